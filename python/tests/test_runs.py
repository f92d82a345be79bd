import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import dplm
import h5py
import numpy as np
import pytest
import xarray

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"size": 12, "temperature": [0.5, 0.6], "void_fraction": 0.05, "replicas": 2}
FLAGS = "--size 12 --temperature 0.5,0.6 --void-fraction 0.05 --replicas 2"


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def test_keywords_give_the_run_of_the_flags(command):
    results = dplm.run(out="-a b", time=0.002, overlap=False, walltime=None, **SMALL | {"temperature": np.float32([0.5, 0.6])})
    command(f"run {FLAGS} --time 0.002 --overlap false --out flags")
    xarray.testing.assert_equal(results, dplm.results("flags"))
    assert "overlap" not in results and results.msd.dims == ("temperature", "void_fraction", "t")
    with h5py.File("flags/results.h5") as file:
        np.testing.assert_array_equal(file["msd"], results.msd)
    assert dplm.results("flags", group="replicas").sizes["replica"] == 2
    with pytest.raises(ValueError, match=r"temperature: the run has \[0.5, 0.6\]; choose one"):
        dplm.load("flags")
    with pytest.raises(ValueError, match="it has 0 to 1"):
        dplm.load("flags", temperature=0.5, replica=2)


def test_a_scan_is_a_dictionary_and_load_chooses_by_its_dimensions():
    scan = {"size": np.array([8, 12]), "stage.1.time": "log:0.001:0.01:2"}
    results = dplm.run(out="a", temperature=0.5, void_fraction=0.05, stage=[{"temperature": 0.6}], scan=scan)
    assert results.hops.dims == ("size", "stage_1_time", "temperature", "void_fraction")
    replica = dplm.load("a", size=results["size"][1], stage_1_time=0.01)
    assert replica.lattice.shape == (12, 12) and replica.time == 0.01
    with pytest.raises(ValueError, match="size: the run has 8, 12; choose one"):
        dplm.load("a", stage_1_time=0.01)
    with pytest.raises(ValueError, match="does not have 10; it has 8, 12"):
        dplm.load("a", size=10)
    for single in (dplm.Replica, dplm.theory):
        with pytest.raises(ValueError, match="one value of each setting"):
            single(scan={"e0": [0, 1]})


@pytest.mark.parametrize(
    ("key", "value"),
    [("temperature", -1), ("size", "3x"), ("engine", "fast"), ("void_fraction", 1e-9), ("seed", 0.5), ("e0", np.nan)],
)
def test_a_wrong_setting_has_the_message_of_the_command(key, value, command):
    refusal = command(f"run --out run --{key.replace('_', '-')} {value}", check=False)
    assert refusal.returncode == 2
    for call in (dplm.Replica, dplm.theory, lambda **settings: dplm.run(out="run", **settings)):
        with pytest.raises(ValueError) as error:
            call(**{key: value})
        assert f"error: {error.value}\n" == refusal.stderr
    assert not Path("run").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"temprature": 1}, "^temprature: unknown key; did you mean `temperature`"),
        ({"stage": [{"time": 1}, {"temperature": -1, "time": 1}]}, "^stage 2, temperature: must be above 0"),
    ],
)
def test_a_wrong_key_or_table_is_named(settings, message):
    for call in (dplm.Replica, lambda **settings: dplm.run(out="run", **settings)):
        with pytest.raises(ValueError, match=message):
            call(**settings)


def test_warnings_and_a_pause_are_python_warnings():
    with pytest.warns(UserWarning, match="random start"):
        dplm.Replica(size=12, init="random")
    with pytest.warns(UserWarning) as caught:
        dplm.run(out="run", time=1e20, walltime="4s", init="random", **SMALL)
    for word in ("random start", "not complete"):
        assert any(word in str(warning.message) for warning in caught)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_pauses_and_continues(ending):
    settings = SMALL | {"temperature": 0.5, "replicas": 1}
    # No run can be shortened, so the endless one is judged by its replica.
    script = f"""
import dplm, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
dplm.run(out='run', time=1e20, **{settings})
"""

    def interrupt():
        with subprocess.Popen([sys.executable, "-c", script], stderr=subprocess.PIPE) as caller:
            shown = b""
            while b"hops/s" not in shown:
                shown += (more := os.read(caller.stderr.fileno(), 4096))
                assert more, shown
            caller.send_signal(ending)
            assert (b"KeyboardInterrupt" in caller.stderr.read()) == (ending == signal.SIGINT)
        if ending == signal.SIGKILL:
            wait_for(lambda: Path("run/results.h5").exists() and not list(Path("run").glob("lock_*")))
        return dplm.load("run")

    first, second = interrupt(), interrupt()
    assert 0 < first.hops < second.hops
    fresh = dplm.Replica(**settings)
    fresh.advance(second.time + 1e-3)
    second.advance(1e-3)
    assert (fresh.hops, fresh.energy) == (second.hops, second.energy)
    np.testing.assert_array_equal(fresh.positions, second.positions)


