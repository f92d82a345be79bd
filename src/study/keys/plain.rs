//! The table of the settings, but for the two whose values name other settings.

use super::compound::list;
use super::geometry::{self, INIT};
use super::key::{Category, Form, Key};
use super::{compound, functions, precision, source, types};
use crate::engine::{Algorithm, ClockKind};
use crate::model::{BondStorage, Disorder, Rate};
use crate::observables;
use crate::recipe::Length;
use crate::study::settings::{MOST_REPLICAS, MOST_THREADS};
use crate::study::syntax::error::Result;
use crate::study::syntax::scalar::{
    self, Choice, not_negative, number, positive, show_number, switch,
};
use crate::study::syntax::value::Value;

/// Every key, group by group: those of the table below, and the switch of each measurement.
pub(super) fn all() -> impl Iterator<Item = Key> {
    let switches = observables::all()
        .into_iter()
        .filter_map(move |measurement| {
            Some(Key {
                name: measurement.name(),
                category: Category::Measurements,
                form: Form::Switch,
                help: measurement.switch()?,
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
    ($name:literal, $category:ident, $form:expr, $($field:ident).+, $read:expr, $write:expr, $help:literal) => {
        Key {
            name: $name,
            category: Category::$category,
            form: $form,
            help: $help,
            read: |settings, value, _| {
                let read: fn(&Value) -> Result<_> = $read;
                read(value).map(|field| settings.$($field).+ = field)
            },
            write: |settings, _| Some($write(settings.$($field).+.clone())),
        }
    };
    ($name:literal, $category:ident, $choice:ident, $($field:ident).+, $help:literal) => {
        key!($name, $category, Form::Choice($choice.names), $($field).+,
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
    Key { name: "temperature", category: Category::StatePoints, form: Form::Value("T,..."),
        help: "One temperature, a comma-separated list, or a range: linear:0.2:0.5:4, log:…, inverse:… (even in 1/T)",
        read: |s, v, _| compound::axis(v).map(|values| s.set_temperatures(&values)),
        write: |s, _| Some(list(s.temperatures())) },
    Key { name: "void_fraction", category: Category::StatePoints, form: Form::Value("FRACTION,..."),
        help: "The fraction of empty sites; two lists make a grid",
        read: |s, v, _| compound::void_fractions(v).map(|values| s.set_void_fractions(&values)),
        write: |s, _| Some(list(s.void_fractions())) },

    key!("size", Model, Form::Value("L"), template.model.shape, |v| v.one(compound::shape), text,
        "The side of a square box, or 200x100, or 20x20x20"),
    key!("walls", Model, Form::Value("AXIS,..."), template.model.boundaries.closed, geometry::walls, geometry::show_walls,
        "The axes that are closed, such as y or x,y; the others are periodic"),
    key!("wall_energy", Model, Form::Value("ENERGY"), template.model.boundaries.wall_energy, |v| v.one(number), show_number,
        "The energy of a particle beside the lower wall of the last axis"),
    key!("pinned", Model, Form::Value("FRACTION"), template.model.pinned, |v| v.one(number), show_number,
        "The fraction of the particles that never move; averages are over the others"),
    key!("swap_fraction", Model, Form::Value("FRACTION"), template.model.swap_fraction, |v| v.one(number), show_number,
        "The fraction of the particles that can trade places with any neighbour; the void fraction may then be 0"),
    key!("types", Model, Form::Value("FRACTION,..."), template.model.types, |v| v.many(number), list,
        "The fraction of the particles that has each type, such as 0.8,0.2; types count from 1"),
    key!("pair_energy", Model, Form::Value("MATRIX"), template.model.pair_energy, types::matrix, types::show_matrix,
        "A symmetric matrix by type that is added to each bond's energy, such as '[[0,0.3],[0.3,0]]'"),
    key!("field", Model, Form::Value("F"), template.model.field, |v| v.one(number), show_number,
        "A force F·q along x on each particle of charge q"),
    key!("charge", Model, Form::Value("Q,..."), template.model.charge, types::charge, types::show_charge,
        "uniform (all 1), random (half 1 and half -1), or one for each type"),
    key!("disorder", Model, DISORDER, template.model.disorder, "What a bond's energy depends on"),
    Key { name: "mixture", category: Category::Model, form: Form::Entries("KEY=VALUE,..."),
        help: "One part of g(V), a band or a point mass: low=0,high=1,weight=1 or at=1,weight=9; may be repeated [default: low=-0.5,high=0.5]",
        read: |s, v, _| compound::mixture(v).map(|g| s.template.model.distribution = g),
        write: |s, _| compound::show_mixture(&s.template.model.distribution) },
    Key { name: "gaussian", category: Category::Model, form: Form::Entries("KEY=VALUE,..."),
        help: "g(V) as a truncated Gaussian: mean=0,sigma=0.25,low=-1,high=1",
        read: |s, v, _| compound::gaussian(v).map(|g| s.template.model.distribution = g),
        write: |s, _| compound::show_gaussian(&s.template.model.distribution) },
    key!("rate", Model, RATE, template.model.rate.kind, "How a hop's rate follows from its energy change"),
    key!("e0", Model, Form::Value("ENERGY"), template.model.rate.e0, |v| v.one(number), show_number,
        "The barrier E0 of every hop"),
    key!("w0", Model, Form::Value("RATE"), template.model.rate.w0, |v| v.one(number), show_number,
        "The attempt frequency w0"),

    key!("engine", Method, ENGINE, template.engine, "The algorithm; auto takes the fastest, which matters in a cold glass"),
    key!("bonds", Method, BONDS, template.bonds, "How bond energies are stored"),
    key!("clock", Method, CLOCK, template.clock, "The waiting time between hops"),
    Key { name: "init", category: Category::Method, form: Form::Choice(INIT.names),
        help: "Start in equilibrium, at infinite temperature, or as a film in equilibrium with its vapour",
        read: |s, v, _| geometry::read_init(s, v),
        write: |s, _| Some(text(geometry::init_name(s))) },
    key!("seed", Method, Form::Value("N"), template.seed, |v| v.one(scalar::whole), seed,
        "With the state point and a replica's number, it fixes the trajectory"),

    key!("replicas", RunLength, Form::Value("N"), replicas,
        |v| v.one(|text| scalar::count(text, MOST_REPLICAS)).map(|n| n as u32), |n: u32| n.to_string(),
        "Independent replicas for each state point [default: the ranks or threads at the first start, at least 8; with --precision 8, which is then the least]"),
    Key { name: "branches", category: Category::RunLength, form: Form::Value("K"),
        help: "With --from DIR, start this many replicas from each state, and measure the propensities",
        read: |_, v, _| source::branches(v).map(drop),
        write: |s, _| source::show_branches(s) },
    Key { name: "time", category: Category::RunLength, form: Form::Value("TIME"), help: "The run's length in simulated time",
        read: |s, v, _| v.one(positive).map(|time| s.length = Length::Time(time)),
        write: |s, _| match s.length { Length::Time(time) => Some(show_number(time)), _ => None } },
    Key { name: "relaxations", category: Category::RunLength, form: Form::Value("N"),
        help: "The run's length in each replica's own relaxation time",
        read: |s, v, _| v.one(positive).map(|count| s.length = Length::Relaxations(count)),
        write: |s, _| match s.length { Length::Relaxations(count) if s.precision.is_none() => Some(show_number(count)), _ => None } },
    Key { name: "precision", category: Category::RunLength, form: Form::Value("NAME=ERROR,..."),
        help: "Run each state point until these relative errors are reached: diffusion=0.03; also tau_alpha, beta, beta_central, chi4_tau_alpha, chi4_peak, mobility",
        read: |s, v, _| precision::read(v).map(|precision| s.set_precision(precision)),
        write: |s, _| s.precision.map(|asked| text(precision::show(asked))) },
    Key { name: "max_hops", category: Category::RunLength, form: Form::Value("N"),
        help: "The hops that a state point may take to reach its precision, over all its replicas [default: none]",
        read: |s, v, _| v.unless("none", precision::max_hops).map(|most| s.max_hops = most),
        write: |s, _| s.precision.map(|_| s.max_hops.map_or(text("none"), |most| most.to_string())) },

    Key { name: "from", category: Category::Protocol, form: Form::Value("DIR|STATE.h5"),
        help: "Start each replica from its own last state in a finished run, or all from one state of `dplm export`",
        read: |s, v, _| source::read_path(s, v),
        write: |s, _| source::show_text(s, |source| &source.path) },
    Key { name: "from_point", category: Category::Protocol, form: Form::Value("KEY=VALUE,..."),
        help: "The state points of that run to start from, as in temperature=0.3,size=40",
        read: |s, v, _| source::read_points(s, v),
        write: |s, _| source::show_text(s, |source| &source.points) },
    Key { name: "from_states", category: Category::Protocol, form: Form::Table,
        help: "What `from` held when the run began, which a run stores so that it no longer needs its source",
        read: |s, v, _| source::read_states(s, v),
        write: |s, _| source::show_states(s) },
    key!("equilibrate", Protocol, Form::Value("TIME"), template.equilibrate, |v| v.one(not_negative), show_number,
        "Simulated time before measuring starts, on top of the run's length"),
    key!("stage", Protocol, Form::Entries("KEY=VALUE,..."), template.protocol.stages, compound::stages, compound::show_stages,
        "A jump, hold or ramp: temperature=0.2,time=100 or ramp_to=0.2,ramp_rate=10; it may end at until_energy or until_fictive_temperature; may be repeated [default: none]"),
    key!("ramp_step", Protocol, Form::Value("DT"), template.protocol.ramp_step, |v| v.one(positive), show_number,
        "The largest step in temperature within a ramp"),
    key!("bins", Protocol, Form::Value("N"), template.protocol.bins, |v| v.one(compound::bins), |n: usize| n.to_string(),
        "The intervals of temperature over which a ramp is averaged; a stage may have its own"),

    key!("wavelength", Measurements, Form::Value("LENGTH,..."), template.observables.wavelengths,
        compound::wavelengths, list, "2π/q for F_s and χ4, in lattice spacings"),
    Key { name: "four_point_sampling", category: Category::Measurements, form: Form::Value("FACTOR"),
        help: "Give G4, S4 and ξ4 this many times as many windows, up to 32",
        read: |s, v, _| v.one(|text| scalar::count(text, 32)).map(|factor| s.template.observables.four_point_sampling = factor as u32),
        write: |s, _| Some(s.template.observables.four_point_sampling.to_string()) },
    key!("trap_energy", Measurements, Form::Value("ENERGY"), template.observables.trap_energy, |v| v.one(positive), show_number,
        "How far above the present energy the states of --traps may lie"),
    key!("waiting_times", Measurements, Form::Value("TIME,..."), template.observables.waiting_times,
        compound::waiting_times, list, "The origins of the two-time functions"),
    key!("trajectory", Measurements, Form::Value("GRID"), template.observables.trajectory,
        |v| v.one(compound::frame_grid), |grid| text(compound::show_frame_grid(grid)),
        "Record all positions: linear:DT for a frame every DT, log:N for N frames a decade"),
    functions::OF_STATE,
    functions::OF_WINDOW,

    key!("checkpoint_every", Job, Form::Value("DURATION"), job.checkpoint_every,
        |v| v.one(scalar::duration), |every| text(scalar::show_duration(every)),
        "Wall time between checkpoints: 500ms, 30s, 1h"),
    key!("walltime", Job, Form::Value("DURATION"), job.walltime,
        |v| v.unless("none", scalar::duration),
        |limit: Option<_>| text(limit.map_or("none".into(), scalar::show_duration)),
        "Pause before this much wall time is up: 90s, 24h, 1-12:00:00"),
    key!("wait_for_disk", Job, Form::Value("DURATION"), job.wait_for_disk,
        |v| v.unless("none", scalar::duration),
        |limit: Option<_>| text(limit.map_or("none".into(), scalar::show_duration)),
        "If checkpoints cannot be written or read, retry for this long; with none, 10m once the job is under way"),
    key!("threads", Job, Form::Value("N"), job.threads,
        |v| v.unless("auto", |text| scalar::count(text, MOST_THREADS)),
        |threads: Option<usize>| threads.map_or(text("auto"), |n| n.to_string()),
        "Replicas that one process runs at a time; auto is all usable cores, or 1 in a job of several ranks"),
    key!("lazy_limit", Job, Form::Value("BYTES"), job.lazy_limit,
        |v| v.one(scalar::bytes), |limit| text(scalar::show_bytes(limit)),
        "The memory for one replica's lazy bonds, at which the run checkpoints and stops"),
];

/// A TOML string. No value holds a character that would need an escape.
fn text(value: impl std::fmt::Display) -> String {
    format!("\"{value}\"")
}

/// TOML's integers are signed, so other readers need the largest seeds as strings.
fn seed(seed: u64) -> String {
    i64::try_from(seed).map_or(text(seed), |seed| seed.to_string())
}
