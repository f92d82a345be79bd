"""The package on threads, in forked processes, under launchers and on a cluster's file systems."""

import gc
import multiprocessing
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import dplm
import pytest
import xarray

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

TINY = {"size": 8, "temperature": 0.5, "void_fraction": 0.05, "replicas": 2, "time": 0.001, "progress": False}


def python(script, *wrapper):
    """In a process of its own, since these faults end the process or concern its start."""
    done = subprocess.run([*wrapper, sys.executable, "-c", script], check=False, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_runs_and_results_on_a_thread_pool():
    python(f"""
import dplm
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(4) as pool:
    runs = list(pool.map(lambda seed: dplm.run(out=str(seed), seed=seed, **{TINY} | {{"progress": True}}), range(4)))
    for number, read in enumerate(pool.map(dplm.results, "0123" * 3)):
        assert read.identical(runs[number % 4]) and read.attrs["seed"] == number % 4
""")


def test_the_results_are_those_that_netcdf_reads():
    dplm.run(out="run", scan={"rate": ["activated", "metropolis"], "size": [(8, 6), 8]}, **TINY | {"size": None})
    for group in (None, "replicas", "notes"):
        with xarray.open_dataset("run/results.h5", engine="netcdf4", group=group) as expected:
            read = dplm.results("run", group)
            xarray.testing.assert_identical(read, expected)
            assert all(read[name].dtype.kind == expected[name].dtype.kind for name in expected.variables)
    dplm.results("run").to_netcdf("copy.nc")


@pytest.mark.parametrize(
    "variables",
    [
        "SLURM_JOB_ID=7 SLURM_STEP_NUM_TASKS=2 SLURM_PROCID=1",
        "OMPI_COMM_WORLD_SIZE=4 OMPI_COMM_WORLD_RANK=0",
        "PMI_SIZE=4 PMI_RANK=3 MPI_LOCALNRANKS=4",
    ],
)
def test_each_call_runs_under_its_callers_launcher(variables, monkeypatch):
    short = dplm.run(out="run", **TINY)
    # Without squeue, nothing asks this machine's own Slurm about a job 7.
    monkeypatch.setenv("PATH", "")
    for variable in variables.split():
        monkeypatch.setenv(*variable.split("="))
    assert dplm.run(out="run", **TINY | {"time": 0.004}).hops > 2 * short.hops
    with pytest.raises(ValueError, match="tau-g"):
        dplm.report("run", tau_g="long")


def test_a_job_that_pauses_at_once_does_not_pass_off_the_old_results():
    dplm.run(out="run", **TINY)
    # The claim of a job on another host, which the next one watches for longer than its walltime.
    Path("run/lock_0_elsewhere_1_1_1_1").touch()
    with pytest.raises(RuntimeError, match="paused before this call had any results"):
        dplm.run(out="run", walltime="1s", **TINY | {"time": 0.004})


@pytest.mark.parametrize("errno", ["524", "ENOLCK"])
def test_results_are_read_where_flock_fails(errno):
    if not shutil.which("strace"):
        pytest.skip("SKIPPED: strace is missing")
    strace = f"strace -f --seccomp-bpf -o trace -e trace=flock -e inject=flock:error={errno}"
    python(f"import dplm; assert dplm.run(out='run', **{TINY}).hops > 0", *strace.split())
    assert "INJECTED" in Path("trace").read_text()


def test_a_fork_during_an_advance_gives_an_exception():
    python("""
import dplm, os, signal, threading
busy, resting = dplm.Replica(size=12), dplm.Replica(size=12)
threading.Thread(target=busy.advance, args=[1e20], daemon=True).start()
while busy.hops == 0:
    pass
if (child := os.fork()) == 0:
    signal.alarm(120)
    resting.advance(0.01)
    try:
        busy.energy
    except RuntimeError as error:
        os._exit(0 if "forked" in str(error) else 2)
    os._exit(3)
os._exit(os.waitpid(child, 0)[1] != 0)
""")


def hops_of_run(seed):
    return dplm.run(out=f"run{seed}", seed=seed, **TINY).hops.item()


def test_a_pool_of_forked_processes_runs_and_reads():
    expected = hops_of_run(1)
    with ProcessPoolExecutor(2, multiprocessing.get_context("fork")) as pool:
        same, other = pool.map(hops_of_run, [1, 2])
    assert same == expected != other


def test_many_calls_leak_no_descriptor_thread_or_file(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def call_everything():
        dplm.run(out="run", **TINY | {"progress": True})
        dplm.results("run", "replicas")
        dplm.report("run")
        dplm.theory()
        dplm.load("run").copy().picture()
        for wrong in (lambda: dplm.run(out="run", size=1), lambda: dplm.results("run", "none"), lambda: dplm.load(".")):
            with pytest.raises((ValueError, OSError)):
                wrong()
        return sorted(os.listdir("/proc/self/fd")), threading.active_count(), os.listdir()

    # The collector must not be what closes them. A single leak shows, so three rounds are enough.
    gc.disable()
    try:
        assert call_everything() == call_everything() == call_everything()
    finally:
        gc.enable()
