//! Which particle has which type and which charge.

use super::{Charge, InvalidSetting, Kind, Model, Stream, require};

/// Both lists go by the particles' numbers.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Species {
    /// They count from 0. Empty if the model has one type.
    pub types: Vec<u8>,
    /// Empty unless charges are random.
    pub is_negative: Vec<bool>,
}

impl Species {
    #[inline]
    pub fn type_of(&self, number: u32) -> u8 {
        self.types.get(number as usize).copied().unwrap_or(0)
    }

    /// The index of a particle's charge in [`Model::charges`].
    #[inline]
    pub fn charge_index(&self, number: u32) -> u8 {
        let sign = self.is_negative.get(number as usize);
        sign.map_or(self.type_of(number), |&is_negative| is_negative.into())
    }

    /// The type of each of so many particles, from 1 as users count them.
    pub fn shown_types(&self, particles: u32) -> Vec<u16> {
        let shown = |number| u16::from(self.type_of(number)) + 1;
        (0..particles).map(shown).collect()
    }

    /// The particles of each of at least so many types.
    fn counts(&self, types: usize, particles: u32) -> Vec<u32> {
        let mut counts = vec![0; types];
        for own in (0..particles).map(|number| usize::from(self.type_of(number))) {
            counts.resize(counts.len().max(own + 1), 0);
            counts[own] += 1;
        }
        counts
    }

    pub fn fits(&self, model: &Model) -> bool {
        let (particles, types) = (model.particles(), model.types.len());
        let length = |is_needed| usize::from(is_needed) * particles as usize;
        self.types.len() == length(types > 1)
            && self.is_negative.len() == length(model.charge == Charge::Random)
            && self.counts(types, particles) == model.type_counts()
    }

    /// Changes as few types as will give the counts of `model`, and chooses those at random. Random
    /// charges are drawn unless there are some, and add up to 0 over the mobile `kinds`.
    pub fn redraw(&mut self, model: &Model, kinds: &[Kind], mut stream: Stream) {
        self.redraw_types(model, stream.split_off());
        if model.charge != Charge::Random {
            self.is_negative = Vec::new();
        } else if self.is_negative.is_empty() {
            let mut numbers = Vec::from_iter(0..kinds.len());
            stream.shuffle(&mut numbers);
            numbers.sort_by_key(|&number| kinds[number] == Kind::Pinned);
            self.is_negative = vec![false; kinds.len()];
            for &number in numbers.iter().skip(1).step_by(2) {
                self.is_negative[number] = true;
            }
        }
    }

    fn redraw_types(&mut self, model: &Model, mut stream: Stream) {
        if model.types.len() == 1 {
            return self.types = Vec::new();
        }
        self.types.resize(model.particles() as usize, 0);
        let (mut changing, mut lacking) = (Vec::from_iter(&mut self.types), model.type_counts());
        stream.shuffle(&mut changing);
        changing.retain(|own| match lacking.get_mut(usize::from(**own)) {
            Some(count @ 1..) => {
                *count -= 1;
                false
            }
            _ => true,
        });
        stream.shuffle(&mut changing);
        let new = (0..=u8::MAX).zip(lacking);
        let new = new.flat_map(|(new, count)| std::iter::repeat_n(new, count as usize));
        (changing.into_iter().zip(new)).for_each(|(own, new)| *own = new);
    }
}

impl Model {
    /// Takes the fractions of each kind from a mask. They stay as they were typed unless the counts
    /// have changed.
    pub(crate) fn adopt_kinds(&mut self, kinds: &[Kind]) {
        let counts = self.geometry().with_counts_of(kinds);
        if counts != self.geometry() {
            let particles = f64::from(counts.particles().max(1));
            self.pinned = f64::from(counts.pinned_particles()) / particles;
            self.swap_fraction = f64::from(counts.swapping_particles()) / particles;
        }
    }

    /// The same for a mask of types, which count from 1. It can add types, but takes none away.
    /// Returns [`Species::types`].
    pub(crate) fn adopt_types(&mut self, shown: &[i64]) -> Result<Vec<u8>, InvalidSetting> {
        let particles = self.particles();
        require!(
            shown.len() == particles as usize,
            "type",
            "has {} entries, but the lattice holds {particles} particles; give it one for each",
            shown.len()
        );
        let mut species = Species::default();
        for (number, own) in shown.iter().enumerate() {
            require!(
                (1..=Self::MOST_TYPES as i64).contains(own),
                format!("type[{number}]"),
                "must be a whole number from 1 to {}, not {own}",
                Self::MOST_TYPES
            );
            species.types.push((own - 1) as u8);
        }
        let counts = species.counts(self.types.len(), particles);
        let is_lost = |(count, fraction): (&u32, &f64)| *count == 0 && *fraction > 0.0;
        if counts != self.type_counts() || counts.iter().zip(&self.types).any(is_lost) {
            let fraction = |&count: &u32| f64::from(count) / f64::from(particles.max(1));
            self.types = counts.iter().map(fraction).collect();
        }
        Ok(if counts.len() > 1 {
            species.types
        } else {
            Vec::new()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Purpose, StreamId};

    #[test]
    fn new_fractions_change_few_types_and_treat_all_particles_alike() {
        let model = |types: &[f64]| Model {
            shape: "4".parse().unwrap(),
            void_fraction: 0.375,
            pinned: 0.2,
            types: types.to_vec(),
            charge: Charge::Random,
            ..Model::default()
        };
        let (after, mut third) = (model(&[0.3, 0.5, 0.2]), [0_u32; 10]);
        for seed in 0..3000 {
            let mut species = Species {
                types: [[0; 5], [1; 5]].concat(),
                is_negative: Vec::new(),
            };
            let stream = StreamId(seed).stream(Purpose::Species);
            species.redraw(&after, &after.geometry().kinds(), stream);
            assert!(species.fits(&after) && !species.fits(&model(&[0.5, 0.5])));
            assert_eq!(species.types[5..], [1; 5]);
            assert_eq!(species.is_negative[..8].iter().filter(|&&is| is).count(), 4);
            (0..5).for_each(|number| third[number] += u32::from(species.types[number] == 2));
        }
        // Four standard errors of the binomial count.
        assert!(
            third[..5].iter().all(|count| count.abs_diff(1200) < 107),
            "{third:?}"
        );
    }
}
