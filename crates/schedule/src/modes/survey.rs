//! Each stretch's poles, followed from one operating point to the next.

use koopfuse_modal::{Eigenvalue, Kind, Mode as Pole};
use koopfuse_series::mean;
use num_complex::Complex64;
use rayon::prelude::*;

use super::{MOST_MODES, Mode};
use crate::curve::{Basis, Curve, Prior, Sample};
use crate::stretch::{Stretch, distance};

/// A pole with a smaller share of its stretch's variance is passed over.
const FAINT: f64 = 1e-4;
/// Poles this close, with shapes this alike, are one mode that is not quite linear.
const SAME: (f64, f64) = (0.04, 0.9);
/// The next pole of a mode is expected within this share of its frequency, plus this much for each unit of distance.
const STEP: (f64, f64) = (0.03, 0.35);
/// A mode is another's harmonic if their ratio stays within this share of a whole number, plus this many times the share by which
/// the other's frequency scatters.
const LOCKED: (f64, f64) = (0.002, 3.0);

/// The modes of some sets, as each of their stretches shows them.
#[derive(Clone, Debug)]
pub struct Survey {
    /// By rising frequency.
    tracks: Vec<Track>,
    conditions: usize,
}

#[derive(Clone, Debug)]
struct Track {
    sightings: Vec<Sighting>,
    /// Its mean share of a stretch's variance, harmonics included, and the highest multiple among those.
    share: f64,
    multiples: usize,
}

#[derive(Clone, Debug)]
struct Sighting {
    set: usize,
    point: Vec<f64>,
    pole: Pole,
}

impl Sighting {
    /// The logarithm of its frequency, or of its rate if it has none.
    fn pitch(&self) -> f64 {
        let rate = self.pole.eigenvalue.rate;
        (if self.turns() { rate.im } else { rate.re.abs() }).ln()
    }

    fn turns(&self) -> bool {
        self.pole.eigenvalue.rate.im > 0.0
    }

    fn sample(&self, value: f64, sd: f64) -> Sample {
        Sample { basis: Basis::at(&self.point), value, variance: sd * sd }
    }
}

impl Survey {
    /// From each set's stretches. Once `cancelled` says so, it returns early with a poorer answer.
    pub fn new(sets: &[Vec<Stretch>], cancelled: &(dyn Fn() -> bool + Sync)) -> Self {
        let _span = tracing::info_span!("operating points").entered();
        let all: Vec<_> =
            sets.iter().enumerate().flat_map(|(set, own)| own.iter().map(move |own| (set, own))).collect();
        let mut left: Vec<Vec<Sighting>> =
            all.par_iter().map(|&(set, own)| sightings(set, own, cancelled)).collect();
        let mut tracks = Vec::new();
        while let Some(track) = follow(&mut left) {
            let count = |set: usize| track.iter().filter(|own| own.set == set).count();
            if (0..sets.len()).any(|set| 2 * count(set) >= sets[set].len()) {
                let share = track.iter().map(|own| own.pole.share).sum::<f64>() / all.len() as f64;
                tracks.push(Track { sightings: track, share, multiples: 1 });
            }
        }
        let conditions = all.first().map_or(1, |own| own.1.point.len());
        let middle = |track: &Track| track.mode().at(&vec![0.0; conditions]).im;
        tracks.sort_by(|a, b| middle(a).total_cmp(&middle(b)));
        let mut tracks = without_harmonics(tracks);
        let faintest =
            |tracks: &[Track]| (0..tracks.len()).min_by(|&a, &b| tracks[a].share.total_cmp(&tracks[b].share));
        while let Some(place) = faintest(&tracks).filter(|_| tracks.len() > MOST_MODES) {
            tracks.remove(place);
        }
        tracing::debug!(modes = ?tracks.iter().map(|own| (middle(own), own.share, own.multiples)).collect::<Vec<_>>());
        Self { tracks, conditions }
    }

