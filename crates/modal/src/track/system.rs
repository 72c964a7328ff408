//! The linear system that one route filters.
//!
//! Its states are the poles of the best source, then those that only a later source has, then a zero for each channel.
//! A later source is observed through the link that estimates it from the first.

use std::ops::Range;

use nalgebra::DVector;
use num_complex::Complex64;

use crate::Kind;
use crate::algebra::{Matrix, assign, axes, circular, column, view};
use crate::dynamics::Dynamics;
use crate::link::{Accuracy, Output, Tie, tied};
use crate::parts::Parts;

/// The variance of a channel's zero at the start of a run. Rows soon overrule it, however far the zero has moved.
const ZERO_SPREAD: f64 = 0.25;
/// The variance that a zero gains in a step, as a share of the channel's noise: enough to follow a slow creep.
const ZERO_DRIFT: f64 = 1e-7;
/// An error of the ties lasts for many rows, so it counts this many times over beside white noise.
const PERSISTENCE: f64 = 10.0;

#[derive(Debug)]
pub(crate) struct System {
    pub rates: Vec<Complex64>,
    pub step: f64,
    /// The modes' part is scaled by the day's level.
    pub forcing: Matrix,
    pub observation: Matrix,
    pub noise: Matrix,
    pub prior: Matrix,
    /// What the sources' channels read at rest, and where each stands in the caller's row.
    pub zero: Vec<f64>,
    pub columns: Vec<usize>,
    /// What a mode's squared modulus gives the first source's channels, and the sum of that in its runs.
    pub strengths: Vec<f64>,
    pub power: f64,
    /// The summed variance of all sources' channels in their runs.
    pub variance: f64,
    /// The least modulus of a rate.
    pub slowest: f64,
    /// The summed variance of the sources' innovations in their own runs.
    pub innovation: f64,
    /// Whether most of the first source's power is in modes that never die away.
    pub is_steady: bool,
    pub target: Target,
}

#[derive(Debug, Default)]
pub(crate) struct Target {
    /// From the whole state and all sources' channels: filtered, then smoothed.
    pub outputs: Vec<Output>,
    /// The same through the ties alone, if a regression corrects them.
    pub plain: Option<Matrix>,
    pub zero: Vec<f64>,
    /// The covariance of what no filter can know, when the source is as strong as in its own runs.
    pub misfit: Matrix,
    /// The share of the ties' error that a unit of each pole's squared modulus makes.
    pub exposure: Vec<f64>,
    /// The channels' summed variance at that strength.
    pub variance: f64,
    pub accuracy: Accuracy,
    /// Between this state's poles and the target's.
    pub ties: Vec<Tie>,
    pub poles: usize,
    /// For each coordinate, its pole here.
    pub places: Vec<Option<usize>>,
}

/// The poles that one source brings.
struct Share {
    set: usize,
    poles: Vec<usize>,
    /// The place of the first of them in the state.
    first: usize,
    channels: Range<usize>,
}

impl System {
    /// One set on its own, with no target.
    pub fn alone(set: &Dynamics) -> Self {
        let share =
            Share { set: 0, poles: (0..set.rates.len()).collect(), first: 0, channels: 0..set.width() };
        Self::sources(std::slice::from_ref(set), &[share])
    }

