import shutil
from pathlib import Path

import dplm
import numpy as np
import pytest
import xarray
from dplm._runs import _read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SMALL = {"size": 12, "void_fraction": 0.04, "progress": False}


@pytest.fixture(scope="module")
def glass(tmp_path_factory):
    out = tmp_path_factory.mktemp("jackknife") / "glass"
    dplm.run(out=out, temperature=[0.4, 0.6], time=0.2, **SMALL | {"void_fraction": [0.02, 0.04]})
    return out


def by_hand(samples):
    """The error from a DataArray of jackknife samples along `replica`."""
    n = samples.count("replica")
    # Half of Student's quantile at 95.45 %.
    student = n.copy(data=np.vectorize({3: 4.527, 4: 3.307, 8: 2.429, 12: 2.255}.get)(n) / 2)
    return student * (n - 1) ** 0.5 * samples.std("replica")


def msd_samples(sums):
    return (sums.msd_sum.sum("replica") - sums.msd_sum) / (sums.samples.sum("replica") - sums.samples)


@pytest.mark.parametrize("name", ["diffusion", "beta", "chi4", "g4", "energy_t", "alpha"])
def test_a_dataset_itself_has_its_own_error(glass, name):
    results, same = dplm.results(glass), dplm.jackknife(glass, lambda r: r[name])
    assert results[name].notnull().any()
    xarray.testing.assert_equal(same.value, results[name])
    xarray.testing.assert_allclose(same.error, results[f"{name}_err"], rtol=1e-6)


@pytest.mark.parametrize("name", ["msd", "fs", "g4", "energy_t", "energy"])
def test_the_samples_alone_give_an_error_that_is_only_noise(glass, name):
    dplm._native.write_left_out(glass, [name], Path("samples.h5"))
    samples = _read(Path("samples.h5"))[name].isel(left_out=slice(1, None)).rename(left_out="replica")
    stored = dplm.results(glass)[f"{name}_err"].reindex_like(samples)
    noise = by_hand(samples.fillna(0)).where(stored.notnull())
    assert (stored > 0).any()
    np.testing.assert_allclose(noise.transpose(*stored.dims), stored, rtol=1e-3, atol=1e-12)


def test_a_product_has_the_error_of_the_built_in_one(glass):
    r, product = dplm.results(glass), dplm.jackknife(glass, lambda r: r.diffusion * r.tau_alpha)
    xarray.testing.assert_allclose(product.value, r.d_tau_alpha)
    # They differ only in the second order of the noise.
    xarray.testing.assert_allclose(product.error, r.d_tau_alpha_err, rtol=0.01)
    uncorrelated = np.hypot(r.diffusion_err * r.tau_alpha, r.diffusion * r.tau_alpha_err)
    assert (uncorrelated > 1.05 * product.error).any()


def test_two_lags_have_the_error_of_a_jackknife_by_hand(glass):
    msd = msd_samples(dplm.results(glass, "replicas").sel(t=[1e-3, 1e-2]))
    expected = by_hand(msd.sel(t=1e-2) / msd.sel(t=1e-3))
    found = dplm.jackknife(glass, lambda r: {"ratio": r.msd.sel(t=1e-2) / r.msd.sel(t=1e-3), "one": 1})
    np.testing.assert_allclose(found.error.sel(name="ratio"), expected, rtol=1e-3)
    assert (found.error.sel(name="one") == 0).all()


def test_the_difference_of_two_branches_of_one_glass_is_covered():
    # Each branch makes only a few hops, so they keep most of their state.
    points = 60
    settings = SMALL | {"four_point": False, "time": 1e-6}
    dplm.run(out="glass", temperature=np.linspace(0.9, 1.1, points), replicas=4, **settings)
    a, b = (dplm.run(out=str(seed), from_="glass", seed=seed, **settings).sel(age=1e-6) for seed in (1, 2))
    found = dplm.jackknife(["1", "2"], lambda a, b: (a.energy_t - b.energy_t).sel(age=1e-6))

    def deviations(error):
        """In standard errors, of the fractions within a 95 % interval for 0, and within a 50 % one."""
        # With 4 replicas, Student's quantiles are 3.31 and 0.765.
        for width, expected in [(2, 0.9545), (2 * 0.765 / 3.31, 0.5)]:
            covered = (abs(found.value) < width * error).mean()
            yield abs(covered - expected) / np.sqrt(expected * (1 - expected) / points)

    assert max(deviations(found.error)) < 3 < max(deviations(np.hypot(a.energy_t_err, b.energy_t_err)))
    assert (dplm.jackknife(["1", "1"], lambda a, b: (a.energy_t - b.energy_t).sel(age=1e-6)).error == 0).all()


def test_state_points_with_unequal_replicas_keep_their_own_errors(command):
    dplm.run(out="run", time=0.002, replicas=3, scan={"rate": ["activated", "metropolis"]}, temperature=0.5, **SMALL)
    command("resume run --only rate=activated --replicas 12")

    def bend(msd):
        return msd.sel(t=1e-4) - 10 * msd.sel(t=1e-5)

    # The two lags are correlated, so their own errors do not give this.
    sums = dplm.results("run", "replicas")
    expected = by_hand(bend(msd_samples(sums.where(sums.samples > 0))))
    np.testing.assert_allclose(dplm.jackknife("run", lambda r: bend(r.msd)).error, expected, rtol=1e-3)


