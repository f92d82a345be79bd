//! The loss spectrum χ″(ω) = ω ∫ F_s(t) cos(ωt) dt.
//!
//! In equilibrium F_s is a sum of decaying exponentials with positive weights. So a weighted sum
//! over the lags that gives the Debye peak of each exponential, to some relative error, gives any
//! spectrum to that error. No curve is fitted or interpolated, and no sharp end leaves ripples.

use std::f64::consts::LN_10;
use std::sync::LazyLock;

use super::Scattering;
use super::prelude::*;
use super::scattering::WaveSums;
use super::shared::lacks_lags;
use crate::plot::{STATE_POINT_AND_Q, Style, Topic, layout};
use crate::stats::{Curve, Lags, least_squares};

pub(super) const LOSS_SPECTRUM: &Variable = &Variable::measured(
    "loss_spectrum",
    "imaginary part of the susceptibility that belongs to F_s",
    &[Dimension::Q, Dimension::FREQUENCY],
);

/// The weights belong to ωt on the grid, from this index on. Earlier ones add less than 10⁻¹⁶.
const FIRST: i32 = -128;
/// Before this index cos(ωt) is 1, and they are those of the trapezoidal rule in ln t.
const FIRST_FITTED: i32 = -12;
/// The last lag that counts is 7.5/ω.
const LAST: i32 = 7;
/// The most by which the weights miss a Debye peak, as a fraction of it, at any frequency.
pub(super) const TOLERANCE: f64 = 0.003;

/// A value is given if its error is at most this fraction of it, as are those of enough neighbours.
const MOST_ERROR: f64 = 0.2;
const FEWEST_IN_A_ROW: usize = 5;

/// χ″ is the sum of each weight times F_s. They add up to 0, since a constant has no loss.
static WEIGHTS: LazyLock<Vec<(i32, f64)>> = LazyLock::new(|| {
    const FITTED: usize = (LAST - FIRST_FITTED) as usize;
    // Keeps the weights small, and with them the noise, which grows with the lag.
    const PENALTY: f64 = 1e-5;
    let step = LN_10 / f64::from(grid::POINTS_PER_DECADE);
    let early = (FIRST..FIRST_FITTED).map(|index| (index, step * grid::time(index)));
    let mut weights = Vec::from_iter(early);
    let fitted = |place: usize| FIRST_FITTED + place as i32;
    let peaks = (-48..=48).map(|power| {
        let tau = libm::exp10(f64::from(power) / 16.0);
        let decay = |index| libm::exp(-grid::time(index) / tau);
        let term = |index| (decay(index) - decay(LAST)) * (tau + 1.0 / tau);
        let known: f64 = (weights.iter())
            .map(|&(index, weight)| weight * term(index))
            .sum();
        (
            std::array::from_fn(|place| term(fitted(place))),
            1.0 - known,
            1.0,
        )
    });
    let penalties = (0..=FITTED).map(|own| {
        // The last weight is minus the sum of the others.
        let basis = std::array::from_fn(|place| f64::from(place == own || own == FITTED));
        (
            basis,
            0.0,
            PENALTY * grid::time(fitted(own)).max(0.3).powi(2),
        )
    });
    let solution: [f64; FITTED] = least_squares(peaks.chain(penalties));
    weights.extend((FIRST_FITTED..).zip(solution));
    weights.push((LAST, -weights.iter().map(|(_, weight)| weight).sum::<f64>()));
    weights
});

pub(super) struct LossSpectrum;

impl Measurement for LossSpectrum {
    const NAME: &'static str = "loss_spectrum";
    const SWITCH: Option<&'static str> = None;
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[LOSS_SPECTRUM];

    type Sums = ();
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }

    fn bytes_per_time(_: &Recipe) -> u64 {
        0
    }

    fn reduce(replicas: &Replicas<'_>, analysis: &mut Analysis) {
        let (recipe, curves) = (replicas.recipe(), replicas.curves::<Scattering, _>());
        let (lags, indices) = (&curves.lags, curves.indices());
        if lacks_lags(recipe, lags, Self::VARIABLES, analysis) {
            return;
        }
        // The noise of a lag that few replicas have reached is hardly known.
        let is_usable = |&lag: &usize| {
            indices[lag] == indices[0] + lag as i32
                && 2 * lags.members[lag].len() > lags.members[0].len()
        };
        let usable = (0..lags.len()).take_while(is_usable).count().max(1);
        for wave in 0..recipe.observables.wavelengths.len() {
            let loss = curves.means(|lag| WaveSums::of(&lag.sum, wave).loss);
            // 1/ω is one of the lags.
            let all = (0..usable).map(|lag| (-indices[lag], spectrum(lags, &loss[..usable], lag)));
            let is_clear =
                |(_, chi): &(i32, Estimate)| chi.value > 0.0 && chi.error <= MOST_ERROR * chi.value;
            let all = Vec::from_iter(all);
            let rows = all.split(|point| !is_clear(point));
            let mut reason =
                "it needs errors below 20 % over half a decade of ω; add replicas or run longer";
            for &(frequency, chi) in rows.filter(|row| row.len() >= FEWEST_IN_A_ROW).flatten() {
                analysis.set(LOSS_SPECTRUM, &[wave as i32, frequency], chi);
                reason = "it is left out where noise or the ends of F_s leave an error above 20 %; \
                          a longer run reaches lower ω";
            }
            analysis.note(Self::VARIABLES, Some(wave), reason);
        }
    }

    fn figures(plots: &Plots<'_>) -> Vec<Figure> {
        let figure = plots.figure(
            layout("loss-spectrum", Axis::log("*ω*"), Axis::log("*χ*″(*ω*)")),
            "Loss spectrum",
            "From *F*_{s}. Exponential relaxation falls as 1/*ω* above its peak; a slower fall is a wing.",
            plots.traces(STATE_POINT_AND_Q, |at| {
                vec![(Style::Curve, at.curve(LOSS_SPECTRUM.name, "omega"))]
            }),
        );
        vec![figure.under(Topic::Motion)]
    }
}

/// χ″ at one over the lag in the place `centre`, from the `loss` 1 − F_s at consecutive lags.
fn spectrum(lags: &Lags, loss: &Curve, centre: usize) -> Estimate {
    let last = loss.len() - 1;
    let mut weights = vec![0.0; loss.len().min(centre + LAST as usize + 1)];
    let (mut early, mut late, mut beyond) = (0.0, 0.0_f64, 0.0);
    for &(index, weight) in WEIGHTS.iter().rev() {
        let place = centre as i32 + index;
        if place < 0 {
            // Before the first lag the loss is taken to be linear. At most, it is level.
            let fraction = grid::time(place);
            weights[0] += weight * fraction;
            early += weight.abs() * (1.0 - fraction);
        } else {
            weights[last.min(place as usize)] += weight;
        }
        if place > last as i32 {
            // After the last it is taken to be level. What is left of F_s can decay at any time.
            beyond += weight;
            late = late.max(f64::abs(beyond));
        }
    }
    let chi = lags.jackknife(&(0..weights.len()), |omit| {
        let terms = weights.iter().zip(loss);
        terms.map(|(weight, loss)| -weight * loss.mean(omit)).sum()
    });
    let mut bound = TOLERANCE * chi.value.abs() + early * loss[0].mean(None);
    if late > 0.0 {
        let end = loss[last].estimate();
        bound += late * ((1.0 - end.value).max(0.0) + 2.0 * end.error);
    }
    chi.with_bias_up_to(bound)
}
