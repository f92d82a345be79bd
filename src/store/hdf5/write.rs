//! Writing `results.h5`, with one state point in memory at a time.

use std::collections::HashSet;
use std::f64::consts::TAU;
use std::path::Path;

use hdf5::Group;

use super::axes::{Axes, Coordinate};
use super::spool::Spool;
use super::{RESULTS_FORMAT, file, labelled, on_disk, scans, strings};
use crate::observables::{self, Record};
use crate::recipe::{Recipe, StatePoint};
use crate::stats::{Analysis, Note, Results, ScanAxis, Variable};
use crate::store::atomic_file::folder_of;
use crate::store::{AtomicFile, Error};
use crate::study::{Axis, Settings};

/// Gives the replicas of a state point.
pub(crate) type Gather<'a> = &'a mut dyn FnMut(&StatePoint) -> Result<Vec<Record>, Error>;

/// Analyses a run, and writes a file that is to become `path`. `merged` holds the settings of the
/// runs that its replicas come from, if they are several.
pub(in crate::store) fn write_results_beside(
    path: &Path,
    settings: &Settings,
    merged: &[&Settings],
    gather: Gather,
) -> anyhow::Result<AtomicFile> {
    let analysed = Analysed::new(settings, path, gather)?;
    on_disk::write_beside(path, |file| {
        if merged.len() > 1 {
            // As a dataset, since an attribute holds no more than 64 kB.
            let texts: Vec<_> = merged.iter().map(|source| source.to_toml()).collect();
            let dataset = strings::put(&file.create_group("merged")?, "settings", &texts)?;
            file::set_text(&dataset, "long_name", "run file of each merged run")?;
        }
        analysed.write(file)
    })
}

/// The root group and the notes of such a file, without writing it. Temporary files go beside `near`.
pub(crate) fn analyse(settings: &Settings, near: &Path, gather: Gather) -> anyhow::Result<Results> {
    let (file, mut analysed) = (file::in_memory()?, Analysed::new(settings, near, gather)?);
    analysed.of_replicas.clear();
    analysed.write(&file)?;
    Results::of(&file)
}

/// A run whose state points have all been analysed.
struct Analysed<'a> {
    settings: &'a Settings,
    axes: Axes,
    of_points: Vec<Spool>,
    of_temperatures: Vec<Spool>,
    of_replicas: Vec<Spool>,
    /// Only a run with branches has any.
    of_states: Vec<Spool>,
    /// At each state point.
    replicas: Vec<usize>,
    notes: Vec<Note>,
    is_complete: bool,
}

