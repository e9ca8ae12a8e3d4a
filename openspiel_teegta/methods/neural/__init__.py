"""Policies that generalise over states: an off-policy actor-critic in self-play.

Predictive CFR+ solves the often visited part of the tree on top of the networks. The
same training gives the responses that are added as edges to a tree of a user's
policies. docs/large_games.md has the method.
"""
