//! One channel's own habits, and whether it keeps to them today.

use super::blocks::{Block, Blocks, Limits, TINY, WINDOWS, Window};
use super::clock::Tick;
use super::fault::Cause;

/// The earlier rows that predict the next.
pub(super) const ORDER: usize = 12;
/// A miss below this share of the signal's power is harmless, however exact the runs were.
const HARMLESS: f64 = 2e-4;
/// Runs whose powers span more than the first of these logarithms die away or start from rest, so today may be as quiet as it
/// likes once it has been within the second of their largest.
const DECAYS: (f64, f64) = (4.0, 11.5);
/// A size beyond the runs' by a smaller logarithm than this is chance.
const CHANCE: f64 = 0.15;
/// A fault that has shown in this many blocks on end is lasting.
const LASTING: usize = 15;
/// A lasting fault ends only after this many healthy blocks, in which the signal has at least this share of the power that it had
/// then. What was wrong while it was large is still wrong when it is small.
const RECOVERY: (usize, f64) = (12, 0.25);

/// What one channel did in its runs.
#[derive(Clone, Debug, PartialEq)]
pub struct Habits {
    /// The readings beyond which it is in another unit, or broken.
    pub range: [f64; 2],
    /// It is stuck once it has kept one reading for longer than this.
    pub longest_rest: f64,
    /// The weights of its latest changes from row to row, the newest first, that predict the next change.
    pub predictor: Vec<f64>,
    /// The usual squared miss of that prediction is the first of these plus the second times the signal's power.
    pub own: [f64; 2],
    /// The same for the prediction from the other channels.
    pub peers: [f64; 2],
    /// One for each length of window.
    pub limits: Vec<Limits>,
}

impl Habits {
    pub(super) fn is_sound(&self) -> bool {
        self.predictor.len() == ORDER && self.limits.len() == WINDOWS.len()
    }

    /// By how much a window's two misses exceed the usual ones.
    pub(super) fn excesses(&self, window: &Window) -> [f64; 2] {
        let size = window.size.exp();
        [
            window.own - (self.own[0] + self.own[1].max(HARMLESS) * size + TINY).ln(),
            window.peers - (self.peers[0] + self.peers[1] * size + TINY).ln(),
        ]
    }
}

/// Sums over the block that is being filled.
#[derive(Clone, Copy, Debug, Default)]
struct Sums {
    /// Readings are summed about the first, so that a large zero costs no precision.
    first: f64,
    /// A count and a sum each, of the readings, their squares, and the two squared misses.
    parts: [(f64, f64); 4],
}

/// Gathers one channel's rows into blocks.
#[derive(Clone, Debug)]
pub(super) struct Gatherer {
    last: f64,
    changes: [f64; ORDER],
    sums: Sums,
    /// Whether every row so far was a reading, so that its noise is the instrument's.
    pub is_as_read: bool,
    pub blocks: Blocks,
}

impl Gatherer {
    pub fn new() -> Self {
        Self {
            last: f64::NAN,
            changes: [f64::NAN; ORDER],
            sums: Sums::default(),
            is_as_read: true,
            blocks: Blocks::new(),
        }
    }

    pub fn reset(&mut self) {
        (self.last, self.changes, self.sums, self.is_as_read) =
            (f64::NAN, [f64::NAN; ORDER], Sums::default(), true);
        self.blocks.count = 0;
    }

    /// Takes a row of the grid with its score among its peers, and returns the miss of its own prediction.
    pub fn push(&mut self, predictor: &[f64], value: f64, score: f64, tick: Tick) -> f64 {
        let change = if tick == Tick::AfterGap { f64::NAN } else { value - self.last };
        let miss =
            change - predictor.iter().zip(&self.changes).map(|(weight, own)| weight * own).sum::<f64>();
        self.changes.copy_within(..ORDER - 1, 1);
        (self.changes[0], self.last) = (change, value);
        self.is_as_read &= tick != Tick::Between;
        if self.sums.parts[0].0 == 0.0 {
            self.sums.first = value;
        }
        let shifted = value - self.sums.first;
        for (part, term) in self.sums.parts.iter_mut().zip([shifted, shifted * shifted, miss * miss, score]) {
            *part = if term.is_nan() { *part } else { (part.0 + 1.0, part.1 + term) };
        }
        miss
    }

    pub fn end_block(&mut self) {
        let Sums { first, parts } = std::mem::take(&mut self.sums);
        let [mean, square, own, peers] = parts.map(|(count, sum)| sum / count);
        let (own, peers) = ((own + TINY).ln(), (peers + TINY).ln());
        self.blocks.push(Block { mean: first + mean, variance: (square - mean * mean).abs(), own, peers });
    }
}

/// A fault that goes on until there is evidence of health.
#[derive(Clone, Copy, Debug, Default)]
struct Latch {
    cause: Option<Cause>,
    /// The blocks for which it has shown, and those of health since.
    shown: usize,
    healthy: usize,
    /// The largest size while it showed.
    size: f64,
}

impl Latch {
    fn update(&mut self, found: Option<Cause>, size: f64) {
        // A size that is back in range is its own evidence of health.
        let is_lasting = self.shown >= LASTING && !matches!(self.cause, Some(Cause::Larger | Cause::Smaller));
        if found.is_some() {
            *self = Self {
                cause: found,
                shown: self.shown + 1,
                healthy: 0,
                size: if self.cause == found { size.max(self.size) } else { size },
            };
        } else if is_lasting && self.healthy < RECOVERY.0 {
            self.healthy = if size >= self.size + RECOVERY.1.ln() { self.healthy + 1 } else { 0 };
        } else {
            *self = Self::default();
        }
    }
}

