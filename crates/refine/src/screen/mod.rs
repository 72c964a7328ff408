//! Finds what follows no trajectory: a channel of noise, a copy, the leap of an angle, a quiet lead-in or tail, the
//! instant of a hit, and saturated peaks.

mod events;
mod idle;
mod wrapping;

use std::sync::Arc;

use koopfuse_mend::{UNLIMITED, is_within, limits};

use self::events::Detector;
pub(crate) use self::idle::Copied;
use crate::Coordinate::{Angle, Real};
use crate::init::Sweep;
use crate::observation::Dial;
use crate::{Joint, Run, Settings, Warning};

/// The span of time that leaves nothing out.
pub(crate) const ALWAYS: (f64, f64) = (f64::MIN, f64::MAX);

/// A speed whose highest is this many times its lowest smears a line over many.
const SWEPT: f64 = 1.25;

/// One set's runs, as stretches that each follow one trajectory.
pub(crate) struct Screened {
    pub pieces: Vec<Arc<Run>>,
    /// For each piece, the rows that it lacks because a channel saturates in them.
    pub saturated: Vec<Option<Run>>,
    /// The run that each piece comes from.
    pub origins: Vec<usize>,
    /// The channels that wrap round, and those that repeat others.
    pub dials: Vec<Dial>,
    pub copies: Vec<Copied>,
    /// The channels that the pieces have, and how many the runs had once their dials were opened.
    pub live: Vec<usize>,
    pub width: usize,
    /// The values at which each of those saturates.
    pub limits: Vec<(f64, f64)>,
    /// The course of each piece's speed, if that ranges widely.
    pub sweep: Option<Sweep>,
    detector: Option<Detector>,
    /// How many runs were cut.
    cut: usize,
}

impl Screened {
    pub fn new(runs: &[Run], settings: &Settings) -> Self {
        let dials = wrapping::dials(runs);
        let runs: &[Run] = &runs.iter().map(|run| wrapping::opened(run, &dials)).collect::<Vec<_>>();
        let (mut live, width) = (idle::live_channels(runs), runs[0].width());
        let copies = idle::copies(runs, &live);
        live.retain(|&channel| copies.iter().all(|copy| copy.channel != channel));
        let runs: &[Run] = &runs.iter().map(|run| run.channels(&live)).collect::<Vec<_>>();
        let whole: Vec<Arc<Run>> = runs.iter().cloned().map(Arc::new).collect();
        // The detector's one period means nothing to a speed that ranges widely.
        let sweep = Sweep::new(&whole).filter(|_| settings.allows(&[Real, Angle], true));
        let detector = sweep.is_none().then(|| Detector::new(&whole, settings.period)).flatten();
        let readings =
            |channel: usize| runs.iter().map(|run| run.column(channel).collect()).collect::<Vec<_>>();
        let limits = (0..live.len()).map(|channel| limits(&readings(channel))).collect();
        let mut screened = Self {
            pieces: Vec::new(),
            saturated: Vec::new(),
            origins: Vec::new(),
            dials,
            copies,
            live,
            width,
            limits,
            sweep: None,
            detector,
            cut: 0,
        };
        for (number, run) in runs.iter().enumerate() {
            let spans = sweep.as_ref().map_or_else(|| screened.spans(run), |sweep| sweep.spans(number, run));
            screened.cut += usize::from(spans != [ALWAYS]);
            let mut pieces: Vec<Run> = spans.iter().filter_map(|span| screened.piece(run, *span)).collect();
            if pieces.is_empty() {
                pieces.push(run.clone());
            }
            for piece in &pieces {
                let span = piece.time()[0]..piece.time()[piece.rows() - 1];
                let rows =
                    run.select(|row| span.contains(&run.time()[row]) && !screened.is_free(run.row(row)));
                screened.saturated.push(rows);
            }
            screened.origins.extend(pieces.iter().map(|_| number));
            screened.pieces.extend(pieces.into_iter().map(Arc::new));
        }
        screened.sweep = sweep.map(|sweep| sweep.of_pieces(&screened.origins));
        screened
    }

    fn spans(&self, run: &Run) -> Vec<(f64, f64)> {
        self.detector.as_ref().map_or(vec![ALWAYS], |detector| detector.spans(run))
    }

    /// The rows within a span of time in which no channel saturates.
    fn piece(&self, run: &Run, (from, to): (f64, f64)) -> Option<Run> {
        run.select(|row| (from..to).contains(&run.time()[row]) && self.is_free(run.row(row)))
    }

    fn is_free(&self, row: &[f64]) -> bool {
        row.iter().zip(&self.limits).all(|(&value, &limits)| is_within(value, limits))
    }

    /// The recorded channel that one of the opened channels comes from.
    pub fn recorded(&self, channel: usize) -> usize {
        (channel + self.dials.len()).checked_sub(self.width).map_or(channel, |dial| self.dials[dial].channel)
    }

    pub fn warnings(&self, set: usize) -> impl Iterator<Item = Warning> {
        let is_noise = |channel: &usize| {
            !self.live.contains(channel) && self.copies.iter().all(|copy| copy.channel != *channel)
        };
        let idle = (0..self.width).filter(is_noise).map(|channel| self.recorded(channel));
        let copies = self.copies.iter().map(move |copy| Warning::Copy {
            set,
            channel: self.recorded(copy.channel),
            of: self.recorded(copy.of),
        });
        let dials = self.dials.iter().map(move |dial| Warning::Wraps { set, channel: dial.channel });
        let clipped = self.limits.iter().enumerate().filter(|(_, limits)| **limits != UNLIMITED);
        let cut = (self.cut > 0 && self.sweep.is_none()).then_some(Warning::Interrupted {
            set,
            runs: self.cut,
            stretches: self.pieces.len(),
        });
        clipped
            .map(move |(channel, _)| Warning::Clipped { set, channel: self.recorded(self.live[channel]) })
            .chain(cut)
            .chain(copies)
            .chain(dials)
            .chain(idle.map(move |channel| Warning::Idle { set, channel }))
    }
}

/// A joint table as stretches in which every set follows one trajectory; or whole, if that leaves nothing.
pub(crate) fn joint(joint: &Joint, sets: &[Screened]) -> Vec<Joint> {
    let joint: Joint = joint
        .iter()
        .map(|(set, run)| (*set, wrapping::opened(run, &sets[*set].dials).channels(&sets[*set].live)))
        .collect();
    let spans = joint.iter().fold(vec![ALWAYS], |spans, (set, run)| {
        let own = sets[*set].spans(run);
        spans.iter().flat_map(|a| own.iter().map(|b| (a.0.max(b.0), a.1.min(b.1)))).collect()
    });
    let stretch = |span: &(f64, f64)| {
        joint.iter().map(|(set, run)| Some((*set, sets[*set].piece(run, *span)?))).collect()
    };
    let stretches: Vec<Joint> = spans.iter().filter_map(stretch).collect();
    if stretches.is_empty() { vec![joint] } else { stretches }
}

/// Whether the runs hold one oscillation whose speed ranges over a quarter or more, as a machine's may. To a linear model
/// that looks like many modes. Runs with other channels than the first are left out.
pub fn is_swept(runs: &[Run]) -> bool {
    let runs: Vec<Run> = runs.iter().filter(|run| run.width() == runs[0].width()).cloned().collect();
    let live = if runs.is_empty() { Vec::new() } else { idle::live_channels(&runs) };
    let runs: Vec<Arc<Run>> = runs.iter().map(|run| Arc::new(run.channels(&live))).collect();
    Sweep::wider_than(&runs, SWEPT).is_some()
}