def test_a_step_has_no_error_and_a_constant_has_0(glass):
    def function(r):
        peak = r.loss_spectrum.isel(temperature=1, void_fraction=1, q=0)
        return [peak.idxmax("omega"), (r.energy < 0).all(), peak.max(), 1]

    with pytest.warns(UserWarning, match="moves in steps"):
        found = dplm.jackknife(glass, function)
    assert found.value.notnull().all() and found.error[:2].isnull().all() and found.error[2] > 0 == found.error[3]


def test_branches_are_left_out_with_their_state():
    def score(r):
        propensity = r.propensity.sel(t_coarse=1e-3)
        return xarray.corr(propensity, r.start_position.isel(axis=0)) + propensity.mean()

    dplm.run(out="glass", temperature=0.5, replicas=4, time=1e-3, **SMALL)
    settings = {"time": 2e-3, "branches": 2, "progress": False}
    # The 8 states of the second run have the same 4 ancestors.
    for source, out in [("glass", "first"), ("first", "second")]:
        r = dplm.run(out=out, from_=source, **settings)
        samples = xarray.concat([score(r.isel(state=r.state % 4 != k)) for k in range(4)], "replica")
        np.testing.assert_allclose(dplm.jackknife(out, score).error, by_hand(samples), rtol=1e-3)

        def ratio(msd):
            return msd.sel(t=1e-4) / msd.sel(t=1e-5)

        sums = dplm.results(out, "replicas")[["msd_sum", "samples"]]
        msd = msd_samples(sums.groupby(sums.replica % 4).sum())
        np.testing.assert_allclose(dplm.jackknife(out, lambda r: ratio(r.msd)).error, by_hand(ratio(msd)), rtol=1e-3)


def test_what_belongs_to_single_states_has_no_error():
    def last(r):
        return r.propensity.isel(t_coarse=-1)

    def several(r):
        p = last(r)
        single = {"position": p.isel(state=1).mean(), "half": p.isel(state=[0, 2]).mean()}
        return single | {"mask": p.where(p.state == 2).sum(), "even": p.where(p.state % 2 == 0).mean(), "all": p.mean()}

    dplm.run(out="glass", temperature=0.5, replicas=4, time=1e-9, **SMALL)
    dplm.run(out="data", from_="glass", time=2e-3, branches=2, progress=False)
    for function in [last, *(lambda r, state=state: last(r).sel(state=state).mean().item() for state in range(4))]:
        with pytest.warns(UserWarning, match="needs every state"):
            found = dplm.jackknife("data", function)
        assert found.value.notnull().all() and found.error.isnull().all()
    with pytest.warns(UserWarning, match="belongs to one state"):
        error = dplm.jackknife("data", several).error
    assert error[:3].isnull().all() and (error[3:] > 0).all()


def test_a_sum_over_bins_has_an_error_though_some_are_empty():
    r = dplm.run(out="run", temperature=0.3, time=1e-4, traps=True, **SMALL).isel(age_coarse=0)
    assert (r.two_level_density == 0).any()
    assert dplm.jackknife("run", lambda r: r.two_level_density.isel(age_coarse=0).sum()).error > 0


@pytest.mark.parametrize("name", ["trap_states", "two_level_density", "relaxed_clusters_binned_two_time"])
def test_the_floors_of_empty_bins_are_independent(name):
    settings = SMALL | {"traps": True, "relaxed_regions": True, "waiting_times": 0, "four_point": False}
    r = dplm.run(out="run", temperature=0.2, time=0.1, **settings | {"void_fraction": 0.007}).squeeze()
    bins, errors = r[name].dims[-1], r[f"{name}_err"]
    is_empty = (r[name] == 0) & (errors > 0)
    times = np.flatnonzero(is_empty.sum(bins) >= 2)
    first, second = (np.flatnonzero(is_empty[times[0]] & is_empty[times[1]]))[-2:]

    def differences(r):
        own = r[name].squeeze().values[times[:2]]
        return [own[0, first] - own[0, second], own[0, first] - own[1, first]]

    floors = errors.values[times[:2]]
    expected = np.hypot(floors[0, first], [floors[0, second], floors[1, first]])
    np.testing.assert_allclose(dplm.jackknife("run", differences).error, expected)
    total = dplm.jackknife("run", lambda r: r[name].squeeze().where(is_empty).sum(bins))
    np.testing.assert_allclose(total.error, np.sqrt((errors.where(is_empty) ** 2).sum(bins)))
    same = dplm.jackknife("run", lambda r: r[name].squeeze())
    np.testing.assert_allclose(same.error, errors, rtol=1e-6)


def test_what_hangs_on_a_value_without_an_error_has_none(command):
    dplm.run(out="run", time=0.002, replicas=1, temperature=[0.5, 0.6], **SMALL)
    command("resume run --only temperature=0.6 --replicas 4")
    with pytest.warns(UserWarning, match="energy of .* has values without an error"):
        found = dplm.jackknife("run", lambda r: [r.energy.mean(), r.energy.sel(temperature=0.6).item()])
    assert np.isnan(found.error[0]) and found.error[1] > 0


def test_what_would_give_a_wrong_error_is_refused(glass):
    shutil.copytree(glass, "purged")
    for checkpoint in Path("purged/checkpoints").rglob("*r0001*"):
        checkpoint.unlink()
    with pytest.raises(RuntimeError, match="do not give the energy"):
        dplm.jackknife("purged", lambda r: r.energy)
    for runs, function, message in [
        (glass / "results.h5", len, "is not the folder of a run"),
        (dplm.results(glass), len, "takes the folder"),
        (glass, lambda r: np.random.default_rng().random(), "different answers"),
        (glass, lambda r: None, "must return real numbers"),
    ]:
        with pytest.raises(ValueError, match=message):
            dplm.jackknife(runs, function)
