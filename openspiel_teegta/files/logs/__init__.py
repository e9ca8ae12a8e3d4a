"""Reads logs of plays, a batch of rows at a time, in memory that stays flat."""
