//! Runs the fits of one state point, and says why where one fails.

use super::curves::Curves;
use super::diffusion::{Diffusion, residual_bias};
use super::estimate::Estimate;
use super::peak::Peak;
use super::relaxation::{Crossing, Kww};
use super::variables::*;
use super::{Analysis, Record};
use crate::replica::Recipe;

pub(super) const NOT_STATIONARY: &str = "time origins cannot be averaged under a protocol";

pub(super) fn add(analysis: &mut Analysis, recipe: &Recipe, curves: &Curves) {
    let lags = &curves.lags;
    if lags.len() == 0 {
        let reason = match with_protocol(recipe) {
            true => NOT_STATIONARY,
            false => "no lag has been measured yet",
        };
        let fitted = [
            DIFFUSION,
            TAU_ALPHA,
            BETA,
            TAU_KWW,
            D_TAU_ALPHA,
            CHI4_PEAK,
            CHI4_PEAK_TIME,
        ];
        return analysis.remark(&fitted, None, reason);
    }
    let msd = curves.msd();
    let diffusion = Diffusion::fit(lags, &msd);
    match &diffusion {
        Ok(fit) => add_diffusion(analysis, fit, lags.span(&fit.window)),
        Err(reason) => analysis.remark(&[DIFFUSION], None, reason),
    }
    for wave in 0..recipe.observables.wavelengths.len() {
        let key = [wave as i32];
        let fs = curves.fs(wave);
        let crossing = Crossing::find(lags, &fs);
        match &crossing {
            Ok(crossing) => analysis.set(TAU_ALPHA, &key, crossing.estimate()),
            Err(reason) => analysis.remark(&[TAU_ALPHA], Some(wave), reason),
        }
        match Kww::fit(lags, &fs) {
            Ok(kww) => {
                let [first, last] = lags.span(&kww.window);
                analysis.set(BETA, &key, kww.beta);
                analysis.set(TAU_KWW, &key, kww.tau);
                analysis.set_plain(BETA_T_MIN, &key, first);
                analysis.set_plain(BETA_T_MAX, &key, last);
            }
            Err(reason) => analysis.remark(&[BETA, TAU_KWW], Some(wave), reason),
        }
        match (&diffusion, &crossing) {
            (Ok(d), Ok(tau)) => {
                let both = d.window.start.min(tau.window.start)..d.window.end.max(tau.window.end);
                let product = lags.jackknife(&both, |omit| d.coefficient(omit) * tau.time(omit));
                analysis.set(D_TAU_ALPHA, &key, product);
            }
            (_, Err(reason)) | (Err(reason), _) => {
                analysis.remark(&[D_TAU_ALPHA], Some(wave), reason)
            }
        }
        let chi4 = curves.chi4(wave);
        // Before F_s has decayed, a top in χ4 is noise.
        let peak =
            crossing.and_then(|_| Peak::fit(lags, chi4.len(), |lag, omit| chi4[lag].chi4(omit)));
        match peak {
            Ok(peak) => {
                analysis.set(CHI4_PEAK, &key, peak.height);
                analysis.set(CHI4_PEAK_TIME, &key, peak.time);
            }
            Err(reason) => analysis.remark(&[CHI4_PEAK, CHI4_PEAK_TIME], Some(wave), reason),
        }
    }
}

fn add_diffusion(analysis: &mut Analysis, fit: &Diffusion, [first, last]: [f64; 2]) {
    let (coefficient, slope) = (fit.estimate(), fit.slope());
    analysis.set(DIFFUSION, &[], coefficient);
    analysis.set(MSD_SLOPE, &[], slope);
    analysis.set_plain(DIFFUSION_T_MIN, &[], first);
    analysis.set_plain(DIFFUSION_T_MAX, &[], last);
    let Estimate { value, error } = coefficient;
    if residual_bias(slope.value + 2.0 * slope.error) > (error / value).max(0.01) {
        let reason = format!(
            "the MSD's log-log slope is only {slope}, so D may be off by {:.1} % beyond its \
             error; run longer",
            100.0 * residual_bias(slope.value)
        );
        analysis.remark(&[DIFFUSION], None, reason);
    }
}

/// D of one replica alone; NaN if its data does not support it.
pub(crate) fn own_diffusion(recipe: &Recipe, record: &Record) -> f64 {
    let curves = Curves::pool(recipe, std::slice::from_ref(record));
    Diffusion::fit(&curves.lags, &curves.msd()).map_or(f64::NAN, |fit| fit.coefficient(None))
}

/// τ_α of one replica alone; NaN if it has not relaxed.
pub(crate) fn own_tau_alpha(recipe: &Recipe, record: &Record, wave: usize) -> f64 {
    let curves = Curves::pool(recipe, std::slice::from_ref(record));
    Crossing::find(&curves.lags, &curves.fs(wave)).map_or(f64::NAN, |fit| fit.time(None))
}
