//! The few figures that a report shows unless it is asked for all.

use crate::plot::trim::spread;
use crate::plot::{Figure, Panel, Prominence};

const MOST_PANELS: usize = 20;

/// Why a figure is in the overview. If there are too many, the last ones go.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Claim {
    /// A main figure of a measurement that the run's settings switched on.
    SwitchedOn,
    /// A main figure of one that every run takes.
    Standard,
    /// Another figure of a measurement that was switched on.
    Further,
}

/// The claims of one measurement's `figures`. If it was switched on and names no main figure, that
/// is its first.
pub(super) fn claims(figures: &[Figure], is_switched_on: bool) -> Vec<Option<Claim>> {
    let claim = |figure: &Figure| match figure.prominence {
        _ if !figure.panels.iter().any(Panel::shows_dependence) => None,
        Prominence::Main if is_switched_on => Some(Claim::SwitchedOn),
        Prominence::Main => Some(Claim::Standard),
        Prominence::Unstated if is_switched_on => Some(Claim::Further),
        Prominence::Unstated | Prominence::Detail => None,
    };
    let mut claims = Vec::from_iter(figures.iter().map(claim));
    if is_switched_on && !claims.contains(&Some(Claim::SwitchedOn)) {
        let is_candidate = |figure: &Figure| figure.prominence != Prominence::Detail;
        let first =
            (claims.iter().position(Option::is_some)).or(figures.iter().position(is_candidate));
        if let Some(first) = first {
            claims[first] = Some(Claim::SwitchedOn);
        }
    }
    claims
}

/// The figures of the overview in its order, each with the panels that it shows.
pub(super) fn choose(figures: &[(Figure, Option<Claim>)]) -> Vec<(&Figure, Vec<&Panel>)> {
    let claimed = figures
        .iter()
        .filter_map(|(figure, claim)| Some((figure, (*claim)?, 0)));
    let mut chosen = Vec::from_iter(claimed);
    chosen.sort_by_key(|&(_, claim, _)| claim);
    // Each figure gets one panel before any gets a second.
    let mut left = MOST_PANELS;
    for _ in 0..MOST_PANELS {
        for (figure, _, count) in &mut chosen {
            if left > 0 && *count < figure.panels.len() {
                (*count, left) = (*count + 1, left - 1);
            }
        }
    }
    chosen.retain(|&(.., count)| count > 0);
    chosen.sort_by_key(|&(figure, claim, _)| (claim == Claim::Standard, figure.topic as u8));
    let shown = chosen.into_iter();
    shown
        .map(|(figure, _, count)| (figure, spread(figure.panels.iter().collect(), count)))
        .collect()
}
