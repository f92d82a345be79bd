//! `dplm cite`

use std::path::PathBuf;

use anyhow::Context;

use crate::precision::{Precision, Quantity};
use crate::recipe::StatePoint;
use crate::replica::Length;
use crate::settings::keys::{self, Group};
use crate::settings::{Scan, Settings};
use crate::store::{RunDir, hdf5, provenance};

const EXAMPLES: &str = "\
Examples:
  dplm cite glass
  dplm cite >> references.bib

All but the entries is a BibTeX comment. The paragraph is LaTeX; read it before you use it.";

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

/// Print BibTeX for the model and the program, and a methods paragraph for a run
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
        if !crate::analysis::Header::read(&run.results_path()).is_ok_and(|header| header.complete) {
            log::warn!("the run is not complete; the paragraph describes what it is to become");
        }
        text += &format!("\n\n% Printed by dplm {}", provenance::version_and_commit());
        text += "\n% Methods, one sentence a line:";
        for sentence in methods(run.settings(), &program)? {
            text += &format!("\n% {sentence}");
        }
    }
    super::print(text)
}

/// The settings that no sentence has stated yet, by their keys in a run file.
struct Unsaid(toml::Table);

impl Unsaid {
    fn of(settings: &Settings) -> anyhow::Result<Self> {
        let table = settings
            .to_toml()
            .parse()
            .context("cannot read the settings")?;
        Ok(Self(table))
    }

    /// The value of `key`, which a sentence is about to state.
    fn take(&mut self, key: &str) -> String {
        self.0
            .remove(key)
            .map_or(String::new(), |value| show(&value))
    }
}

fn show(value: &toml::Value) -> String {
    match value {
        toml::Value::String(text) => text.clone(),
        toml::Value::Float(number) => latex(*number),
        toml::Value::Array(items) => items.iter().map(show).collect::<Vec<_>>().join(", "),
        toml::Value::Table(fields) => {
            let fields = fields
                .iter()
                .map(|(key, value)| format!("{key} = {}", show(value)));
            format!("({})", fields.collect::<Vec<_>>().join(", "))
        }
        other => other.to_string(),
    }
}

/// A number that reads the same inside and outside of a formula.
fn latex(number: f64) -> String {
    let text = format!("{number:?}");
    match text.split_once('e') {
        Some((mantissa, exponent)) => format!("\\ensuremath{{{mantissa}\\times10^{{{exponent}}}}}"),
        None => text.trim_end_matches(".0").into(),
    }
}

fn methods(settings: &Settings, program: &str) -> anyhow::Result<Vec<String>> {
    let (whole, settings) = (settings, &settings.variants().next().unwrap_or_default());
    let mut unsaid = Unsaid::of(settings)?;
    let mut sentences = vec![format!(
        "We simulated the distinguishable-particle lattice model \\cite{{zhang2017emergent}} with \
         dplm ({program}) \\cite{{dplm}}."
    )];
    sentences.extend(model(settings, &mut unsaid));
    sentences.extend(geometry(settings, &mut unsaid));
    sentences.extend(dynamics(settings, &mut unsaid));
    sentences.extend(sampling(settings, &mut unsaid));
    sentences.extend(scans(whole));
    sentences.extend(extensions(whole)?);
    // So a setting that no sentence knows of is still stated.
    let defaults = Unsaid::of(&Settings::default())?.0;
    let shapes_results = |name: &str| {
        let key = keys::all().find(|key| key.name == name);
        key.is_some_and(|key| !matches!(key.group, Group::Extent | Group::Job))
    };
    let others: Vec<String> = (unsaid.0.iter())
        .filter(|&(key, value)| defaults.get(key) != Some(value) && shapes_results(key))
        .map(|(key, value)| format!("{} = {}", key.replace('_', " "), show(value)))
        .collect();
    if !others.is_empty() {
        sentences.push(format!("Further settings were: {}.", others.join("; ")));
    }
    Ok(sentences)
}

/// The other sentences describe the first value of each scan.
fn scans(settings: &Settings) -> Option<String> {
    let scan = |scan: &Scan| {
        let values: Vec<String> = scan.values.iter().map(|text| show_scanned(text)).collect();
        format!(
            "{} = {}",
            scan.key().replace(['.', '_'], " "),
            values.join(", ")
        )
    };
    let scans: Vec<String> = settings.scans().iter().map(scan).collect();
    let what = match scans.len() {
        0 => return None,
        1 => "each of these values",
        _ => "each combination of these values",
    };
    Some(format!(
        "The simulations were made, with independent random numbers, for {what}, of which the \
         description above gives the first: {}.",
        scans.join("; ")
    ))
}

