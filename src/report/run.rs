//! One run's results, looked up by the names of their dimensions.

use std::f64::consts::TAU;
use std::fs;
use std::path::{Path, PathBuf};

use super::arrange::Key;
use super::chart::Point;
use super::create_folder;
use super::text::Text;
use crate::analysis::Estimate;
use crate::replica::Recipe;
use crate::settings::{Settings, SettingsError};
use crate::store::RunDir;
use crate::store::hdf5::{Array, Header, Results, write_results};

pub(super) const STATE_POINT: &[&str] = &["temperature", "void_fraction"];
pub(super) const STATE_POINT_AND_Q: &[&str] = &["temperature", "void_fraction", "q"];

pub(super) struct Run {
    pub path: PathBuf,
    pub label: String,
    /// The place of `label` among the report's distinct labels.
    pub number: usize,
    pub settings: Settings,
    pub results: Results,
    /// Each replica's own `bond_mean_t`.
    pub bond_means: Option<Array>,
}

impl Run {
    /// Reads a run's folder or a results file. A temporary file may be written in `scratch`.
    pub fn load(path: &Path, label: &str, number: usize, scratch: &Path) -> anyhow::Result<Self> {
        let read = |file: &Path| {
            let results = Results::read(file)?;
            anyhow::Ok(Self {
                path: path.to_owned(),
                label: label.to_owned(),
                number,
                settings: Settings::from_toml(&results.header.settings)?,
                results,
                bond_means: Results::read_replicas(file, "bond_mean_t")?,
            })
        };
        if path.is_file() {
            if path
                .extension()
                .is_some_and(|extension| extension == "toml")
            {
                let reason =
                    "is a run file; give the --out folder of its `dplm run`, or a results.h5";
                return Err(SettingsError::new(path.display(), reason).into());
            }
            return read(path);
        }
        let dir = RunDir::open(path)?;
        let stored = dir.results_path();
        let header = Header::read(&stored);
        if header
            .as_ref()
            .is_ok_and(|header| header.complete && header.settings == dir.settings().to_toml())
        {
            return read(&stored);
        }
        // The checkpoints of an unfinished run can be ahead of its results file. That file is the
        // job's to write, so the analysis goes through one of our own.
        let gathered = match dir.gather() {
            Ok(gathered) => gathered,
            Err(error) if header.is_ok() => {
                log::warn!("using {} as it stands, because {error}", stored.display());
                return read(&stored);
            }
            Err(error) => return Err(error.into()),
        };
        if header.is_ok()
            && gathered
                .records
                .iter()
                .flatten()
                .all(|record| record.moments.particles == 0)
        {
            return read(&stored);
        }
        gathered
            .fallbacks
            .iter()
            .for_each(|fallback| log::warn!("{fallback}"));
        create_folder(scratch)?;
        let fresh = scratch.join(format!(".report-{}.h5", std::process::id()));
        write_results(&fresh, dir.settings(), &gathered.records)?;
        let run = read(&fresh);
        let _ = fs::remove_file(&fresh);
        run
    }

    pub fn has_protocol(&self) -> bool {
        !self.settings.template.protocol.is_empty()
    }

