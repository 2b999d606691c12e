"""The manual's scheduled jobs run in a real shell."""

import os
import shutil
import subprocess
import sys
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.history import History
from tests.test_docs import blocks

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the examples are for Linux")


@pytest.fixture
def shell(files):
    """In a project with a reversal, and an alert of today."""
    history = History(files)
    history.map(2022, 40)
    files.raster("gfw.tif", np.full((30, 30), 30_000 + (date.today() - date(2014, 12, 31)).days))
    history.project(True, alerts={"gfw": "gfw.tif"})
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    options = {"cwd": files.folder, "env": os.environ | {"PATH": path}, "capture_output": True}
    return lambda script: subprocess.run(["bash", "-ec", script], text=True, **options)


def test_the_cron_jobs_print_their_findings_as_plain_lines(shell):
    jobs = [line for line in blocks("scheduling.md", "cron")[0].splitlines() if "&& " in line]

    verified, alerted = (shell(job.split("&& ", 1)[1]).stdout for job in jobs)

    assert "Failing on: reversal" in verified
    assert "Failing on: alert" in alerted
    assert "\x1b" not in verified + alerted


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_the_workflow_fails_on_a_reversal_and_still_pushes_the_record(shell):
    job = yaml.safe_load(blocks("scheduling.md", "yaml")[0])["jobs"]["verify"]
    exports = "".join(f"export {name}={value}\n" for name, value in job["env"].items())
    shell(
        "git init -q --bare origin.git; git init -q; git remote add origin origin.git;"
        "git config push.default current; git config commit.gpgsign false"
    )

    statuses = [shell(exports + step["run"]).returncode for step in job["steps"][-2:]]

    assert statuses == [3, 0]
    assert "ledger/2022.sha256" in shell("git -C origin.git log --all --name-only").stdout
    assert shell(exports + job["steps"][-1]["run"]).returncode == 0  # An idle month commits too.
    assert shell("git -C origin.git rev-list --all --count").stdout == "2\n"
