"""Ruin probabilities from formulas that share nothing with the engines."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise

import mpmath
import numpy as np
from scipy import fft, integrate, linalg, optimize, special, stats


def erlang_mixture_ruin(parts, loading, capital):
    """`parts` are (weight, shape, rate). The maximum of the claim surplus is phase-type."""
    blocks = [rate * (np.eye(shape, k=1) - np.eye(shape)) for _, shape, rate in parts]
    generator = linalg.block_diag(*blocks)
    ladder = np.concatenate([np.full(shape, weight / rate) for weight, shape, rate in parts])
    ladder /= ladder.sum() * (1 + loading)
    chain = generator - np.outer(generator.sum(axis=1), ladder)
    if loading > 1e-2:
        return float(ladder @ linalg.expm(chain * capital).sum(axis=1))
    with mpmath.workdps(40):
        exact = mpmath.matrix([[mpmath.mpf(w) / r for w, k, r in parts for _ in range(k)]])
        exact /= mpmath.fsum(exact) * (1 + mpmath.mpf(loading))
        moves, ones = mpmath.matrix(generator.tolist()), mpmath.ones(len(ladder), 1)
        return float((exact * mpmath.expm((moves - moves * ones * exact) * capital) * ones)[0])


def listed_claims_ruin(amounts, probabilities, loading, capital):
    """Erlang's alternating sum, extended to several amounts, with digits to spare."""
    with mpmath.workdps(60):
        law = {Fraction(a): mpmath.mpf(p) for a, p in zip(amounts, probabilities, strict=True)}
        load = 1 / (1 + mpmath.mpf(loading))
        intensity = load / sum(float(amount) * mass for amount, mass in law.items())
        sums, count, total = {Fraction(0): mpmath.mpf(1)}, 0, 0
        while sums:
            following = defaultdict(int)
            for amount, mass in sums.items():
                left = intensity * (mpmath.mpf(capital) - float(amount))
                total += mass * (-left) ** count / mpmath.factorial(count) * mpmath.exp(left)
                for step, chance in law.items():
                    if amount + step <= capital:
                        following[amount + step] += mass * chance
            sums, count = following, count + 1
        return float(1 - (1 - load) * total)


def limited_exponential_ruin(limit, loading, capital):
    """Claims min(X, limit) with X of mean 1. The transform is a series in exp(−s × limit)."""
    with mpmath.workdps(60):
        load = 1 / (1 + mpmath.mpf(loading))
        intensity = load / -mpmath.expm1(-limit)

        def term(k):
            left, pole = mpmath.mpf(capital) - k * mpmath.mpf(limit), intensity - 1
            near_pole = mpmath.diff(lambda s: (s + 1) * mpmath.exp(s * left) / s, pole, k)
            residues = (-pole) ** -(k + 1) + near_pole / mpmath.factorial(k)
            return (-intensity * mpmath.exp(-limit)) ** k * residues

        return float(1 - (1 - load) * sum(term(k) for k in range(int(capital / limit) + 1)))


def exponential_ruin_within(load, claims, capital):
    """Claims of mean 1: `claims` are expected by the horizon, and `load` is their share of premium.

    Asmussen and Albrecher, Ruin Probabilities (2010), chapter V.
    """
    root, income = math.sqrt(load), claims / load

    def integrand(angle):
        cos, turn = math.cos(angle), capital * root * math.sin(angle)
        size = load * math.exp((2 * root * cos - 1 - load) * income + capital * (root * cos - 1))
        return size * (math.cos(turn) - math.cos(turn + 2 * angle)) / (1 + load - 2 * root * cos)

    cuts = np.geomspace(1e-4, 3, 20)
    left, _ = integrate.quad(integrand, 0, math.pi, points=cuts, epsabs=1e-12, epsrel=1e-12)
    return (load * math.exp((load - 1) * capital) if load < 1 else 1.0) - left / math.pi


def renewal_ruin(wait_transform, premium, weights, rates, capitals):
    """Claims mixed from two exponentials, and any waiting time given by its Laplace transform."""

    def equation(r):
        claims = sum(w * a / (a - r) for w, a in zip(weights, rates, strict=True))
        return (claims * wait_transform(premium * r) - 1) / r

    ends = [(1e-5 * rates[0], rates[0] * (1 - 1e-15)), (rates[0] * (1 + 1e-15), rates[1] - 1e-14)]
    roots = [optimize.brentq(equation, *end, xtol=1e-300, rtol=1e-15) for end in ends]
    return sum(
        np.prod(1 - root / np.array(rates)) * other / (other - root) * np.exp(-root * capitals)
        for root, other in (roots, roots[::-1])
    )


def frank_ruin(theta, premium, survival):
    """Unit exponential claims at rate 1: ruin from 0, and its limit, summed over the frailty."""
    counts = np.arange(1, 4000)
    edges = np.append(0, np.geomspace(1e-6, 50, 40))
    weights = (-np.expm1(-theta)) ** counts / counts / theta

    def above(x):
        level = np.exp(-x) if survival else -np.expm1(-x)
        given = (np.expm1(-theta * level) / np.expm1(-theta)) ** counts[:, None]
        return given if survival else 1 - given

    loads = sum(integrate.fixed_quad(above, *ends, n=16)[0] for ends in pairwise(edges)) / premium
    return weights @ np.minimum(loads, 1), weights @ (loads >= 1)


