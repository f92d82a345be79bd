//! The MSD and D of each of some groups of particles.

use super::diffusion::Diffusion;
use crate::observables::parallel_msd::check_unbounded;
use crate::recipe::Recipe;
use crate::stats::{Analysis, Curves, Pool, Variable};

/// Gives a variable of the MSD and one of D their values. Each group comes with its name in notes,
/// its particles and its MSD.
pub(crate) fn reduce_groups<T>(
    recipe: &Recipe,
    curves: &Curves<'_, T>,
    groups: impl Iterator<Item = (String, f64, Vec<Pool>)>,
    [of_msd, of_diffusion]: [&Variable; 2],
    analysis: &mut Analysis,
) {
    /// Further groups get no note of their own.
    const MOST_NOTES: usize = 4;
    let (mut lags, mut notes) = (curves.lags.clone(), Vec::new());
    let (both, diffusion) = (&[of_msd, of_diffusion][..], &[of_diffusion][..]);
    for (index, (name, particles, msd)) in (0..).zip(groups) {
        if particles == 0.0 {
            notes.push((both, format!("there are no {name}")));
            continue;
        }
        curves.set(analysis, of_msd, &[index], &msd);
        // The fit chooses its window by the noise of a mean over this many particles.
        lags.particles = particles;
        match check_unbounded(recipe).and_then(|()| Diffusion::fit(&lags, &msd)) {
            Ok(fit) => analysis.set(of_diffusion, &[index], fit.estimate()),
            Err(reason) => notes.push((diffusion, format!("{name}: {reason}"))),
        }
    }
    if notes.len() > MOST_NOTES {
        let others = notes.drain(MOST_NOTES - 1..).count();
        notes.push((diffusion, format!("it is missing for {others} more")));
    }
    for (variables, reason) in notes {
        analysis.note(variables, None, reason);
    }
}
