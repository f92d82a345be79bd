//! Writing `results.h5`: the attributes, the root group and the notes.

use std::f64::consts::TAU;
use std::path::Path;

use anyhow::ensure;
use hdf5::types::VarLenUnicode;
use hdf5::{Group, H5Type};

use super::axes::{self, Axes, Block, Coordinate};
use super::{Note, RESULTS_FORMAT, Results, file, labelled, replicas};
use crate::analysis::variables::{self, ALPHA, DIFFUSION, Kind, Variable};
use crate::analysis::{Analysis, Estimate, Record, Value, void_exponent};
use crate::replica::Recipe;
use crate::settings::Settings;

/// Analyses a run and writes its results to `path`. `points` holds the replicas of each state
/// point, in the order of [`Settings::state_points`].
pub(crate) fn write_results(
    path: &Path,
    settings: &Settings,
    points: &[Vec<Record>],
) -> anyhow::Result<()> {
    write_merged_results(path, settings, points, &[])
}

/// [`write_results`] for replicas from the runs with the settings `sources`.
pub(crate) fn write_merged_results(
    path: &Path,
    settings: &Settings,
    points: &[Vec<Record>],
    sources: &[&Settings],
) -> anyhow::Result<()> {
    let mut layout = Layout::new(settings, points)?;
    file::write(path, |file| {
        layout.write_root(file)?;
        if sources.len() > 1 {
            let texts = sources
                .iter()
                .map(|source| file::unicode(&source.to_toml()));
            let texts = texts.collect::<hdf5::Result<Vec<_>>>()?;
            // As a dataset, since an attribute holds no more than 64 kB.
            let dataset = file
                .create_group("merged")?
                .new_dataset::<VarLenUnicode>()
                .shape(texts.len())
                .create("settings")?;
            dataset.write_raw(&texts)?;
            file::set_text(&dataset, "long_name", "run file of each merged run")?;
        }
        Ok(replicas::write(&file.create_group("replicas")?, layout)?)
    })
}

/// What [`Results::read`] would find after [`write_results`], without a file on disk.
pub(crate) fn analyse(settings: &Settings, points: &[Vec<Record>]) -> anyhow::Result<Results> {
    let file = file::in_memory()?;
    Layout::new(settings, points)?.write_root(&file)?;
    Results::of(&file)
}

/// A run's state points with their replicas, and the axes that they share.
pub(super) struct Layout<'a> {
    settings: &'a Settings,
    pub recipes: Vec<Recipe>,
    pub points: &'a [Vec<Record>],
    /// Temperature and void fraction.
    pub grid: [Coordinate; 2],
    pub axes: Axes<'a>,
}

impl<'a> Layout<'a> {
    fn new(settings: &'a Settings, points: &'a [Vec<Record>]) -> anyhow::Result<Self> {
        let recipe = |(temperature, fraction)| settings.recipe(temperature, fraction, 0);
        let recipes: Vec<Recipe> = settings.state_points().map(recipe).collect();
        ensure!(
            recipes.len() == points.len(),
            "the replicas do not match the state points"
        );
        let (temperatures, fractions) = (&settings.temperatures, &settings.void_fractions);
        let grid = [
            Coordinate::new("temperature", "temperature", temperatures.clone()),
            Coordinate::new("void_fraction", "void fraction", fractions.clone()),
        ];
        let axes = Axes::new(settings.first_recipe(), points);
        Ok(Self {
            settings,
            recipes,
            points,
            grid,
            axes,
        })
    }

    fn write_root(&mut self, root: &Group) -> hdf5::Result<()> {
        let template = &self.settings.first_recipe();
        let is_complete = self
            .points
            .iter()
            .flatten()
            .all(|record| record.is_finished);
        RESULTS_FORMAT.stamp(root)?;
        file::set_text(root, "settings", &self.settings.to_toml())?;
        file::set_scalar(root, "seed", template.seed)?;
        file::set_scalar(root, "complete", u8::from(is_complete))?;
        file::set_list(root, "size", template.model.shape.sides())?;
        let analyse = |(recipe, records): (&Recipe, &Vec<Record>)| Analysis::new(recipe, records);
        let analyses: Vec<_> = self.recipes.iter().zip(self.points).map(analyse).collect();
        for variable in variables::ALL.iter().filter(|v| (v.applies)(template)) {
            let values: Vec<_> = analyses.iter().map(|all| all.values(variable)).collect();
            write_variable(
                root,
                variable,
                &self.grid,
                &self.axes.of(variable.axes),
                &values,
            )?;
        }
        let mut notes = notes_of(&self.recipes, &analyses);
        write_alpha(root, &self.grid, &self.recipes, &analyses, &mut notes)?;
        write_notes(&root.create_group("notes")?, &notes)
    }
}

