"""What the lattice engine needs to know of a total loss."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import Array, ComplexArray
from app.core.engines.fft.grid import Grid, Spectrum
from app.core.engines.fft.heavy_tail import HeavyTail
from app.core.estimate import Estimate
from app.core.laws.atoms import Atoms
from app.core.loss.distribution import LossSummary


@dataclass(frozen=True)
class EnumeratedAtoms:
    """Atoms of the total that were found one by one."""

    atoms: Atoms
    """Those up to the amount asked for."""
    total: float
    """With those beyond it."""
    complete: bool
    """Whether the total has no other atoms."""
    error: float = 2e-14
    """Of any sum of the masses. The default suits a few hundred additions."""
    log_pgfs: Sequence[Callable[[ComplexArray], ComplexArray]] = ()
    """For each independent part, the transform of the counts gone through."""


class LatticeModel(LossSummary):
    first_size = 256
    """The points of the coarsest lattice."""

    @abstractmethod
    def spectrum(self, grid: Grid) -> Spectrum:
        """Of the whole law, built from `discretise`, `Grid.transform` and `Grid.spectrum`."""

    @abstractmethod
    def cost(self, size: int) -> float:
        """The operations in one spectrum of so many points."""

    @abstractmethod
    def rough_quantile(self, level: float) -> float:
        """A first guess, better too high than too low."""

    @property
    @abstractmethod
    def any_loss(self) -> Estimate:
        """P(S > 0)."""

    def own_error(self, grid: Grid) -> tuple[tuple[float, float], ...]:
        """What the model's own quadrature can add to the survival function on a grid whose spectrum
        it has given: exponential terms, each with its size at the origin and its rate."""
        return ()

    @property
    def least_loss(self) -> float:
        """No total lies strictly between 0 and this."""
        return 0.0

    @property
    def span(self) -> tuple[float, float]:
        """An amount below which lies less than 1e-18 of the probability, where the lattice can
        start; and the least width that a lattice starting there must cover."""
        return 0.0, 0.0

    @property
    def atomic_mass(self) -> float:
        """The probability in all atoms, that at 0 included."""
        return 1 - self.any_loss.value

    @property
    def unlisted_mass(self) -> float:
        """The probability in atoms that the model does not know, and counts as continuous."""
        return 0.0

    def atom_error(self, mass: float = 1.0) -> float:
        """Of atoms that hold so much. It moves the continuous part back, and not the whole law."""
        return 0.0

    @property
    def is_discrete(self) -> bool:
        return False

    @property
    def atom_amounts(self) -> Array:
        """Positive amounts of which every atom of the total is a sum."""
        return np.empty(0)

    def atomic_spectrum(self, grid: Grid, enumerated: EnumeratedAtoms | None = None) -> Spectrum:
        """Of the atoms alone, or of those enumerated. Asked only if there are `atom_amounts`."""
        raise NotImplementedError

    def enumerated_atoms(self, upto: float) -> EnumeratedAtoms | None:
        """For atoms on no common unit: the likeliest of them."""
        return None

    @property
    def corner_amounts(self) -> Array:
        """Amounts of which every corner of the cdf is a sum, where they are known."""
        return np.empty(0)

    def periodicity_error(
        self, step: float, known_mass: float, enumerated: EnumeratedAtoms | None = None
    ) -> Array | float:
        """How far sideways any ripple that is too fine for a lattice of this step moves the cdf,
        once the atoms that are known, and hold `known_mass`, are taken out. It is one amount, or
        one for each of the `DEEPENINGS`."""
        return 0.0

    @property
    def largest_tilt(self) -> float:
        """The rate up to which `log_mgf` is cheap and `spectrum` takes a negative damping."""
        return 0.0

    def most_log_mgf(self, rate: float) -> float:
        """An upper bound, which may be infinite."""
        found = self.log_mgf(rate, 1e-3)
        return found.most if found.exists else math.inf

    @property
    def heavy_tail(self) -> HeavyTail | None:
        """Without it, a heavy tail can only be extrapolated."""
        return None
