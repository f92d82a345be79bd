"""A user's functions as measurements of a run."""

import itertools
import os
import signal
import subprocess
import sys
import time
import traceback
from pathlib import Path

import dplm
import numpy as np
import pytest
import xarray
from dplm._fingerprint import PYTHON

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"size": "12x8", "temperature": 0.5, "void_fraction": 0.05, "replicas": 2, "progress": False}
OF_STATE = {
    "per_particle": lambda state: state.energy / len(state.positions),
    "Column": lambda state: np.nansum(state.bond_energy, axis=0),
}
OF_WINDOW = {"square": lambda start, end: ((end.positions - start.positions) ** 2.0).sum(1).mean()}
BOTH = {"of_state": OF_STATE, "of_window": OF_WINDOW}


def test_they_agree_with_the_built_in_measurements_and_change_none():
    settings = SMALL | {"time": 0.2, "replicas": 8, "four_point_sampling": 32}
    own, plain = dplm.run(out="own", **BOTH, **settings), dplm.run(out="plain", **settings)
    xarray.testing.assert_equal(own[list(plain)], plain)
    for suffix in ("_t", "_t_err"):
        np.testing.assert_allclose(own["per_particle" + suffix], own["energy" + suffix], rtol=1e-12)
    np.testing.assert_allclose(own.Column_t.sum(["Column_dim_0", "Column_dim_1"]), own.energy_t * 91)
    assert own.Column_t.dims[2:] == ("age", "Column_dim_0", "Column_dim_1") and own.Column.shape[2:] == (12, 2)
    # It has fewer samples of the same energy. Three errors are 3.6 standard errors, and exclude a colder state.
    colder = dplm.theory(temperature=0.4, void_fraction=0.05).energy.item()
    assert abs(own.per_particle - own.energy) < 3 * own.per_particle_err < abs(own.per_particle - colder)
    # With this sampling, the function sees every window of the MSD.
    assert own.square.notnull().sum() >= 10
    for suffix in ("", "_err"):
        np.testing.assert_allclose(own["square" + suffix], own["msd" + suffix].sel(t=own.t_coarse), rtol=1e-9)


@pytest.mark.parametrize(
    "variant",
    [
        {"size": "4x5x6", "walls": "z", "wall_energy": -0.2, "equilibrate": 2**-12},
        {"bonds": "lazy", "swap_fraction": 0.1},
        {"field": 0.2, "charge": "random", "types": [0.5, 0.5], "pair_energy": [[0, 0.1], [0.1, 0]]},
        {"engine": "basin", "temperature": 0.25, "w0": 1e8},
        {"from_": "source", "pinned": 0.2, "swap_fraction": 0.1},
    ],
)
def test_a_state_is_that_of_the_replica_at_its_time(variant):
    def read(state):
        names = ("time", "hops", "energy", "temperature", "size", "positions", "lattice", "kind", "type", "bond_energy")
        return {name: getattr(state, name) for name in names} | {"moves": state.moves()}

    if "from_" in variant:
        dplm.run(out="source", time=1e-4, **SMALL)
    seen, settings = [], SMALL | variant | {"replicas": 1}
    del settings["progress"]
    functions = {
        "of_state": {"a": lambda state: seen.append(read(state)) or 0},
        "of_window": {"b": lambda start, end: seen.extend([read(start), read(end)]) or end.time - start.time},
    }
    results = dplm.run(out="run", time=0.004, progress=False, **functions, **settings)
    np.testing.assert_allclose(results.b.squeeze(), results.t_coarse)
    # The first three are of the trial.
    assert min(state["time"] for state in seen[3:]) == -variant.get("equilibrate", 0)
    replica = dplm.Replica(**settings)
    for state in sorted((state for state in seen[3:] if state["time"] >= 0), key=lambda state: state["time"]):
        replica.advance(max(0, state.pop("time") - replica.time))
        expected = read(replica)
        for name, value in state.items():
            np.testing.assert_array_equal(value, expected[name], err_msg=name)
    assert replica.hops > 500


@pytest.mark.parametrize("variant", [{"time": 0.05, "equilibrate": 1e-4}, {"relaxations": 30}])
def test_exceptions_and_extensions_change_no_bit(variant):
    def failing(function, failure):
        calls = itertools.count()

        def my_function(*states):
            # In a new run, the first call is the trial.
            if next(calls) == 1 + countdown:
                raise failure
            return function(*states)

        return my_function

    settings = SMALL | variant
    whole = dplm.run(out="whole", **BOTH, **settings)
    hops = []
    for kind, name, countdown, failure in [
        ("of_state", "Column", 0, KeyError("at the start")),
        ("of_window", "square", 3, KeyError("in a window")),
        ("of_state", "per_particle", 5, KeyboardInterrupt()),
    ]:
        functions = BOTH | {kind: BOTH[kind] | {name: failing(BOTH[kind][name], failure)}}
        with pytest.raises(type(failure)) as caught:
            dplm.run(out="parts", same=[*OF_STATE, *OF_WINDOW], **functions, **settings | {"replicas": 1})
        assert caught.value is failure and "my_function" in "".join(traceback.format_exception(failure))
        hops.append(dplm.load("parts").hops)
    assert 0 == hops[0] < hops[1] < hops[2]
    xarray.testing.assert_equal(dplm.run(out="parts", same="per_particle", **BOTH, **settings), whole)
    dplm.run(out="grown", **BOTH, **settings | {"replicas": 1} | {key: variant[key] / 3 for key in list(variant)[:1]})
    xarray.testing.assert_equal(dplm.run(out="grown", **BOTH, **settings), whole)


