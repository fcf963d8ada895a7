"""Atoms of a total found by adding its claims up: where they are few, or share no usable unit."""

import math
from collections.abc import Sequence
from functools import partial, reduce

import numpy as np

from app.core.arrays import EPSILON, ROUNDING
from app.core.engines.fft.model import EnumeratedAtoms
from app.core.engines.independent.compound import Compound
from app.core.laws.atoms import Atoms
from app.core.laws.frequency import Binomial
from app.core.laws.severity import Discrete
from app.core.numerics.decimals import as_meant
from app.core.numerics.logarithms import log1p

_MOST_CLAIMS = 2000
_MOST_CLAIMS_IF_INCOMPLETE = 400  # Each is then a term of a polynomial on every lattice.
_MOST_SUMS = 1_000_000
_LEAST_MASS = 1e-15
_ERROR_OF_COUNTS = 2e-14  # Their probabilities are good to 1e-15 each; a quarter of it is left out.
_FEW_OUTCOMES = 2000
_FEW_TRIALS = 40
_NOTHING = Atoms(np.zeros(1), np.ones(1))


def _added(first: Atoms, second: Atoms, upto: float, least_mass: float = 1e-24) -> Atoms:
    amounts = np.add.outer(first.amounts, second.amounts)
    masses = np.outer(first.masses, second.masses)
    kept = (amounts <= upto * (1 + 1e-9)) & (masses > least_mass)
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
    each = (atoms for trials, atoms in policies for _ in range(trials))
    return reduce(partial(_added, upto=math.inf, least_mass=0.0), each, _NOTHING)


def _enumerate_part(part: Compound, upto: float, sums_left: float) -> EnumeratedAtoms:
    """Its outcomes with up to some number of claims."""
    mean, variance = part.frequency.cumulants[:2]
    likely = _MOST_CLAIMS_IF_INCOMPLETE + mean + 10 * math.sqrt(variance)
    counts = part.frequency.pmf(int(min(part.frequency.upper, likely, _MOST_CLAIMS)))
    claim, share = part.severity.atoms.up_to(upto), 1 - part.continuous_mass
    weights, total = counts * share ** np.arange(counts.size), math.exp(part.log_atomic_mass)
    is_short = total - np.cumsum(weights) > _ERROR_OF_COUNTS / 4
    sums = [_NOTHING]
    while weights.sum() > _LEAST_MASS and len(sums) < counts.size and is_short[len(sums) - 1]:
        sums_left -= len(sums[-1]) * len(claim)
        if sums_left < 0 or not len(sums[-1]):
            break
        sums.append(_added(sums[-1], claim, upto))
    counts, error = counts[: len(sums)], _ERROR_OF_COUNTS + EPSILON * len(sums)
    masses = [count * atoms.masses for count, atoms in zip(counts, sums, strict=True)]
    atoms = Atoms.merged(np.concatenate([each.amounts for each in sums]), np.concatenate(masses))
    if not (is_short[len(sums) - 1] and len(sums[-1])):
        return EnumeratedAtoms(atoms, total, True, error, [part.frequency.log_pgf])
    total = float(weights[: len(sums)].sum()) * (len(sums) <= _MOST_CLAIMS_IF_INCOMPLETE)
    return EnumeratedAtoms(
        atoms, total, False, error, [lambda u: log1p(np.polyval(counts[::-1], 1 + u) - 1)]
    )


def enumerate_atoms(parts: Sequence[Compound], upto: float) -> EnumeratedAtoms | None:
    """The outcomes with few claims: all that matter where the sums stay few enough."""
    found, sums_left = EnumeratedAtoms(_NOTHING, 1.0, True, 0.0), float(_MOST_SUMS)
    for part in parts:
        more = _enumerate_part(part, upto, _MOST_SUMS / len(parts))
        sums_left -= len(found.atoms) * len(more.atoms)
        if sums_left < 0 or found.total * more.total < _LEAST_MASS:
            return None
        atoms, total = _added(found.atoms, more.atoms, upto), found.total * more.total
        complete, error = found.complete and more.complete, found.error + more.error
        found = EnumeratedAtoms(atoms, total, complete, error, [*found.log_pgfs, *more.log_pgfs])
    return found
