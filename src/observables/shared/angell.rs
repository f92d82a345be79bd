//! The Angell plot: τ_α against T_g/T, where T_g is the temperature at which τ_α reaches τ_g.

use std::f64::consts::LN_10;

use crate::plot::describe;
use crate::plot::number::{significant, with_error};
use crate::plot::{Abscissa, Axis, Facet, Figure, Layout, Plots, Point, Style, Table, Text, Trace};
use crate::stats::Estimate;

pub(crate) fn figure(plots: &Plots) -> Figure {
    let mut traces = Abscissa::InverseTemperature.traces(plots, &["tau_alpha"]);
    traces.retain(|trace| trace.parts[0].1.len() > 1);
    // Shorter wavelengths relax sooner, and would pull τ_g down for all.
    let wavelength = |trace: &Trace| trace.value(Facet::Wavelength).unwrap_or(0.0);
    let longest = traces.iter().map(wavelength).fold(0.0, f64::max);
    traces.retain(|trace| wavelength(trace) == longest);
    let slowest = |trace: &Trace| {
        trace.parts[0]
            .1
            .iter()
            .map(|point| point.y)
            .fold(0.0, f64::max)
    };
    let tau_g = plots
        .tau_g
        .unwrap_or_else(|| traces.iter().map(slowest).fold(f64::INFINITY, f64::min));

    let mut named = vec![Facet::Run, Facet::VoidFraction];
    named.retain(|&facet| {
        traces
            .iter()
            .any(|trace| trace.value(facet) != traces[0].value(facet))
    });
    let mut rows = Vec::new();
    for trace in &mut traces {
        let line = std::mem::take(&mut trace.parts[0].1);
        let transition = Transition::find(&line, tau_g);
        if let Some(Transition { temperature, .. }) = transition {
            let warmer = line.iter().take_while(|point| point.y <= tau_g);
            let scaled = Vec::from_iter(warmer.map(|point| Point {
                x: point.x * temperature.value,
                ..*point
            }));
            let to_transition = scaled
                .last()
                .copied()
                .into_iter()
                .chain([Point::exact(1.0, tau_g)]);
            trace.parts = vec![
                (Style::Fit, to_transition.collect()),
                (Style::Joined(0), scaled),
            ];
        }
        let numbers = transition.map_or([Estimate::UNKNOWN; 2], |found| {
            [found.temperature, found.fragility]
        });
        let name = (!named.is_empty()).then(|| describe(trace, &named, plots.labels));
        rows.push(
            name.into_iter()
                .chain(numbers.map(|number| Text::styled(&with_error(number))))
                .collect(),
        );
    }

    let layout =
        Abscissa::InverseTemperature.layout("angell", Axis::log("*τ*_{α}").including(&[tau_g]));
    let definition = format!("*τ*_{{α}} reaches *τ*_{{g}} = {}", significant(tau_g, 3));
    let caption = format!(
        "*T*_{{g}} is where {definition}; a line that does not is left out. A strong glass is straight and a fragile one \
         bends. The fragility *m* is the slope of log_{{10}} *τ*_{{α}} between the two points around *T*_{{g}}."
    );
    let x = Axis::linear("*T*_{g}/*T*").including(&[1.0]);
    let mut figure = plots.figure(Layout { x, ..layout }, "Angell plot", &caption, traces);
    let headers = ["line", "*T*_{g}", "fragility *m*"]
        .into_iter()
        .skip(named.is_empty().into());
    figure.fitted = (!rows.is_empty()).then(|| Table {
        title: Text::styled(&format!("The glass transition, where {definition}")),
        headers: headers.map(Text::styled).collect(),
        rows,
    });
    figure
}

#[derive(Clone, Copy, Debug)]
struct Transition {
    temperature: Estimate,
    fragility: Estimate,
}

