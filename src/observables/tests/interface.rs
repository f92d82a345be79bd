//! What the shared pass and the stored sections promise to every measurement.

use std::f64::consts::TAU;

use crate::codec::{Encoded, Section, SectionError, SectionId};
use crate::observables::interface::registered;
use crate::observables::prelude::*;
use crate::observables::shared::wave::{Term, Wave};
use crate::observables::{OldSection, register};
use crate::sampling::{Displacements, Needs, Observer, Occasion, Pass, State, Window};

struct Totals(u64, [Term; 3]);

impl Observer for Totals {
    fn needs(&self) -> Needs {
        Needs::WINDOWS
    }
    fn displacements(&mut self, displacements: &Displacements<'_>) {
        displacements.for_each_squared_length(|squared| self.0 += squared);
        Wave::new(10.0).add(displacements, &mut self.1);
    }
    fn window(&mut self, _: &Window<'_>, _: &mut State<'_>) {}
    fn state(&mut self, _: Occasion, _: &mut State<'_>) {}
    fn batch(&mut self, _: &crate::sampling::Batch<'_>) {}
}

#[test]
fn short_and_long_displacements_add_up_as_defined() {
    for longest in [
        0, 1, 127, 128, 129, 256, 257, 70_000, -128, -129, -257, -70_000,
    ] {
        // More than one chunk, and only the last holds the longest.
        let mut displacements: Vec<i32> = (0..2 * 1003).map(|i| i % 7 - 3).collect();
        displacements[2001] = longest;
        let mut totals = Totals(0, Default::default());
        Pass::new(2).show(&displacements, &mut totals);

        let sum = |term: fn(f64) -> f64| displacements.iter().map(|&x| term(x.into())).sum::<f64>();
        assert_eq!(totals.0 as f64, sum(|x| x * x), "{longest}");
        let loss = totals.1.iter().map(|term| term.0[0]).sum::<f64>();
        assert!(
            (loss - sum(|x| 1.0 - (TAU * x / 10.0).cos())).abs() < 1e-9,
            "{longest}"
        );
    }
}

/// Version 1 of its sums was one number, and version 2 is a list.
struct Grown<const NAMED_AS_BUILT_IN: bool>;

impl<const NAMED_AS_BUILT_IN: bool> Measurement for Grown<NAMED_AS_BUILT_IN> {
    const NAME: &'static str = if NAMED_AS_BUILT_IN {
        "overlap"
    } else {
        "grown"
    };
    const SWITCH: Option<&'static str> = Some("");
    const NEEDS: Needs = Needs::NOTHING;
    const VARIABLES: &'static [&'static Variable] = &[&Variable::plain("msd", "", &[])];
    const VERSION: u32 = 2;
    type Sums = Vec<u64>;
    type Memory = ();

    fn new(_: &Recipe) -> Self {
        Self
    }
    fn reduce(_: &Replicas<'_>, _: &mut Analysis) {}
    fn upgrade_sums(old: OldSection<'_>) -> Option<Vec<u64>> {
        Some(vec![old.decode()?])
    }
}

#[test]
fn older_sums_are_upgraded_and_newer_or_absent_ones_are_named() {
    let read = |name, version| {
        let stored = Encoded::of([Section::new(SectionId::new(name, version), 7_u64)]).unwrap();
        registered::<Grown<false>>().read_sums(&stored)
    };
    assert_eq!(
        read("grown.sums", 1).unwrap().downcast_ref(),
        Some(&vec![7_u64])
    );
    assert!(matches!(
        read("grown.sums", 3),
        Err(SectionError::OtherVersion { found: 3, .. })
    ));
    for (name, version) in [("grown.sums", 2), ("other.sums", 2)] {
        assert!(
            read(name, version)
                .unwrap_err()
                .to_string()
                .contains("`grown.sums`")
        );
    }
}

#[test]
fn a_name_that_is_taken_is_refused() {
    assert!(
        register::<Grown<true>>()
            .unwrap_err()
            .reason
            .contains("registered already")
    );
    assert!(
        register::<Grown<false>>()
            .unwrap_err()
            .reason
            .contains("`msd` belongs to")
    );
    let unknown = Recipe::default().with_measurement("grown", true);
    let refusal = crate::replica::Replica::from_recipe(unknown).err().unwrap();
    assert!(refusal.to_string().contains("no such switch"));
}
