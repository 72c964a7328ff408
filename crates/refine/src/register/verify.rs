//! Checks on the finished fit, which catch what the sets' own fits could not show.

use koopfuse_series::quantile;

use super::afar::unaccounted;
use crate::screen::Screened;
use crate::solve::Problem;
use crate::{Cause, Model, Warning};

/// Joint rows contradict the runs if a third of them miss by three times the runs' residual, and by this much.
const CONTRADICTION: f64 = 0.15;

/// Structure above 5% of the spread is worth telling, and so are a speed and a damping that differ by these shares.
const NOTABLE_MISFIT: f64 = 0.05;
const NOTABLE_DAYS: [f64; 2] = [5e-4, 0.03];
const NOTABLE_SLIDE: f64 = 0.03;

pub(crate) fn verify(merged: &Problem) -> Result<(), Cause> {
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
            .filter(|(_, (channel, _))| merged.idle_channels(set).all(|idle| idle != *channel))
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
    let far = || unaccounted(merged).map(|(set, excess)| (set, excess.min(1.0)));
    worst.or_else(far).map_or(Ok(()), |(set, misfit)| Err(Cause::Contradiction { set, misfit }))
}

/// The geometric mean of the errors on the routes between different sets.
pub(crate) fn typical_error(model: &Model) -> f64 {
    let logs: Vec<f64> = errors(model).map(f64::ln).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp()
}

fn errors(model: &Model) -> impl Iterator<Item = f64> {
    let routes = (0..model.sets()).flat_map(|from| (0..model.sets()).map(move |to| (from, to)));
    routes.filter(|(from, to)| from != to).map(|(from, to)| model.accuracy(from, to).with_history.pooled)
}

/// Without forcing, every amplitude must decay.
pub(crate) fn settles(merged: &Problem) -> Result<(), Cause> {
    if !merged.is_stochastic()
        && merged.flow.layout.amplitudes().any(|axis| merged.flow.eigenvalue(axis) >= 0.0)
    {
        return Err(Cause::Unsettled);
    }
    Ok(())
}

pub(crate) fn warnings(merged: &Problem, sets: &[Screened]) -> Vec<Warning> {
    let mut warnings = Vec::new();
    for (set, member) in merged.members.iter().enumerate() {
        let idle: Vec<usize> = merged.idle_channels(set).collect();
        let gain = member.disturbances.as_ref().map_or(0.0, |own| own.gain.start);
        let size = (merged.misfit(set).structured + gain).sqrt();
        warnings.extend((size > NOTABLE_MISFIT).then_some(Warning::Misfit { set, size }));
        let channels = member.disturbances.iter().flat_map(|own| &own.channels).enumerate();
        let size = channels
            .filter(|(channel, _)| !idle.contains(channel))
            .map(|(_, own)| own.zero.start.sqrt())
            .fold(0.0, f64::max);
        warnings.extend((size > NOTABLE_MISFIT).then_some(Warning::ZeroMoves { set, size }));
        warnings.extend(
            idle.into_iter()
                .map(|channel| Warning::Idle { set, channel: sets[set].recorded(sets[set].live[channel]) }),
        );
    }
    let open = merged.pins.iter().find(|pin| merged.open_slide(pin) > NOTABLE_SLIDE);
    warnings.extend(
        open.map(|pin| Warning::Entangled { coordinate: merged.flow.layout.coordinate_of(pin.slide.fast) }),
    );
    let Some(days) = &merged.days else { return warnings };
    let relative = days.between_runs[0].sqrt();
    warnings.extend((relative > 6.0 * NOTABLE_DAYS[0]).then_some(Warning::Detuned { relative }));
    for (set, day) in days.of_set.iter().enumerate().skip(1) {
        let [speed, damping] = std::array::from_fn(|pace| {
            let change = (day[pace] - days.of_set[0][pace]) / (1.0 + days.of_set[0][pace]);
            if change.abs() > NOTABLE_DAYS[pace].max(days.between_runs[pace].sqrt()) { change } else { 0.0 }
        });
        warnings.extend((speed != 0.0 || damping != 0.0).then_some(Warning::DaysDiffer {
            sets: [0, set],
            speed,
            damping,
        }));
    }
    warnings
}
