//! The numbers by which groups are managed. They change the speed and the bits, and not the dynamics.

/// The graphs of more defects do not fit the cache. Following them all hop by hop is then slower than
/// plain hops, so it ends a trial at once.
pub(in crate::engine) const MOST_FOLLOWED: usize = 256;

/// What each kind of work is counted as. The unit is about a nanosecond.
pub(super) mod cost {
    /// A hop of the rejection-free engine, at its cheapest.
    pub const PLAIN_HOP: u64 = 42;
    pub const AWAKE_HOP: u64 = 350;
    pub const LEG: u64 = 12;
    /// Drawing a leg once more, to log it.
    pub const LOGGED_LEG: u64 = 13;
    pub const STAY: u64 = 400;
    pub const MISS: u64 = 280;
    pub const WALK: u64 = 300;
    pub const GRAPH: u64 = 2500;
    /// For each node that a search for a trap may take.
    pub const SEARCH: u64 = 150;
    /// For each byte of a new trap.
    pub const TRAP: u64 = 1;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Policy {
    pub most_defects: usize,
    pub most_nodes: usize,
    /// The range of the most legs of a walk. It doubles after a full walk, and halves at a wake.
    pub legs: [u32; 2],
    /// The hops in a row that a group may make off its graph before it drops that.
    pub strays: u32,
    /// Defects that are further apart than this then go separate ways.
    pub apart: u32,
    /// The hops that defects make one by one after their graph has not paid.
    pub pause: u32,
    /// The meetings that a group may have for each hop, and how many more at a time.
    pub meeting_rate: f64,
    pub meetings: f64,
    /// The range of the work between two searches for a trap. It doubles with each.
    pub search_work: [u64; 2],
    /// A search may take one node for so much work since the last, within this range.
    pub work_per_node: u64,
    pub trap_nodes: [usize; 2],
    /// The fewest hops of a stay that is worth skipping.
    pub dwell: f64,
    /// On trial, the engine may at first lose the work of so many plain hops for each defect. It can
    /// save up the second number.
    pub allowance: [u64; 2],
}

impl Policy {
    pub const TUNED: Self = Self {
        most_defects: 16,
        most_nodes: 1 << 14,
        legs: [16, 256],
        strays: 24,
        apart: 3,
        pause: 1024,
        meeting_rate: 0.001,
        meetings: 32.0,
        search_work: [12 << 10, 384 << 10],
        work_per_node: 6144,
        trap_nodes: [15, 63],
        dwell: 50.0,
        allowance: [1024, 16384],
    };

    /// Has groups merge, split, skip and drop their graphs far more often than pays.
    pub const RESTLESS: Self = Self {
        most_defects: 3,
        most_nodes: 48,
        legs: [4, 32],
        strays: 6,
        apart: 1,
        pause: 4,
        meeting_rate: 0.001,
        meetings: 4.0,
        search_work: [1, 2048],
        work_per_node: 64,
        trap_nodes: [3, 20],
        dwell: 1.0,
        allowance: [64, 64],
    };
}

/// How often things have happened since the engine was built or restored.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    pub walks: u64,
    pub legs: u64,
    pub stays: u64,
    pub misses: u64,
    pub awake_hops: u64,
    pub wakes: u64,
    pub graphs: u64,
    pub traps: u64,
    pub merges: u64,
    pub splits: u64,
    pub work: u64,
}

/// A mistake that the checks must find.
#[cfg(test)]
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fault {
    /// A group that is woken is where it was last seen.
    Wake,
    /// Stays are too short.
    Skip,
}

/// What checks can see and change.
pub(crate) struct Tuning {
    pub policy: Policy,
    pub counts: Counts,
    #[cfg(test)]
    pub fault: Option<Fault>,
}

impl Tuning {
    pub(super) fn new() -> Self {
        Self {
            policy: Policy::TUNED,
            counts: Counts::default(),
            #[cfg(test)]
            fault: None,
        }
    }

    pub(in crate::engine) fn make_restless(&mut self) {
        self.policy = Policy::RESTLESS;
    }
}
