"""What a column is, going by its name and its cells."""

import collections
import itertools
import re
from collections.abc import Sequence

import numpy as np
from scipy import special

from ..steps.names import MISSING, is_number, loose, words_of
from .sample import LogSample

# Numbers with more values are binned, which loses detail and keeps the tree small.
MOST_VALUES = 12
# The level of the tests for dependence. A lower one leaves out more that matters.
LEVEL = 1e-3


class Words:
    """Some words, of which a column's name may have one."""

    def __init__(self, words: str) -> None:
        self.pattern = re.compile(
            rf"(?:^|_)(?:{'|'.join(words.split())})(?:s|\d*)(?:_|$)"
        )

    def __call__(self, column: str) -> bool:
        """Returns whether it has."""
        return bool(self.pattern.search(short(column)))


PAYOFF = Words("payoff profit score reward utility point pt earning return gain pay")
RESULT = Words(
    "goal win winner won success revenue surplus result outcome ftr res scored"
)
RUNNING = Words(
    "total cumulative cum other opponent opp partner per difference mean avg"
)
PLAY = Words(
    "session treatment period round match game play group pair interaction trial "
    "episode repetition run id_in_subsession hand auction negotiation dialogue"
)
TURN = Words("turn step ply move_n move_no move_number move_index seq sequence order")
SEAT = Words("seat player role position side type id_in_group agent speaker colou?r")
NAME = Words("name team agent model bot engine policy strategy player")
MOVE = Words(
    "action move choice decision strategy offer bid ask side direction response reply "
    "answer accept accepted cooperate contribution price quantity effort guess gift "
    "entry vote send sent amount dive shot"
)
EVENT = Words(
    "event chance signal state weather type value card nature shock draw demand cost"
)
SETTING = Words(
    "map task category scenario surface arena level topic domain env environment"
)
_LABEL = Words(
    "id idx index subject participant name code label time timestamp tstamp date note "
    "comment table seed unnamed: year month week day season minute duration seconds ms "
    "rt latency elapsed age gender sex elo rating rank url uuid number no num version"
)
_DATE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}.*|\d\d?:\d\d.*")


def short(column: str) -> str:
    """Returns the words of a column's name, without oTree's prefixes."""
    last = re.sub(r"^(.*\.)?(player|group|subsession|participant|zTree)\.", "", column)
    return loose(re.sub(r"(?<=[a-z])(?=[A-Z])|\.", "_", last))


def numbers_of(cells: Sequence[str]) -> list[float]:
    """Returns a column's numbers, or none if it has anything else."""
    values = [cell for cell in cells if cell and not MISSING.fullmatch(cell)]
    return list(map(float, values)) if all(map(is_number, values)) else []


def floats(cells: Sequence[str]) -> np.ndarray:
    """Returns them with NaN for any other cell."""
    return np.array([float(cell) if is_number(cell) else np.nan for cell in cells])


def is_label(column: str, cells: Sequence[str]) -> bool:
    """Returns whether a column names, dates or counts its rows."""
    words = words_of(short(column))
    is_meant = PAYOFF(column) or RESULT(column) or MOVE(column)
    # The last word says what a column is, as in score_id or second_bid.
    if _LABEL(words[-1] if is_meant and words else column):
        return True
    if is_meant or not (filled := list(filter(None, cells))):
        return False
    if not (numbers := np.array(numbers_of(filled))).size:
        return all(map(_DATE.fullmatch, filled))
    if (numbers % 1).any() or len(set(filled)) < 2:
        return False
    is_many = len(set(filled)) > min(MOST_VALUES, max(len(filled) - 1, 7))
    is_counter = is_many and np.diff(numbers).min() >= 0
    is_id = len(set(filled)) == len(filled) >= 8 and numbers.min() > 1e5
    return bool(
        is_counter or is_id or (numbers.min() >= 1850 and numbers.max() <= 2100)
    )


def step_columns(
    sample: LogSample, taken: set[str], paid: Sequence[np.ndarray]
) -> list[str]:
    """Returns the other columns that look like steps, given the rows' payoffs.

    If some are named as moves are, the rest have to bear on a payoff, and must not
    follow from those before them.
    """
    found = [c for c in sample if c not in taken and _may_be_step(c, sample[c])]
    if not any(map(MOVE, found)) or len(paid[0]) < 100:
        return found
    kept: list[str] = []
    for column in found:
        cells = sample[column]
        if not (MOVE(column) or EVENT(column)):
            is_asked = any(matters(cells, each) for each in paid)
            if not is_asked or _is_determined(cells, [sample[c] for c in kept]):
                continue
        kept.append(column)
    return kept