fn show_scanned(text: &str) -> String {
    text.parse().map_or(text.replace(',', "+"), latex)
}

/// One sentence for each state point that was extended alone.
fn extensions(settings: &Settings) -> anyhow::Result<Vec<String>> {
    let sentence = |point: StatePoint| {
        let scanned = point.scanned.iter().map(|(key, value)| {
            format!(
                "{} = {}, ",
                key.replace(['.', '_'], " "),
                show_scanned(value)
            )
        });
        let own = settings.at(&point);
        let usual = sampling(&own, &mut Unsaid::of(&own)?).swap_remove(0);
        let place = format!(
            "At {}$T = {}$ and $\\phi_v = {}$, instead,",
            scanned.collect::<String>(),
            latex(point.temperature),
            latex(point.void_fraction)
        );
        Ok(usual.replacen("At each state point", &place, 1))
    };
    settings.extended_points().map(sentence).collect()
}

fn model(settings: &Settings, unsaid: &mut Unsaid) -> Vec<String> {
    let recipe = settings.first_recipe();
    let dimension = recipe.model.shape.dimension();
    let lattice = if dimension == 2 {
        "square"
    } else {
        "simple cubic"
    };
    let is_periodic = (0..dimension).all(|axis| recipe.geometry().is_periodic(axis));
    let boundaries = if is_periodic {
        " with periodic boundaries"
    } else {
        ""
    };
    let system = format!(
        "The {lattice} lattice had ${}$ sites{boundaries}, at $T = {}$ and void fraction $\\phi_v = {}$.",
        unsaid.take("size").replace('x', "\\times"),
        unsaid.take("temperature"),
        unsaid.take("void_fraction"),
    );
    let (mixture, gaussian) = (unsaid.take("mixture"), unsaid.take("gaussian"));
    let distribution = match recipe.model.distribution.bands()[..] {
        _ if mixture.is_empty() => format!("a truncated Gaussian {gaussian}"),
        [band] => format!(
            "the uniform distribution on $[{}, {}]$",
            latex(band.low),
            latex(band.high)
        ),
        _ => format!("a mixture of uniform bands and point masses, {mixture}"),
    };
    let energies = match unsaid.take("disorder").as_str() {
        "none" => return vec![system, "All bond energies were 0.".into()],
        "particle" => "$V_{kl}$, one for each pair of particles,",
        "site" => "$V_{ij}$, one for each pair of neighbouring sites,",
        _ => "$V_{ijkl}$, one for each pair of neighbouring sites and of particles on them,",
    };
    let source = match unsaid.take("bonds").as_str() {
        "tables" => "by the paper's two-step tabulation",
        "lazy" => "at their first use",
        _ => "by a keyed hash function",
    };
    let bonds = format!("Bond energies {energies} were drawn from {distribution}, {source}.");
    vec![system, bonds]
}

fn geometry(settings: &Settings, unsaid: &mut Unsaid) -> Vec<String> {
    let [walls, energy, pinned] = ["walls", "wall_energy", "pinned"].map(|key| {
        Some(unsaid.take(key)).filter(|value| !matches!(value.as_str(), "" | "0" | "none"))
    });
    let geometry = settings.first_recipe().geometry();
    let has_free_axis = geometry.free_axes().count() > 0;
    let sentences = [
        walls.map(|axes| format!("Walls closed the box along ${axes}$, and any other axis was periodic.")),
        energy.map(|energy| format!("A particle beside the lower wall of the last axis had the energy ${energy}$.")),
        (geometry.has_layers() && has_free_axis)
            .then(|| "$D$ and $F_s$ were measured along the axes that neither walls nor a film bound.".into()),
        pinned.map(|share| {
            format!("A share ${share}$ of the particles, chosen at random at the start, was pinned, and dynamical averages were over the others.")
        }),
    ];
    sentences.into_iter().flatten().collect()
}

