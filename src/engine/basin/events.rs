//! What happens in the order of time: hops on the lattice, and the ends of walks.

use super::cells::{NO_GROUP, within_reach};
use super::graph::{Graph, MOST_DEFECTS};
use super::group::{Territory, Usage};
use super::region::MOST_PLACES;
use super::report::Until;
use super::state::{Basin, due};
use super::tuning::{MOST_FOLLOWED, cost};
use super::variates::Variates;
use super::walk::{End, Plan, Walk};
use crate::engine::{Hop, HopOrder, Time};
use crate::model::{Direction, uniform};

impl<const Z: usize> Basin<Z> {
    /// See [`Engine::advance`](crate::engine::Engine::advance). It also stops short at the event with
    /// which it loses its trial.
    pub fn run(
        &mut self,
        until: Time,
        most: usize,
        mut order: HopOrder,
        log: &mut Vec<Hop>,
    ) -> bool {
        // Visiting so many groups at every stop would cost more than keeping their hops in order.
        if order == HopOrder::ByParticle && self.defects.len() > MOST_FOLLOWED {
            order = HopOrder::ByTime;
        }
        let is_by_time = order == HopOrder::ByTime;
        if is_by_time != (std::mem::replace(&mut self.order, order) == HopOrder::ByTime) {
            if self.is_behind {
                self.log_until(self.now, log);
            }
            self.requeue(0.0);
        }
        let enough =
            (self.tuning.counts.work).saturating_add(cost::PLAIN_HOP.saturating_mul(most as u64));
        let (mut events, mut latest) = (0, self.now);
        loop {
            // An instant that rounds to `until` is no place to stop short.
            let has_done_enough = if is_by_time {
                events == most
            } else {
                self.tuning.counts.work >= enough && self.origin + self.now < until
            };
            if has_done_enough || self.has_lost() {
                self.present = self.present.max(until.min(self.origin + latest));
                self.is_behind = !is_by_time;
                return false;
            }
            let ((number, time), horizon) = (self.queue.first(), until - self.origin);
            if time > horizon {
                if !is_by_time {
                    self.log_until(horizon, log);
                }
                self.present = until;
                return true;
            }
            events += 1;
            match self.groups[number as usize].parked() {
                Some((_, walk)) if is_by_time && !walk.is_on_last_leg() => {
                    self.follow(number, Until::NextLeg, log);
                    self.enqueue(number);
                    latest = time;
                    continue;
                }
                Some(_) => {
                    self.now = self.now.max(time);
                    self.end_walk(number, log);
                }
                None => {
                    self.now = self.now.max(time);
                    let rates = &self.defects[number as usize].rates;
                    let point = uniform(self.stream.bits()) * rates[Z - 1];
                    let direction = rates[..Z - 1].iter().filter(|&&sum| sum <= point).count();
                    self.hop(number, Direction(direction as u8), None, log);
                }
            }
            self.keep_to_budget(log);
            self.schedule_listed();
            latest = self.now;
        }
    }

    /// Wakes all groups where they were last logged, and makes the present the origin.
    pub fn wake_all(&mut self) {
        for number in 0..self.groups.len() as u32 {
            if self.groups[number as usize].is_parked() {
                self.unpark(number, &mut Vec::new());
            }
            self.list(number);
        }
        (self.origin, self.now) = (self.present, 0.0);
    }

    #[inline]
    pub fn list(&mut self, number: u32) {
        if !std::mem::replace(&mut self.defects[number as usize].is_listed, true) {
            self.listed.push(number);
        }
    }

    pub fn survey(&mut self, number: u32) {
        let (defect, cells) = (&mut self.defects[number as usize], &mut self.cells);
        let (cell, rates) = (defect.cell, std::slice::from_mut(&mut defect.rates));
        defect.energy_changes =
            (cells.surveyor).survey((&cells.layout, &cells.labels), &[cell], (1, 0), rates);
    }