def _may_be_step(column: str, cells: Sequence[str]) -> bool:
    values, is_result = set(cells) - {""}, RESULT(column) and not MOVE(column)
    if PAYOFF(column) or RUNNING(column) or is_result or is_label(column, cells):
        return False
    if (PLAY(column) or TURN(column)) and not MOVE(column):
        return False
    if column.startswith(("participant.", "session.")) or short(column) == "role":
        return False
    is_varied = len(values) > 1 or (values and not all(cells))
    is_prose = len(values) > 8 and sum(map(len, values)) > 40 * len(values)
    is_few = len(values) <= 4 * MOST_VALUES and not is_prose
    return bool(is_varied and (is_few or numbers_of(cells)))


def matters(cells: Sequence[str], payoffs: np.ndarray) -> bool:
    """Returns whether payoffs differ between a column's values, by an F test."""
    values, cuts = np.array(cells, object), bins_of(cells)
    values = np.searchsorted(cuts, floats(cells), "right") if cuts else values
    groups = np.unique(values[is_paid := np.isfinite(payoffs)], return_inverse=True)[1]
    sizes, paid = np.bincount(groups), payoffs[is_paid]
    if not 1 < len(sizes) < len(paid) or not paid.var():
        return False
    within = np.square(paid - (np.bincount(groups, paid) / sizes)[groups]).mean()
    freedom = (len(paid) - len(sizes)) / 2, (len(sizes) - 1) / 2
    return bool(special.betainc(*freedom, min(within / paid.var(), 1)) < LEVEL)


def _is_determined(cells: Sequence[str], earlier: Sequence[Sequence[str]]) -> bool:
    keys = list(zip(*earlier, strict=True))
    count = len(set(keys))
    return (
        0 < count < len(cells) / 4 and len(set(zip(keys, cells, strict=True))) == count
    )


def bins_of(cells: Sequence[str]) -> tuple[float, ...]:
    """Returns rounded quartiles of many different numbers. No bin is empty."""
    if len(set(numbers := numbers_of(cells))) <= MOST_VALUES:
        return ()
    ordered, digits = np.sort(numbers), 1 - int(np.floor(np.log10(np.ptp(numbers) / 4)))
    for more in range(0, 15, 2):
        quartiles = np.quantile(ordered, [0.25, 0.5, 0.75]).tolist()
        cuts = [round(cut, digits + more) for cut in quartiles]
        below = dict(zip(ordered.searchsorted(cuts).tolist(), cuts, strict=True))
        if kept := [cut for count, cut in below.items() if 0 < count < len(ordered)]:
            return tuple(kept)
    return (float(ordered[ordered > ordered[0]][0]),)


def are_symmetric(moves: Sequence[Sequence[object]], payoffs: np.ndarray) -> bool:
    """Returns whether plays fail to show that the seats are paid differently.

    Both arguments have a row for each play, and a column for each seat. With a constant
    sum for two, an advantage of one seat and any small departure do not count.
    """
    keys: dict[object, int] = collections.defaultdict(itertools.count().__next__)
    if not (is_paid := np.isfinite(payoffs).all(axis=1)).any():
        return True
    rows, payoffs = itertools.compress(moves, is_paid), payoffs[is_paid]
    cases = np.array(
        [[keys[own, *sorted(map(repr, row))] for own in row] for row in rows]
    )
    seats = payoffs.shape[1]
    cells, shape = (cases * seats + np.arange(seats)).ravel(), (len(keys), seats)
    sizes = np.bincount(cells, minlength=len(keys) * seats).reshape(shape)
    sums = np.bincount(cells, payoffs.ravel(), sizes.size).reshape(shape)
    means = sums / np.maximum(sizes, 1)
    within = np.square(payoffs.ravel() - means.ravel()[cells]).sum()
    is_fought = seats == 2 and np.ptp(payoffs.sum(axis=1)) < 1e-9 * np.ptp(payoffs)
    if is_fought and (weights := sizes.prod(axis=1) / sizes.sum(axis=1)).any():
        means[:, 0] -= np.average(means @ [1, -1], weights=weights)
    gaps = means - np.average(means, 1, sizes, keepdims=True)
    between, freedom = (sizes * gaps**2).sum(), np.count_nonzero(sizes) - len(keys)
    least = 0.2 * sizes[sizes.all(axis=1)].sum() if is_fought else 1e-9
    if between <= least * payoffs.var():
        return True
    if not (left := payoffs.size - np.count_nonzero(sizes)):
        return False
    # With a constant sum each play has been counted twice.
    halves = np.array([left, freedom]) / (4 if is_fought else 2)
    return bool(special.betainc(*halves, within / (within + between)) >= LEVEL)


def overlap(*columns: Sequence[str]) -> bool:
    """Returns whether columns draw on the same values."""
    sets = [set(cells) - {""} for cells in columns]
    return 0 < len(set.intersection(*sets)) >= min(map(len, sets)) / 2
