import os
import subprocess
import sys
import zipfile

import pytest

import ers_pipeline
from tests.synthetic import ROOT


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "python.md").read_text(encoding="utf-8")

    for name in ers_pipeline.__all__:
        assert getattr(ers_pipeline, name).__doc__, name
        assert f"`{name}" in manual, name
    with pytest.raises(AttributeError):
        ers_pipeline.no_such_name  # noqa: B018


def test_the_wheel_alone_runs_the_demo(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    script = "import ers_pipeline.cli as cli; print(cli.__file__); cli.main()"

    done = subprocess.run(
        [sys.executable, "-c", script, "demo"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(tmp_path / "site")},
        capture_output=True,
        text=True,
        check=True,
    )

    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "PRUs" in done.stdout
