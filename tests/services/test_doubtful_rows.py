"""Loss runs and tables whose rows can pass for something else."""

import numpy as np
import pytest

from app.core.errors import InvalidModelError
from app.schemas.experience import ExperienceRequest
from app.schemas.fits import FrequencyFitRequest, SeverityFitRequest
from app.services.fits import fit_frequencies, fit_severities, rate_experience
from tests.support.answers import codes

YEARS = range(2020, 2025)
LOSSES = (50_000 * (1 + np.random.default_rng(3).pareto(1.5, (len(YEARS), 12)))).round(2)


def loss_run(below_year=lambda year, losses: [], number=lambda k: f"C{k:03}", title=()):
    lines = [*title, "Claim,Date,Incurred"]
    for at, (year, losses) in enumerate(zip(YEARS, LOSSES, strict=True)):
        lines += [f"{number(12 * at + k)},{year}-{k + 1:02}-15,{x}" for k, x in enumerate(losses)]
        lines += below_year(year, losses)
    return "\n".join(lines).encode()


def rate(content, **fields):
    usual = {"column": "Incurred", "date_column": "Date", "truncation": 50_000}
    with np.errstate(all="ignore"):
        return rate_experience(ExperienceRequest(families=["pareto"], **usual | fields), content)


@pytest.mark.parametrize(
    "summary",
    [
        lambda year, x: [f"12 claims,{year},{x.sum():.0f}"],
        lambda year, x: [f"Total,{year},{x.sum():.2f}", f"Average,{year},{x.mean():.2f}"],
    ],
    ids=["rounded subtotals", "totals and means"],
)
def test_a_years_summary_is_no_claim(summary):
    found = rate(loss_run(summary))
    assert found.observations == LOSSES.size
    assert found.reconciliation.sum == pytest.approx(LOSSES.sum())


@pytest.mark.parametrize("stand_in", ["n/a", "TBA"])
def test_claims_that_await_a_number_are_not_one_claim(stand_in):
    content = loss_run(number=lambda k: stand_in if k > 50 and k % 2 else f"C{k:03}")
    found = rate(content, claim_column="Claim")
    assert found.observations == LOSSES.size
    assert "no_claim_number" in codes(found)


def test_a_reversal_with_no_date_counts_against_its_claim():
    found = rate(loss_run() + f"\nC030,,-{LOSSES.flat[30]}".encode(), claim_column="Claim")
    assert found.observations == LOSSES.size - 1


def test_a_copied_row_is_named():
    content = loss_run()
    assert "duplicate_rows" not in codes(rate(content, claim_column="Claim"))
    twice = content + b"\n" + content.splitlines()[-1]
    assert "duplicate_rows" in codes(rate(twice, claim_column="Claim"))


def test_thousands_typed_with_a_point_are_noticed():
    exposures = [f"{year}=1.500" for year in YEARS]
    found = rate(loss_run(), truncation=50.000, exposures=exposures, target_exposure=1700)
    assert {"truncation_too_low", "exposure_jumps"} <= set(codes(found))


@pytest.mark.parametrize(
    ("title", "warns"), [("Amounts in EUR '000", True), ("Losses above 50'000", False)]
)
def test_a_unit_in_the_title(title, warns):
    assert ("amounts_not_scaled" in codes(rate(loss_run(title=[title, ""])))) == warns


def test_a_class_in_words_is_not_dropped():
    request = FrequencyFitRequest(column="Claims", weight_column="Policies")
    with pytest.raises(InvalidModelError, match="'None' in row 2"):
        fit_frequencies(request, b"Claims,Policies\nNone,900\n1,80\n2,15\n3,5")


def test_a_band_that_the_truncation_cuts_is_refused_beside_lower_ones():
    columns = {"column": "From", "upper_column": "To", "weight_column": "Claims"}
    bands = b"From,To,Claims\n0,10,40\n10,25,85\n25,60,31\n60,200,9"
    with pytest.raises(InvalidModelError, match="truncation point cuts"):
        fit_severities(SeverityFitRequest(truncation=15, **columns), bands)
