//! The range and the ticks of an axis. Positions along a logarithmic one are logarithms.

use crate::plot::Axis;
use crate::plot::number::{minus, power_of_ten, significant};
use crate::plot::text::Text;

/// The space beyond the outermost data, as a fraction of their range.
const PADDING: f64 = 0.05;
const MOST_DECADE_LABELS: f64 = 8.0;
/// About so many major ticks divide a linear axis.
const LINEAR_STEPS: f64 = 5.0;
const MOST_NAMES: usize = 5;

/// An axis fitted to its data. Major ticks lie at the multiples of `step`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Scale<'a> {
    pub low: f64,
    pub high: f64,
    step: f64,
    axis: &'a Axis,
}

impl<'a> Scale<'a> {
    /// The range and ticks that show all the finite ones of `positions`.
    pub fn fit(axis: &'a Axis, positions: &[f64]) -> Self {
        let anchors = axis.anchors.iter().map(|&anchor| axis.position(anchor));
        let [least, most] = axis.bounds.map(|bound| axis.position(bound));
        let finite = positions.iter().copied().filter(|x| x.is_finite());
        let finite = finite
            .map(|x| x.max(least).min(most))
            .chain(anchors.filter(|x| x.is_finite()));
        let ends = finite
            .map(|x| (x, x))
            .reduce(|(low, high), (x, _)| (low.min(x), high.max(x)));
        let (low, high) = ends.unwrap_or_default();
        let size = low.abs().max(high.abs());
        let least_width = if axis.logarithmic {
            // Any such range holds two of the labelled ticks 1, 2, 5, 10, ...
            0.7
        } else if size == 0.0 {
            1.0
        } else if high - low < 1e-6 * size {
            0.2 * size
        } else {
            0.0
        };
        let half = (high - low).max(least_width) * (0.5 + PADDING);
        let middle = (low + high) / 2.0;
        let (low, high) = (middle - half, middle + half);
        let step = if axis.logarithmic {
            ((high - low) / MOST_DECADE_LABELS).ceil()
        } else if axis.names.is_empty() {
            nearest_round((high - low) / LINEAR_STEPS)
        } else {
            axis.names.len().div_ceil(MOST_NAMES) as f64
        };
        Self {
            low,
            high,
            step,
            axis,
        }
    }

    /// The values at its ends.
    pub fn limits(&self) -> [f64; 2] {
        [self.low, self.high].map(|end| {
            if self.axis.logarithmic {
                libm::exp10(end)
            } else {
                end
            }
        })
    }

    /// How far along the axis `position` lies, from 0 to 1.
    pub fn fraction(&self, position: f64) -> f64 {
        (position - self.low) / (self.high - self.low)
    }

    /// Whether whole decades alone would give too few labels.
    fn is_narrow(&self) -> bool {
        self.axis.logarithmic && self.high - self.low < 2.2
    }

    fn label(&self, position: f64) -> Text {
        let label = if self.is_narrow() {
            significant(libm::exp10(position), 1)
        } else if self.axis.logarithmic {
            power_of_ten(position.round() as i32)
        } else if (1e-5..1e4).contains(&self.step) {
            let is_whole = |x: f64| (x - x.round()).abs() < 1e-6;
            let decimals = (0..9).find(|&n| is_whole(self.step * 10f64.powi(n as i32)));
            let position = (position / self.step).round() * self.step + 0.0;
            minus(&format!("{position:.*}", decimals.unwrap_or(9)))
        } else {
            significant((position / self.step).round() * self.step, 8)
        };
        Text::styled(&label)
    }

    /// The positions of the small ticks, and whether each has a label.
    pub fn minor_ticks(&self) -> Vec<(f64, bool)> {
        let steps = (self.low / self.step).floor() as i64..=(self.high / self.step).ceil() as i64;
        let between: Vec<(f64, bool)> = if !self.axis.logarithmic {
            vec![(self.step / 2.0, false)]
        } else if self.step == 1.0 {
            let labelled = |digit| self.is_narrow() && (digit == 2 || digit == 5);
            (2..10)
                .map(|digit| (libm::log10(f64::from(digit)), labelled(digit)))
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
            .filter(|(position, _)| (self.low..=self.high).contains(position))
            .collect()
    }

    pub fn major_ticks(&self) -> Vec<f64> {
        let steps = (self.low / self.step).ceil() as i64..=(self.high / self.step).floor() as i64;
        steps.map(|i| i as f64 * self.step).collect()
    }

    /// Every label on the axis, major and minor, with its position.
    pub fn labels(&self) -> Vec<(f64, Text)> {
        if !self.axis.names.is_empty() {
            let named = (0..).zip(&self.axis.names).step_by(self.step as usize);
            return named
                .map(|(position, name)| (f64::from(position), Text::plain(name)))
                .collect();
        }
        let minor = self.minor_ticks().into_iter();
        let minor = minor.filter_map(|(position, is_labelled)| is_labelled.then_some(position));
        let positions = self.major_ticks().into_iter().chain(minor);
        positions
            .map(|position| (position, self.label(position)))
            .collect()
    }
}

/// The nearest of 1, 2, 2.5 and 5 times a power of ten.
fn nearest_round(value: f64) -> f64 {
    let decade = libm::exp10(libm::log10(value).floor());
    let digits = match value / decade {
        ..1.5 => 1.0,
        ..2.25 => 2.0,
        ..3.5 => 2.5,
        ..7.5 => 5.0,
        _ => 10.0,
    };
    digits * decade
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: Axis, values: &[f64]) -> Vec<String> {
        let positions = Vec::from_iter(values.iter().map(|&value| axis.position(value)));
        let scale = Scale::fit(&axis, &positions);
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
