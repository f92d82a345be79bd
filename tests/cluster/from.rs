//! Runs that start from the states of another run, or from one exported state.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};

use rustix::process::Signal;

use crate::common::{dplm, exits_with, repository, succeeds};
use crate::support::{Job, Run, assert_says, contents, copy};

const MODEL: &str = "--size 12x10 --void-fraction 0.05 --temperature 0.4 --threads 1";

/// A finished run, in a folder whose path can stand in a list of flags.
pub fn source(flags: &str) -> Run {
    let mut run = Run::new(flags);
    run.path = run.scratch.path().join("glass");
    run.go("");
    run
}

pub fn from(path: &Path, flags: &str) -> Run {
    Run::new(&format!("--from {} {flags}", path.display()))
}

/// The run's exported states, in the order of their names.
pub fn export(run: &Run) -> Vec<PathBuf> {
    let folder = run.scratch.path().join("states");
    succeeds(
        dplm("export --only states --out")
            .arg(&folder)
            .arg(&run.path),
    );
    contents(&folder).into_keys().collect()
}

fn read(path: &Path, name: &str) -> Vec<f64> {
    let file = hdf5::File::open(path).unwrap();
    file.dataset(name).unwrap().read_raw().unwrap()
}

fn bits(path: &Path, name: &str) -> Vec<u64> {
    read(path, name).into_iter().map(f64::to_bits).collect()
}

pub fn result(run: &Run, name: &str) -> Vec<f64> {
    read(&run.path.join("results.h5"), name)
}

/// Without a lock, which a child of another test could inherit and keep.
fn open_to_edit(path: &Path) -> hdf5::File {
    let mut options = hdf5::File::with_options();
    options.with_fapl(|access| access.file_locking(false));
    options.open_rw(path).unwrap()
}

/// A copy of `state` in which `change` has replaced a dataset by one of floats.
pub fn edited(state: &Path, name: &str, change: impl FnOnce(&mut [f64])) -> PathBuf {
    let (path, mut values) = (state.with_file_name("edited.h5"), read(state, name));
    fs::copy(state, &path).unwrap();
    change(&mut values);
    let file = open_to_edit(&path);
    let shape = file.dataset(name).unwrap().shape();
    file.unlink(name).unwrap();
    let dataset = file.new_dataset::<f64>().shape(shape).create(name);
    dataset.unwrap().write_raw(&values).unwrap();
    path
}

#[track_caller]
fn assert_refused(run: &Run, phrases: &[&str]) {
    assert_says(&exits_with(2, &mut run.command("")).stderr, phrases);
    assert!(!run.path.exists());
}

#[test]
fn each_replica_starts_from_its_own_lattice_and_bonds_however_they_are_stored() {
    for flags in [
        "",
        "--bonds tables",
        "--bonds lazy",
        "--disorder particle",
        "--disorder particle --size 5x4x6 --void-fraction 0.3",
        "--disorder site --init random",
        "--walls y --wall-energy -0.2 --pinned 0.1",
        "--size 8 --void-fraction 0 --swap-fraction 0.3",
        "--engine basin",
    ] {
        let mut model = MODEL.to_owned();
        if flags.contains("--size") {
            model = "--temperature 0.4".into();
        }
        let glass = source(&format!("{model} {flags} --replicas 2 --time 0.02"));
        let states = export(&glass);
        // Too short for a hop.
        let of_run = from(&glass.path, "");
        let of_file = from(&states[1], "--replicas 2");
        for (run, origins) in [(&of_run, [0, 1]), (&of_file, [1, 1])] {
            run.go("--time 1e-30");
            for (state, origin) in export(run).iter().zip(origins) {
                for name in ["lattice", "bond_energy"] {
                    assert!(bits(state, name) == bits(&states[origin], name), "{flags}");
                }
            }
            // The engine's running energy is right only if it finds every bond as the store does.
            run.go("--time 0.02");
            let after = export(run);
            assert_ne!(bits(&after[0], "lattice"), bits(&after[1], "lattice"));
            let file = hdf5::File::open(&after[1]).unwrap();
            let energy: f64 = file.attr("energy").unwrap().read_scalar().unwrap();
            let bonds = read(&after[1], "bond_energy").into_iter();
            let sum: f64 = bonds.filter(|energy| !energy.is_nan()).sum();
            assert!(
                flags.contains("wall") || (energy - sum).abs() < 1e-5,
                "{flags}"
            );
        }
    }
}

