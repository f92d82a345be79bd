//! Stored states that get new pinned particles, by a flag or by an edit of `kind`.

use std::path::Path;

use crate::common::{dplm, succeeds};
use crate::from::{edited, export, from, result, source};

const GLASS: &str = "--size 12x10 --void-fraction 0.05 --temperature 0.4 --replicas 1 --time 0.01";
const PINNED: f64 = 2.0;

fn read(path: &Path, name: &str) -> Vec<f64> {
    let file = hdf5::File::open(path).unwrap();
    file.dataset(name).unwrap().read_raw().unwrap()
}

#[test]
fn pinning_a_stored_glass_keeps_its_particles_and_its_bonds() {
    let glass = source(GLASS);
    let before = &export(&glass)[0];
    let flags = "--pinned 0.25 --swap-fraction 0.1 --time 1e-30";
    let run = source(&format!("--from {} {flags}", glass.path.display()));
    let after = &export(&run)[0];
    for name in ["lattice", "bonds/keys", "bond_energy"] {
        let [a, b] = [before, after].map(|state| format!("{:?}", read(state, name)));
        assert_eq!(a, b, "{name}");
    }
    let kinds = read(after, "kind");
    let count = |kind| kinds.iter().filter(|&&own| own == kind).count();
    assert_eq!([count(1.0), count(PINNED)], [11, 29]);
    assert!(kinds[..57].contains(&PINNED), "they are chosen at random");

    // The choice belongs to the state.
    let [first, second] = ["--seed 1", "--seed 2 --temperature 0.5"].map(|flags| {
        let run = from(
            before,
            &format!("--pinned 0.25 --propensity --replicas 1 --time 1e-30 {flags}"),
        );
        run.go("");
        result(&run, "start_kind")
    });
    assert!(first == second && first[..57].contains(&PINNED));

    // A further run takes them over, from the folder as from the file.
    for path in [&run.path, after] {
        let next = from(path, "--replicas 1 --time 0.01");
        next.go("");
        assert_eq!(read(&export(&next)[0], "kind"), kinds);
    }
}

#[test]
fn a_mask_pins_the_same_numbers_in_every_file() {
    let glass = source(GLASS);
    let is_pinned = |number: usize| number.is_multiple_of(4);
    let mask = edited(&export(&glass)[0], "kind", |kinds| {
        kinds.iter_mut().step_by(4).for_each(|kind| *kind = PINNED);
    });
    let run = from(
        &mask,
        "--propensity --trajectory linear:0.01 --replicas 2 --time 0.02",
    );
    run.go("--time 0.01");
    run.go("");
    run.assert_undisturbed("");
    let assert_only_pinned_stay = |has_moved: Vec<bool>| {
        let moved = Vec::from_iter((0..114).filter(|&number| has_moved[number]));
        assert!(moved.len() > 20 && !moved.into_iter().any(is_pinned));
    };

    assert_eq!(result(&run, "start_kind"), read(&mask, "kind"));
    assert!(result(&run, "hop_rate")[0].is_nan(), "a mask is an edit");
    let propensity = result(&run, "propensity");
    let last = propensity
        .chunks(114)
        .rfind(|row| !row[0].is_nan())
        .unwrap();
    assert_only_pinned_stay(last.iter().map(|&square| square > 0.0).collect());

    let trajectory = run.path.join("trajectories/T0.4_phi0.05_r0000.h5md");
    let frames = read(&trajectory, "particles/trajectory/position/value");
    let frames = Vec::from_iter(frames.chunks(3));
    let (first, last) = (&frames[..114], &frames[frames.len() - 114..]);
    assert_only_pinned_stay(first.iter().zip(last).map(|(a, b)| a != b).collect());
    let in_plane = |frame: &[&[f64]]| Vec::from_iter(frame.iter().flat_map(|r| [r[0], r[1]]));
    assert_eq!(in_plane(first), result(&run, "start_position"));
    assert_eq!(in_plane(last), read(&export(&run)[0], "positions"));
    assert_eq!(
        read(&trajectory, "parameters/dplm/kind"),
        read(&mask, "kind")
    );

    let picture = |input: &Path, folder: &str| {
        let folder = run.scratch.path().join(folder);
        succeeds(dplm("render --out").arg(&folder).arg(input));
        std::fs::read(folder.join("T0.4_phi0.05_r0000.png")).unwrap()
    };
    assert!(picture(&run.path, "of-run") == picture(&trajectory, "of-file"));
}

#[test]
fn a_new_run_takes_over_the_last_field() {
    for (stages, field) in [
        (
            "--field 0.4 --stage time=1e-4 --stage field=0,time=1e-4",
            0.0,
        ),
        ("--stage field=0.3,time=1e-4", 0.3),
    ] {
        let glass = source(&format!(
            "--size 12 --void-fraction 0.05 --temperature 0.4 --replicas 1 {stages}"
        ));
        for path in [&glass.path, &export(&glass)[0]] {
            let next = from(path, "--replicas 1 --time 1e-5");
            next.go("");
            let state = hdf5::File::open(&export(&next)[0]).unwrap();
            let found: f64 = state.attr("current_field").unwrap().read_scalar().unwrap();
            assert_eq!(found, field, "{stages}");
        }
    }
}
