//! The random variates of walks. Every machine gets the same ones.

use std::array::from_fn;
use std::sync::LazyLock;

use crate::model::uniform;

/// Wang Yi's wyrand generator. Its state is one integer, so a walk can be drawn again from any
/// point. The replica's own generator seeds a new one for each walk.
#[derive(Clone, Copy)]
pub(super) struct Variates {
    state: u64,
    ziggurat: &'static Ziggurat,
}

impl Variates {
    pub fn new(seed: u64) -> Self {
        static ZIGGURAT: LazyLock<Ziggurat> = LazyLock::new(Ziggurat::new);
        Self {
            state: seed,
            ziggurat: &ZIGGURAT,
        }
    }

    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.state = self.state.wrapping_add(0xa076_1d64_78bd_642f);
        let product = u128::from(self.state) * u128::from(self.state ^ 0xe703_7ed1_a0b4_28db);
        (product >> 64) as u64 ^ product as u64
    }

    /// The next [`Self::bits`], without taking them.
    #[inline(always)]
    pub fn peek(mut self) -> u64 {
        self.bits()
    }

    /// An exponential variate with a mean of 1. It leaves the high half of `bits` for other uses.
    #[inline(always)]
    pub fn exponential_from(&mut self, bits: u64) -> f64 {
        self.ziggurat.wait(bits, self)
    }

    /// The same, unless it takes more bits.
    #[inline(always)]
    pub fn quick_exponential(&self, bits: u64) -> Option<f64> {
        let (wait, is_inner) = self.ziggurat.point(bits);
        is_inner.then_some(wait)
    }

    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        let bits = self.bits();
        self.exponential_from(bits)
    }

    /// By rejection from the exponential distribution.
    #[inline(always)]
    fn normal(&mut self) -> f64 {
        loop {
            let bits = self.bits();
            let size = self.exponential_from(bits);
            if 2.0 * self.exponential() > (size - 1.0) * (size - 1.0) {
                return f64::from_bits(size.to_bits() | (bits & 1 << 63));
            }
        }
    }

    /// The sum of `count` ≥ 1 exponential variates (Marsaglia and Tsang, ACM Trans. Math. Softw. 26,
    /// 363, 2000).
    pub fn gamma(&mut self, count: u64) -> f64 {
        let d = count as i64 as f64 - 1.0 / 3.0;
        let c = 1.0 / (9.0 * d).sqrt();
        loop {
            let (x, u) = (self.normal(), uniform(self.bits()));
            let (root, square) = (1.0 + c * x, x * x);
            let v = root * root * root;
            if v > 0.0
                && (u < 1.0 - 0.0331 * square * square
                    || libm::log(u) < 0.5 * square + d * (1.0 - v + libm::log(v)))
            {
                return d * v;
            }
        }
    }
}

const LAYERS: usize = 512;
/// A wait takes the low 27 bits of a variate: 9 for the layer, and 18 for a point along it.
const SPAN: u32 = 1 << 27;
/// Where the tail begins, for this number of layers.
const TAIL: f64 = 8.481_739_963_222_733;

/// Exponential variates by the ziggurat method (Marsaglia and Tsang, J. Stat. Softw. 5(8), 2000).
/// The area under exp(−x) is cut into horizontal layers of equal area. Nearly every point of a layer
/// lies under the curve, so a variate usually costs one multiplication.
struct Ziggurat {
    /// The width of each layer, over [`SPAN`].
    scales: [f64; LAYERS],
    /// The width of the layer above, in the same units. Points below it are under the curve.
    inner: [u32; LAYERS],
    /// The width of each layer and the height of its lower edge, and then 0 and 1.
    widths: [f64; LAYERS + 1],
    heights: [f64; LAYERS + 1],
}

