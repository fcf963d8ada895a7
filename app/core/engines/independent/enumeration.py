"""Atoms of a total found by adding its claims up: where they are few, or share no usable unit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from app.core.arrays import EPSILON, ROUNDING, ComplexArray
from app.core.engines.fft.grid import Grid, Spectrum
from app.core.engines.fft.model import EnumeratedAtoms
from app.core.engines.independent.compound import Compound
from app.core.engines.independent.periodicity import LogPgf
from app.core.laws.atoms import Atoms
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Discrete
from app.core.numerics.decimals import as_meant
from app.core.numerics.logarithms import log1p

_MOST_CLAIMS = 2000
_MOST_CLAIMS_IF_INCOMPLETE = 400  # Each is then a term of a polynomial on every lattice.
_MOST_SUMS = 1_000_000
_ERROR_OF_COUNTS = 2e-14  # Their probabilities are good to 1e-15 each, and 5e-15 is left out.
_FEW_OUTCOMES = 2000
_FEW_TRIALS = 40
_NOTHING = Atoms(np.zeros(1), np.ones(1))


@dataclass(frozen=True)
class _Enumerated:
    """A part's outcomes with up to some number of claims, and the transform of those counts."""

    atoms: Atoms
    log_pgf: LogPgf
    claims: int
    total: float
    complete: bool


def _added(first: Atoms, second: Atoms, upto: float) -> Atoms:
    amounts = np.add.outer(first.amounts, second.amounts)
    masses = np.outer(first.masses, second.masses)
    kept = (amounts <= upto * (1 + 1e-9)) & (masses > 1e-24)
    sums = Atoms.merged(amounts[kept], masses[kept])
    # Over a thousand additions, rounding would part amounts that are the same.
    return Atoms(as_meant(sums.amounts, sums.amounts, ROUNDING), sums.masses)


def every_outcome(parts: Sequence[Compound]) -> Atoms | None:
    """The whole law of a total that has few outcomes, each right to rounding however rare."""
    outcomes, trials_in_all, policies = 1, 0, []
    for part in parts:
        count, claim = part.frequency, part.severity
        if not (claim.is_discrete and count.upper * claim.upper < math.inf):
            return None
        if count.lower == count.upper and claim.lower == claim.upper:
            policies.append((1, Atoms(np.array([part.upper]), np.ones(1))))
            continue
        if not (isinstance(count, Binomial) and isinstance(claim, Discrete)):
            return None
        trials_in_all += count.trials
        if trials_in_all > _FEW_TRIALS:
            return None
        outcomes *= math.comb(count.trials + len(claim.atoms), count.trials)
        masses = np.append(1 - count.probability, count.probability * claim.atoms.masses)
        policies.append((count.trials, Atoms(np.append(0.0, claim.atoms.amounts), masses)))
    if outcomes > _FEW_OUTCOMES:
        return None
    total = _NOTHING
    for policy in (atoms for trials, atoms in policies for _ in range(trials)):
        total = Atoms.merged(
            np.add.outer(total.amounts, policy.amounts), np.outer(total.masses, policy.masses)
        )
    return total


def _enumerate_part(part: Compound, upto: float, sums_left: float) -> _Enumerated:
    mean, variance = part.frequency.cumulants[:2]
    most = min(
        part.frequency.upper,
        _MOST_CLAIMS_IF_INCOMPLETE + mean + 10 * math.sqrt(variance),
        _MOST_CLAIMS,
    )
    counts = part.frequency.pmf(int(most))
    claim, share = part.severity.atoms.up_to(upto), 1 - part.continuous_mass
    weights = counts * share ** np.arange(counts.size)
    left_out = math.exp(part.log_atomic_mass) - np.cumsum(weights)
    sums = [_NOTHING]
    while weights.sum() > 1e-15 and len(sums) < counts.size and left_out[len(sums) - 1] > 5e-15:
        sums_left -= len(sums[-1]) * len(claim)
        if sums_left < 0 or not len(sums[-1]):
            break
        sums.append(_added(sums[-1], claim, upto))
    counts = counts[: len(sums)]
    masses = [count * atoms.masses for count, atoms in zip(counts, sums, strict=True)]
    atoms = Atoms.merged(np.concatenate([each.amounts for each in sums]), np.concatenate(masses))
    if left_out[len(sums) - 1] <= 5e-15 or not len(sums[-1]):
        return _Enumerated(
            atoms, part.frequency.log_pgf, len(sums), math.exp(part.log_atomic_mass), True
        )

    def log_pgf(less_one: ComplexArray) -> ComplexArray:
        return log1p(np.polyval(counts[::-1], 1 + less_one) - 1)

    total = float(weights[: len(sums)].sum()) * (len(sums) <= _MOST_CLAIMS_IF_INCOMPLETE)
    return _Enumerated(atoms, log_pgf, len(sums), total, False)


def enumerate_atoms(parts: Sequence[Compound], upto: float) -> EnumeratedAtoms | None:
    """The outcomes with few claims: all that matter where the sums stay few enough."""
    enumerated, atoms, sums_left = [], _NOTHING, float(_MOST_SUMS)
    for part in parts:
        enumerated.append(_enumerate_part(part, upto, _MOST_SUMS / len(parts)))
        sums_left -= len(atoms) * len(enumerated[-1].atoms)
        if sums_left < 0 or enumerated[-1].total < 1e-15:
            return None
        atoms = _added(atoms, enumerated[-1].atoms, upto)
    total = math.prod(each.total for each in enumerated)
    log_pgfs = [each.log_pgf for each in enumerated]

    def spectrum(grid: Grid) -> Spectrum:
        pairs = zip(parts, log_pgfs, strict=True)
        logs = np.sum([log_pgf(part.atomic_transform(grid)[0]) for part, log_pgf in pairs], axis=0)
        return grid.spectrum(logs, log_mass=math.log(total))

    error = _ERROR_OF_COUNTS + EPSILON * sum(each.claims for each in enumerated)
    complete = all(each.complete for each in enumerated)
    return (
        EnumeratedAtoms(atoms, total, spectrum, complete, error, log_pgfs)
        if total > 1e-15
        else None
    )
