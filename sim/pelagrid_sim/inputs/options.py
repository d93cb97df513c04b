"""The options of a run, each declared once. The commands, the API's checks and sweeps follow from here.

`--help` reads this module, so it imports no numerical library.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from pelagrid_agents.designs import DEFAULT_METHOD, DESIGNS, design_of, methods_that
from pelagrid_market.errors import PelagridError
from pelagrid_sim.inputs.limits import MAX_SAMPLES

DEFAULT_MASK_STRENGTH = 0.1
DEFAULT_DEADLINE_S = 300.0
_BUDGET = "Budget of each day"


class HostError(PelagridError):
    """Options, keys, an address or a bundle with which the parties cannot be hosted."""


@dataclass(frozen=True)
class OptionCheck:
    advice: str  # completes a sentence that begins with the option's flag
    holds: Callable[[Any], bool]
    plain: type  # from Python a value may be one of NumPy's, which JSON does not take


@dataclass(frozen=True)
class Option:
    help: str
    metavar: str | None = None
    check: OptionCheck | None = None
    commands: str = "run compare sweep"  # that take it, as do the API's functions of those names
    panel: str | None = None  # its heading in --help
    shown: str | bool = False  # the default in --help: some words, or True for its value
    flag: str = ""  # if it is not the field's name
    host: tuple[str, str] | None = None  # of user code: the party that loads it, and as what


def option(default: Any, *args: Any, **settings: Any) -> Any:
    return field(default=default, metadata={"option": Option(*args, **settings)})


def options_of(group: Any) -> Iterator[tuple[str, str, Option]]:
    """The field's name, the flag and the declaration of each option of one of the classes below."""
    for each in fields(group):
        if about := each.metadata.get("option"):
            yield each.name, about.flag or f"--{each.name.removesuffix('_s').replace('_', '-')}", about


def _check(options: Any, error: type[PelagridError]) -> None:
    for name, flag, about in options_of(options):
        value, default = getattr(options, name), getattr(type(options), name)
        if about.check and not (value is None and default is None):
            if not about.check.holds(value):
                raise error(
                    f"{name if about.check is _TRUTH else flag} {about.check.advice}; found {value!r}"
                )
            object.__setattr__(options, name, about.check.plain(value))


def _whole(least: int, most: int = 2**63 - 1) -> OptionCheck:
    """By default, up to the largest that a message can carry."""
    advice = f"must be a whole number from {least} to {most:,}"
    return OptionCheck(advice, lambda value: isinstance(value, Integral) and least <= int(value) <= most, int)


def _number(advice: str, holds: Callable[[Any], bool]) -> OptionCheck:
    return OptionCheck(advice, lambda value: isinstance(value, Real) and holds(value), float)


_TRUTH = OptionCheck("must be True or False", lambda value: value in (True, False), bool)
_SECONDS = _number("must be a number of seconds above zero", lambda seconds: 0 < seconds < math.inf)
_PATIENCE = _number("must be above zero seconds", lambda seconds: seconds > 0)
_GAP = _number("is a fraction below 1, such as 0.01 for 1%", lambda gap: 0 <= gap < 1)
_STRENGTH = _number("runs from 0 to 1, where 0.1 is noise of about 10%", lambda strength: 0 <= strength <= 1)


