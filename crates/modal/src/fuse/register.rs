//! One route's link, from its joint rows.
//!
//! The target's channels are regressed on the source's smoothed amplitudes, through the target's own shapes, which leaves
//! one complex unknown a mode. What that misses is regressed on the whole state and the source's row, if held-out blocks
//! show a gain: that carries coloured forcing, forcing that reaches the sensors directly, and modes that one set's runs
//! barely show.

use koopfuse_linalg::{product, transposed_product};
use nalgebra::DVector;
use num_complex::Complex64;

use super::bundle::Bundle;
use super::evidence::{Evidence, FOLDS, Sums};
use crate::algebra::{
    Matrix, axes, block_diagonal, circular, complex, congruent, factor_gradient, factor_normal, inverse,
    lifted, outer, square,
};
use crate::dynamics::Dynamics;
use crate::link::{Errors, Link, Output, Tie, tied};

/// Fewer joint rows leave blocks too short to measure an error on.
const ROWS_TO_HOLD_OUT: usize = 2 * FOLDS;
/// It takes more to disprove the ties.
const ROWS_TO_CHECK: usize = 4 * FOLDS;
/// Before the joint rows, a tie is expected to give the target this many times the power that its mode had in its runs.
const PRIOR: f64 = 10.0;
/// A mode is faint in the joint rows if it has less than this share of its power in the runs.
const FAINT: f64 = 0.25;
/// The regression on the rest must leave at most this share of the held-out error. Neighbouring blocks are alike, so a
/// smaller gain is no proof.
const WORTHWHILE: f64 = 0.8;
/// The prior variances that are tried for its coefficients, in units of one over the features' mean square a row.
const LOOSENESS: [f64; 6] = [0.0, 0.01, 0.1, 1.0, 10.0, 100.0];

/// A link, and how its joint rows bore it out.
pub(crate) struct Registered {
    pub link: Link,
    pub check: Option<Check>,
    /// The error that comes of the ties' own uncertainty, relative to the target's spread.
    pub looseness: f64,
    pub rows: usize,
}

/// Errors relative to the joint rows' spread.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Check {
    /// On held-out rows, through the ties alone and with their correction.
    pub tied: f64,
    pub corrected: f64,
    /// What the model expected.
    pub expected: f64,
}

struct Route<'a> {
    from: &'a Dynamics,
    to: &'a Dynamics,
    bundles: &'a [Bundle],
    /// The number of states and source channels, after which the target's channels stand in the sums.
    features: usize,
}

