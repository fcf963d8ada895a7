import numpy as np
import pytest

from app.core.estimate import Estimate
from app.core.tolerance import PROBABILITY_FLOOR, allowed_error, probability_floor, to_tolerance

TOLERANCES = [1e-2, 1e-6, 1e-9, 1e-12]


def test_the_floor_falls_with_a_fine_tolerance_and_never_passes_the_promised_one():
    floors = [probability_floor(tolerance) for tolerance in TOLERANCES]
    assert floors == sorted(floors, reverse=True)
    assert 0 < floors[-1] < floors[0] <= PROBABILITY_FLOOR == 1e-10


@pytest.mark.parametrize("tolerance", TOLERANCES)
def test_the_error_aimed_for_is_within_the_one_promised(tolerance):
    probabilities = np.array([0, 1e-30, 1e-5, 0.5, 1])
    allowed = allowed_error(probabilities, tolerance)
    assert np.all(allowed > 0)
    assert np.all(allowed < np.maximum(tolerance * probabilities, PROBABILITY_FLOOR))


class Difference:
    """1000 − 999, with each part as rough as it is allowed to be, down to `finest`."""

    def __init__(self, finest=0.0):
        self.finest, self.asked = finest, []

    def __call__(self, tolerance):
        self.asked.append(tolerance)
        share = max(tolerance, self.finest)
        return Estimate(1000.0, 1000 * share) - Estimate(999.0, 999 * share)


def test_parts_are_asked_for_more_finely_where_their_difference_loses_digits():
    found = to_tolerance(Difference(), 1e-6)
    assert found.value == 1
    assert found.error <= 1e-6


def test_a_figure_within_its_floor_is_asked_for_once():
    figure = Difference()
    to_tolerance(figure, 1e-6, floor=0.1)
    assert len(figure.asked) == 1


def test_parts_that_can_do_no_better_keep_their_true_error():
    figure = Difference(finest=1e-7)
    assert to_tolerance(figure, 1e-6).error == pytest.approx(1999e-7)
    assert len(figure.asked) < 10
