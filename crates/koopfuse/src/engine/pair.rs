//! What bears on one route: the two sets' own runs, and the rows that they share.

use koopfuse_estimator::Joint;
use koopfuse_mend::{is_within, limits};
use koopfuse_schedule::Stretch;
use koopfuse_series::Run;

use super::task::Task;
use crate::table::{Series, steps, typical_step};

/// A target that is sampled this many times as often as the source is read at the source's stamps.
const DENSER: f64 = 1.5;

/// Everything is in scores, and the source's rows end with the inputs and the conditions.
pub(super) struct Pair {
    pub from: usize,
    pub to: usize,
    pub joints: Vec<Joint>,
    /// The source's own runs, and the target's.
    pub runs: [Vec<Run>; 2],
    /// Whether some of the joint rows were kept from the dynamics.
    pub has_held_out: bool,
}

impl Pair {
    pub fn new(task: &Task, from: usize, to: usize) -> Self {
        let width = task.sets[to].codec.width();
        let bounds = [saturation(task.joints.of_set(to), width), saturation(task.sets[to].series(), width)];
        let stretches =
            task.joints.whole.iter().zip(&task.joints.contexts).filter_map(|((group, held_out), context)| {
                let [source, target] =
                    [from, to].map(|set| group.iter().find(|(own, _)| *own == set).map(|(_, series)| series));
                let (source, target) = source.zip(target)?;
                let is_free = |row: &usize| {
                    let mut cells = bounds.iter().flat_map(|limits| target.rows.row(*row).iter().zip(limits));
                    cells.all(|(&value, &limits)| is_within(value, limits))
                };
                let target = at_the_slower_rate(source, target.select((0..target.len()).filter(is_free)));
                Some((
                    Joint { source: task.campaign.beside(source, context)?, target: target.run()? },
                    !held_out.is_empty(),
                ))
            });
        let (joints, held_out): (Vec<_>, Vec<_>) = stretches.unzip();
        let runs = [
            task.campaign.runs(from, &task.sets[from]),
            task.sets[to].series().filter_map(Series::run).collect(),
        ];
        Self { from, to, joints, runs, has_held_out: held_out.contains(&true) }
    }

    /// The source's joint rows, by operating point.
    pub fn stretches(&self, conditions: usize) -> Vec<Stretch> {
        Stretch::of(&self.joints.iter().map(|joint| joint.source.clone()).collect::<Vec<_>>(), conditions)
    }

    pub fn rows(&self) -> usize {
        self.joints.iter().map(|joint| joint.target.rows()).sum()
    }
}

/// For each score, the values at which it saturates.
fn saturation<'a>(series: impl Iterator<Item = &'a Series>, width: usize) -> Vec<(f64, f64)> {
    let series: Vec<&Series> = series.collect();
    let readings =
        |score: usize| series.iter().map(|own| own.rows.column(score).collect()).collect::<Vec<_>>();
    (0..width).map(|score| limits(&readings(score))).collect()
}

fn at_the_slower_rate(source: &Series, target: Series) -> Series {
    let rates = typical_step(steps(&source.time)).zip(typical_step(steps(&target.time)));
    let Some((_, step)) = rates.filter(|(slow, fast)| *slow > DENSER * fast) else { return target };
    let is_near = |time: &f64| {
        let after = target.time.partition_point(|stamp| stamp < time);
        target
            .time
            .get(after)
            .is_some_and(|next| next - target.time[after.saturating_sub(1)].min(*time) < DENSER * step)
    };
    let time: Vec<f64> = source.time.iter().copied().filter(is_near).collect();
    Series { rows: target.resampled(&time), time }
}
