"""The architecture guide's two examples work as they are written."""

import re
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import special, stats

from app.core.arrays import Array
from app.core.budget import Budget
from app.core.engines.select import loss_distribution
from app.core.estimate import Estimate
from app.core.laws.frequency import DiscreteCount
from app.core.laws.severity import Parametric
from app.core.laws.tail import Tail
from app.core.loss.distribution import LossDistribution
from app.core.models.portfolios import Collective
from tests.support.paths import ROOT

GUIDE = ROOT / "docs" / "architecture.md"


def test_the_new_law_is_priced_by_the_new_principle():
    imported = (dataclass, special, LossDistribution, Estimate, Parametric, Tail)
    names = {thing.__name__.rpartition(".")[2]: thing for thing in imported} | {
        "np": np,
        "Array": Array,
        "__name__": __name__,
    }
    for block in re.findall(r"```python\n(.*?)```", GUIDE.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    # The count's trace of two claims sends the law through the lattice.
    portfolio = Collective(DiscreteCount([0, 1 - 1e-12, 1e-12]), names["Frechet"](3.0, 2.0))
    found = names["dutch"](loss_distribution(portfolio, Budget(), 1e-6), 1e-6, loading=0.5)
    law = stats.invweibull(3, scale=2)
    excess = law.expect(lambda x: x - law.mean(), lb=law.mean())
    assert found.value == pytest.approx(law.mean() + 0.5 * excess, rel=1e-6)
