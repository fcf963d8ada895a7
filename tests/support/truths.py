"""Loss distributions known without a transform: sums over the count of closed-form convolutions."""

import math

import numpy as np
from scipy import optimize, special, stats


def count_pmf(frequency, policies=1):
    """The counts that matter and their probabilities, from SciPy's laws and direct convolution."""
    family = frequency["family"]
    if family == "poisson":
        mean = frequency["mean"] * policies
        return _by_ratios(mean, mean, lambda n: mean / (n + 1))
    if family == "negative_binomial":
        mean, size = frequency["mean"] * policies, frequency["size"] * policies
        ratio = mean / (mean + size)
        return _by_ratios(mean, mean + mean**2 / size, lambda n: ratio * (n + size) / (n + 1))
    if family == "binomial":
        trials, q = frequency["trials"] * policies, frequency["probability"]
        return _by_ratios(
            trials * q, trials * q, lambda n: np.maximum(trials - n, 0) * q / (1 - q) / (n + 1)
        )
    if family == "constant":
        return np.array([frequency["count"] * policies]), np.ones(1)
    one, total = _small_pmf(frequency), np.ones(1)
    for _ in range(policies):
        total = np.convolve(total, one)
    kept = np.flatnonzero(total > 1e-40)
    return kept, total[kept]


def _by_ratios(mean, variance, next_over_this):
    """Products of ratios from the mean outward keep the digits that log-gammas lose at 1e7."""
    reach = 13 * math.sqrt(variance) + 90 * variance / mean
    counts = np.arange(max(int(mean - reach), 0), int(mean + reach))
    with np.errstate(divide="ignore"):
        steps = np.log(next_over_this(counts[:-1].astype(np.longdouble)))
    logs = np.append(0, np.cumsum(steps))
    pmf = np.exp(logs - logs.max())
    kept = pmf > 1e-40
    return counts[kept], (pmf[kept] / pmf.sum()).astype(float)


def _small_pmf(frequency, size=400):
    family, n = frequency["family"], np.arange(size)
    if family == "discrete":
        return np.array(frequency["probabilities"])
    if family == "logarithmic":
        return stats.logser.pmf(n, frequency["probability"])
    if family == "delaporte":
        r, mean = frequency["size"], frequency["negative_binomial_mean"]
        mixed = stats.nbinom.pmf(n, r, r / (r + mean))
        return np.convolve(stats.poisson.pmf(n, frequency["poisson_mean"]), mixed)[:size]
    if family == "poisson_inverse_gaussian":  # Willmot's recursion
        mean, beta = frequency["mean"], frequency["variance"] / frequency["mean"] - 1
        pmf = [math.exp(mean / beta * (1 - math.sqrt(1 + 2 * beta)))]
        pmf.append(mean / math.sqrt(1 + 2 * beta) * pmf[0])
        for k in range(2, size):
            last, before = 2 * beta * (1 - 1.5 / k) * pmf[-1], mean**2 / k / (k - 1) * pmf[-2]
            pmf.append((last + before) / (1 + 2 * beta))
        return np.array(pmf)
    if family == "zero_modified":
        pmf, zero = _small_pmf(frequency["base"]), frequency["zero_probability"]
        return np.append(zero, pmf[1:] * (1 - zero) / pmf[1:].sum())
    if family == "mixture":
        pairs = zip(frequency["weights"], frequency["components"], strict=True)
        return sum(weight * _small_pmf(law) for weight, law in pairs)
    counts, probabilities = count_pmf(frequency)
    return np.bincount(counts, probabilities, size)[:size]


class Truth:
    """A subclass gives `survival`, `stop_loss` and `atoms`, the amounts with a mass."""

    atoms = (0.0,)

    def mass(self, x):
        return self.no_loss if x == 0 else 0.0

    def quantile(self, level):
        beyond = 1 - level
        for atom in self.atoms:
            if self.survival(atom) - 1e-12 <= beyond < self.survival(atom) + self.mass(atom):
                return atom
        upper = self.scale
        while self.survival(upper) > beyond:
            upper *= 4
        lower = upper
        while self.survival(lower) <= beyond:
            lower /= 4
        return optimize.brentq(
            lambda x: self.survival(x) - beyond, lower, upper, xtol=1e-300, rtol=1e-14
        )

    def tvar(self, level):
        quantile = self.quantile(level)
        return quantile + self.stop_loss(quantile) / (1 - level)


class _OverCounts(Truth):
    def __init__(self, counts, pmf, scale):
        self.no_loss = pmf[counts == 0].sum()
        self.n, self.pmf = counts[counts > 0].astype(float), pmf[counts > 0]
        self.scale = scale * (1 + self.n @ self.pmf)


class GammaSum(_OverCounts):
    """Claims of `shift` plus a gamma variable."""

    def __init__(self, counts, pmf, shape, scale, shift=0.0):
        super().__init__(counts, pmf, shape * scale + shift)
        self.shapes, self.unit, self.shifts = self.n * shape, scale, self.n * shift

    def survival(self, x):
        return self.pmf @ special.gammaincc(self.shapes, np.maximum(x - self.shifts, 0) / self.unit)

    def stop_loss(self, x):
        y = (x - self.shifts) / self.unit
        above = special.gammaincc(self.shapes, np.maximum(y, 0))
        weighted = special.gammaincc(self.shapes + 1, np.maximum(y, 0))
        return self.unit * (self.pmf @ (self.shapes * weighted - y * above))


