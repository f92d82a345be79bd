"""Runs the `dplm` command for the package's functions.

A job handles signals, and ends its process if its time runs out. So it gets a process of its own.
"""

import json
import os
import selectors
import signal
import socket
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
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
# Serves one call for a user's functions, on the job's socket.
Answer = Callable[[socket.socket], None]


class JobEnded(BaseException):
    """The job has closed its socket. No `except Exception` of a user may hide that."""


def execute(
    arguments: Sequence[str],
    keywords: Mapping[str, object] | None = None,
    listen: Callable[[Event], None] | None = None,
    answer: Answer | None = None,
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
            code, error = _wait(arguments, stdout.fileno(), listen, answer)
        if code == 0:
            return output.read_text(encoding="utf-8")
    message = _keywords.without_line(error.strip().removeprefix("error: "), str(run_file))
    if code == _WRONG_SETTINGS:
        raise ValueError(message.split("\n\nUsage:")[0].split("\n\nFor more information")[0])
    if code < 0:
        message = f"dplm was ended by signal {-code}; the same call continues from its checkpoints"
    raise RuntimeError(message)


def _wait(
    arguments: Sequence[str], stdout: int, listen: Callable[[Event], None] | None, answer: Answer | None
) -> tuple[int, str]:
    """Returns the exit code and any error. Any exception, as from Ctrl-C or a user's function, first pauses the job."""
    error, other = "", ""
    # If srun or mpirun started Python, the child inherits the variables of a rank, but it is none.
    flags = ["--ignore-launcher", "--json-events"]
    command = [sys.executable, "-c", _CHILD, str(Path(__file__).parents[1]), *flags, *arguments]
    job, its_end = socket.socketpair()
    # So that the arrays of a state go in one piece.
    its_end.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 22)
    with job, its_end, subprocess.Popen(command, stdin=its_end.fileno(), stdout=stdout, stderr=subprocess.PIPE) as child:
        assert child.stderr
        try:
            its_end.close()
            job.settimeout(None)
            for line in _lines(child.stderr.fileno(), job, answer):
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
            job.shutdown(socket.SHUT_RDWR)
            child.stderr.read()
            child.wait()
            raise
    return child.returncode, error or other


def _lines(pipe: int, job: socket.socket, answer: Answer | None) -> Iterator[str]:
    """Yields the lines that come through the pipe, and answers the job's calls between them."""
    unread = b""
    with selectors.PollSelector() as sources:
        sources.register(pipe, selectors.EVENT_READ)
        if answer:
            sources.register(job, selectors.EVENT_READ)
        while True:
            for source, _ in sources.select():
                if answer and source.fileobj is job:
                    try:
                        answer(job)
                    except JobEnded:
                        sources.unregister(job)
                elif more := os.read(pipe, 1 << 16):
                    *lines, unread = (unread + more).split(b"\n")
                    yield from (line.decode(errors="replace") + "\n" for line in lines)
                else:
                    yield unread.decode(errors="replace")
                    return
