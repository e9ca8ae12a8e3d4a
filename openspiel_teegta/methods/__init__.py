"""The ways to estimate a game from plays and solve it. Each folder is one method."""
