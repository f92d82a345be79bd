//! How a graph begins, grows and is dropped.

use super::graph::{Graph, MOST_PLACES};
use super::walk::Walk;
use super::{Basin, NO_GROUP};
use crate::engine::Hop;
use crate::model::Direction;

/// Why a move cannot join a graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    /// The graph or its region can grow no more.
    Full,
    /// It comes too near this other group.
    Near(u32),
    /// No particle can make it. Only a damaged checkpoint asks for such a move.
    Impossible,
}

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    /// Gives an awake group a graph of one node. The error names a group in the way, if any.
    pub(super) fn begin_graph(&mut self, number: u32) -> Result<(), u32> {
        let group = &mut self.groups[number as usize];
        let (cells, members) = (&group.cells[..group.voids], &self.members);
        let claimed = cells.iter().try_for_each(|&cell| {
            let (claimant, around) = ((number, group.graph.places), self.layout.around(cell));
            self.claims.claim(claimant, around, &self.labels, members)?;
            let label = members.label_in(&self.labels, cell, number);
            group.graph.swapping |= u8::from(members.swaps(label)) << group.graph.places;
            group.graph.add_place(cell, label);
            Ok(())
        });
        let rates = claimed.and_then(|()| {
            self.source
                .compute(&self.layout, &self.labels, cells, &mut self.new_rates);
            let rates = self.new_rates.of_first(group.voids);
            let can_move = rates.iter().any(|&rate| rate > 0.0);
            can_move.then_some(rates).ok_or(NO_GROUP)
        });
        let rates = rates.inspect_err(|_| {
            self.claims
                .release(number, group.graph.cells(), &self.layout);
            (group.graph.places, group.graph.swapping) = (0, 0);
        })?;
        let first = group.graph.first_node::<SWAPS>(group.voids);
        group.graph.add::<Z>(first, rates, self.source.time_unit);
        group.walk.set_limit(Walk::LIMITS[0]);
        self.bytes += group.bytes();
        Ok(())
    }

    /// Makes an unexplored move of the node that is on the lattice, and adds it to the graph.
    /// Returns the hop, after the centre's own in a swap, and the change of energy. A refusal changes nothing.
    #[inline]
    pub(super) fn explore(
        &mut self,
        number: u32,
        the_move: usize,
    ) -> Result<((Option<Hop>, Hop), i64), Refusal> {
        let group = &mut self.groups[number as usize];
        let (graph, from, params) = (&mut group.graph, group.written, &self.source.params);
        let (left, direction) = (
            graph.nodes[from].void(the_move / Z),
            Direction((the_move % Z) as u8),
        );
        let left_cell = graph.cell(left);
        let entered_cell = self.layout.around(left_cell).neighbour(direction);
        let particle = self.labels[entered_cell as usize];
        let centre = self.members.label_in(&self.labels, left_cell, number);
        if particle >= params.mobile || (self.members.swaps(centre) && particle <= centre) {
            return Err(Refusal::Impossible);
        }
        if graph.is_full() || graph.nodes.len() >= self.tuning.policy.most_nodes {
            return Err(Refusal::Full);
        }
        let entered = match self.claims.get(entered_cell).place() {
            Some(place) => place,
            None if graph.places == MOST_PLACES => return Err(Refusal::Full),
            None => {
                let (claimant, around) = ((number, graph.places), self.layout.around(entered_cell));
                let claimed = self
                    .claims
                    .claim(claimant, around, &self.labels, &self.members);
                claimed.map_err(Refusal::Near)?;
                graph.add_place(entered_cell, particle);
                graph.places - 1
            }
        };
        self.labels[left_cell as usize] = particle;
        self.labels[entered_cell as usize] = centre;

        let mut node = graph.nodes[from].after::<SWAPS>(left, entered);
        let move_back = Z * node.rank(entered) + direction.opposite().index();
        let to = graph.find(&node).unwrap_or_else(|| {
            let (cells, rates) = (&mut group.cells[..group.voids], &mut self.new_rates);
            cells
                .iter_mut()
                .zip(graph.void_cells(&node))
                .for_each(|(cell, new)| *cell = new);
            self.source
                .compute(&self.layout, &self.labels, cells, rates);
            node.energy -= i64::from(rates.energy_changes.as_flattened()[move_back]);
            self.bytes -= graph.bytes();
            let to = graph.add::<Z>(node, rates.of_first(group.voids), self.source.time_unit);
            self.bytes += graph.bytes();
            self.tuning.counts.nodes += 1;
            to
        });
        let (hop, mover) = (
            Hop::new(particle, direction.opposite()),
            [node.centre::<SWAPS>(entered), node.particle(left)],
        );
        let swap = self
            .members
            .swaps(centre)
            .then(|| Hop::new(centre, direction));
        graph.link::<Z>(from, the_move, mover, to);
        graph.link::<Z>(to, move_back, mover, from);
        graph.explored.push((from * graph.width + the_move) as u16);
        (group.written, group.node) = (to, to);
        Ok((
            (swap, hop),
            graph.nodes[to].energy - graph.nodes[from].energy,
        ))
    }

    /// Drops the graph and the claims of an awake group.
    pub(super) fn drop_graph(&mut self, number: u32) {
        let group = &mut self.groups[number as usize];
        self.bytes -= group.bytes();
        self.claims
            .release(number, group.graph.cells(), &self.layout);
        (group.graph, group.walk) = (Graph::empty(), Walk::none());
        (group.altered, group.written, group.node) = (0, 0, 0);
    }
}
