"""Summaries as JSON. Stored jobs hold these, so what is added must be optional."""

import base64
import zlib
from typing import Any

import numpy as np

from app.core.arrays import Array
from app.core.engines.monte_carlo.digest import Digest
from app.core.engines.monte_carlo.runs import RunSummary

Stored = dict[str, Any]


def _packed(array: Array) -> str:
    """Little-endian doubles with like bytes together, which compress well."""
    planes = np.ascontiguousarray(array, "<f8").reshape(-1).view(np.uint8).reshape(-1, 8).T
    return base64.b64encode(zlib.compress(planes.tobytes(), 1)).decode()


def _unpacked(text: str) -> Array:
    planes = np.frombuffer(zlib.decompress(base64.b64decode(text)), np.uint8).reshape(8, -1)
    return planes.T.copy().view("<f8").astype(float).reshape(-1)


def _stored_digest(digest: Digest) -> Stored:
    rows = np.vstack([digest.lows, digest.highs, digest.counts, digest.sums.T])
    return {"cells": len(digest.lows), "rows": _packed(rows)}


def _digest(stored: Stored) -> Digest:
    rows = _unpacked(stored["rows"]).reshape(-1, stored["cells"])
    return Digest(rows[0], rows[1], rows[2], rows[3:].T)


def stored_summary(summary: RunSummary) -> Stored:
    return {
        "scenarios": int(summary.totals.scenarios),
        "totals": _stored_digest(summary.totals),
        "tallies": _packed(summary.tallies),
        "parts": summary.parts and _stored_digest(summary.parts),
        "rough": summary.rough and _stored_digest(summary.rough),
        "sections": {str(key): _stored_digest(each) for key, each in summary.sections.items()},
        "rough_parts": summary.rough_parts and _stored_digest(summary.rough_parts),
        "part_sections": {
            str(k): _stored_digest(each) for k, each in summary.part_sections.items()
        },
    }


def summary_of(stored: Stored) -> RunSummary:
    return RunSummary(
        _digest(stored["totals"]),
        _unpacked(stored["tallies"]).reshape(-1, 2),
        stored["parts"] and _digest(stored["parts"]),
        stored["rough"] and _digest(stored["rough"]),
        {int(key): _digest(each) for key, each in stored["sections"].items()},
        # Version 1.0.0 stored neither of these, and its contributions are read without them.
        _digest(stored["rough_parts"]) if stored.get("rough_parts") else None,
        {int(key): _digest(each) for key, each in stored.get("part_sections", {}).items()},
    )


def merge_summaries(earlier: Stored, later: Stored) -> Stored:
    if "ruined" not in earlier:
        with np.errstate(all="ignore"):
            return stored_summary(summary_of(earlier).merged(summary_of(later)))
    return {
        "scenarios": earlier["scenarios"] + later["scenarios"],
        "ruined": [a + b for a, b in zip(earlier["ruined"], later["ruined"], strict=True)],
    }
