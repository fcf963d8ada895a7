"""What every use case runs inside, in the service and in a worker."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from app.core.errors import InvalidModelError

logger = logging.getLogger(__name__)


@contextmanager
def floating_point_guard() -> Iterator[None]:
    """Silence NumPy's warnings, and refuse input whose arithmetic Python cannot carry out."""
    try:
        with np.errstate(all="ignore"):
            yield
    except ArithmeticError:
        logger.warning("A request left the range of floating point.", exc_info=True)
        raise InvalidModelError(
            "A number in this request is so large or so small that the calculation leaves the "
            "range of floating point. Check the parameters, or state amounts in another unit."
        ) from None