impl Route<'_> {
    /// The likeliest ties. `weight` is the inverse covariance of a row's residual.
    fn ties(&self, sums: &Sums, weight: &Matrix) -> Option<Vec<Tie>> {
        let (amplitudes, others) =
            (self.amplitudes(self.features), axes(self.bundles.iter().map(|own| own.to[0])));
        let shapes = self.to.observation.select_columns(&others);
        let weighted = transposed_product(&shapes, weight);
        let columns = outer(&sums.products.columns(0, self.features).into_owned(), &amplitudes);
        let cross = product(&weighted, &columns.rows(self.features, self.to.width()).into_owned());
        let (source, target) = (self.variances(&self.from.moment), circular(&self.to.moment));
        let prior = DVector::from_fn(others.len(), |axis, _| {
            source[axis] / (PRIOR * target[others[axis]]).max(1e-100)
        });
        let normal = factor_normal(
            &product(&weighted, &shapes),
            &product(&amplitudes, &columns.rows(0, self.features).into_owned()),
        );
        let covariance = inverse(&(normal + Matrix::from_diagonal(&prior)))?;
        let factors = complex(product(&covariance, &factor_gradient(&cross)).as_slice());
        let variances = circular(&covariance);
        let tie = |(place, to, (from, multiple)): (usize, usize, (usize, Complex64))| Tie {
            from,
            to,
            factor: factors[place] * multiple,
            variance: 2.0 * variances[2 * place] * multiple.norm_sqr(),
        };
        Some(self.members().map(tie).collect())
    }

    /// For each tie, its bundle's place, the target's pole, and the source's with its multiple.
    fn members(&self) -> impl Iterator<Item = (usize, usize, (usize, Complex64))> {
        self.bundles
            .iter()
            .enumerate()
            .flat_map(|(place, own)| own.from.iter().map(move |&member| (place, own.to[0], member)))
    }

    /// Takes `length` numbers, of which the first are the source's state, to each bundle's amplitude.
    fn amplitudes(&self, length: usize) -> Matrix {
        let mut map = Matrix::zeros(2 * self.bundles.len(), length);
        for (place, _, (pole, multiple)) in self.members() {
            map.view_mut((2 * place, 2 * pole), (2, 2)).copy_from(&block_diagonal(&[multiple]));
        }
        map
    }

    /// The variance of each part of those amplitudes, from a covariance of the state.
    fn variances(&self, covariance: &Matrix) -> DVector<f64> {
        circular(&congruent(&self.amplitudes(self.from.size()), covariance))
    }

    fn link(&self, ties: Vec<Tie>) -> Link {
        let covered: Vec<usize> = self.bundles.iter().flat_map(|own| own.to.iter().copied()).collect();
        Link::covering(ties, &covered, self.from, self.to)
    }

    /// Target channels by features.
    fn map(&self, ties: &[Tie]) -> Matrix {
        tied(ties, self.from, self.to).resize_horizontally(self.features, 0.0)
    }

    /// The sums of products of what a map leaves.
    fn left(&self, map: &Matrix, sums: &Sums) -> Matrix {
        let mut both = (-map).resize_horizontally(sums.products.nrows(), 0.0);
        both.columns_mut(self.features, self.to.width()).fill_with_identity();
        congruent(&both, &sums.products)
    }

    /// A map, plus the ridge regression of what it leaves, with one prior variance for the states and one for the channels.
    fn corrected(&self, map: &Matrix, sums: &Sums, looseness: [f64; 2]) -> Option<Matrix> {
        if looseness == [0.0; 2] {
            return Some(map.clone());
        }
        let (size, moments) = (self.from.size(), sums.products.view((0, 0), (self.features, self.features)));
        let squares = [moments.diagonal().rows(0, size).sum(), moments.diagonal().rows_range(size..).sum()];
        let sd = DVector::from_fn(self.features, |feature, _| {
            let group = usize::from(feature >= size);
            (looseness[group] * sums.weight / squares[group].max(1e-100)).sqrt()
        });
        let scales = &sd * sd.transpose();
        let solver = inverse(&lifted(moments.component_mul(&scales), 1.0))?.component_mul(&scales);
        let cross = sums.products.view((self.features, 0), map.shape()) - map * moments;
        Some(map + product(&cross, &solver))
    }

    /// Each fold's corrected map from the other folds, and the mean products of what they leave of their own folds.
    fn held_out(
        &self,
        maps: &[Matrix],
        evidence: &Evidence,
        looseness: [f64; 2],
    ) -> Option<(Vec<Matrix>, Matrix)> {
        let correct = |(map, fold)| self.corrected(map, &evidence.all.without(fold), looseness);
        let maps: Vec<Matrix> = maps.iter().zip(&evidence.folds).map(correct).collect::<Option<_>>()?;
        let left =
            maps.iter().zip(&evidence.folds).map(|(map, fold)| self.left(map, fold)).reduce(|a, b| a + b)?;
        Some((maps, left / evidence.all.weight))
    }

    /// The looseness whose held-out error is least, or none at all unless that is clearly better.
    fn tuned(&self, maps: &[Matrix], evidence: &Evidence) -> [f64; 2] {
        let error = |looseness| {
            self.held_out(maps, evidence, looseness).map_or(f64::INFINITY, |(_, left)| left.trace())
        };
        let all = LOOSENESS.into_iter().flat_map(|states| LOOSENESS.map(|channels| [states, channels]));
        // Of two that do nearly as well, the stiffer is safer on another day.
        let price =
            |looseness: [f64; 2]| looseness.iter().map(|own| 0.02 * (100.0 * own).ln_1p()).sum::<f64>().exp();
        let best = all
            .map(|looseness| (error(looseness) * price(looseness), looseness))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        best.map(|(_, best)| best)
            .filter(|&best| error(best) < WORTHWHILE * error([0.0; 2]))
            .unwrap_or_default()
    }

    fn output(&self, map: &Matrix) -> Output {
        let direct = map.columns(self.from.size(), self.from.width()).into_owned();
        Output {
            states: map.columns(0, self.from.size()) + product(&direct, &self.from.observation),
            direct,
            reach: 0.0,
        }
    }

    /// The covariance in the target of the ties' own error, when the source is as strong as in its runs.
    fn tie_error(&self, ties: &[Tie]) -> Matrix {
        let powers = circular(&self.from.moment);
        let own = |tie: &Tie| {
            square(&self.to.observation.columns(2 * tie.to, 2).into_owned())
                * (tie.variance * powers[2 * tie.from])
        };
        ties.iter().map(own).fold(Matrix::zeros(self.to.width(), self.to.width()), |a, b| a + b)
    }
}