impl Ziggurat {
    fn new() -> Self {
        // The lowest layer stands for the tail too, so it is wider by the tail's mean.
        let area = (TAIL + 1.0) * libm::exp(-TAIL);
        let mut widths = [0.0; LAYERS + 1];
        (widths[0], widths[1]) = (TAIL + 1.0, TAIL);
        for layer in 1..LAYERS - 1 {
            widths[layer + 1] = -libm::log(area / widths[layer] + libm::exp(-widths[layer]));
        }
        let scales = from_fn(|layer| widths[layer] / f64::from(SPAN));
        Self {
            inner: from_fn(|layer| (widths[layer + 1] / scales[layer]).ceil() as u32),
            scales,
            widths,
            heights: widths.map(|width| libm::exp(-width)),
        }
    }

    /// A wait with a mean of 1, from the low `bits`. One in 80 needs more from `variates`.
    #[inline(always)]
    fn wait(&self, bits: u64, variates: &mut Variates) -> f64 {
        let (mut wait, is_inner) = self.point(bits);
        if !is_inner {
            std::hint::cold_path();
            // Passed by value, so that the caller's variates can stay in registers.
            (wait, *variates) = self.near_the_curve(bits, *variates);
        }
        wait
    }

    /// A point along a layer, and whether the layer above covers it.
    #[inline(always)]
    fn point(&self, bits: u64) -> (f64, bool) {
        let layer = bits as usize % LAYERS;
        let point = (bits as u32 & (SPAN - LAYERS as u32)) + LAYERS as u32 / 2;
        let wait = f64::from(point as i32) * self.scales[layer];
        (wait, point < self.inner[layer])
    }

    #[inline(never)]
    fn near_the_curve(&self, mut bits: u64, mut variates: Variates) -> (f64, Variates) {
        let mut tails = 0.0;
        loop {
            let (layer, (wait, is_inner)) = (bits as usize % LAYERS, self.point(bits));
            if is_inner
                || (layer > 0 && self.is_under_the_curve(layer, wait, uniform(variates.bits())))
            {
                return (tails + wait, variates);
            }
            // What is left of a wait beyond the tail's start is again exponential.
            tails += if layer == 0 { TAIL } else { 0.0 };
            bits = variates.bits();
        }
    }

    /// `height_fraction` says how far up the layer the point is.
    fn is_under_the_curve(&self, layer: usize, wait: f64, height_fraction: f64) -> bool {
        let (low, high) = (self.heights[layer], self.heights[layer + 1]);
        let (height, beyond) = (
            low + (high - low) * height_fraction,
            wait - self.widths[layer + 1],
        );
        // The curve lies between its tangent and its parabola at the layer's upper edge.
        let tangent = high * (1.0 - beyond);
        height < tangent
            || (height < tangent + 0.5 * high * beyond * beyond && height < libm::exp(-wait))
    }
}

#[cfg(test)]
mod tests {
    use statrs::distribution::{ContinuousCDF, Gamma};

    use super::*;

    /// Compares the fraction above each of the `limits` with that of a sum of `count` waits.
    fn assert_tails(values: &[f64], count: u64, limits: impl IntoIterator<Item = f64>) {
        let (law, size) = (Gamma::new(count as f64, 1.0).unwrap(), values.len() as f64);
        for limit in limits {
            let fraction = values.iter().filter(|&&value| value > limit).count() as f64 / size;
            let exact = law.sf(limit);
            let error = (exact * (1.0 - exact) / size).sqrt();
            assert!((fraction - exact).abs() < 4.0 * error, "{count}: {limit}");
        }
    }

    #[test]
    fn waits_and_their_sums_have_the_exact_tails_within_four_standard_errors() {
        let mut variates = Variates::new(1);
        let waits = Vec::from_iter((0..4_000_000).map(|_| variates.exponential()));
        assert_tails(
            &waits,
            1,
            [0.001, 0.03, 0.06, 0.3, 1.0, 3.0, 7.0, TAIL, 10.0],
        );
        for count in [1, 2, 7, 1000] {
            let sums = Vec::from_iter((0..400_000).map(|_| variates.gamma(count)));
            let limit = |sigmas: f64| count as f64 + sigmas * (count as f64).sqrt();
            assert_tails(&sums, count, [-0.9, -0.3, 0.0, 1.0, 3.0].map(limit));
        }
    }
}
