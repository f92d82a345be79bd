//! Choosing the part of a curve that is worth showing.

use super::Point;

/// Drops the early decades in which nothing `has_begun` to happen, but keeps two at least.
pub(crate) fn from_onset(mut points: Vec<Point>, has_begun: impl Fn(f64) -> bool) -> Vec<Point> {
    const TWO_DECADES: usize = 17;
    let onset = points
        .iter()
        .position(|point| has_begun(point.y))
        .unwrap_or(points.len());
    points.split_off(onset.min(points.len().saturating_sub(TWO_DECADES)))
}

/// For a function that falls from 1.
pub(crate) fn decay(points: Vec<Point>) -> Vec<Point> {
    from_onset(points, |value| value < 0.999)
}

/// A decaying function up to where it is lost in its noise, which a logarithmic axis would magnify.
pub(crate) fn until_noise(points: Vec<Point>) -> Vec<Point> {
    points
        .into_iter()
        .take_while(|point| point.y > point.error.max(0.0))
        .collect()
}

/// At most `count` of `items`, evenly spread, with the first and the last among them.
pub(crate) fn spread<T: Clone>(items: Vec<T>, count: usize) -> Vec<T> {
    if items.len() <= count {
        return items;
    }
    (0..count)
        .map(|i| items[i * (items.len() - 1) / (count - 1).max(1)].clone())
        .collect()
}
