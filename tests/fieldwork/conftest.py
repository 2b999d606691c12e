import json

import pytest

STAND_INS = ("--plot-m2", 400, "--wood-density", 0.6)


@pytest.fixture
def run(ers, tmp_path):
    """Runs `ers inventory` on a list of rows, each a mapping from headings to cells."""

    def run(rows, *flags):
        headings = list(dict.fromkeys(heading for row in rows for heading in row))
        lines = [headings, *([row.get(heading, "") for heading in headings] for row in rows)]
        text = "\n".join(",".join(f'"{cell}"' for cell in line) for line in lines)
        (tmp_path / "field.csv").write_text(text, encoding="utf-8")
        return ers("inventory", "field.csv", *STAND_INS, *flags, "--json")

    return run


@pytest.fixture
def read(run):
    def read(rows, *flags):
        done = run(rows, *flags)
        assert done.exit_code == 0, done.stderr
        found = json.loads(done.stdout)
        return found | {"said": " ".join(found["warnings"])}

    return read


@pytest.fixture
def refusal(run):
    def refusal(rows, *flags):
        done = run(rows, *flags)
        assert (done.exit_code, done.stdout) == (2, "")
        return " ".join(done.stderr.split())

    return refusal