class InverseGaussianSum(_OverCounts):
    def __init__(self, counts, pmf, mean, shape):
        super().__init__(counts, pmf, mean)
        self.means, self.shapes = self.n * mean, self.n**2 * shape

    def _terms(self, x):
        root = np.sqrt(self.shapes / max(x, 1e-200))
        a, b = root * (x - self.means) / self.means, root * (x + self.means) / self.means
        return special.ndtr(-a), np.exp(-a * a / 2) * special.erfcx(b / math.sqrt(2)) / 2

    def survival(self, x):
        first, second = self._terms(x)
        return self.pmf @ (first - second)

    def stop_loss(self, x):
        first, second = self._terms(x)
        return self.pmf @ ((self.means - x) * first + (self.means + x) * second)


class LevySum(_OverCounts):
    """Inverse gamma claims of shape 1/2, which are stable and have no mean."""

    def __init__(self, counts, pmf, scale):
        super().__init__(counts, pmf, scale)
        self.scales = self.n**2 * scale

    def survival(self, x):
        return self.pmf @ special.erf(np.sqrt(self.scales / max(x, 1e-200)))

    def stop_loss(self, x):
        return math.inf


class LimitedExponentialSum(Truth):
    """Claims min(E, limit) × scale, by expanding the n-th power of their Laplace transform."""

    def __init__(self, counts, pmf, limit, scale):
        self.scale, self.limit = scale, limit
        self.atoms = [float(n * limit * scale) for n in range(counts.max() + 1)]
        terms = [
            (p * (-1) ** j * math.comb(n, k) * math.comb(k, j) * math.exp(-k * limit), k, n - k + j)
            for n, p in zip(counts.tolist(), pmf, strict=True)
            for k in range(n + 1)
            for j in range(k + 1)
        ]
        self.weights, capped, self.shapes = np.array(terms).T
        self.shifts = capped * limit

    def mass(self, x):
        return self.weights[
            (self.shapes == 0) & np.isclose(self.shifts * self.scale, x, 1e-13, 0)
        ].sum()

    def _above(self, shapes, y):
        return np.where(shapes == 0, y < -1e-13, special.gammaincc(shapes, np.maximum(y, 0)))

    def survival(self, x):
        return self.weights @ self._above(self.shapes, x / self.scale - self.shifts)

    def stop_loss(self, x):
        y = x / self.scale - self.shifts
        excess = self.shapes * self._above(self.shapes + 1, y) - y * self._above(self.shapes, y)
        return self.scale * (self.weights @ excess)


class Listed(Truth):
    """A law given outcome by outcome."""

    def __init__(self, amounts, masses):
        order = np.argsort(amounts)
        self.amounts, self.masses = np.asarray(amounts)[order], np.asarray(masses)[order]

    @staticmethod
    def compound(counts, pmf, multiples, probabilities, unit):
        claim = np.bincount(multiples, probabilities)
        total, power = np.zeros(counts.max() * (claim.size - 1) + 1), np.ones(1)
        for p in np.bincount(counts, pmf):
            total[: power.size] += p * power
            power = np.convolve(power, claim)
        return Listed(unit * np.arange(total.size), total)

    def survival(self, x):
        return self.masses[self.amounts > x * (1 + 1e-13)].sum()

    def mass(self, x):
        return self.masses[np.isclose(self.amounts, x, 1e-13, 0)].sum()

    def stop_loss(self, x):
        return self.masses @ np.maximum(self.amounts - x, 0)

    def quantile(self, level):
        above = np.append(np.cumsum(self.masses[:0:-1])[::-1], 0)
        return self.amounts[np.argmax(above <= 1 - level + 1e-12)]


class Layer(Truth):
    """share × min(max(S − deductible, 0), limit) of a known S."""

    def __init__(self, total, deductible, limit, share):
        self.total, self.deductible, self.limit, self.share = total, deductible, limit, share

    def _loss(self, y):
        return self.deductible + y / self.share

    def _is_top(self, y):
        return y >= self.share * self.limit * (1 - 1e-13)

    def survival(self, y):
        return 0.0 if self._is_top(y) else self.total.survival(self._loss(y))

    def mass(self, y):
        top = self.deductible + self.limit
        if y == 0:
            return 1 - self.survival(0)
        if self._is_top(y):
            at_top = math.isclose(y, self.share * self.limit, rel_tol=1e-13)
            return at_top * (self.total.survival(top) + self.total.mass(top))
        return self.total.mass(self._loss(y))

    def stop_loss(self, y):
        if self._is_top(y):
            return 0.0
        beyond = self.total.stop_loss(self.deductible + self.limit) if self.limit < math.inf else 0
        return self.share * (self.total.stop_loss(self._loss(y)) - beyond)

    def quantile(self, level):
        return self.share * min(max(self.total.quantile(level) - self.deductible, 0), self.limit)
