//! Finds one set's modes: a subspace estimate, refined both as a free response and as a driven one, and the likelier kept.

mod driven;
mod free;
mod grid;
mod power;
mod precision;
mod screen;
mod stability;
mod subspace;

use std::f64::consts::PI;

use koopfuse_mend::{declip, limits};
use koopfuse_series::median;
use num_complex::Complex64;
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use driven::Freedom;
pub use driven::Summary;
use grid::Grid;
pub use screen::{Character, character};
use subspace::Subspace;

use crate::algebra::{Matrix, circular};
use crate::dynamics::Dynamics;
use crate::{Eigenvalue, Kind, Mode, Pole, Power, Run};

/// The most modes that a set may have.
pub const MOST_MODES: usize = 30;
/// The most channels that a set may have. A wider one is to be compressed first.
pub const MOST_CHANNELS: usize = 128;
/// States beyond those of the modes, for the colour of the forcing.
const SPARE_STATES: usize = 8;
/// The numbers in a window of the past: several for each state.
const NUMBERS: usize = 256;
/// The iterations see at most this many rows. The others enter through summaries.
const ITERATED_ROWS: usize = 1 << 15;
/// The information in this many rows stands for that in all.
const SENSITIVE_ROWS: usize = 3072;
/// Damping within this many standard deviations of zero is none.
const SIGNIFICANT: f64 = 3.5;
/// A peak with this share of the variance is there, even if higher orders split it to follow a short recording.
const DOMINANT: f64 = 0.2;
/// Forcing must gain this much log-likelihood in each cell, besides its price, before a free response is called driven.
const WORTH_DRIVING: f64 = 0.005;

/// One set's modes.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Spectrum {
    /// By rising frequency. Poles that only colour the forcing, or that hang on the model's order, are not among them.
    pub modes: Vec<Mode>,
    /// What kind of model the set calls for.
    pub character: Character,
    /// Whether free modes and white noise describe the runs as well as any forcing would. Then there is nothing else in them.
    pub is_free: bool,
    /// What the modes leave besides white noise, relative to the channels' spread.
    pub unexplained: f64,
    /// The power spectrum of the rows as they were recorded.
    pub power: Power,
    /// The poles at each order.
    pub stability: Vec<Pole>,
    pub(crate) found: Option<Found>,
    #[serde(default)]
    pub(crate) faults: Faults,
}

/// What had to be mended in a set's runs.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Faults {
    /// The values at which each channel saturates.
    pub limits: Vec<(f64, f64)>,
    /// How many runs were cut, and how many stretches that left of all.
    pub cut: usize,
    pub stretches: usize,
}

/// The model behind a spectrum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Found {
    pub dynamics: Dynamics,
    pub sd: Vec<Complex64>,
    /// For each of the spectrum's modes, its place among the model's.
    pub listed: Vec<usize>,
    /// The rows that the standard deviations stand for, and the typical number in a piece.
    rows: usize,
    pub length: usize,
    /// The channels' summed variance.
    variance: f64,
    shared: bool,
}

/// The runs that have the first one's channels.
fn alike(runs: &[Run]) -> Vec<&Run> {
    runs.iter().filter(|run| run.width() == runs[0].width() && run.width() <= MOST_CHANNELS).collect()
}

/// The power spectrum alone, which takes little time. It is empty if no run is long enough.
pub fn power(runs: &[Run]) -> Power {
    Grid::new(&alike(runs)).map(|grid| power_of(&grid)).unwrap_or_default()
}

fn power_of(grid: &Grid) -> Power {
    let sample = grid.sample(4 * ITERATED_ROWS);
    let length = (sample.longest() / 2).min((grid.rows() / 8).max(1024)).min(4096) & !1;
    let density = power::welch(&sample.pieces, length).0;
    let density = density.into_iter().map(|bin| 2.0 * grid.step * bin).collect();
    Power { resolution: 1.0 / (length as f64 * grid.step), density }
}

/// Finds the modes of one set, from all its rows. Runs with other channels than the first are left out, and a set with
/// more than [`MOST_CHANNELS`] has no modes. Once `cancelled` says so, it returns early with a poorer answer.
pub fn spectrum(runs: &[Run], cancelled: &(dyn Fn() -> bool + Sync)) -> Spectrum {
    let _span = tracing::info_span!("modes", runs = runs.len()).entered();
    let mut spectrum = Spectrum {
        modes: Vec::new(),
        character: Character::Broad,
        is_free: false,
        unexplained: 1.0,
        power: Power::default(),
        stability: Vec::new(),
        found: None,
        faults: Faults::default(),
    };
    let runs = alike(runs);
    let Some(mut grid) = Grid::new(&runs) else { return spectrum };
    spectrum.power = power_of(&grid);

    let readings =
        |channel: usize| runs.iter().map(|run| run.column(channel).collect::<Vec<_>>()).collect::<Vec<_>>();
    let limits: Vec<_> =
        (0..runs[0].width()).into_par_iter().map(|channel| limits(&readings(channel))).collect();
    declip(&mut grid.pieces, &limits);
    let mut grid = grid.without_empty_band(ITERATED_ROWS);
    spectrum.faults =
        Faults { limits, cut: grid.cut_at_events().min(runs.len()), stretches: grid.pieces.len() };
    // Whether the modes leave only white noise is for the whole fit to say.
    let judge = || match screen::judge(&grid).unwrap_or(Character::Broad) {
        Character::Linear => Character::Few,
        other => other,
    };
    let (judged, _) = rayon::join(judge, || spectrum.identify(grid.sample(ITERATED_ROWS), cancelled));
    spectrum.character = if spectrum.is_free { screen::of_free(&spectrum.modes, judged) } else { judged };
    if grid.rows() > ITERATED_ROWS
        && !cancelled()
        && let Some(summary) = spectrum.summary_of(grid)
    {
        spectrum.update(&summary);
    }
    spectrum
}

