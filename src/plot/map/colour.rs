//! The colours of maps. A pixel holds its colour's index in one palette.

use std::sync::LazyLock;

use crate::plot::Text;

/// Particles that have moved by 0, 1 and more sites are white, pink and red.
pub(crate) const WHITE: u8 = 0;
pub(crate) const BLACK: u8 = 3;
pub(crate) const BORDER: u8 = 4;
pub(crate) const TRAILS: std::ops::Range<u8> = 5..13;
pub(crate) const WALL: u8 = 13;
pub(crate) const PINNED: u8 = 14;
pub(crate) const SWAPPING: u8 = 15;
pub(crate) const NO_VALUE: u8 = 16;
const NAMED: [u32; 17] = [
    0xffffff, 0xffc4cc, 0xf5403a, 0x000000, 0x808080, 0x003ce0, 0x007a33, 0x6a0dad, 0x00a8d8,
    0x5c3a00, 0xe8c000, 0x102070, 0x30c060, 0x7a6248, 0x6e7884, 0x00c878, 0xc8c8c8,
];

/// The steps of a [`Gradient`].
pub(super) const LEVELS: u8 = 24;

/// Colours for a range of numbers. Neither comes near the black of voids.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Gradient {
    /// From white through orange to dark red.
    Amount,
    /// From blue through white to red.
    ColdToWarm,
}

impl Gradient {
    /// The colour at `fraction` of the way from its low end to its high one.
    fn at(self, fraction: f64) -> [u8; 3] {
        let colour = match self {
            Self::Amount if fraction == 0.0 => return [255; 3],
            Self::Amount => colorous::YELLOW_ORANGE_RED.eval_continuous(0.95 * fraction),
            Self::ColdToWarm => colorous::RED_BLUE.eval_continuous(0.9 - 0.8 * fraction),
        };
        colour.as_array()
    }

    pub(super) fn colour(self, level: u8) -> u8 {
        NAMED.len() as u8 + self as u8 * LEVELS + level
    }
}

pub(crate) static PALETTE: LazyLock<Vec<[u8; 3]>> = LazyLock::new(|| {
    let channels = |colour: u32| [16, 8, 0].map(|shift| (colour >> shift) as u8);
    let mut palette = NAMED.map(channels).to_vec();
    for gradient in [Gradient::Amount, Gradient::ColdToWarm] {
        palette
            .extend((0..LEVELS).map(|level| gradient.at(f64::from(level) / f64::from(LEVELS - 1))));
    }
    palette
});

/// A gradient in equal steps from `low` to `high`. Values beyond them get the colours of its ends.
#[derive(Clone, Debug)]
pub(crate) struct ColourScale {
    pub title: Text,
    pub gradient: Gradient,
    pub low: f64,
    pub high: f64,
}

impl ColourScale {
    pub fn colour(&self, value: f64) -> u8 {
        let level = f64::from(LEVELS) * (value - self.low) / (self.high - self.low);
        if value.is_nan() {
            NO_VALUE
        } else {
            self.gradient.colour((level as u8).min(LEVELS - 1))
        }
    }

    /// The value in the middle of each step.
    pub fn steps(&self) -> impl Iterator<Item = f64> {
        let step = (self.high - self.low) / f64::from(LEVELS);
        (0..LEVELS).map(move |level| self.low + step * (f64::from(level) + 0.5))
    }

    /// A round number that few of `values` exceed, and that is above 0.
    pub fn round_top(values: impl IntoIterator<Item = f64>) -> f64 {
        let mut values = Vec::from_iter(values.into_iter().filter(|&value| value > 0.0));
        values.sort_by(f64::total_cmp);
        let top = values.get(values.len() * 98 / 100).copied().unwrap_or(1.0);
        let decade = libm::exp10(libm::log10(top).floor());
        let mut round = [1.0, 2.0, 3.0, 4.0, 6.0, 8.0]
            .map(|digit| digit * decade)
            .into_iter();
        round.find(|&round| round >= top).unwrap_or(10.0 * decade)
    }
}