/// Writes a variable and its `_err` twin. `values` has one list for each place along `outer`.
fn write_variable(
    group: &Group,
    variable: &Variable,
    outer: &[Coordinate],
    inner: &[Coordinate],
    values: &[&[(Vec<i32>, Value)]],
) -> hdf5::Result<()> {
    let array = Dense {
        group,
        outer,
        inner,
        values,
    };
    let Variable {
        name,
        long_name,
        kind,
        ..
    } = variable;
    match kind {
        Kind::Measured | Kind::Plain => {
            array.write(name, long_name, f64::NAN, |value| value.estimate.value)?
        }
        Kind::Count | Kind::MeasuredCount => {
            array.write(name, long_name, 0, |value| value.count)?
        }
    }
    if matches!(kind, Kind::Measured | Kind::MeasuredCount) {
        let long_name = format!("standard error of {name}");
        array.write(&format!("{name}_err"), &long_name, f64::NAN, |value| {
            value.estimate.error
        })?;
    }
    Ok(())
}

struct Dense<'a> {
    group: &'a Group,
    outer: &'a [Coordinate],
    inner: &'a [Coordinate],
    values: &'a [&'a [(Vec<i32>, Value)]],
}

impl Dense<'_> {
    fn write<T: H5Type + Copy>(
        &self,
        name: &str,
        long_name: &str,
        unknown: T,
        part: fn(&Value) -> T,
    ) -> hdf5::Result<()> {
        let axes = [self.outer, self.inner].concat();
        let mut dense = vec![unknown; axes::size(&axes)];
        for (values, known) in dense.chunks_mut(axes::size(self.inner)).zip(self.values) {
            let mut block = Block {
                axes: self.inner,
                values,
            };
            known
                .iter()
                .for_each(|(key, value)| block.set(key, part(value)));
        }
        labelled::create::<T>(self.group, name, long_name, &axes)?.write_raw(&dense)
    }
}

fn write_alpha(
    group: &Group,
    [temperatures, void_fractions]: &[Coordinate; 2],
    recipes: &[Recipe],
    analyses: &[Analysis],
    notes: &mut Vec<Note>,
) -> hdf5::Result<()> {
    let point = |(recipe, analysis): (&Recipe, &Analysis)| {
        // Voids are whole, so a small lattice's real fraction can be far from the one asked for.
        let fraction = f64::from(recipe.model.voids()) / f64::from(recipe.model.shape.sites());
        (fraction, analysis.get(DIFFUSION, &[]))
    };
    let points: Vec<_> = recipes.iter().zip(analyses).map(point).collect();
    let mut values = Vec::new();
    for (&temperature, row) in temperatures
        .values
        .iter()
        .zip(points.chunks(void_fractions.values.len()))
    {
        let estimate = void_exponent(row).unwrap_or_else(|reason| {
            let (variable, void_fraction, q) = (ALPHA.name.into(), f64::NAN, f64::NAN);
            notes.push(Note {
                variable,
                temperature,
                void_fraction,
                q,
                reason,
            });
            Estimate::UNKNOWN
        });
        values.push((Vec::new(), Value { estimate, count: 0 }));
    }
    let values: Vec<_> = values.chunks(1).collect();
    write_variable(
        group,
        ALPHA,
        std::slice::from_ref(temperatures),
        &[],
        &values,
    )
}

fn notes_of(recipes: &[Recipe], analyses: &[Analysis]) -> Vec<Note> {
    let mut notes = Vec::new();
    for (recipe, analysis) in recipes.iter().zip(analyses) {
        notes.extend(analysis.remarks.iter().map(|remark| {
            Note {
                variable: remark.variable.into(),
                temperature: recipe.model.temperature,
                void_fraction: recipe.model.void_fraction,
                q: remark
                    .wave
                    .map_or(f64::NAN, |wave| TAU / recipe.observables.wavelengths[wave]),
                reason: remark.reason.clone(),
            }
        }));
    }
    notes
}

fn write_notes(group: &Group, notes: &[Note]) -> hdf5::Result<()> {
    let axis = [Coordinate::numbered(
        "note",
        "number of the note",
        0,
        notes.len(),
    )];
    let texts = |name: &str, long_name: &str, part: fn(&Note) -> &str| {
        let texts: hdf5::Result<Vec<_>> =
            notes.iter().map(|note| file::unicode(part(note))).collect();
        // Filters cannot reach the text of variable-length strings.
        let dataset = group
            .new_dataset::<VarLenUnicode>()
            .shape(notes.len())
            .create(name)?;
        dataset.write_raw(&texts?)?;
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
    numbers("at_temperature", "temperature", |note| note.temperature)?;
    numbers("at_void_fraction", "void fraction; NaN for all", |note| {
        note.void_fraction
    })?;
    numbers("at_q", "wavenumber; NaN for all", |note| note.q)
}