    /// Gives each listed defect that is awake its rates, and a new time to hop.
    #[inline]
    pub fn schedule_listed(&mut self) {
        while let Some(number) = self.listed.pop() {
            self.defects[number as usize].is_listed = false;
            if !self.groups[self.defects[number as usize].group as usize].is_parked() {
                self.survey(number);
                let rate = self.defects[number as usize].rates[Z - 1];
                let wait = Variates::new(self.stream.bits()).exponential() / rate;
                self.resolve(wait);
                self.queue.set(number, self.now + wait);
            }
        }
    }

    fn enqueue(&mut self, group: u32) {
        if let Some(time) = due(&self.groups[group as usize], self.order) {
            self.queue.set(group, time);
        }
    }

    /// Shows `visit` each group whose region or border has `cell`, once.
    #[inline(always)]
    fn for_each_claimant(&mut self, cell: u32, mut visit: impl FnMut(&mut Self, u32)) {
        // Regions are three steps apart, so they are few.
        let (mut found, mut count, mut last) = ([NO_GROUP; 12], 0, NO_GROUP);
        for cell in within_reach(&self.cells.layout, cell) {
            let owner = self.cells.owners[cell];
            if (owner != NO_GROUP) & (owner != last) && !found[..count].contains(&owner) {
                (found[count], count, last) = (owner, count + 1, owner);
            }
        }
        found[..count].iter().for_each(|&group| visit(self, group));
    }

    /// Another group whose region or defect keeps `cell` out of the region of this one.
    #[inline]
    fn obstacle(&self, group: u32, cell: u32) -> Option<u32> {
        for cell in within_reach(&self.cells.layout, cell) {
            let owner = self.cells.owners[cell];
            if (owner != group) & (owner != NO_GROUP) {
                return Some(owner);
            }
            if let Some(number) = self.cells.defect(self.cells.labels[cell])
                && self.defects[number as usize].group != group
            {
                return Some(self.defects[number as usize].group);
            }
        }
        None
    }

    /// An awake defect's move. `met` is a group that is known to be in its way.
    fn hop(&mut self, number: u32, direction: Direction, mut met: Option<u32>, log: &mut Vec<Hop>) {
        let defect = self.defects[number as usize];
        let (group, left) = (defect.group, defect.cell);
        let entered = self.cells.layout.around(left).neighbour(direction);
        let (own, partner) = (
            self.cells.labels[left as usize],
            self.cells.labels[entered as usize],
        );
        for (cell, old, new) in [(left, own, partner), (entered, partner, own)] {
            self.for_each_claimant(cell, |basin, other| {
                if other != group {
                    basin.wake(other, log);
                    met = Some(other);
                }
                if basin.cells.owners[cell as usize] != other {
                    basin.groups[other as usize]
                        .territory()
                        .alter(cell, old, new);
                }
            });
        }

        self.cells.labels.swap(left as usize, entered as usize);
        self.defects[number as usize].cell = entered;
        if let Some(swapping) = self.cells.defect(partner) {
            self.defects[swapping as usize].cell = left;
        }
        let is_swap = own < self.cells.swapping;
        log.extend(is_swap.then(|| Hop::new(own, direction)));
        log.push(Hop::new(partner, direction.opposite()));
        self.energy += i64::from(defect.energy_changes[direction.index()]);
        self.tally.hops += 1 + u64::from(is_swap);
        self.tuning.counts.awake_hops += 1;
        self.book(cost::AWAKE_HOP, 1 + u64::from(is_swap));
        for end in [left, entered] {
            for cell in within_reach(&self.cells.layout, end) {
                if let Some(near) = self.cells.defect(self.cells.labels[cell])
                    && !std::mem::replace(&mut self.defects[near as usize].is_listed, true)
                {
                    self.listed.push(near);
                }
            }
        }

        self.review(group, met, log);
        if met.is_some() {
            self.for_each_claimant(left, |basin, other| basin.park(other));
        }
    }

