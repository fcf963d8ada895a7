"""Ultimate ruin of the classical process where it has a formula.

Mixed exponential claims give a sum over the roots of Lundberg's equation. Constant claims give
Erlang's waiting-time formula, which cancels badly beyond a few claims; there the sum over the
roots, which are values of Lambert's W, takes over.
"""

import numpy as np
from scipy import special

from app.core.arrays import Array
from app.core.estimate import CLOSED_FORM
from app.core.laws.severity import Gamma, Mixture, Severity, Weibull
from app.core.models.processes import Classical
from app.core.numerics.roots import first_where
from app.core.ruin.function import FORMULA_ROUNDING, LAW_ERROR, RuinCurve, RuinFunction, sensitivity

ERLANG_REACH = 8
"""In claims. The ruin probability has a corner, each milder than the last, at every whole claim."""
_COMPLEX_ROOTS = 8
"""Their terms fall as the ninth power of their rank or faster: twice the last covers the rest."""


def exponential_mean(law: Severity) -> float | None:
    """The mean, if the law is exponential."""
    if isinstance(law, Mixture) and len(law.components) == 1:
        return exponential_mean(law.components[0])
    return law.scale if isinstance(law, Gamma | Weibull) and law.shape == 1 else None


def closed_form(process: Classical) -> RuinFunction | None:
    severity = process.severity
    if severity.is_discrete and np.count_nonzero(severity.atoms.amounts) == 1:
        return _ConstantClaims(process)
    mixture = severity if isinstance(severity, Mixture) else Mixture([severity], [1.0])
    means = [exponential_mean(law) for law in mixture.components]
    if None in means or len(means) > 100:
        return None
    distinct, position = np.unique(np.array(means), return_inverse=True)
    found = _MixedExponential(process, distinct[::-1], np.bincount(position, mixture.weights)[::-1])
    return found if found.rounding < 4 * LAW_ERROR else None


class _MixedExponential(RuinFunction):
    def __init__(self, process: Classical, means: Array, weights: Array) -> None:
        self.scale, self.safety_margin = process.severity.mean, process.safety_margin
        safety_margin, rates = self.safety_margin.value, 1 / means
        loads = process.claim_rate / process.premium_rate * weights * means
        if means.size == 1:
            self.roots, self.shares, self.rounding = safety_margin * rates, loads, FORMULA_ROUNDING
            return

        def is_past_root(r: Array) -> np.ndarray:
            return r * np.sum(loads / (rates - r[:, None]), axis=1) >= safety_margin

        with np.errstate(all="ignore"):
            after_poles = np.nextafter(np.append(0.0, rates[:-1]), np.inf)
            self.roots = first_where(is_past_root, after_poles, rates)
            gaps = rates - self.roots[:, None]
            self.shares = safety_margin / (self.roots * np.sum(loads * rates / gaps**2, axis=1))
            self.rounding = FORMULA_ROUNDING * float(np.max(rates / np.abs(gaps)))

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        values = np.exp(-np.outer(capitals, self.roots)) @ self.shares
        found = RuinCurve(values, self.rounding * sensitivity(values), CLOSED_FORM)
        return found.with_margin_error(self.safety_margin)


class _ConstantClaims(RuinFunction):
    def __init__(self, process: Classical) -> None:
        self.process, self.scale = process, process.severity.upper

    def curve(self, capitals: Array, tolerance: float) -> RuinCurve:
        process, safety_margin = self.process, self.process.safety_margin
        load = np.array([process.expected_loss_rate / process.premium_rate])
        claims = capitals[None] / self.scale
        (values,), (errors,) = constant_claim_ruin(load, np.array([safety_margin.value]), claims)
        return RuinCurve(values, errors, CLOSED_FORM).with_margin_error(safety_margin)


def constant_claim_ruin(loads: Array, safety_margins: Array, claims: Array) -> tuple[Array, Array]:
    """Probabilities and errors. Each load in (0, 1) has its row of capitals, counted in claims."""
    load, safety_margin = loads[:, None], safety_margins[:, None]
    near = np.minimum(claims, ERLANG_REACH)[..., None]
    counts = np.arange(1, ERLANG_REACH)
    left = load[..., None] * np.maximum(near - counts, 0.0)
    terms = (-left) ** counts / special.factorial(counts) * np.exp(left)
    first = np.expm1(load * near[..., 0])
    erlang = load - safety_margin * (first + terms.sum(axis=-1))
    erlang_error = FORMULA_ROUNDING * (load + safety_margin * (first + np.abs(terms).sum(axis=-1)))

    far = np.clip(claims, ERLANG_REACH, 1e300)
    root = _real_root(np.where(safety_margin < 0.5, -np.log1p(-safety_margin), -np.log(load)))
    series = safety_margin / (root - safety_margin) * np.exp(-root * far)
    branches = np.arange(1, _COMPLEX_ROOTS + 1)
    roots = -load - special.lambertw(-load * np.exp(-load), branches, tol=1e-14)
    ripples = np.exp(-roots[:, None, :] * np.minimum(far, 1e3)[..., None])
    ripples *= (2 * safety_margin / (roots - safety_margin))[:, None, :]
    series += ripples.real.sum(axis=-1)
    series_error = FORMULA_ROUNDING * sensitivity(series) + 2 * np.abs(ripples[..., -1])

    is_near = claims < ERLANG_REACH
    return np.where(is_near, erlang, series), np.where(is_near, erlang_error, series_error)


def _real_root(target: Array) -> Array:
    """The r at which ln((e^r − 1) / r) is the target, by Newton's method from above."""
    root = 2 * target
    for _ in range(7):
        square = root * root
        series = root / 2 + square * (1 / 24 - square * (1 / 2880 - square / 181440))
        series -= square**4 / 9676800
        height = np.where(root < 0.1, series, root + np.log(-np.expm1(-root) / root))
        slope = np.where(root < 1e-3, 0.5 + root / 12, -1 / np.expm1(-root) - 1 / root)
        root = root - (height - target) / slope
    return root
