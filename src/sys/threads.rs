//! A loop whose turns are shared among threads.

use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread;

use anyhow::{Context, Result};

/// `work` of each index below `count`, in their order, on at most so many `threads`.
pub(crate) fn parallel_map<T: Send>(
    threads: usize,
    count: usize,
    work: &(dyn Fn(usize) -> T + Sync),
) -> Result<Vec<T>> {
    let slots = Vec::from_iter((0..count).map(|_| Mutex::new(None)));
    parallel_for(threads, count, &|index| {
        let result = work(index);
        *slots[index].lock().expect("one thread has each index") = Some(result);
    })?;
    let result = |slot: Mutex<Option<T>>| slot.into_inner().ok().flatten();
    Ok(slots.into_iter().filter_map(result).collect())
}

/// Not generic, so that the threads' code is compiled once.
fn parallel_for(threads: usize, count: usize, work: &(dyn Fn(usize) + Sync)) -> Result<()> {
    let next = AtomicUsize::new(0);
    let take_turns = || {
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        indices.take_while(|&index| index < count).for_each(work);
    };
    thread::scope(|scope| {
        for _ in 1..threads.min(count) {
            let started = thread::Builder::new().spawn_scoped(scope, take_turns);
            started
                .inspect_err(|_| next.store(count, Ordering::Relaxed))
                .with_context(|| {
                    format!("cannot start {threads} threads; give a smaller --threads")
                })?;
        }
        take_turns();
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn turns_run_at_once_and_keep_their_order() {
        let all_three = Barrier::new(3);
        let square = |index| {
            all_three.wait();
            index * index
        };
        assert_eq!(parallel_map(3, 6, &square).unwrap(), [0, 1, 4, 9, 16, 25]);
        assert!(parallel_map(3, 0, &square).unwrap().is_empty());
    }
}
