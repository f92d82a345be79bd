//! The jackknife samples of a whole analysis, for the errors of functions that users bring.
//!
//! An analysis of fewer replicas could choose other windows for its fits, and a jackknife would blow
//! those jumps up. So all replicas stay in it, and each estimate gives its own sample as its value.

use std::cell::Cell;

use super::Omit;

thread_local! {
    /// The block that is left out, and whether any estimate has had that or a later one.
    static LEFT_OUT: Cell<(Omit, bool)> = const { Cell::new((None, false)) };
}

/// What `analyse` gives without each independent block of replicas in turn.
pub(crate) fn without_each_block<T>(analyse: impl Fn() -> T) -> impl Iterator<Item = T> {
    (0..).map_while(move |block| {
        LEFT_OUT.set((Some(block), false));
        let sample = analyse();
        let (_, exists) = LEFT_OUT.take();
        exists.then_some(sample)
    })
}

/// What the value of an estimate from these `blocks` is to leave out.
pub(super) fn left_out_of(blocks: &[usize]) -> Omit {
    let block = LEFT_OUT.get().0?;
    if blocks.iter().any(|&own| own >= block) {
        LEFT_OUT.set((Some(block), true));
    }
    blocks.contains(&block).then_some(block)
}
