//! Every setting, once. Flags, `--help`, the run file, `run.toml` and the rule for what may change
//! all come from this table.

use super::error::Result;
use super::geometry::{self, INIT};
use super::limits::{MOST_REPLICAS, MOST_THREADS};
use super::scalar::{self, Choice, not_negative, number, positive, show_number, switch};
use super::value::{Content, Origin, Value};
use super::{Settings, compound, extent, precision_key, scan, source};
use crate::engine::{Algorithm, ClockKind};
use crate::model::{BondStorage, Disorder, Rate};
use crate::observables;
use crate::recipe::Length;

/// What a setting is about. That also decides whether it may change during a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Group {
    /// May grow.
    StatePoints,
    Model,
    Method,
    /// May grow.
    Extent,
    Protocol,
    Measurements,
    /// May change freely.
    Job,
}

impl Group {
    pub(super) const ALL: [Self; 7] = [
        Self::StatePoints,
        Self::Model,
        Self::Method,
        Self::Extent,
        Self::Protocol,
        Self::Measurements,
        Self::Job,
    ];

    pub fn title(self) -> &'static str {
        match self {
            Self::StatePoints => "State points",
            Self::Model => "Model",
            Self::Method => "Method",
            Self::Extent => "Replicas and length",
            Self::Protocol => "Equilibration and protocol",
            Self::Measurements => "Measurements",
            Self::Job => "Job",
        }
    }

    pub(super) fn is_fixed(self) -> bool {
        !matches!(self, Self::StatePoints | Self::Extent | Self::Job)
    }
}

/// What follows a setting's flag.
#[derive(Clone, Copy)]
pub(crate) enum Form {
    /// A value, with its name in `--help`.
    Value(&'static str),
    Choice(&'static [&'static str]),
    /// `true`, `false`, or nothing for true.
    Switch,
    /// Like a value, but the flag may be repeated, and a run file has a table.
    Repeated(&'static str),
    /// The setting has no flag: only a run file can hold it.
    Table,
}

#[derive(Clone, Copy)]
pub(crate) struct Key {
    pub name: &'static str,
    pub group: Group,
    pub form: Form,
    pub help: &'static str,
    /// Whether the first release had it. A stored run may lack any other key, and then has that
    /// key's default, which must therefore be what older runs implied.
    pub(super) is_original: bool,
    /// Both are given the key's name.
    read: fn(&mut Settings, &Value, &str) -> Result<()>,
    write: fn(&Settings, &str) -> Option<String>,
}

impl Key {
    pub(super) fn read(&self, settings: &mut Settings, value: &Value) -> Result<()> {
        (self.read)(settings, value, self.name)
    }

    pub fn takes_list(&self) -> bool {
        matches!(self.form, Form::Value(name) if name.ends_with("..."))
    }

    /// Whether `text` could follow the flag. Advice must not lead to another refusal.
    pub fn accepts(&self, text: &str) -> bool {
        let value = Value {
            name: self.name.into(),
            origin: Origin::Flag,
            content: Content::Text(text.into()),
        };
        self.read(&mut Settings::default(), &value).is_ok()
    }

    /// The value in TOML, unless a rival key is in force. Each value has one spelling.
    pub(super) fn write(&self, settings: &Settings) -> Option<String> {
        (self.write)(settings, self.name)
    }

