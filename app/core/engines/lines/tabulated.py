"""A law held as atoms and, for the rest, the logit of its cdf as a function of ln(amount).

In those coordinates a power at either end is a straight line.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from app.core.arrays import Array, as_array
from app.core.laws.atoms import Atoms
from app.core.laws.severity import Severity
from app.core.laws.tail import Tail
from app.core.numerics.logits import DEEPEST, logit_edges, logit_of
from app.core.numerics.piecewise import Piecewise


@dataclass(frozen=True)
class TableOutline:
    """What is known of a line's total before it is tabulated."""

    lower: float
    upper: float
    """The table holds the losses between these two."""
    cuts: tuple[bool, bool]
    """Whether probability is left below `lower`, and above `upper`, that the table only counts."""
    atoms: Atoms
    """Those between the two."""
    at_zero: float
    """A probability that is taken out as they are, and put at 0."""
    corners: Array
    tail: Tail

    @property
    def rest(self) -> float:
        """The probability that the logits share out."""
        return 1 - self.at_zero - self.atoms.total


class TabulatedLaw(Severity):
    """Given that the loss lies between the outline's ends, which has the probability `mass`."""

    def __init__(self, logits: Piecewise, outline: TableOutline) -> None:
        self._logits, self._outline = logits, outline
        ends = special.expit(logits(logits.edges[[0, -1]]) * [1, -1]) * outline.cuts
        self.below, self.above = ends.tolist()
        """The shares of the outline's rest that are cut off."""
        self.mass = outline.rest * (1 - self.below - self.above) + outline.atoms.total

    @property
    def tail(self) -> Tail:
        return self._outline.tail

    @property
    def lower(self) -> float:
        return self._outline.lower

    @property
    def upper(self) -> float:
        return self._outline.upper

    @cached_property
    def atoms(self) -> Atoms:
        return Atoms(self._outline.atoms.amounts, self._outline.atoms.masses / self.mass)

    @cached_property
    def breakpoints(self) -> Array:
        return np.union1d(super().breakpoints, self._outline.corners)

    def _rest_logits(self, x: Array) -> Array:
        logs, edges = np.log(np.maximum(x, 1e-300)), self._logits.edges
        logits = np.where((logs < edges[0]) | (x < self.lower), -np.inf, self._logits(logs))
        return np.where((logs > edges[-1]) | (x >= self.upper), np.inf, logits)

    def _with_atoms(self, rest: Array, atoms: Array | float) -> Array:
        rest = np.minimum(np.maximum(rest, 0.0), 1 - self.below - self.above)
        return np.minimum(self._outline.rest / self.mass * rest + atoms, 1.0)

    def sf(self, x: ArrayLike) -> Array:
        rest = special.expit(-self._rest_logits(as_array(x))) - self.above
        return self._with_atoms(rest, self.atoms.mass_above(x) if len(self.atoms) else 0.0)

    def cdf(self, x: ArrayLike) -> Array:
        rest = special.expit(self._rest_logits(as_array(x))) - self.below
        return self._with_atoms(rest, self.atoms.mass_up_to(x))

    @cached_property
    def _dense(self) -> tuple[Array, Array]:
        edges = self._logits.edges
        logs = np.append(np.linspace(edges[:-1], edges[1:], 64, endpoint=False).T, edges[-1])
        return logs, np.maximum.accumulate(self._logits(logs))

    def _rest_amounts(self, logits: Array) -> Array:
        """By false position, within a cell of a dense table."""
        logs, known = self._dense
        logits = np.clip(logits, known[0], known[-1])
        cell = np.clip(known.searchsorted(logits), 1, len(logs) - 1)
        slope = (logs[cell] - logs[cell - 1]) / np.maximum(known[cell] - known[cell - 1], 1e-14)
        found = logs[cell] + (logits - known[cell]) * slope
        for _ in range(4):
            found = found + (logits - self._logits(found)) * slope
            found = np.clip(found, logs[cell - 1], logs[cell])
        return np.clip(np.exp(found), self.lower, self.upper)

    def _quantile(self, below: Array, above: Array, passed: np.ndarray) -> Array:
        """From a level and its complement, and the number of atoms that lie wholly below it."""
        scale, atoms = self.mass / self._outline.rest, self.atoms
        below = self.below + scale * np.maximum(below - atoms.mass_before[passed], 0.0)
        above = self.above + scale * np.maximum(above - atoms.mass_from[passed], 0.0)
        ends = np.concatenate([[0.0], atoms.amounts, [np.inf]])
        logits = logit_of(np.maximum(below, 1e-300), above)
        return np.clip(self._rest_amounts(logits), ends[passed], ends[passed + 1])

    @cached_property
    def _at_atoms(self) -> tuple[Array, Array]:
        return self.cdf(self.atoms.amounts), -self.sf(self.atoms.amounts)

    def ppf(self, p: ArrayLike) -> Array:
        return self._quantile(as_array(p), 1 - as_array(p), self._at_atoms[0].searchsorted(p))

    def isf(self, q: ArrayLike) -> Array:
        q = as_array(q)
        return self._quantile(1 - q, q, self._at_atoms[1].searchsorted(-q))

    def _landmarks(self) -> Array:
        logits, edges = np.append(logit_edges(36.0), np.arange(6, DEEPEST, 6)), self._logits.edges
        joints = np.exp(edges[np.abs(self._logits(edges)) < 30])
        return np.append(self._rest_amounts(logits), joints)
