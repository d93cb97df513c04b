"""Draws docs/day.svg, which `python -m tests.docs.day_diagram` rewrites."""

from pathlib import Path

PICTURE = Path(__file__).parents[2] / "docs" / "day.svg"
X = {"operator": 190, "aggregator": 420, "fleet": 650}
# By stage: who asks whom, the message, and its answer unless that is a bare `ack`.
STAGES = {
    "Voyages, with vessels": [
        ("fleet", "aggregator", "legs", None),
        ("aggregator", "operator", "ask_demand", "demand"),
        ("aggregator", "fleet", "swap_requests", None),
    ],
    "Timetable": [
        ("fleet", "operator", "timetable", None),
        ("fleet", "aggregator", "timetable", None),
        ("fleet", "aggregator", "at_sea", None),
    ],
    "Pricing": [("operator", "aggregator", "ask_connections", "connections")],
    "… if disclosed": [("operator", "aggregator", "ask_disclosure", "disclosure")],
    "… if private, repeated": [("operator", "aggregator", "trial_prices", "trial_bids")],
    "Offer and bid": [
        ("operator", "aggregator", "offer", "bid"),
        ("operator", "aggregator", "reserve_schedule", None),
    ],
    "Swaps": [("aggregator", "fleet", "swap_bid", "swap_confirmation")],
    "Real time, each slot": [
        ("fleet", "aggregator", "departures", "swapped"),
        ("operator", "aggregator", "reserve_call", "residual"),
    ],
}


def arrows(stage):
    for sender, receiver, kind, answer in STAGES[stage]:
        yield sender, receiver, kind
        if answer:
            yield receiver, sender, answer


def drawing():
    bands, marks, y = [], [], 34
    for number, stage in enumerate(STAGES):
        top = y
        for sender, receiver, kind in arrows(stage):
            y += 26
            start, end = X[sender], X[receiver]
            middle = end + (115 if start > end else -115)
            marks.append(f'<path d="M{start} {y}H{end}" stroke="#1c2b39" marker-end="url(#head)"/>')
            marks.append(f'<text x="{middle}" y="{y - 6}" text-anchor="middle">{kind}</text>')
        y += 10
        bands.append(
            f'<rect y="{top}" width="700" height="{y - top}" fill="{("#edf0f3", "#fff")[number % 2]}"/>'
        )
        marks.append(f'<text x="10" y="{top + 21}" font-weight="bold">{stage}</text>')
    for party, x in X.items():
        bands.append(f'<path d="M{x} 30V{y}" stroke="#9fb0be" stroke-width="2"/>')
        marks.append(f'<text x="{x}" y="21" text-anchor="middle" font-weight="bold">{party.title()}</text>')
    head = (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="700" viewBox="0 0 700 {y}" font-family="sans-serif" '
        'font-size="13" fill="#1c2b39"><marker id="head" markerWidth="9" markerHeight="8" refX="9" refY="4" '
        f'orient="auto"><path d="M0 0L9 4L0 8z"/></marker><rect width="700" height="{y}" fill="#fff"/>'
    )
    return "\n".join([head, *bands, *marks, "</svg>\n"])


if __name__ == "__main__":
    PICTURE.write_text(drawing(), encoding="utf-8")
