"""The plays' sufficient statistics, for each leaf and each profile of counts there."""

import numpy as np
from scipy import sparse

from ...core.scales import ROUNDING
from .groups import PlayRecord
from .tree import RoleTree


class CountProfiles:
    """The G groups that have payoffs, and their C profiles, both in order of leaves.

    Attributes:
        counts: (plays, X) how many members took each history.
        paths: (plays,).
        by_leaf: (plays, L) how many members came to each leaf.
        members: (L,) the same in all plays.
        visits: (L,) in how many plays a payoff was seen there.
        play, profile, weight, payoff: (G,) each group's.
        leaf: (C,) each profile's.
        example: (C,) a play in it.
        size, total, mean: (C,) its number of groups, their weight and mean payoff.
        squares: (C,) their weighted squared deviations from that.
    """

    def __init__(self, tree: RoleTree, plays: PlayRecord) -> None:
        paths, groups = plays.arrays()
        self.paths = tree.played_paths[paths]
        history = tree.played_histories[groups.history]
        sizes, shape = groups.size.astype(float), (plays.size, len(tree.histories))
        self.counts = sparse.csr_array((sizes, (groups.play, history)), shape)
        leaf = tree.leaves_of(self.paths[groups.play], history)
        entries = sizes, (groups.play, leaf)
        self.by_leaf = sparse.csc_array(entries, (plays.size, len(tree)))
        self.members = self.by_leaf.sum(axis=0)
        # Sums of whole numbers below 2**53 are exact, and these differ for all counts.
        keys = np.random.default_rng(0).integers(2**38, size=(len(tree.histories), 2))
        counted = np.unique((self.counts @ keys) @ [1, 1j], return_inverse=True)[1]
        order = np.lexsort((groups.play, counted[groups.play], leaf))
        order = order[np.isfinite(groups.payoff[order])]
        self.play, self.payoff = groups.play[order], groups.payoff[order]
        # Members of a play share some of their noise, and not all.
        self.weight = np.sqrt(groups.size[order], dtype=float)
        leaf, counted = leaf[order], counted[self.play]
        is_first = np.diff(leaf * np.int64(plays.size) + counted, prepend=-1) > 0
        self.profile = np.cumsum(is_first) - 1
        self.leaf, self.example = leaf[is_first], self.play[is_first]
        self.size = np.bincount(self.profile)
        self.total = np.bincount(self.profile, self.weight)
        self.mean = np.bincount(self.profile, self.weight * self.payoff) / self.total
        deviations = np.square(self.payoff - self.mean[self.profile])
        self.squares = np.bincount(self.profile, self.weight * deviations)
        self.visits = np.bincount(leaf, minlength=len(tree))
        self._starts = np.searchsorted(self.leaf, np.arange(len(tree) + 1))

    @property
    def are_steady(self) -> bool:
        """Whether profiles were played again, and always paid the same."""
        is_alike = self.squares <= self.total * np.square(ROUNDING * self.mean)
        return bool((self.size - 1).sum() > 1 and is_alike.all())

    def at(self, leaf: int) -> slice:
        """Returns a leaf's profiles."""
        return slice(self._starts[leaf], self._starts[leaf + 1])
