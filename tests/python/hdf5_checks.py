"""Reads dplm's files with outside tools. Usage: hdf5_checks.py CHECK PATH..."""

import csv
import json
import re
import sys
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

POINT = ("temperature", "void_fraction")


def datasets(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(
            lambda name, item: (
                found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None
            )
        )
    return found


def layout(path):
    """The promised names and dimensions, in both of xarray's engines."""
    import xarray as xr

    promised = {"msd": (*POINT, "t"), "alpha": ("temperature",)}
    promised |= dict.fromkeys(["fs", "chi4", "chi4_complex"], (*POINT, "q", "t"))
    promised |= dict.fromkeys(["diffusion", "p_ret", "p_2", "energy", "hops"], POINT)
    promised |= dict.fromkeys(["tau_alpha", "beta"], (*POINT, "q"))
    with h5py.File(path) as file:
        # Octave stops loading at any other kind of string.
        for name, values in datasets(path).items():
            if values.dtype.kind not in "iuf":
                assert values.dtype.kind == "S", name
                assert file[name].id.get_type().get_cset() == h5py.h5t.CSET_ASCII, name
                assert all(file[name].asstr()[()]), name
    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_datatree(path, engine=engine) as tree:
            for node in tree.subtree:
                for name, variable in node.variables.items():
                    assert variable.attrs["long_name"], name
                    assert " ".join(variable.dims) == variable.attrs.get("axes", name), name
        with xr.open_dataset(path, engine=engine) as results:
            for name, dimensions in promised.items():
                assert results[name].dims == results[f"{name}_err"].dims == dimensions, name
            assert results.msd.sel(temperature=0.6, void_fraction=0.04, t=1e-3) > 0
            assert results.hops.dtype == np.uint64 and results.attrs["complete"] == 1
            assert_allclose(np.diff(np.log10(results.t)), 1 / 8)
            assert (abs(results.alpha - 1.1) < 0.4).all() and (results.alpha_err > 0).all()


def notes(path):
    """The notes read as text in h5py and in both of xarray's engines."""
    import xarray as xr

    with h5py.File(path) as file:
        reasons = list(file["notes/reason"].asstr()[()])
    assert any("F_s has not fallen to 1/e" in reason for reason in reasons), reasons
    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_dataset(path, group="notes", engine=engine) as table:
            assert list(table.reason.astype(str).values) == reasons


def statistics(path):
    """The root group follows from the raw sums, by the formulas of the manual."""
    from scipy import stats

    data = datasets(path)
    samples = data["replicas/samples"].astype(float)
    particles = data["particles"][:, :, None, None, None]

    def pooled(x):
        """Along axis 2: all replicas, and then each one left out."""
        return np.concatenate([x.sum(2, keepdims=True), x.sum(2, keepdims=True) - x], 2)

    def means(name):
        sums = np.nan_to_num(data[f"replicas/{name}_sum"])
        return pooled(sums) / pooled(samples if sums.ndim == 4 else samples[:, :, :, None])

    np.seterr(all="ignore")
    loss, windows = means("loss"), pooled(samples[:, :, :, None])
    redone = {"msd": means("msd"), "fs": 1 - loss}
    for name, squared in [("chi4", "loss_squared"), ("chi4_complex", "complex_loss_squared")]:
        redone[name] = particles * (means(squared) - loss**2) * windows / (windows - 1)
    n, lengths = samples.shape[2], data["replicas/time"]
    student = stats.t.ppf(stats.norm.cdf(2), n - 1) / 2
    spread = lengths.std(axis=2, ddof=1) / lengths.mean(axis=2)
    for name, values in redone.items():
        known, value = np.isfinite(data[name]), values[:, :, 0]
        assert known.any(axis=-1).all(), name
        error = student * np.sqrt((n - 1) * values[:, :, 1:].var(axis=2))
        if name.startswith("chi4"):
            noise = np.sqrt(2 / (windows[:, :, 0] - 1))
            error = np.maximum(error, value * noise / (1 - noise))
        error = (error.T * np.sqrt(1 + n * spread**2 / 3).T).T
        assert_allclose(value[known], data[name][known], rtol=1e-9, atol=1e-12)
        assert_allclose(error[known], data[f"{name}_err"][known], rtol=1e-4, atol=1e-12)
    assert_array_equal(data["replicas/hops"].sum(axis=2), data["hops"])


def same(first, second):
    first, second = datasets(first), datasets(second)
    assert first.keys() == second.keys()
    for name in first:
        assert_array_equal(first[name], second[name], name)


def merged(path, low_seed, high_seed):
    """The first run has T = 1 only, and the second also T = 2."""
    whole, low, high = datasets(path), datasets(low_seed), datasets(high_seed)
    assert_array_equal(whole["temperature"], [1, 2])
    assert_array_equal(whole["replicas/seed"][0, 0], [1, 1, 2, 2, 2])
    assert_array_equal(whole["replicas_started"][:, 0], [5, 3])
    assert whole["hops"][0, 0] == low["hops"][0, 0] + high["hops"][0, 0]
    assert_array_equal(whole["p_ret_err"][1], high["p_ret_err"][1])
    assert len(whole["merged/settings"]) == 2


def tables(path, folder):
    """The CSV tables hold exactly the known values of the root group."""
    data, seen = datasets(path), set()
    with h5py.File(path) as file:
        axes = {
            name: item.attrs["axes"].split() for name, item in file.items() if "axes" in item.attrs
        }
    for table in set(Path(folder).glob("*.csv")) - {Path(folder) / "notes.csv"}:
        rows = list(csv.DictReader(table.read_text().splitlines()))
        for name in axes.keys() & rows[0].keys():
            rebuilt = np.full(data[name].shape, np.nan)
            for row in rows:
                rebuilt[tuple(list(data[axis]).index(float(row[axis])) for axis in axes[name])] = (
                    float(row[name] or "nan")
                )
            assert_array_equal(rebuilt, data[name], name)
            seen.add(name)
    assert seen == axes.keys()


def word(data, kind, site, neighbour, axis, k, l):
    """The rules that the file states for its bond store."""
    if kind == "hashed":
        keys, (a, b) = (
            data["bonds/keys"].reshape(-1, data["positions"].shape[1]),
            data["bonds/label_factors"].tolist(),
        )
        w = (int(keys[site, axis]) + a * k + b * l) % 2**32
        for shift, factor in data["bonds/rounds"].tolist():
            w = (w ^ (w >> shift)) * factor % 2**32
        return w
    if kind == "tables":
        b, a = sorted(
            [
                int(data["bonds/permutations"][site, k]),
                int(data["bonds/permutations"][neighbour, l]),
            ]
        )
        return data["bonds/words"][a * (a + 1) // 2 + b]
    if kind == "lazy":
        entries = data["bonds/entries"]
        return entries[(entries[:, :4] == [site, axis, k, l]).all(axis=1), 4].item()
    return next(
        (w for *pair, w in data["bonds/planted"].tolist() if sorted(pair) == sorted([k, l])), None
    )


def state(path, kind):
    data = datasets(path)
    with h5py.File(path) as file:
        size, energy = file.attrs["size"].astype(int), file.attrs["energy"]
        assert file["bonds"].attrs["kind"] == kind
    lattice, positions = data["lattice"], data["positions"]
    assert (
        lattice.shape == tuple(size[::-1])
        and data["rng/dynamics"].any()
        and 0 < data["rng/events_used"][0] <= 128
    )
    assert_array_equal(lattice[tuple((positions % size).T[::-1])], np.arange(len(positions)))
    assert (lattice >= 0).sum() == len(positions)
    assert_allclose(np.nansum(data["bond_energy"]), energy, atol=1e-9)
    sites, checked = np.arange(lattice.size).reshape(lattice.shape), 0
    for axis in range(len(size)):
        neighbours = np.roll(sites, -1, axis=-1 - axis).ravel()
        for site, found in enumerate(data["bond_energy"][..., axis].ravel()):
            pair = int(lattice.flat[site]), int(lattice.flat[neighbours[site]])
            assert np.isnan(found) == (min(pair) < 0)
            w = word(data, kind, site, neighbours[site], axis, *pair) if min(pair) >= 0 else None
            if w is not None:
                assert abs(w / 2**32 - 0.5 - found) < 1e-6
                checked += 1
    assert checked > 0


def trajectory(path, every, frames, state_path):
    from MDAnalysis.coordinates.H5MD import H5MDReader

    reader = H5MDReader(path)
    assert_allclose([frame.time for frame in reader], float(every) * np.arange(int(frames)))
    with h5py.File(state_path) as state:
        assert_array_equal(reader[-1].positions[:, :2], state["positions"])
        assert_array_equal(reader[-1].dimensions[:2], state.attrs["size"])
    with h5py.File(path) as file:
        assert file["particles/trajectory/position/value"].compression == "gzip"


def xyz(path, trajectory_path, last_state_path):
    """ASE finds the same frames in the XYZ file and, through znh5md, in the H5MD file."""
    import ase.io
    import znh5md

    frames, theirs = ase.io.read(path, ":"), znh5md.IO(trajectory_path)[:]
    with h5py.File(trajectory_path) as file:
        group, size = file["particles/trajectory/position"], file["parameters/dplm"].attrs["size"]
        positions, times = group["value"][()], group["time"][()]
    assert len(frames) == len(theirs) == len(times) > 2
    assert (positions[-1] != positions[0]).any()
    for frame, other, expected, time in zip(frames, theirs, positions, times):
        assert_array_equal(frame.positions, expected)
        assert_array_equal(other.positions, expected)
        assert_array_equal(frame.arrays["disp"], expected - positions[0])
        assert_array_equal(frame.cell.lengths(), [*size, 1][:3])
        assert_array_equal(frame.pbc, np.arange(3) < len(size))
        assert frame.info["Time"] == time and not frame.arrays["kind"].any()
    (state,) = ase.io.read(last_state_path, ":")
    for name in ("positions", "disp", "id"):
        assert_array_equal(state.arrays[name], frames[-1].arrays[name])


def provenance(commit, settings_path, *paths):
    """Each HDF5 file names the commit, and holds the settings of its run."""
    settings = Path(settings_path).read_text()
    for path in paths:
        with h5py.File(path) as file:
            attributes = file.get("parameters/dplm", file).attrs
            assert attributes["dplm_commit"] == commit, path
            assert "temperature" in attributes["settings"] and attributes["settings"] in settings


def reference(path, target, scale):
    """Writes a run's curves as a reference for scripts/compare-curves, with the MSD scaled."""
    data = {name: values.squeeze() for name, values in datasets(path).items()}
    p_ret = data["replicas/returns"] / (data["replicas/returns"] + data["replicas/onward"])
    lines = [
        "# size 10, particles 95, voids 5, temperature 1, wavelength 10",
        "# 24 runs of 30000 hops, each about 0.01 in time",
        f"# p_ret {p_ret.mean()} +- {p_ret.std() / np.sqrt(len(p_ret))}",
        "t,msd,msd_err,fs,fs_err,chi4,chi4_err",
    ]
    for i in range(8, len(data["t"]), 8):
        row = (
            data["t"][i],
            data["msd"][i] * float(scale),
            data["msd_err"][i],
            data["fs"][i],
            data["fs_err"][i],
        )
        lines.append(",".join(map(str, row)) + ",,")
    Path(target).write_text("\n".join(lines))


def scan(path, merged):
    """Scans are labelled dimensions, and each size keeps its own wavenumbers."""
    import xarray as xr

    for engine in ("h5netcdf", "netcdf4"):
        with xr.open_datatree(path, engine=engine) as tree:
            # Only netcdf4 decodes text of a fixed length.
            results = tree.to_dataset().assign_coords(rate=tree.rate.values.astype(str))
            assert results.diffusion.dims == results.diffusion_err.dims == ("size", "rate", *POINT)
            assert results.alpha.dims == ("size", "rate", "temperature")
            assert tree["replicas"].hops.dims == ("size", "rate", *POINT, "replica")
            assert tree["notes"].at_size.dims == ("note",)
            for side in (8, 12):
                point = results.sel(size=side, rate="metropolis", temperature=0.5).squeeze()
                assert point.particles + point.voids == side**2
                s4 = point.s4.dropna("t_coarse", how="all").isel(t_coarse=0).dropna("k")
                # The first shell has four vectors along the axes and four diagonal ones.
                assert_allclose(s4.k[0], np.pi / side * (1 + np.sqrt(2)))
                assert len(s4) == len(point.g4.dropna("r", how="all").r) - 1 == side // 2
        with xr.open_dataset(merged, engine=engine) as both:
            assert_array_equal(both["size"], [8, 10, 12])


class Box:
    """The geometry and the bonds of an exported state with hashed bonds and the default g(V)."""

    def __init__(self, path):
        self.data = datasets(path)
        with h5py.File(path) as file:
            self.size = file.attrs["size"].astype(int)
            stated = dict(re.findall(r"^(\w+) = (.*)", file.attrs["settings"], re.MULTILINE))
        self.wall_energy = float(stated.get("wall_energy", 0))
        self.pair_energy = np.array(json.loads(stated.get("pair_energy", "[[0]]")))
        self.mobile = self.data["kind"] != 2

    def sites(self, positions):
        return [tuple(site) for site in (positions[:, : len(self.size)] % self.size).tolist()]

    def neighbours(self, site):
        """By direction, with None through a wall."""
        for axis, side in enumerate(self.size.tolist()):
            for x in (site[axis] + 1, site[axis] - 1):
                is_inside = self.data["periodic"][axis] or 0 <= x < side
                yield (*site[:axis], x % side, *site[axis + 1 :]) if is_inside else None

    def bonds(self, occupants, site, with_types=True):
        """V + ε by direction, with NaN where there is no bond."""
        energies = np.full(2 * len(site), np.nan)
        for direction, other in enumerate(self.neighbours(site)):
            if other in occupants:
                lower, upper = (other, site) if direction % 2 else (site, other)
                number = np.ravel_multi_index(lower, self.size, order="F")
                pair = occupants[lower], occupants[upper]
                w = word(self.data, "hashed", number, None, direction // 2, *pair)
                energies[direction] = w / 2**32 - 0.5
                if with_types:
                    energies[direction] += self.pair_energy[tuple(self.data["type"][[*pair]] - 1)]
        return energies


def regions(folder):
    """The two-time forms from the waiting time 0, redone from each replica's frames."""
    data = {name: values.squeeze() for name, values in datasets(f"{folder}/results.h5").items()}
    sizes, bonds, mobile = defaultdict(list), defaultdict(lambda: ([], [])), 0
    displaced = defaultdict(int)
    for path in sorted(Path(folder).glob("trajectories/*.h5md")):
        box = Box(f"{folder}/export/{path.stem}.h5")
        with h5py.File(path) as file:
            frames = file["particles/trajectory/position"]
            times, positions = frames["time"][()], frames["value"][()]
        start, mobile = box.sites(positions[0]), mobile + box.mobile.sum()
        for time, now in zip(times[1:], positions[1:]):
            lag, moved = round(8 * np.log10(time)), np.not_equal(box.sites(now), start).any(axis=1)
            displaced[lag] += (now != positions[0]).any(axis=1).sum()
            left = {start[particle] for particle in np.flatnonzero(moved)}
            while left:
                region = [left.pop()]
                for site in region:
                    joined = left.intersection(box.neighbours(site))
                    region += joined
                    left -= joined
                sizes[lag].append(len(region))
            occupants = {site: particle for particle, site in enumerate(box.sites(now))}
            for site, particle in occupants.items():
                if box.mobile[particle]:
                    bonds[lag][not moved[particle]].extend(box.bonds(occupants, site, False))
    lags = [(i, round(8 * np.log10(t))) for i, t in enumerate(data["t_coarse"])]
    lags = [(i, lag) for i, lag in lags if lag in sizes]
    assert len(lags) > 8 and max(sizes[lags[-1][1]]) > 64
    for i, lag in lags:
        size, (relaxed, unrelaxed) = np.array(sizes[lag]), bonds[lag]
        octaves = len(data["least_cluster_size"])
        redone = {
            "relaxed_fraction": size.sum() / mobile,
            "relaxed_mean_size": (size**2).sum() / size.sum(),
            "relaxed_clusters": np.bincount(np.minimum(size, 64) - 1, size, 64) / size.sum(),
            "relaxed_clusters_binned": np.bincount(np.log2(size).astype(int), size, octaves)
            / size.sum(),
            "relaxed_bond_mean": np.ma.masked_invalid(relaxed).mean(),
            "unrelaxed_bond_mean": np.ma.masked_invalid(unrelaxed).mean() if unrelaxed else np.nan,
        }
        for name, value in redone.items():
            expected = np.ma.filled(value, np.nan)
            assert_allclose(data[f"{name}_two_time"][i], expected, atol=1e-6, err_msg=name)
        overlap = data["overlap_two_time"][np.isclose(data["t"], data["t_coarse"][i], atol=0)]
        assert_allclose(overlap, [1 - displaced[lag] / mobile], atol=1e-12)


def traps(folder, limit):
    """The census at the last age, redone from the exported states with whole energies."""
    data, limit = datasets(f"{folder}/results.h5"), float(limit)
    counts, asymmetries, particles = [], [], 0
    for path in sorted(Path(folder).glob("export/*.h5")):
        box = Box(path)
        first = {site: k for k, site in enumerate(box.sites(box.data["positions"]))}
        particles += len(first)

        def energy(occupants, sites, box=box):
            """Of all that involves the particles on these sites."""
            total, rest = 0, dict(occupants)
            for site in sites & occupants.keys():
                total += np.nansum(box.bonds(rest, site)) + box.wall_energy * (site[-1] == 0)
                del rest[site]
            return total

        for void in set(np.ndindex(*box.size)) - first.keys():
            found = [(first, void, 0)]
            for occupants, site, _ in found:
                for other in box.neighbours(site):
                    if len(found) < 32 and other in occupants and box.mobile[occupants[other]]:
                        new = dict(occupants)
                        new[site] = new.pop(other)
                        changed = {site for site, _ in new.items() ^ first.items()}
                        rise = energy(new, changed) - energy(first, changed)
                        if rise <= limit and all(new != known for known, *_ in found):
                            found.append((new, other, rise))
            counts.append(len(found))
            asymmetries += [abs(found[1][2])] if len(found) == 2 else []
    assert len(set(counts)) > 4 and min(asymmetries) < limit
    fractions = np.bincount(counts, minlength=33)[1:] / len(counts)
    assert_allclose(data["trap_states"][0, 0, -1], fractions, atol=1e-12)
    density = np.histogram(asymmetries, 10, (0, limit))[0] / (particles * limit / 10)
    assert_allclose(data["two_level_density"][0, 0, -1], density, atol=1e-12)


def branches(source, folder):
    """Features and propensities are those of the exported states, and errors are over states."""
    import xarray as xr
    from scipy import stats

    def error(values):
        n = len(values)
        return stats.t.ppf(stats.norm.cdf(2), n - 1) / 2 * np.std(values, 0, ddof=1) / np.sqrt(n)

    starts, ends = (sorted(Path(run).glob("export/*.h5")) for run in (source, folder))
    with xr.open_dataset(f"{folder}/results.h5") as results:
        assert results.propensity.dims == (*POINT, "state", "t_coarse", "particle")
        assert results.start_position.dims == (*POINT, "state", "particle", "axis")
        results, means = results.squeeze().load(), []
    assert len(ends) > len(starts) == len(results.state)
    for state, path in enumerate(starts):
        box, own = Box(path), results.isel(state=state, t_coarse=-1)
        sites = box.sites(box.data["positions"])
        occupants = {site: k for k, site in enumerate(sites)}
        assert_array_equal(own.start_position, sites)
        assert_array_equal(own.start_type, box.data["type"])
        assert_allclose(own.start_bond_energy, [box.bonds(occupants, s) for s in sites], atol=1e-6)
        numbers = occupants | {None: -2}
        neighbours = [[numbers.get(other, -1) for other in box.neighbours(s)] for s in sites]
        assert_array_equal(own.start_neighbour, neighbours)
        last = [datasets(end) for end in ends[state :: len(starts)]]
        for end in last:
            assert_array_equal(own.start_kind, end["kind"])
        squares = np.array([((end["positions"] - sites) ** 2).sum(axis=1) for end in last])
        assert len(np.unique(squares, axis=0)) == len(last)
        assert_allclose(own.propensity, squares.mean(axis=0))
        step, n = max(1, squares.var(0, ddof=1).sum() / squares.mean(0).sum()), len(squares)
        part = squares.mean(axis=0) / step % 1
        floor = step * (abs(1 - 2 * part) + np.sqrt(n * part * (1 - part) + 1)) / (n + 4)
        expected = np.maximum(error(squares), floor * (own.start_kind.values != 2))
        assert_allclose(own.propensity_err, expected, rtol=1e-4, atol=1e-12)
        means.append(squares[:, own.start_kind != 2].mean())
    at_end = results.sel(t=results.t_coarse.values[-1])
    assert_allclose(at_end.msd_two_time, np.mean(means))
    assert_allclose(at_end.msd_two_time_err, error(means), rtol=1e-4)


globals()[sys.argv[1]](*sys.argv[2:])
