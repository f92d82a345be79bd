//! Reading the run or the state file that a new run starts from. Nothing here writes to it.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use anyhow::{Context, bail, ensure};
use xxhash_rust::xxh3::Xxh3Default;

use super::lineage::equilibrium_by_construction;
use super::{ReplicaFiles, RunDir, hdf5};
use crate::codec::Transient;
use crate::model::{BondStore, Configuration, Species};
use crate::observables::ends_in_equilibrium;
use crate::recipe::{Lineage, Source, StartingStates, StatePoint};
use crate::replica::Progress;
use crate::study::{Overrides, Settings, SettingsError};

/// A source that has been read.
pub(super) struct OpenSource {
    /// What a new run takes over, with the source itself.
    pub inherited: Settings,
    /// The source's own run file.
    pub run_file: String,
    pub content: Content,
    /// Each setting in which the replicas did not all end alike, with its lowest and highest value.
    unlike_ends: Vec<(&'static str, [f64; 2])>,
}

type Opened = (OpenSource, StartingStates, Lineage);

pub(super) enum Content {
    State(Box<Configuration>),
    /// Each with where it stood when it was looked at.
    Replicas(Vec<(ReplicaFiles, Progress)>),
}

/// `given`, with all that follows from its `from` if it has one. If `out` holds a run already, that
/// stands in for the source, which may be gone.
pub(crate) fn with_source(
    given: Overrides,
    out: Option<&Path>,
) -> Result<Overrides, SettingsError> {
    let Some(asked) = given.source()? else {
        return Ok(given);
    };
    let stored = out.map(RunDir::stored_settings).transpose()?.flatten();
    if let Some(stored) = stored {
        return continue_from(given, &asked, &stored);
    }
    let opened = OpenSource::open(&asked).map_err(|error| explain(&given, &error))?;
    if asked.states.is_some() && !opened.has_states_of(&asked) {
        return Err(given.source_error(format!(
            "{} no longer holds the states that from_states describes; leave that line out to start from those that it has now",
            asked.path
        )));
    }
    if let Some((key, [low, high])) = opened.unlike_ends.iter().find(|(key, _)| !given.gives(key)) {
        return Err(given.source_error(format!(
            "the replicas of {} ended at different {key}s, from {low:.5} to {high:.5}; \
             choose the one to go on at with --{key}",
            asked.path
        )));
    }
    let settings = given.resolve_against(&opened.inherited)?;
    if let Content::State(state) = &opened.content {
        for recipe in settings
            .scan_points()
            .map(|scan_point| scan_point.first_recipe())
        {
            // Kinds that are yet to be drawn may jam it too, and it then counts as frozen.
            let (geometry, own) = (recipe.geometry(), state.lattice.geometry());
            if geometry.with_boundaries(own.boundaries()) == own && state.lattice.is_jammed() {
                let reason = "lattice: no particle that may move has a void beside it";
                return Err(given.source_error(format!("{}: {reason}", asked.path)));
            }
        }
    }
    Ok(given.inheriting(&opened.inherited))
}

fn explain(given: &Overrides, error: &anyhow::Error) -> SettingsError {
    let refusal = given.source_error(format!("{error:#}"));
    refusal.transient_if(is_transient(error))
}

fn is_transient(error: &anyhow::Error) -> bool {
    error.chain().any(|cause| {
        (cause.downcast_ref::<std::io::Error>()).is_some_and(Transient::is_transient)
            || (cause.downcast_ref::<SettingsError>()).is_some_and(Transient::is_transient)
    })
}

fn continue_from(
    given: Overrides,
    asked: &Source,
    stored: &Settings,
) -> Result<Overrides, SettingsError> {
    let rule = "To go on with that run use `dplm resume`, and for a new start another --out";
    let Some(old) = &stored.template.source else {
        let reason = format!("the existing run did not start from stored states. {rule}");
        return Err(given.source_error(reason));
    };
    let is_same = OpenSource::open(asked).map(|opened| opened.has_states_of(old));
    match (
        (&asked.path, &asked.points) == (&old.path, &old.points),
        is_same,
    ) {
        (_, Ok(true)) | (true, Err(_)) => {}
        (true, Ok(false)) => log::warn!(
            "{} has changed since this run began, and the run keeps the states that it copied then; \
             to start from the new ones, use another --out",
            asked.path
        ),
        (false, Err(error)) if is_transient(&error) => return Err(explain(&given, &error)),
        (false, _) => {
            let reason = format!(
                "the existing run started from other states, in {}. {rule}",
                old.path
            );
            return Err(given.source_error(reason));
        }
    }
    Ok(given.inheriting(stored))
}

impl OpenSource {
    pub fn open(source: &Source) -> anyhow::Result<Self> {
        let path = Path::new(&source.path);
        let kind = path.metadata().with_context(|| {
            format!(
                "takes a run's folder or a state of `dplm export`, and cannot read {}",
                source.path
            )
        })?;
        ensure!(
            kind.is_dir() || kind.is_file(),
            "{} is neither a folder nor a file",
            source.path
        );
        let (mut opened, states, lineage) = match kind.is_dir() {
            true => Self::of_run(path, &source.points)?,
            false if source.points.is_empty() => {
                Self::of_file(path).context(source.path.clone())?
            }
            false => bail!(
                "{} is one state, so from_point has nothing to choose",
                source.path
            ),
        };
        opened.inherited.template.source = Some(Source {
            lineage: Some(lineage),
            states: Some(states),
            ..source.clone()
        });
        Ok(opened)
    }

