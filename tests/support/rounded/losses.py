"""Losses known by bounds. Bounds are arrays whose first axis is [lower, upper].

Every loss X has:

- `tail(x, side)`: bounds on P(X > x) where side is ABOVE, and on P(X ≥ x) where it is FROM and
  x > 0;
- `mean`: bounds on E X;
- `corners`: amounts at which it may have an atom. They guide the choice of a lattice, and so how
  tight the bounds are, but never whether they hold.
"""

import math
from fractions import Fraction
from functools import cached_property

import numpy as np
from scipy import fft

ABOVE, FROM = 1, -1
POINTS = 4096
SAME = 1e-12  # amounts this near in ratio are one amount, so that 0.1 + 0.2 is 0.3
# The transform has four times the lattice's length, and is damped by e^−25 over it. So under
# 1.4e-11 wraps around, and undoing the damping magnifies rounding by at most e^(25/4) = 518.
PADDING, DAMPING = 4, 25
NOISE = 1e-10  # both of those, for up to about a thousand claims or policies


def less(a, b):
    """Bounds on a difference of figures that are not negative, with room for their rounding."""
    return np.array([a[0] * (1 - SAME) - b[1], a[1] * (1 + SAME) - b[0]])


def times(factor, bounds):
    """As in an expectation, 0 × ∞ is 0."""
    return np.where((factor == 0) | (bounds == 0), 0.0, factor * bounds)


def above(loss, x):
    return loss.tail(np.array([float(x)]), ABOVE)[:, 0]


def lattice(corners, top):
    """Points from 0 to just past `top`, with as many corners among them as can be."""
    top, unit = max(top, 1e-60), None
    for corner in [*(c for c in corners[:40] if top / POINTS <= c <= top), top]:
        unit = unit or corner
        ratio = Fraction(corner / unit).limit_denominator(POINTS)
        fits = math.isclose(ratio * unit, corner, rel_tol=SAME / 10)
        if fits and top / unit * ratio.denominator <= POINTS:
            unit /= ratio.denominator
    step = unit / max(int(unit / top * POINTS), 1)
    return step * np.arange(int(top / step) + 3)


def rounded(loss, points):
    """For each cell, P(X ≥ its end) from below and P(X > its start) from above.

    These are the survival functions, at the cell's start, of X rounded down and rounded up.
    """
    cells = len(points) - 1
    tails = loss.tail(np.append(points[1:], points[:-1]), np.repeat([FROM, ABOVE], cells))
    lower, upper = np.clip([tails[0, :cells], tails[1, cells:]], 0, 1)
    return np.array([np.maximum.accumulate(lower[::-1])[::-1], np.minimum.accumulate(upper)])


def area(loss, start, end, distortion=lambda chance: chance):
    """∫ distortion(P(X > x)) dx, for a rising distortion. To infinity, only without one."""
    if start >= end:
        return np.zeros(2)
    if start >= end * (1 - SAME):
        return np.array([0, end - start])
    if end == math.inf:
        return np.maximum(less(loss.mean, area(loss, 0, start)), 0)
    points = lattice(loss.corners, end)
    return distortion(rounded(loss, points)) @ np.diff(np.clip(points, start, end))


class Continuous:
    def __init__(self, law):
        self.law = law
        self.corners = [float(end) for end in law.support() if 0 < end < math.inf]

    def tail(self, x, side):
        for end in self.corners:  # a density may be infinite there, so the last digit matters
            x = np.where(abs(x - end) <= SAME * end, end, x)
        return np.tile(self.law.sf(x), (2, 1))

    @cached_property
    def mean(self):
        return np.full(2, np.nan_to_num(self.law.mean(), nan=math.inf, posinf=math.inf))


class Atoms:
    def __init__(self, amounts, weights):
        order = np.argsort(amounts)
        self.amounts = np.array(amounts, float)[order]
        self.masses = np.array(weights)[order] / np.sum(weights)
        self.corners = self.amounts.tolist()

    def tail(self, x, side):
        from_each = np.append(np.cumsum(self.masses[::-1])[::-1], 0)
        first_above = np.searchsorted(self.amounts, x * (1 + side * SAME), "right")
        return np.tile(from_each[first_above], (2, 1))

    @cached_property
    def mean(self):
        return np.full(2, self.amounts @ self.masses)


class Mixed:
    def __init__(self, losses, weights):
        self.parts = list(zip(weights, losses, strict=True))
        self.corners = [corner for loss in losses for corner in loss.corners]

    def tail(self, x, side):
        return sum(weight * loss.tail(x, side) for weight, loss in self.parts)

    @cached_property
    def mean(self):
        return sum(times(weight, loss.mean) for weight, loss in self.parts)


