"""Runs the `dplm` command for the package's functions.

A job handles signals, and ends its process if its time runs out. So it gets a process of its own.
"""

import os
import re
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from . import _keywords

# Finds this very package, and no module in the working directory.
_CHILD = (
    "import sys; sys.path = [p for p in sys.path if p] + [sys.argv.pop(1)];"
    "from dplm.__main__ import main_as_child; main_as_child()"
)
_LOG_TIME = re.compile(r"^\[\d{4}-[\dT:-]+Z\] ")
_WRONG_SETTINGS = 2

ShowProgress = Callable[[float, str], None]


class Printed(NamedTuple):
    """The standard output of a command, and the lines of its log that are not warnings."""

    output: str
    log: list[str]


def execute(
    arguments: Sequence[str],
    keywords: Mapping[str, object] | None = None,
    show_progress: ShowProgress | None = None,
) -> Printed:
    """Runs the command to its end. Its warnings and its error become Python's."""
    with tempfile.TemporaryDirectory(prefix="dplm-") as folder:
        run_file, output = Path(folder, "keywords.toml"), Path(folder, "output")
        text, flags = _keywords.split(keywords or {})
        arguments = [*arguments, *(f"--{key.replace('_', '-')}={value}" for key, value in flags)]
        if text:
            run_file.write_text(text, encoding="utf-8")
            arguments.append(str(run_file))
        with output.open("wb") as stdout:
            code, log = _wait(arguments, stdout.fileno(), show_progress)
        if code == 0:
            return Printed(output.read_text(encoding="utf-8"), log)
    _, _, error = "\n".join(["", *log]).rpartition("\nerror: ")
    message = _keywords.without_line(error.strip(), str(run_file))
    if code == _WRONG_SETTINGS:
        raise ValueError(message.split("\n\nUsage:")[0].split("\n\nFor more information")[0])
    if code < 0:
        message = f"dplm was ended by signal {-code}; the same call continues from its checkpoints"
    raise RuntimeError(message)


def _wait(arguments: Sequence[str], stdout: int, show_progress: ShowProgress | None) -> tuple[int, list[str]]:
    """Returns the exit code and the log. Any exception, as from Ctrl-C, first pauses the job."""
    log = []
    with subprocess.Popen(
        # If srun or mpirun started Python, the child inherits the variables of a rank, but it is none.
        [sys.executable, "-c", _CHILD, str(Path(__file__).parents[1]), "--ignore-launcher", *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=subprocess.PIPE,
        env={**os.environ, "DPLM_PROGRESS_LINES": "1", "RUST_LOG": "info"},
        encoding="utf-8",
        errors="replace",
    ) as child:
        assert child.stderr
        try:
            for line in child.stderr:
                line = _LOG_TIME.sub("", line).rstrip()
                label, _, text = line.partition(": ")
                if label == "warning":
                    warnings.warn(text, stacklevel=4)
                elif label != "progress":
                    log.append(line)
                elif show_progress:
                    fraction, _, text = text.partition(" ")
                    show_progress(float(fraction), text)
            child.wait()
        except BaseException:
            child.send_signal(signal.SIGTERM)
            child.stderr.read()
            child.wait()
            raise
    return child.returncode, log
