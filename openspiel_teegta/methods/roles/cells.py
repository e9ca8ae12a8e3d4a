"""The plays' sufficient statistics, for each leaf and each profile of counts there."""

import numpy as np
from scipy import sparse

from .groups import PlayRecord
from .tree import RoleTree


class Cells:
    """The G groups that have payoffs, and their C profiles, both in order of leaves.

    Attributes:
        counts: (plays, X) how many members took each course.
        paths: (plays,).
        by_leaf: (plays, L) how many members came to each leaf.
        members: (L,) the same in all plays.
        visits: (L,) in how many plays a payoff was seen there.
        play, cell, weight, payoff: (G,) each group's.
        leaf: (C,) each cell's.
        example: (C,) a play in it.
        size, total, mean: (C,) its number of groups, their weight and mean payoff.
        squares: (C,) their weighted squared deviations from that.
    """

    def __init__(self, tree: RoleTree, plays: PlayRecord) -> None:
        paths, groups = plays.arrays()
        self.paths = tree.played_paths[paths]
        course, sizes = tree.played_courses[groups.course], groups.size.astype(float)
        shape = plays.size, len(tree.courses)
        self.counts = sparse.csr_array((sizes, (groups.play, course)), shape)
        leaf = tree.leaves_of(self.paths[groups.play], course)
        entries = sizes, (groups.play, leaf)
        self.by_leaf = sparse.csc_array(entries, (plays.size, len(tree)))
        self.members = self.by_leaf.sum(axis=0)
        # Sums of whole numbers below 2**53 are exact, and these differ for all counts.
        keys = np.random.default_rng(0).integers(2**38, size=(len(tree.courses), 2))
        profile = np.unique((self.counts @ keys) @ [1, 1j], return_inverse=True)[1]
        order = np.lexsort((groups.play, profile[groups.play], leaf))
        order = order[np.isfinite(groups.payoff[order])]
        self.play, self.payoff = groups.play[order], groups.payoff[order]
        # Members of a play share some of their noise, and not all.
        self.weight = np.sqrt(groups.size[order], dtype=float)
        leaf, profile = leaf[order], profile[self.play]
        is_first = np.diff(leaf * np.int64(plays.size) + profile, prepend=-1) > 0
        self.cell = np.cumsum(is_first) - 1
        self.leaf, self.example = leaf[is_first], self.play[is_first]
        self.size = np.bincount(self.cell)
        self.total = np.bincount(self.cell, self.weight)
        self.mean = np.bincount(self.cell, self.weight * self.payoff) / self.total
        deviations = np.square(self.payoff - self.mean[self.cell])
        self.squares = np.bincount(self.cell, self.weight * deviations)
        self.visits = np.bincount(leaf, minlength=len(tree))
        self._starts = np.searchsorted(self.leaf, np.arange(len(tree) + 1))

    def at(self, leaf: int) -> slice:
        """Returns a leaf's cells."""
        return slice(self._starts[leaf], self._starts[leaf + 1])
