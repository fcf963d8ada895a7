"""The one way to hold a figure to the truth."""

from types import SimpleNamespace


def assert_covers(found, truth, tolerance=1e-6, floor=0.0, *, known_to=1e-12, slack=None):
    """The truth lies within `value ± error`, and the error is small enough.

    `found` is an estimate of the core, of a response or of its JSON, or a list of them beside as
    many truths. A truth is a number, or an estimate whose error is allowed for. It is itself only
    `known_to` a share of its size or, if `slack` is given, to that absolute amount.

    The error may be `tolerance` times the figure, or `floor` if that is more. With a tolerance of
    None it may be any size.
    """
    if isinstance(found, list):
        for pair in zip(found, truth, strict=True):
            assert_covers(*pair, tolerance, floor, known_to=known_to, slack=slack)
        return
    found, truth = _as_estimate(found), _as_estimate(truth)
    assert found.value is not None, found.reason
    assert found.method != "monte_carlo", "An interval of 95% need not hold the truth."
    doubt = truth.error + (known_to * abs(truth.value) if slack is None else slack)
    assert abs(found.value - truth.value) <= found.error + doubt, (found, truth)
    if tolerance is not None:
        size = min(abs(found.value), abs(truth.value))
        assert found.error <= max(tolerance * size, floor), (found, truth)


def _as_estimate(figure):
    if isinstance(figure, dict):
        return SimpleNamespace(**figure)
    return figure if hasattr(figure, "error") else SimpleNamespace(value=figure, error=0.0)
