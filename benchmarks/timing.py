"""What the benchmarks share: their synthetic files, timed processes, and verdicts."""

import compileall
import json
import operator
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile

SIGNS = {">=": operator.ge, ">": operator.gt, "<=": operator.le, "<": operator.lt}

ROUNDS = 5
Target = tuple[str, float, str, float]  # its name, the measured value, a sign and the limit


@contextmanager
def workload(writer: str = "benchmarks.workload") -> Iterator[str]:
    """Yield a folder of synthetic files: the one named on the command line, or else a new one."""
    # pip compiles the peers, but not an editable install. Where Python may not write bytecode,
    # every timed process would compile the package again.
    compileall.compile_dir(Path(__file__).parents[1] / "ers_pipeline", quiet=1)
    if sys.argv[1:]:
        yield sys.argv[1]
        return
    with TemporaryDirectory() as folder:
        print("Writing synthetic maps", file=sys.stderr)
        # In its own process, since a child inherits the peak memory of this one.
        subprocess.run([sys.executable, "-m", writer, folder], check=True)
        yield folder


def attempt(command: list) -> dict:
    """Run a command, and return the JSON that it printed with its seconds and peak memory."""
    start = time.perf_counter()
    with TemporaryFile("w+") as messages:
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=messages) as process:
            printed = process.stdout.read()
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            messages.seek(0)
            sys.exit(f"{messages.read()}This failed: {' '.join(map(str, command))}")
    found = json.loads(printed) if printed.startswith(b"{") else {}
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return found | {"whole_s": time.perf_counter() - start, "peak_mb": peak_mb}


def medians(attempts: list[dict]) -> dict:
    """Return the median of each time and size, and the first attempt's figures."""
    return {
        key: statistics.median(one[key] for one in attempts) if isinstance(value, float) else value
        for key, value in attempts[0].items()
    }


def in_turns(commands: list[list]) -> list[dict]:
    """Return each command's medians. They take turns, so that a slow spell falls on all."""
    rounds = [[attempt(command) for command in commands] for _ in range(ROUNDS)]
    return [medians(list(attempts)) for attempts in zip(*rounds, strict=True)]


def judge(targets: list[Target]) -> None:
    """Print each target with its verdict, and end with a failure if any was missed."""
    verdicts = [SIGNS[sign](value, limit) for _, value, sign, limit in targets]
    for (name, value, sign, limit), is_met in zip(targets, verdicts, strict=True):
        print(f"{name:58}{value:8.2f}  {sign:2} {limit:<7.4g}{'' if is_met else 'MISSED'}")
    if not all(verdicts):
        sys.exit("A target was missed.")