    fn sources(sets: &[Dynamics], shares: &[Share]) -> Self {
        let lead = &sets[shares[0].set];
        let rates: Vec<Complex64> = shares
            .iter()
            .flat_map(|share| share.poles.iter().map(|&pole| sets[share.set].rates[pole]))
            .collect();
        let (modal, width) = (2 * rates.len(), shares.iter().map(|share| share.channels.len()).sum());
        let (mut forcing, mut prior) =
            (Matrix::zeros(modal + width, modal + width), Matrix::zeros(modal + width, modal + width));
        let (mut observation, mut noise) = (Matrix::zeros(width, modal + width), Matrix::zeros(width, width));
        for share in shares {
            let (set, own) = (&sets[share.set], axes(share.poles.iter().copied()));
            let (corner, shape, top) =
                ((2 * share.first, 2 * share.first), (own.len(), own.len()), share.channels.start);
            let part = |matrix: &Matrix| matrix.select_rows(&own).select_columns(&own);
            forcing.view_mut(corner, shape).copy_from(&(part(&set.forcing) * (lead.step / set.step)));
            let wider: DVector<f64> = set.spread() - circular(&set.moment);
            prior.view_mut(corner, shape).copy_from(&part(&(&set.moment + Matrix::from_diagonal(&wider))));
            observation
                .view_mut((top, corner.0), (set.width(), own.len()))
                .copy_from(&set.observation.select_columns(&own));
            noise.view_mut((top, top), (set.width(), set.width())).copy_from(&set.row_noise());
        }
        for channel in 0..width {
            let zero = modal + channel;
            observation[(channel, zero)] = 1.0;
            (prior[(zero, zero)], forcing[(zero, zero)]) =
                (ZERO_SPREAD, ZERO_DRIFT * noise[(channel, channel)]);
        }
        let strength = |pole: usize| lead.observation.columns(2 * pole, 2).norm_squared() / 2.0;
        let variance = |set: &Dynamics| set.covariance_of(0..set.rates.len()).trace();
        let innovation = |set: &Dynamics| set.innovation + set.row_noise().trace() - set.noise.trace();
        Self {
            slowest: rates.iter().map(|rate| rate.norm()).fold(f64::INFINITY, f64::min),
            variance: shares
                .iter()
                .map(|share| variance(&sets[share.set]))
                .sum::<f64>()
                .max(f64::MIN_POSITIVE),
            rates,
            step: lead.step,
            forcing,
            observation,
            noise,
            prior,
            zero: shares.iter().flat_map(|share| sets[share.set].zero.clone()).collect(),
            columns: (0..width).collect(),
            strengths: (0..lead.rates.len()).map(strength).collect(),
            power: lead.powers().iter().sum::<f64>().max(f64::MIN_POSITIVE),
            innovation: shares.iter().map(|share| innovation(&sets[share.set])).sum(),
            is_steady: false,
            target: Target::default(),
        }
    }

