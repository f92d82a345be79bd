//! Whatever is typed gives settings that read back equal, or an error that names its place.

use std::cell::Cell;

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestCaseError, TestRunner};

use super::keys::{self, Form, Key};
use super::syntax::error::Result;
use super::syntax::range;
use super::syntax::scalar::show_number;
use super::{Overrides, Settings, resolve};
use crate::recipe::{Source, StartingStates};

/// `check` tells whether its input was accepted. Both outcomes must be common, or little is tested.
pub(crate) fn for_inputs<T: std::fmt::Debug>(
    cases: u32,
    inputs: impl Strategy<Value = T>,
    check: impl Fn(T) -> std::result::Result<bool, TestCaseError>,
) {
    let mut runner = TestRunner::new(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        cases,
        failure_persistence: None,
        ..ProptestConfig::default()
    });
    let accepted = Cell::new(0);
    let count =
        |input| check(input).map(|is_accepted| accepted.update(|n| n + u32::from(is_accepted)));
    runner
        .run(&inputs, count)
        .unwrap_or_else(|failure| panic!("{failure}"));
    let accepted = accepted.get();
    assert!(
        accepted.min(cases - accepted) >= cases / 20,
        "{accepted} of {cases} were accepted"
    );
}

fn number() -> impl Strategy<Value = String> {
    const EDGES: &[&str] = &[
        "0",
        "-0.0",
        "1",
        "2",
        "12",
        "0.5",
        "-0.3",
        "0.01",
        "1e-9",
        "1e9",
        "5e-324",
        "1e-300",
        "1.7e308",
        "-1.7e308",
        "4294967296",
        "18446744073709551615",
        "inf",
        "nan",
    ];
    prop_oneof![
        3 => select(EDGES).prop_map(String::from),
        2 => (0.0..2.0).prop_map(show_number),
        1 => prop::num::f64::ANY.prop_map(show_number),
    ]
}

fn range_text() -> impl Strategy<Value = String> {
    (
        select(&["linear", "log", "inverse"][..]),
        number(),
        number(),
        0..6,
    )
        .prop_map(|(spacing, from, to, count)| format!("{spacing}:{from}:{to}:{count}"))
}

/// What may follow the flag of `key`, sound or not.
fn text_for(key: Key) -> BoxedStrategy<String> {
    const WORDS: &[&str] = &[
        "none",
        "auto",
        "true",
        "false",
        "y",
        "x,z",
        "x+y",
        "6x5",
        "4x4x4",
        "1x1",
        "65536x65536",
        "10m",
        "1-12:00",
        "2GB",
        "beta=0.1",
        "log:3",
        "linear:0.1",
        "size=6,8",
        "a – “b”\u{a0}c",
        "\\ \"'",
        "",
    ];
    let any = prop_oneof![
        6 => number(),
        4 => select(WORDS).prop_map(String::from),
        1 => range_text(),
        1 => prop::collection::vec(number(), 2..4).prop_map(|list| list.join(",")),
        1 => any::<String>(),
    ];
    match key.form {
        Form::Choice(names) => {
            prop_oneof![4 => select(names).prop_map(String::from), 1 => any].boxed()
        }
        Form::Switch => prop_oneof![4 => Just("true".into()), 1 => any].boxed(),
        _ => any.boxed(),
    }
}

fn keys_with_text(most: usize) -> impl Strategy<Value = Vec<(&'static str, String)>> {
    let names = Vec::from_iter(keys::all().map(|key| key.name));
    let one = select(names).prop_flat_map(|name| (Just(name), text_for(keys::find(name).unwrap())));
    prop::collection::vec(one, 1..=most)
}

/// A list of tables with some of these fields.
fn tables(fields: &'static [&'static str]) -> impl Strategy<Value = String> {
    let table = prop::collection::btree_map(select(fields), number(), 1..=3).prop_map(|table| {
        let fields = table
            .iter()
            .map(|(name, value)| format!("{name} = {value}"));
        format!("{{ {} }}", Vec::from_iter(fields).join(", "))
    });
    prop::collection::vec(table, 0..3).prop_map(|list| format!("[{}]", list.join(", ")))
}

