"""Recognises a folder of results and saves its page."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pelagrid_market.errors import PelagridError
from pelagrid_sim.durable import draft_of, replace_text
from pelagrid_sim.outputs.runs import open_run
from pelagrid_sim.outputs.runs.layout import REPORT
from pelagrid_sim.report.rendering import Page, ReportError
from pelagrid_sim.wording import command_line

_SWEEP, _COMPARISON = "sweep.json", "comparison.json"  # the files by which those folders are known


def write_report(folder: str | Path, days: Collection[int] = ()) -> Path:
    """Writes `report.html` into a folder of results. The page of a run is sure to hold `days` in detail."""
    folder = Path(folder)
    if folder.is_file() and folder.name == REPORT:
        folder = folder.parent
    with damage_named(folder):
        text, path = page_of(folder, days).html(), folder / REPORT
    try:
        replace_text(path, text, errors="replace")
    except OSError as error:
        raise ReportError(f"cannot write {path}: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            draft_of(path).unlink()
    return path


def try_report(folder: str | Path, on_notice: Callable[[str], None]) -> Path | None:
    """For the end of finished work, which no fault of its page may turn into a failure."""
    try:
        return write_report(folder)
    except Exception as error:
        reason = str(error) if isinstance(error, PelagridError) else repr(error)
        again = command_line("pelagrid", "report", folder)
        on_notice(f"the results are saved, but have no report: {reason}. To try again: {again}")
        return None


@contextmanager
def damage_named(folder: Path) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError) as error:
        raise ReportError(f"the results in {folder} are damaged: {error!r}") from error


def page_of(folder: Path, days: Collection[int]) -> Page:
    """Each kind of page is imported when it is wanted, so that a run waits for no other."""
    several_runs = [name for name in (_SWEEP, _COMPARISON) if (folder / name).is_file()]
    if several_runs and days:
        raise ReportError(f"--day is for a run, but {folder} holds several; name the folder of one of them")
    if _SWEEP in several_runs:
        from pelagrid_sim.report.sweep_page import sweep_page
        from pelagrid_sim.studies.sweep import open_sweep

        return sweep_page(open_sweep(folder))
    if _COMPARISON in several_runs:
        from pelagrid_sim.report.comparison_page import comparison_page
        from pelagrid_sim.studies.comparison.folder import open_comparison

        return comparison_page(open_comparison(folder))
    from pelagrid_sim.report.run.page import run_page

    return run_page(open_run(folder), days)
