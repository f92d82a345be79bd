//! The height and time of χ4's peak.

use std::ops::Range;

use crate::stats::least_squares;
use crate::stats::{Estimate, Omit};
use crate::stats::{Fit, Lags};

/// The fit takes this many lags on each side of the highest one.
const REACH: usize = 3;
/// With less noise than this it takes one fewer, since its form is not exact.
const LOW_NOISE: f64 = 0.03;
/// The relative bias that the form leaves in the height and in the time of a noiseless χ4.
const FORM_BIAS: [f64; 2] = [0.005, 0.03];

#[derive(Debug, Clone)]
pub(crate) struct Peak {
    pub height: Estimate,
    pub time: Estimate,
}

impl Peak {
    /// Fits a smooth top to the first `end` lags of `chi4`, since the highest of several noisy
    /// points lies too high.
    pub(crate) fn fit(lags: &Lags, end: usize, chi4: impl Fn(usize, Omit) -> f64) -> Fit<Self> {
        let end = end.min(lags.usable());
        // A variance from n windows is uncertain by about √(2/n) of itself.
        let noise = |lag: usize| (2.0 / lags.windows[lag]).sqrt();
        let smooth = |lag: usize| (lag - 1..=lag + 1).map(|lag| chi4(lag, None)).sum::<f64>() / 3.0;
        let surely = |lag: usize| smooth(lag) / (1.0 + noise(lag));
        // A NaN would sort by its sign, which differs between processors.
        let candidates = (REACH..end.saturating_sub(1)).filter(|&lag| !surely(lag).is_nan());
        let top = candidates.max_by(|&a, &b| surely(a).total_cmp(&surely(b)));
        let still_rising =
            || "χ4 has not clearly passed a peak; run longer or add replicas".to_owned();
        let mut top = top.ok_or_else(still_rising)?;
        // Allowing for noise favours early lags, so the window follows the fitted top.
        let reach = REACH - usize::from(noise(top) < LOW_NOISE);
        let around = |top: usize| top - reach..end.min(top + reach + 1);
        for _ in 0..REACH {
            let [_, time] = summit(lags, &around(top), |lag| chi4(lag, None));
            if top + 1 < end && time * time > lags.times[top] * lags.times[top + 1] {
                top += 1;
            }
        }
        let window = around(top);
        let fit = |omit| summit(lags, &window, |lag| chi4(lag, omit));
        let [height, time] = [0, 1].map(|part| {
            let noisy = lags.jackknife(&window, |omit| fit(omit)[part]);
            noisy.with_bias(FORM_BIAS[part] * noisy.value)
        });
        let peak = Self { height, time };
        let is_inside = |time| lags.times[window.start] < time && time < lags.times[window.end - 2];
        if !is_inside(peak.time.value) {
            return Err(still_rising());
        }
        let plateau = 1.0 / (2.0 * lags.dimension);
        if peak.height.value <= plateau * (1.0 + 2.0 * noise(top)) {
            return Err(format!(
                "χ4 does not rise clearly above its long-time value, {plateau:.3}"
            ));
        }
        Ok(peak)
    }
}

/// `[height, time]` of the highest point within `window` of the fit `ln χ4 = a + b·ln t + c·t`.
/// Unlike a parabola, that form rises slowly and falls steeply, as χ4 does.
fn summit(lags: &Lags, window: &Range<usize>, chi4: impl Fn(usize) -> f64) -> [f64; 2] {
    let [first, last] = lags.span(window);
    let basis = |t: f64| [1.0, libm::log(t / last), t / last];
    let point = |lag: usize| {
        (
            basis(lags.times[lag]),
            libm::log(chi4(lag)),
            lags.windows[lag],
        )
    };
    let [a, b, c] = least_squares(window.clone().map(point));
    let height = |t: f64| libm::exp(a + b * libm::log(t / last) + c * t / last);
    let time = match c < 0.0 {
        true => (-b / c * last).clamp(first, last),
        false if height(first) > height(last) => first,
        false => last,
    };
    [height(time), time]
}