#[test]
fn one_cooled_glass_is_reheated_at_three_rates_and_is_not_needed_afterwards() {
    let files = crate::common::scratch();
    let [cool, heat] = [("cool", 0.2), ("heat", 0.6)].map(|(name, end)| {
        let path = files.path().join(format!("{name}.toml"));
        fs::write(&path, format!("[[stage]]\nramp_to = {end}\ntime = 0.01")).unwrap();
        path.display().to_string()
    });
    let glass = source(&format!(
        "{cool} --size 12 --void-fraction 0.05 --temperature 0.6 --replicas 3"
    ));
    let all_files = || [&glass.path, &glass.path.join("checkpoints")].map(|path| contents(path));
    let before = all_files();
    let flags = format!("{heat} --scan stage.1.time=0.001,0.003,0.01");
    let (whole, grown) = (from(&glass.path, &flags), from(&glass.path, &flags));
    succeeds(dplm(&format!("plan {flags} --from")).arg(&glass.path));
    whole.go("");
    grown.go("--replicas 1");
    assert!(before == all_files());

    assert_eq!(result(&whole, "temperature"), [0.2]);
    let energies = result(&whole, "stage_energy");
    for at_one_rate in energies.chunks(energies.len() / 3) {
        assert_eq!(at_one_rate[0], result(&glass, "stage_end_energy")[0]);
    }
    let recorded = fs::read_to_string(whole.path.join("start/source.toml")).unwrap();
    assert_says(&recorded, &["glass", "ramp_to = 0.2"]);

    fs::remove_dir_all(&glass.path).unwrap();
    grown.go("--replicas 3");
    grown.assert_same_as(&whole);
    succeeds(dplm("render").arg(&grown.path));
    succeeds(dplm("export --format xyz").arg(&grown.path));
    let refusal = exits_with(2, dplm("resume --replicas 4").arg(&grown.path)).stderr;
    assert_says(&refusal, &["replicas", "had 3"]);
}

#[test]
fn replicas_that_left_a_ramp_at_different_temperatures_need_one_to_go_on_at() {
    let files = crate::common::scratch();
    let cooled_until = |energy: f64| {
        let path = files.path().join("cool.toml");
        let stage = format!("[[stage]]\nramp_to = 0.3\ntime = 0.02\nuntil_energy = {energy}");
        fs::write(&path, stage).unwrap();
        let model = "--size 20 --void-fraction 0.05 --temperature 1 --replicas 3";
        source(&format!("{} {model}", path.display()))
    };
    let uneven = cooled_until(-0.3);
    assert_refused(
        &from(&uneven.path, "--time 1e-30"),
        &["different temperatures", "--temperature"],
    );
    // No replica reaches this energy, so all end with the ramp.
    let even = cooled_until(-0.9);
    for (glass, flag, temperature) in [(&uneven, "--temperature 0.4", 0.4), (&even, "", 0.3)] {
        let run = from(&glass.path, &format!("--time 1e-30 {flag}"));
        run.go("");
        assert_eq!(result(&run, "temperature"), [temperature]);
    }
}

