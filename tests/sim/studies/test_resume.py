import errno
import itertools
import os
import shutil

import pytest

from benchmarks.hosting.commands import differences
from pelagrid._api.scenarios import unwrap
from pelagrid_sim.inputs.options import RunOptions
from pelagrid_sim.outputs.runs import RunFolderError, open_run
from pelagrid_sim.studies.running import RunObserver, resume_run, run_scenario
from tests.agents.test_vessels import archipelago
from tests.effort import long
from tests.sim.rig import STORMY, hosts, results, run

RISING = {"fleet": "rising-fee"}


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """A run of three days, and a copy of its folder as a kill would have left it at each flush."""
    root, fsync, moments = tmp_path_factory.mktemp("whole"), os.fsync, []

    def copy(descriptor):
        moments.append(shutil.copytree(root / "run", root / str(len(moments))))
        fsync(descriptor)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", copy)
        return run(root / "run", STORMY, 3, where=hosts(**RISING)), moments


@pytest.mark.parametrize("stride", [5, long(1)])
def test_a_kill_between_writes_leaves_whole_days_and_resumes_to_the_same_files(whole, stride, tmp_path):
    done, moments = whole
    begun = [folder for folder in moments if (folder / "run.json").exists()]
    # The middle day's tables are written as the others' are, so a few of its moments stand for all.
    for moment in begun[:3] + begun[3:-7:stride] + begun[-7:]:
        folder = shutil.copytree(moment, tmp_path / moment.name)
        if not (part := open_run(folder)).complete:
            with (folder / "trades.csv").open("ab") as file:
                file.write(b'2,0,"torn')
        assert len(part.table("trades")) == 6 * part.days_done
        resume_run(folder, hosts=hosts(**RISING))
        assert results(folder) == results(done.folder), folder.name


def test_a_kill_before_the_run_began_leaves_a_folder_that_can_be_used_again(whole):
    folder = whole[1][5]
    with pytest.raises(RunFolderError, match="stopped before it began"):
        resume_run(folder)
    assert run(folder).complete


def test_processes_give_the_same_files(whole, tmp_path):
    run(tmp_path, STORMY, 3, where=hosts(in_process=False, **RISING))
    assert results(tmp_path) == results(whole[0].folder)


def test_the_folder_alone_repeats_the_run(whole, tmp_path):
    run(tmp_path, days=3, case=whole[0].folder / "scenario", where=hosts(**RISING))
    assert results(tmp_path) == results(whole[0].folder)


@pytest.fixture
def filled(tmp_path, monkeypatch):
    """A run whose disk filled up while its second day was being saved."""

    class Fill(RunObserver):
        def day_saved(self, summary):
            flushes = itertools.count()

            def fsync(descriptor):
                if next(flushes) > 4:
                    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

            monkeypatch.setattr(os, "fsync", fsync)

    with pytest.raises(RunFolderError, match=r"No space left on device.* 1 of 3 days .*pelagrid resume"):
        run(tmp_path, STORMY, 3, where=hosts(**RISING), observer=Fill())
    monkeypatch.undo()
    return tmp_path


def test_a_full_disk_leaves_the_finished_days_clean(whole, filled):
    assert (filled / "trades.csv").read_text().count("\n") == 1 + 6
    assert open_run(filled).summary["days"] == whole[0].summary["days"][:1]
    resume_run(filled, hosts=hosts(**RISING))
    assert results(filled) == results(whole[0].folder)


def test_strategies_must_be_named_again_and_be_the_same(filled):
    with pytest.raises(RunFolderError, match="--fleet-strategy rising-fee"):
        resume_run(filled)
    with pytest.raises(RunFolderError, match="RisingFee"):
        resume_run(filled, hosts=hosts(fleet="pelagrid.strategies:FeeRule"))
    assert open_run(filled).days_done == 1


def test_an_edited_table_is_not_continued(filled):
    trades = filled / "trades.csv"
    trades.write_bytes(trades.read_bytes().replace(b"\n", b"\r\n"))
    with pytest.raises(RunFolderError, match=r"trades\.csv seems to have been saved again"):
        resume_run(filled, hosts=hosts(**RISING))


def test_a_second_writer_is_refused(tmp_path):
    class Intrude(RunObserver):
        refused = 0

        def day_opened(self, day):
            for attempt in lambda: resume_run(tmp_path), lambda: run(tmp_path, overwrite=True):
                with pytest.raises(RunFolderError, match="another process is writing"):
                    attempt()
                self.refused += 1

    assert run(tmp_path, observer=(intruder := Intrude())).complete
    assert intruder.refused == 2


@pytest.mark.long
def test_vessels_at_sea_over_midnight_give_the_same_files_when_resumed_or_in_processes(tmp_path, monkeypatch):
    class Stopper(RunObserver):
        def day_saved(self, summary):
            raise KeyboardInterrupt

    late = {"fleet__vessels__barge__delay_probability": 0.9, "fleet__vessels__barge__delay_h": 11}
    given = unwrap(archipelago(**late)).resolve(2), RunOptions(samples=3, nodes=0)
    here, apart = (hosts(in_process, operator=None) for in_process in (True, False))
    carried = run_scenario(*given, tmp_path / "whole", hosts=here).states()[1].fleet
    assert carried.cargo and carried.vessels[0].port != "farm"
    with pytest.raises(KeyboardInterrupt):
        run_scenario(*given, tmp_path / "stopped", hosts=here, observer=Stopper())
    assert open_run(tmp_path / "stopped").days_done == 1
    resume_run(tmp_path / "stopped", hosts=here)
    monkeypatch.setattr("pelagrid_sim.engine.day._CELLS_AT_ONCE", 150)  # a few slots in each frame
    run_scenario(*given, tmp_path / "apart", hosts=apart)
    assert [differences(tmp_path / name, tmp_path / "whole") for name in ("stopped", "apart")] == [[], []]
