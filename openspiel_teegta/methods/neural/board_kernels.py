"""A convolution's inner loops, compiled by numba. Import it only when needed.

A move changes few cells, so each turn's responses are updated from an earlier turn's.
"""

import numpy as np

from ...compiling import compiled


@compiled
def convolve(
    inputs: np.ndarray,
    order: np.ndarray,
    places: np.ndarray,
    sites: np.ndarray,
    window: int,
    filters: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Adds the filters' responses to the `sums`.

    Args:
        inputs: (n, size) which start with the board.
        order: (n,) in which to take them.
        places: (entries, 3) the plane, row and column of each of the board's inputs.
        sites: (rows, columns) each cell's.
        window: A filter's side.
        filters: (planes window window + 1, filters) with the biases last.
        sums: (n, sites, filters).
    """
    cells, zero = _biases(sites, filters), np.float32(0)
    before = np.zeros(len(places), np.float32)
    for turn in order:
        _spread(before, inputs[turn], places, window, filters, cells, False)
        before = inputs[turn]
        for row, column in np.ndindex(sites.shape):
            total, cell = sums[turn, sites[row, column]], cells[row, column]
            for each in range(len(total)):
                total[each] += max(cell[each], zero)


@compiled
def convolve_back(
    inputs: np.ndarray,
    order: np.ndarray,
    places: np.ndarray,
    sites: np.ndarray,
    window: int,
    filters: np.ndarray,
    errors: np.ndarray,
    gradient: np.ndarray,
) -> None:
    """Fills in the filters' `gradient`, given the `errors`, which is that at the sums.

    An input counts for the turns from where it rises to where it falls. So each change
    is charged with the errors up to then, and the last inputs with all of them.
    """
    cells, zero = _biases(sites, filters), np.float32(0)
    so_far, gradient[:] = np.zeros_like(cells), 0
    before = blank = np.zeros(len(places), np.float32)
    for turn in order:
        _spread(before, inputs[turn], places, window, gradient, so_far, True)
        _spread(before, inputs[turn], places, window, filters, cells, False)
        before = inputs[turn]
        for row, column in np.ndindex(sites.shape):
            error, cell = errors[turn, sites[row, column]], cells[row, column]
            total = so_far[row, column]
            for each in range(len(total)):
                total[each] += error[each] * np.float32(cell[each] > zero)
    _spread(before, blank, places, window, gradient, so_far, True)
    for row, column in np.ndindex(sites.shape):
        gradient[-1] += so_far[row, column]


@compiled
def _biases(sites: np.ndarray, filters: np.ndarray) -> np.ndarray:
    cells = np.empty((*sites.shape, filters.shape[1]), np.float32)
    cells[:] = filters[-1]
    return cells


@compiled
def _spread(
    before: np.ndarray,
    now: np.ndarray,
    places: np.ndarray,
    window: int,
    filters: np.ndarray,
    cells: np.ndarray,
    is_back: bool,
) -> None:
    """Adds the filters to the cells around each input that has changed.

    On the way back, those cells are taken off the filters.
    """
    (rows, columns, count), reach = cells.shape, window // 2
    weights, board = filters.reshape(-1), cells.reshape(-1)
    for entry in range(len(places)):
        change = now[entry] - before[entry]
        if change == 0:
            continue
        plane, row, column = places[entry]
        left = max(column - reach, 0)
        length = (min(column + reach + 1, columns) - left) * count
        for near in range(max(row - reach, 0), min(row + reach + 1, rows)):
            offset = (plane * window + near - row + reach) * window
            own = weights[(offset + left - column + reach) * count :]
            strip = board[(near * columns + left) * count :]
            if is_back:
                for each in range(length):
                    own[each] -= change * strip[each]
            else:
                for each in range(length):
                    strip[each] += change * own[each]