/// Returns whether `outcome` is settings.
fn check_outcome(outcome: Result<Settings>) -> std::result::Result<bool, TestCaseError> {
    match outcome {
        Ok(settings) => {
            prop_assert_eq!(
                Settings::from_toml(&settings.to_toml()),
                Ok(settings.clone())
            );
            let resumed = resolve(
                Overrides::default().on_top_of(&settings),
                Some(&settings),
                0,
            );
            prop_assert_eq!(resumed, Ok(settings));
            Ok(true)
        }
        Err(error) => {
            let message = error.to_string();
            let names_key = keys::all().any(|key| message.replace('-', "_").contains(key.name));
            prop_assert!(names_key || message.contains(", line "), "{message}");
            prop_assert!(
                message.len() < 1000 && !message.contains(char::is_control),
                "{message:?}"
            );
            Ok(false)
        }
    }
}

#[test]
fn any_flags_give_settings_or_an_error() {
    for_inputs(1000, keys_with_text(3), |flags| {
        let mut given = Overrides::default();
        for (name, text) in flags {
            given.set_flag(&keys::find(name).unwrap(), &text);
        }
        check_outcome(resolve(given, None, 0))
    });
}

#[test]
fn any_run_file_gives_settings_or_an_error() {
    let compound = prop_oneof![
        3 => Just(String::new()),
        2 => tables(keys::compound::STAGE_KEYS).prop_map(|list| format!("stage = {list}")),
        2 => tables(&["low", "high", "at", "weight"]).prop_map(|list| format!("mixture = {list}")),
        2 => [number(), number(), number(), number()].prop_map(|[mean, sigma, low, high]| {
            format!("gaussian = {{ mean = {mean}, sigma = {sigma}, low = {low}, high = {high} }}")
        }),
        1 => tables(&["temperature", "void_fraction", "replicas", "time"]).prop_map(|list| format!("extended = {list}")),
        1 => any::<String>(),
    ];
    for_inputs(1000, (keys_with_text(2), compound), |(fields, compound)| {
        let line = |(name, text): (_, String)| match text.parse::<f64>() {
            Ok(_) => format!("{name} = {text}\n"),
            Err(_) => format!("{name} = {}\n", toml::Value::String(text)),
        };
        check_outcome(Settings::from_toml(
            &(fields.into_iter().map(line).collect::<String>() + &compound),
        ))
    });
}

#[test]
fn any_name_of_a_source_is_stored_as_it_is() {
    for_inputs(
        200,
        "x[ -~\n–−“”„‘’\u{a0}\u{200b}\u{feff}é]{0,40}x",
        |path| {
            let mut given = Overrides::default();
            given.set_flag(&keys::find("from").unwrap(), &path);
            let Ok(source) = given.source() else {
                prop_assert!(path.contains('\n'));
                return Ok(false);
            };
            let mut settings = Settings::default();
            settings.template.source = source;
            let stored = Overrides::default().on_top_of(&settings).source();
            prop_assert_eq!(stored.unwrap().unwrap().path, path);
            Ok(true)
        },
    );
}

#[test]
fn any_range_rises_from_end_to_end_in_its_count_or_is_refused() {
    let ranges = (
        select(&["linear", "log", "inverse"][..]),
        number(),
        number(),
        0..40_usize,
    );
    for_inputs(2000, ranges, |(spacing, from, to, count)| {
        let Ok(values) = range::values(&format!("{spacing}:{from}:{to}:{count}")) else {
            return Ok(false);
        };
        let [first, last] = [&from, &to].map(|end| end.parse::<f64>().unwrap());
        prop_assert_eq!(
            (values[0], values[values.len() - 1]),
            (first.min(last), first.max(last))
        );
        prop_assert!(values.len() == count && values.is_sorted_by(|a, b| a < b));
        prop_assert_eq!(
            range::values(&format!("{spacing}:{to}:{from}:{count}")),
            Ok(values)
        );
        Ok(true)
    });
}

