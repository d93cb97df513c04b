"""What the folders of earlier releases lack, worked out in memory from what they have."""

from collections.abc import Iterator
from typing import Any

from pelagrid_transport.message import Role


def ledger_of(day: dict[str, Any]) -> Iterator[tuple[int, str, str, str, str, float]]:
    """The rows of `payments.csv` for a day of the summary that was saved without them."""
    if "owners" in day:
        return
    planned, realised = day["costs"], day["realised"]["costs"]
    for stage, payer, item, amount in (
        ("day_ahead", Role.OPERATOR, "energy", planned["energy_payment"]),
        ("day_ahead", Role.OPERATOR, "reserve", planned["reserve_payment"]),
        ("day_ahead", Role.AGGREGATOR, "fees", planned["fees"]),
        ("real_time", Role.OPERATOR, "balancing", realised["balancing_payment"]),
        ("real_time", Role.AGGREGATOR, "fees", realised["fees"] - planned["fees"]),
    ):
        yield (
            day["day"],
            stage,
            str(payer),
            str(Role.FLEET if item == "fees" else Role.AGGREGATOR),
            item,
            amount,
        )
