//! Axis ranges and ticks.
//!
//! The plotting crate's logarithmic axes stop at 10⁻¹⁰, and a cold glass has a smaller D than
//! that. So logarithms are taken here, and the crate sees linear axes only.

use kuva::render::render_utils::compute_tick_step;

use crate::plot::number::{minus, power_of_ten, significant};
use crate::plot::text::Text;

/// The room left beyond the outermost data, as a share of their span.
const PADDING: f64 = 0.05;
const MOST_DECADE_LABELS: f64 = 8.0;
const MOST_NAMES: usize = 5;

/// One axis of a figure. In its label `*x*` is italic, `_{x}` a subscript and `^{x}` a superscript.
#[derive(Clone, Debug)]
pub struct Axis {
    pub(crate) label: Text,
    logarithmic: bool,
    /// Values that the range takes in whatever the data are.
    anchors: Vec<f64>,
    /// The names of the places 0, 1, 2 and so on, along an axis that has no numbers.
    names: Vec<String>,
}

impl Axis {
    /// A linear axis.
    pub fn linear(label: &str) -> Self {
        Self {
            label: Text::styled(label),
            logarithmic: false,
            anchors: Vec::new(),
            names: Vec::new(),
        }
    }

    /// A logarithmic axis.
    pub fn log(label: &str) -> Self {
        Self {
            logarithmic: true,
            ..Self::linear(label)
        }
    }

    /// An axis whose places 0, 1, 2 and so on have these names.
    pub(crate) fn named(label: &str, names: Vec<String>) -> Self {
        let ends = [-0.4, names.len() as f64 - 0.6];
        Self {
            names,
            ..Self::linear(label).including(&ends)
        }
    }

    /// Every label on the axis, with its place.
    pub(super) fn labels(&self, scale: Scale) -> Vec<(f64, Text)> {
        if self.names.is_empty() {
            return scale.labels();
        }
        let named = (0..).zip(&self.names).step_by(scale.step as usize);
        named
            .map(|(place, name)| (f64::from(place), Text::plain(name)))
            .collect()
    }

    /// This axis with a range that takes in `values`.
    #[must_use]
    pub fn including(mut self, values: &[f64]) -> Self {
        self.anchors.extend(values);
        self
    }

    pub(crate) fn can_show(&self, value: f64) -> bool {
        self.place(value).is_finite()
    }

    /// Where `value` lies along the axis; not finite if it cannot be shown.
    pub(super) fn place(&self, value: f64) -> f64 {
        if self.logarithmic {
            value.log10()
        } else {
            value
        }
    }

    /// The range and ticks that show all of `places`, or `None` if none of them is finite.
    pub(super) fn fit(&self, places: impl Iterator<Item = f64>) -> Option<Scale> {
        let mut places = places.filter(|place| place.is_finite());
        let first = places.next()?;
        let (low, high) = places
            .chain(self.anchors.iter().map(|&anchor| self.place(anchor)))
            .fold((first, first), |(low, high), x| (low.min(x), high.max(x)));
        let size = low.abs().max(high.abs());
        let least_span = match self.logarithmic {
            // Any such span holds two of the labelled ticks 1, 2, 5, 10, ...
            true => 0.7,
            false if size == 0.0 => 1.0,
            false if high - low < 1e-6 * size => 0.2 * size,
            false => 0.0,
        };
        let half = (high - low).max(least_span) * (0.5 + PADDING);
        let middle = (low + high) / 2.0;
        let (low, high) = (middle - half, middle + half);
        let step = match self.logarithmic {
            true => ((high - low) / MOST_DECADE_LABELS).ceil(),
            false if !self.names.is_empty() => self.names.len().div_ceil(MOST_NAMES) as f64,
            false => compute_tick_step(low, high, 5),
        };
        Some(Scale {
            low,
            high,
            step,
            logarithmic: self.logarithmic,
        })
    }
}

