//! Checks on the finished fit, which catch what the sets' own fits could not show.

use super::relate::Related;
use crate::fit::Problem;
use crate::model::Coverage;
use crate::run::quantile;
use crate::{Cause, Model, Warning};

/// Joint rows contradict the runs if a third of them miss by three times the runs' residual, and by this much.
const CONTRADICTION: f64 = 0.05;
/// So do joint rows that lie this far beyond the runs, as a share of their range.
const FAR: f64 = 0.6;
/// Sharing a flow may add this much to a set's residual variance, besides tripling its structured part.
const COST_OF_SHARING: f64 = 1e-3;
/// A model whose best route errs by this much is hardly better than the mean.
const USELESS: f64 = 0.45;
/// Structure above 5% of the spread, and frequencies that differ by 0.3%, are worth telling.
const NOTABLE_MISFIT: f64 = 0.05;
const NOTABLE_DETUNING: f64 = 3e-3;
const NOTABLE_SLIDE: f64 = 0.03;

pub(super) fn verify(merged: &Problem, related: &Related) -> Result<(), Cause> {
    let mut worst: Option<(usize, f64)> = None;
    for (set, member) in merged.members.iter().enumerate() {
        let residuals = merged.residuals(set);
        let joint = merged.views(set).zip(&residuals).filter(|((track, _), _)| track.is_joint());
        let (mut tables, mut instants): (Vec<Vec<&[f64]>>, Vec<&[f64]>) = (Vec::new(), Vec::new());
        for (_, residuals) in joint {
            let rows: Vec<&[f64]> = residuals.chunks_exact(member.width()).collect();
            if rows.len() > 1 { tables.push(rows) } else { instants.extend(rows) }
        }
        for (rows, (channel, noise)) in tables
            .iter()
            .chain([&instants])
            .filter(|rows| !rows.is_empty())
            .flat_map(|rows| member.noise.iter().enumerate().map(move |noise| (rows, noise)))
        {
            let misfit = quantile(rows.iter().map(|row| row[channel].abs()), 0.67);
            let sds = 3.0 + 2.0 / (rows.len() as f64).sqrt();
            tracing::debug!(set, channel, misfit, noise = noise.total().sqrt(), "joint residual");
            if misfit > CONTRADICTION.max(sds * noise.total().sqrt()).min(0.6)
                && worst.is_none_or(|worst| misfit > worst.1)
            {
                worst = Some((set, misfit));
            }
        }
    }
    // Joint rows that fit nowhere among the runs can always be fitted far from them, where the decoders are free.
    for set in 0..merged.members.len() {
        let coverage = Coverage::of(merged, set);
        let joint = merged.views(set).filter(|(track, _)| track.is_joint());
        let excess = quantile(
            joint
                .flat_map(|(track, _)| track.outline(&merged.flow, 9).1)
                .map(|state| coverage.excess(&state)),
            0.67,
        );
        if excess > FAR && (0..merged.flow.layout.axes()).all(|axis| merged.members[set].basis.sees(axis)) {
            worst = worst.or(Some((set, excess.min(1.0))));
        }
    }
    if let Some((set, misfit)) = worst {
        return Err(Cause::Contradiction { set, misfit });
    }
    for (set, fit) in related.fits.iter().enumerate() {
        let (own, shared) = (fit.misfit(0), merged.misfit(set));
        if shared.total() > 1.2 * own.white + 3.0 * own.structured + COST_OF_SHARING {
            let other = if set == related.reference { usize::from(set == 0) } else { related.reference };
            return Err(Cause::Mismatch { sets: [set.min(other), set.max(other)] });
        }
    }
    Ok(())
}

/// The geometric mean of the errors on the routes between different sets.
pub(super) fn typical_error(model: &Model) -> f64 {
    let logs: Vec<f64> = errors(model).map(f64::ln).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp()
}

fn errors(model: &Model) -> impl Iterator<Item = f64> {
    let routes = (0..model.sets()).flat_map(|from| (0..model.sets()).map(move |to| (from, to)));
    routes.filter(|(from, to)| from != to).map(|(from, to)| model.accuracy(from, to).with_history.pooled)
}

pub(super) fn is_useful(model: &Model, merged: &Problem, warnings: &[Warning]) -> Result<(), Cause> {
    if merged.flow.layout.amplitudes().any(|axis| merged.flow.eigenvalue(axis) >= 0.0) {
        return Err(Cause::Unsettled);
    }
    if errors(model).any(|error| error < USELESS) {
        return Ok(());
    }
    let unfixed = warnings.iter().find_map(|warning| match *warning {
        Warning::Unfixed { set, coordinate } => {
            Some(Cause::Unfixed { set, coordinate: model.coordinates()[coordinate] })
        }
        _ => None,
    });
    let scarcest = (0..model.sets()).min_by_key(|&set| merged.rows(set)).unwrap_or(0);
    Err(unfixed.unwrap_or(Cause::TooLittleData { set: scarcest }))
}

pub(super) fn warnings(merged: &Problem) -> impl Iterator<Item = Warning> {
    let sizes = (0..merged.members.len()).map(|set| (set, merged.misfit(set).structured.sqrt()));
    let misfits =
        sizes.filter(|(_, size)| *size > NOTABLE_MISFIT).map(|(set, size)| Warning::Misfit { set, size });
    let detuning = merged.drift.detuning.map(f64::sqrt).filter(|&relative| relative > NOTABLE_DETUNING);
    let open = merged.pins.iter().find(|pin| merged.open_slide(pin) > NOTABLE_SLIDE);
    let entangled =
        open.map(|pin| Warning::Entangled { coordinate: merged.flow.layout.coordinate_of(pin.slide.fast) });
    misfits.chain(entangled).chain(detuning.map(|relative| Warning::Detuned { relative }))
}