/// Errors from each channel's squared error and variance.
pub(crate) fn errors(missed: &DVector<f64>, variances: &DVector<f64>) -> Errors {
    // A channel that hardly moves has no relative error worth the name.
    let floor = 1e-3 * variances.mean() + f64::MIN_POSITIVE;
    let worst = missed
        .iter()
        .zip(variances)
        .map(|(missed, variance)| missed / variance.max(floor))
        .fold(0.0, f64::max);
    Errors { worst: worst.sqrt(), pooled: (missed.sum().max(0.0) / variances.sum().max(floor)).sqrt() }
}

pub(crate) fn register(
    from: &Dynamics,
    to: &Dynamics,
    bundles: &[Bundle],
    evidence: &[Evidence; 2],
) -> Option<Registered> {
    let route = Route { from, to, bundles, features: from.size() + from.width() };
    let ([filtered, smoothed], width, noise) = (evidence, to.width(), to.row_noise());
    let power =
        |sums: &Sums| sums.products.view((route.features, route.features), (width, width)) / sums.weight;
    // How strong the source was in the joint rows, beside its own runs.
    let moment = smoothed.all.products.view((0, 0), (from.size(), from.size())) / smoothed.all.weight
        + &smoothed.covariance;
    let strength = (Dynamics { moment: moment.clone(), ..from.clone() }.powers().iter().sum::<f64>()
        / from.powers().iter().sum::<f64>())
    .max(1e-12);
    let expected = |link: &Link, evidence: &Evidence| {
        congruent(&link.outputs[0].states, &evidence.covariance) + &link.unseen * strength
    };

    // The residual's covariance: what the model expects, drawn towards what the rows show as there are more of them.
    let mut weight = inverse(&lifted(noise.clone(), 0.01 * power(&smoothed.all).trace() / width as f64))?;
    let mut ties = route.ties(&smoothed.all, &weight)?;
    for _ in 0..2 {
        let (prior, trust) = (expected(&route.link(ties.clone()), smoothed) + &noise, 2.0 * width as f64);
        weight = inverse(
            &((route.left(&route.map(&ties), &smoothed.all) + prior * trust) / (smoothed.all.weight + trust)),
        )?;
        ties = route.ties(&smoothed.all, &weight)?;
    }
    // A free mode's amplitude is misjudged in the same way in all the joint rows, so more of them don't average that out.
    let [doubts, pushes, powers] =
        [&smoothed.covariance, &from.forcing, &moment].map(|own| route.variances(own));
    let (usual, is_bent) = (route.variances(&from.moment), bundles.iter().any(Bundle::is_bent));
    for (tie, (place, ..)) in ties.iter_mut().zip(route.members()) {
        let [doubt, push, power] = [&doubts, &pushes, &powers].map(|own| own[2 * place].max(1e-100));
        // Beside a nonlinear mode, the forcing only stands for what the model lacks, and renews nothing that is still faint.
        let is_faint = is_bent && power < FAINT * usual[2 * place];
        let lasting = if is_faint { 1.0 } else { doubt / (doubt + push * smoothed.rows as f64) };
        tie.variance += tie.factor.norm_sqr() * doubt / power * lasting;
    }
    let map = route.map(&ties);
    let mut link = route.link(ties);
    link.doubt = route.tie_error(&link.ties);
    let looseness = (link.doubt.trace() / (link.signal(from).trace() + link.doubt.trace())).sqrt();
    if smoothed.rows < ROWS_TO_HOLD_OUT {
        return Some(Registered { link, check: None, looseness, rows: smoothed.rows });
    }

    let fold_map = |fold| Some(route.map(&route.ties(&smoothed.all.without(fold), &weight)?));
    let maps: Vec<Matrix> = smoothed.folds.iter().map(fold_map).collect::<Option<_>>()?;
    let relative = |left: Matrix| (left.trace() / power(&smoothed.all).trace().max(f64::MIN_POSITIVE)).sqrt();
    let tunings = [filtered, smoothed].map(|evidence| route.tuned(&maps, evidence));
    let check = Check {
        tied: relative(route.held_out(&maps, smoothed, [0.0; 2])?.1),
        corrected: relative(route.held_out(&maps, smoothed, tunings[1])?.1),
        expected: relative(expected(&link, smoothed) + &noise),
    };
    for ((output, evidence), tuning) in link.outputs.iter_mut().zip(evidence).zip(tunings) {
        let corrected = route.corrected(&map, &evidence.all, tuning)?;
        let added = (&corrected - &map).resize_horizontally(route.features + width, 0.0);
        let reach =
            congruent(&added, &evidence.all.products).trace().abs() / (evidence.all.weight * strength);
        *output = Output { reach, ..route.output(&corrected) };
    }

    // The jackknife over the folds sees errors of the ties that last longer than a row.
    let (maps, left) = route.held_out(&maps, filtered, tunings[0])?;
    let scatter =
        |map: &Matrix| congruent(&(route.output(map).states - &link.outputs[0].states), &from.moment);
    let jackknife = maps.iter().map(scatter).reduce(|a, b| a + b)? * (1.0 - 1.0 / FOLDS as f64);
    if jackknife.trace() > link.doubt.trace() {
        link.doubt = jackknife;
    }
    // Poles with no tie can't be much stronger than all that the held-out rows miss.
    let missed = (&left - &noise).diagonal().map(|own| own.max(0.0));
    let most = if tunings[0] == [0.0; 2] { 4.0 } else { 1.0 } * left.trace() / strength;
    link.unseen *= (most / link.unseen.trace().max(f64::MIN_POSITIVE)).min(1.0);
    // The noise in the held-out rows is itself only known to this much.
    let chance = noise.diagonal() * 2.0 * (2.0 / filtered.all.weight).sqrt();
    let excess = (&missed - chance - expected(&link, filtered).diagonal()) / strength - link.doubt.diagonal();
    link.doubt += Matrix::from_diagonal(&excess.map(|own| own.max(0.0)));
    // A channel whose main mode chanced to be quiet in a few rows is judged on its usual share of their power.
    let usual = power(&filtered.all).diagonal().sup(&(link.signal(from).diagonal() * strength));
    tracing::debug!(
        ?tunings,
        strength,
        missed = missed.sum(),
        doubt = link.doubt.trace(),
        unseen = link.unseen.trace()
    );
    // What the filter was bound to miss while it settled, or for noise in quiet joint rows, is no error of the route.
    let whole = expected(&link, filtered).diagonal().add_scalar(f64::MIN_POSITIVE);
    let settled =
        (congruent(&link.outputs[0].states, &filtered.settled) + &link.unseen * strength).diagonal();
    let lasting = (settled.component_div(&whole) * strength.min(1.0)).map(|share| share.min(1.0));
    let bound = missed.inf(&whole);
    link.accuracy.measured = Some(errors(&(&missed - &bound + bound.component_mul(&lasting)), &usual));
    Some(Registered {
        link,
        check: (smoothed.rows >= ROWS_TO_CHECK).then_some(check),
        looseness,
        rows: smoothed.rows,
    })
}