/// A step in the size or in the miss. It ends when that is back where it was.
#[derive(Clone, Copy, Debug)]
struct Step {
    window: usize,
    /// Its place among the [`Limits::steps`].
    kind: usize,
    before: f64,
}

/// What has been found in one channel today.
#[derive(Clone, Debug, Default)]
pub(super) struct Findings {
    /// Its last reading, since when it has had that, and for how many rows.
    rest: Option<(f64, f64, usize)>,
    /// The two readings at which it last stuck, which it may saturate at again.
    stuck_at: [Option<f64>; 2],
    /// The blocks for which it still counts as stuck.
    stuck: usize,
    is_out_of_range: bool,
    own: Latch,
    peers: Latch,
    step: Option<Step>,
    /// Its largest size so far.
    peak: Option<f64>,
    /// The logarithm of the factor by which its size lies beyond that of any run.
    pub beyond: f64,
    /// The logarithm of its recent score among its peers.
    pub score: f64,
}

impl Findings {
    /// Takes a reading as it comes.
    pub fn read(&mut self, habits: &Habits, time: f64, value: f64) {
        if value.is_nan() {
            return;
        }
        let (_, since, rows) = self.rest.filter(|rest| rest.0 == value).unwrap_or((value, time, 0));
        self.rest = Some((value, since, rows + 1));
        let is_known = self.stuck_at.contains(&Some(value));
        if (rows >= 2 && time - since > habits.longest_rest) || (is_known && rows > 0) {
            self.stuck = RECOVERY.0;
            self.stuck_at = if is_known { self.stuck_at } else { [Some(value), self.stuck_at[0]] };
        }
        self.is_out_of_range = !(habits.range[0]..=habits.range[1]).contains(&value);
    }

    /// Takes the windows as a block ends.
    pub fn review(&mut self, habits: &Habits, gatherer: &Gatherer) {
        let (mut own, mut peers) = (self.is_out_of_range.then_some(Cause::Larger), None);
        let peak = self.peak.get_or_insert(f64::NEG_INFINITY);
        for (window, (&length, limits)) in WINDOWS.iter().zip(&habits.limits).enumerate() {
            let [now, lower, higher] = gatherer.blocks.change(length);
            let (noise, [erratic, apart]) =
                (if gatherer.is_as_read { now.own } else { f64::NAN }, habits.excesses(&now));
            let [least, largest, margin] = limits.size;
            *peak = peak.max(now.size);
            let (low, least) = if (DECAYS.0..f64::INFINITY).contains(&(largest - least)) {
                (*peak, least.max(largest - DECAYS.1 + margin))
            } else {
                (now.size, least)
            };
            let found = [
                (now.size > largest + margin, Cause::Larger),
                (now.size.is_finite() && low < least - margin, Cause::Smaller),
                (erratic > limits.erratic, Cause::Erratic),
            ];
            own = found.into_iter().filter_map(|(holds, cause)| holds.then_some(cause)).chain(own).min();
            peers = peers.or((apart > limits.apart).then_some(Cause::Apart));

            // A rise is a fall of the opposite sign.
            let (levels, before) = ([now.size, noise, -now.size], [lower.size, lower.own, -higher.size]);
            // Noise that falls after it was too large, and a size that rises into the runs' range, are on their way to health.
            let is_mended = [false, self.own.cause == Some(Cause::Erratic), now.size <= largest];
            let is_over = |step: &Step| {
                step.window == window
                    && (levels[step.kind] - step.before > limits.steps[step.kind] / 2.0
                        || is_mended[step.kind])
            };
            let kind = (0..levels.len())
                .find(|&kind| levels[kind] - before[kind] < limits.steps[kind] && !is_mended[kind]);
            self.step = self.step.filter(|step| !is_over(step)).or(kind.map(|kind| Step {
                window,
                kind,
                before: before[kind],
            }));
            if window == 1 && now.size.is_finite() {
                self.beyond = ((now.size - largest).max(least - low) / 2.0 - CHANCE).max(0.0);
            }
        }
        // Over the shortest window, an oscillation's size depends on its phase.
        let size = gatherer.blocks.window(WINDOWS[1].min(gatherer.blocks.count), 0).size;
        self.own.update(own, size);
        self.peers.update(peers, size);
        self.score = gatherer.blocks.window(WINDOWS[0], 0).peers;
        self.stuck = self.stuck.saturating_sub(1);
    }

    pub fn forget_peers(&mut self) {
        self.peers = Latch::default();
    }

    pub fn is_stuck(&self) -> bool {
        self.stuck > 0
    }

    pub fn is_apart(&self) -> bool {
        self.peers.cause.is_some()
    }

    /// What it shows without the other channels.
    pub fn own_cause(&self) -> Option<Cause> {
        let step = self.step.map(|step| if step.kind == 2 { Cause::Larger } else { Cause::Smaller });
        let now = [self.is_stuck().then_some(Cause::Stuck), self.is_out_of_range.then_some(Cause::Larger)];
        now.into_iter().chain([self.own.cause, step]).flatten().min()
    }
}
