//! Oscillators whose eigenvalues, shapes, harmonics and ties are curves in the conditions.

mod learn;
mod survey;
mod system;
mod ties;
mod tracker;

use num_complex::Complex64;
use rayon::prelude::*;

pub use self::survey::Survey;
use crate::curve::{Basis, Curve, MOST_CONDITIONS};
use crate::{Stretch, Trends};

/// The modes of a model, and the multiples of one's phase in a waveform, at most.
const MOST_MODES: usize = 10;
const MOST_MULTIPLES: usize = 16;

/// The candidate for sets that were recorded at several operating points.
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    /// How many conditions there are.
    pub conditions: usize,
    /// By rising frequency.
    pub modes: Vec<Mode>,
    /// One for each set.
    pub sets: Vec<Instrument>,
    /// One for each pair of sets that were recorded together, in each direction.
    pub ways: Vec<Way>,
}

/// An eigenvalue.
#[derive(Clone, Debug, PartialEq)]
pub struct Mode {
    /// Its real part.
    pub growth: Curve,
    /// Its imaginary part.
    pub frequency: Curve,
}

/// How one set sees the modes.
#[derive(Clone, Debug, PartialEq)]
pub struct Instrument {
    /// One for each mode.
    pub lines: Vec<Line>,
    /// Each channel's zero.
    pub zeros: Vec<Curve>,
    /// Each channel's variances: of its zero between runs, of that zero's walk in a unit of time, of what the filter takes for
    /// noise, and of the part of that which is not white.
    pub variances: Vec<[f64; 4]>,
}

/// One mode in one set. With its complex amplitude `z`, a channel reads the real part of `Σ cₘ |z|^pₘ (z / |z|)^m`.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    /// The logarithm of the usual `|z|`.
    pub size: Curve,
    /// The largest `|z|` in the runs. The harmonics grow no further.
    pub largest: f64,
    /// The power `pₘ` for each multiple `m` from one on.
    pub powers: Vec<usize>,
    /// The real and the imaginary part of `cₘ`, for each multiple in each channel in turn.
    pub shapes: Vec<Curve>,
    /// The variances that `z` and its rate of change gain in a radian, relative to its usual size.
    pub wander: [f64; 2],
}

/// From one set's amplitudes to another's.
#[derive(Clone, Debug, PartialEq)]
pub struct Way {
    /// The source.
    pub from: usize,
    /// The target.
    pub to: usize,
    /// One for each mode. `None` where the source doesn't see it.
    pub ties: Vec<Option<Tie>>,
}

/// The factor between two sets' amplitudes of one mode.
#[derive(Clone, Debug, PartialEq)]
pub struct Tie {
    /// The logarithm of its size.
    pub gain: Curve,
    /// Its angle.
    pub phase: Curve,
    /// Its relative variance at the joint rows.
    pub variance: f64,
}

impl Mode {
    /// The eigenvalue at a point.
    pub fn at(&self, point: &[f64]) -> Complex64 {
        self.on(&Basis::at(point))
    }

    fn on(&self, basis: &Basis) -> Complex64 {
        Complex64::new(self.growth.on(basis), self.frequency.on(basis))
    }
}

impl Model {
    /// `sets` holds each set's stretches, of which `survey` was made. A joint holds some sets' numbers, each with its rows and
    /// their conditions. `None` if the sets have no modes, or no joint ties two of them.
    pub fn fit(
        sets: &[Vec<Stretch>],
        survey: &Survey,
        trends: &Trends,
        joints: &[koopfuse_series::Joint],
    ) -> Option<Self> {
        let _span = tracing::info_span!("scheduled modes").entered();
        let (modes, conditions) = (survey.modes(), sets.first()?.first()?.point.len());
        let learnt =
            sets.par_iter().enumerate().map(|(set, own)| learn::instrument(&modes, own, survey, set));
        let (sets, scatters): (Vec<_>, Vec<_>) = learnt.collect::<Option<Vec<_>>>()?.into_iter().unzip();
        let mut model = Self { conditions, modes, sets, ways: Vec::new() };
        model.ways = ties::ways(&model, &scatters, trends, joints);
        (!model.ways.is_empty() && model.is_sound()).then_some(model)
    }

    /// Whether a stored one can be tracked.
    pub fn is_sound(&self) -> bool {
        let is_line = |line: &Line, width: usize| {
            (1..=MOST_MULTIPLES).contains(&line.powers.len())
                && line.powers.iter().all(|&power| power <= MOST_MULTIPLES)
                && line.shapes.len() == 2 * width * line.powers.len()
        };
        let is_set = |set: &Instrument| {
            set.lines.len() == self.modes.len()
                && set.variances.len() == set.zeros.len()
                && set.lines.iter().all(|line| is_line(line, set.zeros.len()))
        };
        (1..=MOST_CONDITIONS).contains(&self.conditions)
            && (1..=MOST_MODES).contains(&self.modes.len())
            && self.sets.iter().all(is_set)
            && self
                .ways
                .iter()
                .all(|way| way.from.max(way.to) < self.sets.len() && way.ties.len() == self.modes.len())
    }

    /// Whether it can estimate one set from another, or from itself.
    pub fn joins(&self, from: usize, to: usize) -> bool {
        from == to || self.ways.iter().any(|way| (way.from, way.to) == (from, to))
    }
}
