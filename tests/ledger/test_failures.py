"""Real processes that die, run out of disk, or start together. Each is forked, to start quickly."""

import errno
import itertools
import multiprocessing
import os
import shutil
import signal
import stat
import sys
import time

import pytest

from ers_pipeline import audit, verify
from ers_pipeline.cli import app
from ers_pipeline.ledger import records as writing
from ers_pipeline.ledger.records import read_records

resource = pytest.importorskip("resource", reason="these tests need fork and POSIX signals")
FORK = multiprocessing.get_context("fork") if os.name == "posix" else None


@pytest.fixture
def project(history, plantation):
    """Writes a project under all three standards, with or without ERS's evidence."""
    plantation.measure(2022, 30)
    return lambda baseline: history.project(baseline, **plantation.sections())


def job(project, ledger, prepare=lambda: None, *flags):
    def work():
        prepare()
        app(["verify", str(project), "--ledger", str(ledger), "--threads", "1", *flags])

    process = FORK.Process(target=work)
    process.start()
    return process


def status(process):
    process.join(120)
    return process.exitcode


def figures(project, ledger):
    done = verify(project, ledger, provisional=True)
    assert read_records(ledger)[-1].hash == done.head
    assert [
        path.name for path in ledger.glob(".*") if path.name not in (".lock", ".gitattributes")
    ] == []
    return done.certification, done.cycles, done.gold_standard["years"], done.biocarbon["periods"]


def die_at(step):
    """Kills the process before its nth call that changes the disk or waits for it."""
    calls = itertools.count()

    def deadly(function):
        def call(*arguments, **options):
            if next(calls) == step:
                os.kill(os.getpid(), signal.SIGKILL)
            return function(*arguments, **options)

        return call

    for name in ("rename", "replace", "fsync"):
        setattr(os, name, deadly(getattr(os, name)))


def test_a_job_killed_at_any_step_of_writing_leaves_whole_records(project, tmp_path):
    project = project(False)
    expected, left_behind = figures(project, tmp_path / "calm"), set()

    for step in itertools.count():
        ledger = tmp_path / f"killed-{step}"
        ended = status(job(project, ledger, lambda: die_at(step), "--provisional"))  # noqa: B023
        records = tuple(sorted(path.name for path in ledger.glob("20??")))
        left_behind.add((records, any(ledger.glob(".*.pending"))))
        assert [record.name for record in read_records(ledger)] == list(records)
        assert figures(project, ledger) == expected
        if ended != -signal.SIGKILL:
            break

    assert ended == 0
    states = [(), ("2020",), ("2020", "2022")]
    assert left_behind == set(itertools.product(states, [False, True]))


@pytest.mark.parametrize("room", [0, 2000, 50_000, 100_000])
def test_a_full_disk_records_nothing_and_the_next_job_carries_on(project, ledger, tmp_path, room):
    """The system refuses to let any file grow beyond `room` bytes."""
    project = project(True)
    verify(project, ledger, year=2020)
    shutil.copytree(ledger, tmp_path / "calm")

    def fill_the_disk():
        null = os.open(os.devnull, os.O_WRONLY)
        os.dup2(null, 2)
        sys.stderr = os.fdopen(null, "w")
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert status(job(project, ledger, fill_the_disk)) == 1
    assert sorted(path.name for path in ledger.glob("[!.]*")) == ["2020", "2020.sha256"]
    assert figures(project, ledger) == figures(project, tmp_path / "calm")


def test_two_jobs_that_start_together_record_each_cycle_once(project, ledger, tmp_path):
    project, gate = project(True), FORK.Barrier(2)

    jobs = [job(project, ledger, gate.wait, "--wait", "100") for _ in range(2)]

    assert [status(one) for one in jobs] == [0, 0]
    assert audit(ledger).records == ["2020", "2022"]
    assert figures(project, ledger) == figures(project, tmp_path / "calm")


def test_a_live_jobs_lock_stops_another_and_a_dead_ones_does_not(ers, history, ledger):
    project, has_lock = history.project(True), FORK.Event()

    def hold():
        with writing.locked(ledger, 0):
            has_lock.set()
            time.sleep(100)

    holder = job(project, ledger, hold)
    assert has_lock.wait(60)
    refused = ers("verify", project, "--ledger", ledger)
    holder.kill()
    holder.join()

    assert refused.exit_code == 1
    assert "in use by another job" in refused.stderr
    assert ers("verify", project, "--ledger", ledger).exit_code == 0


@pytest.mark.parametrize(
    ("is_kind", "code", "is_recorded"),
    [
        (stat.S_ISDIR, errno.EINVAL, True),
        (stat.S_ISDIR, errno.ENOTSUP, True),
        (stat.S_ISDIR, errno.EIO, False),
        (stat.S_ISREG, errno.EINVAL, False),
    ],
)
def test_only_a_folder_that_cannot_be_flushed_is_no_failure(
    ers, history, ledger, monkeypatch, is_kind, code, is_recorded
):
    def fsync(handle):
        if is_kind(os.fstat(handle).st_mode):
            raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fsync)

    done = ers("verify", history.project(), "--ledger", ledger, "--provisional", "--year", 2020)

    assert (done.exit_code, (ledger / "2020").exists()) == (int(not is_recorded), is_recorded)
