"""The commands that plan a project: `size` and `appraise`."""

from pathlib import Path
from typing import Annotated

import typer

from pelagrid.commands._options import Start

Workers = Annotated[
    int | None, typer.Option(help="Runs side by side.", metavar="N", show_default="one for each core")
]


def size(
    scenario: Annotated[str, typer.Argument(help="A scenario file with open sizes, or its folder.")],
    out: Annotated[
        Path | None,
        typer.Option(
            help="Its folder; finished candidates are kept.", metavar="DIR", show_default="in runs/"
        ),
    ] = None,
    renewable_share: Annotated[
        float | None, typer.Option(help="The least, such as 0.8 for 80%.", metavar="SHARE")
    ] = None,
    max_unserved: Annotated[
        float | None,
        typer.Option(help="The most energy not served, as a share of the load.", metavar="SHARE"),
    ] = None,
    days: Annotated[
        int | None, typer.Option(help="Days to size for.", metavar="N", show_default="the data's year")
    ] = None,
    start: Start = None,
    no_replay: Annotated[bool, typer.Option("--no-replay", help="Only plan.")] = False,
    seed: Annotated[int, typer.Option(help="Of the replays' random draws.", metavar="N")] = 0,
    workers: Workers = None,
) -> None:
    """Choose the open sizes for the least yearly cost, and replay the choice in the simulation."""
    from pelagrid.commands._project_display import print_sizing, study_progress
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.report.projects import write_sizing
    from pelagrid_sim.studies.sizing.sizing import SizingOptions, size_scenario

    options = SizingOptions(days, start, renewable_share, max_unserved, not no_replay, seed, workers)
    with study_progress() as observer:
        sizing = size_scenario(load_scenario(scenario), out, options, observer)
    write_sizing(sizing)
    print_sizing(sizing)


def appraise(
    folder: Annotated[Path, typer.Argument(help="The folder of a run or of a sizing.", metavar="RUN")],
    scenario: Annotated[
        str | None,
        typer.Option(help="The run's scenario, with other investments or finance.", metavar="FILE"),
    ] = None,
    against: Annotated[
        Path | None,
        typer.Option(
            help="Compare with this run of the same days.", metavar="RUN", show_default="diesel alone"
        ),
    ] = None,
    sensitivity: Annotated[
        bool, typer.Option("--sensitivity", help="Vary each assumption, with up to eight more runs.")
    ] = False,
    workers: Workers = None,
) -> None:
    """Turn a run into a project: its cash flows, its net present cost, and each party's return."""
    from pelagrid.commands._project_display import print_appraisal, study_progress
    from pelagrid_sim.inputs.scenario import load_scenario
    from pelagrid_sim.report.projects import write_appraisal
    from pelagrid_sim.studies.appraisal.appraising import appraise_run
    from pelagrid_sim.studies.sizing.folder import run_in

    given = None if scenario is None else load_scenario(scenario)
    with study_progress() as observer:
        appraisal = appraise_run(
            folder,
            observer,
            run_folder=run_in(folder),
            scenario=given,
            against=against and run_in(against),
            with_sensitivity=sensitivity,
            workers=workers,
        )
    write_appraisal(appraisal)
    print_appraisal(appraisal)
