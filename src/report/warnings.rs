//! What not to trust: checks of each state point, and the advice that goes with them.

use crate::observables;
use crate::plot::{Facet, ReportedRun, ResultIndex, Text, Trace, describe};

/// One kind of warning, with each case in which it holds.
pub(super) struct Warning {
    pub name: &'static str,
    pub title: &'static str,
    pub advice: &'static str,
    pub cases: Vec<Text>,
}

impl Warning {
    /// One line for a terminal.
    pub fn summary(&self) -> String {
        let first = self
            .cases
            .first()
            .map(Text::to_unstyled)
            .unwrap_or_default();
        match self.cases.len() {
            ..=1 => format!("{} ({first})", self.title),
            count => format!("{} ({first}; and {} more)", self.title, count - 1),
        }
    }
}

/// The checks that found something.
pub(super) fn find(runs: &[ReportedRun], labels: &[Text]) -> Vec<Warning> {
    let check = |warning: &observables::Warning| {
        let places = runs.iter().flat_map(|run| run.places(warning.dimensions));
        let case = |at: ResultIndex| {
            Some(point_name(&at, labels) + Text::plain(": ") + (warning.find)(&at)?)
        };
        let cases: Vec<_> = places
            .filter(|at| !at.is_absent())
            .filter_map(case)
            .collect();
        (!cases.is_empty()).then_some(Warning {
            name: warning.name,
            title: warning.title,
            advice: warning.advice,
            cases,
        })
    };
    let warnings = observables::all()
        .into_iter()
        .flat_map(|measurement| measurement.warnings());
    warnings.filter_map(check).collect()
}

/// Such as "T = 0.25, φ_v = 0.01", with the run and the wavelength where there are several.
pub(super) fn point_name(at: &ResultIndex, labels: &[Text]) -> Text {
    let trace = Trace {
        facets: at.facets(),
        parts: Vec::new(),
    };
    let mut facets = vec![Facet::Temperature, Facet::Start, Facet::VoidFraction];
    facets.splice(..0, (labels.len() > 1).then_some(Facet::Run));
    facets.extend((at.each("q").len() > 1).then_some(Facet::Wavelength));
    describe(&trace, &facets, labels)
}
