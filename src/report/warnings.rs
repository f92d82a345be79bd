//! What not to trust: checks of each state point, and the advice that goes with them.

use crate::observables;
use crate::plot::{Facet, Place, ReportedRun, Text, Trace, describe};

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
pub(super) fn find(runs: &[ReportedRun], labels: &[String]) -> Vec<Warning> {
    let check = |doubt: &observables::Doubt| {
        let places = runs.iter().flat_map(|run| run.places(doubt.dimensions));
        let case =
            |at: Place| Some(place_name(&at, labels) + Text::plain(": ") + (doubt.find)(&at)?);
        let cases: Vec<_> = places
            .filter(|at| !at.is_absent())
            .filter_map(case)
            .collect();
        (!cases.is_empty()).then_some(Warning {
            name: doubt.name,
            title: doubt.title,
            advice: doubt.advice,
            cases,
        })
    };
    let doubts = observables::all()
        .into_iter()
        .flat_map(|measurement| measurement.doubts());
    doubts.filter_map(check).collect()
}

/// Such as "T = 0.25, φ_v = 0.01", with the run and the wavelength where there are several.
pub(super) fn place_name(at: &Place, labels: &[String]) -> Text {
    let trace = Trace {
        facets: at.facets(),
        parts: Vec::new(),
    };
    let mut facets = vec![Facet::Temperature, Facet::Start, Facet::VoidFraction];
    facets.splice(..0, (labels.len() > 1).then_some(Facet::Run));
    facets.extend((at.each("q").len() > 1).then_some(Facet::Wavelength));
    describe(&trace, &facets, labels)
}