class Between:
    """A claim given that start < X ≤ end. A claim's two bounds on its tail are equal."""

    def __init__(self, claim, start, end):
        self.claim, self.start, self.end = claim, start, end
        self.past_end = above(claim, end)[0] if end < math.inf else 0.0
        self.chance = (above(claim, start)[0] if start > 0 else 1.0) - self.past_end
        self.corners = [c for c in (*claim.corners, start, end) if start <= c <= end and c < 1e300]

    def tail(self, x, side):
        return np.clip((self.claim.tail(x, side) - self.past_end) / self.chance, 0, 1)

    @cached_property
    def mean(self):
        beyond = times(self.past_end, np.full(2, self.end - self.start))
        return self.start + (area(self.claim, self.start, self.end) - beyond) / self.chance


class Total:
    """The sum of independent parts. Each is a count, with `pgf` and `mean`, of like losses."""

    def __init__(self, parts):
        self.parts = parts
        each = sorted({corner for _, loss in parts for corner in loss.corners[:12]})
        self.corners = each + [k * a + b for k in (1, 2, 4) for a in each[:4] for b in each[-4:]]

    def tail(self, x, side):
        points = lattice(self.corners, x.max())
        cells = len(points) - 1
        length = fft.next_fast_len(PADDING * cells, real=True)
        damping = np.exp(-DAMPING * np.arange(cells) / length)
        transform = 1
        for count, loss in self.parts:
            # Claims past the lattice are left out: any one of them takes the total past it too.
            masses = -np.diff(rounded(loss, points), prepend=1)
            transform = transform * count.pgf(fft.rfft(masses * damping, length))
        survival = 1 - np.cumsum(fft.irfft(transform, length)[:, :cells] / damping, axis=1)
        cell = (x * (1 + side * SAME) / points[1]).astype(int)
        return np.clip(survival[:, cell] + [[-NOISE], [NOISE]], 0, 1)

    @cached_property
    def mean(self):
        return sum(times(count.mean, loss.mean) for count, loss in self.parts)


class Inflated:
    def __init__(self, loss, factor):
        self.loss, self.factor = loss, factor
        self.corners = [factor * corner for corner in loss.corners]

    def tail(self, x, side):
        return self.loss.tail(x / self.factor, side)

    @cached_property
    def mean(self):
        return self.factor * self.loss.mean


class Covered:
    """share × min((Y − deductible)⁺, limit); with a franchise, share × min(Y, limit) if Y > d."""

    def __init__(self, loss, deductible=0.0, limit=math.inf, share=1.0, franchise=False):
        self.loss, self.deductible, self.limit = loss, deductible, limit
        self.share, self.franchise = share, franchise
        self.exhausted = max(deductible, limit) if franchise else deductible + limit
        ends = [end for end in (self.exhausted, deductible) if end < math.inf]
        self.corners = [self.paid(y) for y in (*ends, *loss.corners)]

    def paid(self, y):
        layer = min(y if self.franchise else y - self.deductible, self.limit)
        return self.share * layer if y > self.deductible * (1 + SAME) else 0.0

    def tail(self, x, side):
        if self.share == 0:
            return np.zeros((2, len(x)))
        reached = x * (1 + side * SAME) < self.share * self.limit
        y = np.where(reached, x, 0) / self.share
        found = self.past_deductible(y if self.franchise else y + self.deductible, side)
        return found * reached

    def past_deductible(self, y, side):
        """The tail of Y at y, among the outcomes with Y > deductible."""
        past = y * (1 + side * SAME) > self.deductible
        return self.loss.tail(np.where(past, y, self.deductible), np.where(past, side, ABOVE))

    def jump(self):
        """What a franchise pays of the part below the deductible, on average."""
        if not self.franchise:
            return np.zeros(2)
        return self.share * min(self.deductible, self.limit) * above(self.loss, self.deductible)

    @cached_property
    def mean(self):
        return times(self.share, area(self.loss, self.deductible, self.exhausted)) + self.jump()


class Retained(Covered):
    """Y less what is covered. It rises up to the deductible and after it, but may drop there."""

    def paid(self, y):
        return y - super().paid(y)

    def tail(self, x, side):
        # Past the deductible it is the greater of two lines: inside the layer and beyond it.
        start = 0 if self.franchise else self.deductible
        early = x * (1 + side * SAME) < self.deductible
        inside = start + (x - start) / (1 - self.share) if self.share < 1 else math.inf
        y = np.minimum(inside, x + times(self.share, self.limit))
        if not self.franchise:
            y = np.where(early, x, y)
        reached = y < math.inf
        y = np.where(reached, y, 0)
        side = np.where(x < 2 * SAME * y, ABOVE, side)  # so small an x is lost in adding the limit
        if not self.franchise:
            return self.loss.tail(y, side) * reached
        to_deductible = less(
            self.loss.tail(np.where(early, x, 0), side), above(self.loss, self.deductible)[:, None]
        )
        return np.maximum(to_deductible, 0) * early + self.past_deductible(y, side) * reached

    @cached_property
    def mean(self):
        outside = area(self.loss, 0, self.deductible) + area(self.loss, self.exhausted, math.inf)
        inside = times(1 - self.share, area(self.loss, self.deductible, self.exhausted))
        return less(outside + inside, self.jump())
