//! The two responses, and the regression between what they leave.

use koopfuse_estimator::Joint;
use koopfuse_paired::{self as paired, Reach};
use koopfuse_series::{Moments, Run, mean, scatter, typical_step, white_noise};

use crate::identify::{WARM_UP, gridded};
use crate::response::Response;

/// The source's channels that the correction sees, and the rows that it is learnt from, at most.
const MOST_SEEN: usize = 8;
const ROWS: usize = 6000;
/// The correction is made for disturbances of at least this share of the drive, since today's may be larger than the runs' were.
const LEAST_DISTURBANCE: f64 = 0.1;

/// Estimates a target from the drives, and corrects that by what the source reads beyond its own response to them.
#[derive(Clone, Debug)]
pub struct Model {
    /// How many drives there are.
    pub drives: usize,
    /// The response of the source's leading channels.
    pub source: Response,
    /// The target's response.
    pub target: Response,
    /// From what the source's response leaves to what the target's does, both over `disturbance`.
    pub correction: Option<paired::Model>,
    /// The size of the disturbances that it is made for, relative to the drives.
    pub disturbance: f64,
    /// The share of the correction that is applied.
    pub share: f64,
    /// For each of the target's channels, the variance that its response leaves beyond white noise, and the part of that which
    /// the source doesn't show.
    pub missed: Vec<[f64; 2]>,
    /// The time over which recent sizes are taken.
    pub memory: f64,
}

impl Model {
    /// From both sets' own runs, whose last columns are so many `drives`. `None` if a set has no stable response.
    pub fn fit(
        sources: &[Run],
        targets: &[Run],
        drives: usize,
        cancelled: &(dyn Fn() -> bool + Sync),
    ) -> Option<Self> {
        let width = sources.first()?.width() - drives;
        let seen: Vec<usize> = (0..width.min(MOST_SEEN)).chain(width..width + drives).collect();
        let step = Some(typical_step(sources)).filter(|step| step.is_normal())?;
        let sources: Vec<Run> = gridded(sources, step).iter().map(|run| run.channels(&seen)).collect();
        // Both run on the source's grid, which is today's.
        let targets = gridded(targets, step);
        let [source, target] = [&sources, &targets].map(|runs| Response::identify(runs, step, drives));
        let (source, target) = (source?, target?);

        let [own, theirs] = [(&source, &sources), (&target, &targets)]
            .map(|(response, runs)| residuals(response, runs, drives));
        let white = white_noise(&own);
        let beyond_noise = |runs: &[Run]| -> Vec<f64> {
            squares(runs)
                .iter()
                .zip(white_noise(runs))
                .map(|(all, white)| (all - white).max(0.05 * all))
                .collect()
        };
        let [simulated, wanted] = [&source, &target]
            .map(|own| centred(sources.iter().map(|run| own.simulate(run, drives)).collect()));
        let ratio = beyond_noise(&own).iter().sum::<f64>() / squares(&simulated).iter().sum::<f64>();
        let disturbance = ratio.sqrt().clamp(LEAST_DISTURBANCE, 1.0);

        // A disturbance is taken to act as the drives do, so the responses to those are joint rows.
        let joint = |(place, (source, target)): (usize, (&Run, &Run))| {
            let noise = |cell: usize| {
                (12.0 * white[cell % white.len()]).sqrt() * (scatter(place << 24 | cell) - 0.5) / disturbance
            };
            let source = source.with_values(
                source.values().iter().enumerate().map(|(cell, own)| own + noise(cell)).collect(),
            );
            let [source, target] = [&source, target].map(|run| run.select(|row| row < ROWS / sources.len()));
            Some(Joint { source: source?, target: target? })
        };
        let joints: Vec<Joint> = simulated.iter().zip(&wanted).enumerate().filter_map(joint).collect();
        let correction = paired::fit(&joints, &[], Reach::Past, cancelled).ok().map(|fit| fit.model);

        let missed = beyond_noise(&theirs);
        let corrected = |model: &paired::Model| {
            squares(&own.iter().map(|run| corrections(model, run, disturbance)).collect::<Vec<_>>())
        };
        let shown = correction.as_ref().map_or(vec![0.0; missed.len()], corrected);
        // What the source leaves may be its own noise. Then the target's runs show less than the correction would add.
        let share = (4.0 * missed.iter().sum::<f64>() / shown.iter().sum::<f64>()).sqrt().min(1.0);
        let missed = missed.iter().zip(shown).map(|(&all, shown)| [all, (all - shown).max(0.0)]).collect();
        let memory = 30.0 * koopfuse_series::parting_time(&simulated).max(step);
        Some(Self { drives, source, target, correction, disturbance, share, missed, memory })
    }

    /// Whether a stored one is for so many drives, and channels of the source and the target.
    pub fn is_sound(&self, drives: usize, source: usize, target: usize) -> bool {
        let seen = source.min(MOST_SEEN);
        self.drives == drives
            && self.source.is_sound(drives, seen)
            && self.target.is_sound(drives, target)
            && self.missed.len() == target
            && self.correction.as_ref().is_none_or(|own| (own.inputs(), own.outputs()) == (seen, target))
    }
}

/// What a response leaves of each run, once it has warmed up.
fn residuals(response: &Response, runs: &[Run], drives: usize) -> Vec<Run> {
    let of = |run: &Run| {
        let simulated = response.simulate(run, drives);
        let cells = (0..run.rows())
            .flat_map(|row| run.row(row).iter().zip(simulated.row(row)).map(|(read, own)| read - own));
        run.with_values(cells.collect()).since((WARM_UP * run.rows() as f64) as usize)
    };
    runs.iter().map(of).collect()
}

fn corrections(model: &paired::Model, run: &Run, disturbance: f64) -> Run {
    let (mut tracker, mut cells) = (model.tracker(), Vec::new());
    for (row, &time) in run.time().iter().enumerate() {
        let scaled: Vec<f64> = run.row(row).iter().map(|own| own / disturbance).collect();
        cells.extend(tracker.push(Some(time), &scaled).values.iter().map(|own| own * disturbance));
    }
    run.with_values(cells)
}

/// Each channel's mean square.
fn squares(runs: &[Run]) -> Vec<f64> {
    let of = |channel: usize| mean(runs.iter().flat_map(|run| run.column(channel)).map(|own| own * own));
    (0..runs.first().map_or(0, Run::width)).map(of).collect()
}

fn centred(runs: Vec<Run>) -> Vec<Run> {
    let moments = Moments::of(&runs);
    let of = |run: &Run| {
        run.with_values(
            run.values().iter().zip(moments.iter().cycle()).map(|(own, all)| own - all.mean).collect(),
        )
    };
    runs.iter().map(of).collect()
}
