//! Short lags: follow only the particles that hop while a window is open.

use super::displacements::Pass;
use super::positions::add_step;
use super::window_ends::{Origin, WindowEnds};
use super::{Hopped, Observer, Positions, State, Window};
use crate::engine::Hop;

/// The displacements since the last [`Self::clear`].
#[derive(Clone, Debug)]
pub(super) struct ShortLagWindow {
    pub dimension: usize,
    /// The particles that have hopped, in the order in which they first did.
    pub hopped: Vec<u32>,
    /// d coordinates for each of those.
    pub displacements: Vec<i32>,
    /// Each particle's index in `hopped`, counted from 1; 0 if it has none.
    pub indices: Vec<u32>,
}

impl ShortLagWindow {
    pub fn new(positions: &Positions) -> Self {
        Self {
            dimension: positions.shape.dimension(),
            hopped: Vec::new(),
            displacements: Vec::new(),
            indices: vec![0; positions.particles()],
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
        let (indices, hopped) = (&mut self.indices[..], &mut self.hopped[..]);
        let displacements = self.displacements.as_chunks_mut::<D>().0;
        for &hop in hops {
            let index = &mut indices[hop.particle()];
            let is_first = *index == 0;
            hopped[count] = hop.particle() as u32;
            count += usize::from(is_first);
            *index = std::hint::select_unpredictable(is_first, count as u32, *index);
            add_step(&mut displacements[*index as usize - 1], hop);
        }
        self.hopped.truncate(count);
        self.displacements.truncate(count * D);
    }

    /// Shows the window from the origin to now.
    pub fn show(
        &self,
        lag: i32,
        weight: u64,
        state: &mut State<'_>,
        positions: &Positions,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) {
        pass.show(&self.displacements, observer);
        observer.window(
            &Window {
                lag,
                weight,
                particles: self.indices.len(),
                waiting_time: None,
                hopped: Hopped::Particles(self.hopped.len()),
                ends: WindowEnds {
                    dimension: self.dimension,
                    now: positions.of_mobile(),
                    origin: Origin::Hopped {
                        hopped: &self.hopped,
                        displacements: &self.displacements,
                        indices: &self.indices,
                    },
                },
                is_sparse: false,
            },
            state,
        );
    }

    pub fn clear(&mut self) {
        self.hopped
            .drain(..)
            .for_each(|particle| self.indices[particle as usize] = 0);
        self.displacements.clear();
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot be that of these positions.
    pub fn restore(&mut self, positions: &Positions) -> bool {
        self.indices = vec![0; positions.particles()];
        self.dimension == positions.shape.dimension()
            && self.displacements.len() == self.hopped.len() * self.dimension
            && self
                .displacements
                .iter()
                .all(|x| x.unsigned_abs() < 1 << 30)
            && (1..).zip(&self.hopped).all(|(index, &particle)| {
                self.indices
                    .get_mut(particle as usize)
                    .is_some_and(|known| std::mem::replace(known, index) == 0)
            })
    }
}
