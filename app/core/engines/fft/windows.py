"""The windows of one loss: which serves an amount, and when another is opened."""

import math

from app.core.budget import Budget
from app.core.engines.fft.chernoff import Chernoff
from app.core.engines.fft.model import LatticeModel
from app.core.engines.fft.window import PADDING, Window

FARTHEST = 1e66
NEAREST = 1e-250
# A light tail is cut into bands, each served by one tilt, where its bound falls to exp(−depth).
_BAND_DEPTHS = [4.0 + 14 * k + 4 * k * k for k in range(9)]


class Windows:
    def __init__(self, model: LatticeModel, budget: Budget) -> None:
        self.model, self.budget, self.chernoff = model, budget, Chernoff(model)
        self._damped: list[Window] = []
        self._tilted: dict[float, Window | None] = {}

    def serving(self, amount: float, room: float = 1.3) -> Window:
        """A window with the amount in its outer part. A new one ends `room` times as far out."""
        start, least_width = self.model.span
        amount = max(amount, start + least_width)
        fitting = [window for window in self._damped if window.nearest <= amount <= window.end]
        if fitting:
            return min(fitting, key=lambda window: window.end)
        end = start + max(room * (amount - start), NEAREST)
        self._damped.append(Window(self.model, self.chernoff, self.budget, end))
        return self._damped[-1]

    def roomy(self, amount: float) -> Window:
        """One with the amount near its inner edge, where undoing the damping costs least."""
        start, least_width = self.model.span
        fitting = [w for w in self._damped if w.nearest <= amount <= start + (w.end - start) / 4]
        if not fitting:
            end = start + max(6 * (amount - start), least_width)
            self._damped.append(Window(self.model, self.chernoff, self.budget, end))
        return (fitting or self._damped)[-1]

    def nearest_served(self, window: Window) -> float:
        """The least amount for which no smaller window would be opened."""
        start, least_width = self.model.span
        return start if start + least_width >= window.nearest else window.nearest

    @property
    def bands_begin(self) -> float:
        return self.chernoff.amount_at(_BAND_DEPTHS[0]) if self.chernoff.applies else math.inf

    def tilted(self, amount: float) -> Window | None:
        """The window of the band in which an amount of a light tail lies, if there is one."""
        lower = self.bands_begin
        for depth in _BAND_DEPTHS[1:] if amount >= lower else ():
            upper = self.chernoff.amount_at(depth)
            if amount < upper:
                if upper not in self._tilted:
                    self._tilted[upper] = self._open_band(lower, upper)
                return self._tilted[upper]
            lower = upper
        return None

    def _open_band(self, lower: float, upper: float) -> Window | None:
        start, least_width = self.model.span
        end = max(upper, start + least_width)
        tilt = self.chernoff.best_tilt(lower, end, PADDING * (end - start))
        return Window(self.model, self.chernoff, self.budget, end, tilt) if tilt else None