#[test]
fn any_scan_is_refused_or_has_points_that_their_own_values_select() {
    const PARTS: &str = "time = 1\nmixture = [{ low = -0.5, high = 0.5, weight = 1 }, { at = 0.2, weight = 1 }]\n\
                         stage = [{ temperature = 0.3, time = 1 }, { ramp_to = 0.5, time = 1 }]";
    const PLACES: &[&str] = &[
        "mixture.1.low",
        "mixture.1.at",
        "mixture.2.at",
        "mixture.2.high",
        "mixture.2.weight",
        "mixture_1_weight",
        "mixture.3.low",
        "stage.1.until_energy",
        "stage.2.time",
        "stage.2.ramp_to",
        "stage.0.time",
        "stage.1.time+stage.2.time",
        "e0+size",
        "gaussian.sigma",
        "T",
        "phi",
        "e0",
        "w0",
        "size",
        "pinned",
        "equilibrate",
    ];
    let list = prop_oneof![
        range_text(),
        prop::collection::vec(number(), 1..3).prop_map(|list| list.join(","))
    ];
    let scan = prop_oneof![
        3 => (select(PLACES), list),
        1 => keys_with_text(1).prop_map(|mut one| one.remove(0)),
    ];
    for_inputs(1000, prop::collection::vec(scan, 1..3), |scans| {
        let scans = Vec::from_iter(scans.iter().map(|(key, list)| format!("{key}={list}")));
        let mut given = Overrides::default();
        given.set_flag(&keys::find("scan").unwrap(), &scans.join(","));
        let outcome = resolve(
            given.over(Overrides::from_toml(PARTS, "").unwrap()),
            None,
            0,
        );
        for settings in outcome.iter() {
            for point in settings.points() {
                let scanned = point.scanned.iter();
                let own: String = scanned
                    .map(|(key, value)| format!("{key}={},", value.replace(',', "+")))
                    .collect();
                let own = format!(
                    "{own}T={:?},phi={:?}",
                    point.temperature, point.void_fraction
                );
                prop_assert_eq!(settings.recipe_at(&point, 0).check(), Ok(()));
                prop_assert_eq!(settings.select("--only", &own), Ok(vec![point]));
            }
        }
        check_outcome(outcome)
    });
}

/// A run with every setting that is derived from others, or that has parts, made of these numbers.
fn run_with_parts([a, b, c, d]: [f64; 4]) -> String {
    let [first, second, third] = [a, b, c].map(|share| share / (a + b + c));
    format!(
        "size = 12\nvoid_fraction = 0.1\ntemperature = 1\ntime = 1\nfield = {d}\n\
         types = [{first}, {second}, {third}]\ncharge = [{a}, 0, -{b}]\n\
         mixture = [{{ low = -{a}, high = 1, weight = {c} }}, {{ at = {b}, weight = {d} }}]\n\
         stage = [{{ ramp_to = 2, ramp_rate = {c} }}, {{ ramp_to = {d}, ramp_rate = {a} }}]"
    )
}

/// Every bit of each state point's recipe, by the state point.
fn recipes(run: &Settings) -> Vec<(String, String)> {
    let shown = |point| {
        (
            format!("{point:?}"),
            format!("{:?}", run.recipe_at(&point, 0)),
        )
    };
    run.points().map(shown).collect()
}

/// What a new run takes over from the last state point of `run`.
fn as_source(run: &Settings) -> Settings {
    let mut inherited = run.at(&run.point(run.point_count() - 1));
    let states = StartingStates {
        checksum: 1,
        history: None,
        replicas: Some(inherited.replicas),
        temperatures: Vec::new(),
        void_fractions: inherited.void_fractions(),
        pinned: 0.0,
        swap_fraction: 0.0,
    };
    inherited.template.source = Some(Source {
        path: "earlier".into(),
        states: Some(states),
        ..Source::default()
    });
    inherited
}

