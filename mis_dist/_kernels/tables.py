"""Linear interpolation in tables, for all the columns of a batch in one call."""

from .._support.types import Array
from .jit import kernel


@kernel
def look_up(x: Array, tables: Array, reach: float, out: Array) -> None:
    """Each table has its values at even steps from -reach to reach. There is one for each column, or one for all."""
    last = tables.shape[1] - 1
    step = last / (2 * reach)
    for n in range(len(x)):
        for j in range(x.shape[1]):
            table, position = tables[min(j, len(tables) - 1)], (x[n, j] + reach) * step
            position = 0.0 if not position > 0 else position if position < last else last - 1e-9
            index = int(position)
            out[n, j] = table[index] + (position - index) * (table[index + 1] - table[index])


@kernel
def look_back(y: Array, tables: Array, reach: float, out: Array) -> None:
    """The inverse of ``look_up``, for tables that do not fall."""
    last = tables.shape[1] - 1
    for j in range(y.shape[1]):
        table = tables[min(j, len(tables) - 1)]
        for n in range(len(y)):
            index, count = 0, last
            while count > 1:  # a binary search without a branch, which would be hard to predict
                half = count // 2
                index += half * (table[index + half] <= y[n, j])
                count -= half
            rise = table[index + 1] - table[index]
            share = (y[n, j] - table[index]) / rise if rise > 0 else 0.0
            out[n, j] = (index + min(max(share, 0.0), 1.0)) * (2 * reach / last) - reach
