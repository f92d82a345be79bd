//! Running sums, as the rate tree and a void's weights hold them.

pub(in crate::engine) const WIDTH: usize = 16;

/// The rate tree holds *coarse weights*: weights in units of this, rounded up, so that a node of 32-bit
/// sums fills one cache line. That is exact, since an event that falls in the excess is no hop.
pub(in crate::engine) const COARSE_UNIT: u64 = 1 << 24;

/// For each child, the coarse weight of the children after it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(align(64))]
pub(in crate::engine) struct Node(pub [u32; WIDTH]);

/// Searching and updating running sums.
///
/// Comparisons are signed, so a search goes wrong on a sum whose top bit is set. That happens
/// only while the total weight is out of range, and the rescaling then repeats every search.
pub(in crate::engine) trait Sums: Copy {
    /// How many of the rising `sums` are at most `target`.
    fn count_up_to<const N: usize>(self, sums: &[u64; N], target: u64) -> usize;

    /// How many sums of at most four nodes are above `target`.
    fn count_above<const N: usize>(self, nodes: &[Node; N], target: u32) -> usize;

    /// Adds `change` to the sums before `child`'s, which is counted through at most four nodes.
    fn add_before<const N: usize>(self, nodes: &mut [Node; N], child: usize, change: u32);
}

pub(super) const MOST_CHILDREN: usize = 4 * WIDTH;

/// Entry `MOST_CHILDREN + c` has all ones in the indices before child `c`, be that in the node or not.
pub(super) type Masks = [Node; 2 * MOST_CHILDREN];

pub(super) static BEFORE: Masks = {
    let mut masks = [Node([0; WIDTH]); 2 * MOST_CHILDREN];
    let mut i = 0;
    while i < masks.len() * WIDTH {
        let (entry, index) = (i / WIDTH, i % WIDTH);
        masks[entry].0[index] = if index + MOST_CHILDREN < entry {
            u32::MAX
        } else {
            0
        };
        i += 1;
    }
    masks
};

#[derive(Clone, Copy)]
pub(in crate::engine) struct PortableSums;

impl Sums for PortableSums {
    #[inline(always)]
    fn count_up_to<const N: usize>(self, sums: &[u64; N], target: u64) -> usize {
        sums.iter().filter(|&&sum| sum <= target).count()
    }

    #[inline(always)]
    fn count_above<const N: usize>(self, nodes: &[Node; N], target: u32) -> usize {
        let above = |node: &Node| {
            node.0
                .iter()
                .map(|&sum| u32::from(sum as i32 > target as i32))
                .sum::<u32>()
        };
        nodes.iter().map(above).sum::<u32>() as usize
    }

    #[inline(always)]
    fn add_before<const N: usize>(self, nodes: &mut [Node; N], child: usize, change: u32) {
        for (index, node) in nodes.iter_mut().enumerate() {
            let mask = &BEFORE[MOST_CHILDREN - index * WIDTH + child];
            for (sum, mask) in node.0.iter_mut().zip(mask.0) {
                *sum = sum.wrapping_add(mask & change);
            }
        }
    }
}
