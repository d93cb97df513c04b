"""The commands that plan a project: `size` and `appraise`."""

from pathlib import Path
from typing import Annotated

import typer

Workers = Annotated[
    int | None, typer.Option(help="Runs side by side.", metavar="N", show_default="one for each core")
]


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

    given = None if scenario is None else load_scenario(scenario)
    with study_progress() as observer:
        appraisal = appraise_run(
            folder, observer, scenario=given, against=against, with_sensitivity=sensitivity, workers=workers
        )
    write_appraisal(appraisal)
    print_appraisal(appraisal)
