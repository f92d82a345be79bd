use std::path::PathBuf;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use std::path::Path;
use std::time::Duration;

use super::syntax::error::Result;
use super::*;
use crate::engine::{Algorithm, ClockKind};
use crate::model::{Band, BondStorage, Distribution, Init, Rate, RateLaw};
use crate::recipe::{Length, Recipe};
use crate::replica::Stage;
use crate::sampling::{FrameGrid, Observables};

fn given(text: &str) -> Overrides {
    Overrides::from_toml(text, "new.toml").unwrap()
}

fn settings(text: &str) -> Settings {
    Settings::from_toml(text).unwrap()
}

fn run_again(first: &str, second: &str) -> Result<Settings> {
    resolve(given(second), Some(&settings(first)), 64)
}

/// Settings with nearly every key away from its default, built without the parser.
fn unusual() -> Settings {
    let mut template = Recipe::default();
    template.model.shape = "12x10x8".parse().unwrap();
    template.model.temperature = 0.1 + 0.2;
    template.model.void_fraction = 0.02;
    let bands = [(-0.5, 0.5, 0.1), (0.5, 0.5, 0.9)];
    let bands = bands.map(|(low, high, weight)| Band { low, high, weight });
    template.model.distribution = Distribution::Mixture(bands.into());
    template.model.rate = RateLaw {
        kind: Rate::Metropolis,
        w0: 1e3,
        e0: 0.0,
    };
    template.engine = Algorithm::Elementary;
    template.bonds = BondStorage::Lazy;
    template.clock = ClockKind::Mean;
    template.init = Init::Random;
    template.equilibrate = 1.0 / 3.0;
    template.seed = u64::MAX;
    template.protocol.ramp_step = 1e-5;
    template.protocol.stages = vec![
        Stage {
            temperature: Some(0.2),
            until_energy: Some(-0.3),
            ..Stage::default()
        },
        Stage {
            ramp_to: Some(0.6),
            time: Some(1e20),
            ..Stage::default()
        },
    ];
    template.observables = Observables {
        wavelengths: vec![8.0, 2.5],
        four_point: false,
        overlap: true,
        non_gaussian: true,
        van_hove: true,
        waiting_times: vec![0.0, 10.0],
        trajectory: Some(FrameGrid::Logarithmic { per_decade: 3 }),
        ..Default::default()
    };
    let mut settings = Settings {
        template,
        replicas: 7,
        length: Length::Time(1e19),
        job: JobOptions {
            checkpoint_every: Duration::from_millis(1500),
            walltime: Some(Duration::from_secs(129_600)),
            wait_for_disk: Some(Duration::from_secs(7200)),
            threads: Some(3),
            lazy_limit: 2_000_000_001,
        },
        ..Settings::default()
    };
    settings.set_temperatures(&[0.1 + 0.2, 1e6]);
    settings.set_void_fractions(&[0.02, 0.5]);
    settings
}

fn fixture() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/settings_v1.toml")
}

#[test]
fn stored_settings_of_format_1_stay_readable() {
    assert_eq!(Settings::read(&fixture()), Ok(unusual()));
}

#[test]
fn stored_settings_that_lost_a_line_are_refused() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, unusual().to_toml().replace("e0 = 0.0\n", "")).unwrap();
    let error = Settings::read(file.path()).unwrap_err().to_string();
    assert!(error.contains("`e0` is missing"), "{error}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 64, ..Default::default() })]

    #[test]
    fn settings_read_back_bit_for_bit(
        temperature in 0.2..1e3,
        sigma in 0.1..10.0,
        time in prop::num::f64::POSITIVE.prop_filter("in range", |t| *t <= 1e290),
        every in 1.0..1e9,
        seed: u64,
        nanoseconds in 1_000_000..1_u64 << 56,
    ) {
        let mut settings = unusual();
        settings.set_temperatures(&[temperature]);
        settings.template.model.temperature = temperature;
        settings.template.model.distribution = Distribution::Gaussian { mean: 0.1, sigma, low: -0.4, high: 0.4 };
        settings.template.observables.trajectory = Some(FrameGrid::Linear { every });
        settings.template.seed = seed;
        settings.length = Length::Time(time);
        settings.job.checkpoint_every = Duration::from_nanos(nanoseconds);
        prop_assert_eq!(Settings::from_toml(&settings.to_toml()), Ok(settings));
    }

    #[test]
    fn a_garbled_run_file_is_refused_or_reads_back(
        edits in prop::collection::vec((any::<prop::sample::Index>(), "[-0-9e.x:,\"\\[\\]{}=\nµ]{0,3}"), 1..3),
    ) {
        let mut text: Vec<String> = unusual().to_toml().chars().map(String::from).collect();
        for (place, replacement) in edits {
            *place.get_mut(&mut text) = replacement;
        }
        match Settings::from_toml(&text.concat()) {
            Ok(read) => prop_assert_eq!(Settings::from_toml(&read.to_toml()), Ok(read)),
            Err(error) => prop_assert!(error.to_string().starts_with("run file, line "), "{error}"),
        }
    }
}

