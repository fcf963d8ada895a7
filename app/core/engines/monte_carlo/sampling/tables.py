"""Inverse distribution functions as tables of cubics, with the exact function behind them.

A cell is found from the leading bits of its key, so cells shrink geometrically toward a key of 0,
where the tails lie. Each cubic is checked as it is made, in the manner of Hörmann and Leydold
(2003): its draws must be exact quantiles of slightly different levels. A cell that fails, holds a
jump or a corner, or lies beyond the table is left to the exact function.
"""

from functools import cached_property

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Array, Function
from app.core.engines.monte_carlo.streams import kernel_state
from app.core.laws.severity import Severity

CELL_ERROR = 3e-5
"""As a share of the cell, which is at most 1/32 of its tail: 1e-6 of a tail probability."""

DRAWS_WORTH_A_TABLE = 5_000
"""About as many values of the exact function as a table takes."""

CEILING = 1e280
"""Larger amounts are held here, so that their sums stay finite."""

_MANTISSA_BITS = 52
_CELL_BITS = (5, 8)
_NODES = np.array([0.0, 0.25, 0.75, 1.0])
_COEFFICIENTS_OF_RISES = np.linalg.inv(np.vander(_NODES[1:], 4, increasing=True)[:, 1:]).T
_NO_CELLS = (np.full(8, np.nan), _MANTISSA_BITS, 0)


class CubicTable:
    """A function that is monotone on either side of 0, tabled for keys of sizes 2^octaves."""

    def __init__(self, exact: Function, octaves: range, law: Severity | None = None) -> None:
        """The function is smooth, but for the breakpoints of a `law` whose amounts it gives."""
        self.exact, self._octaves, self._law = exact, octaves, law

    def cells(self, draws: float) -> tuple[Array, int, int]:
        """The table as the kernels read it; one that misses every key if the draws are few."""
        return self._cells if draws >= DRAWS_WORTH_A_TABLE else _NO_CELLS

    def at(self, keys: Array, tabled: bool = True) -> Array:
        if not tabled or keys.size < DRAWS_WORTH_A_TABLE:
            return self.exact(keys)
        from app.core.engines.monte_carlo.kernels import drawing

        values = drawing.look_up(self._cells, keys.ravel()).reshape(keys.shape)
        missed = np.isnan(values)
        if missed.any():
            values[missed] = self.exact(keys[missed])
        return values

    def draw(self, rng: np.random.Generator, size: int) -> Array:
        """For the keys of `quantiles_at`."""
        from app.core.engines.monte_carlo.kernels import drawing

        return self.at(drawing.tail_keys(kernel_state(rng), size))

    @cached_property
    def _cells(self) -> tuple[Array, int, int]:
        for bits in _CELL_BITS:
            shift = _MANTISSA_BITS - bits
            first, end = ((1023 + k) << bits for k in (self._octaves.start, self._octaves.stop))
            keys = (np.arange(4 * first, 4 * end + 1) << (shift - 2)).view(np.float64)
            sides = [self._fit(self.exact(side * keys)) for side in (1, -1)]
            if np.mean([rough for _, rough in sides]) < 0.2:
                break
        rows = np.full((end - first + 1, 2, 4), np.nan)
        rows[:-1] = np.stack([cubics for cubics, _ in sides], axis=1)
        return (rows * 2.0 ** (-shift * np.arange(4))).ravel(), shift, first

    def _fit(self, values: Array) -> tuple[Array, float]:
        """A cubic for every four steps, or NaN; and the share that finer cells might save."""
        starts, ends = values[:-1:4], values[4::4]
        lows, highs = np.minimum(starts, ends), np.maximum(starts, ends)
        rises = np.stack([values[1::4], values[3::4], ends], axis=1) - starts[:, None]
        slopes = (rises[:, :, None] * _COEFFICIENTS_OF_RISES).sum(axis=1)
        misfit = np.abs(starts + (slopes * [0.5, 0.25, 0.125]).sum(axis=1) - values[2::4])
        fits = misfit <= CELL_ERROR * (highs - lows) + 4 * EPSILON * np.abs(starts)
        # Scaled for the kernels, the coefficients of a tinier rise would underflow.
        fits &= (highs < CEILING) & (highs - lows > 1e-250)
        corners = self._law.breakpoints if self._law else np.empty(0)
        smooth = corners.searchsorted(highs, "right") == corners.searchsorted(lows)
        cubics = np.column_stack([starts, slopes])
        cubics[~((fits & smooth) | (lows == highs))] = np.nan
        return cubics, float(np.mean(smooth & ~fits & (highs > lows)))


def quantiles_at(law: Severity, keys: Array) -> Array:
    """A positive key is the probability above the amount, a negative key that below it."""
    return np.minimum(law.quantile_in_tail(np.abs(keys), keys > 0), CEILING)


def keys_of(logits: Array) -> Array:
    return np.copysign(np.maximum(special.expit(-np.abs(logits)), 1e-300), logits)


class QuantileTable(CubicTable):
    """Fast draws of one law. The table ends at tail probabilities of 2^−21."""

    def __init__(self, law: Severity) -> None:
        super().__init__(lambda keys: quantiles_at(law, keys), range(-21, -1), law)

    def at_logits(self, logits: Array) -> Array:
        return self.at(keys_of(logits))
