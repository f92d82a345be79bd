//! What a run takes over from the field and the ancestors of its source.

mod common;

use std::path::Path;

use common::{Printed, dplm, exits_with, scratch};

const LIQUID: &str = "run --size 10 --void-fraction 0.05 --temperature 0.5 --threads 1";

/// Runs `dplm arguments` inside `folder`.
#[track_caller]
fn inside(folder: &Path, code: i32, arguments: &str) -> Printed {
    exits_with(code, dplm(arguments).current_dir(folder))
}

fn result(run: &Path, name: &str) -> Vec<f64> {
    let file = hdf5::File::open(run.join("results.h5")).unwrap();
    file.dataset(name).unwrap().read_raw().unwrap()
}

#[test]
fn there_is_no_response_to_a_field_that_the_states_have_felt_already() {
    let scratch = scratch();
    let here = scratch.path();
    for (name, flags, has_response) in [
        ("plain", "--time 1e-3", true),
        ("driven", "--time 1e-3 --field 0.8", false),
        ("staged", "--stage field=0.8,time=1e-3", false),
    ] {
        inside(
            here,
            0,
            &format!("{LIQUID} --replicas 2 {flags} --out {name}"),
        );
        inside(
            here,
            0,
            &format!("export {name} --only states --out {name}-states"),
        );
        let files = here.join(format!("{name}-states")).read_dir().unwrap();
        let state = (files.map(|file| file.unwrap().path())).find(|path| path.is_file());
        for source in [here.join(name), state.unwrap()] {
            let out = source.with_extension("next");
            let mut command = dplm("run --field 0.8 --stage time=1e-3 --replicas 2 --from");
            exits_with(0, command.arg(&source).arg("--out").arg(&out));
            // That reads the run's own file, and not its source.
            exits_with(0, dplm("collect").arg(&out));
            let is_given = result(&out, "stage_response").iter().any(|x| x.is_finite());
            assert_eq!(is_given, has_response, "{source:?}");
        }
    }
}

#[test]
fn replicas_that_ended_in_different_fields_need_one_to_be_chosen() {
    let scratch = scratch();
    let here = scratch.path();
    // About half of the replicas reach that energy in time.
    let stages = "--init random --stage until_energy=-0.2 --stage field=0.5,time=1 --time 2e-4";
    inside(here, 0, &format!("{LIQUID} --replicas 16 {stages} --out a"));
    let refusal = inside(here, 2, "run --from a --time 1e-4 --out b").stderr;
    assert!(
        refusal.contains("different fields") && refusal.contains("--field"),
        "{refusal}"
    );
    inside(here, 0, "run --from a --time 1e-4 --field 0 --out b");
    inside(
        here,
        0,
        "run --from a --time 1e-4 --scan field=0,0.5 --out c",
    );
}

#[test]
fn a_run_has_no_more_ancestors_than_states() {
    let scratch = scratch();
    let here = scratch.path();
    inside(
        here,
        0,
        &format!("{LIQUID} --replicas 5 --time 1e-4 --out a"),
    );
    // The number is stored if some states share an ancestor.
    for (name, flags, ancestors) in [
        ("b", "--from a --branches 2", None),
        ("some", "--from b --replicas 7", Some(5)),
        ("c", "--from b --replicas 2", Some(5)),
        ("d", "--from c --branches 4", None),
        ("e", "--from d", Some(2)),
    ] {
        let log = inside(here, 0, &format!("run {flags} --time 1e-4 --out {name}")).stderr;
        assert!(!log.contains("descend from one state"), "{name}: {log}");
        let text = std::fs::read_to_string(here.join(name).join("run.toml")).unwrap();
        let stored = text
            .split_once("ancestors = ")
            .map(|(_, rest)| rest[..1].parse().unwrap());
        assert_eq!(stored, ancestors, "{name}");
    }
    // Errors are those of two equal blocks, for which Student's factor is 6.98.
    for run in ["d", "e"].map(|name| here.join(name)) {
        let [sums, samples] =
            ["sum", "samples"].map(|part| result(&run, &format!("replicas/energy_{part}")));
        let total = |own: &[f64], first| own.iter().skip(first).step_by(2).sum::<f64>();
        let block = |first| total(&sums, first) / total(&samples, first);
        let expected = 6.98 * (block(0) - block(1)).abs() / 2.0;
        let error = result(&run, "energy_err")[0];
        assert!((error / expected - 1.0).abs() < 0.01, "{error}, {expected}");
    }
}
