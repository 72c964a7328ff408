//! What the joint rows and the target's own runs say of an estimator, whatever made it.

use koopfuse_series::{Moments, Run, mean, median, parting_time, spread_over, typical_step, white_noise};

use crate::profile::Profile;
use crate::{Doubt, Joint, Target, Tracker};

/// The source's runs that an estimator is run over, and the target's that it is set beside, at most.
const RUNS: [usize; 2] = [4, 8];
/// The rows of the source that it is run over in all. Where those are under so many periods a run, it may be the second number.
const ROWS: (usize, usize) = (4000, 24_000);
const PERIODS: f64 = 6.0;
/// The rows of one joint stretch that count, at most.
const JOINT_ROWS: usize = 3000;
/// Spectra are taken over this many periods, which is too coarse to show that another day was a little faster.
const SEGMENT_PERIODS: f64 = 3.0;
/// A mean square must exceed the noise by this many of its standard errors to count as a miss.
const SIGNIFICANT: f64 = 2.0;

/// The evidence on one route.
#[derive(Debug)]
pub struct Judge<'a> {
    joints: &'a [Joint],
    /// The source's runs, as far as they are gone over.
    sources: Vec<Run>,
    /// What is left out at the start of each, while history builds up.
    warm_up: f64,
    /// The step and the rows of a segment, for the profiles.
    grid: (f64, usize),
    profiles: Vec<Profile>,
    /// The source's last columns that are known besides its channels.
    known: usize,
    /// The number of both sets' runs.
    pub(crate) runs: usize,
    noise: Vec<f64>,
    target: Target,
}

/// What the evidence says of one estimator. Each list has a variance for each of the target's channels.
#[derive(Clone, Debug)]
pub struct Testimony {
    /// The mean of what it states itself, over the source's own runs.
    pub predicted: Vec<f64>,
    /// What it misses on the joint rows, beyond that and the target's noise.
    pub missed: Vec<f64>,
    /// How far its estimates over the source's runs are from the target's runs, beyond what runs differ by.
    pub unlike: Vec<f64>,
    /// The share of those healthy rows in which it finds fault with the source.
    pub alarms: f64,
    /// Its estimates there, row after row.
    pub(crate) estimates: Vec<f64>,
    pub(crate) is_of_repeats: bool,
}

impl Testimony {
    /// For an estimator that holds only where today's run repeats the recorded ones, and whose variance counts how few those and
    /// the joint rows are. It displaces no other, which may be needed on another day.
    #[must_use]
    pub fn of_repeats(self) -> Self {
        Self { is_of_repeats: true, ..self }
    }
}

impl<'a> Judge<'a> {
    /// `sources` and `targets` are the two sets' own runs. The source's rows end with so many `known` columns, which are
    /// no channels of its own.
    ///
    /// # Panics
    /// If a set has no run, or its runs and joint rows differ in width.
    pub fn new(joints: &'a [Joint], sources: &[Run], targets: &[Run], known: usize) -> Self {
        let own: Vec<Run> =
            sources.iter().map(|run| run.channels(&(0..run.width() - known).collect::<Vec<_>>())).collect();
        let period = 6.0 * parting_time(&own).max(parting_time(targets));
        let [source_step, target_step] = [sources, targets].map(typical_step);
        // A decay's profile depends on how long it is watched, so both sets are watched as long.
        let [shorter, other] = [sources, targets].map(|runs| median(runs.iter().map(Run::span)));
        let [least, most] =
            [ROWS.0, ROWS.1].map(|rows| source_step * (rows / sources.len().min(RUNS[0])) as f64);
        let span = shorter.min(other).min((PERIODS * period).max(least).min(most));
        let chosen = |runs: &[Run], most: usize| -> Vec<Run> {
            let first = |run: &Run| run.select(|row| run.time()[row] - run.time()[0] <= span);
            spread_over(runs.len(), most).into_iter().filter_map(|place| first(&runs[place])).collect()
        };
        let step = source_step.max(target_step).max(span / ROWS.1 as f64);
        let segment = (((SEGMENT_PERIODS * period).min(span / 3.0) / step) as usize).clamp(8, ROWS.0) / 2 * 2;
        let mut judge = Self {
            joints,
            sources: chosen(sources, RUNS[0]),
            warm_up: period.min(span / 5.0),
            grid: (step, segment),
            profiles: Vec::new(),
            known,
            runs: sources.len() + targets.len(),
            noise: white_noise(targets),
            target: Target { variances: fluctuations(targets), period },
        };
        judge.profiles = judge.profiles(&chosen(targets, RUNS[1]), &judge.noise);
        judge
    }

    /// The scales of the target.
    pub fn target(&self) -> &Target {
        &self.target
    }

    /// Whether the runs last only a few periods, as those of a relaxation do.
    pub fn is_brief(&self) -> bool {
        self.warm_up < self.target.period
    }

    /// How many periods of the slower set the joint rows span. Without any, the sets are tied by what is known in all their runs.
    pub fn periods(&self) -> f64 {
        if self.joints.is_empty() && self.known > 0 {
            return self.sources.iter().map(Run::span).sum::<f64>() / self.target.period;
        }
        self.joints.iter().map(|joint| joint.periods(self.target.period)).sum()
    }

