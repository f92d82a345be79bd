//! What happens in the global order of time: the end of a walk, and the hop of an awake group.

use super::claims::within_reach;
use super::draws::Draws;
use super::explore::Refusal;
use super::graph::bits;
use super::walk::Walk;
use super::{Basin, NO_GROUP};
use crate::engine::Hop;
use crate::model::Direction;

impl<const Z: usize, const SWAPS: bool> Basin<Z, SWAPS> {
    /// Makes the one hop that a group has due now.
    #[inline]
    pub(super) fn event(&mut self, number: u32, log: &mut Vec<Hop>) {
        if self.groups[number as usize].is_parked {
            self.end_walk(number, log);
        } else {
            let the_move = self.choose_move(number);
            self.hop_awake(number, the_move, NO_GROUP, log);
        }
        self.keep_to_memory(log);
        self.schedule_listed();
    }

    #[inline]
    fn end_walk(&mut self, number: u32, log: &mut Vec<Hop>) {
        let group = &mut self.groups[number as usize];
        let (last, length) = (group.walk.last_step(), group.walk.length);
        group.record.credit(length);
        self.tuning.counts.walks += 1;
        if last.is_explored() {
            self.energy += group.report(length, log);
            if length < Walk::LIMITS[1] {
                self.bytes += group.walk.bytes();
                group.walk.set_limit(2 * length);
            }
            return self.begin_walk(number);
        }

        self.energy += group.report(length - 1, log);
        group.write(&mut self.labels);
        group.walk.length = 0;
        self.tuning.counts.exits += 1;
        let the_move = last.the_move::<Z>();
        let is_wasteful = group.record.count_exit(&self.tuning.policy) && group.voids > 1;
        let explored = match is_wasteful {
            true => Err(Refusal::Full),
            false => self.explore(number, the_move),
        };
        match explored {
            Ok(((swap, hop), energy_change)) => {
                if let Some(first) = swap.filter(|_| SWAPS) {
                    log.push(first);
                }
                log.push(hop);
                self.energy += energy_change;
                self.begin_walk(number);
            }
            Err(Refusal::Near(other)) => {
                self.unpark(number);
                self.compute_rates(number);
                self.hop_awake(number, the_move, other, log);
            }
            Err(Refusal::Full | Refusal::Impossible) => {
                self.unpark(number);
                self.compute_rates(number);
                self.make_hop(number, the_move, log);
                self.split(number, log);
            }
        }
    }

    #[inline]
    fn begin_walk(&mut self, number: u32) {
        let group = &mut self.groups[number as usize];
        group
            .walk
            .draw(&group.graph, group.node, self.stream.bits(), &self.ziggurat);
        let duration = group.walk.duration();
        self.resolve(duration);
        self.groups[number as usize].walk.start = self.now;
        self.set_due(number, self.now + duration);
    }

    /// Draws a move of an awake group.
    fn choose_move(&mut self, number: u32) -> usize {
        let group = &self.groups[number as usize];
        let rates = group.rates.of_first(group.voids);
        // The target stays below the total, which is the last running sum. So the first sum above
        // it belongs to a move that is possible.
        let target = self.stream.uniform() * rates.iter().sum::<f64>();
        let mut sum = 0.0;
        let is_passed = |&rate: &f64| {
            sum += rate;
            usize::from(sum <= target)
        };
        rates.iter().map(is_passed).sum()
    }

    /// `obstacle` is a group that kept the move out of the graph, if there is one.
    fn hop_awake(&mut self, number: u32, the_move: usize, obstacle: u32, log: &mut Vec<Hop>) {
        let met = self.make_hop(number, the_move, log);
        self.review(number, if met == NO_GROUP { obstacle } else { met }, log);
    }

    /// Makes a move of an awake group on the lattice, and lists all groups that it affects.
    /// Returns one of them, if there is any besides its own.
    fn make_hop(&mut self, number: u32, the_move: usize, log: &mut Vec<Hop>) -> u32 {
        self.tuning.counts.awake_hops += 1;
        self.list(number);
        let group = &mut self.groups[number as usize];
        let (left, direction) = (group.cells[the_move / Z], Direction((the_move % Z) as u8));
        let entered = self.layout.around(left).neighbour(direction);
        group.cells[the_move / Z] = entered;
        self.energy += i64::from(group.rates.energy_changes.as_flattened()[the_move]);

        // The groups that claim the cell that it leaves are awake already.
        let mut met = NO_GROUP;
        for other in self
            .claims
            .get(left)
            .groups()
            .chain(self.claims.get(entered).groups())
        {
            if other != number {
                self.wake(other, log);
                met = other;
            }
        }
        let particle = self.labels[entered as usize];
        let centre = self.members.label_in(&self.labels, left, number);
        if self.members.swaps(centre) {
            log.push(Hop::new(centre, direction));
        }
        if self.members.swaps(particle) {
            self.follow_partner(particle, (number, the_move / Z), [entered, left]);
        }
        log.push(Hop::new(particle, direction.opposite()));
        self.set_label(left, particle);
        self.set_label(entered, centre);

        for end in [left, entered] {
            let around = self.layout.around(end);
            let is_other_void = |(bit, cell): (usize, u32)| {
                let label = self.labels[cell as usize];
                u64::from(self.members.is_outside(label, number)) << bit
            };
            for bit in bits(within_reach(around).enumerate().map(is_other_void).sum()) {
                let cell = self.layout.around(end).surrounding(bit);
                met = self.members.group_of(self.labels[cell as usize]);
                self.list(met);
            }
        }
        met
    }

