"""The field's indices of adequacy, from the samples: for each island and for all together, and by cause."""

from collections.abc import Mapping

import numpy as np

from pelagrid_market.core.arrays import Bools, Floats

CAUSES = "diesel", "cable", "storage", "renewable", "ships", "plan", "forecast"  # the first that holds counts
OWNERS_CAUSES = CAUSES[2:5]
INDICES = "lole_h", "eens_mwh", "interruptions"


class Adequacy:
    """An interruption is a run of slots in which load is shed. It has the cause of its first slot."""

    def __init__(self, slot_h: float, islands: int, samples: int) -> None:
        self._slot_h, self._shape = slot_h, (len(INDICES), islands + 1, samples)
        self._by_cause: dict[int, Floats] = {}  # [index, island and then all, sample]
        self.interrupted = np.zeros((islands, samples), dtype=bool)  # in the slot before

    def count(self, shed_mw: Floats, shedding: Bools, troubles: Mapping[str, Bools]) -> None:
        """All are [island, sample]. `troubles` has where each cause holds; "forecast" holds everywhere."""
        before, self.interrupted = self.interrupted, shedding
        if not (samples := np.flatnonzero(shedding.any(axis=0))).size:
            return
        shedding, before = shedding[:, samples], before[:, samples]
        shed_mw, cause = shedding * shed_mw[:, samples], np.full(shedding.shape, len(CAUSES) - 1)
        for name in sorted(troubles, key=CAUSES.index, reverse=True):
            cause[troubles[name][:, samples]] = CAUSES.index(name)
        cause[~shedding] = len(CAUSES)
        first, begun = cause.min(axis=0), np.vstack([~before, ~before.any(axis=0)])
        for each in np.flatnonzero(np.bincount(cause[shedding])).tolist():
            lost, lost_mw = np.vstack([cause == each, first == each]), (cause == each) * shed_mw
            energy_mwh = self._slot_h * np.vstack([lost_mw, lost_mw.sum(axis=0)])
            if each not in self._by_cause:
                self._by_cause[each] = np.zeros(self._shape)
            self._by_cause[each][:, :, samples] += np.array([self._slot_h * lost, energy_mwh, lost & begun])

    def estimates(self) -> tuple[tuple[str, ...], Floats, Floats]:
        """The causes met, and the means and their variances [all causes and then each, index, island]."""
        met, samples = sorted(self._by_cause), self._shape[-1]
        parts = [self._by_cause[each] for each in met]
        counts = [sum(parts, np.zeros((*self._shape[:2], 1))), *parts]
        means, variances = np.array([(each.mean(axis=-1), each.var(axis=-1)) for each in counts]).swapaxes(
            0, 1
        )
        return tuple(CAUSES[each] for each in met), means, variances / max(samples - 1, 1)