def test_a_run_moves_between_the_wheel_and_the_mpi_build():
    if "DPLM_MPI_BUILD" not in os.environ:
        pytest.skip("SKIPPED: DPLM_MPI_BUILD names no program")

    def under_mpi(line):
        subprocess.run(["mpirun", "-n", "2", os.environ["DPLM_MPI_BUILD"], *line.split()], check=True)

    settings = SMALL | {"trajectory": "linear:1e-3"}
    dplm.run(out="moved", time=0.001, **settings)
    under_mpi("resume moved --time 0.002")
    moved = dplm.run(out="moved", time=0.004, **settings)
    under_mpi(f"run {FLAGS} --trajectory linear:1e-3 --time 0.004 --out whole")
    xarray.testing.assert_equal(moved, dplm.results("whole"))
    assert dplm.load("moved", temperature=0.6).energy == dplm.load("whole", temperature=0.6).energy


def test_the_theory_is_exact(command):
    exact = dplm.theory(temperature=[0.2, 0.3], void_fraction=[0.01, 0.02, 0.03], bins=4)
    mean = exact.temperature - 0.5 / np.tanh(0.5 / exact.temperature)
    xarray.testing.assert_allclose(exact.mean_bond_energy, mean)
    xarray.testing.assert_allclose(exact.energy, 2 * mean * (1 - exact.void_fraction))
    printed = json.loads(command("theory --temperature 0.3 --bins 4 --json").stdout)
    assert exact.p_eq.sel(temperature=0.3).values.tolist() == printed["temperatures"][0]["p_eq"]


def test_the_report_shows_inline():
    dplm.run(out="run", time=0.002, **SMALL)
    report = dplm.report("run", labels=['"<b>'])
    assert "<svg" in report.figures["msd"]._repr_svg_()
    assert report._repr_html_().count("<") == 2 and "&lt;svg" in report._repr_html_()
    assert not Path("run/report.html").exists()


def test_a_notebook_shows_the_bar_and_the_pictures():
    import nbclient
    import nbformat

    cells = [f"import dplm; dplm.run(out='run', time=0.002, **{SMALL})", "dplm.report('run')", "dplm.Replica().picture()"]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    nbclient.execute(notebook)
    run, report, picture = ({kind for out in cell.outputs for kind in out.get("data", ())} for cell in notebook.cells)
    assert {"application/vnd.jupyter.widget-view+json", "text/html"} <= run
    assert "text/html" in report and "image/png" in picture


def test_every_public_name_has_a_docstring():
    members = [member for name, member in vars(dplm.Replica).items() if not name.startswith("_")]
    assert all(item.__doc__ for item in [*members, *(getattr(dplm, name) for name in dplm.__all__)])


def test_a_run_and_a_lone_replica_start_from_another_run():
    dplm.run(out="glass", time=0.002, **SMALL)
    branch = dplm.run(out="branch", from_=Path("glass"), time=1e-30)
    assert branch.temperature.values.tolist() == SMALL["temperature"]
    first, second = (dplm.load(run, temperature=0.5, replica=1) for run in ("glass", "branch"))
    assert np.array_equal(first.lattice, second.lattice)
    lone = dplm.Replica(from_="glass", temperature=0.5, index=1, pinned=0.3)
    assert np.array_equal(lone.lattice, first.lattice)
    assert lone.energy == first.energy
    start = lone.positions
    lone.advance(0.05)
    has_moved = (lone.positions != start).any(axis=1)
    assert (lone.kind == 2).sum() == 41
    assert has_moved.any()
    assert not has_moved[lone.kind == 2].any()
    with pytest.raises(ValueError, match="has no replica 99"):
        dplm.Replica(from_="glass", temperature=0.5, index=99)


def test_notes_and_a_missed_precision_are_warnings(monkeypatch):
    monkeypatch.setenv("RUST_LOG", "off")
    missed = "missed its precision at temperature = 0.5, void_fraction = 0.05.*max-hops"
    with pytest.warns(UserWarning, match=missed):
        dplm.run(out="run", size=12, temperature=0.5, void_fraction=0.05, precision={"diffusion": 0.001}, max_hops=1e5)
    with pytest.warns(UserWarning, match=missed):
        dplm.results("run")
    with pytest.warns(dplm.NoteWarning, match="note on .*tau_alpha"):
        dplm.run(out="short", time=1e-6, **SMALL)