    /// Each mode's eigenvalue as a curve.
    pub fn modes(&self) -> Vec<Mode> {
        self.tracks.iter().map(Track::mode).collect()
    }

    /// For each mode, its eigenvalue in each of one set's stretches that shows it, with that stretch's point.
    pub fn eigenvalues(&self, set: usize) -> Vec<Vec<(&[f64], Eigenvalue)>> {
        let of =
            |mode: usize| self.seen(mode, set).map(|own| (&own.point[..], own.pole.eigenvalue)).collect();
        (0..self.tracks.len()).map(of).collect()
    }

    /// Whether noise keeps most of the motion going.
    pub fn is_driven(&self) -> bool {
        let vote = |own: &Sighting| {
            own.pole.share * if own.pole.eigenvalue.kind == Kind::Driven { 1.0 } else { -1.0 }
        };
        self.tracks.iter().flat_map(|track| &track.sightings).map(vote).sum::<f64>() > 0.0
    }

    /// The strongest mode's speed over that in the middle of the range, if the modes hold most of the motion.
    pub(crate) fn pace(&self) -> Curve {
        let lead = self.tracks.iter().max_by(|a, b| a.share.total_cmp(&b.share));
        let Some(lead) = lead.filter(|_| self.tracks.iter().map(|own| own.share).sum::<f64>() > 0.5) else {
            return Curve::constant(1.0);
        };
        let curve = if lead.sightings[0].turns() { lead.mode().frequency } else { lead.mode().growth };
        Curve::default().plus(curve.at(&vec![0.0; self.conditions]).recip(), &curve)
    }

    /// The multiples of a mode's phase that a waveform is sought with.
    pub(super) fn multiples(&self, mode: usize) -> usize {
        let track = &self.tracks[mode];
        match track.sightings[0].turns() {
            true if track.share > 0.5 => (2 * track.multiples).max(5),
            true => track.multiples,
            false => 1,
        }
    }

    /// A mode's shape in one set where it is strongest, and its mean share there. `None` if that set never shows it.
    pub(super) fn shape(&self, mode: usize, set: usize) -> Option<(&[Complex64], f64)> {
        let best = self.seen(mode, set).max_by(|a, b| a.pole.share.total_cmp(&b.pole.share))?;
        Some((&best.pole.shape, mean(self.seen(mode, set).map(|own| own.pole.share))))
    }

    fn seen(&self, mode: usize, set: usize) -> impl Iterator<Item = &Sighting> {
        self.tracks[mode].sightings.iter().filter(move |own| own.set == set)
    }
}

impl Track {
    fn mode(&self) -> Mode {
        let curve = |part: fn(Complex64) -> f64, reluctance: f64| {
            let sample =
                |own: &Sighting| own.sample(part(own.pole.eigenvalue.rate), part(own.pole.eigenvalue.sd));
            Curve::fit(&self.sightings.iter().map(sample).collect::<Vec<_>>(), reluctance).0
        };
        Mode { growth: curve(|own| own.re, 2.0), frequency: curve(|own| own.im, 0.0) }
    }
}

/// One stretch's modes, the strongest first.
fn sightings(set: usize, stretch: &Stretch, cancelled: &(dyn Fn() -> bool + Sync)) -> Vec<Sighting> {
    let mut poles = koopfuse_modal::spectrum(&[stretch.signal()], cancelled).modes;
    poles.sort_by(|a, b| b.share.total_cmp(&a.share));
    let mut kept: Vec<Sighting> = Vec::new();
    for pole in poles.into_iter().filter(|own| own.share > FAINT && own.eigenvalue.rate.norm() > 0.0) {
        let new = Sighting { set, point: stretch.point.clone(), pole };
        let is_same = |old: &&mut Sighting| {
            let inner = |a: &Pole, b: &Pole| {
                a.shape.iter().zip(&b.shape).map(|(a, b)| a.conj() * b).sum::<Complex64>().norm()
            };
            old.turns() == new.turns()
                && (old.pitch() - new.pitch()).abs() < SAME.0
                && inner(&old.pole, &new.pole).powi(2)
                    > SAME.1 * inner(&old.pole, &old.pole) * inner(&new.pole, &new.pole)
        };
        match kept.iter_mut().find(is_same) {
            Some(old) => old.pole.share += new.pole.share,
            None => kept.push(new),
        }
    }
    kept
}

