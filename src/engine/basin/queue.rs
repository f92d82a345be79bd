//! Which defect acts next.

/// A tournament tree of one time for each defect. Of equal times, the lowest defect comes first.
pub(super) struct Queue {
    /// A time's bits above its defect's number, so that one comparison orders both. The leaves are
    /// the second half, and every other entry is the lesser of its two children.
    keys: Vec<u128>,
}

impl Queue {
    /// No defect is due.
    pub fn new(defects: usize) -> Self {
        Self {
            keys: vec![key(0, f64::INFINITY); 2 * defects.next_power_of_two()],
        }
    }

    #[inline]
    pub fn first(&self) -> (u32, f64) {
        let key = self.keys[1];
        (key as u32, f64::from_bits((key >> 64) as u64))
    }

    #[inline]
    pub fn set(&mut self, defect: u32, time: f64) {
        let keys = &mut self.keys[..];
        let (mut position, mut least) = (keys.len() / 2 + defect as usize, key(defect, time));
        keys[position] = least;
        while position > 1 {
            let sibling = keys[position ^ 1];
            least = std::hint::select_unpredictable(sibling < least, sibling, least);
            position /= 2;
            keys[position] = least;
        }
    }

    pub fn get(&self, defect: u32) -> f64 {
        f64::from_bits((self.keys[self.keys.len() / 2 + defect as usize] >> 64) as u64)
    }

    /// Replaces the time of each of so many defects.
    pub fn update_all(&mut self, defects: usize, mut new_time: impl FnMut(u32, f64) -> f64) {
        let leaves = self.keys.len() / 2;
        for defect in 0..defects as u32 {
            self.keys[leaves + defect as usize] = key(defect, new_time(defect, self.get(defect)));
        }
        for position in (1..leaves).rev() {
            self.keys[position] = self.keys[2 * position].min(self.keys[2 * position + 1]);
        }
    }
}

/// Times are not negative, so their bits are in the same order as they are.
#[inline]
fn key(defect: u32, time: f64) -> u128 {
    (u128::from(time.abs().to_bits()) << 64) | u128::from(defect)
}