    /// Gives an awake group a graph if it has none, unless another group is in the way.
    pub fn begin_graph(&mut self, group: u32) -> Result<(), u32> {
        if self.groups[group as usize].territory.is_some() {
            return Ok(());
        }
        let (members, mut cells) = (&self.groups[group as usize].members, [0; MOST_DEFECTS]);
        for (cell, &number) in cells.iter_mut().zip(members) {
            *cell = self.defects[number as usize].cell;
            self.obstacle(group, *cell).map_or(Ok(()), Err)?;
        }
        let policy = &self.tuning.policy;
        let usage = Usage {
            work: cost::GRAPH,
            legs: (4 * policy.legs[0]).min(policy.legs[1]),
            search_work: policy.search_work[0],
            ..Usage::default()
        };
        let graph = Graph::new(&mut self.cells, group, &cells[..members.len()]);
        self.groups[group as usize].territory = Some(Territory::new(graph, usage));
        self.tuning.counts.graphs += 1;
        self.book(cost::GRAPH, 0);
        Ok(())
    }

    /// Parks a group with a graph, if it is awake in a known node and its border is as it was.
    pub fn park(&mut self, group: u32) {
        let is_inside =
            |&number: &u32| self.cells.owners[self.defects[number as usize].cell as usize] == group;
        if !self.groups[group as usize].members.iter().all(is_inside) {
            return;
        }
        let territory = self.groups[group as usize].territory();
        if territory.walk.is_none()
            && territory.altered.is_empty()
            && let Some(node) = territory.graph.recognise(&self.cells)
            && territory.graph.signed_wait(node).is_finite()
        {
            (
                territory.graph.written,
                territory.logged,
                territory.usage.strays,
            ) = (node, node, 0);
            for &number in &self.groups[group as usize].members[1..] {
                self.queue.set(number, f64::INFINITY);
            }
            self.begin_walk(group, node);
        }
    }

    fn begin_walk(&mut self, group: u32, node: usize) {
        let now = self.origin + self.now;
        let gap = self.watches.gap_after(now, &mut self.last_gap);
        let gap = gap.filter(|_| self.may_skip);
        let gap = gap.map_or([f64::INFINITY; 2], |gap| gap.map(|time| time - now));
        if gap[0] <= 0.0 {
            self.seek_trap(group, node);
        } else if self.defects.len() > MOST_FOLLOWED {
            self.balance = self.balance.and(Some(i64::MIN / 4));
        }
        let Territory {
            graph,
            traps,
            usage,
            ..
        } = self.groups[group as usize].territory();
        let plan = Plan {
            seed: self.stream.bits(),
            node,
            limit: usage.legs,
            gap,
        };
        let mut walk = Walk::draw(
            plan,
            (graph, traps),
            &mut self.cells,
            self.tuning.policy.most_nodes,
        );
        self.resolve(walk.duration);
        walk.start = self.now;
        self.groups[group as usize].territory().walk = Some(walk);
        self.parked += 1;
        self.enqueue(group);
    }

    /// Ends a group's walk at the position last found, and returns its node.
    fn close_walk(&mut self, group: u32) -> usize {
        let territory = self.groups[group as usize].territory();
        let (bytes, explored) = (territory.bytes(), territory.graph.explored.len());
        let (walk, usage) = (
            territory.walk.as_ref().expect("it is parked"),
            &mut territory.usage,
        );
        let (legs, stays, shown) = (u64::from(walk.last.legs), u64::from(walk.stays), walk.shown);
        let misses = (explored - std::mem::replace(&mut usage.explored, explored)) as u64;
        let repeated = if walk.plan.gap[0] > 0.0 {
            cost::LOGGED_LEG
        } else {
            cost::LEG * u64::from(!walk.is_on_last_leg())
        };
        let work = cost::WALK
            + cost::LEG * legs
            + cost::STAY * stays
            + cost::MISS * misses
            + repeated * u64::from(walk.cursor.legs);
        let add = |sum: u64, more| sum.saturating_add(more).min(Usage::MOST);
        (usage.work, usage.hops) = (add(usage.work, work), add(usage.hops, shown.count.hops));
        self.bytes = self.bytes + bytes - std::mem::replace(&mut usage.bytes, bytes);
        territory.walk = None;
        self.parked -= 1;

        self.correction += shown.count.correction;
        let whole = self.correction as i64;
        self.correction -= whole as f64;
        self.tally.correction += whole;
        let counts = &mut self.tuning.counts;
        (counts.walks, counts.legs) = (counts.walks + 1, counts.legs + legs);
        (counts.stays, counts.misses) = (counts.stays + stays, counts.misses + misses);
        self.book(work, shown.count.hops);
        shown.node
    }

