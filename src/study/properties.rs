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
