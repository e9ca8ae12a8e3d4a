"""Reads logs of plays, a chunk of rows at a time, in memory that stays flat."""
