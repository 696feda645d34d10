"""A cross-check of the grids: random points between their nodes, kept where the neighbours do not foretell them."""

from typing import NamedTuple

import numpy as np
import scipy

from ..._support.types import Array
from ..exact.marginals import Marginal, marginals
from .boundary import Boundary, differs

_SEED = 0  # quadrature gives one answer, whatever random_state is
_ROWS = 128
_COLUMNS = 32
_POINTS_A_ROW = 400  # by probability, so a band that holds 1e-4 of it gets five points; beside one in each cell
_POINTS_A_COLUMN = 1600
_POINTS_A_CELL = 8  # of a column
_TAIL_LINES = 0.25  # the share of the lines that spread over the tails
_TAIL_LOGIT = 36.0
# Coarser than the nodes of any panel, so that whatever those might step over shows against these.
_COLUMN_LOGITS = np.array([0, 1, 2, 3, 4.5, 6.5, 9, 13, 19, 28, 40, 60, 120])


class Surprises(NamedTuple):
    """Points whose values lie outside those of their neighbours. Any level between is crossed there, unseen."""

    t_1a: Array
    t_b: Array
    value: Array
    neighbour: Array

    def at(self, level: float) -> tuple[Array, Array]:
        missed = (self.value > level) != (self.neighbour > level)
        return self.t_1a[missed], self.t_b[missed]


def _lines(law: Marginal, count: int, rng: np.random.Generator) -> Array:
    tails = int(_TAIL_LINES * count)
    bulk = scipy.special.logit((np.arange(count - tails) + rng.random(count - tails)) / (count - tails))
    return law.quantiles(np.append(bulk, np.linspace(-_TAIL_LOGIT, _TAIL_LOGIT, tails)))


def _between(
    law: Marginal, nodes: Array, counts: tuple[int, int], lines: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """For each line, so many points in all by probability and so many more a cell; and the cell of each."""
    masses = np.exp(law.log_density(np.log(nodes[1:] * nodes[:-1]) / 2)) * np.diff(np.log(nodes))
    each = (counts[0] * masses).astype(int) + counts[1]
    cell = np.repeat(np.arange(len(each)), each)
    rank = np.arange(len(cell)) - (np.cumsum(each) - each)[cell]
    return nodes[cell] + np.diff(nodes)[cell] / each[cell] * (rank + rng.random((lines, len(cell)))), cell


def _surprises(t_1a: Array, t_b: Array, values: Array, coarse: Array, cell: Array) -> Surprises:
    least, most = (pick(coarse[:, 1:], coarse[:, :-1])[:, cell] for pick in (np.minimum, np.maximum))
    index = np.nonzero((values > most) | (values < least))
    value = values[index]
    neighbour = np.where(value > most[index], most[index], least[index])
    real = differs(value, neighbour) | differs(neighbour, value)
    places = (np.broadcast_to(t, values.shape)[index][real] for t in (t_1a, t_b))
    return Surprises(next(places), next(places), value[real], neighbour[real])


def along_rows(boundary: Boundary) -> Surprises:
    rng, laws = np.random.default_rng(_SEED), marginals(boundary.detector.dims)
    rows, points = (count // boundary.resolution.thinning for count in (_ROWS, _POINTS_A_ROW))
    t_b = _lines(laws[1], rows, rng) if len(laws) > 1 else np.zeros(rows)
    t_1a, cell = _between(laws[0], boundary.grid, (points, 1), rows, rng)
    return _surprises(t_1a, t_b[:, None], boundary.values(t_1a, t_b[:, None]), boundary.rows(t_b).values, cell)


def along_columns(boundary: Boundary) -> Surprises:
    rng, (signal, ancillary) = np.random.default_rng(_SEED), marginals(boundary.detector.dims)
    columns, *points = (count // boundary.resolution.thinning for count in (_COLUMNS, _POINTS_A_COLUMN, _POINTS_A_CELL))
    t_1a = _lines(signal, columns, rng)[:, None]
    nodes = np.unique(ancillary.quantiles(np.append(-_COLUMN_LOGITS, _COLUMN_LOGITS)))
    t_b, cell = _between(ancillary, nodes, (points[0], points[1]), columns, rng)
    return _surprises(t_1a, t_b, boundary.values(t_1a, t_b), boundary.values(t_1a, nodes), cell)