/// An axis fitted to its data. Major ticks lie at the multiples of `step`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale {
    pub low: f64,
    pub high: f64,
    pub step: f64,
    logarithmic: bool,
}

impl Scale {
    /// Whether whole decades alone would give too few labels.
    fn is_narrow(&self) -> bool {
        self.logarithmic && self.high - self.low < 2.2
    }

    fn label(&self, place: f64) -> Text {
        let label = if self.is_narrow() {
            significant(10f64.powf(place), 1)
        } else if self.logarithmic {
            power_of_ten(place.round() as i32)
        } else if (1e-5..1e4).contains(&self.step) {
            let is_whole = |x: f64| (x - x.round()).abs() < 1e-6;
            let decimals = (0..9).find(|&n| is_whole(self.step * 10f64.powi(n as i32)));
            let place = (place / self.step).round() * self.step + 0.0;
            minus(&format!("{place:.*}", decimals.unwrap_or(9)))
        } else {
            significant((place / self.step).round() * self.step, 8)
        };
        Text::styled(&label)
    }

    /// The places of the small ticks, and whether each has a label.
    pub fn minor_ticks(&self) -> Vec<(f64, bool)> {
        let steps = (self.low / self.step).floor() as i64..=(self.high / self.step).ceil() as i64;
        let between: Vec<(f64, bool)> = if !self.logarithmic {
            vec![(self.step / 2.0, false)]
        } else if self.step == 1.0 {
            let labelled = |digit| self.is_narrow() && (digit == 2 || digit == 5);
            (2..10)
                .map(|digit| (f64::from(digit).log10(), labelled(digit)))
                .collect()
        } else {
            (1..self.step as i32)
                .map(|decade| (decade.into(), false))
                .collect()
        };
        steps
            .flat_map(|i| {
                between
                    .iter()
                    .map(move |&(offset, labelled)| (i as f64 * self.step + offset, labelled))
            })
            .filter(|(place, _)| (self.low..=self.high).contains(place))
            .collect()
    }

    /// Every label on the axis, major and minor, with its place.
    pub fn labels(&self) -> Vec<(f64, Text)> {
        let steps = (self.low / self.step).ceil() as i64..=(self.high / self.step).floor() as i64;
        let major = steps.map(|i| i as f64 * self.step);
        let minor = self.minor_ticks().into_iter();
        let minor = minor.filter_map(|(place, is_labelled)| is_labelled.then_some(place));
        let places = major.chain(minor);
        places.map(|place| (place, self.label(place))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> Vec<String> {
        let scale = axis
            .fit(values.iter().map(|&value| axis.place(value)))
            .unwrap();
        let labels = scale.labels().into_iter();
        labels.map(|(_, label)| label.to_unstyled()).collect()
    }

    #[test]
    fn a_logarithmic_axis_reaches_far_below_ten_to_the_minus_ten() {
        let found = labels(Axis::log(""), &[3e-31, 0.0, -1.0, f64::NAN, 2e-27]);
        assert_eq!(found, ["10^−30", "10^−29", "10^−28", "10^−27"]);
    }

    #[test]
    fn a_narrow_logarithmic_axis_labels_twos_and_fives() {
        assert_eq!(
            labels(Axis::log(""), &[0.004, 0.06]),
            ["0.01", "0.005", "0.02", "0.05"]
        );
    }

    #[test]
    fn any_range_gets_a_few_distinct_labels() {
        for axis in [Axis::log, Axis::linear] {
            for start in [3e-14, 0.0021, 0.25, 1.0, 38.0, 4e9] {
                for ratio in [1.0, 1.0001, 1.3, 9.0, 150.0, 1e4, 1e9, 1e25] {
                    let mut found = labels(axis(""), &[start, start * ratio]);
                    let count = found.len();
                    found.sort();
                    found.dedup();
                    assert!(
                        found.len() == count && (2..=9).contains(&count),
                        "{start} {ratio}: {found:?}"
                    );
                }
            }
        }
    }
}
