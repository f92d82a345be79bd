//! Which group acts next.

/// A tournament tree of one time for each group. Of equal times, the lowest group comes first.
pub(super) struct Queue {
    /// A time's bits above its group's number, so that one comparison orders both. The leaves are
    /// the second half, and every other entry is the lesser of its two children.
    keys: Vec<u128>,
}

impl Queue {
    /// No group is due.
    pub fn new(groups: usize) -> Self {
        Self {
            keys: vec![key(0, f64::INFINITY); 2 * groups.next_power_of_two()],
        }
    }

    #[inline]
    pub fn first(&self) -> (u32, f64) {
        let key = self.keys[1];
        (key as u32, f64::from_bits((key >> 64) as u64))
    }

    #[inline]
    pub fn set(&mut self, group: u32, time: f64) {
        let keys = &mut self.keys[..];
        let (mut position, mut least) = (keys.len() / 2 + group as usize, key(group, time));
        keys[position] = least;
        while position > 1 {
            let sibling = keys[position ^ 1];
            least = std::hint::select_unpredictable(sibling < least, sibling, least);
            position /= 2;
            keys[position] = least;
        }
    }

    /// Sets the times of all groups, in the order of their numbers.
    pub fn set_all(&mut self, times: impl Iterator<Item = f64>) {
        let leaves = self.keys.len() / 2;
        for (group, time) in times.enumerate() {
            self.keys[leaves + group] = key(group as u32, time);
        }
        for position in (1..leaves).rev() {
            self.keys[position] = self.keys[2 * position].min(self.keys[2 * position + 1]);
        }
    }
}

/// Times are not negative, so their bits are in the same order as they are.
#[inline]
fn key(group: u32, time: f64) -> u128 {
    (u128::from(time.abs().to_bits()) << 64) | u128::from(group)
}
