"""Helpers for sending tables to the fit routes, or straight to their use cases."""

import numpy as np

from app.schemas.experience import ExperienceRequest
from app.schemas.fits import CopulaFitRequest, FrequencyFitRequest, SeverityFitRequest
from app.services import fits
from app.services.guard import floating_point_guard
from tests.support.paths import ROOT

SAMPLES = ROOT / "examples" / "files"


def as_csv(**columns):
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    return "\n".join([",".join(columns), *(",".join(map(str, row)) for row in rows)]).encode()


def post(client, route, content, format="json", **form):
    if isinstance(content, str):
        content = (SAMPLES / content).read_bytes()
    return client.post(
        f"/v1/{route}", params={"format": format}, data=form, files={"file": ("a.csv", content)}
    )


def fit_losses(content, *families, **form):
    request = SeverityFitRequest(column="loss", families=list(families), **form)
    with floating_point_guard():
        return fits.fit_severities(request, content)


def rate(content, *families, **form):
    request = ExperienceRequest(column="loss", date_column="year", families=list(families), **form)
    with floating_point_guard():
        return fits.rate_experience(request, content)


def fit_counts(content, *families, **form):
    request = FrequencyFitRequest(column="claims", families=list(families), **form)
    with floating_point_guard():
        return fits.fit_frequencies(request, content)


def fit_ranks(sample, *families):
    columns = {f"c{at}": column for at, column in enumerate(np.transpose(sample))}
    request = CopulaFitRequest(columns=list(columns), families=list(families))
    with floating_point_guard():
        return fits.fit_copulas(request, as_csv(**columns))
