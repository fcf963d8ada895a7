import pytest

from app.core.errors import InvalidModelError
from app.schemas.imports import ImportRequest
from app.services.imports import import_portfolio
from tests.support.tables import workbook


def imported(content, **form):
    content = content.encode() if isinstance(content, str) else content
    return import_portfolio(ImportRequest(**form), content)


def groups(response):
    return [
        (risk.get("name"), risk["count"], risk["claim_probability"], risk["severity"]["amount"])
        for risk in response.portfolio["risks"]
    ]


CLEAN = (
    "name,claim_probability,sum_insured,count\n"
    "Łódź,0.015,100000,2\nB,0.002,5000,\nŁódź,0.015,100000,3\n"
)
POLISH = (
    "Wykaz polis\n\nNAME;Claim Probability;Sum insured;Count\nŁódź ;1,5%;100.000 zł;2\n\n"
    "B;2‰;5.000 zł;1\nŁódź;0,015;100.000 zł;3\nRazem;;205.000 zł;6\n"
)
SHEET = [["Group", "q", "Benefit", "Lives"], ["Łódź", 0.015, 1e5, 5], ["B", 0.002, 5000, 1]]


@pytest.mark.parametrize(
    "content", [CLEAN, POLISH.encode("cp1250"), workbook(A=SHEET)], ids=range(3)
)
def test_equal_rows_merge_however_they_were_saved(content):
    response = imported(content)
    assert groups(response) == [("Łódź", 5, 0.015, 100_000), ("B", 1, 0.002, 5000)]
    assert (response.policies, response.sum_insured) == (6, 505_000)


def test_a_blank_count_is_one_policy_and_says_so():
    assert "first row 3" in imported(CLEAN).warnings[0].detail


def test_names_keep_rows_apart_unless_ignored():
    content = "Name,q,Benefit\nAnn,0.01,10\nBob,0.01,10\n"
    assert len(groups(imported(content))) == 2
    assert groups(imported(content, ignore_names=True)) == [(None, 2, 0.01, 10)]


def test_a_column_of_terms_is_not_passed_over_in_silence():
    (warning,) = imported("q,Benefit,Count,Deductible\n0.01,10,2,1\n").warnings
    assert (warning.code, "'Deductible'" in warning.detail) == ("terms_not_imported", True)


def test_a_column_that_might_count_policies_is_pointed_out():
    content = "Chance,Cover,Heads\n0.01,10,7\n"
    columns = {"claim_probability_column": "chance", "sum_insured_column": "cover"}
    assert "'Heads'" in imported(content, **columns).warnings[0].detail
    assert imported(content, count_column="heads", **columns).policies == 7


def test_a_unit_in_the_name_of_the_probabilities_must_be_confirmed():
    content = "Probability (%),Sum insured\n0.5,10\n"
    with pytest.raises(InvalidModelError, match="`probability_unit`"):
        imported(content)
    assert groups(imported(content, probability_unit="percent")) == [(None, 1, 0.005, 10)]


def test_a_workbook_may_hold_fractions_that_it_shows_as_percentages():
    content = workbook(A=[["q %", "Amount"], [0.005, 10]])
    with pytest.raises(InvalidModelError, match="formatted to show"):
        imported(content)
    assert "read as 5e-05" in imported(content, probability_unit="percent").warnings[0].detail


def test_a_total_weighted_by_the_counts_is_left_out_whatever_its_label():
    rows = "name,q,amount,count\na,0.01,1000,10\nb,0.02,2000,20\n"
    assert imported(rows + "Portfolio,0.0167,50000,30").sum_insured == 50_000
    assert imported(rows + "c,0.03,3000,30").sum_insured == 140_000


@pytest.mark.parametrize(
    ("content", "field", "words"),
    [
        ("q,amount\n0.1,5\n1.5,5\n", "claim_probability_column", "row 3"),
        ("q,amount,count\n0.1,5,2.5\n", "count_column", "whole number"),
        ("q,amount\n0.5%,5\n0.7,5\n", "probability_unit", "lack the %"),
        ("q,amount\n0.1,80%\n", "sum_insured_column", "percentage"),
        ("q,cover\n0.1,5\n", "sum_insured_column", "'q', 'cover'"),
        ("q,amount\n0,5\n", "sum_insured_column", "1 zero"),
    ],
)
def test_refusals(content, field, words):
    with pytest.raises(InvalidModelError, match=words) as refusal:
        imported(content)
    assert refusal.value.path == (field,)


def test_more_groups_than_can_be_priced(configure):
    configure(max_groups=1)
    with pytest.raises(InvalidModelError, match=r"LUNDBERG_MAX_GROUPS.*`ignore_names`"):
        imported(CLEAN)