#[test]
fn a_kill_a_lost_copy_and_the_number_of_ranks_change_no_bit() {
    let glass = source(&format!("{MODEL} --replicas 3 --time 0.01"));
    let state = &export(&glass)[0];
    for (path, flags) in [(&glass.path, ""), (state, "--propensity --replicas 3")] {
        let [killed, whole] = [(); 2].map(|()| from(path, flags));
        let mut job = Job::start(killed.command("--time 1e12 --checkpoint-every 10ms --threads 1"));
        job.wait_for_checkpoint(&killed);
        job.signal(Signal::KILL);
        job.wait();
        fs::remove_dir_all(killed.path.join("start")).unwrap();
        succeeds(dplm("collect").arg(&killed.path));
        let furthest = result(&killed, "replicas/time")
            .into_iter()
            .fold(0.0, f64::max);
        let (stored, end) = (killed.path.join("run.toml"), (1.2 * furthest).to_string());
        let settings = fs::read_to_string(&stored).unwrap();
        let line = settings.lines().find(|line| line.starts_with("time ="));
        fs::write(
            &stored,
            settings.replace(line.unwrap(), &format!("time = {end}")),
        )
        .unwrap();
        succeeds(dplm("resume").arg(&killed.path));

        let mut command = whole.command(&format!("--time {end}"));
        #[cfg(feature = "mpi")]
        if crate::common::tool("mpirun").is_some() {
            command = crate::mpi::mpirun(2, &whole, &format!("--time {end}"));
        }
        succeeds(&mut command);
        killed.assert_same_as(&whole);
    }
}

#[test]
fn the_noise_that_led_to_a_state_is_not_used_again() {
    // Without a hop, the state is the source's own start.
    let glass = source(&format!("{MODEL} --time 1e-30"));
    let branch = from(&glass.path, "--time 0.01");
    branch.go("");
    succeeds(dplm("resume --time 0.01").arg(&glass.path));
    assert_ne!(
        result(&branch, "replicas/hops"),
        result(&glass, "replicas/hops")
    );
    assert_says(&branch.go(""), &["has changed", "nothing to do"]);
}

#[test]
fn a_chain_of_exports_that_comes_back_to_a_state_gets_new_noise() {
    // Without a hop, all these runs end in one state.
    let mut chain = vec![source(&format!("{MODEL} --replicas 1 --time 1e-30"))];
    for parent in 0..4 {
        let next = from(&export(&chain[parent])[0], "--replicas 1 --time 1e-30");
        next.go("");
        chain.push(next);
    }
    let lattice_after_a_while = |run: &Run| {
        succeeds(dplm("resume --time 0.01").arg(&run.path));
        bits(&export(run)[0], "lattice")
    };
    let lattices = HashSet::<_>::from_iter(chain.iter().map(lattice_after_a_while));
    assert_eq!(lattices.len(), chain.len());
}

#[test]
fn the_propensity_is_each_particles_mean_squared_displacement() {
    let glass = source(&format!("{MODEL} --pinned 0.1 --replicas 1 --time 0.01"));
    let state = &export(&glass)[0];
    for engine in ["rejection-free", "basin"] {
        let flags = format!("--propensity --replicas 4 --time 0.01 --engine {engine}");
        let run = from(state, &flags);
        assert_says(&run.go(""), &["over the noise alone"]);
        let start = result(&run, "start_position");
        let mut expected = vec![0.0; start.len() / 2];
        for end in export(&run) {
            for (place, x) in read(&end, "positions").into_iter().enumerate() {
                expected[place / 2] += (x - start[place]).powi(2) / 4.0;
            }
        }
        let time = result(&run, "t_coarse").iter().position(|&t| t == 0.01);
        let all = result(&run, "propensity");
        assert_eq!(
            all.chunks(expected.len()).nth(time.unwrap()).unwrap(),
            expected
        );
        assert!(expected.iter().sum::<f64>() > 10.0);

        succeeds(dplm("report").arg(&run.path));
        let page = fs::read_to_string(run.path.join("report.html")).unwrap();
        assert_says(
            &page,
            &["figures/propensity-t", "over the noise alone", ">pinned<"],
        );
    }
}

