"""Results that a spreadsheet holds open, or has saved again."""

import csv
import errno
import io
import shutil
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

from pelagrid_market.errors import PelagridError
from pelagrid_sim import durable
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.outputs.runs.cells import read_typed, resaved
from pelagrid_sim.outputs.runs.claim import clear, writing
from pelagrid_sim.report import write_report
from pelagrid_sim.verify import verify_run
from pelagrid_sim.wording import command_line
from tests.sim.rig import results, run


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    return run(tmp_path_factory.mktemp("original"))


@pytest.fixture
def folder(original, tmp_path):
    return shutil.copytree(original.folder, tmp_path / "run")


def save_again(path, point=".", encoding="utf-8", **dialect):
    def shown(cell):
        try:
            return f"{float(cell):.4g}".replace(".", point)
        except ValueError:
            return cell

    rows, text = csv.reader(path.read_text().splitlines()), io.StringIO()
    csv.writer(text, **dialect).writerows([map(shown, row) for row in rows])
    path.write_bytes(text.getvalue().encode(encoding))


def test_pelagrids_own_tables_bear_no_mark(original):
    assert {resaved(path) for path in original.folder.glob("*.csv")} == {None}


@pytest.mark.parametrize("style", [{}, {"encoding": "utf-8-sig"}, {"lineterminator": "\n"}])
def test_rounded_numbers_fail_the_check_with_their_cause_first(folder, style):
    save_again(folder / "trades.csv", **style)
    verdict = verify_run(open_run(folder), time_limit=0)
    assert not verdict.passed
    assert "trades.csv seems to have been saved again by a spreadsheet" in verdict.findings[0].detail


@pytest.mark.parametrize("read", [write_report, lambda folder: open_run(folder).table("trades")])
def test_a_table_with_semicolons_is_refused_with_its_cause(folder, read):
    save_again(folder / "trades.csv", point=",", delimiter=";")
    with pytest.raises(PelagridError, match=r"trades\.csv .* spreadsheet .* no longer parted by commas"):
        read(folder)


def hold(monkeypatch, method, path, refusals=1000):
    """As Windows treats a file that another program has open."""
    real, left = getattr(Path, method), iter(range(refusals))

    def refusing(*arguments, **options):
        if path in arguments and options.get("mode") != "rb" and next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(path))
        return real(*arguments, **options)

    monkeypatch.setattr(Path, method, refusing)
    monkeypatch.setattr(durable, "_PAUSES_S", (0, 0))


def test_a_file_that_is_held_for_a_moment_is_replaced(tmp_path, monkeypatch):
    hold(monkeypatch, "replace", tmp_path / "summary.json", refusals=2)
    durable.replace_text(tmp_path / "summary.json", "new")
    assert (tmp_path / "summary.json").read_text() == "new"


def test_a_table_that_stays_open_has_a_stand_in_until_it_is_closed(tmp_path, monkeypatch):
    durable.replace_table(path := tmp_path / "table.csv", "n\n1\n")
    with monkeypatch.context() as patch:
        hold(patch, "replace", path)
        durable.replace_table(path, "n\n2\n")
    assert sorted(each.name for each in tmp_path.iterdir()) == ["table.csv", "table.new.csv"]
    assert read_typed(path, {"n": int})["n"].tolist() == [2]
    durable.replace_table(path, "n\n3\n")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["n\n3\n"]


def test_a_run_with_an_open_table_is_not_half_removed(original, folder, monkeypatch):
    hold(monkeypatch, "open", folder / "flows.csv")
    monkeypatch.setattr(sys, "platform", "win32")
    with pytest.raises(RunFolderError, match=r"flows\.csv: .* open in another program"), writing(folder):
        clear(folder)
    assert results(folder) == results(original.folder)


def test_the_manifest_has_the_version_of_every_solver(original):
    solvers = ("clarabel", "piqp", "pyscipopt", "scipy", "cma", "osqp", "scs")
    assert {name: version(name) for name in solvers}.items() <= original.manifest.versions.items()


@pytest.mark.parametrize(
    ("platform", "expected"),
    [
        ("linux", r"""go 'runs\a' 'my runs\' 'R&D' 'l'"'"'ile' ''"""),
        ("win32", r'''go runs\a "my runs\\" "R&D" "l'ile" ""'''),
    ],
)
def test_a_printed_command_has_the_quotes_of_the_users_shell(monkeypatch, platform, expected):
    monkeypatch.setattr(sys, "platform", platform)
    assert command_line("go", "runs\\a", "my runs\\", "R&D", "l'ile", "") == expected
