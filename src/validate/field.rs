//! The drift in a field: exactly without disorder, and by Einstein's relation in a glass.

use anyhow::Result;

use super::systems::{hop_rate, metropolis, system, time_of_hops, with, without_disorder};
use super::{Row, Validator};
use crate::engine::Algorithm;
use crate::model::Charge;
use crate::replica::{Length, Recipe, Stage};
use crate::sampling::grid;

/// Without disorder all arrangements stay equally likely, so a neighbour that can trade places is
/// there with the chance of a random draw.
pub(super) fn driven_gas(validator: &Validator<'_>) -> Result<Vec<Row>> {
    let driven = |size, voids, field| {
        let recipe = without_disorder(size, 0.5, voids)?;
        anyhow::Ok(with(recipe, |recipe| recipe.model.field = field))
    };
    let elementary = |recipe: Recipe| recipe.with_algorithm(Algorithm::Elementary);
    let opposed = with(driven("8", 0, 0.2)?.with_swap_fraction(1.0), |recipe| {
        recipe.model.charge = Charge::Random;
        recipe.equilibrate = time_of_hops(recipe, 80.0);
    });
    let cases = [
        ("activated", driven("12", 40, 0.4)?),
        ("Metropolis", with(driven("12", 40, 0.4)?, metropolis)),
        ("cubic, F < 0", driven("5x5x5", 12, -0.7)?),
        ("elementary", elementary(driven("8", 20, 0.4)?)),
        (
            "elementary 3D Metropolis",
            elementary(with(driven("4x4x4", 20, 0.4)?, metropolis)),
        ),
        (
            "basin",
            driven("10", 2, 0.4)?.with_algorithm(Algorithm::Basin),
        ),
        (
            "walls",
            driven("12x6", 20, 0.4)?.with_walls([false, true, false]),
        ),
        ("opposite charges swap", opposed),
    ];
    let mut rows = Vec::new();
    for (case, recipe) in cases {
        let (model, geometry) = (&recipe.model, recipe.geometry());
        // In a swap of opposite charges the field works on both.
        let (partners, work) = match geometry.voids() {
            0 => (geometry.particles() / 2, 2.0 * model.field),
            voids => (voids, model.field),
        };
        let [along, against] = [-work, work].map(|rise| hop_rate(model, rise, model.temperature));
        let exact = (along - against) * f64::from(partners) / f64::from(model.shape.sites() - 1);
        let hops = f64::from(validator.scaled(if geometry.voids() == 0 { 400 } else { 60 }));
        let length = Length::Time(time_of_hops(&recipe, hops));
        let runs = validator.ensemble(case, &recipe, 32, length)?;
        let mut compare = |what: &str, name, index: &[i32]| {
            let ratio = runs.pooled(name, index)?.transformed(1.0 / exact, 0.0);
            rows.push(Row::exact(format!("{case}: {what} / exact"), ratio, 1.0));
            anyhow::Ok(())
        };
        compare("drift velocity", "drift_velocity", &[])?;
        if geometry.has_walls() {
            compare("flow beside the wall", "drift_profile", &[0])?;
        }
    }
    Ok(rows)
}

/// Random charges in a weak field drift by F/2T times their MSD along one axis, at every time.
pub(super) fn einstein(validator: &Validator<'_>) -> Result<Vec<Row>> {
    // What is not linear grows as the square of this, and must stay below the errors.
    let force_over_temperature = validator.pick(0.25, 0.18);
    let glass = |size, temperature, voids| {
        let recipe = system(size, temperature, voids)?;
        anyhow::Ok(with(recipe, |recipe| recipe.model.charge = Charge::Random))
    };
    let mut rows = Vec::new();
    for (case, mut recipe) in [
        ("T = 0.3", glass("40", 0.3, 32)?),
        (
            "cubic Metropolis",
            with(glass("12x12x12", 0.5, 34)?, metropolis),
        ),
    ] {
        let lags = [12.0, 60.0].map(|hops| grid::index_below(time_of_hops(&recipe, hops)));
        recipe.protocol.stages = vec![Stage {
            field: Some(force_over_temperature * recipe.model.temperature),
            time: Some(1.01 * grid::time(lags[1])),
            ..Stage::default()
        }];
        let runs = validator.ensemble(case, &recipe, validator.scaled(48), Length::Protocol)?;
        for (when, lag) in ["early", "late"].into_iter().zip(lags) {
            let drift = runs.pooled("stage_drift", &[0, lag])?;
            rows.push(Row::against_estimate(
                format!("{case}: 2T·drift/F and ⟨Δy²⟩, {when}"),
                drift.transformed(2.0 / force_over_temperature, 0.0),
                runs.pooled("stage_fluctuation", &[0, lag])?,
            ));
        }
    }
    // In a box that is long in x, opposite charges would block each other in bands.
    let mut steady = glass("8x50", 0.5, 12)?;
    steady.model.field = force_over_temperature * steady.model.temperature;
    steady.equilibrate = time_of_hops(&steady, 150.0);
    let length = Length::Time(time_of_hops(&steady, 250.0));
    let runs = validator.ensemble("steady", &steady, validator.scaled(32), length)?;
    let in_hops = time_of_hops(&steady, 1.0);
    rows.push(Row::against_estimate(
        "steady: T·v/F and D, in the time of a hop".into(),
        (runs.pooled("drift_velocity", &[])?).transformed(in_hops / force_over_temperature, 0.0),
        runs.pooled("diffusion", &[])?.transformed(in_hops, 0.0),
    ));
    Ok(rows)
}
