"""These tests run against the installed package. DPLM_MPI_BUILD names a dplm built with MPI."""

import signal
import subprocess
import sys
from pathlib import Path

import pytest

# A shell starts background jobs with Ctrl-C ignored, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def command():
    """Runs the command that came with the wheel."""

    def run(line, check=True):
        program = Path(sys.executable).with_name("dplm")
        return subprocess.run([program, *line.split()], check=check, capture_output=True, text=True)

    return run
