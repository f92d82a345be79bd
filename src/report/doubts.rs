//! What not to trust: checks of each state point, and the advice that goes with them.

use super::arrange::{Key, Record, describe};
use super::drift;
use super::run::{Place, Run, STATE_POINT, STATE_POINT_AND_Q};
use super::text::Text;
use crate::store::hdf5::Note;

/// With fewer replicas, a standard error is itself uncertain by half or more.
const ENOUGH_REPLICAS: f64 = 4.0;

/// One kind of reason for doubt, with each place where it holds.
pub(super) struct Doubt {
    pub name: &'static str,
    pub title: &'static str,
    pub advice: &'static str,
    pub cases: Vec<Text>,
}

impl Doubt {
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
pub(super) fn find(runs: &[Run], labels: &[String]) -> Vec<Doubt> {
    let check = |name, title, advice, dimensions, finding: fn(&Place) -> Option<Text>| {
        let places = runs
            .iter()
            .flat_map(|run| run.places(dimensions))
            .filter(|at| !at.is_absent());
        let cases = places
            .filter_map(|at| Some(place_name(&at, labels) + Text::plain(": ") + finding(&at)?));
        Doubt {
            name,
            title,
            advice,
            cases: cases.collect(),
        }
    };
    let mut doubts = vec![
        check(
            "unfinished",
            "The run is unfinished",
            "The numbers will change, and the longest times rest on the fastest replicas. Continue it with dplm resume.",
            STATE_POINT,
            unfinished,
        ),
        check(
            "few-replicas",
            "Too few replicas",
            "Errors come from the spread between replicas. One replica gives none, and with two or three \
             they are uncertain by half or more. Raise --replicas to 4 or more.",
            STATE_POINT,
            few_replicas,
        ),
        check(
            "unrelaxed",
            "Some replicas never relaxed",
            "Their *F*_{s} has not fallen to 1/e, so they have not forgotten their start. *τ*_{α}, *β* and \
             *χ*_{4} are missing there, or lean on the other replicas. Run longer.",
            STATE_POINT_AND_Q,
            unrelaxed,
        ),
        check(
            "not-diffusive",
            "The MSD is not yet diffusive",
            "*D* is missing or biased there, and so is what follows from it: *Dτ*_{α} and *α*.",
            STATE_POINT,
            not_diffusive,
        ),
        check(
            "drift",
            "The energy drifts, or is off its equilibrium",
            "Averages over time origins then mix different states. Use the direct start, or a longer --equilibrate.",
            STATE_POINT,
            drift::find,
        ),
        check(
            "start",
            "The initial state is in doubt",
            "The replicas may not sample the equilibrium that the settings describe.",
            STATE_POINT,
            |at| all_of(at.recipe().warnings().iter()),
        ),
        check(
            "bias",
            "The averages may be biased",
            "The errors do not cover this.",
            STATE_POINT,
            |at| all_of(reasons(at, "all").filter(|_| at.value("replicas_started") > 1.0)),
        ),
    ];
    doubts.retain(|doubt| !doubt.cases.is_empty());
    doubts
}

/// Such as "T = 0.25, φ_v = 0.01", with the run and the wavelength where there are several.
pub(super) fn place_name(at: &Place, labels: &[String]) -> Text {
    let record = Record {
        keys: at.keys(),
        parts: Vec::new(),
    };
    let mut keys = vec![Key::Temperature, Key::Start, Key::VoidFraction];
    keys.splice(..0, (labels.len() > 1).then_some(Key::Run));
    keys.extend((at.each("q").len() > 1).then_some(Key::Wavelength));
    describe(&record, &keys, labels)
}

/// Whether a note of the results is about this place. A NaN in either stands for every value.
pub(super) fn concerns(note: &Note, at: &Place) -> bool {
    let noted = [
        ("temperature", note.temperature),
        ("void_fraction", note.void_fraction),
        ("q", note.q),
    ];
    noted
        .into_iter()
        .all(|(name, value)| value.is_nan() || at.value(name).is_nan() || at.value(name) == value)
}

fn reasons<'a>(at: &'a Place, variable: &'a str) -> impl Iterator<Item = &'a String> {
    let notes = at.run.results.notes.iter();
    notes
        .filter(move |note| note.variable == variable && concerns(note, at))
        .map(|note| &note.reason)
}

fn all_of<'a>(reasons: impl Iterator<Item = &'a String>) -> Option<Text> {
    Some(Text::join(reasons.map(|reason| Text::plain(reason)), "; "))
        .filter(|text| !text.is_empty())
}

fn is_stationary_and_begun(at: &Place) -> bool {
    !at.run.has_protocol() && at.value("replicas_started") > 0.0
}

fn unfinished(at: &Place) -> Option<Text> {
    let (started, finished) = (at.value("replicas_started"), at.value("replicas_finished"));
    let wanted = started.max(at.run.settings.replicas.into());
    (!at.run.results.header.complete && finished < wanted).then(|| match started {
        0.0 => Text::plain("no replica has begun to measure"),
        _ => Text::plain(&format!("{finished} of {wanted} replicas are finished")),
    })
}

fn few_replicas(at: &Place) -> Option<Text> {
    let started = at.value("replicas_started");
    (1.0..ENOUGH_REPLICAS)
        .contains(&started)
        .then(|| Text::plain(&format!("only {started}")))
}

fn unrelaxed(at: &Place) -> Option<Text> {
    let started = at.value("replicas_started");
    let count = started - at.value("replicas_relaxed");
    (is_stationary_and_begun(at) && count > 0.0)
        .then(|| Text::plain(&format!("{count} of {started}")))
}

fn not_diffusive(at: &Place) -> Option<Text> {
    all_of(reasons(at, "diffusion")).filter(|_| is_stationary_and_begun(at))
}
