//! `dplm cite`

use std::path::PathBuf;

use anyhow::Context;

use crate::recipe::{Length, StatePoint};
use crate::stats::Header;
use crate::store::{RunDir, hdf5, provenance};
use crate::study::keys::{self, Category, Key};
use crate::study::{Axis, Settings};

const EXAMPLES: &str = "\
Examples:
  dplm cite glass
  dplm cite >> references.bib

All but the entries is a BibTeX comment. The paragraph and the tables are LaTeX.";

const PAPER: &str = "\
@article{zhang2017emergent,
  author = {Zhang, Ling-Han and Lam, Chi-Hang},
  title = {Emergent facilitation behavior in a distinguishable-particle lattice model of glass},
  journal = {Phys. Rev. B},
  volume = {95},
  pages = {184202},
  year = {2017},
  eprint = {1608.05960},
  archivePrefix = {arXiv}
}";

/// Print BibTeX for the model and the program, and a run's methods and settings
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub(super) struct Args {
    /// The run directory; without it, only the references
    #[arg(value_name = "DIR", value_hint = clap::ValueHint::DirPath)]
    directory: Option<PathBuf>,
}

pub(super) fn execute(args: Args) -> anyhow::Result<()> {
    let run = args.directory.as_deref().map(RunDir::open).transpose()?;
    let this = (
        provenance::VERSION.into(),
        Some(provenance::commit().into()),
    );
    let writer = run
        .as_ref()
        .and_then(|run| hdf5::written_by(&run.results_path()).ok());
    let (version, commit) = writer.unwrap_or(this);
    let commit = commit.map_or("commit not recorded".into(), |hash| {
        format!("commit {hash}")
    });
    let program = format!("version {version}, {commit}");
    let mut text = format!(
        "{PAPER}\n\n@misc{{dplm,\n  key = {{dplm}},\n  title = {{{{dplm}}: {}}},\n  note = {{Software, {program}}}\n}}",
        env!("CARGO_PKG_DESCRIPTION")
    );
    if let Some(run) = run {
        let header = Header::read(&run.results_path()).ok();
        let has_these_errors = !header.as_ref().is_some_and(|header| header.has_bare_errors);
        if !header.is_some_and(|header| header.complete) {
            log::warn!("the run is not complete; the text describes what it is to become");
        }
        if !has_these_errors {
            log::warn!(
                "an older dplm wrote results.h5, whose errors are bare standard errors; \
                 `dplm collect` makes them anew"
            );
        }
        let points = point_rows(&run);
        let parts = [
            vec![format!(
                "Printed by dplm {}",
                provenance::version_and_commit()
            )],
            methods(&run, &program, has_these_errors),
            table(
                "dplm-settings",
                "Settings of the simulations.",
                &setting_rows(run.settings())?,
            ),
            table(
                "dplm-points",
                "State points, with the particles as they were simulated.",
                &points,
            ),
        ];
        for part in parts {
            text += &format!("\n\n% {}", part.join("\n% "));
        }
    }
    super::print(text)
}

/// One sentence a line. They hold for any model and protocol, which the tables describe.
fn methods(run: &RunDir, program: &str, has_these_errors: bool) -> Vec<String> {
    let mut sentences = vec![
        format!(
            "We simulated the distinguishable-particle lattice model \\cite{{zhang2017emergent}} by \
             kinetic Monte Carlo, with dplm ({program}) \\cite{{dplm}}."
        ),
        "Table~\\ref{dplm-settings} lists its settings, and Table~\\ref{dplm-points} the state points."
            .into(),
    ];
    let settings = run.settings();
    let recipe = settings.first_recipe();
    let start = recipe.starting_states().map(|_| if recipe.has_one_ancestor() {
        "All replicas descended from one stored state, with their own random numbers, so errors are over that noise alone."
    } else if recipe.ancestors().is_some() {
        "Several replicas descended from each stored state, with their own random numbers; they count as one in the errors."
    } else {
        "Each replica started from the last state of its own replica of an earlier run, with new random numbers."
    });
    let is_alone = |point| run.replicas_at(&point).nth(1).is_none();
    let errors = match (settings.points().all(is_alone), has_these_errors) {
        (true, _) => "Each state point had one replica, which gives no errors.",
        (false, false) => {
            "Errors are from a jackknife over the independent replicas of a state point."
        }
        (false, true) => {
            "Errors are from a jackknife over the independent replicas of a state point, with Student's \
             factor and the estimator's bias, such that the value $\\pm 2$ errors is a 95\\,\\% interval."
        }
    };
    sentences.extend(start.into_iter().chain([errors]).map(String::from));
    sentences
}

