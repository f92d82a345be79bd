use super::*;

fn paper(temperature: f64) -> Recipe {
    let mut recipe = Recipe::default();
    recipe.model.temperature = temperature;
    recipe
}

fn holds(interval: Interval, value: f64) -> bool {
    (interval.low..=interval.high).contains(&value)
}

/// τ_α at L = 100 and φ_v = 0.01. The run at T = 0.16 had no part in the fit.
#[test]
fn the_settings_alone_give_a_range_that_holds_the_measured_tau_alpha() {
    let measured = [
        (4.0, 8.59e-4),
        (0.363, 0.324),
        (0.25, 37.6),
        (0.17, 1.2e5),
        (0.16, 5.3e5),
    ];
    for (temperature, tau) in measured {
        let interval = RelaxationTime::of(&paper(temperature)).given(&[]);
        assert!(
            holds(interval, tau) && interval.high < 2.6 * interval.low,
            "{interval:?}"
        );
    }
}

/// How far ahead a replica at T = 0.16 put its τ_α, and by what factor that fell short.
#[test]
fn a_young_glass_is_not_taken_at_its_own_extrapolation() {
    let (recipe, tau) = (paper(0.16), 5.3e5);
    for (ahead, short) in [
        (3.0, 1.06),
        (30.0, 1.44),
        (300.0, 2.4),
        (1e3, 4.3),
        (1e4, 470.0),
    ] {
        let reached = Progress {
            time: tau / short / ahead,
            expected_tau: Some(tau / short),
            ..Progress::default()
        };
        let interval = RelaxationTime::of(&recipe).given(&[reached]);
        assert!(
            holds(interval, tau) && interval.high < 2.6 * interval.low,
            "{interval:?}"
        );
    }
}

#[test]
fn a_budget_bounds_the_forecast_of_a_precision() {
    let mut precision = Precision::default();
    precision.set(crate::study::precision::Quantity::Beta, 1e-4);
    let run_length = RunLength {
        replicas: 8,
        length: Length::default(),
        precision: Some(precision),
        max_hops: Some(1 << 30),
    };
    let hops = Forecast::of(&paper(0.2), run_length).hops_left();
    let budget = f64::from(1 << 30);
    assert!(holds(hops, 0.8 * budget) && hops.high < 1.01 * budget);
}

#[test]
fn the_hops_of_a_protocol_follow_the_field_of_each_stage() {
    for (initial, staged) in [(0.0, 3.0), (3.0, 0.0)] {
        let text = format!(
            "size = 20\nvoid_fraction = 0.05\ntemperature = 0.5\nreplicas = 1\nfield = {initial}\n\
             stage = [{{ time = 1e-4 }}, {{ field = {staged}, time = 0.01 }}]"
        );
        let settings = crate::study::Settings::from_toml(&text).unwrap();
        let recipe = settings.first_recipe();
        let planned = Forecast::of(&recipe, settings.run_length()).hops_left();
        let mut replica = crate::replica::Replica::from_recipe(recipe).unwrap();
        replica.run(Length::Protocol).unwrap();
        let hops = replica.progress().hops as f64;
        assert!(
            holds(planned, hops) && planned.high < 3.0 * planned.low,
            "{hops}, {planned:?}"
        );
    }
}
