//! From the measurements' own sums to [`Moments`].

use super::moments::*;
use crate::observables::bond_distribution::BondDistribution;
use crate::observables::{
    Energy, FourPoint, Msd, NonGaussian, Overlap, Ramps, Returns, Scattering, Stages, VanHove,
};
use crate::replica::Replica;
use crate::sampling::{ByLag, OnGrid};

impl Replica {
    /// What the measurements of the first release have summed up. [`Self::sums`] gives those of any.
    pub fn moments(&self) -> Moments {
        let mut moments = Moments {
            particles: self.recipe.mobile_particles(),
            time: self.state.measured,
            two_time: vec![OnGrid::new(); self.recipe.observables.waiting_times.len()],
            ..Moments::default()
        };
        self.fill_lags(&mut moments);
        if let Some(sums) = self.sums::<Returns>().map(|sums| sums.total) {
            (moments.hops, moments.returns) = (sums.hops, sums.returns);
            moments.onward = sums.onward();
        }
        if let Some(sums) = self.sums::<Energy>() {
            (moments.energy_sum, moments.energy_samples) = (sums.sum, sums.samples);
            moments.history.initial_energy = sums.initial.unwrap_or_default();
            moments.history.energy = sums.by_age.clone();
        }
        if let Some(sums) = self.sums::<BondDistribution>() {
            moments.history.initial_bonds = sums.initial.clone();
            moments.history.bonds = sums.by_age.clone();
        }
        for (number, stage) in self.sums::<Stages>().into_iter().flatten().enumerate() {
            let ramp = self.sums::<Ramps>().and_then(|ramps| ramps.get(number));
            moments.stages.push(StageRecord {
                start_time: stage.start_time,
                initial_energy: stage.initial,
                energy: stage.by_time.clone(),
                ramp: ramp.cloned().unwrap_or_default(),
                end: stage.end,
            });
        }
        moments
    }

    fn fill_lags(&self, moments: &mut Moments) {
        fill(moments, self.sums::<Msd>(), |lag, samples, &squared| {
            (lag.samples, lag.squared) = (samples, squared);
        });
        fill(moments, self.sums::<Scattering>(), |lag, _, waves| {
            lag.waves.extend(waves.iter().map(|wave| WaveMoments {
                loss: wave.loss,
                loss_squared: wave.loss_squared,
                complex_loss_squared: wave.complex_loss_squared,
            }));
        });
        fill(moments, self.sums::<FourPoint>(), |lag, samples, waves| {
            lag.four_point_samples = samples;
            lag.four_point
                .extend(waves.iter().map(|wave| FourPointMoments {
                    g4: wave.g4.clone(),
                    s4: wave.s4.clone(),
                }));
        });
        fill(moments, self.sums::<Overlap>(), |lag, _, sums| {
            (lag.overlap, lag.persistence) = (sums.overlap, sums.persistence);
        });
        fill(moments, self.sums::<NonGaussian>(), |lag, _, &quartic| {
            lag.quartic = quartic
        });
        fill(moments, self.sums::<VanHove>(), |lag, _, counts| {
            lag.van_hove.clone_from(counts)
        });
    }
}

fn fill<T>(moments: &mut Moments, sums: Option<&ByLag<T>>, copy: fn(&mut LagMoments, u64, &T)) {
    let Some(sums) = sums else { return };
    let waiting = moments.two_time.iter_mut().zip(&sums.from_waiting_times);
    for (lags, sums) in waiting.chain([(&mut moments.lags, &sums.averaged)]) {
        for (&index, lag) in sums {
            copy(lags.entry(index).or_default(), lag.samples, &lag.sum);
        }
    }
}
