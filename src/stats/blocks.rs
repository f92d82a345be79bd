//! Replicas that are not independent, and so are left out of a jackknife together.
//!
//! Measurements, users' own included, make their pools from plain iterators over the replicas. So
//! that none of them can forget the blocks, those hold for every pool of an analysis.

use std::cell::RefCell;

thread_local! {
    /// The block of each replica of the analysis that is under way.
    static BLOCKS: RefCell<Option<Vec<usize>>> = const { RefCell::new(None) };
}

/// Runs `analyse`, whose pools then have one member for each block. `blocks` has that of each
/// replica, or is `None` if the replicas are independent.
pub(crate) fn with_blocks<T>(blocks: Option<Vec<usize>>, analyse: impl FnOnce() -> T) -> T {
    struct Restore(Option<Vec<usize>>);
    impl Drop for Restore {
        fn drop(&mut self) {
            BLOCKS.set(self.0.take());
        }
    }
    let _restore = Restore(BLOCKS.replace(blocks));
    analyse()
}

/// Adds up the replicas' `(sum, weight)` by block. If some replicas are missing, the blocks of the
/// others are unknown. They then count as one, which leaves their mean without an error.
pub(super) fn by_block(parts: Vec<(f64, f64)>) -> Vec<(f64, f64)> {
    BLOCKS.with_borrow(|blocks| {
        let Some(blocks) = blocks else {
            return parts;
        };
        let mut totals = Vec::new();
        for (&(sum, weight), &block) in parts.iter().zip(blocks.iter().cycle()) {
            let block = if parts.len() == blocks.len() {
                block
            } else {
                0
            };
            totals.resize(totals.len().max(block + 1), (0.0, 0.0));
            totals[block] = (totals[block].0 + sum, totals[block].1 + weight);
        }
        totals
    })
}
