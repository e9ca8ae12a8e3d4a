"""The tree and the normal form, as sufficient statistics of the plays."""
