"""The sum of two risks, point by point and as a table."""

import numpy as np
import pytest
from scipy import optimize, stats

from app.core.budget import Budget
from app.core.engines.dependent.pair.table import PairTable
from app.core.laws.copulas import Comonotonic, Countermonotonic, Independence
from app.core.laws.severity import Discrete, Gamma, Lognormal, Mixture
from tests.support.dependent import risks, total
from tests.support.estimates import assert_covers


@pytest.mark.parametrize("amount", [2.61, 2.613])
def test_a_countermonotonic_total_that_turns_twice_beside_an_atom(amount):
    """The total dips just before the first risk reaches its atom at 1, and then falls again."""
    first = Mixture([Gamma(1, 1), Discrete([1, 3], [0.7, 0.3])], [0.5, 0.5])

    def excess(level):
        paid = np.where(level < (1 - np.exp(-1)) / 2, -np.log1p(-2 * level), 1.0)
        return paid + stats.lognorm.isf(level, 1) - amount

    levels = np.linspace(1e-3, 0.49, 5000)
    changes = np.flatnonzero(np.diff(excess(levels) > 0))
    down, up, last = (optimize.brentq(excess, *levels[k : k + 2], xtol=1e-16) for k in changes)
    # Past the atom the total is below the amount until the first risk alone nearly reaches it.
    far = optimize.brentq(lambda x: x + stats.lognorm.ppf(first.sf(x), 1) - amount, 1.5, 2.9)
    truth = down + last - up + float(first.sf(far))
    found = total([risks(first), risks(Lognormal(0, 1))], Countermonotonic())
    assert_covers(found.survival(amount, 1e-9), truth, 1e-9)


@pytest.mark.parametrize("accuracy", [1e-7, 1e-12])
@pytest.mark.parametrize(
    ("joined_by", "shapes", "truth"),
    [
        (Independence(), (0.5, 2), stats.gamma(2.5).sf),
        (Comonotonic(), (3, 3), stats.gamma(3, scale=2).sf),
    ],
)
def test_the_table_has_its_accuracy_over_the_whole_mean(joined_by, shapes, truth, accuracy):
    table = PairTable(tuple(Gamma(shape, 1) for shape in shapes), joined_by, accuracy, Budget())
    amounts = np.linspace(0, 40, 4001)
    assert np.abs(table.sf(amounts) - truth(amounts)).sum() <= accuracy * truth(amounts).sum()
