"""Normal forecast errors, correlated over time and between islands."""

import math

import numpy as np

from pelagrid_market.core.arrays import Floats, Grouping


class ErrorProcess:
    """Standard normal errors that follow ξ[t] = ρ·ξ[t−1] + √(1 − ρ²)·η[t].

    Each η is √c times a draw that all islands share plus √(1 − c) times the island's own. The realised day
    has a generator to itself, so that it does not change with the number of samples.
    """

    def __init__(
        self,
        shape: tuple[int, int],  # (islands, samples)
        slot_correlation: float,
        island_correlation: float,
        realised: np.random.Generator,
        sampled: np.random.Generator,
    ) -> None:
        self._islands, self._samples = shape
        self._slot_correlation, self._island_correlation = slot_correlation, island_correlation
        self._realised, self._sampled = realised, sampled
        self._last: Floats | None = None

    def step(self) -> Floats:
        """[island, path]: the next slot's errors."""
        errors = self._draw(self._islands)
        if shared := self._island_correlation:
            errors = math.sqrt(shared) * self._draw(1) + math.sqrt(1 - shared) * errors
        if (kept := self._slot_correlation) and self._last is not None:
            errors = kept * self._last + math.sqrt(1 - kept**2) * errors
        self._last = errors
        return errors

    def _draw(self, rows: int) -> Floats:
        realised = self._realised.standard_normal((rows, 1))
        return np.hstack([realised, self._sampled.standard_normal((rows, self._samples))])


def error_mw(forecast_mw: Floats, share: float, standard: Floats, measured_mw: Floats) -> Floats:
    """[unit, path]: actual less forecast, from one slot's standard errors [unit, path].

    A draw never takes load or wind below zero. Where `measured_mw` [unit] is not NaN, it is the realised day.
    """
    errors = forecast_mw[:, None] * np.maximum(share * standard, -1.0)
    errors[:, 0] = np.where(np.isnan(measured_mw), errors[:, 0], measured_mw - forecast_mw)
    return errors


class Weather:
    """The error of the wind or of the sun, drawn slot by slot. An island's sites err together."""

    def __init__(
        self, forecast_mw: Floats, share: float, measured_mw: Floats, errors: ErrorProcess, islands: Grouping
    ) -> None:
        self.forecast_mw, self._share, self._measured_mw = forecast_mw, share, measured_mw
        self._errors, self._islands = errors, islands
        self._latest: tuple[int, Floats] = -1, np.empty(0)

    def error_mw(self, slot: int) -> Floats:
        """[site, path]"""
        if self._latest[0] != slot:
            standard = self._errors.step()[self._islands.group]
            self._latest = (
                slot,
                error_mw(self.forecast_mw[:, slot], self._share, standard, self._measured_mw[:, slot]),
            )
        return self._latest[1]
