"""Games 1-3 of Konicki, Chakraborty and Wellman (WINE 2022), for OpenSpiel.

Importing this package registers `python_teegta_game1`, `python_teegta_game2` and
`python_teegta_game3` with pyspiel.
"""

from . import game1, game2, game3

__all__ = ["game1", "game2", "game3"]
