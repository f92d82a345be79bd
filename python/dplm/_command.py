"""Runs the `dplm` command for the package's functions.

A job handles signals, and ends its process if its time runs out. So it gets a process of its own.
"""

import json
import signal
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _keywords

# Finds this very package, and no module in the working directory.
_CHILD = (
    "import sys; sys.path = [p for p in sys.path if p] + [sys.argv.pop(1)];"
    "from dplm.__main__ import main_as_child; main_as_child()"
)
_WRONG_SETTINGS = 2

# One event of a job. `event` names its kind, and `text` has it in words.
Event = dict[str, Any]


def execute(
    arguments: Sequence[str],
    keywords: Mapping[str, object] | None = None,
    listen: Callable[[Event], None] | None = None,
) -> str:
    """Runs the command to its end, and returns its output. Its warnings and its error become Python's."""
    with tempfile.TemporaryDirectory(prefix="dplm-") as folder:
        run_file, output = Path(folder, "keywords.toml"), Path(folder, "output")
        text, flags = _keywords.split(keywords or {})
        arguments = [*arguments, *(f"--{key.replace('_', '-')}={value}" for key, value in flags)]
        if text:
            run_file.write_text(text, encoding="utf-8")
            arguments.append(str(run_file))
        with output.open("wb") as stdout:
            code, error = _wait(arguments, stdout.fileno(), listen)
        if code == 0:
            return output.read_text(encoding="utf-8")
    message = _keywords.without_line(error.strip().removeprefix("error: "), str(run_file))
    if code == _WRONG_SETTINGS:
        raise ValueError(message.split("\n\nUsage:")[0].split("\n\nFor more information")[0])
    if code < 0:
        message = f"dplm was ended by signal {-code}; the same call continues from its checkpoints"
    raise RuntimeError(message)


def _wait(arguments: Sequence[str], stdout: int, listen: Callable[[Event], None] | None) -> tuple[int, str]:
    """Returns the exit code and any error. Any exception, as from Ctrl-C, first pauses the job."""
    error, other = "", ""
    # If srun or mpirun started Python, the child inherits the variables of a rank, but it is none.
    flags = ["--ignore-launcher", "--json-events"]
    with subprocess.Popen(
        [sys.executable, "-c", _CHILD, str(Path(__file__).parents[1]), *flags, *arguments],
        stdin=subprocess.PIPE,
        stdout=stdout,
        stderr=subprocess.PIPE,
        encoding="utf-8",
        errors="replace",
    ) as child:
        assert child.stderr
        try:
            for line in child.stderr:
                # A mistake in the arguments, and whatever Python or HDF5 print, is plain text.
                if not line.startswith('{"'):
                    other += line
                    continue
                event = json.loads(line)
                if event["event"] == "warning":
                    warnings.warn(event["text"], stacklevel=4)
                elif event["event"] == "error":
                    error = event["text"]
                elif listen:
                    listen(event)
            child.wait()
        except BaseException:
            child.send_signal(signal.SIGTERM)
            child.stderr.read()
            child.wait()
            raise
    return child.returncode, error or other