/// The lines of a table whose first row is its header.
fn table(label: &str, caption: &str, rows: &[Vec<String>]) -> Vec<String> {
    let mut lines = vec![
        "\\begin{table}".into(),
        format!("\\caption{{{caption}}}\\label{{{label}}}"),
        format!("\\begin{{tabular}}{{{}}}", "l".repeat(rows[0].len())),
    ];
    for (number, row) in rows.iter().enumerate() {
        let rule = if number == 0 { " \\hline" } else { "" };
        lines.push(format!("{} \\\\{rule}", row.join(" & ")));
    }
    lines.extend(["\\end{tabular}", "\\end{table}"].map(String::from));
    lines
}

/// The keys that shape the results, as `run.toml` has them, with all the values of a scanned one.
fn setting_rows(settings: &Settings) -> anyhow::Result<Vec<Vec<String>>> {
    let parse = |settings: &Settings| settings.to_toml().parse::<toml::Table>();
    let mut values = parse(settings).context("cannot read the settings")?;
    for scan in settings.scans() {
        for key in scan.keys() {
            insert_scan(&mut values, &key, scan).context("a scan has lost its place")?;
        }
    }
    let (defaults, template) = (parse(&Settings::default())?, &settings.template);
    let has_ramp = |own: Settings| own.template.protocol.has_ramp();
    let is_stated = |key: &Key| match (key.category, key.name) {
        // The other table has the first two.
        (Category::StatePoints | Category::RunLength | Category::Job, _) => false,
        (_, "from" | "from_point" | "from_states") => false,
        (_, "init") => settings.template.source.is_none(),
        (_, "stage") => !template.protocol.is_empty(),
        (_, "ramp_step" | "bins") => settings.scan_points().any(has_ramp),
        (Category::Measurements, name) => {
            name == "wavelength" || values.get(name) != defaults.get(name)
        }
        _ => true,
    };
    let mut rows = vec![vec!["Setting".into(), "Value".into()]];
    for Key { name, .. } in keys::all().filter(is_stated) {
        match values.get(name) {
            Some(toml::Value::Array(entries)) if entries.iter().any(toml::Value::is_table) => {
                let row = |(number, entry)| vec![format!("{} {number}", code(name)), show(entry)];
                rows.extend((1..).zip(entries).map(row));
            }
            value => rows.extend(value.map(|value| vec![code(name), show(value)])),
        }
        let is_part = |key: &str| key.split_once('.').is_some_and(|(list, _)| list == name);
        let parts = values.iter().filter(|(key, _)| is_part(key));
        rows.extend(parts.map(|(key, value)| vec![code(key), show(value)]));
    }
    Ok(rows)
}

/// Puts the values of a scan in the place that its key names, such as `stage.2.time`.
fn insert_scan(settings: &mut toml::Table, key: &str, scan: &Axis) -> Option<()> {
    let (table, field) = match Vec::from_iter(key.split('.'))[..] {
        // A list of numbers has no room for it, so it stands beside that under its own key.
        ["types" | "charge" | "pair_energy", ..] => (settings, key),
        [list, place, field] => {
            let entry = settings
                .get_mut(list)?
                .get_mut(place.parse::<usize>().ok()? - 1)?;
            (entry.as_table_mut()?, field)
        }
        [table, field] => (settings.get_mut(table)?.as_table_mut()?, field),
        _ => (settings, key),
    };
    // A band whose first scanned end meets its other one was written as a point mass.
    if let ("low" | "high", Some(end)) = (field, table.get("at").cloned()) {
        table.remove("at");
        table.extend(["low", "high"].map(|name| (name.into(), end.clone())));
    }
    let values = scan.values.iter().map(|text| scanned_value(text));
    table.insert(field.into(), toml::Value::Array(values.collect()));
    Some(())
}

fn scanned_value(text: &str) -> toml::Value {
    (text.parse::<f64>()).map_or_else(|_| text.replace(',', "+").into(), toml::Value::Float)
}

