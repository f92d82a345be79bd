//! Each vector kernel against the portable one.

use std::io::Write;

use proptest::prelude::*;

use super::InstructionSet;
use crate::engine::ClockKind;
use crate::engine::tests::{any_model, engine, init_for, run, seeded};
use crate::model::{Disorder, Init, Model};

fn small_lattices_agree(vector: InstructionSet) {
    proptest!(seeded(150), |(model in any_model(), seed: u128)| {
        let [portable, vector] = [InstructionSet::Portable, vector].map(|instructions| {
            let mut engine = engine(&model, init_for(&model), ClockKind::Exponential, seed);
            engine.use_instructions(instructions);
            [model.temperature, 0.3].map(|temperature| {
                engine.set_temperature(temperature);
                run(&mut engine, 2000)
            })
        });
        prop_assert_eq!(vector, portable);
    });
}

fn large_lattices_agree(vector: InstructionSet) {
    let cases = [
        // The rate cache stays on, and several cells share each entry.
        ("202", 0.17, 0.01),
        // The cache is tried and switched off, and the kernel prefetches.
        ("201x170", 0.5, 0.02),
        // The tree has more than one level in each group.
        ("200", 0.2, 0.03),
        ("35x34x33", 0.3, 0.03),
        // Too many voids for the cache, in boxes so narrow that a hop can disturb one twice.
        ("4x700", 0.5, 0.4),
        ("4x4x200", 0.5, 0.35),
    ];
    let models = [Disorder::SiteParticle, Disorder::Particle]
        .into_iter()
        .flat_map(|disorder| cases.map(|case| (disorder, case)));
    for (disorder, (size, temperature, void_fraction)) in models {
        let model = Model {
            shape: size.parse().unwrap(),
            temperature,
            void_fraction,
            disorder,
            ..Model::default()
        };
        let [portable, vector] = [InstructionSet::Portable, vector].map(|instructions| {
            let mut engine = engine(&model, Init::Direct, ClockKind::Exponential, 1);
            assert_eq!(engine.use_instructions(instructions), instructions);
            Vec::from_iter((0..40).map(|_| run(&mut engine, 3000)))
        });
        assert!(vector == portable, "{size} {disorder:?}");
    }
}

fn agrees_with_the_portable_kernel(vector: InstructionSet) {
    if vector > InstructionSet::present() {
        // The test harness would hide `eprintln!`.
        let _ = writeln!(
            std::io::stderr(),
            "SKIPPED the {vector} kernel: this processor lacks the instructions"
        );
        return;
    }
    small_lattices_agree(vector);
    large_lattices_agree(vector);
}

#[test]
fn avx2_gives_the_bits_of_the_portable_kernel() {
    agrees_with_the_portable_kernel(InstructionSet::Avx2);
}

#[test]
fn avx512_gives_the_bits_of_the_portable_kernel() {
    agrees_with_the_portable_kernel(InstructionSet::Avx512);
}
