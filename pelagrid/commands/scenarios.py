"""The commands that prepare a scenario: `init`, `check` and `split`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._options import ScenarioName, Start


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if need be.")],
    plan: Annotated[
        bool, typer.Option("--plan", help="One island to size, with typical costs and a year of data.")
    ] = False,
) -> None:
    """Write a commented starter scenario, with a week of data, to adapt to your own islands."""
    from pelagrid_sim.inputs.scenario.files import SCENARIO_FILE, write_starter
    from pelagrid_sim.wording import command_line

    written = write_starter(folder, plan)
    print(f"Wrote {' and '.join(map(str, written))}. Next:")
    path, sized = folder / SCENARIO_FILE, folder / "sized"
    sizing = [("size", path, "--out", sized), ("appraise", sized)]
    for step in sizing if plan else [("check", path), ("run", path)]:
        print(" ", command_line("pelagrid", *step))


def check(
    scenario: ScenarioName = None,
    days: Annotated[int | None, typer.Option(help="Also check that the series cover this many days.")] = None,
    start: Start = None,
) -> None:
    """Validate a scenario and show how each series was read, without solving."""
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.inputs.scenario.description import describe

    print(describe(load_scenario(scenario).inspect(days, start)))


def split(
    scenario: Annotated[str | None, typer.Argument(help="A scenario file, or a bundled case's name.")] = None,
    out: Annotated[Path, typer.Option(help="A new or empty folder for the bundles.")] = Path("bundles"),
    days: Annotated[
        int | None, typer.Option(min=1, help="Days of data to hand out; by default all that there are.")
    ] = None,
    start: Annotated[str | None, typer.Option(metavar="YYYY-MM-DD", help="The first of those days.")] = None,
) -> None:
    """Write a bundle for each party and one for the clock, each with only its own data and keys."""
    from pelagrid_sim.engine.hosts.bundles import bundle_names
    from pelagrid_sim.engine.hosts.bundles import split as split_scenario
    from pelagrid_sim.inputs.limits import MAX_DAYS
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.wording import command_line, count_of
    from pelagrid_transport.message import kind_of, parties_with

    held = split_scenario(load_scenario(scenario), out, days, start)
    span = "any number of days" if held.days == MAX_DAYS else f"up to {count_of(held.days, 'day')}"
    names = bundle_names(parties_with(held.public.owners))
    print(f"Wrote {len(names) + 1} bundles to {out}, for runs of {span}", end="")
    print(f" from {held.public.start}." if held.public.start else ".")
    print("Each holds a secret key: hand it to its owner alone. Then start these, in any order:\n")
    print(f"  pelagrid run {command_line(out / 'clock')} --listen 127.0.0.1:5555")
    for party, name in names.items():
        print(f"  pelagrid agent {kind_of(party)} {command_line(out / name)} --connect 127.0.0.1:5555")
    print("\nAcross machines, use the clock's own address and add --allow-remote to `pelagrid run`.")