    /// Puts a group on the lattice in this node.
    fn put_down(&mut self, group: u32, node: usize, log: &mut Vec<Hop>) {
        self.log_net(group, node, log);
        (self.groups[group as usize].territory().graph).write(node, &mut self.cells.labels);
        let mut members = [None; MOST_DEFECTS];
        (members.iter_mut().zip(self.members_in(group, node)))
            .for_each(|(entry, member)| *entry = Some(member));
        for (number, cell) in members.into_iter().map_while(|member| member) {
            self.cells.labels[cell as usize] = self.cells.label_of(number);
            self.defects[number as usize].cell = cell;
            self.list(number);
        }
    }

    fn unpark(&mut self, group: u32, log: &mut Vec<Hop>) {
        let node = self.close_walk(group);
        self.put_down(group, node, log);
    }

    /// Unparks a group at this instant. The rest of its walk has affected nothing, and is forgotten.
    pub fn wake(&mut self, group: u32, log: &mut Vec<Hop>) {
        if !self.groups[group as usize].is_parked() {
            return;
        }
        let now = self.now;
        #[cfg(test)]
        let now = if self.tuning.fault == Some(super::Fault::Wake) {
            f64::MIN
        } else {
            now
        };
        self.follow(group, Until::Time(now), log);
        self.unpark(group, log);
        let usage = &mut self.groups[group as usize].territory().usage;
        usage.legs = (usage.legs / 2).max(self.tuning.policy.legs[0]);
        self.tuning.counts.wakes += 1;
    }

    fn end_walk(&mut self, group: u32, log: &mut Vec<Hop>) {
        self.follow(group, Until::End, log);
        let end = self.groups[group as usize]
            .parked()
            .map(|(_, walk)| walk.end);
        let (node, policy) = (self.close_walk(group), &self.tuning.policy);
        let Territory { graph, usage, .. } = self.groups[group as usize].territory();
        let Some(End::Exit(_, choice)) = end else {
            usage.legs = (2 * usage.legs).min(policy.legs[1]);
            if self.order != HopOrder::Net {
                self.log_net(group, node, log);
            }
            return self.begin_walk(group, node);
        };

        let ((index, direction), most_nodes) = (graph.start_of(node, choice), policy.most_nodes);
        let left = graph.region.cells[index];
        let entered = self.cells.layout.around(left).neighbour(direction);
        let is_full = graph.region.places == MOST_PLACES || graph.len() >= most_nodes;
        let obstacle = self.obstacle(group, entered);
        if !is_full && obstacle.is_none() && self.cells.owners[entered as usize] == NO_GROUP {
            let graph = &mut self.groups[group as usize].territory().graph;
            graph.region.claim(&mut self.cells, group, entered);
            if let Some(target) = graph.explore(&mut self.cells, node, choice, most_nodes) {
                let hops = 1 + u64::from(graph.is_swap(node, choice));
                if self.order != HopOrder::Net {
                    self.log_net(group, node, log);
                    let Territory { graph, logged, .. } = self.groups[group as usize].territory();
                    graph.log_move(node, choice, true, log);
                    self.energy += graph.energy(target) - graph.energy(node);
                    *logged = target;
                }
                self.tally.hops += hops;
                self.book(0, hops);
                return self.begin_walk(group, target);
            }
        }
        self.put_down(group, node, log);
        if is_full {
            self.start_afresh(group, log);
        }
        let number = self
            .cells
            .defect(self.cells.labels[left as usize])
            .expect("a defect moves");
        self.survey(number);
        self.hop(number, direction, obstacle, log);
    }
}
