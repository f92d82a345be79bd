//! The manual against the code. Its reference tables are made here, and its examples are parsed.
//!
//! A page holds a table between the lines `<!-- generated: NAME -->` and `<!-- end -->`.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use clap::{Arg, CommandFactory};

use crate::cli::Cli;
use crate::model::{Charge, Init};
use crate::observables;
use crate::recipe::{self, Recipe, Source, Stage, StartingStates};
use crate::stats::Variable;
use crate::study::Settings;
use crate::study::keys::{self, Form, Key};
use crate::validate::CHECKS;

const REWRITE: &str = "DPLM_REWRITE_MANUAL";

fn in_repository(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Plain text as a cell of a Markdown table.
fn cell(text: &str) -> String {
    let mut escaped = String::new();
    let mut is_code = false;
    for letter in text.chars() {
        is_code ^= letter == '`';
        if letter == '|' || (!is_code && "*<$".contains(letter)) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}

fn table<const N: usize>(header: [&str; N], rows: impl IntoIterator<Item = [String; N]>) -> String {
    let mut text = format!("| {} |\n|{}\n", header.join(" | "), "---|".repeat(N));
    for row in rows {
        text += &format!("| {} |\n", row.map(|text| cell(&text)).join(" | "));
    }
    text
}

fn as_code(names: impl IntoIterator<Item = impl std::fmt::Display>) -> String {
    Vec::from_iter(names.into_iter().map(|name| format!("`{name}`"))).join(", ")
}

/// A help text, and the default that it ends with, if any.
fn split_default(help: &str) -> (&str, Option<&str>) {
    match help.split_once(" [default: ") {
        Some((meaning, default)) => (meaning, default.strip_suffix(']')),
        None => (help, None),
    }
}

fn settings() -> String {
    let row = |key: &Key| {
        let (meaning, stated) = split_default(key.help);
        let shown = key.show(&Settings::default());
        let default = (stated.map(String::from))
            .unwrap_or_else(|| as_code(shown.filter(|value| !value.is_empty())));
        let meaning = match key.form {
            Form::Choice(names) => format!("{meaning}: {}", as_code(names)),
            Form::Table => format!("{meaning}. It has no flag."),
            _ => meaning.into(),
        };
        [as_code([key.name]), default, meaning]
    };
    let keys = Vec::from_iter(keys::all());
    let sections = keys.chunk_by(|a, b| a.category == b.category).map(|keys| {
        let rows = table(["Key", "Default", "Meaning"], keys.iter().map(row));
        format!("## {}\n\n{rows}", keys[0].category.title())
    });
    Vec::from_iter(sections).join("\n")
}

fn flags<'a>(flags: impl Iterator<Item = &'a Arg>) -> String {
    let row = |flag: &Arg| {
        let help = flag.get_help().map(ToString::to_string).unwrap_or_default();
        let (meaning, stated) = split_default(&help);
        let mut name = format!("--{}", flag.get_long()?);
        let (mut meaning, mut default) = (meaning.to_owned(), String::new());
        if flag.get_action().takes_values() {
            name.push(if flag.is_require_equals_set() {
                '='
            } else {
                ' '
            });
            name += &flag.get_value_names().expect("it has a name")[0];
            let values = flag.get_default_values().iter();
            default = stated.map_or(as_code(values.map(|value| value.display())), String::from);
            // The names of the checks have a table of their own.
            let choices = flag.get_possible_values();
            if (1..CHECKS.len()).contains(&choices.len()) {
                let names = as_code(choices.iter().map(|choice| choice.get_name()));
                meaning += &format!(": {names}");
            }
        }
        Some([as_code([name]), default, meaning])
    };
    let rows = Vec::from_iter(flags.filter(|flag| !flag.is_hide_set()).filter_map(row));
    if rows.is_empty() {
        return String::new();
    }
    format!("\n{}", table(["Flag", "Default", "Meaning"], rows))
}

fn commands() -> String {
    let program = Cli::command();
    let mut text = format!("## Every command\n{}", flags(program.get_arguments()));
    for command in program.get_subcommands() {
        let is_setting = |flag: &&Arg| {
            keys::all().any(|key| {
                flag.get_id() == key.name && flag.get_help_heading() == Some(key.category.title())
            })
        };
        let name = command.get_name();
        let mut usage = format!("dplm {name}");
        for argument in command.get_positionals() {
            let word = &argument.get_value_names().expect("it has a name")[0];
            usage += &if argument.is_required_set() {
                format!(" {word}")
            } else {
                format!(" [{word}]")
            };
            if matches!(argument.get_action(), clap::ArgAction::Append) {
                usage += "...";
            }
        }
        if command.get_arguments().any(|flag| is_setting(&flag)) {
            usage += " [SETTINGS]";
        }
        let about = cell(&command.get_about().expect("it has help").to_string());
        let own = flags(command.get_arguments().filter(|flag| !is_setting(flag)));
        text += &format!("\n## {name}\n\n`{usage}`: {about}.\n{own}");
    }
    text
}

/// Settings that bring datasets, besides the switches. Each comes before any that implies it.
type Need = (&'static str, fn(&mut Recipe));
const NEEDS: &[Need] = &[
    ("`waiting_times`", |recipe| {
        recipe.observables.waiting_times = vec![0.0]
    }),
    ("`swap_fraction`", |recipe| recipe.model.swap_fraction = 0.5),
    ("`types`", |recipe| recipe.model.types = vec![0.5, 0.5]),
    ("walls or a film", |recipe| {
        recipe.model.boundaries.closed[1] = true
    }),
    ("a film", |recipe| recipe.model.boundaries.is_film = true),
    ("a random start, `from`, `field` or a stage", |recipe| {
        recipe.init = Init::Random
    }),
    ("`field`", |recipe| recipe.model.field = 1.0),
    ("unlike charges", |recipe| {
        recipe.model.charge = Charge::Random
    }),
    ("a stage", |recipe| add_stage(recipe, None, None)),
    ("a hold", |recipe| add_stage(recipe, Some(1.0), None)),
    ("a ramp", |recipe| add_stage(recipe, Some(1.0), Some(1.0))),
    ("`branches`", |recipe| {
        let states = StartingStates {
            checksum: 0,
            history: None,
            replicas: Some(2),
            temperatures: Vec::new(),
            void_fractions: Vec::new(),
            pinned: 0.0,
            swap_fraction: 0.0,
        };
        recipe.observables.switch("propensity", true);
        recipe.source = Some(Source {
            states: Some(states),
            is_branched: true,
            ..Source::default()
        });
    }),
];

fn add_stage(recipe: &mut Recipe, time: Option<f64>, ramp_to: Option<f64>) {
    recipe.protocol.stages.push(Stage {
        time,
        ramp_to,
        ..Stage::default()
    });
}

/// Recipes with no optional setting, then with each one, then with each two, and a title for each.
fn recipes() -> Vec<(String, Recipe)> {
    type Change = Box<dyn Fn(&mut Recipe)>;
    let (mut plain, mut needs) = (Recipe::default(), Vec::<(String, Change)>::new());
    for key in keys::all().filter(|key| matches!(key.form, Form::Switch)) {
        plain.observables.switch(key.name, false);
        let switch_on = move |recipe: &mut Recipe| recipe.observables.switch(key.name, true);
        needs.push((as_code([key.name]), Box::new(switch_on)));
    }
    for &(name, change) in NEEDS {
        needs.push((name.into(), Box::new(change)));
    }
    let singles = needs.iter().map(|need| vec![need]);
    let pairs = (needs.iter().enumerate())
        .flat_map(|(at, one)| needs[at + 1..].iter().map(move |other| vec![one, other]));
    let with = |chosen: Vec<&(String, Change)>| {
        let mut recipe = plain.clone();
        chosen.iter().for_each(|(_, change)| change(&mut recipe));
        let names = Vec::from_iter(chosen.iter().map(|(name, _)| name.as_str()));
        (format!("With {}", names.join(", and with ")), recipe)
    };
    let mut all = vec![("In every run".into(), plain.clone())];
    all.extend(singles.chain(pairs).map(with));
    all
}

/// Each of `all`, under the first recipe that has it.
fn datasets(all: Vec<&Variable>, of_recipe: fn(&Recipe) -> Vec<&'static Variable>) -> String {
    let mut left = BTreeSet::from_iter(all.iter().map(|variable| variable.name));
    let row = |variable: &Variable| {
        let mark = if variable.kind.has_error { " ±" } else { "" };
        let along = Vec::from_iter(variable.dimensions.iter().map(|along| along.name));
        let name = match along[..] {
            [] => format!("`{}`{mark}", variable.name),
            _ => format!("`{}`{mark} (`{}`)", variable.name, along.join(", ")),
        };
        [name, variable.long_name.into()]
    };
    let mut tables = Vec::new();
    for (title, recipe) in recipes() {
        let mut new = of_recipe(&recipe);
        new.retain(|variable| left.remove(variable.name));
        if !new.is_empty() {
            tables.push(table([&title, "Meaning"], new.into_iter().map(row)));
        }
    }
    assert!(left.is_empty(), "add to NEEDS what brings {left:?}");
    tables.join("\n")
}

fn pooled_variables() -> Vec<&'static Variable> {
    let lists = observables::all().into_iter().map(|one| one.variables());
    lists.flatten().copied().collect()
}

fn pooled_datasets() -> String {
    datasets(pooled_variables(), |recipe| {
        let by_state = observables::state_variables(recipe);
        [observables::variables(recipe), by_state].concat()
    })
}

fn replica_datasets() -> String {
    let all = observables::all().into_iter();
    let all = all.flat_map(|one| one.replica_variables()).copied();
    datasets(all.collect(), observables::replica_variables)
}

fn dimensions() -> String {
    let all = pooled_variables().into_iter();
    let all = all.flat_map(|variable| variable.dimensions);
    let sorted = BTreeSet::from_iter(all.map(|along| (along.name, along.long_name)));
    let rows = (sorted.into_iter()).map(|(name, meaning)| [as_code([name]), meaning.into()]);
    table(["Dimension", "Meaning"], rows)
}

fn conflicts() -> String {
    table(
        ["This", "Does not go with", "The message"],
        recipe::conflicts(),
    )
}

fn checks() -> String {
    let rows = (CHECKS.iter()).map(|check| [as_code([check.name]), check.claim.into()]);
    table(["Check", "What it shows"], rows)
}

#[test]
fn the_references_are_those_of_the_code() {
    let mut stale = BTreeSet::new();
    for (file, name, text) in [
        ("docs/settings.md", "settings", settings()),
        ("docs/commands.md", "commands", commands()),
        ("docs/datasets.md", "datasets", pooled_datasets()),
        ("docs/datasets.md", "dimensions", dimensions()),
        ("docs/datasets.md", "replicas", replica_datasets()),
        ("docs/limits.md", "conflicts", conflicts()),
        ("docs/validation.md", "checks", checks()),
    ] {
        let page = fs::read_to_string(in_repository(file)).unwrap();
        let (start, end) = (format!("<!-- generated: {name} -->"), "<!-- end -->");
        let parts = page.split_once(&start);
        let parts = parts.and_then(|(before, rest)| Some((before, rest.split_once(end)?.1)));
        let (before, after) = parts.unwrap_or_else(|| panic!("{file} lacks {start} or {end}"));
        let fresh = format!("{before}{start}\n\n{text}\n{end}{after}");
        if std::env::var_os(REWRITE).is_some() {
            fs::write(in_repository(file), fresh).unwrap();
        } else if fresh != page {
            stale.insert(file);
        }
    }
    assert!(
        stale.is_empty(),
        "{stale:?} differ from the code; rewrite them with\n    {REWRITE}=1 cargo test --lib manual_tests"
    );
}

/// The code blocks in one language, from every page.
fn examples(language: &str) -> Vec<String> {
    let folders = ["docs", "docs/how-to"].map(|name| fs::read_dir(in_repository(name)).unwrap());
    let paths = (folders.into_iter().flatten()).map(|entry| entry.unwrap().path());
    let mut blocks = Vec::new();
    for path in paths.chain([in_repository("README.md")]) {
        if path.extension().is_some_and(|ending| ending == "md") {
            let page = fs::read_to_string(path).unwrap();
            for rest in page.split(&format!("```{language}\n")).skip(1) {
                blocks.push(rest.split("```").next().unwrap().into());
            }
        }
    }
    assert!(!blocks.is_empty(), "no example is in {language}");
    blocks
}

#[test]
fn the_run_files_are_valid() {
    for example in examples("toml") {
        if let Err(error) = Settings::from_toml(&example) {
            panic!("{example}{error}");
        }
    }
}

#[test]
fn the_command_lines_have_only_flags_that_exist() {
    let (mut program, mut count) = (Cli::command(), 0);
    for line in examples("sh").iter().flat_map(|block| block.lines()) {
        for command in line.split(['#', '>']).next().unwrap().split("&&") {
            let words = command
                .split_whitespace()
                .skip_while(|&word| word != "dplm");
            let words = Vec::from_iter(words);
            if !words.is_empty() {
                count += 1;
                if let Err(error) = program.try_get_matches_from_mut(words) {
                    panic!("{line}\n{error}");
                }
            }
        }
    }
    assert!(count > 20, "only {count} commands were found");
}

/// The other Rust examples are tests of the documentation.
#[test]
fn the_rust_excerpt_is_that_of_its_example() {
    let example = fs::read_to_string(in_repository("examples/hop_share.rs")).unwrap();
    for excerpt in examples("rust,ignore") {
        assert!(example.contains(&excerpt), "{excerpt}");
    }
}