def enumerated_ruin(law, after_none, after_claim, claim_before, capital, periods):
    """The discrete model, by carrying the law of the surplus and the last indicator forward."""
    alive = {(capital, 0): 1 - claim_before, (capital, 1): claim_before}
    ruined = 0.0
    for _ in range(periods):
        following = defaultdict(float)
        for (surplus, state), mass in alive.items():
            chance = after_claim if state else after_none
            following[surplus + 1, 0] += mass * (1 - chance)
            for amount, probability in law.items():
                if surplus + 1 < amount:
                    ruined += mass * chance * probability
                else:
                    following[surplus + 1 - amount, 1] += mass * chance * probability
        alive = following
    return ruined


def volterra_ruin(survival, mean, intensity, capitals):
    """Smooth claims: φ(u) = φ(0) + intensity × ∫ φ(u − x) survival(x) dx, with φ = 1 − ψ.

    `intensity` is the claim rate over the premium rate, and the capitals are multiples of 0.2. The
    trapezoid rule makes this a division of power series; Romberg's weights remove h² and h⁴.
    """

    def by_trapezoids(step):
        index = np.arange(round(max(capitals) / step) + 1)
        length = fft.next_fast_len(4 * len(index), real=True)
        damping = np.exp(-30 * index / length)
        kernel = intensity * step * survival(step * index)
        known = (1 - intensity * mean) * (1 - kernel / 2)
        kernel[0] /= 2
        series = fft.rfft(known * damping, length) / (1 - fft.rfft(kernel * damping, length))
        escape = fft.irfft(series, length)[: len(index)] / damping
        return 1 - escape[np.rint(np.divide(capitals, step)).astype(int)]

    return (by_trapezoids(0.2) - 20 * by_trapezoids(0.1) + 64 * by_trapezoids(0.05)) / 45


def _gauss(edges, points=10):
    nodes, weights = special.roots_sh_legendre(points)
    starts, widths = np.array(edges[:-1])[:, None], np.diff(edges)[:, None]
    return (starts + widths * nodes).ravel(), (widths * weights).ravel()


def over_gamma_frailty(ruin, theta, critical):
    """The mean of ruin(frailty), then its limit. Ruin is certain up to the critical frailty."""
    frailty = stats.gamma(1 / theta)
    distances = np.append(0, np.geomspace(1e-3 * critical, frailty.isf(1e-14), 16))
    nodes, weights = _gauss(critical + distances)
    limit = frailty.cdf(critical)
    return [*(limit + weights * frailty.pdf(nodes) @ np.array([ruin(z) for z in nodes])), limit]


def clayton_lomax_ruin(theta, intensity, capitals):
    """Lomax(2, 3) claims under survival Clayton, and the limit. Given the frailty, independent."""
    power = 2 * theta

    def mean(frailty):
        with mpmath.workdps(20):
            tail = mpmath.exp(frailty) * mpmath.gammainc(1 / power, frailty)
        return 3 / power * frailty ** (-1 / power) * float(tail)

    def ruin(frailty):
        def survival(x):
            return np.exp(-frailty * ((1 + x / 3) ** power - 1))

        return volterra_ruin(survival, mean(frailty), intensity, capitals)

    critical = optimize.brentq(lambda z: intensity * mean(z) - 1, 1e-9, 10, xtol=1e-16)
    return over_gamma_frailty(ruin, theta, critical)


def comonotonic_ruin(claim, intensity, capital):
    """Every claim is the same draw from the SciPy law `claim`, so ruin is that of fixed claims."""

    def given(amount):
        load = intensity * amount
        if capital < 12 * amount:
            return listed_claims_ruin([amount], [1], 1 / load - 1, capital)
        # Cramér's term: past twelve claims the next root adds less than 1e-10.
        root = optimize.brentq(lambda r: load * math.expm1(r) / r - 1, 1e-12, 50, xtol=1e-16)
        return (1 - load) / (load + root - 1) * math.exp(-root * capital / amount)

    critical = 1 / intensity
    corners = [capital / k for k in range(1, 13) if capital / k < critical]
    nodes, weights = _gauss(np.unique([*corners, *critical * (1 - 0.5 ** np.arange(9)), critical]))
    return claim.sf(critical) + weights * claim.pdf(nodes) @ [given(amount) for amount in nodes]


def geometric_discrete_ruin(claim_probability, mean, capitals):
    """The discrete model with independent geometric claims, in closed form."""
    quiet = 1 - claim_probability
    return claim_probability * (mean - 1) / quiet * ((1 - 1 / mean) / quiet) ** np.array(capitals)


def markov_geometric_ruin(claim_probability, correlation, mean, capitals, safe=400):
    """The first period's equations, solved as one linear system. A surplus of `safe` is safe."""
    surplus = np.arange(safe)
    claim = stats.geom(1 / mean)
    quiet_move, claim_move = np.eye(safe, k=1), claim.pmf(surplus[:, None] + 1 - surplus)
    after_none = claim_probability * (1 - correlation)
    chances = [after_none, after_none + correlation]
    moves = np.block([[(1 - chance) * quiet_move, chance * claim_move] for chance in chances])
    at_once = np.concatenate([chance * claim.sf(surplus + 1) for chance in chances])
    ruin = np.linalg.solve(np.eye(2 * safe) - moves, at_once).reshape(2, safe)
    return [1 - claim_probability, claim_probability] @ ruin[:, capitals]
