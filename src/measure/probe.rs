//! Short lags: follow only the particles that hop while a window is open.

use serde::{Deserialize, Serialize};

use super::displacements::Tally;
use super::tracker::add_step;
use super::{LagMoments, Tracker};
use crate::kmc::Hop;

/// The displacements since the last [`Self::clear`].
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Probe {
    dimension: usize,
    /// The particles that have hopped, in the order in which they first did.
    hopped: Vec<u32>,
    /// d coordinates for each of those.
    displacements: Vec<i32>,
    /// Each particle's place in `hopped`, counted from 1; 0 if it has none.
    #[serde(skip)]
    places: Vec<u32>,
}

impl Probe {
    pub fn new(tracker: &Tracker) -> Self {
        Self {
            dimension: tracker.shape.dimension(),
            hopped: Vec::new(),
            displacements: Vec::new(),
            places: vec![0; tracker.particles()],
        }
    }

    pub fn follow(&mut self, hops: &[Hop]) {
        match self.dimension {
            2 => self.step::<2>(hops),
            _ => self.step::<3>(hops),
        }
    }

    fn step<const D: usize>(&mut self, hops: &[Hop]) {
        // Room for every hop to be a first one, so that the loop needs no branch on that.
        let mut count = self.hopped.len();
        self.hopped.resize(count + hops.len(), 0);
        self.displacements.resize((count + hops.len()) * D, 0);
        let (places, hopped) = (&mut self.places[..], &mut self.hopped[..]);
        let displacements = self.displacements.as_chunks_mut::<D>().0;
        for &hop in hops {
            let place = &mut places[hop.particle()];
            let is_first = *place == 0;
            hopped[count] = hop.particle() as u32;
            count += usize::from(is_first);
            *place = std::hint::select_unpredictable(is_first, count as u32, *place);
            add_step(&mut displacements[*place as usize - 1], hop);
        }
        self.hopped.truncate(count);
        self.displacements.truncate(count * D);
    }

    pub fn sample(&self, tally: &mut Tally, index: i32, weight: u64, lag: &mut LagMoments) {
        tally.add(&self.displacements);
        tally.finish(index, weight, self.places.len(), self.hopped.len(), lag);
    }

    pub fn clear(&mut self) {
        self.hopped
            .drain(..)
            .for_each(|particle| self.places[particle as usize] = 0);
        self.displacements.clear();
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot be this tracker's.
    pub fn restore(&mut self, tracker: &Tracker) -> bool {
        self.places = vec![0; tracker.particles()];
        self.dimension == tracker.shape.dimension()
            && self.displacements.len() == self.hopped.len() * self.dimension
            && self
                .displacements
                .iter()
                .all(|x| x.unsigned_abs() < 1 << 30)
            && (1..).zip(&self.hopped).all(|(place, &particle)| {
                self.places
                    .get_mut(particle as usize)
                    .is_some_and(|known| std::mem::replace(known, place) == 0)
            })
    }
}