#[test]
fn an_edited_state_with_two_neighbouring_voids_runs() {
    for disorder in ["site-particle", "particle"] {
        let glass = source(&format!(
            "{MODEL} --disorder {disorder} --replicas 1 --time 0.01"
        ));
        let state = edited(&export(&glass)[0], "lattice", |lattice| {
            let mut next = 114.0;
            for void in lattice.iter_mut().filter(|occupant| **occupant < 0.0) {
                (*void, next) = (next, next + 1.0);
            }
            for (particle, site) in [(119.0, 40), (118.0, 41)] {
                let place = lattice.iter().position(|&occupant| occupant == particle);
                lattice.swap(place.unwrap(), site);
                lattice[site] = -1.0;
            }
        });
        let run = from(&state, "--replicas 2");
        run.go("--time 1e-30");
        assert_eq!(result(&run, "voids"), [2.0]);
        assert_eq!(bits(&export(&run)[1], "lattice"), bits(&state, "lattice"));
        run.go("--time 0.01");
        assert!(run.hops() > 0);
    }
}

#[test]
fn an_impossible_state_is_refused_with_its_dataset_and_entry() {
    let glass = source(&format!("{MODEL} --replicas 1 --time 1e-30"));
    let state = &export(&glass)[0];
    let lattice = read(state, "lattice");
    assert!(lattice[27] >= 0.0 && lattice[3] >= 0.0);
    for (name, value, phrases) in [
        (
            "lattice",
            lattice[3],
            &["lattice[2, 3]", "also at lattice[0, 3]"][..],
        ),
        ("lattice", 114.0, &["lattice[2, 3]", "is on no site"]),
        ("lattice", -1.0, &["lattice[", "is on no site"]),
        ("lattice", -2.0, &["lattice[2, 3]", "-2"]),
        ("lattice", 1e18, &["lattice[2, 3]"]),
        ("lattice", 2.5, &["lattice[2, 3]", "2.5"]),
        ("lattice", f64::NAN, &["lattice[2, 3]", "NaN"]),
        ("bonds/keys", -1.0, &["bonds/keys[1, 1, 1]"]),
    ] {
        let state = edited(state, name, |values| values[27] = value);
        assert_refused(&from(&state, ""), phrases);
    }
    let no_temperature = edited(state, "lattice", |_| {});
    let attribute = open_to_edit(&no_temperature).attr("current_temperature");
    attribute.unwrap().write_scalar(&f64::NAN).unwrap();
    assert_refused(&from(&no_temperature, ""), &["current_temperature", "NaN"]);
    let empty = edited(state, "lattice", |values| values.fill(-1.0));
    assert_refused(&from(&empty, ""), &["lattice", "0 particles"]);
    open_to_edit(&empty).unlink("lattice").unwrap();
    assert_refused(&from(&empty, ""), &["`lattice` is missing"]);
    assert_refused(&from(&glass.path.join("results.h5"), ""), &["dplm export"]);
    assert_refused(&from(&glass.path.join("run.toml"), ""), &["HDF5"]);
    assert_refused(
        &from(&glass.path.join("none"), ""),
        &["--from", "cannot read"],
    );

    let unread = edited(state, "bond_energy", |values| values.fill(0.0));
    assert_refused(&from(&unread, ""), &["bond_energy has been edited"]);
    // Earlier releases stored no checksums.
    open_to_edit(&unread).delete_attr("checksums").unwrap();
    assert_says(
        &from(&unread, "--time 1e-30").go(""),
        &["`bond_energy` does not agree"],
    );
}

