"""The model of a game with roles. docs/roles.md has the method.

A *path* is the public steps of a play, a *course* a member's own steps, and a *leaf*
one course on one path. The other members enter only through how many took each course.
"""