@dataclass(frozen=True)
class RunOptions:
    """All that decides a run's results besides its scenario and the user's code."""

    method: str = option(
        DEFAULT_METHOD, f"How prices are found: {', '.join(DESIGNS)}.", commands="run", shown=True
    )
    samples: int = option(10_000, "Monte Carlo samples of each day.", "N", _whole(1, MAX_SAMPLES), shown=True)
    seed: int = option(0, "Of every random draw.", "N", _whole(0), "run compare", shown=True)
    gap: float | None = option(
        None, "Stop at this gap, a fraction: 0.01 is 1%.", "G", _GAP, "run sweep", _BUDGET
    )
    nodes: int | None = option(
        None, "Nodes of the search; 0 skips the lower bound.", "N", _whole(0), panel=_BUDGET
    )
    queries: int | None = option(
        None, "Trial prices that the aggregator may be asked.", "N", _whole(1), panel=_BUDGET
    )
    time_limit: float | None = option(
        None, "Stop pricing after this long.", "SECONDS", _SECONDS, panel=_BUDGET
    )
    reserve: bool = option(
        True, "Hold no reserve and no margin.", None, _TRUTH, "run sweep", flag="--no-reserve"
    )
    aggregator: bool = option(
        True,
        "Give the wind to the operator; use no storage.",
        None,
        _TRUTH,
        "run sweep",
        flag="--no-aggregator",
    )
    mask_strength: float | None = option(
        None, "The noise of masked and sealed; 0.1 is about 10%.", "S", _STRENGTH, "run", shown="0.1"
    )

    def __post_init__(self) -> None:
        if not (masks := design_of(self.method).masks) and self.mask_strength is not None:
            raise PelagridError(
                f"--mask-strength has no effect without --method {' or '.join(methods_that('masks'))}"
            )
        _check(self, PelagridError)
        if masks:
            strength = DEFAULT_MASK_STRENGTH if self.mask_strength is None else self.mask_strength
            object.__setattr__(self, "mask_strength", abs(strength))  # −0.0 would name a regime

    def unused(self) -> list[str]:
        """A notice for each option that was given in vain. One command line may serve every method."""
        budgets = [name for name in ("gap", "nodes", "queries") if getattr(self, name) is not None]
        if self.aggregator:
            names = [name for name in budgets if name not in DESIGNS[self.method].budgets]
            return [f"--{name} has no effect with --method {self.method}" for name in names]
        names = budgets + ["time-limit"] * (self.time_limit is not None)
        names += ["method"] * (self.method != DEFAULT_METHOD)
        return [f"--{name} has no effect with --no-aggregator, which sets no prices" for name in names]


def _strategy(role: str, decision: str, example: str, more: str = "") -> Any:
    text = (
        f"Your own {decision}: file.py:Class, module:Class or a registered name, "
        f"and any parameters, as in {example}.{more}"
    )
    flag, host = f"--{role}-strategy", (role, "strategy")
    return option(
        None, text, "NAME", commands="run resume compare sweep", panel="Strategies", flag=flag, host=host
    )


@dataclass(frozen=True)
class UserCode:
    """The user's own code, by name. It is imported, so a name never comes from a file or a message."""

    operator: str | None = _strategy("operator", "pricing method", "fixed-tariff:energy_price=120")
    aggregator: list[str] | None = _strategy(  # noqa: RUF009
        "aggregator",
        "bidding rule",
        "overstate-costs:factor=1.5",
        " OWNER=NAME is for one owner; repeatable.",
    )
    fleet: str | None = _strategy("fleet", "fee rule", "rising-fee:surcharge=2")
    extension: str | None = option(
        None,
        "Your own convex constraints and costs for the operator: file.py:function or module:function.",
        "NAME",
        commands="run resume compare sweep agent",
        panel="Strategies",
        host=("operator", "extension"),
    )

    def __post_init__(self) -> None:
        given: Any = self.aggregator
        object.__setattr__(
            self, "aggregator", [given] if isinstance(given, str) else list(given or ()) or None
        )
        pieces = [_for_owner(each)[0] for each in self.aggregator or ()]
        for piece in (each for each in pieces if pieces.count(each) > 1):
            raise HostError(
                f"--aggregator-strategy is given twice for {piece.partition(' ')[2] or 'every owner'}"
            )

    def named(self) -> dict[str, str]:
        """By piece. That of one owner alone is `aggregator`, a space and its name."""
        single = {piece: name for piece, name in vars(self).items() if isinstance(name, str) and name}
        return single | dict(map(_for_owner, self.aggregator or ()))

    @classmethod
    def of(cls, named: Mapping[str, str]) -> "UserCode":
        """The inverse of `named`."""
        bidding = [
            f"{piece.partition(' ')[2]}={name}".removeprefix("=")
            for piece, name in named.items()
            if piece.partition(" ")[0] == "aggregator"
        ]
        return cls(named.get("operator"), bidding, named.get("fleet"), named.get("extension"))

    def require_owners(self, owners: Sequence[str]) -> None:
        for owner in filter(None, (piece.partition(" ")[2] for piece in self.named())):
            if owner not in owners:
                raise HostError(
                    f"--aggregator-strategy names no owner {owner!r}; choose from {', '.join(owners)}"
                )

    def hosted_by(self, role: str) -> dict[str, str]:
        """What one party loads, such as `{"strategy": "rising-fee"}`."""
        from pelagrid_transport.message import kind_of

        hosts = {piece: about.host for piece, _, about in options_of(self) if about.host}
        named = self.named()
        if own := named.get(f"aggregator {role}"):
            named["aggregator"] = own
        return {
            what: named[piece]
            for piece, (kind, what) in hosts.items()
            if kind == kind_of(role) and piece in named
        }