    /// Every combination of these dimensions' coordinates, the last running fastest.
    pub fn places(&self, dimensions: &[&'static str]) -> Vec<Place<'_>> {
        let root = Place {
            run: self,
            indices: Vec::new(),
        };
        dimensions.iter().fold(vec![root], |places, dimension| {
            places
                .iter()
                .flat_map(|place| place.each(dimension))
                .collect()
        })
    }

    /// One sentence on what was run.
    pub fn description(&self, with_label: bool) -> Text {
        let Settings {
            temperatures,
            void_fractions,
            template,
            ..
        } = &self.settings;
        let count = |n: usize, noun: &str| format!("{n} {noun}{}", if n == 1 { "" } else { "s" });
        let mut parts = vec![
            format!("{} sites", template.model.shape).replace('x', " × "),
            count(temperatures.len(), "temperature"),
            count(void_fractions.len(), "void fraction"),
        ];
        if self.has_protocol() {
            parts.push(format!(
                "a protocol of {}",
                count(template.protocol.stages.len(), "stage")
            ));
        }
        let hops: f64 = self.results.slice("hops", &[]).iter().sum();
        parts.push(format!("{} hops", super::number::significant(hops, 2)));
        let state = if self.results.header.complete {
            "Complete"
        } else {
            "Unfinished"
        };
        let label = if with_label {
            format!("{}: ", self.label)
        } else {
            String::new()
        };
        Text::plain(&label) + Text::styled(&format!("{}. {state}.", parts.join(", ")))
    }
}

/// A choice of one coordinate along some of a run's dimensions.
#[derive(Clone)]
pub(super) struct Place<'a> {
    pub run: &'a Run,
    indices: Vec<(&'static str, usize)>,
}

impl<'a> Place<'a> {
    /// This place at each coordinate of one more dimension; none if the run lacks it.
    pub fn each(&self, dimension: &'static str) -> Vec<Place<'a>> {
        let place = |index| Place {
            run: self.run,
            indices: [&self.indices[..], &[(dimension, index)]].concat(),
        };
        (0..self.run.results.slice(dimension, &[]).len())
            .map(place)
            .collect()
    }

    pub fn index(&self, dimension: &str) -> Option<usize> {
        self.indices
            .iter()
            .find(|(name, _)| *name == dimension)
            .map(|(_, index)| *index)
    }

    /// A variable or a coordinate here; NaN if the run lacks it or it has further dimensions.
    pub fn value(&self, name: &str) -> f64 {
        let lookup = |array: &Array| {
            let index: Option<Vec<usize>> = array
                .dimensions
                .iter()
                .map(|dimension| self.index(dimension))
                .collect();
            array.slice(&index?).first().copied()
        };
        self.run
            .results
            .get(name)
            .and_then(lookup)
            .unwrap_or(f64::NAN)
    }

    pub fn estimate(&self, name: &str) -> Estimate {
        Estimate {
            value: self.value(name),
            error: self.value(&format!("{name}_err")),
        }
    }

    /// The measured values of `name` along `dimension`, against that dimension's coordinate.
    pub fn curve(&self, name: &str, dimension: &'static str) -> Vec<Point> {
        self.curve_against(name, dimension, dimension)
    }

    /// The same, against the variable `abscissa`.
    pub fn curve_against(&self, name: &str, dimension: &'static str, abscissa: &str) -> Vec<Point> {
        let point = |place: Place| {
            let Estimate { value, error } = place.estimate(name);
            value.is_finite().then(|| Point {
                x: place.value(abscissa),
                y: value,
                error,
            })
        };
        self.each(dimension).into_iter().filter_map(point).collect()
    }

    /// Whether this is a state point of a merged grid that none of its runs has.
    pub fn is_absent(&self) -> bool {
        self.run.results.header.complete && self.value("replicas_started") == 0.0
    }

    /// The recipe of this state point's replicas.
    pub fn recipe(&self) -> Recipe {
        self.run
            .settings
            .recipe(self.value("temperature"), self.value("void_fraction"), 0)
    }

    /// 2π/q as it was typed, without the rounding of two divisions.
    pub fn wavelength(&self) -> f64 {
        let (typed, q) = (
            &self.run.settings.template.observables.wavelengths,
            self.value("q"),
        );
        typed
            .iter()
            .copied()
            .find(|wavelength| TAU / wavelength == q)
            .unwrap_or(TAU / q)
    }

    pub fn keys(&self) -> Vec<(Key, f64)> {
        let key = |&(dimension, _): &(&str, usize)| match dimension {
            "temperature" if self.run.has_protocol() => (Key::Start, self.value(dimension)),
            "temperature" => (Key::Temperature, self.value(dimension)),
            "void_fraction" => (Key::VoidFraction, self.value(dimension)),
            "q" => (Key::Wavelength, self.wavelength()),
            "stage" => (Key::Stage, self.value(dimension)),
            "waiting_time" => (Key::Wait, self.value(dimension)),
            _ => (Key::Lag, self.value(dimension)),
        };
        std::iter::once((Key::Run, self.run.number as f64))
            .chain(self.indices.iter().map(key))
            .collect()
    }
}