#[test]
fn what_h5py_does_to_a_state_takes_effect_or_is_refused_by_name() {
    const EDIT: &str = "import h5py, numpy as np, shutil, subprocess, sys
state, edit, command = sys.argv[1], sys.argv[2], sys.argv[3:]
file = h5py.File(shutil.copy(state, 'edited.h5'), 'r+', locking=False)
lattice = file['lattice'][...]
def put(name, data, **options):
    del file[name]
    file.create_dataset(name, data=data, **options)
exec(edit)
if edit != 'pass':
    file.close()
sys.exit(subprocess.call(command))";
    let export_of = |size| {
        let glass = source(&format!("{MODEL} --size {size} --replicas 1 --time 0.01"));
        (export(&glass).remove(0), glass)
    };
    let [square, oblong, cube] = ["12", "12x10", "5x5x5"].map(export_of);
    let swap = "lattice[0, :2] = lattice[0, 1::-1].copy()";
    let follow = "sites = np.argsort(lattice, axis=None)[(lattice < 0).sum():]\n\
                  put('positions', np.transpose([sites % 12, sites // 12]))";
    for ((state, _), edit, code, phrase) in [
        (&square, "pass", 2, "open for writing"),
        (&square, "put('lattice', lattice.T)", 2, "transpose"),
        (
            &square,
            &format!("{swap}; put('lattice', lattice.T)"),
            2,
            "transpose",
        ),
        (&oblong, "put('lattice', lattice.T)", 2, "transpose"),
        (
            &cube,
            "put('lattice', lattice.swapaxes(0, 1))",
            2,
            "transpose",
        ),
        (
            &square,
            "put('lattice', lattice.T); del file['positions']",
            0,
            "infinite temperature",
        ),
        (
            &square,
            "put('lattice', lattice[::-1])",
            0,
            "infinite temperature",
        ),
        (
            &square,
            "put('lattice', lattice, compression='lzf')",
            2,
            "lattice: is compressed with LZF",
        ),
        (
            &square,
            "put('lattice', lattice, compression='gzip')",
            0,
            "complete",
        ),
        (
            &square,
            "put('positions', file['positions'][...] * 1.0)",
            0,
            "complete",
        ),
        (
            &square,
            &format!("{swap}; put('lattice', lattice)\n{follow}"),
            0,
            "complete",
        ),
        (
            &square,
            &format!("{swap}\n{follow}"),
            2,
            "positions has been edited",
        ),
        (&square, "file['kind'][5] = 3", 2, "kind[5]"),
        (
            &square,
            "file['periodic'][1] = 0",
            2,
            "periodic[1]: must stay 1",
        ),
        (
            &square,
            "file.attrs['temperature'] = 0.2",
            2,
            "edit current_temperature",
        ),
        (
            &square,
            "file.attrs['settings'] += ' '",
            2,
            "settings has been edited",
        ),
        (
            &square,
            "file['bonds'].attrs['kind'] = 'lazy'",
            2,
            "kind of bonds has been edited",
        ),
    ] {
        let Some(mut python) = crate::common::python(&["h5py"]) else {
            return;
        };
        let run = Run::new("--from edited.h5 --replicas 1 --time 1e-30");
        python.args(["-c", EDIT]).arg(state).arg(edit);
        let mut command = crate::support::under(python, &run.command(""));
        let log = exits_with(code, command.current_dir(&run.scratch)).stderr;
        assert_says(&log, &[phrase]);
        assert_eq!(
            log.contains("infinite"),
            phrase.contains("infinite"),
            "{log}"
        );
    }
}

#[test]
fn runs_from_copies_of_one_state_merge_and_those_from_two_states_do_not() {
    let glass = source(&format!("{MODEL} --replicas 2 --time 1e-30"));
    let states = export(&glass);
    let copy = edited(&states[0], "lattice", |_| {});
    let [first, same, other] =
        [(&states[0], 1), (&copy, 2), (&states[1], 3)].map(|(state, seed)| {
            let run = from(state, &format!("--time 1e-4 --seed {seed}"));
            run.go("");
            run
        });
    for (second, code) in [(same, 0), (other, 2)] {
        let mut collect = dplm("collect --out");
        collect
            .arg(second.path.join("merged.h5"))
            .args([&first.path, &second.path]);
        assert_eq!(collect.output().unwrap().status.code(), Some(code));
    }
}

