//! The traps of one graph, and the search for new ones. The choice only affects the speed.

use super::graph::{Graph, MOST_MOVES};
use super::lines::UNKNOWN;
use super::trap::Trap;

/// A later trap takes over the nodes that it shares with earlier ones.
#[derive(Default)]
pub(super) struct Traps {
    /// Each with the number of nodes that it still has. It is dropped with the last of them.
    all: Vec<Option<(Trap, usize)>>,
    pub bytes: usize,
}

impl Traps {
    /// The trap that a node is in, and its state there.
    #[inline]
    pub fn of<const Z: usize>(&self, graph: &Graph<Z>, node: usize) -> Option<(&Trap, usize)> {
        let (trap, state) = graph.seat(node)?;
        Some((&self.all[trap].as_ref()?.0, state))
    }

    /// From the first to the last.
    pub fn iter(&self) -> impl Iterator<Item = &Trap> {
        self.all.iter().flatten().map(|(trap, _)| trap)
    }

    pub fn add<const Z: usize>(&mut self, graph: &mut Graph<Z>, trap: Trap) {
        for (state, &(node, _)) in (1..).zip(&trap.nodes) {
            if let Some((index, _)) = graph.seat(node)
                && let Some((old, nodes)) = &mut self.all[index]
            {
                *nodes -= 1;
                if *nodes == 0 {
                    self.bytes -= old.bytes();
                    self.all[index] = None;
                }
            }
            graph.set_seat(node, self.all.len(), state);
        }
        self.bytes += trap.bytes();
        let nodes = trap.nodes.len();
        self.all.push(Some((trap, nodes)));
    }

    /// Up to `most` nodes around `start` in which a stay would have at least `least_dwell` hops, and
    /// clearly more than in the traps that there are. Empty if there are none.
    ///
    /// The set grows by the node into which most flux leaks from it. Each node's weight balances its
    /// flux to and from those before it, which is its equilibrium weight if there is one.
    pub fn search<const Z: usize>(
        &self,
        graph: &Graph<Z>,
        start: usize,
        most: usize,
        least_dwell: f64,
    ) -> Vec<usize> {
        const UNSEEN: u16 = u16::MAX;
        // The nodes of the set and then their neighbours, each with the flux into it.
        let (mut seen, mut indices) = (vec![(start, 0.0)], vec![UNSEEN; graph.len()]);
        let (mut flux, mut leak, mut old_exits) = (0.0, 0.0, 0.0);
        let (mut best, mut best_dwell, mut old_dwell) = (0, 0.0, 0.0);
        for size in 0..most {
            // Fluxes are not negative, so their bits are in the same order as they are.
            let key = |index: usize| f64::to_bits(seen[index].1) >> 16 << 16 | index as u64;
            let Some(next) = (size..seen.len())
                .map(key)
                .max()
                .map(|key| key as u16 as usize)
            else {
                break;
            };
            seen.swap(size, next);
            (indices[seen[next].0], indices[seen[size].0]) = (next as u16, size as u16);
            let (node, inflow) = seen[size];
            let (mut outward, mut count, mut back) = ([(0, 0.0); MOST_MOVES], 0, 0.0);
            for (choice, rate) in graph.rates(node).enumerate() {
                let target = graph.target(node, graph.width, choice);
                let is_inside = indices
                    .get(target)
                    .is_some_and(|&index| usize::from(index) < size);
                back += if is_inside { rate } else { 0.0 };
                outward[count % MOST_MOVES] = (target as u16, rate);
                count += usize::from(target != UNKNOWN && !is_inside);
            }
            let weight = if size == 0 { 1.0 } else { inflow / back };
            for &(target, rate) in &outward[..count] {
                let index = &mut indices[usize::from(target)];
                if *index == UNSEEN {
                    *index = seen.len() as u16;
                    seen.push((target.into(), 0.0));
                }
                seen[usize::from(*index)].1 += weight * rate;
            }
            let outflow = weight / graph.signed_wait(node).abs();
            (flux, leak) = (flux + outflow, leak + outflow - 2.0 * inflow);
            old_exits += outflow
                / self
                    .of(graph, node)
                    .map_or(0.75 * least_dwell, |(trap, _)| trap.dwell);
            let dwell = flux / f64::max(leak, 1e-9 * flux);
            // A matrix with another block of columns must earn its cost.
            let margin = if (size + 1) / 8 > best / 8 { 1.2 } else { 1.0 };
            if dwell > margin * best_dwell {
                (best, best_dwell, old_dwell) = (size + 1, dwell, flux / old_exits);
            }
        }
        let pays = best_dwell > least_dwell && best_dwell > 1.3 * old_dwell;
        Vec::from_iter(
            seen[..if pays { best } else { 0 }]
                .iter()
                .map(|&(node, _)| node),
        )
    }
}
