//! Runs with swaps, as a user makes them.

use std::fs;

use serde_json::Value;

use crate::common::{dplm, exits_with, repository, succeeds};
use crate::support::{Run, assert_says, copy};

/// With these, a free move has the rate 1.
const HOT: &str = "--temperature 0.7 --w0 1 --e0 0 --replicas 2";

#[test]
fn a_continued_run_has_the_bits_of_an_undisturbed_one() {
    for flags in [
        "--size 8 --void-fraction 0 --swap-fraction 0.1 --trajectory log:2 --void-motion --exchange-times",
        "--size 5x4x4 --void-fraction 0,0.05 --swap-fraction 0.05 --engine basin --trajectory linear:5",
        "--size 6 --void-fraction 0.1 --swap-fraction 0.5 --pinned 0.2 --walls y --engine elementary --rate metropolis",
        "--size 8 --void-fraction 0.5 --swap-fraction 1 --init film --clock mean --bonds lazy",
    ] {
        let run = Run::new(&format!("{HOT} {flags}"));
        run.go("--time 7");
        let kept = format!("from {:.3e} hops", run.hops() as f64);
        assert_says(&run.go("--time 20"), &[&kept]);
        run.assert_undisturbed("--time 20");
    }
}

#[test]
fn stored_runs_resume_to_the_bits_of_a_new_run() {
    let fixture = repository("tests/fixtures/swaps/rejection-free");
    let [stored, new] = [(); 2].map(|()| Run::new("--time 400"));
    copy(&fixture, &stored.path);
    let kept = format!("from {:.3e} hops", stored.hops() as f64);
    let log = succeeds(stored.command("").arg(fixture.join("run.toml"))).stderr;
    assert_says(&log, &[&kept]);
    succeeds(new.command("").arg(fixture.join("run.toml")));
    stored.assert_same_as_new(&new);
}

#[test]
fn the_two_kinds_add_up_to_the_msd_and_reach_tables_and_report() {
    // 25 of 100 particles swap, and 15 are pinned.
    let run = Run::new(&format!(
        "{HOT} --size 10 --void-fraction 0 --swap-fraction 0.25 --pinned 0.15"
    ));
    run.go("--time 100");
    let file = hdf5::File::open(run.path.join("results.h5")).unwrap();
    let read = |name| file.dataset(name).unwrap().read_raw::<f64>().unwrap();
    let (msd, by_kind, diffusion) = (read("msd"), read("msd_by_kind"), read("diffusion_by_kind"));
    let (ordinary, swapping) = by_kind.split_at(msd.len());
    assert!(msd.len() > 20);
    for ((all, ordinary), swapping) in msd.iter().zip(ordinary).zip(swapping) {
        assert!(((60.0 * ordinary + 25.0 * swapping) / (85.0 * all) - 1.0).abs() < 1e-12);
    }
    assert!(
        0.0 < diffusion[0] && diffusion[0] < diffusion[1],
        "{diffusion:?}"
    );

    succeeds(dplm("export").arg(&run.path));
    let table = fs::read_to_string(run.path.join("export/by_kind.csv")).unwrap();
    assert_says(&table, &["\n0.7,0,ordinary,", "\n0.7,0,swapping,"]);
    succeeds(dplm("report").arg(&run.path));
    assert!(run.path.join("figures/msd-by-kind.svg").exists());
    let methods = succeeds(dplm("cite").arg(&run.path)).stdout;
    assert_says(
        &methods,
        &[r"\texttt{swap\_fraction} & 0.25 \\", "Swapping"],
    );
}

#[test]
fn a_stage_ends_at_the_swap_that_reaches_its_energy() {
    let run = Run::new(
        "--size 10 --void-fraction 0 --swap-fraction 0.2 --init random --temperature 0.3 --replicas 2",
    );
    let file = run.scratch.path().join("quench.toml");
    fs::write(&file, "[[stage]]\nuntil_energy = -0.3\n").unwrap();
    succeeds(run.command("").arg(file));
    succeeds(dplm("export --only states").arg(&run.path));
    let state = hdf5::File::open(run.path.join("export/T0.3_phi0_r0000.h5")).unwrap();
    let energy: f64 = state
        .dataset("bond_energy")
        .unwrap()
        .read_raw::<f64>()
        .unwrap()
        .iter()
        .sum();
    // A swap renews seven bonds.
    assert!((-37.0..=-30.0).contains(&energy), "{energy}");
}

#[test]
fn a_wait_for_an_energy_that_swaps_cannot_change_is_refused() {
    let run =
        Run::new("--size 8 --void-fraction 0 --swap-fraction 0.2 --init random --disorder site");
    let file = run.scratch.path().join("quench.toml");
    fs::write(&file, "[[stage]]\nuntil_energy = -0.3\n").unwrap();
    let message = exits_with(2, run.command("").arg(file)).stderr;
    assert_says(&message, &["void-fraction", "until_energy"]);
}

#[test]
fn theory_gives_the_exact_rate_of_swaps_and_bench_times_them() {
    let json =
        |command| serde_json::from_str::<Value>(&succeeds(&mut dplm(command)).stdout).unwrap();
    let theory =
        json("theory --json --temperature 0.5 --w0 1 --e0 0 --void-fraction 0 --swap-fraction 1");
    let rate = theory["temperatures"][0]["void_fractions"][0]["swap_rate"].as_f64();
    // Two bonds a particle, and ⟨exp(−ΔV/2T)⟩ for each of seven renewed ones.
    let exact = 2.0 * ((2.0 * 0.5_f64.sinh()).powi(2) / 1.0_f64.sinh()).powi(7);
    assert!((rate.unwrap() / exact - 1.0).abs() < 1e-12, "{rate:?}");
    let speed = json("bench --json --size 10 --void-fraction 0 --swap-fraction 0.03 --hops 1000");
    assert!(speed["swap_fraction"] == 0.03 && speed["hops"].as_u64() >= Some(1000));
}

#[test]
fn settings_that_make_no_sense_are_refused_by_name() {
    for (flags, names) in [
        ("--void-fraction 0", ["void_fraction", "swap_fraction"]),
        (
            "--void-fraction 0 --scan swap_fraction=0,0.1",
            ["void_fraction", "swap_fraction"],
        ),
        ("--swap-fraction 1.5", ["swap_fraction", "between 0 and 1"]),
        ("--swap-fraction -0.1", ["swap_fraction", "between 0 and 1"]),
        ("--swap-fraction 0.001 --size 10", ["swap_fraction", "size"]),
        (
            "--swap-fraction 0.8 --pinned 0.3",
            ["swap_fraction", "pinned"],
        ),
        (
            "--swap-fraction 0.01 --pinned 0.99 --void-fraction 0 --size 10 --time 1",
            ["pinned", "void_fraction"],
        ),
        (
            "--swap-fraction 0.1 --void-fraction 0 --init film",
            ["film", "void_fraction"],
        ),
        (
            "--swap-fraction 0.1 --void-fraction 0.001 --size 10",
            ["void_fraction", "no void"],
        ),
        (
            "--swap-fraction 0.1 --temperature 0.008",
            ["temperature", "swap_fraction"],
        ),
    ] {
        let run = Run::new(flags);
        let message = exits_with(2, &mut run.command("")).stderr;
        assert_says(&message.replace('-', "_"), &names);
        assert!(!run.path.exists(), "{flags}");
    }
}
