"""PettingZoo environments: their spaces and rules, and agents that play in them.

Nothing here imports PettingZoo or Gymnasium, so a stored run opens without them.
"""
