"""Claim size laws by maximum likelihood, alone or as the body of a splice.

The splice is that of Reynkens, Verbelen, Beirlant and Antonio. Its likelihood factors, so the
generalised Pareto tail is fitted once, and each body together with the tail's probability.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import special

from app.core.arrays import Array, Function, as_array
from app.core.errors import InvalidModelError
from app.core.fitting.fit import Fit, NoFitError, Parameters
from app.core.fitting.losses import BINS, ROUGH_BINS, Losses, LossTerms
from app.core.fitting.maximum import Admits, Maximum, maximise
from app.core.fitting.points import WeightedPoints
from app.core.fitting.severity_families import SEARCHES, LossStatistics, Search, generalized_pareto
from app.core.laws.severity import GeneralizedPareto, Parametric, Severity, Splice

TAIL_PROBABILITY = "tail_probability"
_FEWEST_IN_A_PART = 5


@dataclass(frozen=True)
class SeverityFit:
    fit: Fit
    law: Severity
    maxima: tuple[Maximum, ...]
    """One for each factor of the likelihood."""
    log_sf: Callable[..., Function]
    """From parameters for each of the maxima to the log survival function of that law."""


def fit_severity(
    family: str, losses: Losses, start: float = 0.0, within: Admits | None = None
) -> SeverityFit:
    """A law that has a minimum has it at `start`, if that is given, or else at the least loss."""
    return _fit(_search(family, losses.fine, start), losses, within)


def _search(family: str, terms: LossTerms, start: float) -> Search:
    statistics = LossStatistics.of(terms)
    return SEARCHES[family](statistics.starting_at(start) if start else statistics)


def _fit(search: Search, losses: Losses, within: Admits | None = None) -> SeverityFit:
    estimated = _count_parameters(search, losses.terms)
    maximum = maximise(
        lambda parameters: losses.fine.log_likelihood(search.law(**parameters)),
        search.coordinates,
        search.starts,
        losses.size,
        rough=lambda parameters: losses.rough.log_likelihood(search.law(**parameters)),
        within=within,
    )
    law = search.law(**maximum.parameters)
    height = losses.terms.log_likelihood(law)
    fit = Fit(maximum.parameters, maximum.standard_errors(), height, estimated, losses.size)
    return SeverityFit(fit, law, (maximum,), lambda parameters: search.law(**parameters).log_sf)


def _count_parameters(search: Search, terms: LossTerms) -> int:
    estimated = len(search.starts[0]) + search.ends
    if terms.different < estimated:
        raise NoFitError(f"Its {estimated} parameters need at least as many different losses.")
    return estimated


class SpliceFitter:
    """Fits bodies up to one threshold, under the one tail that fits beyond it."""

    def __init__(self, losses: Losses, threshold: float, start: float = 0.0) -> None:
        self._size, self._threshold, self._start = losses.size, threshold, start
        beyond, entered = losses.beyond(threshold), losses.truncation <= threshold
        body, tail = losses.chosen(~beyond), losses.given_above(threshold)
        if np.any(body.uppers[body.banded] > threshold):
            raise InvalidModelError(f"{threshold:g} lies inside a band. Splice at a band's end.")
        entries = WeightedPoints.of(losses.truncation[entered], losses.weights[entered])
        positive = entries.values > 0
        truncation = WeightedPoints(entries.values[positive], entries.weights[positive])
        self._body = replace(body.terms, truncation=truncation)
        for terms, where in ((self._body, "up to"), (tail.terms, "above")):
            if terms.different < _FEWEST_IN_A_PART:
                raise InvalidModelError(
                    f"There are {terms.different} different uncensored losses {where} "
                    f"{threshold:g}, and each part of a splice needs {_FEWEST_IN_A_PART}. The "
                    f"losses run from {losses.amounts[0]:g} to {losses.amounts[-1]:g}."
                )
        self._first_entry = float(entries.values[0])
        self._passed = float(losses.weights[beyond & entered].sum())
        self._entered = entries.count
        self._condensed = self._body.condensed(BINS), self._body.condensed(ROUGH_BINS)
        try:
            found = _fit(generalized_pareto(LossStatistics.of(tail.fine), threshold), tail)
        except NoFitError as error:
            raise InvalidModelError(
                f"No generalised Pareto tail fits the {tail.size} losses above {threshold:g}. "
                f"{error} Try a lower threshold."
            ) from None
        self.tail, self._tail_maxima = found.fit, found.maxima

    def fit(self, family: str, within: Admits | None = None) -> SeverityFit:
        """The fit's parameters are the body's, and `tail_probability`."""
        search = _search(family, self._condensed[0], self._start)
        if family == "uniform":
            # Cut off at the threshold, it is the same whatever its maximum beyond that.
            ends = search.coordinates(np.empty(0)) | {"maximum": self._threshold}
            search = Search(search.law, lambda _: ends, [[]], ends=1)
        estimated = _count_parameters(search, self._body) + 1 + self.tail.estimated
        share = special.logit((self._passed + 0.5) / (self._entered + 1))
        fine, rough = (partial(self._log_likelihood, search.law, t) for t in self._condensed)
        starts = [[*start, share] for start in search.starts]
        coordinates = partial(self._coordinates, search)
        maximum = maximise(fine, coordinates, starts, self._size, rough, within)
        parameters = maximum.parameters
        height = self._log_likelihood(search.law, self._body, parameters) + self.tail.log_likelihood
        fit = Fit(parameters, maximum.standard_errors(), height, estimated, self._size)
        body, probability = _split(search.law, parameters)
        tail = GeneralizedPareto(**self.tail.parameters)
        law = Splice(body, tail, self._threshold, probability)
        maxima = (maximum, *self._tail_maxima)
        return SeverityFit(fit, law, maxima, partial(self._log_sf, search.law))

    def _log_sf(
        self, law: Callable[..., Parametric], parameters: Parameters, tail: Parameters
    ) -> Function:
        """That of a `Splice`, which would take far longer to build."""
        body, probability = _split(law, parameters)

        def log_sf(amounts: Array) -> Array:
            logs = np.log(probability) + GeneralizedPareto(**tail).log_sf(amounts)
            below = amounts < self._threshold
            logs[below] = self._body_log_sf(body, probability, amounts[below])
            return logs

        return log_sf

    def _body_log_sf(self, body: Parametric, probability: float, amounts: Array) -> Array:
        return np.log(probability + (1 - probability) * self._share_above(body, amounts))

    def _coordinates(self, search: Search, point: Array) -> Parameters:
        """The last coordinate is the log-odds of the tail among the losses that can be seen."""
        parameters = search.coordinates(point[:-1])
        seen = self._share_above(search.law(**parameters), as_array(self._first_entry))
        return parameters | {TAIL_PROBABILITY: special.expit(point[-1] + np.log(seen))}

    def _share_above(self, body: Parametric, amounts: Array) -> Array:
        """P(body > amount), given that it is at most the threshold."""
        whole = body.cdf(self._threshold)
        if whole < 0.5:
            return 1 - body.cdf(amounts) / whole
        return (body.sf(amounts) - body.sf(self._threshold)) / whole

    def _log_likelihood(
        self, law: Callable[..., Parametric], terms: LossTerms, parameters: Parameters
    ) -> float:
        body, probability = _split(law, parameters)
        log_sf = partial(self._body_log_sf, body, probability)
        weight = math.log1p(-probability) - math.log(body.cdf(self._threshold))
        count = terms.exact.count + terms.bands.weights.sum()
        within = terms.uncensored_log_likelihood(body) + count * weight
        beyond = terms.censored.total(log_sf) + special.xlogy(self._passed, probability)
        return float(within + beyond - terms.truncation.total(log_sf))


def _split(law: Callable[..., Parametric], parameters: Parameters) -> tuple[Parametric, float]:
    body = {name: value for name, value in parameters.items() if name != TAIL_PROBABILITY}
    return law(**body), parameters[TAIL_PROBABILITY]