impl Spectrum {
    fn identify(&mut self, mut grid: Grid, cancelled: &(dyn Fn() -> bool + Sync)) -> Option<()> {
        let mut zeros = grid.centre();
        let subspace = Subspace::new(&grid, NUMBERS, 2 * MOST_MODES + SPARE_STATES)?;
        let realised = subspace.realise(subspace.order);
        let free;
        (self.stability, free) = rayon::join(
            || stability::poles(&subspace, grid.step),
            || free::fit(&grid, &realised.as_ref()?.factors, cancelled),
        );
        let realised = realised?;
        for ((piece, zero), more) in
            grid.pieces.iter_mut().zip(&mut zeros).zip(free.iter().flat_map(|free| &free.zeros))
        {
            // Where the modes explain little, their constant is no better than the mean.
            if free.as_ref().is_some_and(|free| free.dynamics.innovation < 0.05 * subspace.covariance.trace())
            {
                piece.column_iter_mut().for_each(|mut sample| sample -= more);
                *zero += more;
            }
        }

        // Schwarz's criterion, with a mode's shape and pole as its unknowns.
        let (rows, width) = (grid.rows(), subspace.covariance.nrows());
        let price = |dynamics: &Dynamics, more: usize| {
            (dynamics.rates.len() * (2 * width + more)) as f64 * (rows as f64).ln() / 2.0
        };
        let free = free.and_then(|free| {
            Some((
                Summary::new(&free.dynamics, &grid.pieces)?.log_likelihood - price(&free.dynamics, 0),
                free,
            ))
        });
        let driven = driven::fit(&grid, &subspace, &realised, cancelled).map(|driven| {
            (
                driven.log_likelihood - price(&driven.dynamics, 1) - WORTH_DRIVING * (rows * width) as f64,
                driven,
            )
        });
        tracing::debug!(
            order = subspace.order,
            grid.thinning,
            free = free.as_ref().map(|own| own.0),
            driven = driven.as_ref().map(|own| own.0)
        );
        let (mut dynamics, sd, shared) = match (free, driven) {
            (Some((score, free)), driven) if driven.as_ref().is_none_or(|(other, _)| score >= *other) => {
                self.is_free = true;
                (free.dynamics, free.sd, false)
            }
            (_, driven) => {
                let driven = driven?.1;
                let sd = precision::rate_sd(&driven.dynamics, &grid.sample(SENSITIVE_ROWS).pieces, rows)?;
                (driven.dynamics, sd, driven.freedom.shared)
            }
        };
        dynamics.zero = (0..width).map(|channel| median(zeros.iter().map(|zero| zero[channel]))).collect();
        let (length, variance) = (rows / grid.pieces.len(), subspace.covariance.trace());
        let mut found = Found { dynamics, sd, listed: Vec::new(), rows, length, variance, shared };
        found.listed = (0..found.sd.len())
            .filter(|&mode| self.is_free || self.is_borne_out(&found, mode, subspace.order))
            .collect();
        let powers = found.dynamics.powers();
        tracing::debug!(subspace.lags, rates = ?found.dynamics.rates, ?found.sd, ?powers, ?found.listed, shared);
        found.listed.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
        self.is_free &= found.listed.len() <= MOST_MODES;
        found.listed.truncate(MOST_MODES);
        let rates = &found.dynamics.rates;
        found.listed.sort_by(|&a, &b| rates[a].im.total_cmp(&rates[b].im));
        self.found = found.dynamics.is_sound().then_some(found);
        self.describe();
        Some(())
    }

    /// Whether a pole of a driven model is a mode: it makes a peak, at a known place, at most orders.
    fn is_borne_out(&self, found: &Found, mode: usize, order: usize) -> bool {
        let (rate, sd) = (found.dynamics.rates[mode], found.sd[mode]);
        rate.re.abs() < screen::BROAD * rate.norm()
            && rate.im > SIGNIFICANT * sd.im.max(sd.re)
            && sd.re < rate.re.abs() + 0.01 * rate.im
            && (PI / found.dynamics.step - rate.im) > rate.re.abs()
            && (found.dynamics.powers()[mode] > DOMINANT * found.variance
                || stability::persists(&self.stability, rate, sd, order))
    }

