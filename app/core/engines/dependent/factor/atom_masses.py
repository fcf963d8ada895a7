"""The probabilities of a marginal's atoms, given the factor."""

from functools import cached_property

import numpy as np

from app.core.arrays import Array
from app.core.engines.dependent.marginal import Marginal
from app.core.laws.copulas import Factor
from app.core.numerics.logits import logit_of


class AtomMasses:
    def __init__(self, marginal: Marginal, scorer: Factor) -> None:
        self.law, self.scorer = marginal.law, scorer
        self.amounts = marginal.law.atoms.amounts

    @property
    def is_benefit(self) -> bool:
        """Whether the policy pays one fixed amount or nothing."""
        return self.law.is_discrete and len(self.amounts) == 2 and self.amounts[0] == 0

    @cached_property
    def scores(self) -> Array:
        """Two rows: where each atom's levels begin, and where they end."""
        atoms, law = self.law.atoms, self.law
        if law.is_discrete:
            logits = logit_of(atoms.mass_before, atoms.mass_from)
            logits = np.stack([logits[:-1], logits[1:]])
        else:
            below, above = law.cdf(self.amounts), law.sf(self.amounts)
            before = np.where(self.amounts > law.lower, np.maximum(below - atoms.masses, 0.0), 0.0)
            logits = np.stack([logit_of(before, above + atoms.masses), logit_of(below, above)])
        finite = self.scorer.scores(np.clip(logits, -700, 700))
        return np.where(np.isfinite(logits), finite, logits)

    def given(self, factor: Factor, values: Array) -> Array:
        """One row an atom and one column a value."""
        starts, ends = factor.exceedance(self.scores[..., None], values)
        return np.where(np.isneginf(self.scores[0])[:, None], 1.0, starts) - ends