    pub fn has_states_of(&self, source: &Source) -> bool {
        let own = self.inherited.template.source.as_ref();
        let both = (own.and_then(|own| own.states.clone())).zip(source.states.as_ref());
        // The history bears on the noise alone, and a run keeps the one that it began with.
        both.is_some_and(|(own, states)| {
            let history = states.history;
            StartingStates { history, ..own } == *states
        })
    }

    fn of_file(path: &Path) -> anyhow::Result<Opened> {
        let mut exported = hdf5::read_state(path)?;
        let Configuration { lattice, bonds } = &mut exported.state;
        let mut hasher = Xxh3Default::new();
        let bond_hashes = lattice
            .realised_bonds()
            .map(|(bond, k, l)| bonds.word(bond, k, l));
        for number in lattice.labels.iter().copied().chain(bond_hashes) {
            hasher.update(&number.to_le_bytes());
        }
        if !exported.state.bonds.numbering.is_identity() {
            hasher.update(&Vec::from_iter(
                exported.state.kinds().into_iter().map(|kind| kind as u8),
            ));
        }
        let Species { types, is_negative } = &exported.state.bonds.species;
        hasher.update(types);
        hasher.update(&Vec::from_iter(is_negative.iter().copied().map(u8::from)));
        let mut inherited = exported.settings;
        let mut equilibrium_at =
            equilibrium_by_construction(&inherited, &Vec::from_iter(inherited.points()));
        if exported.is_edited {
            equilibrium_at.clear();
        }
        let lineage = Lineage::of(&inherited, None, equilibrium_at);
        inherited.set_temperatures(&[present_temperature(&inherited, exported.temperature)]);
        inherited.template.model.field = exported.field;
        let mut states = states(&hasher, None, &inherited);
        states.history = exported.history;
        let opened = Self {
            inherited,
            run_file: exported.run_file,
            content: Content::State(Box::new(exported.state)),
            unlike_ends: Vec::new(),
        };
        Ok((opened, states, lineage))
    }