fn dynamics(settings: &Settings, unsaid: &mut Unsaid) -> Vec<String> {
    let barrier = match unsaid.take("rate").as_str() {
        "metropolis" => "\\max(\\Delta E, 0)",
        _ => "\\Delta E/2",
    };
    let waits = match unsaid.take("clock").as_str() {
        "mean" => "each waiting time set to its mean",
        _ => "exponentially distributed waiting times",
    };
    let start = match unsaid.take("init").as_str() {
        "direct" => "from a directly constructed equilibrium state".into(),
        "random" => "from a random arrangement".into(),
        "film" => "from a directly constructed film in equilibrium with its vapour".into(),
        other => format!("from the initial state ``{other}''"),
    };
    // A path means nothing to a reader.
    let _ = ["from", "from_point", "from_states"].map(|key| unsaid.take(key));
    let start = match settings.first_recipe().starting_states().map(|states| states.replicas) {
        None => start,
        Some(Some(_)) => "from the last state of its own replica of an earlier run, with new random numbers".into(),
        Some(None) => "from the same stored state with its own random numbers, so that errors are over the noise alone".into(),
    };
    let equilibration = match unsaid.take("equilibrate").as_str() {
        "0" => String::new(),
        time => format!(", and ran for a time of {time} before measuring began"),
    };
    let mut sentences = vec![
        format!(
            "A particle hopped to a neighbouring void at the rate $w_0 \\exp[-(E_0 + {barrier})/T]$, \
             with $w_0 = {}$ and $E_0 = {}$.",
            unsaid.take("w0"),
            unsaid.take("e0")
        ),
        format!(
            "The dynamics was sampled by kinetic Monte Carlo, with the {} engine and {waits}.",
            unsaid.take("engine")
        ),
        format!("Each replica started {start}{equilibration}."),
    ];
    let swapping = unsaid.take("swap_fraction");
    if !matches!(swapping.as_str(), "" | "0") {
        let swaps = format!(
            "A share of {swapping} of the particles, chosen at random, could also swap with any mobile neighbour; \
             each such pair had one rate, from the same law."
        );
        sentences.insert(1, swaps);
    }
    let stages = &settings.template.protocol.stages;
    for (number, stage) in (1..).zip(stages) {
        let parts = [
            ("jumped to $T = ", stage.temperature, "$"),
            ("ramped linearly to $T = ", stage.ramp_to, "$"),
            ("lasted for a time of ", stage.time, ""),
            ("ended as soon as $E/N$ reached $", stage.until_energy, "$"),
        ];
        let part = |(before, value, after): (&str, Option<f64>, &str)| {
            Some(format!("{before}{}{after}", latex(value?)))
        };
        let parts: Vec<String> = parts.into_iter().filter_map(part).collect();
        sentences.push(format!(
            "Stage {number} of the protocol {}.",
            parts.join(" and ")
        ));
    }
    unsaid.take("stage");
    if stages.iter().any(|stage| stage.ramp_to.is_some()) {
        let step = unsaid.take("ramp_step");
        sentences.push(format!("Ramps went in steps of at most {step}."));
    }
    sentences
}

fn to_precision(settings: &Settings, precision: Precision, seed: &str) -> String {
    let target = |(quantity, error): (Quantity, f64)| {
        let symbol = match quantity {
            Quantity::Diffusion => "$D$",
            Quantity::TauAlpha => "$\\tau_\\alpha$",
            Quantity::Beta => "$\\beta$",
            Quantity::Chi4Peak => "the peak of $\\chi_4$",
        };
        format!("{} for {symbol}", latex(error))
    };
    let targets: Vec<String> = precision.targets().map(target).collect();
    let budget = settings.max_hops.map_or(String::new(), |hops| {
        format!(", or until they had made {} hops", latex(hops as f64))
    });
    format!(
        "At each state point up to {} independent replicas (seed {seed}) ran until the relative error \
         was at most {}{budget}; those errors are jackknife standard errors over the $n$ replicas, \
         widened by a factor $1 + 2.5/(n - 1)$, that of a peak of $\\chi_4$ by 1.15 besides, and an allowance for the bias of each fit was counted.",
        settings.most_replicas(),
        targets.join(" and ")
    )
}

fn sampling(settings: &Settings, unsaid: &mut Unsaid) -> Vec<String> {
    let length = match settings.length {
        Length::Time(time) if settings.template.protocol.is_empty() => {
            format!("for a time of {}", latex(time))
        }
        Length::Time(time) => format!("for a time of at most {}", latex(time)),
        Length::Relaxations(count) => format!(
            "for {} of its own relaxation times $\\tau_\\alpha$",
            latex(count)
        ),
        Length::Protocol => "to the end of the protocol".into(),
    };
    let seed = unsaid.take("seed");
    let replicas = match (settings.replicas, settings.precision) {
        (_, Some(precision)) => to_precision(settings, precision, &seed),
        (1, None) => format!(
            "At each state point one replica (seed {seed}) ran {length}, which gives no error bars."
        ),
        (count, None) => format!(
            "At each state point each of {count} independent replicas (seed {seed}) ran {length}; \
             errors are jackknife standard errors over the replicas."
        ),
    };
    let waves = format!(
        "$F_s$ was measured at $q = 2\\pi/\\lambda$ with $\\lambda = {}$ lattice spacings.",
        unsaid.take("wavelength")
    );
    vec![replicas, waves]
}
