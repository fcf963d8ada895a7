import numpy as np
import pytest


@pytest.fixture(autouse=True)
def quiet_floating_point():
    """As in the service: underflow and the logarithm of 0 are part of working in far tails."""
    with np.errstate(all="ignore"):
        yield