/// Takes the strongest pole that is left, and its like from each other stretch, the nearest first.
fn follow(left: &mut [Vec<Sighting>]) -> Option<Vec<Sighting>> {
    let mut order: Vec<usize> = (0..left.len()).filter(|&place| !left[place].is_empty()).collect();
    let first = *order.iter().max_by(|&&a, &&b| left[a][0].pole.share.total_cmp(&left[b][0].pole.share))?;
    let mut track = vec![left[first].remove(0)];
    order.retain(|&place| place != first);
    let away = |place: usize| distance(&left[place][0].point, &track[0].point);
    order.sort_by(|&a, &b| away(a).total_cmp(&away(b)));
    for place in order {
        let samples: Vec<Sample> = track.iter().map(|own| own.sample(own.pitch(), STEP.0 / 2.0)).collect();
        let prior = Prior { slopes: [STEP.1 * STEP.1; 2], bend: STEP.0 * STEP.0, scatter: 0.0 };
        let Some(posterior) = prior.given(&samples) else { break };
        let (basis, set) = (Basis::at(&left[place][0].point), left[place][0].set);
        let functions = nalgebra::DVector::from_column_slice(basis.values());
        let variance = STEP.0 * STEP.0 + functions.dot(&(&posterior.covariance * &functions));
        let usual = mean(track.iter().filter(|own| own.set == set).map(|own| own.pole.share.ln()));
        let costs =
            left[place].iter().enumerate().filter(|own| own.1.turns() == track[0].turns()).filter_map(
                |(at, own)| {
                    let off = (own.pitch() - posterior.curve.on(&basis)).powi(2) / variance;
                    let unlike =
                        own.pole.share.ln() - if usual.is_nan() { track[0].pole.share.ln() } else { usual };
                    (off < 6.0).then_some((off + unlike * unlike / 4.0, at))
                },
            );
        track.extend(costs.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, at)| left[place].remove(at)));
    }
    Some(track)
}

/// Lays each track that keeps step with a slower one to that one's waveform.
fn without_harmonics(tracks: Vec<Track>) -> Vec<Track> {
    let mut kept: Vec<Track> = Vec::new();
    for track in tracks {
        let multiple = |base: &Track| {
            let frequency = base.mode().frequency;
            let ratios =
                || track.sightings.iter().map(|own| own.pole.eigenvalue.rate.im / frequency.at(&own.point));
            let whole = koopfuse_series::median(ratios()).round();
            let off = koopfuse_series::quantile(ratios().map(|ratio| (ratio / whole - 1.0).abs()), 0.6);
            let misses = base
                .sightings
                .iter()
                .map(|own| (own.pole.eigenvalue.rate.im / frequency.at(&own.point) - 1.0).powi(2));
            // A waveform skips few of its multiples, and a faint line need only be near one.
            let (is_next, is_faint) =
                (whole as usize <= 2 * base.multiples + 1, track.share < 0.01 * base.share);
            let tolerance = (LOCKED.0 + LOCKED.1 * mean(misses).sqrt()) * if is_faint { 3.0 } else { 1.0 };
            (off < tolerance && (is_next || is_faint)).then_some(whole as usize)
        };
        match kept.iter_mut().find_map(|base| multiple(base).map(|whole| (base, whole))) {
            Some((base, whole)) => {
                (base.share, base.multiples) = (base.share + track.share, base.multiples.max(whole))
            }
            None => kept.push(track),
        }
    }
    kept
}
