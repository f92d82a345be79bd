//! What several of the built-in measurements use: fits, transforms, exact values and checks.

pub(super) mod angell;
pub(super) mod diffusion;
pub(super) mod fourier;
pub(super) mod groups;
pub(super) mod layers;
pub(super) mod ornstein_zernike;
pub(super) mod peak;
pub(super) mod protocol_figure;
pub(super) mod relaxation;
pub(super) mod stretching;
pub(super) mod theory;
pub(super) mod transport;
pub(super) mod waiting;
pub(super) mod wave;

use crate::recipe::Recipe;
use crate::stats::{Analysis, Lags, ValueNote, Variable};

/// Whether there are no lags to work from. If so, says that of `variables`.
pub(super) fn lacks_lags(
    recipe: &Recipe,
    lags: &Lags,
    variables: &[&Variable],
    analysis: &mut Analysis,
) -> bool {
    if lags.len() == 0 {
        let reason = if recipe.protocol.is_empty() {
            "no lag has been measured yet"
        } else {
            ValueNote::NOT_STATIONARY
        };
        analysis.note(variables, None, reason);
    }
    lags.len() == 0
}