impl<'a> Analysed<'a> {
    fn new(settings: &'a Settings, path: &Path, gather: Gather) -> Result<Self, Error> {
        let of_any_scan_point = |list: fn(&Recipe) -> Vec<&'static Variable>| {
            let mut seen = HashSet::new();
            let all = settings
                .scan_points()
                .flat_map(|scan_point| list(&scan_point.first_recipe()));
            all.filter(|variable| seen.insert(variable.name))
                .collect::<Vec<_>>()
        };
        let spools = |variables: Vec<&'static Variable>| {
            variables
                .into_iter()
                .map(|variable| Spool::new(variable, folder_of(path)))
                .collect()
        };
        let (spanning, of_points) = of_any_scan_point(observables::variables)
            .into_iter()
            .partition(|variable| variable.spans_void_fractions);
        let mut analysed = Self {
            settings,
            of_points: spools(of_points),
            of_temperatures: spools(spanning),
            of_replicas: spools(of_any_scan_point(observables::replica_variables)),
            of_states: spools(of_any_scan_point(observables::state_variables)),
            axes: Axes::default(),
            replicas: Vec::new(),
            notes: Vec::new(),
            is_complete: true,
        };
        for scan_point in settings.scan_points() {
            analysed.add_scan_point(&scan_point, path, gather)?;
        }
        Ok(analysed)
    }

    fn add_scan_point(
        &mut self,
        settings: &Settings,
        path: &Path,
        gather: Gather,
    ) -> Result<(), Error> {
        let first = settings.first_recipe();
        let (of_points, of_replicas) = (
            observables::variables(&first),
            observables::replica_variables(&first),
        );
        let of_states = observables::state_variables(&first);
        self.axes
            .begin_scan_point(&first, &[&of_points[..], &of_replicas, &of_states].concat());
        for spool in self.of_points.iter_mut().chain(&mut self.of_temperatures) {
            spool.begin_scan_point(&of_points);
        }
        for spool in &mut self.of_replicas {
            spool.begin_scan_point(&of_replicas);
        }
        for &temperature in &settings.temperatures() {
            let mut points = Vec::new();
            for &fraction in &settings.void_fractions() {
                let recipe = settings.recipe(temperature, fraction, 0);
                let records = gather(&recipe.state_point())?;
                let mut analysis = self
                    .add_point(&recipe, &records)
                    .map_err(Error::writing(path))?;
                analysis.keep_single_values();
                points.push((recipe, analysis));
            }
            let analysis = observables::analyse_temperature(&points);
            push(&mut self.of_temperatures, &analysis, &mut self.axes)
                .map_err(Error::writing(path))?;
            self.add_notes(&points[0].0, f64::NAN, &analysis);
        }
        Ok(())
    }

    fn add_point(&mut self, recipe: &Recipe, records: &[Record]) -> std::io::Result<Analysis> {
        self.replicas.push(records.len());
        self.is_complete &= records.iter().all(|record| record.is_finished);
        for record in records {
            push(
                &mut self.of_replicas,
                &observables::analyse_replica(recipe, record),
                &mut self.axes,
            )?;
        }
        for analysis in observables::analyse_states(recipe, records) {
            push(&mut self.of_states, &analysis, &mut self.axes)?;
        }
        let mut analysis = observables::analyse(recipe, records);
        if let Some(precision) = self.settings.run_length_at(&recipe.state_point()).precision {
            precision.annotate(recipe, records, &mut analysis);
        }
        push(&mut self.of_points, &analysis, &mut self.axes)?;
        self.add_notes(recipe, recipe.model.void_fraction, &analysis);
        Ok(analysis)
    }

    fn add_notes(&mut self, recipe: &Recipe, void_fraction: f64, analysis: &Analysis) {
        let wavelengths = &recipe.observables.wavelengths;
        self.notes.extend(analysis.notes.iter().map(|note| {
            Note {
                variable: note.variable.into(),
                scanned: recipe.scanned.clone(),
                temperature: recipe.model.temperature,
                void_fraction,
                q: note
                    .wave
                    .and_then(|wave| wavelengths.get(wave))
                    .map_or(f64::NAN, |wavelength| TAU / wavelength),
                reason: note.reason.clone(),
            }
        }));
    }

    fn write(mut self, root: &Group) -> anyhow::Result<()> {
        let template = &self.settings.template;
        let (temperatures, void_fractions) =
            (self.settings.temperatures(), self.settings.void_fractions());
        RESULTS_FORMAT.stamp(root)?;
        file::set_text(root, "settings", &self.settings.to_toml())?;
        file::set_scalar(root, "seed", template.seed)?;
        file::set_scalar(root, "complete", u8::from(self.is_complete))?;
        let scans: Vec<ScanAxis> = self.settings.scans().iter().map(Axis::axis).collect();
        if scans.iter().all(|scan| scan.key != "size") {
            file::set_list(root, "size", template.model.shape.sides())?;
        }

        let most = self.replicas.iter().copied().max().unwrap_or(0);
        let replicas = root.create_group("replicas")?;
        let has_one_ancestor = self.settings.first_recipe().has_one_ancestor();
        scans::write(&replicas, &scans)?;
        let mut outer = scans::write(root, &scans)?;
        outer.extend([
            Coordinate::new("temperature", "temperature", temperatures.clone()),
            Coordinate::new("void_fraction", "void fraction", void_fractions.clone()),
            Coordinate::numbered("replica", "place of the replica in this file", 0, most),
        ]);
        let states = template.branched_states().unwrap_or(0) as usize;
        let state = Coordinate::numbered("state", "number of the starting state", 0, states);
        let by_state = [&outer[..scans.len() + 2], &[state]].concat();
        let scan_points = self.settings.scan_point_count();
        for (group, spools, outer, runs) in [
            (
                root,
                self.of_temperatures,
                &outer[..scans.len() + 1],
                vec![temperatures.len(); scan_points],
            ),
            (
                root,
                self.of_points,
                &outer[..scans.len() + 2],
                vec![void_fractions.len(); scan_points * temperatures.len()],
            ),
            (
                root,
                self.of_states,
                &by_state[..],
                vec![states; self.replicas.len()],
            ),
            (&replicas, self.of_replicas, &outer[..], self.replicas),
        ] {
            for spool in spools {
                spool.write(group, outer, &runs, has_one_ancestor, &mut self.axes)?;
            }
        }
        Ok(write_notes(
            &root.create_group("notes")?,
            &scans,
            &self.notes,
        )?)
    }
}

fn push(spools: &mut [Spool], analysis: &Analysis, axes: &mut Axes) -> std::io::Result<()> {
    spools
        .iter_mut()
        .try_for_each(|spool| spool.push(analysis, axes))
}

fn write_notes(group: &Group, scans: &[ScanAxis], notes: &[Note]) -> hdf5::Result<()> {
    let axis = [Coordinate::numbered(
        "note",
        "number of the note",
        0,
        notes.len(),
    )];
    let texts = |name: &str, long_name: &str, part: fn(&Note) -> &str| {
        let texts: Vec<_> = notes.iter().map(part).collect();
        let dataset = strings::put(group, name, &texts)?;
        labelled::label(group, &dataset, long_name, &axis)
    };
    let numbers = |name: &str, long_name: &str, part: fn(&Note) -> f64| {
        let numbers: Vec<f64> = notes.iter().map(part).collect();
        labelled::create::<f64>(group, name, long_name, &axis)?.write_raw(&numbers)
    };
    texts(
        "variable",
        "the variable that the note is about, or all",
        |note| &note.variable,
    )?;
    texts("reason", "why it is NaN or needs care", |note| &note.reason)?;
    scans::write_places(group, scans, notes, &axis)?;
    numbers("at_temperature", "temperature", |note| note.temperature)?;
    numbers("at_void_fraction", "void fraction; NaN for all", |note| {
        note.void_fraction
    })?;
    numbers("at_q", "wavenumber; NaN for all", |note| note.q)
}