    /// Runs a tracker that gives covariances over the source's runs. If it `is_tied` on the joint rows by a few unknowns, it is
    /// run over those too. If not, it must have held them out itself, and its covariance must include that miss.
    pub fn hear(&self, tracker: &mut dyn Tracker, is_tied: bool) -> Testimony {
        let width = self.noise.len();
        let (mut runs, mut estimates, mut variances, mut doubts) =
            (Vec::new(), Vec::new(), Vec::new(), Vec::new());
        for run in &self.sources {
            tracker.reset();
            let mut values = Vec::new();
            for (row, &time) in run.time().iter().enumerate() {
                let reading = tracker.push(Some(time), run.row(row));
                values.extend((0..width).map(|channel| {
                    reading.values.get(channel).copied().filter(|own| own.is_finite()).unwrap_or(0.0)
                }));
                if time >= run.time()[0] + self.warm_up {
                    estimates.extend_from_slice(&values[row * width..]);
                    variances.extend((0..width).map(|channel| reading.variance(channel)));
                    doubts.push(reading.doubt);
                }
            }
            runs.push(run.with_values(values));
        }
        let predicted = |channel: usize| {
            let found = mean(counted(&doubts).map(|row| variances[row * width + channel]));
            if found.is_finite() { found } else { self.target.variances[channel] }
        };
        let profiles = self.profiles(&runs, &vec![0.0; width]);
        let unlike = |(own, other): (&Profile, &Profile)| (own.distance(other) - own.chance(other)).max(0.0);
        Testimony {
            predicted: (0..width).map(predicted).collect(),
            missed: if is_tied { self.missed(tracker) } else { vec![0.0; width] },
            unlike: profiles.iter().zip(&self.profiles).map(unlike).collect(),
            alarms: mean(doubts.iter().map(|doubt| f64::from(doubt.is_some_and(Doubt::is_alarm)))),
            estimates,
            is_of_repeats: false,
        }
    }

    fn profiles(&self, runs: &[Run], noise: &[f64]) -> Vec<Profile> {
        let settled = |run: &Run| {
            let [first, last] = [0, run.rows() - 1].map(|row| run.time()[row]);
            run.resampled((first + self.warm_up).min(last), last, self.grid.0, ROWS.1)
        };
        Profile::of(&runs.iter().filter_map(settled).collect::<Vec<_>>(), noise, self.grid.1)
    }

    /// For each channel, the variance to add so that the joint rows are missed by as much as their variances say.
    fn missed(&self, tracker: &mut dyn Tracker) -> Vec<f64> {
        let (mut cells, mut doubts, width) = (Vec::new(), Vec::new(), self.noise.len());
        for Joint { source, target } in self.joints {
            tracker.reset();
            let (mut empty, mut next) = (vec![f64::NAN; source.width()], 0);
            for (row, &time) in target.time().iter().enumerate().take(JOINT_ROWS) {
                while source.time().get(next).is_some_and(|&own| own < time) {
                    tracker.push(Some(source.time()[next]), source.row(next));
                    next += 1;
                }
                (source.width() - self.known..source.width())
                    .for_each(|column| empty[column] = source.interpolate(time, column));
                let is_there = source.time().get(next) == Some(&time);
                let reading = tracker.push(
                    (source.rows() > 1).then_some(time),
                    if is_there { source.row(next) } else { &empty },
                );
                next += usize::from(is_there);
                let miss = |channel: usize| {
                    reading.values.get(channel).map_or(f64::NAN, |own| own - target.row(row)[channel])
                };
                cells.extend((0..width).map(|channel| (miss(channel).powi(2), reading.variance(channel))));
                doubts.push(reading.doubt);
            }
        }
        // What an estimator states is one draw for each half period, and may come out larger by chance.
        let chance = 1.0 + SIGNIFICANT / self.periods().max(0.5).sqrt();
        let of = |(channel, &noise): (usize, &f64)| {
            let rows = counted(&doubts)
                .map(|row| cells[row * width + channel])
                .filter(|(square, stated)| (square + stated).is_finite());
            excess(&rows.map(|(square, stated)| (square, chance * stated)).collect::<Vec<_>>(), noise)
        };
        self.noise.iter().enumerate().map(of).collect()
    }
}

/// The rows that a stated error is about: those that could be trusted, unless they are few.
fn counted(doubts: &[Option<Doubt>]) -> impl Iterator<Item = usize> {
    let is_mostly = 2 * doubts.iter().filter(|doubt| doubt.is_none()).count() > doubts.len();
    (0..doubts.len()).filter(move |&row| !is_mostly || doubts[row].is_none())
}

/// Each channel's variance within a run. One that hardly moves there is judged against a tenth of its spread over all runs.
fn fluctuations(runs: &[Run]) -> Vec<f64> {
    let each: Vec<Vec<Moments>> = runs.iter().map(|run| Moments::of(std::slice::from_ref(run))).collect();
    let rows: usize = runs.iter().map(Run::rows).sum();
    let of = |(channel, all): (usize, Moments)| {
        let squares: f64 =
            runs.iter().zip(&each).map(|(run, own)| run.rows() as f64 * own[channel].variance).sum();
        (squares / rows as f64).max(0.01 * all.variance).max(f64::MIN_POSITIVE)
    };
    Moments::of(runs).into_iter().enumerate().map(of).collect()
}

/// The variance at which the normalised squares have a mean of one, by bisection. Rows that state a wide variance count little.
fn excess(misses: &[(f64, f64)], noise: f64) -> f64 {
    let (rows, mut low) = (misses.len() as f64, 0.0);
    let mut high = misses.iter().map(|miss| miss.0.sqrt()).fold(0.0, f64::max);
    for _ in 0..40 {
        let middle = f64::midpoint(low, high);
        let total: f64 =
            misses.iter().map(|(square, stated)| square / (stated + noise + middle * middle)).sum();
        *(if total <= rows + SIGNIFICANT * (2.0 * rows).sqrt() { &mut high } else { &mut low }) = middle;
    }
    low * low
}