#[test]
fn a_run_file_reads_the_same_however_it_was_saved_or_typed() {
    let clean = "size = 100\nvoid_fraction = [0.02]\ntime = 10000.0\nrate = \"metropolis\"\n\
                 walltime = \"12h\"\ntemperature = [0.3, 0.5]\n";
    let utf16 = |bytes: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
        format!("{mark}{clean}")
            .encode_utf16()
            .flat_map(bytes)
            .collect()
    };
    let mut scan_points = vec![
        utf16(u16::to_le_bytes, "\u{feff}"),
        utf16(u16::to_be_bytes, "\u{feff}"),
        utf16(u16::to_le_bytes, ""),
        [b"# Latin-1: \xe9\n", clean.as_bytes()].concat(),
    ];
    let retyped = [
        ("size", "\u{feff}Size"),
        ("\n", "\r\n"),
        ("\n", "\r"),
        (" = ", "\u{a0}=\t"),
        ("= 100\n", "= 100.0\n"),
        ("= 100\n", "= 1e2\n"),
        ("= 100\n", "= '100 × 100'\n"),
        ("10000.0", "1e4"),
        ("10000.0", "10_000"),
        ("[0.02]", "0.02"),
        ("[0.02]", "2e−2"),
        ("void_fraction", "void-fraction"),
        ("\"metropolis\"", "“Metropolis”"),
        ("\"12h\"", "12:00:00"),
        ("[0.3, 0.5]", "\"0.5,0.3\""),
    ];
    scan_points.extend(retyped.map(|(old, new)| clean.replace(old, new).into_bytes()));
    let file = tempfile::NamedTempFile::new().unwrap();
    for bytes in scan_points {
        assert_ne!(bytes, clean.as_bytes());
        std::fs::write(&file, &bytes).unwrap();
        let read = Overrides::from_file(file.path()).and_then(|given| resolve(given, None, 0));
        assert_eq!(
            read,
            Ok(settings(clean)),
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn a_flag_overrides_its_key_and_the_rival_of_its_key() {
    let mut flags = Overrides::default();
    flags.set_flag(&keys::find("time").unwrap(), "5");
    flags.set_flag(&keys::find("size").unwrap(), "30");
    let file = given("size = 20\nseed = 9\nrelaxations = 3");
    let expected = settings("size = 30\nseed = 9\ntime = 5");
    assert_eq!(resolve(flags.over(file), None, 0), Ok(expected));
}

#[test]
fn replicas_default_to_the_workers_of_the_first_start() {
    assert_eq!(resolve(given(""), None, 1).unwrap().replicas, 8);
    assert_eq!(resolve(given(""), None, 15).unwrap().replicas, 15);
    assert_eq!(run_again("replicas = 3", "").unwrap().replicas, 3);
}

#[test]
fn every_change_of_physics_is_refused_with_both_values() {
    let newer = settings(
        "walls = 'y'\nwall_energy = -0.5\npinned = 0.1\nswap_fraction = 0.2\nfour_point_sampling = 2\nbins = 20\n\
         bond_breaking = true\nexchange_times = true\nvoid_motion = true\n\
         relaxed_regions = true\ntraps = true\ntrap_energy = 0.3\n\
         types = [0.5, 0.5]\npair_energy = [[0, 0.1], [0.1, 0]]\nfield = 0.1\ncharge = 'random'",
    );
    let (original, default) = (unusual(), Settings::default());
    let fixed = keys::all().filter(|key| key.category.is_fixed());
    // These need a run to start from.
    let fixed = fixed.filter(|key| !key.name.starts_with("from") && key.name != "propensity");
    for key in
        fixed.filter(|key| !matches!(key.name, "gaussian" | "disorder" | "of_state" | "of_window"))
    {
        let stored = if crate::migrate::run_file::ALWAYS_STATED.contains(&key.name) {
            original.clone()
        } else {
            newer.clone()
        };
        let change = format!("{} = {}", key.name, key.write(&default).unwrap());
        let error = resolve(given(&change).on_top_of(&stored), Some(&stored), 0);
        let error = error.unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("new.toml, line 1: {}:", key.name)),
            "{error}"
        );
        for settings in [&stored, &default] {
            assert!(error.contains(&key.show(settings).unwrap()), "{error}");
        }
    }
}

