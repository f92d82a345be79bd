//! How `auto` moves between the rejection-free and the basin engine.
//!
//! It starts on the first. If an interval of hops has moved few particles, it gives the second a
//! trial, which lasts for as long as that saves work. Each lost trial makes the next one wait longer.
//! Only counts decide, so a run is reproducible. Waits have no memory, so every handover is exact.

use serde::{Deserialize, Serialize};

use crate::codec::{Section, SectionError, SectionId, SectionSource};
use crate::model::{Geometry, Lattice, Stream, StreamId};

const SECTION: SectionId = SectionId::new("choice", 1);

/// A trial needs so many hops for each site whose occupant they have changed.
const HOPS_PER_CHANGE: u64 = 800;
const RESTLESS_HOPS: u64 = 100;
/// The most intervals between two trials.
const MOST_PATIENCE: u64 = 256;

/// Checkpoints hold this type, so its layout never changes.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Choice {
    pub is_on_trial: bool,
    /// For checks: it then changes engines every few hundred hops.
    pub is_restless: bool,
    /// Of the generator that seeds each new engine.
    noise: [u64; 4],
    /// The plain hops until the next review.
    hops_left: u64,
    /// The intervals from the last lost trial to the next.
    patience: u64,
    /// The low byte of each site's particle at the last review, or nothing if there was none.
    occupants: Vec<u8>,
}

fn interval(geometry: Geometry) -> u64 {
    let (defects, sites) = (geometry.mobile_defects(), geometry.shape().sites());
    (1024 * u64::from(defects))
        .max(16 * u64::from(sites))
        .max(1 << 16)
}

fn occupants(lattice: &Lattice) -> Vec<u8> {
    let occupant = |&label: &u32| label.min(lattice.particles) as u8;
    lattice.labels.iter().map(occupant).collect()
}

/// Whether defects have the room to keep three steps apart.
pub(super) fn has_room(geometry: Geometry) -> bool {
    geometry.mobile_defects() <= geometry.shape().sites() / 8
}

impl Choice {
    pub fn new(lattice: &Lattice, noise: Stream) -> Self {
        Self {
            is_on_trial: false,
            is_restless: false,
            noise: noise.state(),
            hops_left: interval(lattice.geometry()),
            patience: 1,
            occupants: occupants(lattice),
        }
    }

    pub fn make_restless(&mut self) {
        (self.is_restless, self.hops_left) = (true, RESTLESS_HOPS);
    }

    /// How many events can pass, with only the last one able to bring the review. A swap has two hops.
    pub fn safe_events(&self) -> usize {
        (self.hops_left / 2).clamp(1, u32::MAX.into()) as usize
    }

    /// Counts plain hops, and returns whether the review is due.
    pub fn count(&mut self, hops: u64) -> bool {
        self.hops_left = self.hops_left.saturating_sub(hops);
        self.hops_left == 0
    }

    /// Returns whether a trial begins.
    pub fn review(&mut self, lattice: &Lattice, is_barred: bool) -> bool {
        let (now, hops) = (occupants(lattice), interval(lattice.geometry()));
        let changed = now
            .iter()
            .zip(&self.occupants)
            .filter(|(now, then)| now != then)
            .count();
        let are_trapped = changed as u64 * HOPS_PER_CHANGE <= hops && 4 * changed <= now.len();
        self.is_on_trial =
            !is_barred && (self.is_restless || (are_trapped && !self.occupants.is_empty()));
        self.occupants = if self.is_on_trial { Vec::new() } else { now };
        self.hops_left = if self.is_restless {
            RESTLESS_HOPS
        } else {
            hops
        };
        self.is_on_trial
    }

    /// Ends a trial that was lost after so many hops, or else one that was only barred from going on.
    pub fn end_trial(&mut self, geometry: Geometry, lost_after: Option<u64>) {
        let interval = interval(geometry);
        self.patience = match lost_after {
            None => 1,
            Some(hops) if hops / interval > MOST_PATIENCE => 2,
            Some(_) => (4 * self.patience).min(MOST_PATIENCE),
        };
        let wait = ((self.patience - 1) * interval).max(1);
        self.hops_left = if self.is_restless {
            RESTLESS_HOPS
        } else {
            wait
        };
        self.is_on_trial = false;
    }

    /// The noise of the next engine.
    pub fn noise(&mut self) -> StreamId {
        let mut stream = Stream::from_state(self.noise);
        let id = StreamId::drawn_from(&mut stream);
        self.noise = stream.state();
        id
    }

    pub fn section(&self) -> Section<'_> {
        Section::new(SECTION, self)
    }

    /// `None` if the engine that wrote these sections had no choice.
    pub fn restore(source: &dyn SectionSource) -> Result<Option<Self>, SectionError> {
        match source.read_if_present::<Self>(&SECTION)? {
            Some(choice) if !(1..=MOST_PATIENCE).contains(&choice.patience) => {
                Err(SectionError::Inconsistent("choice of engine"))
            }
            choice => Ok(choice),
        }
    }
}