def test_the_last_sample_of_a_run_is_not_lost():
    def late(state):
        return 1 / (state.time < 0.01)

    with pytest.raises(ZeroDivisionError):
        dplm.run(out="run", time=0.01, of_state={"one": late}, **SMALL)
    assert not dplm.results("run").attrs["complete"]
    mended = SMALL | {"out": "run", "time": 0.01, "of_state": {"one": lambda state: 1}}
    with pytest.raises(ValueError, match=r"give same=\['one'\] once"):
        dplm.run(**mended)
    with pytest.warns(UserWarning, match="`one` has changed"):
        assert dplm.run(same="one", **mended).one_t.sel(age=0.01) == 1
    dplm.run(**mended)


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_a_function_that_hangs_does_not_hold_up_a_pause(ending):
    script = f"""
import dplm, signal, time
signal.signal(signal.SIGINT, signal.default_int_handler)
def slow(state):
    if state.time >= 0.01:
        print(flush=True)
        time.sleep(1e6)
    return state.energy
dplm.run(out="run", time=0.02, threads=1, of_state=dict(total=slow), **{SMALL})
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, start_new_session=True) as caller:
        caller.stdout.readline()
        # A terminal sends Ctrl-C to the job too.
        (os.killpg if ending == signal.SIGINT else os.kill)(caller.pid, ending)
    deadline = time.monotonic() + 120
    while list(Path("run").glob("lock_*")):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    assert dplm.load("run").time == pytest.approx(0.01)
    mended = SMALL | {"time": 0.02, "of_state": {"total": lambda s: s.energy}, "same": "total"}
    parts, whole = (dplm.run(out=out, **mended) for out in ("run", "b"))
    xarray.testing.assert_equal(parts, whole)


def test_what_only_reads_needs_no_function(command):
    results = dplm.run(out="run", time=0.01, **BOTH, **SMALL | {"size": None}, scan={"size": [(12, 8), (12, 6)]})
    Path("run/results.h5").unlink()
    for line in ("collect", "status", "export", "cite", "render --void-fraction 0.05"):
        command(line.replace(" ", " run ", 1) if " " in line else f"{line} run")
    xarray.testing.assert_equal(dplm.results("run"), results)
    assert {"per_particle_t", "square", "Column", "Column_t"} <= {name.split("-")[0] for name in dplm.report("run").figures}
    assert "per_particle" not in dplm.run(out="next", from_="run", from_point={"size": "12x8"}, time=1e-4)

    command("plan run/run.toml")
    settings = Path("run/run.toml").read_text()
    refusal = command("resume run --time 1", check=False)
    assert refusal.returncode == 2 and "`Column`, `per_particle`, `square`, so only `dplm.run`" in refusal.stderr
    assert Path("run/run.toml").read_text() == settings


def test_other_functions_are_refused_by_name():
    def run(**functions):
        return dplm.run(out="run", time=0.002, **BOTH | SMALL | functions)

    first = run()
    for functions, message in [
        ({"of_window": None}, "of_window: the existing run measures `square`"),
        ({"of_state": OF_STATE | {"more": len}}, "of_state: the existing run began without `more`"),
        ({"of_state": OF_STATE | {"per_particle": lambda state: state.energy}}, "`per_particle`: its code"),
        ({"same": "other"}, "same: takes names"),
        ({"size": None}, "give `dplm.run` its functions and the same size$"),
    ]:
        with pytest.raises(ValueError, match=message):
            run(**functions)
    xarray.testing.assert_equal(run(of_state=dict(reversed(OF_STATE.items()))), first)


def test_two_functions_of_one_name_are_never_averaged_unasked(command):
    def run(out, c, **more):
        def far(start, end):
            return (((end.positions - start.positions) ** 2).sum(1) > c * c).mean()

        return dplm.run(out=out, time=0.002, of_window={"far": far}, **SMALL | more)

    run("a", 5)
    stored = Path("a/run.toml").read_text()
    for more in ({}, {"temperature": [0.4, 0.5]}):
        with pytest.raises(ValueError, match="`far`: its code, or a value"):
            run("a", 10, **more)
    assert Path("a/run.toml").read_text() == stored
    run("b", 10, seed=2)
    refusal = command("collect a b --out both", check=False)
    assert refusal.returncode == 2 and "give --same far" in refusal.stderr and not Path("both").exists()
    assert "no Python function" in command("collect a b --out both --same near", check=False).stderr
    command("collect a b --out both --same far")
    run("b", 5, seed=2, same="far")
    command("collect a b --out both")
    Path("a/run.toml").write_text(stored.replace(PYTHON, "cpython3.9"))
    with pytest.raises(ValueError, match=r"under cpython3\.9"):
        run("a", 5)


@pytest.mark.parametrize(
    ("functions", "message"),
    [
        *[({name: lambda s: 0}, f"`{name}` needs the name") for name in ("msd", "overlap", "age", "notes", "fs_err")],
        ({"bond_mean": lambda s: 0}, "`bond_mean` needs the name `bond_mean_t`"),
        ({"a": lambda s: [0, 1], "a_dim_0": lambda s: 0}, "`a_dim_0` needs the name"),
        ({"<b>": lambda s: 0}, '"<b>" is no name'),
        ({"a": lambda s: None}, "`a` must return a real number or an array of them, not NoneType"),
        ({"a": lambda s: [1j]}, "not an array of complex128"),
        ({"a": lambda s: []}, "none empty"),
        ({"a": lambda s: np.zeros(100_001)}, "the limit is 100000"),
        ({"a": 1}, "`a` must be a function"),
        (len, "takes a dictionary"),
    ],
)
def test_a_wrong_function_is_refused_before_anything_is_written(functions, message):
    with pytest.raises(ValueError, match=f"^of_state: .*{message}"):
        dplm.run(out="run", of_state=functions, **SMALL)
    assert not Path("run").exists()


@pytest.mark.parametrize(("name", "ours"), [("loss_spectrum", "omega"), ("omega", "loss_spectrum"), ("p_ret", None)])
def test_a_stored_run_keeps_a_name_that_dplm_has_taken_since(name, ours, command):
    settings, function = SMALL | {"time": 0.01}, OF_WINDOW["square"]
    free = dplm.run(out="free", of_window={"square": function}, **settings)
    Path("run").mkdir()
    Path("run/run.toml").write_text(Path("free/run.toml").read_text().replace('"square"', f'"{name}"'))
    with pytest.warns(dplm.NoteWarning, match=f"note on {name} .*so that is left out"):
        results = dplm.run(out="run", of_window={name: function}, **settings)
    for own, expected in [(name, "square"), (f"{name}_err", "square_err"), ("msd", "msd")]:
        xarray.testing.assert_equal(results[own], free[expected])
    assert ours not in results.variables and name in dplm.report("run", all=True).figures
    for line in ("collect", "status", "export"):
        command(f"{line} run")


def test_a_slow_function_does_not_overrun_the_walltime():
    calls = []

    def slow(state):
        calls.append(time.sleep(0.25))
        return state.energy

    settings = SMALL | {"time": 0.01, "threads": 1, "replicas": 1}
    dplm.run(out="parts", of_state={"total": slow}, walltime="1s", **settings)
    # The trial, four in that second, and some for a busy machine. A count of hops alone lets over 20 pass.
    assert len(calls) <= 10
    quick = settings | {"of_state": {"total": lambda state: state.energy}, "same": "total"}
    xarray.testing.assert_equal(dplm.run(out="parts", **quick), dplm.run(out="whole", **quick))


def test_a_window_is_sampled_more_without_the_four_point_functions():
    settings = SMALL | {"time": 0.05, "four_point_sampling": 32, "four_point": False}
    own = dplm.run(out="run", of_window=OF_WINDOW, **settings)
    np.testing.assert_allclose(own.square, own.msd.sel(t=own.t_coarse), rtol=1e-9)
    with pytest.raises(ValueError, match="nothing to sample"):
        dplm.run(out="other", of_state=OF_STATE, **settings)


def test_a_function_with_the_name_of_a_figure_does_not_replace_it():
    dplm.run(out="run", time=0.01, of_window={"bonds": OF_WINDOW["square"]}, **SMALL)
    assert {"bonds", "own-bonds"} <= set(dplm.report("run", all=True).figures)


def test_a_shape_that_changes_on_the_way_is_refused_and_a_kept_state_is_not_read():
    kept = []
    with pytest.raises(ValueError, match=r"`a` has returned the shape \(2,\), but had \(1,\)"):
        dplm.run(out="run", of_state={"a": lambda s: kept.append(s) or [0] * (1 + (s.time > 0.005))}, **SMALL)
    with pytest.raises(RuntimeError, match="only while its function runs"):
        _ = kept[-1].lattice


def test_what_has_no_mean_is_nan_with_its_reason():
    settings = SMALL | {"out": "run", "stage": [{"temperature": 0.4, "time": 0.01}]}
    with pytest.raises(ValueError, match=r"^of_window: .*protocol"):
        dplm.run(of_window=OF_WINDOW, **settings)
    assert not Path("run").exists()
    with pytest.warns(dplm.NoteWarning, match="note on a .*protocol") as caught:
        results = dplm.run(of_state={"a": lambda s: np.nan if s.time > 1e-3 else 1}, **settings)
    assert "returned NaN" in str(caught.pop(dplm.NoteWarning).message)
    assert (results.a_t.squeeze().notnull() == (results.age <= 1e-3)).all() and results.a.isnull().all()
