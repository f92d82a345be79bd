//! Short lags: follow only the particles that hop while a window is open.

use super::displacements::Pass;
use super::positions::add_step;
use super::window_ends::{Origin, WindowEnds};
use super::{Hopped, Observer, Positions, Window};
use crate::engine::Hop;
use crate::recipe::Recipe;

/// The displacements since the last [`Self::clear`].
#[derive(Clone, Debug)]
pub(super) struct ShortLagWindow {
    pub dimension: usize,
    /// The particles that have hopped, in the order in which they first did.
    pub hopped: Vec<u32>,
    /// d coordinates for each of those.
    pub displacements: Vec<i32>,
    /// Each particle's place in `hopped`, counted from 1; 0 if it has none.
    pub places: Vec<u32>,
    /// Whether it shows the particles in the order of their numbers.
    pub is_sorted: bool,
}

/// The order of an engine's hops can depend on where it was stopped, and no sum may.
fn needs_sorting(recipe: &Recipe) -> bool {
    !recipe.chosen_algorithm().has_fixed_hop_order()
}

impl ShortLagWindow {
    pub fn new(recipe: &Recipe, positions: &Positions) -> Self {
        Self {
            dimension: positions.shape.dimension(),
            hopped: Vec::new(),
            displacements: Vec::new(),
            places: vec![0; positions.particles()],
            is_sorted: needs_sorting(recipe),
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

    /// Shows the window from the origin to now.
    pub fn show(
        &self,
        lag: i32,
        weight: u64,
        positions: &Positions,
        pass: &mut Pass,
        observer: &mut impl Observer,
    ) {
        match self.is_sorted {
            true => pass.show(&self.sorted_displacements(), observer),
            false => pass.show(&self.displacements, observer),
        }
        observer.window(&Window {
            lag,
            weight,
            particles: self.places.len(),
            waiting_time: None,
            hopped: Hopped::Particles(self.hopped.len()),
            ends: WindowEnds {
                dimension: self.dimension,
                now: positions.of_mobile(),
                origin: Origin::Hopped {
                    hopped: &self.hopped,
                    displacements: &self.displacements,
                    places: &self.places,
                },
            },
            is_sparse: false,
        });
    }

    fn sorted_displacements(&self) -> Vec<i32> {
        let mut hopped = self.hopped.clone();
        hopped.sort_unstable();
        let first = |particle: u32| (self.places[particle as usize] as usize - 1) * self.dimension;
        let displacement = |particle| &self.displacements[first(particle)..][..self.dimension];
        hopped.into_iter().flat_map(displacement).copied().collect()
    }

    pub fn clear(&mut self) {
        self.hopped
            .drain(..)
            .for_each(|particle| self.places[particle as usize] = 0);
        self.displacements.clear();
    }

    /// Rebuilds what is not saved. Returns false if the saved part cannot be that of these positions.
    pub fn restore(&mut self, recipe: &Recipe, positions: &Positions) -> bool {
        self.is_sorted = needs_sorting(recipe);
        self.places = vec![0; positions.particles()];
        self.dimension == positions.shape.dimension()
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
