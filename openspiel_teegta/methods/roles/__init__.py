"""Games with roles: one member's tree, with payoffs regressed on the others' counts.

A *path* is the public steps of a play, a *history* a member's own steps, and a *leaf*
one history on one path. The other members enter only through a *profile of counts*: how
many had each history. docs/roles.md has the method.

Shapes count L leaves, X histories, C profiles, S sequences, I information states, P
players, D features, and B behaviours or posterior draws.
"""
