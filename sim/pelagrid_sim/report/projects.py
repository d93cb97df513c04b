"""Saves the pages and the workbook of a project."""

from contextlib import suppress
from pathlib import Path

from pelagrid_sim.durable import draft_of, replacing
from pelagrid_sim.outputs.runs import layout
from pelagrid_sim.outputs.runs.claim import writing
from pelagrid_sim.report.appraisal_page import appraisal_page
from pelagrid_sim.report.deal_page import deal_page
from pelagrid_sim.report.sizing_page import sizing_page
from pelagrid_sim.report.workbook import workbook
from pelagrid_sim.studies.appraisal.appraising import Appraisal
from pelagrid_sim.studies.deal import Deal
from pelagrid_sim.studies.sizing.designs import Sizing


def write_appraisal(appraisal: Appraisal) -> None:
    _save(appraisal.folder / layout.APPRAISAL_PAGE, appraisal_page(appraisal).html().encode(errors="replace"))
    _save(appraisal.folder / layout.WORKBOOK, workbook(appraisal))


def write_sizing(sizing: Sizing) -> None:
    _save(sizing.folder / layout.REPORT, sizing_page(sizing).html().encode(errors="replace"))


def write_deal(deal: Deal) -> None:
    _save(deal.folder / layout.REPORT, deal_page(deal.summary).html().encode(errors="replace"))


def _save(path: Path, content: bytes) -> None:
    try:
        with writing(path.parent), replacing(path) as file:
            file.write(content)
    finally:
        with suppress(OSError):
            draft_of(path).unlink()