def _for_owner(given: str) -> tuple[str, str]:
    """A strategy's own parameters follow a colon."""
    owner, equals, name = given.partition("=")
    return (f"aggregator {owner}", name) if equals and ":" not in owner else ("aggregator", given)


def _hosting(default: Any, text: str, *args: Any, also: str = "") -> Any:
    return option(default, text, *args, commands=f"run resume {also}", panel="Hosts")


@dataclass(frozen=True)
class HostOptions:
    """Where the parties run, with what code, and how long they are waited for."""

    in_process: bool = _hosting(False, "Run the parties in this process, with equal results.", also="compare")
    listen: str | None = _hosting(None, "Wait here for parties started with `pelagrid agent`.", "HOST:PORT")
    allow_remote: bool = _hosting(False, "Let --listen use an address beyond loopback.")
    keys: Path | None = _hosting(None, "The clock's bundle, whose keys --listen uses.")  # noqa: RUF009
    restarts: int = _hosting(
        3, "Replays of a day after a party is lost (3); 0 stops at once.", None, _whole(0)
    )
    deadline_s: float | None = _hosting(
        None, "Time for a party to answer or show progress (300).", "SECONDS", _PATIENCE
    )
    wait_s: float = _hosting(
        120.0, "Time for the other end to join or rejoin (120).", "SECONDS", _PATIENCE, also="agent"
    )
    grace_s: float = _hosting(
        4.0, "Time for a connection to be silent or down (4).", "SECONDS", _PATIENCE, also="agent"
    )
    code: UserCode = UserCode()

    def __post_init__(self) -> None:
        _check(self, HostError)
        if self.listen is None:
            if self.allow_remote or self.keys:
                raise HostError("--allow-remote and --keys have no effect without --listen")
        elif self.in_process:
            raise HostError("--listen waits for other processes, so it cannot go with --in-process")
        elif self.code.named():
            raise HostError(
                "with --listen, code is named where its party runs: pelagrid agent --strategy or --extension"
            )
        for name in self.code.named().values():
            if name.startswith("__main__:") and not self.in_process:
                raise HostError(
                    f"{name!r} is defined in this script or notebook, where another process cannot "
                    "find it; move it to a file of its own, or run in-process"
                )


def as_words(options: HostOptions | UserCode) -> Iterator[object]:
    """The options that are not at their defaults, as a command line gives them."""
    for name, flag, _ in options_of(options):
        if isinstance(value := getattr(options, name), list):
            yield from (word for each in value for word in (flag, each))
        elif value != getattr(type(options), name):
            yield flag
            if not isinstance(value, bool):
                yield f"{value:.15g}" if isinstance(value, float) else value