#[test]
fn a_key_left_out_of_a_second_run_is_never_other_physics() {
    for (first, message) in [
        (
            "disorder = 'none'",
            "disorder = none, but this command has site-particle by default",
        ),
        (
            "temperature = 0.3",
            "temperature = 0.3, but this command has 0.25 by default",
        ),
        (
            "gaussian = { sigma = 1, low = -1, high = 1 }",
            "give its run file",
        ),
    ] {
        let error = run_again(first, "").unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn a_run_grows_and_never_shrinks() {
    let small = "temperature = 0.3\nreplicas = 2\ntime = 10";
    let large = "temperature = [0.4, 0.3]\nvoid_fraction = [0.01, 0.1]\nreplicas = 5\ntime = 20";
    assert_eq!(run_again(small, large), Ok(settings(large)));
    assert_eq!(run_again(large, small), Ok(settings(large)));
    assert!(run_again(large, "temperature = [0.3, 0.5]").is_err());

    let length = |first, second| run_again(first, second).unwrap().length;
    assert_eq!(length("time = 10", ""), Length::Time(10.0));
    assert_eq!(
        length("relaxations = 20", "relaxations = 5"),
        Length::Relaxations(20.0)
    );
    assert_eq!(
        length("time = 10", "relaxations = 5"),
        Length::Relaxations(5.0)
    );
    let (whole, part) = ("stage = [{ time = 9 }]", "stage = [{ time = 9 }]\ntime = 3");
    assert_eq!(length(part, whole), Length::Protocol);
    assert_eq!(length(whole, part), Length::Protocol);
}

#[test]
fn resuming_keeps_the_stored_settings_but_for_those_of_the_job() {
    let stored = unusual();
    let resume = |text| resolve(given(text).on_top_of(&stored), Some(&stored), 64).unwrap();
    assert_eq!(resume(""), stored);
    let mut expected = unusual();
    expected.job = JobOptions {
        checkpoint_every: Duration::from_secs(3600),
        walltime: None,
        threads: None,
        lazy_limit: 4 << 30,
        ..expected.job
    };
    let job = "checkpoint_every = '1h'\nwalltime = 'none'\nthreads = 'auto'\nlazy_limit = '4G'";
    assert_eq!(resume(job), expected);
}

#[test]
fn runs_that_differ_only_in_seed_and_extent_have_the_same_physics() {
    let difference = |text| Settings::default().physics_difference(&settings(text));
    assert_eq!(
        difference("seed = 2\nreplicas = 9\ntime = 1\nthreads = 1"),
        None
    );
    assert_eq!(
        difference("e0 = 1").unwrap().to_string(),
        "e0 is 1.5 in one run and 1.0 in the other"
    );
}

#[test]
fn a_key_that_an_earlier_release_stored_is_read_and_dropped() {
    assert_eq!(
        settings("engine = 'auto'\nauto_rule = 1"),
        settings("engine = 'auto'")
    );
}

#[test]
fn runs_on_two_engines_are_merged_only_if_both_sample_alike() {
    let difference = |temperature| {
        let on = |engine| settings(&format!("temperature = {temperature}\nengine = '{engine}'"));
        on("auto")
            .physics_difference(&on("rejection-free"))
            .map(|difference| difference.key)
    };
    assert_eq!(
        (difference(0.3), difference(0.14)),
        (None, Some("engine".into()))
    );
}
