//! Phase averaging: the target as a Fourier series in the phase of the source's main oscillation.

use std::f64::consts::{PI, TAU};

use koopfuse_linalg::product;
use nalgebra::DMatrix;

use crate::history::History;
use crate::pairs::Pairs;
use crate::window::Window;
use crate::{best, ridge};

/// The numbers of harmonics tried.
const HARMONICS: [usize; 6] = [1, 2, 4, 8, 16, 32];
/// The period is read from at most this many successive rows.
const PERIOD_ROWS: usize = 1000;
/// The points at which one period is sampled to find its phase.
const TAPS: usize = 32;

/// How the phase is read.
#[derive(Clone, Copy, Debug)]
enum Clock {
    /// The angle in the plane of the two leading components.
    Components,
    /// The angle of the leading component and itself this much earlier.
    Delay(f64),
    /// The angle of the leading component's Fourier coefficient over the last period, which suits noise and spikes.
    Period(f64),
}

impl Clock {
    fn span(self) -> f64 {
        match self {
            Self::Components => 0.0,
            Self::Delay(span) | Self::Period(span) => span,
        }
    }

    fn phases<'a>(self, places: impl Iterator<Item = (&'a History, usize)>) -> Vec<f64> {
        let mut cells = Vec::new();
        let taps: [(f64, f64); TAPS] =
            std::array::from_fn(|tap| (TAU * (tap as f64 / TAPS as f64)).sin_cos());
        let phase = |(history, row): (&History, usize)| {
            let mut earlier = |lag: f64| {
                cells.clear();
                history.extend(row, lag, &mut cells);
                cells[0]
            };
            match self {
                Self::Components => history.scores[(row, 1)].atan2(history.scores[(row, 0)]),
                Self::Delay(lag) => earlier(lag).atan2(earlier(0.0)),
                Self::Period(period) => {
                    let (sine, cosine) =
                        taps.iter().enumerate().fold((0.0, 0.0), |(sine, cosine), (tap, turn)| {
                            let value = earlier(tap as f64 / TAPS as f64 * period);
                            (sine + value * turn.0, cosine + value * turn.1)
                        });
                    f64::atan2(sine, cosine)
                }
            }
        };
        places.map(phase).collect()
    }
}

/// A one, and then each harmonic's sine and cosine.
fn series(phases: &[f64], harmonics: usize) -> DMatrix<f64> {
    let mut terms = DMatrix::repeat(phases.len(), 2 * harmonics + 1, 1.0);
    for (row, (sin, cos)) in phases.iter().map(|phase| phase.sin_cos()).enumerate() {
        let (mut sine, mut cosine) = (0.0, 1.0);
        for harmonic in 1..=harmonics {
            (sine, cosine) = (sine * cos + cosine * sin, cosine * cos - sine * sin);
            (terms[(row, 2 * harmonic - 1)], terms[(row, 2 * harmonic)]) = (sine, cosine);
        }
    }
    terms
}

/// The period of the highest peak in the leading component's periodogram, in the longest stretch of joint rows.
fn period(pairs: &Pairs, step: f64) -> Option<f64> {
    let (history, row) = pairs.rows().max_by(|a, b| a.0.reach(a.1).total_cmp(&b.0.reach(b.1)))?;
    let samples: Vec<(f64, f64)> = history.leading(row).rev().take(PERIOD_ROWS).collect();
    let weakness = |turning: f64| {
        let (sine, cosine) = samples.iter().fold((0.0, 0.0), |(sine, cosine), &(time, value)| {
            let (own_sine, own_cosine) = (turning * (time - samples[0].0)).sin_cos();
            (sine + value * own_sine, cosine + value * own_cosine)
        });
        -f64::hypot(sine, cosine)
    };
    let count = 4 * samples.len();
    let turnings = (2..count).map(|place| PI / step * place as f64 / count as f64);
    best(turnings.map(|turning| (TAU / turning, weakness(turning)))).map(|(period, _)| period)
}

#[derive(Clone, Debug)]
pub(crate) struct PhaseAverage {
    clock: Clock,
    weights: DMatrix<f64>,
}

impl PhaseAverage {
    /// `None` if the joint rows give no phase, or are too few to tune on.
    pub(crate) fn fit(pairs: &Pairs) -> Option<Self> {
        let mut clocks = Vec::from_iter((pairs.source.ncols() > 1).then_some(Clock::Components));
        if let Some((step, longest)) = Window::limits(pairs) {
            let period = period(pairs, step)?;
            clocks.push(Clock::Delay((period / 4.0).min(longest - step / 2.0)));
            clocks.extend((period < longest).then_some(Clock::Period(period)));
        }
        let scored = pairs.reaching(clocks.iter().map(|clock| clock.span()).reduce(f64::max)?);
        let tuned = clocks.into_iter().flat_map(|clock| {
            let (phases, rows, scored) = (clock.phases(pairs.rows()), pairs.reaching(clock.span()), &scored);
            HARMONICS.into_iter().filter_map(move |harmonics| {
                let (ridge, error) = ridge::tune(&series(&phases, harmonics), &pairs.tuning, scored, &rows)?;
                Some(((clock, harmonics, ridge), error))
            })
        });
        let ((clock, harmonics, ridge), _) = best(tuned)?;
        let features = series(&clock.phases(pairs.rows()), harmonics);
        Some(Self {
            clock,
            weights: ridge::fit(&features, &pairs.target, &pairs.reaching(clock.span()), ridge),
        })
    }

    /// The history that an estimate needs.
    pub(crate) fn span(&self) -> f64 {
        self.clock.span()
    }

    pub(crate) fn predict(&self, history: &History) -> DMatrix<f64> {
        product(&series(&self.clock.phases(history.rows()), self.weights.nrows() / 2), &self.weights)
    }
}
