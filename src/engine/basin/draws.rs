//! The random numbers of one walk.

/// Wang Yi's wyrand generator. It takes half the instructions of the replica's own xoshiro256++,
/// which seeds a new one for each walk, so none gives more than about a thousand numbers.
#[derive(Clone, Copy)]
pub(super) struct Draws(u64);

impl Draws {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0xa076_1d64_78bd_642f);
        let product = u128::from(self.0) * u128::from(self.0 ^ 0xe703_7ed1_a0b4_28db);
        (product >> 64) as u64 ^ product as u64
    }
}