#[test]
fn settings_that_do_not_suit_the_states_are_refused_by_name() {
    let glass = source(
        "--size 12 --void-fraction 0.05 --temperature 0.4,0.5 --scan e0=1,1.5 --replicas 2 --time 1e-4",
    );
    assert_refused(&from(&glass.path, ""), &["scans e0", "from_point"]);
    for (flags, key) in [
        ("--size 14", "size"),
        ("--scan size=12,14", "size"),
        ("--void-fraction 0.1", "void"),
        ("--disorder particle", "disorder"),
        ("--bonds lazy", "bonds"),
        ("--init random", "init"),
        ("--walls y", "walls"),
        ("--temperature 0.3", "temperature"),
        ("--replicas 3", "replicas"),
        ("--propensity", "propensity"),
        ("--precision diffusion=0.1", "precision"),
    ] {
        let run = from(&glass.path, &format!("--from-point e0=1 {flags}"));
        assert_refused(&run, &[key, "from"]);
    }
    assert_refused(&Run::new("--propensity"), &["propensity", "from"]);
    assert_refused(&Run::new("--from-point e0=1"), &["from"]);

    let branch = |seed: u32| {
        let flags = "--from-point e0=1,temperature=0.5 --temperature 0.3 --time 1e-3";
        let run = from(&glass.path, &format!("{flags} --seed {seed}"));
        run.go("");
        run
    };
    let (first, second) = (branch(1), branch(2));
    let mut merge = dplm("collect --out");
    merge.args([
        &glass.scratch.path().join("merged.h5"),
        &first.path,
        &second.path,
    ]);
    assert_says(&exits_with(2, &mut merge).stderr, &["same states"]);

    for file in ["ckpt", "prev"]
        .into_iter()
        .flat_map(|end| glass.files(end))
    {
        if file.to_string_lossy().contains("e0=1.5_T0.5_phi0.05_r0001") {
            fs::remove_file(file).unwrap();
        }
    }
    assert_refused(&from(&glass.path, "--from-point e0=1,1.5"), &["scans e0"]);
    assert_refused(
        &from(&glass.path, "--from-point e0=1.5"),
        &["not finished", "dplm resume"],
    );
}

#[test]
fn states_that_the_first_release_exported_start_a_run() {
    let states = contents(&repository("tests/fixtures/states_v1"));
    assert_eq!(states.len(), 4);
    for state in states.keys() {
        let run = Run::new("--replicas 1");
        succeeds(run.command("--time 1e-30").arg("--from").arg(state));
        assert!(bits(&export(&run)[0], "bond_energy") == bits(state, "bond_energy"));
        succeeds(dplm("resume --time 0.01").arg(&run.path));
        assert!(run.hops() > 0);
    }
}

/// The fixture holds a checkpoint of replica 0 alone, so replica 1 needs the stored copy.
#[test]
fn a_stored_run_from_a_state_goes_on_to_the_bits_of_a_new_one() {
    let (stored, new) = (
        Run::new(""),
        Run::new("--propensity --replicas 2 --time 0.01"),
    );
    copy(&repository("tests/fixtures/run_v2/from"), &stored.path);
    let log = succeeds(dplm("resume --replicas 2 --time 0.01").arg(&stored.path)).stderr;
    assert_says(&log, &["resuming"]);
    let state = repository("tests/fixtures/states_v1/hashed.h5");
    succeeds(new.command("").arg("--from").arg(state));
    // Only the new run knows that its state is unedited, so its averages over time differ.
    let [stored, new] = [stored, new].map(|run| {
        let mut datasets = run.datasets();
        datasets.retain(|name, _| name.contains("replicas/") || name.contains("propensity"));
        datasets
    });
    assert!(stored.len() > 20 && stored == new);
}
