"""A day of the message ledger, laid out as the conversation that `pelagrid trace` prints."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import pandas as pd

from pelagrid_sim.outputs.runs import Run, RunFolderError
from pelagrid_transport.faults import printable
from pelagrid_transport.message import Role


@dataclass(frozen=True)
class LedgerEntry:
    order: int
    slot: int | None  # None outside real time
    sender: str
    receiver: str
    kind: str
    size: int  # bytes
    fields: str
    depth: int  # of the requests that are waiting for this one


def read_day(run: Run, day: int) -> list[LedgerEntry]:
    if not 0 <= day < run.days_done:
        saved = f"its days are 0 to {run.days_done - 1}" if run.days_done else "no day has finished yet"
        raise RunFolderError(f"{run.folder} has no day {day}; {saved}")
    ledger = run.table("messages")
    entries: list[LedgerEntry] = []
    waiting: list[str] = []
    for row in ledger[ledger["day"] == day].to_dict("records"):
        sender, receiver, kind, fields = (
            printable(str(row[name]), 2000) for name in ("sender", "receiver", "kind", "fields")
        )
        if receiver in waiting:
            depth = waiting.index(receiver)
            del waiting[depth:]
        else:
            waiting = [sender] if sender == Role.CLOCK else [*waiting, sender]  # a failure has no reply
            depth = len(waiting) - 1
        slot = None if pd.isna(row["slot"]) else int(row["slot"])
        entries.append(LedgerEntry(row["order"], slot, sender, receiver, kind, row["bytes"], fields, depth))
    return entries


def conversation(entries: Sequence[LedgerEntry], fold: bool) -> Iterator[str]:
    """With `fold`, the later slots and the repeats of one question each take a single line."""
    first_slot = next((entry.slot for entry in entries if entry.slot is not None), None)
    for later, group in groupby(entries, lambda entry: fold and entry.slot not in (None, first_slot)):
        part = list(group)
        if later:
            yield _folded(part, f"slots {part[0].slot} to {part[-1].slot}", 0)
        else:
            yield from _without_repeats(part) if fold else map(_line, part)


def volume(entries: Sequence[LedgerEntry]) -> str:
    return f"{len(entries):,} messages, {_size(sum(entry.size for entry in entries))}"


def _without_repeats(entries: Sequence[LedgerEntry]) -> Iterable[str]:
    def repeats(index: int) -> bool:
        this, earlier = entries[index], entries[max(index - 2, 0)]
        return index >= 2 and this.depth > 0 and _topic(this) == _topic(earlier)

    for repeated, indices in groupby(range(len(entries)), repeats):
        part = [entries[index] for index in indices]
        if repeated and len(part) > 2:
            yield _folded(part, f"more {part[0].kind} and {part[1].kind}", part[0].depth)
        else:
            yield from map(_line, part)


def _topic(entry: LedgerEntry) -> tuple[str, str, str]:
    return entry.sender, entry.receiver, entry.kind


def _line(entry: LedgerEntry) -> str:
    path = f"{'  ' * entry.depth}{entry.sender} -> {entry.receiver}"
    return f"{entry.order:>5}  {path:<26} {entry.kind:<20} {_size(entry.size):>8}  {entry.fields}".rstrip()


def _folded(entries: Sequence[LedgerEntry], what: str, depth: int) -> str:
    return f"{'':>5}  {'  ' * depth}... {what}: {volume(entries)}"


def _size(size: int) -> str:
    if size < 1000:
        return f"{size} B"
    return f"{size / 1e3:.1f} kB" if size < 1e6 else f"{size / 1e6:.1f} MB"
