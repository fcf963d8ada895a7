"""What a benchmark measures, and how it is printed."""

import os
import platform
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from benchmarks.peer_scripts.timing import warm_time

HEADER = (
    "| Name | Work | Lundberg | Its error | Peer | Peer's time | Its error | Ratio |\n"
    "|---|---|---|---|---|---|---|---|"
)


@dataclass(frozen=True)
class Measurement:
    who: str
    seconds: float
    values: Sequence[float] = ()
    """The figures computed, to be set against the row's reference."""


@dataclass(frozen=True)
class NotMeasured:
    who: str
    reason: str


@dataclass(frozen=True)
class Row:
    work: str
    ours: Measurement
    peers: Sequence[Measurement | NotMeasured] = ()
    """Each gets a line, the fastest first."""
    reference: Sequence[float] = ()
    accuracy: float | None = None
    """The relative error that Lundberg must reach for its time to count."""

    def error(self, side: Measurement) -> float | None:
        """The largest relative distance from the reference."""
        if not (self.reference and side.values):
            return None
        pairs = zip(side.values, self.reference, strict=True)
        return max(abs(value / truth - 1) for value, truth in pairs)

    @property
    def is_accurate(self) -> bool:
        error = self.error(self.ours)
        return self.accuracy is None or (error is not None and error <= self.accuracy)

    def markdown(self, name: str) -> str:
        measured = [peer for peer in self.peers if isinstance(peer, Measurement)]
        measured.sort(key=lambda peer: peer.seconds)
        theirs = [
            [
                peer.who,
                _duration(peer.seconds),
                self._error_cell(peer),
                f"{peer.seconds / self.ours.seconds:,.{self._decimals(peer)}f}×",
            ]
            for peer in measured
        ]
        theirs += [
            [peer.who, f"not measured: {peer.reason}", "", ""]
            for peer in self.peers
            if isinstance(peer, NotMeasured)
        ]
        first, *others = theirs or [[""] * 4]
        ours = [name, self.work, _duration(self.ours.seconds), self._error_cell(self.ours)]
        if not self.is_accurate:
            ours[-1] += f" (inaccurate: above {self.accuracy:g})"
        lines = [[*ours, *first], *(["", "", "", "", *cells] for cells in others)]
        return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)

    def _decimals(self, peer: Measurement) -> int:
        ratio = peer.seconds / self.ours.seconds
        return (ratio < 100) + (ratio < 10)

    def _error_cell(self, side: Measurement) -> str:
        error = self.error(side)
        return "" if error is None else f"{error:.1e}"


def measure(work: Callable[[], Sequence[float]]) -> Measurement:
    """The warm CPU time of Lundberg's side. `work` starts from the request every time."""
    return Measurement("Lundberg", *warm_time(work))


def describe_machine() -> str:
    processor = platform.processor() or platform.machine()
    cpuinfo = Path("/proc/cpuinfo")
    for line in cpuinfo.read_text().splitlines() if cpuinfo.exists() else ():
        if line.startswith("model name"):
            processor = line.partition(":")[2].strip()
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, Python "
        f"{platform.python_version()}. Median warm CPU time on one core, unless a row says "
        "otherwise. An error is the largest relative distance from the reference."
    )


def _duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1000:.3g} ms"
