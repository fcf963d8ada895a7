"""Where a falling probability comes down to a target, when its values are known only with errors.

The search keeps a point at which the probability is above the target by more than its error, and
one at which it is below. The stated error is the distance to the further of them, so it holds
whenever the values' errors do. Between them it interpolates logits (the secant method), and asks
for values only as finely as the next bracket needs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from app.core.arrays import EPSILON, Array
from app.core.estimate import Estimate, Estimates
from app.core.numerics.decimals import JUST_BELOW

Falling = Callable[[Array, float], Estimates]
"""The probabilities at ascending points, each to about the given absolute error."""

_LEAST_STEP = 1e-11
"""A smaller fall, relative to the probability, is what a continuous one has over `JUST_BELOW`."""

# These only save time: whatever they are, the ends of the bracket are judged by their errors.
_MOST_ROUNDS = 200
_FEW_STEPS = 3  # are looked at one by one
_FIRST_REACH, _FIRST_ERROR = 1 / 12, 1e-3  # of the guess, and of the smaller tail
_AROUND_GUESS = np.array([-8.0, -1, 1, 8])  # in reaches
_GAIN = 30  # A round is expected to better the guess this many times.
_LEAST_MOVE = 1 / 50  # A guess that moved by less of the bracket did so by chance.
_STALLED = 0.9  # A round that leaves this much of the bracket had too rough values.
_FINEST = 1e-13  # of the target: rounding
_ROUGH_WIDTH = 1e-3  # will do once the work has run out


class Bracket:
    """What the values seen so far say of the least point at which the target is reached."""

    def __init__(self, target: float, low: float, high: float) -> None:
        """That point is known to lie from `low` to `high`, which may be infinite."""
        self.target, self.low, self.high = target, low, high
        self._first = low, high
        self._short, self._reached = np.empty(0), np.empty(0)
        self._points, self._values = np.array([low, high]), np.array([1.0, 0.0])

    def record(self, points: Array, found: Estimates) -> None:
        """A larger sample may overturn the verdict of a smaller, so the later verdict stands."""
        undecided = (self._points > self.low) & (self._points < self.high)
        kept = ~undecided & ~np.isin(self._points, points)
        self._points, order = np.unique(np.append(self._points[kept], points), return_index=True)
        self._values = np.append(self._values[kept], found.values)[order]

        short = points[found.values - found.errors > self.target]
        standing = self._reached[self._reached > short.max(initial=-math.inf)]
        self._reached = np.append(standing, points[found.values + found.errors <= self.target])
        self.high = float(self._reached.min(initial=self._first[1]))
        self._short = np.append(self._short, short)
        self._short = self._short[self._short < self.high]
        self.low = float(self._short.max(initial=self._first[0]))

    @property
    def width(self) -> float:
        return self.high - self.low

    @property
    def slope(self) -> float:
        """How fast the probability falls between the ends."""
        first, last = np.interp([self.low, self.high], self._points, self._values)
        return float(first - last) / self.width

    def crossing(self) -> Estimate:
        inside = (self._points >= self.low) & (self._points <= self.high)
        falling = np.clip(np.minimum.accumulate(self._values[inside]), 1e-300, 1 - EPSILON)
        logits = special.logit(falling)
        point = float(np.interp(-special.logit(self.target), -logits, self._points[inside]))
        return Estimate(point, max(point - self.low, self.high - point))


class KnownSteps(NamedTuple):
    """Where a probability may fall at once. At a step it has its lower value."""

    between: Callable[[float, float, int], Array | None]
    """The places from one point to another; None if there are more than so many."""
    allowance: float = 0.0
    """A step reaches a target that it misses by no more than this."""
    only: bool = False
    """Whether the probability is level between the steps."""


def step_target(target: float, allowance: float) -> float:
    """What a step must come down to. No allowance lets a probability of 1 pass."""
    return min(target + allowance, (1 + target) / 2)


def narrowed(
    bracket: Bracket,
    function: Falling,
    guess: float,
    tolerance: float,
    steps: KnownSteps | None = None,
    may_go_on: Callable[[], bool] = lambda: True,
    parts: int = 2,
) -> Estimate:
    """The least point at which the target is reached, to a relative tolerance or exactly on a step.

    The bracket is finite and not negative. Each round also cuts it into so many `parts`: more
    than two pay where a batch costs no more than one point. If an overturned verdict leaves the
    bracket without an upper end, the error is infinite.
    """
    guess = min(max(guess, bracket.low), bracket.high) or bracket.high / 4
    found = Estimate(guess, bracket.width)
    reach, stalls = _FIRST_REACH * guess, 0
    asked = _FIRST_ERROR * min(bracket.target, 1 - bracket.target)
    at_step = step_target(bracket.target, steps.allowance if steps else 0.0)
    if steps and steps.only:
        bracket.target = at_step
    for _ in range(_MOST_ROUNDS):
        width, guess = bracket.width, found.value
        places = steps and steps.between(bracket.low / JUST_BELOW**0.5, bracket.high, _FEW_STEPS)
        places = np.empty(0) if places is None else places
        points = _trial_points(bracket, guess + reach * _AROUND_GUESS, places, parts)
        values = function(points, asked)
        if steps and len(places):
            reaching, in_doubt = _judge_steps(places, points, values, at_step, steps.allowance)
            if reaching.any():
                return Estimate(float(places[reaching][0]))
            if in_doubt.any() and asked > steps.allowance / 10 > 0:
                asked = steps.allowance / 10  # The target may lie exactly on a step.
                continue
        bracket.record(points, values)
        if math.isinf(bracket.high):
            return Estimate(guess, math.inf)

        found = bracket.crossing()
        stalls = stalls + 1 if bracket.width > _STALLED * width else 0
        seeks_step = steps is not None and (steps.only or len(places) > 0)
        gives_up = stalls > 1 or (bracket.width < _ROUGH_WIDTH * bracket.low and not may_go_on())
        if gives_up or found.error == 0 or (found.meets(tolerance) and not seeks_step):
            break
        reach = _next_reach(bracket, found, abs(found.value - guess), tolerance)
        asked = min(asked, bracket.slope * reach / 4) / _GAIN**stalls
        asked = max(asked, _FINEST * bracket.target)
    return found


def _trial_points(bracket: Bracket, near: Array, places: Array, parts: int) -> Array:
    """Some near the guess, some across the bracket in case it is bad, and each step's two sides."""
    low, high = bracket.low, bracket.high
    if high < 8 * low:
        across = np.linspace(low, high, parts + 1)
    else:
        across = np.geomspace(max(low, 1e-6 * high, 5e-324), max(high, 5e-324), parts + 1)
    # Where a batch is cheap the ends are judged again, since a larger sample may overturn them.
    points, ends = np.append(near, across[1:-1]), across[[0, -1] if parts > 2 else []]
    inside = points[(points > low) & (points < high)]
    points = np.concatenate([inside, ends, places, places * JUST_BELOW])
    return np.unique(points) if len(points) else np.array([high])


def _judge_steps(
    places: Array, points: Array, found: Estimates, target: float, allowance: float
) -> tuple[np.ndarray, np.ndarray]:
    """Which steps surely pass the target, and which end too near it to tell."""
    before, after = (found.values[points.searchsorted(at)] for at in (places * JUST_BELOW, places))
    # The step's own allowance is there to cover errors as small as these.
    doubt = found.errors.max() if found.errors.max() > allowance else 0.0
    passes = (before - doubt > target) & (after + doubt <= target)
    return passes & (before - after > _LEAST_STEP * before), np.abs(after - target) <= doubt


def _next_reach(bracket: Bracket, found: Estimate, moved: float, tolerance: float) -> float:
    """How far from the guess the point is expected to lie."""
    if found.meets(tolerance):  # Only a step is still sought, and interpolation cannot find that.
        return bracket.width / 4
    expected = max(moved, _LEAST_MOVE * bracket.width) / _GAIN
    return max(min(expected, bracket.width / 4), tolerance * found.value / 2)
