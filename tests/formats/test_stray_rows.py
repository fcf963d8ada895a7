"""Rows and cells that are not data are left out, refused or pointed out, and data never is."""

import numpy as np
import pytest

from app.core.errors import InvalidModelError
from tests.support.tables import LOSS, losses, read
from tests.support.uploads import as_csv, fit_losses

AMOUNTS = [100, 250, 400, 130, 75, 45]
ROWS = [f"claim {at};{amount}" for at, amount in enumerate(AMOUNTS)]


def table(*rows):
    return "\n".join(["Id;Loss", *rows]).encode()


def codes(content):
    return [notice.code for notice in read(content).notices]


TOTALLED = {
    "statistics below a total": [*ROWS, "Total;1000", "Average;166.67", "Max;400", "Count;6"],
    "statistics above a total": [*ROWS, "Min;45", "Median;115", "Total;1000"],
    "statistics alone": [*ROWS, "Maximum;400", "Std dev;134.2"],
    "statistics without labels": [*ROWS, ";1000", ";166.7", ";6"],
    "total on top": ["All claims;1000", *ROWS],
    "subtotals without labels": [*ROWS[:3], ";750", *ROWS[3:], ";250"],
    "subtotals and their sum": [*ROWS[:2], "A;350", ROWS[2], "B;400", *ROWS[3:], "C;250", "Z;1000"],
}


@pytest.mark.parametrize("form", TOTALLED)
def test_totals_and_statistics_are_left_out(form):
    assert losses(table(*TOTALLED[form])) == AMOUNTS


@pytest.mark.parametrize("ending", [["Max;400"], ["Ann;400", "Total;1400"], ["Ann;400", "Bob;45"]])
def test_a_last_claim_that_equals_a_statistic_is_data(ending):
    assert losses(table(*ROWS, *ending))[:7] == [*AMOUNTS, 400]


def test_a_sum_that_may_be_chance_is_kept_and_pointed_out():
    content = table(*ROWS[:3], "Portfolio;750")
    assert (losses(content), codes(content)) == ([100, 250, 400, 750], ["possible_total"])


def test_counts_and_round_amounts_are_not_taken_for_totals():
    amounts = [10, 10, 25, 5, 50, 50, 25]
    assert losses(as_csv(Loss=amounts)) == amounts
    rng = np.random.default_rng(0)
    for mean in [0.2, 1, 3, 20] * 50:
        found = read(as_csv(Loss=100 * rng.poisson(mean, 60)))
        assert "total" not in found.left_out_counts()
        assert not found.notices


def test_a_second_table_is_pointed_out():
    assert codes(table(*ROWS, "", "Id;Premium", "no 1;5", "no 2;7")) == ["second_table"]
    assert codes(table(*ROWS, "", "Id;Loss", "no 1;5", "", "no 2;n/a", "no 3;7")) == []


@pytest.mark.parametrize(
    "content", [b"Id,Loss,Note\n1,950\n2,1,200\n", b"Id,Loss,\n1,950,\n2,1,200\n"]
)
def test_thousands_without_quotation_marks_are_not_cut_off(content):
    with pytest.raises(InvalidModelError, match=r"Row 3 .*'1,200'.*`delimiter`"):
        read(content)
    assert losses(content, delimiter=",") == [950, 1]


def test_a_named_column_of_three_digits_is_no_part_of_its_neighbour():
    assert losses(b"Id,Loss,Expense\n1,950,\n2,1,200\n") == [950, 1]


def test_a_percentage_is_no_amount():
    with pytest.raises(InvalidModelError, match=r"'5%' in row 8 .* percentage"):
        read(table(*ROWS, "x;5%"))
    with pytest.raises(InvalidModelError, match=r"'10%' in row 2 .* percentage"):
        fit_losses(b"loss,d\n500,10%\n700,10%\n", "exponential", truncation_column="d")
    assert read(table("a;65%", "b;110%")).numbers[LOSS].tolist() == [0.65, 1.1]


@pytest.mark.parametrize(("name", "is_scaled"), [("Loss (EUR '000)", True), ("Loss (2000)", False)])
def test_losses_in_thousands_are_pointed_out(name, is_scaled):
    response = fit_losses(as_csv(**{name: AMOUNTS}), "exponential")
    assert ("amounts_not_scaled" in [warning.code for warning in response.warnings]) == is_scaled
