import errno
import json
import os

import pytest
from typer.testing import CliRunner

from pelagrid.cli import app
from pelagrid_market.errors import PelagridError
from pelagrid_sim.report import ReportError, try_report, write_report
from pelagrid_sim.studies.running import RunObserver, resume_run
from tests.sim.rig import hosts, run


class Listener(RunObserver):
    heard = ""

    def noticed(self, text):
        self.heard += text


def test_the_command_rebuilds_the_very_same_page(marked, copied):
    report = copied.folder / "report.html"
    report.unlink()
    assert str(report) in CliRunner().invoke(app, ["report", str(copied.folder)]).output
    assert report.read_bytes() == (marked.folder / "report.html").read_bytes()


def test_a_page_that_fails_leaves_the_run_and_resume_makes_it(tmp_path, monkeypatch):
    listener = Listener()
    with monkeypatch.context() as patch:
        patch.setattr("pelagrid_sim.report.run.page.Page", lambda *_, **__: 1 / 0)
        assert run(tmp_path, observer=listener, report=True).complete
    assert f"pelagrid report {tmp_path}" in listener.heard
    assert not (tmp_path / "report.html").exists()
    resume_run(tmp_path, hosts=hosts(), report=try_report)
    assert (tmp_path / "report.html").exists()


def test_a_full_disk_keeps_the_old_page_and_leaves_no_draft(copied, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    (copied.folder / "report.html").write_text("old")
    before = sorted(copied.folder.iterdir())
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(ReportError, match="No space left"):
        write_report(copied.folder)
    assert (copied.folder / "report.html").read_text() == "old"
    assert sorted(copied.folder.iterdir()) == before


def without_row(text, row):
    return "".join(line for number, line in enumerate(text.splitlines(keepends=True)) if number != row)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("trades.csv", lambda text: without_row(text, 8), r"trades.csv is damaged: day 1 is incomplete"),
        ("shipments.csv", lambda text: text[: text.index("\n4,") + 1], r"shipments.csv is damaged: day 4"),
        ("islands.csv", lambda text: text.replace("load_mw", "load"), "no column 'load_mw'"),
        ("islands.csv", lambda text: text.replace(",2.6,", ",much,"), "column 'load_mw'.*'much'"),
        ("islands.csv", lambda text: text.replace(",2.6,", ",,"), "column 'load_mw' lacks a number"),
        ("summary.json", lambda text: text.replace('"fuel"', '"oil"'), "damaged.*fuel"),
        ("summary.json", lambda text: json.dumps({"format": 1, "days": []}), "not finished a day.*resume"),
    ],
)
def test_damage_is_named(copied, name, change, message):
    path = copied.folder / name
    path.write_text(change(path.read_text("utf-8")), "utf-8")
    with pytest.raises(PelagridError, match=message):
        write_report(copied.folder)


def test_a_wrong_day_or_folder_is_refused(marked, tmp_path):
    with pytest.raises(ReportError, match="no day 5; its finished days are 0 to 4"):
        write_report(marked.folder, [5])
    with pytest.raises(PelagridError, match="is not a run"):
        write_report(tmp_path)
    assert not list(tmp_path.iterdir())
