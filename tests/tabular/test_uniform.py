import itertools

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from openspiel_teegta.methods.tabular.sampling.uniform import evenly

growths = st.lists(
    st.tuples(st.integers(1, 4), st.integers(0, 2)), min_size=1, max_size=4
)


@given(growths.filter(lambda g: any(extra for _, extra in g)), st.integers(1, 300))
def test_new_profiles_share_the_budget_exactly_and_evenly(growth, samples):
    old, new = tuple(k for k, _ in growth), tuple(map(sum, growth))
    cells = set(itertools.product(*map(range, new))) - set(np.ndindex(old))
    rng = np.random.default_rng(0)
    shared = dict(evenly(old, new, samples, rng))
    counts = [shared.get(cell, 0) for cell in cells]
    assert set(shared) <= cells
    assert sum(counts) == samples
    assert max(counts) - min(counts) <= 1
    assert dict(evenly(old, new, samples * len(cells), rng)) == dict.fromkeys(
        cells, samples
    )


def test_more_profiles_than_can_be_listed_still_get_their_budget():
    shares = list(evenly((30,) * 20, (31,) * 20, 50, np.random.default_rng(0)))
    assert len(dict(shares)) == 50
    assert all(max(cell) == 30 for cell, _ in shares)