fn point_rows(run: &RunDir) -> Vec<Vec<String>> {
    let cells_of = |point: StatePoint| point_cells(run, &point);
    let points = Vec::from_iter(run.settings().points().map(cells_of));
    // A column of particles that no state point has is left out.
    let is_shown = |&column: &usize| points.iter().any(|cells| cells[column].1.is_some());
    let columns = Vec::from_iter((0..points[0].len()).filter(is_shown));
    let header = columns.iter().map(|&column| points[0][column].0.clone());
    let row = |cells: &Vec<(String, Option<String>)>| {
        let cell = |&column: &usize| cells[column].1.clone().unwrap_or("--".into());
        columns.iter().map(cell).collect()
    };
    [header.collect()]
        .into_iter()
        .chain(points.iter().map(row))
        .collect()
}

/// Each column's heading, and its cell.
fn point_cells(run: &RunDir, point: &StatePoint) -> Vec<(String, Option<String>)> {
    let own = run.settings().at(point);
    let (recipe, geometry) = (own.first_recipe(), own.first_recipe().geometry());
    let fraction = f64::from(geometry.voids()) / f64::from(geometry.shape().sites());
    let count = |count: u32| (count > 0).then(|| count.to_string());
    let temperature = if recipe.protocol.is_empty() {
        "$T$"
    } else {
        "Initial $T$"
    };
    let cells = [
        (temperature, Some(latex(point.temperature, ALL_DIGITS))),
        ("$\\phi_v$", Some(latex(fraction, 4))),
        ("Voids", count(geometry.voids())),
        ("Particles", count(geometry.particles())),
        ("Pinned", count(geometry.pinned_particles())),
        ("Swapping", count(geometry.swapping_particles())),
        ("Replicas", count(run.replicas_at(point).count() as u32)),
        ("Length", Some(length(&own))),
    ];
    let scanned = point.scanned.iter();
    let heading = |key: &String| {
        let scan = run
            .settings()
            .scans()
            .iter()
            .find(|scan| scan.key() == *key);
        Vec::from_iter(scan.into_iter().flat_map(Axis::keys).map(|key| code(&key))).join(" = ")
    };
    let scanned = scanned.map(|(key, value)| (heading(key), Some(show(&scanned_value(value)))));
    scanned
        .chain(cells.map(|(heading, cell)| (heading.into(), cell)))
        .collect()
}

fn length(settings: &Settings) -> String {
    let number = |number| latex(number, ALL_DIGITS);
    if let Some(precision) = settings.precision {
        let targets = precision.targets();
        let targets = targets
            .map(|(quantity, error)| format!("{} in {}", number(error), code(quantity.name())));
        let budget = (settings.max_hops).map(|hops| format!(", or {} hops", number(hops as f64)));
        let targets = Vec::from_iter(targets).join(" and ");
        return format!(
            "to a relative error of {targets}{}",
            budget.unwrap_or_default()
        );
    }
    match settings.length {
        Length::Time(time) if settings.template.protocol.is_empty() => {
            format!("time {}", number(time))
        }
        Length::Time(time) => format!("the stages, up to time {}", number(time)),
        Length::Relaxations(count) => format!("{} $\\tau_\\alpha$ of each replica", number(count)),
        Length::Protocol => "the stages".into(),
    }
}

fn code(name: &str) -> String {
    format!("\\texttt{{{}}}", name.replace('_', "\\_"))
}

fn show(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Float(number) => latex(*number, ALL_DIGITS),
        toml::Value::Array(items) => Vec::from_iter(items.iter().map(show)).join(", "),
        toml::Value::Table(fields) => {
            let field = |(key, value): (&String, _)| format!("{} = {}", code(key), show(value));
            Vec::from_iter(fields.iter().map(field)).join("; ")
        }
        other => other.to_string(),
    }
}

/// Enough for any typed number, and too few for the rounding of a computed one.
const ALL_DIGITS: usize = 12;

/// `number` to at most so many significant digits.
fn latex(number: f64, digits: usize) -> String {
    let rounded: f64 = format!("{number:.*e}", digits - 1)
        .parse()
        .unwrap_or(number);
    let text = match rounded.abs() {
        0.0 | 1e-4..1e5 => rounded.to_string(),
        _ => format!("{rounded:e}}}").replace('e', "\\times10^{"),
    };
    if text.contains(['-', '^']) {
        format!("${text}$")
    } else {
        text
    }
}
