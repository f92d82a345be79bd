//! Exponential waits by the ziggurat method (Marsaglia and Tsang, J. Stat. Softw. 5(8), 2000).
//!
//! The area under exp(−x) is cut into horizontal layers of equal area. Nearly every point of a
//! layer lies under the curve, so a wait usually costs one multiplication.

use std::array::from_fn;

use super::draws::Draws;
use crate::model::uniform;

const LAYERS: usize = 512;
/// A wait takes the low 27 bits of a draw: 9 for the layer, and 18 for a point along it.
const SPAN: u32 = 1 << 27;
/// Where the tail begins, for this number of layers.
const TAIL: f64 = 8.481_739_963_222_733;

pub(super) struct Ziggurat {
    /// The width of each layer, over [`SPAN`].
    scales: [f64; LAYERS],
    /// The width of the layer above, in the same units. Points below it are under the curve.
    inner: [u32; LAYERS],
    /// The width of each layer and the height of its lower edge, and then 0 and 1.
    widths: [f64; LAYERS + 1],
    heights: [f64; LAYERS + 1],
}

impl Ziggurat {
    pub fn new() -> Self {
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

    /// A wait with a mean of 1, from the low `bits`. One in 80 needs more from `draws`.
    #[inline(always)]
    pub fn wait(&self, bits: u64, draws: &mut Draws) -> f64 {
        let (mut wait, is_inner) = self.point(bits);
        if !is_inner {
            std::hint::cold_path();
            // Passed by value, so that the caller's draws can stay in registers.
            (wait, *draws) = self.near_the_curve(bits, *draws);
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
    fn near_the_curve(&self, mut bits: u64, mut draws: Draws) -> (f64, Draws) {
        let mut tails = 0.0;
        loop {
            let (layer, (wait, is_inner)) = (bits as usize % LAYERS, self.point(bits));
            if is_inner
                || (layer > 0 && self.is_under_the_curve(layer, wait, uniform(draws.bits())))
            {
                return (tails + wait, draws);
            }
            // What is left of a wait beyond the tail's start is again exponential.
            tails += if layer == 0 { TAIL } else { 0.0 };
            bits = draws.bits();
        }
    }

    /// `share` says how far up the layer the point is.
    fn is_under_the_curve(&self, layer: usize, wait: f64, share: f64) -> bool {
        let (low, high) = (self.heights[layer], self.heights[layer + 1]);
        let (height, beyond) = (low + (high - low) * share, wait - self.widths[layer + 1]);
        // The curve lies between its tangent and its parabola at the layer's upper edge.
        let tangent = high * (1.0 - beyond);
        height < tangent
            || (height < tangent + 0.5 * high * beyond * beyond && height < libm::exp(-wait))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn waits_are_exponential_within_four_standard_errors() {
        const DRAWS: usize = 4_000_000;
        let (ziggurat, mut draws) = (Ziggurat::new(), Draws::new(1));
        let waits = Vec::from_iter((0..DRAWS).map(|_| ziggurat.wait(draws.bits(), &mut draws)));
        let error = (DRAWS as f64).sqrt().recip();
        assert!((waits.iter().sum::<f64>() / DRAWS as f64 - 1.0).abs() < 4.0 * error);
        for limit in [0.001, 0.03, 0.06, 0.3, 1.0, 3.0, 7.0, TAIL, 10.0] {
            let share = waits.iter().filter(|&&wait| wait > limit).count() as f64 / DRAWS as f64;
            let exact = f64::exp(-limit);
            let tolerance = 4.0 * error * (exact * (1.0 - exact)).sqrt();
            assert!((share - exact).abs() < tolerance, "{limit}");
        }
    }
}
