//! What each particle is, and the order of labels that follows from that.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Geometry, Stream};

/// How a particle can move. Files hold the variants' numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::FromRepr)]
#[repr(u8)]
pub enum Kind {
    /// It hops into voids.
    Ordinary = 0,
    /// It can also trade places with any neighbour that is not pinned.
    Swapping = 1,
    /// It never moves.
    Pinned = 2,
}

/// The kinds, in the order of their labels.
const ORDER: [Kind; 3] = [Kind::Swapping, Kind::Ordinary, Kind::Pinned];

impl Geometry {
    /// The kind of the particle with each label.
    pub fn kinds(self) -> Vec<Kind> {
        let rank = |label| {
            usize::from(label >= self.swapping_particles())
                + usize::from(label >= self.mobile_particles())
        };
        (0..self.particles())
            .map(|label| ORDER[rank(label)])
            .collect()
    }

    /// This box with as many particles of each kind as `kinds` has.
    pub fn with_counts_of(self, kinds: &[Kind]) -> Self {
        let count = |kind| kinds.iter().filter(|&&own| own == kind).count() as u32;
        Self::new(self.shape(), kinds.len() as u32)
            .with_boundaries(self.boundaries())
            .with_kinds(
                kinds.len() as u32 - count(Kind::Pinned),
                count(Kind::Swapping),
            )
    }
}

/// A particle's *number* is its identity: bonds depend on it, and users see it. Its *label* is its
/// index within one replica. Labels are sorted by kind, so that a comparison tells a particle's
/// kind and an average runs over one slice. The two differ only if a stored state got new kinds.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Numbering(Option<Arc<[u32]>>);

impl Numbering {
    /// For particles that have these kinds, by number.
    pub fn of(kinds: &[Kind]) -> Self {
        let with_kind = |kind| (0..).zip(kinds).filter(move |(_, own)| **own == kind);
        let numbers = ORDER
            .into_iter()
            .flat_map(with_kind)
            .map(|(number, _)| number);
        let numbers: Arc<[u32]> = numbers.collect();
        Self((!numbers.is_sorted()).then_some(numbers))
    }

    /// Whether each particle's label is its number.
    pub fn is_identity(&self) -> bool {
        self.0.is_none()
    }

    /// The number of each label, or nothing if they are the same.
    #[inline(always)]
    pub fn numbers(&self) -> &[u32] {
        self.0.as_deref().unwrap_or_default()
    }

    /// A void's label stays as it is.
    #[inline(always)]
    pub fn number(&self, label: u32) -> u32 {
        self.numbers().get(label as usize).copied().unwrap_or(label)
    }

    /// Reorders `values`, which has equally many for each label.
    pub fn by_number<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        self.reorder(values, |label, number| (label, number))
    }

    /// The reverse.
    pub fn by_label<T: Clone>(&self, values: Vec<T>) -> Vec<T> {
        self.reorder(values, |label, number| (number, label))
    }

    fn reorder<T: Clone>(
        &self,
        values: Vec<T>,
        from_and_to: fn(usize, usize) -> (usize, usize),
    ) -> Vec<T> {
        let Some(numbers) = &self.0 else {
            return values;
        };
        let (width, mut reordered) = (values.len() / numbers.len(), values.clone());
        for (label, &number) in numbers.iter().enumerate() {
            let (from, to) = from_and_to(label, number as usize);
            reordered[to * width..][..width].clone_from_slice(&values[from * width..][..width]);
        }
        reordered
    }
}

/// Changes as few of `kinds` as will give the counts of `wanted`, and chooses those at random.
pub(crate) fn redraw_kinds(kinds: &mut [Kind], wanted: Geometry, mut stream: Stream) {
    // Any mobile particle may be pinned, so that the pinned ones are a fair sample.
    let may_change = [&[Kind::Ordinary, Kind::Swapping][..], &[Kind::Ordinary]];
    let counts = [
        (Kind::Pinned, wanted.pinned_particles() as usize),
        (Kind::Swapping, wanted.swapping_particles() as usize),
    ];
    for ((kind, count), may_change) in counts.into_iter().zip(may_change) {
        let present = kinds.iter().filter(|&&own| own == kind).count();
        let (from, to) = if present > count {
            (&[kind][..], Kind::Ordinary)
        } else {
            (may_change, kind)
        };
        let mut candidates = Vec::from_iter(kinds.iter_mut().filter(|own| from.contains(own)));
        stream.shuffle(&mut candidates);
        for chosen in candidates.into_iter().take(present.abs_diff(count)) {
            *chosen = to;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Kind::*;
    use super::*;
    use crate::model::{Purpose, Shape, StreamId};

    #[test]
    fn labels_are_sorted_by_kind_and_both_orders_convert() {
        let numbering = Numbering::of(&[Pinned, Ordinary, Swapping, Ordinary]);
        assert_eq!(
            [0, 1, 2, 3, 4].map(|label| numbering.number(label)),
            [2, 1, 3, 0, 4]
        );
        let by_label = vec![20, 21, 10, 11, 30, 31, 0, 1];
        let by_number = numbering.by_number(by_label.clone());
        assert_eq!(by_number, [0, 1, 10, 11, 20, 21, 30, 31]);
        assert_eq!(numbering.by_label(by_number), by_label);
        assert!(Numbering::of(&[Swapping, Ordinary, Pinned]).is_identity());
    }

    #[test]
    fn new_counts_change_few_kinds_and_pin_all_particles_equally_often() {
        let counts =
            |mobile, swapping| Geometry::new(Shape::default(), 10).with_kinds(mobile, swapping);
        let (before, mut pinned) = (counts(9, 3).kinds(), [0_u32; 10]);
        for seed in 0..3000 {
            let mut kinds = before.clone();
            redraw_kinds(
                &mut kinds,
                counts(6, 3),
                StreamId(seed).stream(Purpose::Kinds),
            );
            assert_eq!(counts(0, 0).with_counts_of(&kinds), counts(6, 3));
            assert!(!kinds[..3].contains(&Ordinary));
            (0..10).for_each(|number| pinned[number] += u32::from(kinds[number] == Pinned));
        }
        // Four standard errors of the binomial count.
        assert!(
            pinned[..9].iter().all(|count| count.abs_diff(1000) < 104),
            "{pinned:?}"
        );
        assert_eq!(pinned[9], 3000);
    }
}