impl Transition {
    /// Interpolates ln τ_α in 1/T. `line` holds τ_α against increasing 1/T.
    fn find(line: &[Point], tau_g: f64) -> Option<Self> {
        let brackets =
            |[warm, cold]: &&[Point; 2]| warm.x < cold.x && warm.y < tau_g && tau_g <= cold.y;
        let first = line.array_windows().position(|pair| brackets(&pair))?;
        let [warm, cold] = [line[first], line[first + 1]];
        let slope = |a: Point, b: Point| libm::log(b.y / a.y) / (b.x - a.x);
        let (steepness, run) = (slope(warm, cold), cold.x - warm.x);
        let inverse = warm.x + libm::log(tau_g / warm.y) / steepness;
        let [to_warm, to_cold] = [inverse - warm.x, cold.x - inverse];
        let [of_warm, of_cold] = [warm, cold].map(|point| point.error / point.y);
        // A third point tells how far the line bends away from the chord.
        let third = first
            .checked_sub(1)
            .map(|before| &line[before])
            .or(line.get(first + 2));
        let bend = third.map_or(0.0, |&third| {
            (slope(warm, third) - steepness) / (third.x - cold.x)
        });
        let bend = if bend.is_finite() { bend } else { 0.0 };
        // The line then reaches τ_g further on, and has another slope there than the chord.
        let (further, steeper) = (
            bend * to_warm * to_cold / steepness,
            bend * (to_warm - to_cold),
        );
        let of_height = libm::hypot(to_cold * of_warm, to_warm * of_cold) / run;
        let temperature = Estimate {
            value: 1.0 / inverse,
            error: of_height / (steepness * inverse * inverse),
        };
        let fragility = Estimate {
            value: steepness * inverse / LN_10,
            error: libm::hypot(cold.x * of_warm, warm.x * of_cold) / (run * LN_10),
        };
        let of_bend = (steeper + 2.0 * bend * further) * inverse + steepness * further;
        Some(Self {
            temperature: temperature.with_bias(further / (inverse * inverse)),
            fragility: fragility.with_bias(of_bend / LN_10),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};
    use crate::observables::tests::normal;
    use crate::stats::Pool;

    /// Each point is the mean of 8 replicas that scatter by 10 %. The bound is 3 standard errors.
    #[test]
    fn two_errors_cover_the_transition_and_the_fragility_and_half_of_them_do_not() {
        const TRIALS: u32 = 2000;
        let least = 0.95 - 3.0 * (0.95 * 0.05 / f64::from(TRIALS)).sqrt();
        let mut stream = StreamId(1).stream(Purpose::Dynamics);
        // Vogel and Fulcher's law, which is straight for T0 = 0. T_g is near either point, or between.
        for (t0, inverse) in [(0.0, 3.2), (0.15, 3.1), (0.15, 3.25), (0.15, 3.4)] {
            let log_tau = |x: f64| 2.0 * x / (1.0 - t0 * x);
            let slope = 2.0 / (1.0 - t0 * inverse).powi(2);
            let truths = [1.0 / inverse, slope * inverse / LN_10];
            let mut misses = [Vec::new(), Vec::new()];
            for _ in 0..TRIALS {
                let line = [2.5, 3.0, 3.5].map(|x| {
                    let replicas = (0..8).map(|_| 1.0 + 0.1 * normal(&mut stream));
                    let Estimate { value, error } = Pool::of(replicas).estimate();
                    let [y, error] = [value, error].map(|own| own * log_tau(x).exp());
                    Point { x, y, error }
                });
                let found = Transition::find(&line, log_tau(inverse).exp()).unwrap();
                for (place, own) in [found.temperature, found.fragility].iter().enumerate() {
                    misses[place].push((own.value - truths[place]).abs() / own.error);
                }
            }
            for (misses, truth) in misses.iter().zip(truths) {
                let [covered, by_half] = [2.0, 1.0].map(|errors| {
                    misses.iter().filter(|&&miss| miss < errors).count() as f64 / f64::from(TRIALS)
                });
                assert!(
                    covered > least && by_half < least,
                    "{truth} at T0 = {t0}: {covered}, and {by_half} by half"
                );
            }
        }
    }

    #[test]
    fn an_arrhenius_line_has_its_exact_transition_and_fragility() {
        // τ = 10^(3/T − 6) reaches 10^4 at T = 0.3, ten decades above its prefactor.
        let line = [1.0, 2.0, 3.0, 4.0].map(|x| Point::exact(x, 10f64.powf(3.0 * x - 6.0)));
        let transition = Transition::find(&line, 1e4).unwrap();
        assert!((transition.temperature.value - 0.3).abs() < 1e-12);
        assert!((transition.fragility.value - 10.0).abs() < 1e-12);
        assert!(Transition::find(&line, 1e7).is_none() && Transition::find(&line, 1e-4).is_none());
    }

    #[test]
    fn the_errors_are_those_of_the_two_points_and_of_the_bend() {
        let line =
            |scales: [f64; 2]| {
                [(3.0, 1e3 * scales[0], 20.0), (4.0, 1e6 * scales[1], 5e4)]
                    .map(|(x, y, error)| Point { x, y, error })
            };
        let found = |scales| Transition::find(&line(scales), 1e4).unwrap();
        for part in [
            |own: Transition| own.temperature,
            |own: Transition| own.fragility,
        ] {
            let stated = part(found([1.0; 2]));
            let [warm, cold] = [[1.0 + 0.02e-4, 1.0], [1.0, 1.0 + 0.05e-4]]
                .map(|scales| (part(found(scales)).value - stated.value) / 1e-4);
            assert!((stated.error / warm.hypot(cold) - 1.0).abs() < 1e-4);
        }
        // ln τ = 1/T² reaches 12 at T = 1/√12, which the chord misses.
        let bent = [2.0_f64, 3.0, 4.0].map(|x| Point {
            x,
            y: (x * x).exp(),
            error: 0.0,
        });
        let Estimate { value, error } = Transition::find(&bent, 12f64.exp()).unwrap().temperature;
        assert!(((value - 12f64.sqrt().recip()).abs() / error - 1.0).abs() < 0.05);
    }
}