    /// The value in `settings` as one would type it after the flag.
    pub fn show(&self, settings: &Settings) -> Option<String> {
        let toml = self.write(settings)?;
        Some(match self.form {
            Form::Table | Form::Repeated(_) => {
                toml.split_whitespace().collect::<Vec<_>>().join(" ")
            }
            _ => toml.replace(['"', '[', ']'], "").replace(", ", ","),
        })
    }
}

/// Every key, group by group: those of the table below, and the switch of each measurement.
pub(crate) fn all() -> impl Iterator<Item = Key> {
    let released = ["four_point", "overlap", "non_gaussian", "van_hove"];
    let switches = observables::all()
        .into_iter()
        .filter_map(move |measurement| {
            Some(Key {
                name: measurement.name(),
                group: Group::Measurements,
                form: Form::Switch,
                help: measurement.switch()?,
                is_original: released.contains(&measurement.name()),
                read: |s, v, name| {
                    v.one(switch)
                        .map(|is_on| s.template.observables.switch(name, is_on))
                },
                write: |s, name| Some(s.template.measures(name).to_string()),
            })
        });
    let before = KEYS
        .iter()
        .take_while(|key| key.name != "waiting_times")
        .count();
    let (before, after) = KEYS.split_at(before);
    before
        .iter()
        .copied()
        .chain(switches)
        .chain(after.iter().copied())
}

pub(super) fn find(name: &str) -> Option<Key> {
    all().find(|key| key.name == name)
}

/// A key that is one field of the settings, with the functions that read and write it.
macro_rules! key {
    ($name:literal, $group:ident, $form:expr, $($field:ident).+, $read:expr, $write:expr, $help:literal) => {
        Key {
            name: $name,
            group: Group::$group,
            form: $form,
            help: $help,
            is_original: true,
            read: |settings, value, _| {
                let read: fn(&Value) -> Result<_> = $read;
                read(value).map(|field| settings.$($field).+ = field)
            },
            write: |settings, _| Some($write(settings.$($field).+.clone())),
        }
    };
    ($name:literal, $group:ident, $choice:ident, $($field:ident).+, $help:literal) => {
        key!($name, $group, Form::Choice($choice.names), $($field).+,
            |value| value.one(|text| $choice.parse(text)), |field| text($choice.name(field)), $help)
    };
}

const DISORDER: Choice<Disorder> = Choice::ALL;
const RATE: Choice<Rate> = Choice::ALL;
const ENGINE: Choice<Algorithm> = Choice {
    names: <Algorithm as strum::VariantNames>::VARIANTS,
    values: <Algorithm as strum::VariantArray>::VARIANTS,
};
const BONDS: Choice<BondStorage> = Choice::ALL;
const CLOCK: Choice<ClockKind> = Choice::ALL;

#[rustfmt::skip]
const KEYS: &[Key] = &[
    key!("temperature", StatePoints, Form::Value("T,..."), temperatures, compound::axis, list,
        "One temperature, a comma-separated list, or a range: linear:0.2:0.5:4, log:…, inverse:… (even in 1/T)"),
    key!("void_fraction", StatePoints, Form::Value("FRACTION,..."), void_fractions, compound::void_fractions, list,
        "The share of empty sites; two lists make a grid"),
    Key { name: scan::KEY, group: Group::StatePoints, form: Form::Repeated("KEY=V1,V2,..."),
        help: "Several values of a setting of the model or protocol: size=20,40, mixture.1.weight=0,0.1, stage.2.time=log:1:100:3",
        is_original: false,
        read: |s, v, _| scan::read(v).map(|scans| s.scans = scans),
        write: |s, _| scan::show(&s.scans) },

    key!("size", Model, Form::Value("L"), template.model.shape, |v| v.one(compound::shape), text,
        "The side of a square box, or 200x100, or 20x20x20"),
    Key { is_original: false, ..key!("walls", Model, Form::Value("AXIS,..."), template.model.boundaries.closed, geometry::walls, geometry::show_walls,
        "The axes that are closed, such as y or x,y; the others are periodic") },
    Key { is_original: false, ..key!("wall_energy", Model, Form::Value("ENERGY"), template.model.boundaries.wall_energy, |v| v.one(number), show_number,
        "The energy of a particle beside the lower wall of the last axis") },
    Key { is_original: false, ..key!("pinned", Model, Form::Value("FRACTION"), template.model.pinned, |v| v.one(number), show_number,
        "The share of the particles that never move; averages are over the others") },
    Key { is_original: false, ..key!("swap_fraction", Model, Form::Value("FRACTION"), template.model.swap_fraction, |v| v.one(number), show_number,
        "The share of the particles that can trade places with any neighbour; the void fraction may then be 0") },
    key!("disorder", Model, DISORDER, template.model.disorder, "What a bond's energy depends on"),
    Key { name: "mixture", group: Group::Model, form: Form::Table, help: "g(V) as bands and point masses",
        is_original: true,
        read: |s, v, _| compound::mixture(v).map(|g| s.template.model.distribution = g),
        write: |s, _| compound::show_mixture(&s.template.model.distribution) },
    Key { name: "gaussian", group: Group::Model, form: Form::Table, help: "g(V) as a truncated Gaussian",
        is_original: true,
        read: |s, v, _| compound::gaussian(v).map(|g| s.template.model.distribution = g),
        write: |s, _| compound::show_gaussian(&s.template.model.distribution) },
    key!("rate", Model, RATE, template.model.rate.kind, "How a hop's rate follows from its energy change"),
    key!("e0", Model, Form::Value("ENERGY"), template.model.rate.e0, |v| v.one(number), show_number,
        "The barrier E0 of every hop"),
    key!("w0", Model, Form::Value("RATE"), template.model.rate.w0, |v| v.one(number), show_number,
        "The attempt frequency w0"),

    key!("engine", Method, ENGINE, template.engine, "The algorithm; auto takes the fastest, which matters in a cold glass"),
    Key { name: "auto_rule", group: Group::Method, form: Form::Table,
        help: "The rule by which auto chooses, which a run stores so that later versions keep to it",
        is_original: false,
        read: |_, v, _| v.one(scalar::whole).map(drop),
        write: |_, _| None },
    key!("bonds", Method, BONDS, template.bonds, "How bond energies are stored"),
    key!("clock", Method, CLOCK, template.clock, "The waiting time between hops"),
    Key { name: "init", group: Group::Method, form: Form::Choice(INIT.names),
        help: "Start in equilibrium, at infinite temperature, or as a film in equilibrium with its vapour",
        is_original: true,
        read: |s, v, _| geometry::read_init(s, v),
        write: |s, _| Some(text(geometry::init_name(s))) },
    key!("seed", Method, Form::Value("N"), template.seed, |v| v.one(scalar::whole), seed,
        "With the state point and a replica's number, it fixes the trajectory"),

    key!("replicas", Extent, Form::Value("N"), replicas,
        |v| v.one(|text| scalar::count(text, MOST_REPLICAS)).map(|n| n as u32), |n: u32| n.to_string(),
        "Independent replicas for each state point [default: the ranks or threads at the first start, at least 8; with --precision 8, which is then the least]"),
    Key { name: "time", group: Group::Extent, form: Form::Value("TIME"), help: "The run's length in simulated time",
        is_original: true,
        read: |s, v, _| v.one(positive).map(|time| s.length = Length::Time(time)),
        write: |s, _| match s.length { Length::Time(time) => Some(show_number(time)), _ => None } },
    Key { name: "relaxations", group: Group::Extent, form: Form::Value("N"),
        help: "The run's length in each replica's own relaxation time",
        is_original: true,
        read: |s, v, _| v.one(positive).map(|count| s.length = Length::Relaxations(count)),
        write: |s, _| match s.length { Length::Relaxations(count) if s.precision.is_none() => Some(show_number(count)), _ => None } },
    Key { name: "precision", group: Group::Extent, form: Form::Value("NAME=ERROR,..."),
        help: "Run each state point until these relative errors are reached: diffusion=0.03; also tau_alpha, beta, chi4_peak",
        is_original: false,
        read: |s, v, _| precision_key::read(v).map(|precision| s.set_precision(precision)),
        write: |s, _| s.precision.map(|asked| text(precision_key::show(asked))) },
    Key { name: "max_hops", group: Group::Extent, form: Form::Value("N"),
        help: "The hops that a state point may take to reach its precision, over all its replicas [default: none]",
        is_original: false,
        read: |s, v, _| v.unless("none", precision_key::max_hops).map(|most| s.max_hops = most),
        write: |s, _| s.precision.map(|_| s.max_hops.map_or(text("none"), |most| most.to_string())) },
    Key { name: extent::KEY, group: Group::Extent, form: Form::Table,
        help: "The state points that `dplm resume --only` has extended",
        is_original: false,
        read: |s, v, _| extent::read(v).map(|extended| s.extended = extended),
        write: |s, _| extent::show(s) },

    Key { name: "from", group: Group::Protocol, form: Form::Value("DIR|STATE.h5"),
        help: "Start each replica from its own last state in a finished run, or all from one state of `dplm export`",
        is_original: false,
        read: |s, v, _| source::read_path(s, v),
        write: |s, _| source::show_text(s, |source| &source.path) },
    Key { name: "from_point", group: Group::Protocol, form: Form::Value("KEY=VALUE,..."),
        help: "The state points of that run to start from, as in temperature=0.3,size=40",
        is_original: false,
        read: |s, v, _| source::read_points(s, v),
        write: |s, _| source::show_text(s, |source| &source.points) },
    Key { name: "from_states", group: Group::Protocol, form: Form::Table,
        help: "What `from` held when the run began, which a run stores so that it no longer needs its source",
        is_original: false,
        read: |s, v, _| source::read_states(s, v),
        write: |s, _| source::show_states(s) },
    key!("equilibrate", Protocol, Form::Value("TIME"), template.equilibrate, |v| v.one(not_negative), show_number,
        "Simulated time before measuring starts, on top of the run's length"),
    key!("stage", Protocol, Form::Table, template.protocol.stages, compound::stages, compound::show_stages,
        "Jumps, holds and ramps of the temperature"),
    key!("ramp_step", Protocol, Form::Value("DT"), template.protocol.ramp_step, |v| v.one(positive), show_number,
        "The largest step in temperature within a ramp of the run file's stages"),

    key!("wavelength", Measurements, Form::Value("LENGTH,..."), template.observables.wavelengths,
        compound::wavelengths, list, "2π/q for F_s and χ4, in lattice spacings"),
    Key { name: "four_point_sampling", group: Group::Measurements, form: Form::Value("FACTOR"),
        help: "Give G4, S4 and ξ4 this many times as many windows, up to 32",
        is_original: false,
        read: |s, v, _| v.one(|text| scalar::count(text, 32)).map(|factor| s.template.observables.four_point_sampling = factor as u32),
        write: |s, _| Some(s.template.observables.four_point_sampling.to_string()) },
    key!("waiting_times", Measurements, Form::Value("TIME,..."), template.observables.waiting_times,
        compound::waiting_times, list, "The origins of two-time MSD and F_s"),
    key!("trajectory", Measurements, Form::Value("GRID"), template.observables.trajectory,
        |v| v.one(compound::frame_grid), |grid| text(compound::show_frame_grid(grid)),
        "Record all positions: linear:DT for a frame every DT, log:N for N frames a decade"),

    key!("checkpoint_every", Job, Form::Value("DURATION"), checkpoint_every,
        |v| v.one(scalar::duration), |every| text(scalar::show_duration(every)),
        "Wall time between checkpoints: 500ms, 30s, 1h"),
    key!("walltime", Job, Form::Value("DURATION"), walltime,
        |v| v.unless("none", scalar::duration),
        |limit: Option<_>| text(limit.map_or("none".into(), scalar::show_duration)),
        "Pause before this much wall time is up: 90s, 24h, 1-12:00:00"),
    key!("wait_for_disk", Job, Form::Value("DURATION"), wait_for_disk,
        |v| v.unless("none", scalar::duration),
        |limit: Option<_>| text(limit.map_or("none".into(), scalar::show_duration)),
        "If checkpoints cannot be written or read, retry for this long; with none, 10m once the job is under way"),
    key!("threads", Job, Form::Value("N"), threads,
        |v| v.unless("auto", |text| scalar::count(text, MOST_THREADS)),
        |threads: Option<usize>| threads.map_or(text("auto"), |n| n.to_string()),
        "Replicas that one process runs at a time; auto is all usable cores, or 1 in a job of several ranks"),
    key!("lazy_limit", Job, Form::Value("BYTES"), lazy_limit,
        |v| v.one(scalar::bytes), |limit| text(scalar::show_bytes(limit)),
        "The memory for one replica's lazy bonds, at which the run checkpoints and stops"),
];

/// A TOML string. No value holds a character that would need an escape.
fn text(value: impl std::fmt::Display) -> String {
    format!("\"{value}\"")
}

fn list(numbers: Vec<f64>) -> String {
    let numbers: Vec<String> = numbers.into_iter().map(show_number).collect();
    format!("[{}]", numbers.join(", "))
}

/// TOML's integers are signed, so other readers need the largest seeds as strings.
fn seed(seed: u64) -> String {
    i64::try_from(seed).map_or(text(seed), |seed| seed.to_string())
}
