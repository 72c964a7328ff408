//! Modes that are curves in the conditions, and their filter.

use std::sync::Arc;

use koopfuse_schedule::Model;
use koopfuse_series::{Joint, Run, mean, white_noise};
use nalgebra::DMatrix;
use num_complex::Complex64;

use super::accuracy::{Accuracy, Errors};
use super::campaign::Schedule;
use super::dynamics::Engine;
use super::findings::{Cause, Eigenvalues, Findings, Fitted, Linear, Outcome, Proposal, SetFindings};
use super::residual::ResidualRegression;
use super::task::{InFull, Task};
use crate::spectrum::{Coordinate, Kind, Rate};
use crate::summary::Method;

/// A mode is steady if its runs' growth rates have a mean within this many standard errors of zero, or changes it by under
/// this share along a stretch.
const STEADY: (f64, f64) = (3.0, 0.3);

pub(super) fn propose<'a>(task: &Task<'a>, _: InFull<'a, '_>) -> Outcome<Proposal<'a>> {
    let (campaign, schedule) = (task.campaign, task.campaign.schedule.as_ref().ok_or(Cause::Unscheduled)?);
    let joint = |((group, _), context): (&(crate::prepare::joint::Group, _), _)| -> Joint {
        group
            .iter()
            .filter_map(|(set, series)| {
                Some((*set, campaign.without_inputs(&campaign.beside(series, context)?)))
            })
            .collect()
    };
    let joints: Vec<Joint> = task.joints.whole.iter().zip(&task.joints.contexts).map(joint).collect();
    let model = Arc::new(
        Model::fit(&schedule.stretches, &schedule.survey, &schedule.trends, &joints)
            .ok_or(Cause::Unscheduled)?,
    );
    let all: Vec<usize> = (0..task.sets.len()).collect();
    let findings = Findings {
        method: Method::Refined,
        coordinates: coordinates(schedule, &all),
        is_driven: schedule.survey.is_driven(),
        axes: axes(&model),
        sets: all.iter().map(|&set| findings(task, schedule, &model, set)).collect(),
        notes: Vec::new(),
    };
    Ok(Proposal { task: task.clone(), engine: Engine::Scheduled(model), findings })
}

/// Each mode's size and phase.
pub(super) fn axes(model: &Model) -> Vec<(usize, bool)> {
    (0..model.modes.len()).flat_map(|mode| [(mode, false), (mode, true)]).collect()
}

/// The modes that some `sets` show, in the middle of the range.
fn coordinates(schedule: &Schedule, sets: &[usize]) -> Vec<Coordinate> {
    let span = mean(schedule.stretches.iter().flatten().map(|own| own.run.span()));
    let seen: Vec<_> = sets.iter().map(|&set| schedule.survey.eigenvalues(set)).collect();
    let of = |(place, mode): (usize, &koopfuse_schedule::Mode)| {
        let all = || seen.iter().flat_map(move |own| &own[place]);
        let middle = mode.at(&vec![0.0; all().next()?.0.len()]);
        let sd = |part: fn(Complex64) -> f64| {
            let squares =
                all().map(|(point, own)| part(own.rate - mode.at(point)).powi(2).max(part(own.sd).powi(2)));
            (mean(squares) / all().count().saturating_sub(2).max(1) as f64).sqrt()
        };
        let sd = Rate { re: sd(|own| own.re), im: sd(|own| own.im) };
        let is_steady = middle.im > 0.0 && middle.re.abs() < (STEADY.0 * sd.re).max(STEADY.1 / span);
        let eigenvalue = Rate { re: if is_steady { 0.0 } else { middle.re }, im: middle.im };
        Some(Coordinate { kind: Kind::of(eigenvalue), eigenvalue, sd })
    };
    schedule.survey.modes().iter().enumerate().filter_map(of).collect()
}

/// What one set's own runs show. `None` if there are no conditions, or it has no modes.
pub(super) fn eigenvalues(task: &Task, set: usize) -> Option<Eigenvalues> {
    let schedule = task.campaign.schedule.as_ref()?;
    let linear = Linear {
        is_driven: schedule.survey.is_driven(),
        power: super::modal::power(&task.sets[set]),
        ..Linear::default()
    };
    Some(Eigenvalues { coordinates: coordinates(schedule, &[set]), linear, ..Eigenvalues::default() })
        .filter(|own| !own.coordinates.is_empty())
}

fn findings<'a>(task: &Task<'a>, schedule: &Schedule, model: &Arc<Model>, index: usize) -> SetFindings<'a> {
    let (set, campaign) = (&task.sets[index], task.campaign);
    let runs: Arc<[Run]> = campaign.runs(index, set).iter().map(|run| campaign.without_inputs(run)).collect();
    let noise: Vec<f64> = white_noise(&runs).into_iter().take(set.codec.width()).map(f64::sqrt).collect();
    let filtered = |is_state: bool| {
        let (model, runs) = (model.clone(), runs.clone());
        move |piece: usize, rows: &[usize]| {
            let (mut tracker, mut found) = (model.tracker(index, index), Vec::new());
            for row in 0..rows.last().map_or(0, |last| last + 1) {
                let reading = tracker.push(Some(runs[piece].time()[row]), runs[piece].row(row));
                found.extend(
                    rows.binary_search(&row)
                        .is_ok()
                        .then(|| if is_state { reading.state } else { reading.values }.to_vec()),
                );
            }
            found
        }
    };
    let (scores, misfit) =
        (filtered(false), model.sets[index].variances.iter().map(|own| own[3]).sum::<f64>());
    // The judge gives every other route its error.
    let accuracy = |to: usize| {
        let error = if to == index { (misfit / set.energy()).sqrt() } else { 0.0 };
        let with_history = Errors { worst: error, pooled: error };
        Accuracy { with_history, pointwise: Errors::USELESS, hidden: !model.joins(index, to) }
    };
    let linear = Linear { is_driven: schedule.survey.is_driven(), ..Linear::default() };
    SetFindings {
        eigenvalues: eigenvalues(task, index).unwrap_or(Eigenvalues { linear, ..Eigenvalues::default() }),
        noise: (noise.iter().map(|sd| sd * sd).sum::<f64>() / set.energy()).sqrt(),
        misfit: (misfit / set.energy()).sqrt(),
        functions: 0,
        residual: ResidualRegression::uncorrected(&set.codec, &noise),
        accuracy: (0..task.sets.len()).map(accuracy).collect(),
        fitted: Some(Fitted {
            spans: Vec::new(),
            states: Box::new(filtered(true)),
            scores: Box::new(move |piece, rows| {
                DMatrix::from_vec(set.codec.width(), rows.len(), scores(piece, rows).concat())
            }),
            joint_states: Vec::new(),
        }),
    }
}