def test_a_tuple_is_the_sides_of_a_box_and_a_list_is_not():
    assert dplm.Replica(size=dplm.Replica(size="16x12").size).size == (16, 12)
    results = dplm.run(out="run", time=1e-4, **SMALL | {"size": None}, scan={"size": [(8, 6), (4, 5, 6)]})
    assert set(results["size"].values) == {"8x6", "4x5x6"}
    assert dplm.load("run", size=(8, 6), temperature=np.float32(0.6)).size == (8, 6)
    with pytest.raises(ValueError, match="size"):
        dplm.Replica(size=[16, 12])


def test_a_source_may_be_in_the_home_folder_and_chosen_by_a_dictionary(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    dplm.run(out="~/a", time=1e-4, **SMALL)
    assert dplm.run(out="b", from_="~/a", from_point={"temperature": 0.5}, time=1e-4).temperature.item() == 0.5
    dplm.load("~/b").picture().save("~/b.png")
    assert Path("b.png").exists()


@pytest.mark.parametrize("name", ["back\\slash", os.fsdecode(b"caf\xe9"), "http://x#mode=zarr"])
def test_any_name_serves_for_a_run(name):
    assert dplm.run(out=name, time=1e-3, **SMALL).identical(dplm.results(os.fsencode(name)))
    assert dplm.load(name, temperature=0.5).hops > 0 and dplm.report(name).figures


def test_a_list_beyond_the_limit_is_refused_with_the_limit():
    for call in (dplm.Replica, dplm.theory, lambda **settings: dplm.run(out="run", **settings)):
        with pytest.raises(ValueError, match="^temperature: .*20000.* limit is 1000"):
            call(temperature=np.linspace(0.2, 0.9, 20_000))
    assert dplm.theory(temperature=np.linspace(0.2, 0.9, 1000), bins=1).sizes["temperature"] == 1000


def test_branches_that_are_killed_go_on_to_the_same_bits(command):
    command("run --size 12 --temperature 0.5 --void-fraction 0.05 --replicas 3 --time 0.001 --out glass")
    line = "run --from glass --branches 3 --time 1 --threads 2 --checkpoint-every 20ms --out"
    with subprocess.Popen([sys.executable, "-m", "dplm", *line.split(), "killed"], stderr=subprocess.DEVNULL) as job:
        # One of the later branches has begun, so some are finished, some under way and some not started.
        while not list(Path("killed").glob("checkpoints/**/*r0003*")):
            assert job.poll() is None
            time.sleep(0.002)
        job.kill()
    assert not Path("killed/results.h5").exists()
    command("resume killed")
    command(f"{line} whole")
    for group in (None, "replicas"):
        killed, whole = (dplm.results(out, group).drop_vars("seconds", errors="ignore") for out in ("killed", "whole"))
        xarray.testing.assert_equal(killed, whole)


def test_an_empty_bin_has_the_error_of_a_count_over_independent_states():
    settings = {"time": 1e-3, "traps": True, "relaxed_regions": True, "progress": False}
    glass = dplm.run(out="glass", size=10, temperature=0.3, void_fraction=0.05, replicas=4, **settings)
    branches = dplm.run(out="branches", from_="glass", branches=3, **settings)
    for r in (glass, branches):
        # Two errors reach to 4 in 24, for 4 states of 5 voids. A bin has 95 particles and a width of 0.02.
        for name, unit in [("trap_states", 1), ("two_level_density", 5 / (95 * 0.02))]:
            empty = r[f"{name}_err"].values[r[name].values == 0]
            assert empty.size > 0
            np.testing.assert_allclose(empty, 2 / 24 * unit)
        for name in ("relaxed_clusters", "relaxed_clusters_binned"):
            assert (r[name] == 0).any() and not (r[f"{name}_err"] == 0).any()


def test_a_particle_that_has_gone_round_the_box_is_back_on_its_site():
    settings = {"size": 4, "void_fraction": 15 / 16, "disorder": "none", "temperature": 1, "w0": 1, "e0": 0}
    r = dplm.run(out="run", time=8e3, replicas=16, relaxed_regions=True, progress=False, **settings).squeeze()
    late = r.sel(t_coarse=10)
    # Four errors, and these exclude the 1 of unwrapped positions.
    assert abs(late.relaxed_fraction - 15 / 16) < 4 * late.relaxed_fraction_err < 0.9 / 16
