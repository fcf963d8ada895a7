"""A range of amounts, and ever finer lattices on it.

A figure is read off three lattices in a row. Its error is what their changes leave to come, plus
what the finest shows of itself. That is an estimate: tests/sweeps/against_bounds.py tries it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import fft

from app.core.budget import Budget
from app.core.engines.fft.chernoff import Chernoff
from app.core.engines.fft.continuous_part import HALO, ContinuousPart, SharpCorners
from app.core.engines.fft.curve import DiscretePart, LatticeCurve
from app.core.engines.fft.grid import Grid
from app.core.engines.fft.lattice_value import DEEPENINGS, LatticeValue, NoiseFloor, Ripple
from app.core.engines.fft.model import EnumeratedAtoms, LatticeModel
from app.core.estimate import FFT, Estimate
from app.core.numerics.decimals import common_unit, multiples_of

PADDING = 3
"""The circle is this many times the window, so that undoing the damping costs few digits."""
LARGEST_SIZE = 1 << 22
_FIRST_DAMPING = 27.0  # exp(−27) wraps around, and rounding grows by exp(27 / PADDING): 2e-12 each
_CHEAP_SIZE = 1 << 17
_NEGLIGIBLE_MASS = 1e-18
CHANGES_TO_COME = 2.0
"""Even if each halving only halves the error, all later changes add up to the last. Twice that."""
_FASTEST_GAIN = 16
"""Two lattices can agree by chance, so a halving is believed to gain this at most, and not the 64
that it gains on a smooth law."""
_SLOWEST_RATIO = 0.9  # of one change to the one before, which makes their sum nine times the last


@dataclass(eq=False)
class Window:
    model: LatticeModel
    chernoff: Chernoff
    budget: Budget
    end: float
    tilt: float | None = None
    """With one, the lattices weigh an amount x by exp(tilt × x) instead of damping it."""

    def __post_init__(self) -> None:
        model, self.start = self.model, self.model.span[0]
        self._curves: list[LatticeCurve] = []
        self._damping = _FIRST_DAMPING
        self.discrete: DiscretePart | None = None
        self.enumerated: EnumeratedAtoms | None = None
        self.known_mass = 1 - model.any_loss.value
        """The probability in the atoms that are known exactly."""
        self.knows_every_atom = model.atomic_mass <= _NEGLIGIBLE_MASS or not model.atom_amounts.size
        if not self.knows_every_atom:
            self._find_atoms()
        self.knows_every_atom &= not model.unlisted_mass
        self.is_exact = model.is_discrete and self.knows_every_atom and self.discrete is not None
        if self.discrete and self.is_exact and (error := model.atom_error()):
            terms = (*self.discrete.noise_floor.terms, (error, 0.0))
            self.discrete = replace(self.discrete, noise_floor=NoiseFloor(self.start, terms))

    @property
    def nearest(self) -> float:
        """Closer to 0 than this, a smaller window serves better."""
        return 0.0 if self.is_exact else self.start + (self.end - self.start) / 8

    def _find_atoms(self) -> None:
        amounts = self.model.atom_amounts
        # Beyond the window an atom may move up to the unit, unless a tilt would magnify that.
        within = amounts if self.tilt else amounts[amounts <= self.end * (1 + 1e-9)]
        unit = common_unit(within) if within.size else 2 * self.end
        points = (self.end - self.start) / unit + 2 if unit else math.inf
        size = PADDING * points
        affordable = size <= LARGEST_SIZE and self.budget.affords(self.model.cost(int(size)))
        enumerated = None
        if not affordable or (size > _CHEAP_SIZE and not self.tilt):
            self.budget.spend(3e6)
            enumerated = self.model.enumerated_atoms(self.end)
        if enumerated and (enumerated.complete or not affordable):
            self._use_enumerated(enumerated)
        elif unit and affordable:
            self._use_unit(unit, math.ceil(points))

    def _use_enumerated(self, enumerated: EnumeratedAtoms) -> None:
        atoms, noise_floor = enumerated.atoms, NoiseFloor(self.start, ((enumerated.error, 0.0),))
        above = atoms.mass_from + max(enumerated.total - atoms.total, 0)
        self.discrete = DiscretePart(atoms.amounts, above, noise_floor)
        self.enumerated = enumerated
        self.known_mass, self.knows_every_atom = enumerated.total, enumerated.complete

    def _use_unit(self, unit: float, points: int) -> None:
        roomy = 8 * points <= _CHEAP_SIZE
        size = fft.next_fast_len(max(8 * points if roomy else PADDING * points, 64), real=True)
        origin = math.floor(self.start / unit)
        wrapped = 1.0 if roomy or self.tilt else self.chernoff.bound((origin + size) * unit)
        damping = min(max(35 + math.log(max(wrapped, 1e-300)), 3.0), 35.0 if roomy else 28.0)
        damping = -self.tilt * unit * size if self.tilt else damping
        grid = Grid(unit, size, origin, damping, exact=True)
        self.budget.spend(self.model.cost(size))
        values, rounding = grid.invert(self.model.atomic_spectrum(grid), 0, points)
        noise_floor = self._noise(grid, rounding, min(wrapped, abs(values[-1]) + 1e-9))
        amounts = multiples_of(unit, origin + np.arange(points, dtype=float))
        self.known_mass, self.knows_every_atom = self.model.atomic_mass, True
        self.discrete = DiscretePart(amounts, np.append(self.known_mass, values), noise_floor)

    def _noise(self, grid: Grid, rounding: float, beyond: float) -> NoiseFloor:
        """`beyond` bounds the probability that lies a whole circle further on."""
        start, circle = grid.origin * grid.step, grid.size * grid.step
        if self.tilt:
            wrap_around = self.chernoff.wrap_around(self.tilt, start, self.end, circle)
        else:
            wrap_around = (beyond / math.expm1(grid.damping), 0.0)
        terms = ((rounding, grid.damping / circle), wrap_around, *self.model.own_error(grid))
        return NoiseFloor(start, terms)

    @cached_property
    def _corner_unit(self) -> float | None:
        corners = self.model.corner_amounts
        return common_unit(corners[corners <= 2 * self.end], most_units=1e5)

    def _grid(self, refinement: int) -> Grid:
        size = self.model.first_size << refinement
        step = PADDING * (self.end - self.start) / self.model.first_size
        # A step that divides the corners' unit keeps each corner sharp.
        if self._corner_unit and (parts := self._corner_unit // step):
            step = self._corner_unit / parts
        elif self._corner_unit:
            step = self._corner_unit * 2 ** math.ceil(math.log2(step / self._corner_unit))
        origin = math.floor(self.start / step) << refinement
        step /= 1 << refinement
        damping = -self.tilt * step * size if self.tilt else self._damping
        return Grid(step, size, origin, damping, refinement)

    def _cost(self, refinement: int) -> float:
        return (2 if self.discrete else 1) * self.model.cost(self.model.first_size << refinement)

    def _next_curve(self) -> LatticeCurve:
        if self.is_exact:
            return LatticeCurve(self.start, self.end, self.discrete, None)
        grid = self._grid(len(self._curves))
        self.budget.spend(self._cost(grid.refinement))
        spectrum = self.model.spectrum(grid)
        start = grid.origin * grid.step
        last = math.ceil((self.end - start) / grid.step)
        inherited = None
        if spectrum.inherited is not None:
            errors = np.abs(grid.undamped(spectrum.inherited, range(-HALO, last + HALO)))
            inherited = np.fmin(errors, 1.0)
        if self.discrete:
            spectrum -= self.model.atomic_spectrum(grid, self.enumerated)
        values, rounding = grid.invert(spectrum, -HALO, last + HALO)
        if not math.isfinite(rounding):  # A tilted lattice too coarse to have a transform.
            values, rounding = np.resize([0.0, 1.0], values.size), 0.0
        if grid.origin:
            values[:HALO] = 1 - (self.known_mass if self.discrete else 0.0)
        # What lies a circle further on is less than what lies past the window, rounding and all.
        beyond = min(float(np.abs(values[-HALO:]).max()) + 1e4 * rounding, 1.0)
        if rounding and not self.tilt:
            # The next lattice takes the damping that balances wrap-around against rounding.
            balanced = math.log(3 * beyond / rounding) * PADDING / (PADDING + 1)
            self._damping = min(max(balanced, 6.0), 30.0)
        unit = self._corner_unit
        is_sharp = unit and unit >= 32 * grid.step and self.knows_every_atom
        corners = SharpCorners(unit, self.model.atom_error()) if unit and is_sharp else None
        shifts = self.model.periodicity_error(grid.step, self.known_mass, self.enumerated)
        ripple = None
        if not isinstance(shifts, float) or shifts:
            ripple = Ripple(np.broadcast_to(shifts, DEEPENINGS.shape), 1 - self.known_mass)
        noise_floor = self._noise(grid, rounding, beyond)
        continuous = ContinuousPart(
            start, grid.step, values, noise_floor, ripple, corners, inherited
        )
        return LatticeCurve(start, self.end, self.discrete, continuous)

    @property
    def finest(self) -> LatticeCurve:
        if not self._curves:
            self._curves.append(self._next_curve())
        return self._curves[-1]

    def refine(self, needed: bool = False) -> bool:
        """Add a finer lattice, unless that is pointless or past the budget."""
        refinement = len(self._curves)
        if self.is_exact or self.model.first_size << refinement > LARGEST_SIZE:
            return False
        if not (needed or self.budget.affords(self._cost(refinement))):
            return False
        self._curves.append(self._next_curve())
        return True

    @property
    def refinements(self) -> list[LatticeCurve]:
        """The three finest lattices, or the one exact one."""
        return self.lattices(self.refinement)

    @property
    def refinement(self) -> int:
        """That of the finest lattice, which is at least the third."""
        return max(len(self._curves), 3) - 1

    def refinement_for(self, step: float) -> int:
        return math.ceil(math.log2(self._grid(0).step / step) - 1e-9)

    def lattices(self, refinement: int) -> list[LatticeCurve]:
        """Three in a row up to this refinement, or to the finest that can be had."""
        self.reaches(refinement)
        return self._curves[: refinement + 1][-3:] or [self.finest]

    def reaches(self, refinement: int) -> bool:
        """Whether there is, or can be, a lattice refined so many times."""
        while len(self._curves) <= refinement:
            if not self.refine(needed=len(self._curves) < 3):
                return False
        return True

    def compared(
        self, read: Callable[[LatticeCurve], LatticeValue], refinement: int | None = None
    ) -> LatticeValue:
        """The finest value, or that at a refinement, with its changes from two coarser ones."""
        if self.is_exact:
            return read(self.finest)
        curves = self.refinements if refinement is None else self.lattices(refinement)
        coarse, middle, fine = map(read, curves)
        earlier, last = abs(middle.value - coarse.value), abs(fine.value - middle.value)
        # Slow convergence leaves more behind than the last change, unless that is only rounding.
        ratio = min(last / earlier, _SLOWEST_RATIO) if earlier and last > fine.noise_floor else 0.0
        to_come = CHANGES_TO_COME * last * max(ratio / (1 - ratio), 1.0)
        return fine.widened(max(to_come, earlier / _FASTEST_GAIN))

    def survival_bounds(self, amount: float) -> tuple[float, float]:
        found = self.compared(lambda curve: curve.survival(amount))
        return min(max(found.least, 0.0), 1.0), min(max(found.most, 0.0), 1.0)

    def estimate(
        self, read: Callable[[LatticeCurve], LatticeValue], allowed: Callable[[float], float]
    ) -> Estimate:
        """Refine until the error is what `allowed` gives for the value, or can fall no further."""
        while True:
            found = self.compared(read)
            if found.is_at_noise_floor or not self.refine_toward(found.error, allowed(found.value)):
                return Estimate(found.value, found.error, FFT)

    def refine_toward(self, error: float, allowed: float) -> bool:
        """Refine if the error is too large, unless no lattice could bring it near enough."""
        size = self.model.first_size << len(self._curves)
        # Among unknown atoms the error falls only as the step does.
        among_atoms = self.model.is_discrete and not self.knows_every_atom and size > _CHEAP_SIZE
        hopeless = among_atoms and error * size > allowed * LARGEST_SIZE
        hopeless = hopeless or (math.isinf(error) and size > _CHEAP_SIZE)
        return error > allowed and not hopeless and self.refine()