    pub fn new(Parts { sets, links, places, coordinates, .. }: &Parts, from: &[usize], to: usize) -> Self {
        let link = |from: usize, to: usize| &links[from * sets.len()..][..sets.len()][to];
        let mut order: Vec<usize> = (0..from.len()).collect();
        let error = |place: usize| link(from[place], to).accuracy.with_history.pooled;
        order.sort_by(|&a, &b| error(a).total_cmp(&error(b)).then(from[a].cmp(&from[b])));
        let lead = from[order[0]];
        let (mut shares, mut columns) = (Vec::<Share>::new(), Vec::new());
        for place in order {
            let (set, before) =
                (from[place], from[..place].iter().map(|&set| sets[set].width()).sum::<usize>());
            let is_new =
                |&pole: &usize| shares.is_empty() || link(lead, set).ties.iter().all(|tie| tie.to != pole);
            let poles = (0..sets[set].rates.len()).filter(is_new).collect();
            let first = shares.last().map_or(0, |share| share.first + share.poles.len());
            shares.push(Share {
                set,
                poles,
                first,
                channels: columns.len()..columns.len() + sets[set].width(),
            });
            columns.extend(before..before + sets[set].width());
        }
        let own_powers = sets[lead].powers();
        let steady = coordinates.iter().zip(&places[lead]).filter(|(own, _)| own.kind == Kind::Steady);
        let steady: f64 = steady.filter_map(|(_, pole)| Some(own_powers[(*pole)?])).sum();
        let is_steady = 2.0 * steady > own_powers.iter().sum();
        let mut system = Self { columns, is_steady, ..Self::sources(sets, &shares) };
        let (main, (width, size)) = (link(lead, to), system.observation.shape());
        let widened = |output: &Output| Output {
            states: output.states.clone().resize_horizontally(size, 0.0),
            direct: output.direct.clone().resize_horizontally(width, 0.0),
            reach: output.reach,
        };
        let (mut outputs, mut ties): (Vec<Output>, _) =
            (main.outputs.iter().map(widened).collect(), main.ties.clone());
        let mut plain = tied(&main.ties, &sets[lead], &sets[to]).resize_horizontally(size, 0.0);
        let mut own_places = places[lead].clone();
        for share in &shares[1..] {
            let (set, between, top) = (&sets[share.set], link(lead, share.set), share.channels.start);
            let seen = tied(&between.ties, &sets[lead], set);
            system.observation.view_mut((top, 0), seen.shape()).copy_from(&seen);
            let mut noise = system.noise.view_mut((top, top), between.doubt.shape());
            noise += Matrix::from_diagonal(&between.doubt.diagonal()) * PERSISTENCE;
            system.innovation += between.doubt.trace();

            let here = |pole: usize| Some(share.first + share.poles.iter().position(|&own| own == pole)?);
            for &tie in &link(share.set, to).ties {
                if let Some(pole) = here(tie.from).filter(|_| ties.iter().all(|known| known.to != tie.to)) {
                    let shape = tied(&[tie], set, &sets[to]).columns(2 * tie.from, 2).into_owned();
                    let maps = outputs.iter_mut().map(|output| &mut output.states).chain([&mut plain]);
                    maps.for_each(|map| map.columns_mut(2 * pole, 2).copy_from(&shape));
                    ties.push(Tie { from: pole, ..tie });
                }
            }
            own_places
                .iter_mut()
                .zip(&places[share.set])
                .for_each(|(own, other)| *own = own.or(other.and_then(here)));
        }
        let powers = sets[to].powers();
        let loose = |ties: &[Tie]| {
            (0..powers.len())
                .filter(|&pole| ties.iter().all(|tie| tie.to != pole))
                .map(|pole| powers[pole])
                .sum::<f64>()
        };
        let still = if ties.len() > main.ties.len() {
            loose(&ties) / loose(&main.ties).max(f64::MIN_POSITIVE)
        } else {
            1.0
        };
        let (mut exposure, usual) = (vec![0.0; sets[lead].rates.len()], circular(&sets[lead].moment));
        for tie in &main.ties {
            exposure[tie.from] = tie.variance * sets[to].observation.columns(2 * tie.to, 2).norm_squared();
        }
        let whole: f64 = exposure.iter().enumerate().map(|(pole, own)| 2.0 * own * usual[2 * pole]).sum();
        system.target = Target {
            exposure: exposure.iter().map(|own| own / whole.max(1e-100)).collect(),
            plain: outputs.iter().any(|output| output.reach > 0.0).then_some(plain),
            outputs,
            zero: sets[to].zero.clone(),
            misfit: &main.doubt + &main.unseen * still,
            variance: main.signal(&sets[lead]).trace(),
            accuracy: main.accuracy,
            ties,
            poles: powers.len(),
            places: own_places,
        };
        system
    }

    /// The number of states that belong to poles.
    pub fn modal(&self) -> usize {
        2 * self.rates.len()
    }

    /// The power of a state, relative to that in the first source's own runs.
    pub fn strength(&self, state: &[f64]) -> f64 {
        let powers = state
            .chunks_exact(2)
            .zip(&self.strengths)
            .map(|(z, strength)| strength * (z[0] * z[0] + z[1] * z[1]));
        powers.sum::<f64>() / self.power
    }

    /// Writes what a state leaves of a row that is in this system's order, with zero for an empty cell.
    pub fn residual(&self, state: &[f64], row: &[f64], residual: &mut [f64]) {
        assign(residual, view(&self.observation), column(state));
        for ((left, cell), zero) in residual.iter_mut().zip(row).zip(&self.zero) {
            *left = if cell.is_nan() { 0.0 } else { cell - zero - *left };
        }
    }
}
