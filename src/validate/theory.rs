//! The equilibrium formulae, from which other checks take their expected values.

use anyhow::Result;

use super::systems::system;
use super::{Row, Validator};
use crate::model::Equilibrium;

pub(super) fn closed_forms(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let model_at = |temperature| {
        anyhow::Ok(
            validator
                .simulator
                .recipe(&system("8", temperature, 1)?)
                .model,
        )
    };
    let mut rows = Vec::new();
    for temperature in [0.17, 0.25, 0.47] {
        let (state, half) = (model_at(temperature)?.equilibrium(), 0.5 / temperature);
        let free_energy = -temperature * libm::log(libm::sinh(half) / half);
        let mean = temperature - 0.5 / libm::tanh(half);
        let entropy = 1.0 - half / libm::tanh(half) + libm::log(libm::sinh(half) / half);
        for (name, measured, expected) in [
            ("U", state.free_energy(), free_energy),
            ("⟨V⟩", state.mean(), mean),
            ("entropy of a bond", state.entropy(), entropy),
        ] {
            let quantity = format!("T = {temperature}: {name}");
            rows.push(Row::bounded(quantity, measured, expected, 1e-12));
        }
    }
    let condensation = Equilibrium::condensation_temperature(&model_at(1.0)?.distribution, 2);
    let measured = condensation.unwrap_or(f64::NAN);
    rows.push(Row::bounded("T_v".into(), measured, 0.13198, 5e-6));
    Ok(rows)
}
