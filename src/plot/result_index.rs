//! One run's results, looked up by the names of their dimensions.

use std::f64::consts::TAU;

use super::{Facet, Point, Text};
use crate::recipe::Recipe;
use crate::stats::{Array, Estimate, Note, Results};

pub(crate) const STATE_POINT: &[&str] = &["temperature", "void_fraction"];
pub(crate) const STATE_POINT_AND_Q: &[&str] = &["temperature", "void_fraction", "q"];

/// A run without a scan, or one combination of a run's scanned values.
pub(crate) struct ReportedRun {
    /// The label of the whole run, if the report has several.
    pub source: Option<String>,
    /// The scanned settings with their values here, in the order of their dimensions.
    pub scanned: Vec<ScannedValue>,
    pub label: Text,
    /// The index of `label` among the report's distinct labels.
    pub number: usize,
    /// What all its state points share.
    pub template: Recipe,
    /// The replicas that were asked for at each.
    pub replicas: u32,
    pub results: Results,
}

/// The value of one scanned setting.
#[derive(Clone)]
pub(crate) struct ScannedValue {
    pub key: String,
    pub spelling: String,
    /// The setting and its value, as a reader sees them.
    pub name: Text,
    pub value: Text,
}

impl ReportedRun {
    pub fn has_protocol(&self) -> bool {
        !self.template.protocol.is_empty()
    }

    /// Every combination of these dimensions' coordinates, the last running fastest.
    pub fn places(&self, dimensions: &[&'static str]) -> Vec<ResultIndex<'_>> {
        let root = ResultIndex {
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
}

/// A choice of one coordinate along some of a run's dimensions.
#[derive(Clone)]
pub(crate) struct ResultIndex<'a> {
    pub run: &'a ReportedRun,
    indices: Vec<(&'static str, usize)>,
}

impl<'a> ResultIndex<'a> {
    /// This place at each coordinate of one more dimension; none if the run lacks it.
    pub fn each(&self, dimension: &'static str) -> Vec<ResultIndex<'a>> {
        let place = |index| ResultIndex {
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
        let point = |place: ResultIndex| {
            let Estimate { value, error } = place.estimate(name);
            value.is_finite().then(|| Point {
                x: place.value(abscissa),
                y: value,
                error,
            })
        };
        self.each(dimension).into_iter().filter_map(point).collect()
    }

    /// Whether a note of the results is about this place. A NaN in either stands for every value.
    pub fn has_note(&self, note: &Note) -> bool {
        let noted = [
            ("temperature", note.temperature),
            ("void_fraction", note.void_fraction),
            ("q", note.q),
        ];
        noted.into_iter().all(|(name, value)| {
            value.is_nan() || self.value(name).is_nan() || self.value(name) == value
        })
    }

    /// The notes on `variable` here as one text, if there are any.
    pub fn reasons(&self, variable: &str) -> Option<Text> {
        let notes = self.run.results.notes.iter();
        let notes = notes.filter(|note| note.variable == variable && self.has_note(note));
        Text::list(notes.map(|note| &note.reason))
    }

    /// Whether there are averages over time origins here.
    pub fn is_stationary_and_begun(&self) -> bool {
        self.value("hop_rate").is_finite()
    }

    /// Whether this is a state point of a merged grid that none of its runs has.
    pub fn is_absent(&self) -> bool {
        self.run.results.header.complete && self.value("replicas_started") == 0.0
    }

    /// The recipe of this state point's replicas.
    pub fn recipe(&self) -> Recipe {
        let mut recipe = self.run.template.clone();
        recipe.model.temperature = self.value("temperature");
        recipe.model.void_fraction = self.value("void_fraction");
        recipe
    }

    /// 2π/q as it was typed, without the rounding of two divisions.
    pub fn wavelength(&self) -> f64 {
        let (typed, q) = (&self.run.template.observables.wavelengths, self.value("q"));
        typed
            .iter()
            .copied()
            .find(|wavelength| TAU / wavelength == q)
            .unwrap_or(TAU / q)
    }

    pub fn facets(&self) -> Vec<(Facet, f64)> {
        let facet = |&(dimension, _): &(&str, usize)| match dimension {
            "temperature" if self.run.has_protocol() => (Facet::Start, self.value(dimension)),
            "temperature" => (Facet::Temperature, self.value(dimension)),
            "void_fraction" => (Facet::VoidFraction, self.value(dimension)),
            "q" => (Facet::Wavelength, self.wavelength()),
            "stage" => (Facet::Stage, self.value(dimension)),
            "waiting_time" => (Facet::Wait, self.value(dimension)),
            "type" => (Facet::Type, self.value(dimension)),
            "layer" => (Facet::Layer, self.value(dimension)),
            _ => (Facet::Lag, self.value(dimension)),
        };
        std::iter::once((Facet::Run, self.run.number as f64))
            .chain(self.indices.iter().map(facet))
            .collect()
    }
}