    /// Notes the step of a swapping particle that another member, with this group and rank, has
    /// displaced. The two were neighbours, so both groups are awake.
    fn follow_partner(&mut self, partner: u32, mover: (u32, usize), [from, to]: [u32; 2]) {
        let number = self.members.group_of(partner);
        let group = &mut self.groups[number as usize];
        for (rank, cell) in group.cells[..group.voids].iter_mut().enumerate() {
            if *cell == from && (number, rank) != mover {
                *cell = to;
            }
        }
    }

    /// Writes to a cell that no parked group claims.
    #[inline]
    fn set_label(&mut self, cell: u32, label: u32) {
        let (claim, old) = (self.claims.get(cell), self.labels[cell as usize]);
        self.labels[cell as usize] = label;
        if let Some(assumed) = claim.assumed() {
            for number in claim.groups() {
                let altered = &mut self.groups[number as usize].altered;
                *altered = *altered + u32::from(label != assumed) - u32::from(old != assumed);
                if *altered == 0 {
                    self.list(number);
                }
            }
        }
    }

    /// Brings a group to the present if it is parked, and has it hop on the lattice from now on.
    pub(super) fn wake(&mut self, number: u32, log: &mut Vec<Hop>) {
        let group = &mut self.groups[number as usize];
        if group.is_parked {
            self.tuning.counts.wakes += 1;
            self.energy += group.report(group.walk.steps_until(self.now), log);
            #[cfg(test)]
            if self.tuning.wakes_wrongly {
                // The wait that was under way begins again if the walk goes on.
                group.walk.start = self.now - group.walk.last_reported_time();
            }
            self.unpark(number);
        }
    }

    /// Wakes a parked group in the node after its reported hops.
    pub(super) fn unpark(&mut self, number: u32) {
        let group = &mut self.groups[number as usize];
        group.write(&mut self.labels);
        group.cells = group.present_cells();
        group.is_parked = false;
        group.walk.start -= self.now;
        self.list(number);
    }

    /// Has an awake group scheduled anew at the end of this event.
    #[inline]
    pub(super) fn list(&mut self, number: u32) {
        if !std::mem::replace(&mut self.groups[number as usize].is_listed, true) {
            self.listed.push(number);
        }
    }

    #[inline]
    pub(super) fn schedule_listed(&mut self) {
        while let Some(number) = self.listed.pop() {
            self.schedule(number);
        }
    }

    /// Parks an awake group if it can, and else draws the time of its next hop. Waits have no
    /// memory, so the time that it had before is simply forgotten.
    fn schedule(&mut self, number: u32) {
        let group = &mut self.groups[number as usize];
        group.is_listed = false;
        if group.voids == 0 {
            return self.set_due(number, f64::INFINITY);
        }
        if let Some(node) = self.node_on_lattice(number) {
            return self.park(number, node);
        }
        let total = self.compute_rates(number);
        if total == 0.0 {
            return self.set_due(number, f64::INFINITY);
        }
        let mean_wait = self.source.time_unit / total;
        let mut draws = Draws::new(self.stream.bits());
        let wait = mean_wait * self.ziggurat.wait(draws.bits(), &mut draws);
        self.resolve(mean_wait);
        self.set_due(number, self.now + wait);
    }

    /// Updates the rates of an awake group, and returns their total.
    pub(super) fn compute_rates(&mut self, number: u32) -> f64 {
        let group = &mut self.groups[number as usize];
        let cells = &group.cells[..group.voids];
        self.source
            .compute(&self.layout, &self.labels, cells, &mut group.rates);
        group.rates.of_first(group.voids).iter().sum()
    }

    /// The node that an awake group is in, if it is known and its border is as the graph assumes.
    /// A group without a graph tries to begin one.
    fn node_on_lattice(&mut self, number: u32) -> Option<usize> {
        let group = &self.groups[number as usize];
        if group.graph.nodes.is_empty() {
            let begun = self.begin_graph(number);
            self.groups[number as usize].record.obstacle = begun.err().unwrap_or(NO_GROUP);
            return begun.ok().map(|()| 0);
        }
        (group.altered == 0).then(|| group.graph.recognise(&self.labels, group.written))?
    }

    /// The rest of an interrupted walk has had no effect on anything. So it is as good as a new
    /// one, if the group is back in the node where it was woken.
    fn park(&mut self, number: u32, node: usize) {
        let group = &mut self.groups[number as usize];
        let goes_on = group.walk.length > 0 && node == group.node;
        (group.is_parked, group.written, group.node) = (true, node, node);
        group.record.strays = 0;
        if goes_on {
            group.walk.start += self.now;
            let end = group.walk.start + group.walk.duration();
            self.set_due(number, end.max(self.now));
        } else {
            if group.walk.length > 0 {
                group.record.credit(group.walk.reported);
            }
            self.begin_walk(number);
        }
    }
}