    fn describe(&mut self) {
        let Some(found) = &self.found else { return };
        let (dynamics, powers) = (&found.dynamics, found.dynamics.powers());
        // Poles that nearly cancel have more power between them than the channels do.
        let total = found.variance.max(found.listed.iter().map(|&mode| powers[mode]).sum());
        let (forcing, spread) = (circular(&dynamics.forcing), dynamics.spread());
        let describe = |&mode: &usize| {
            let (mut rate, mut sd) = (dynamics.rates[mode], found.sd[mode]);
            if rate.im * dynamics.step < 1e-9 {
                (rate.im, sd.im) = (0.0, 0.0);
            }
            let kind = match () {
                () if rate.re > SIGNIFICANT * sd.re => Kind::Growing,
                () if forcing[2 * mode] * found.length as f64 > spread[2 * mode] => Kind::Driven,
                () if rate.re < -SIGNIFICANT * sd.re => Kind::Decaying,
                () => Kind::Steady,
            };
            if kind == Kind::Driven {
                // Even its exact amplitude would fix each part no better than this, though a lucky record may seem to.
                let least = (rate.re.abs() / (found.rows as f64 * dynamics.step)).sqrt();
                sd = Complex64::new(sd.re.max(least), if rate.im > 0.0 { sd.im.max(least) } else { 0.0 });
            }
            let shape =
                dynamics.observation.row_iter().map(|row| Complex64::new(row[2 * mode], -row[2 * mode + 1]));
            let largest =
                shape.clone().max_by(|a, b| a.norm().total_cmp(&b.norm())).unwrap_or(Complex64::ONE);
            let shape = shape.map(|entry| entry / largest).collect();
            Mode { eigenvalue: Eigenvalue { kind, rate, sd }, shape, share: powers[mode] / total }
        };
        self.modes = found.listed.iter().map(describe).collect();
        let unlisted =
            (0..powers.len()).filter(|pole| !found.listed.contains(pole) && !dynamics.is_white(*pole));
        self.unexplained = (dynamics.covariance_of(unlisted).trace().abs() / found.variance).min(1.0).sqrt();
    }

    /// What one run adds to a driven set's modes, for recordings that are too long to hold: find the spectrum of a part,
    /// summarise every run or block wherever it is kept, [merge](Summary::merge) and [update](Self::update). `None` for a
    /// free response, which its first rows fix, and for a run that is too short or has other channels.
    pub fn summarise(&self, run: &Run) -> Option<Summary> {
        let dynamics = self.dynamics().filter(|dynamics| dynamics.width() == run.width())?;
        self.summary_of(Grid::at(&[run], dynamics.step / dynamics.thinning as f64).thinned(dynamics.thinning))
    }

    fn summary_of(&self, mut grid: Grid) -> Option<Summary> {
        let dynamics = self.dynamics().filter(|_| !self.is_free)?;
        grid.centre();
        let parts = |piece: &Matrix| {
            let (count, rows) = (piece.ncols().div_ceil(ITERATED_ROWS), piece.ncols());
            let part =
                |part| piece.columns_range(part * rows / count..(part + 1) * rows / count).into_owned();
            (0..count).map(part).collect::<Vec<_>>()
        };
        Summary::new(dynamics, &grid.pieces.iter().flat_map(parts).collect::<Vec<_>>())
    }

    /// Moves the modes to where the summarised rows put them. Returns false, and changes nothing, if the summary was not
    /// made under this spectrum.
    pub fn update(&mut self, summary: &Summary) -> bool {
        let stepped = self.dynamics().zip(self.found.as_ref()).and_then(|(dynamics, found)| {
            let ceiling = dynamics.factors().iter().map(|factor| factor.norm()).fold(1.0, f64::max);
            driven::step(
                dynamics,
                &dynamics.steady()?,
                summary,
                Freedom { modes: true, shared: found.shared, ceiling },
                1.0,
            )
        });
        let (Some(found), Some(stepped)) = (&mut self.found, stepped) else { return false };
        // A step goes only as far as the rows fix a mode's amplitude, so a weak mode keeps the scatter that it had.
        let (forcing, gain) =
            (circular(&stepped.forcing), (found.rows as f64 / summary.rows as f64).min(1.0));
        let variances = circular(&stepped.moment);
        for (mode, sd) in found.sd.iter_mut().enumerate() {
            let least =
                forcing[2 * mode] / variances[2 * mode] / (2.0 * found.rows as f64) / stepped.step.powi(2);
            let reach = (least / sd.re.powi(2)).min(1.0);
            *sd *= (gain + (1.0 - gain) * (1.0 - reach).powi(2)).sqrt();
        }
        (found.dynamics, found.rows) = (stepped, found.rows.max(summary.rows));
        self.describe();
        true
    }

    /// The model, if there is one that can be computed with. A spectrum that was read from elsewhere may hold anything.
    pub(crate) fn dynamics(&self) -> Option<&Dynamics> {
        let found = self.found.as_ref()?;
        let count = found.dynamics.rates.len();
        let fits = found.sd.len() == count
            && found.listed.len() == self.modes.len()
            && found.listed.iter().all(|&mode| mode < count);
        (fits && found.dynamics.is_sound()).then_some(&found.dynamics)
    }
}