    fn of_run(path: &Path, selection: &str) -> anyhow::Result<Opened> {
        let (run, name) = (RunDir::open(path)?, path.display());
        let points = run.settings().select("from_point", selection)?;
        let first = points
            .first()
            .context("from_point chooses no state point")?;
        let mut inherited = run.settings().at(first);
        for (key, value) in &first.scanned {
            ensure!(
                points
                    .iter()
                    .all(|point| point.value_of(key) == Some(value)),
                "{name} scans {key}; choose one of its values with from_point, as in {key}={value}"
            );
        }
        let values = |value: fn(&StatePoint) -> f64| {
            let mut values = Vec::from_iter(points.iter().map(value));
            values.sort_by(f64::total_cmp);
            values.dedup();
            values
        };
        inherited.set_temperatures(&values(|point| point.temperature));
        inherited.set_void_fractions(&values(|point| point.void_fraction));
        let counts = points
            .iter()
            .map(|point| run.replicas_at(point).count() as u32);
        inherited.replicas = counts.min().unwrap_or(0);
        let has_protocol = !inherited.template.protocol.is_empty();
        ensure!(
            !has_protocol || inherited.temperatures().len() == 1,
            "{name} began its stages at several temperatures; choose one with from_point, as in temperature={}",
            first.temperature
        );

        // Only a finished replica is the same whenever it is read.
        let (mut replicas, mut hasher) = (Vec::new(), Xxh3Default::new());
        let mut equilibrium_at = inherited.temperatures();
        for point in &points {
            let records = run.gather(point, drop)?;
            if !ends_in_equilibrium(&run.settings().recipe_at(point, 0), &records) {
                equilibrium_at.retain(|&temperature| temperature != point.temperature);
            }
            let all = run.replicas_at(point).zip(records);
            for (files, record) in all.take(inherited.replicas as usize) {
                let progress = files.inspect(&mut 0)?.map(|found| found.header.progress);
                let progress = progress.filter(|_| record.is_finished);
                let progress = progress.with_context(|| {
                    format!(
                        "replica {} of {name} is not finished; finish it with `dplm resume`, or start \
                         from its present state with `dplm export`",
                        files.name()
                    )
                })?;
                hasher.update(&files.recipe().stream_id().to_le_bytes());
                hasher.update(&progress.hops.to_le_bytes());
                hasher.update(&progress.time.to_le_bytes());
                replicas.push((files, progress));
            }
        }
        let lineage = Lineage::of(&inherited, Some(inherited.replicas), equilibrium_at);
        let mut unlike_ends = Vec::new();
        if has_protocol {
            let [temperatures, fields] = end_of_protocol(&inherited, &replicas)?;
            inherited.set_temperatures(&[temperatures[1]]);
            inherited.template.model.field = fields[1];
            unlike_ends = vec![("temperature", temperatures), ("field", fields)];
            unlike_ends.retain(|(_, [low, high])| low < high);
        }
        let states = states(&hasher, Some(inherited.replicas), &inherited);
        let opened = Self {
            inherited,
            run_file: run.settings().to_toml(),
            content: Content::Replicas(replicas),
            unlike_ends,
        };
        Ok((opened, states, lineage))
    }
}

fn states(hasher: &Xxh3Default, replicas: Option<u32>, inherited: &Settings) -> StartingStates {
    let several = Some(inherited.temperatures()).filter(|all| all.len() > 1);
    StartingStates {
        checksum: hasher.digest(),
        history: None,
        replicas,
        temperatures: several.unwrap_or_default(),
        void_fractions: inherited.void_fractions(),
        pinned: inherited.template.model.pinned,
        swap_fraction: inherited.template.model.swap_fraction,
    }
}

/// The lowest and the highest temperature at which the replicas of a protocol stand, and the same of their fields.
fn end_of_protocol(
    settings: &Settings,
    replicas: &[(ReplicaFiles, Progress)],
) -> anyhow::Result<[[f64; 2]; 2]> {
    // Loading is slow, and without such a stage the time alone tells both.
    let stages = &settings.template.protocol.stages;
    let waits_for_energy = stages.iter().any(|stage| stage.ends_itself());
    let mut ranges = [[f64::INFINITY, f64::NEG_INFINITY]; 2];
    for alike in replicas.chunk_by(|(_, a), (_, b)| !waits_for_energy && a.time == b.time) {
        let found = alike[0].0.load(&AtomicBool::new(false))?;
        let replica = found.context("its checkpoints are gone")?.value.replica;
        let temperature = present_temperature(settings, replica.engine().temperature());
        for ([low, high], own) in ranges
            .iter_mut()
            .zip([temperature, replica.engine().field()])
        {
            (*low, *high) = (low.min(own), high.max(own));
        }
    }
    Ok(ranges)
}

/// The last step of a ramp lies half a step short of the temperature that was typed.
fn present_temperature(settings: &Settings, of_engine: f64) -> f64 {
    let protocol = &settings.template.protocol;
    let end = protocol
        .stages
        .iter()
        .rev()
        .find_map(|stage| stage.ramp_to.or(stage.temperature));
    end.filter(|end| (end - of_engine).abs() <= protocol.ramp_step)
        .unwrap_or(of_engine)
}