#[test]
fn no_recipe_changes_by_a_bit_when_its_run_is_stored_repeated_or_given_more_values() {
    const KEYS: &[&str] = &[
        "types.1",
        "types.2",
        "types.3+pair_energy.1.3",
        "charge.2+types.2",
        "charge.1",
        "pair_energy.2.2",
        "mixture.1.weight",
        "mixture.2.weight+field",
        "mixture.1.low",
        "mixture.2.at",
        "mixture.2.high",
        "stage.1.ramp_rate+stage.2.ramp_rate",
        "stage.1.ramp_to",
        "stage.2.field",
        "pinned",
        "swap_fraction",
        "equilibrate+e0",
    ];
    let inner = || (100..900).prop_map(|thousandths| f64::from(thousandths) / 1000.0);
    let value = || prop_oneof![8 => inner(), 1 => Just(0.0), 1 => Just(1.0)];
    let scan = (select(KEYS), prop::collection::vec(value(), 1..3), value());
    let inputs = (
        [inner(), inner(), inner(), inner()],
        prop::collection::vec(scan, 1..3),
        any::<bool>(),
    );
    for_inputs(300, inputs, |(numbers, scans, is_inherited)| {
        let flag = |is_grown: bool| {
            let list = |(key, values, added): &(&str, Vec<f64>, f64)| {
                let added = Some(added).filter(|added| is_grown && !values.contains(added));
                let values = values.iter().chain(added).copied().map(show_number);
                format!("{key}={}", Vec::from_iter(values).join(","))
            };
            let (mut given, lists) = (Overrides::default(), Vec::from_iter(scans.iter().map(list)));
            given.set_flag(&keys::find("scan").unwrap(), &lists.join(","));
            given
        };
        let file = Overrides::from_toml(&run_with_parts(numbers), "").unwrap();
        let command = |is_grown| flag(is_grown).over(file.clone());
        let Ok(mut run) = resolve(command(false), None, 0) else {
            return Ok(false);
        };
        // A run from stored states takes its model from them at first, and later from its own file.
        let time = || Overrides::any_length().unwrap();
        let mut source = None;
        if is_inherited {
            let inherited = as_source(&run);
            let plain = time().resolve_against(&inherited).unwrap();
            prop_assert_eq!(&plain.template.model, &inherited.template.model);
            let Ok(new) = flag(false).over(time()).resolve_against(&inherited) else {
                return Ok(false);
            };
            (run, source) = (new, Some(inherited));
        }
        let command = |is_grown, model: Option<&Settings>| match model.filter(|_| is_inherited) {
            Some(model) => flag(is_grown).over(time()).inheriting(model),
            None => command(is_grown),
        };
        let (first, mut stored) = (recipes(&run), run.clone());
        for _ in 0..2 {
            stored = Settings::from_toml(&stored.to_toml()).unwrap();
            prop_assert_eq!(&recipes(&stored), &first);
        }
        let repeated = resolve(command(false, Some(&stored)), Some(&stored), 0);
        prop_assert_eq!(repeated.map(|run| recipes(&run)), Ok(first.clone()));

        if let Ok(whole) = resolve(command(true, source.as_ref()), None, 0) {
            let whole = recipes(&whole);
            prop_assert!(first.iter().all(|old| whole.contains(old)));
            for given in [command(true, Some(&stored)), flag(true).on_top_of(&stored)] {
                let grown = resolve(given, Some(&stored), 0);
                let grown = grown.and_then(|grown| Settings::from_toml(&grown.to_toml()));
                prop_assert_eq!(grown.map(|run| recipes(&run)), Ok(whole.clone()));
            }
        }
        Ok(true)
    });
}
