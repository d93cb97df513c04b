"""Marker values for private parameters, and an observer that looks for them in the bytes sent."""

import struct

from pelagrid_sim.studies.running import RunObserver

MARKERS = {
    "aggregator.wind_error": 0.151234567,
    "aggregator.sites.*.cycling_cost": 24.451234567,
    "aggregator.sites.*.reserve_cost": 31.51234567,
    "aggregator.sites.*.storage_mw": 1.8751234567,
    "aggregator.sites.*.storage_mwh.min": 0.31234567,
    "aggregator.sites.*.storage_mwh.max": 3.01234567,
    "aggregator.sites.*.storage_mwh.initial": 1.51234567,
}
WIND = 0.71234567
SEED = 987_654_321_012


class Tap(RunObserver):
    def __init__(self):
        self.deliveries = []

    def delivered(self, delivery):
        self.deliveries.append(delivery)

    def kinds_with_markers(self, receiver):
        patterns = [struct.pack(order + "d", value) for order in "<>" for value in (*MARKERS.values(), WIND)]
        patterns.append(struct.pack(">q", SEED))
        sent = (each for each in self.deliveries if each.receiver == receiver)
        return {each.message.kind for each in sent if any(pattern in each.payload for pattern in patterns)}
