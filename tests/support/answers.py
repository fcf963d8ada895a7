"""The use cases called as the routes call them."""

import numpy as np

from app.core.budget import Budget
from app.schemas.distributions import DistributionRequest
from app.schemas.premiums import PremiumsRequest
from app.services.distributions import describe_distribution
from app.services.premiums import price_premiums


def collective(frequency, severity, **fields):
    return {"model": "collective", "frequency": frequency, "severity": severity, **fields}


def poisson(mean):
    return {"family": "poisson", "mean": mean}


def one_claim(severity, **fields):
    return collective({"family": "constant", "count": 1}, severity, **fields)


def lines(*portfolios, **fields):
    return {"model": "lines", "lines": [{"portfolio": each} for each in portfolios], **fields}


def distribution(portfolio, **fields):
    with np.errstate(all="ignore"):
        return describe_distribution(
            DistributionRequest(portfolio=portfolio, **fields), budget=Budget()
        )


def premiums(portfolio, *principles, **fields):
    request = PremiumsRequest(portfolio=portfolio, principles=list(principles), **fields)
    with np.errstate(all="ignore"):
        return price_premiums(request, budget=Budget())


def premium(portfolio, principle, **parameters):
    return premiums(portfolio, {"principle": principle, **parameters}).premiums[0]


def codes(response):
    return [warning.code for warning in response.warnings]
