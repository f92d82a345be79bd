//! The basin engine: exact dynamics in which most hops of a cold glass are skipped, and most of the
//! rest are table look-ups. `ARCHITECTURE.md` has the full account.
//!
//! Mobile defects form *groups*, most of one void. A group keeps a graph of the states that it has
//! visited. While no other defect comes within two steps of its region, nothing affects it, so it is
//! *parked*: it draws a walk on its graph ahead of the global time. A defect that does come near
//! *wakes* the group at that instant, and both then hop on the lattice until they can park again.
//!
//! One rule keeps this exact: no decision may depend on the part of a walk that is still ahead.

mod cells;
mod engine;
mod events;
mod graph;
mod group;
mod lines;
mod policy;
mod queue;
mod region;
mod report;
mod state;
mod stay;
mod stored;
#[cfg(test)]
mod tests;
mod thresholds;
mod trap;
mod traps;
mod tuning;
mod variates;
mod walk;

pub(super) use engine::{Parking, build, extra_memory, restore};
#[cfg(test)]
pub(crate) use tuning::Fault;
pub(super) use tuning::MOST_FOLLOWED;
pub(crate) use tuning::{Counts, Tuning};
