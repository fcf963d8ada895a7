import math

import numpy as np
import pytest

from app.core.numerics.tail_integral import integral_on, integral_to_infinity
from tests.support.estimates import assert_covers


@pytest.mark.parametrize("power", [1.05, 2, 9])
def test_a_power_is_carried_on_beyond_the_panels(power):
    edges = np.geomspace(1, 1024, 21)
    whole = 1 / (power - 1)
    assert_covers(integral_on(lambda x: x**-power, edges, True), whole)
    assert_covers(integral_on(lambda x: x**-power, edges, False), whole * (1 - 1024 ** (1 - power)))


@pytest.mark.parametrize(
    ("function", "upper", "truth"),
    [
        (lambda x: np.exp(-x), math.inf, math.exp(-3)),
        (lambda x: 1 / (1 + x * x), math.inf, math.atan(1 / 3)),
        (lambda x: (1 + x) ** -1.2, math.inf, 5 * 4**-0.2),
        (lambda x: np.log(x) / x**2, math.inf, (1 + math.log(3)) / 3),
        (lambda x: 1 / x, 3e9, math.log(1e9)),
    ],
)
def test_tails_that_are_not_plain_powers(function, upper, truth):
    assert_covers(integral_to_infinity(function, 2.0, 3.0, upper), truth)
