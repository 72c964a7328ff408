//! One route's link, from its joint rows.
//!
//! The target's channels are regressed on the source's smoothed amplitudes, through the target's own shapes, which leaves
//! one complex unknown a mode, and a mix of the source's channels if the instruments are alike. What that misses is
//! regressed on the whole state and the source's row, if held-out blocks show a gain: that carries coloured forcing,
//! forcing that reaches the sensors directly, and modes that one set's runs barely show.

use nalgebra::DVector;

use super::bundle::Bundle;
use super::evidence::{Evidence, FOLDS, Sums};
use super::route::Route;
use super::ties::Posterior;
use crate::algebra::{Matrix, congruent, inverse, lifted, mapped};
use crate::dynamics::Dynamics;
use crate::link::{Errors, Link, Output};

/// Fewer joint rows leave blocks too short to measure an error on.
const ROWS_TO_HOLD_OUT: usize = 2 * FOLDS;
/// It takes more to disprove the ties.
const ROWS_TO_CHECK: usize = 4 * FOLDS;
/// A mode is faint in the joint rows if it has less than this share of its power in the runs.
const FAINT: f64 = 0.25;
/// What the ties leave beyond white noise is itself an oscillation, so this many rows of it count as one.
const LASTING_ROWS: f64 = 8.0;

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
    let (route, smoothed) = (Route { from, to, bundles, features: from.size() + from.width() }, &evidence[1]);
    let moment = smoothed.all.products.view((0, 0), (from.size(), from.size())) / smoothed.all.weight
        + &smoothed.covariance;
    let strength = (Dynamics { moment: moment.clone(), ..from.clone() }.powers().iter().sum::<f64>()
        / from.powers().iter().sum::<f64>())
    .max(1e-12);
    let joined = Joined { route, evidence, moment, strength, noise: to.row_noise() };
    let (mut link, map, weight) = joined.tie()?;
    let looseness = (link.doubt.trace() / (link.signal(from).trace() + link.doubt.trace())).sqrt();
    let check = match smoothed.rows >= ROWS_TO_HOLD_OUT {
        true => Some(joined.correct(&mut link, &map, &weight)?).filter(|_| smoothed.rows >= ROWS_TO_CHECK),
        false => None,
    };
    Some(Registered { link, check, looseness, rows: smoothed.rows })
}

/// A route with its joint rows.
struct Joined<'a> {
    route: Route<'a>,
    /// From filtered states, and from smoothed ones.
    evidence: &'a [Evidence; 2],
    /// The mean of `x xᵀ` over the joint rows, and how strong that is beside the source's own runs.
    moment: Matrix,
    strength: f64,
    /// The covariance of the target's noise.
    noise: Matrix,
}

impl Joined<'_> {
    /// The mean products of the target's channels.
    fn power(&self, sums: &Sums) -> Matrix {
        let (first, width) = (self.route.features, self.route.to.width());
        sums.products.view((first, first), (width, width)) / sums.weight
    }

    /// The covariance of what a link should miss, noise aside.
    fn expected(&self, link: &Link, evidence: &Evidence) -> Matrix {
        congruent(&link.outputs[0].states, &evidence.covariance) + &link.unseen * self.strength
    }

    /// The link from all the rows, its map, and the inverse covariance by which the rows were weighed.
    fn tie(&self) -> Option<(Link, Matrix, Matrix)> {
        let Self { route, evidence: [_, smoothed], moment, noise, .. } = self;
        let (from, bundles, width) = (route.from, route.bundles, route.to.width());
        // The residual's covariance: what the model expects, drawn towards what the rows show as there are more of them.
        let mut weight =
            inverse(&lifted(noise.clone(), 0.01 * self.power(&smoothed.all).trace() / width as f64))?;
        let mut found = Posterior::new(route, &smoothed.all, &weight)?;
        for _ in 0..2 {
            let (prior, trust) =
                (self.expected(&route.link(found.ties()), smoothed) + noise, 2.0 * width as f64);
            let left =
                (route.left(&found.map(), &smoothed.all) + prior * trust) / (smoothed.all.weight + trust);
            let lasting = mapped(&(&left - noise), |own| own.max(0.0))?;
            weight = inverse(&(left + lasting * (smoothed.all.weight.clamp(1.0, LASTING_ROWS) - 1.0)))?;
            found = Posterior::new(route, &smoothed.all, &weight)?;
        }
        let (mut ties, map) = (found.ties(), found.map());
        let fitted = route.tie_error(&ties);
        // A free mode's amplitude is misjudged in the same way in all the joint rows, so more of them don't average that out.
        let [doubts, pushes, powers] =
            [&smoothed.covariance, &from.forcing, moment].map(|own| route.variances(own));
        let (usual, is_bent) = (route.variances(&from.moment), bundles.iter().any(Bundle::is_bent));
        for (tie, (place, ..)) in ties.iter_mut().zip(route.members()) {
            let [doubt, push, power] = [&doubts, &pushes, &powers].map(|own| own[2 * place].max(1e-100));
            // Beside a nonlinear mode, the forcing only stands for what the model lacks, and renews nothing that is still faint.
            let is_faint = is_bent && power < FAINT * usual[2 * place];
            let lasting = if is_faint { 1.0 } else { doubt / (doubt + push * smoothed.rows as f64) };
            tie.variance += tie.factor.norm_sqr() * doubt / power * lasting;
        }
        let mut link = route.link(ties);
        // A mix takes the source's channels as they are, so it leans less on the amplitudes.
        link.doubt = found.doubt()? + (route.tie_error(&link.ties) - fitted) * found.departure.sqrt();
        let reach = congruent(&(&map - route.map(&link.ties)), &route.moment()).trace();
        link.outputs = [(); 2].map(|()| Output { reach, ..route.output(&map) });
        Some((link, map, weight))
    }

    /// Adds the regression on what the ties leave, as far as held-out blocks bear it out.
    fn correct(&self, link: &mut Link, map: &Matrix, weight: &Matrix) -> Option<Check> {
        let Self { ref route, evidence, strength, ref noise, .. } = *self;
        let ([filtered, smoothed], width) = (evidence, route.to.width());
        let fold_map = |fold| Some(Posterior::new(route, &smoothed.all.without(fold), weight)?.map());
        let maps: Vec<Matrix> = smoothed.folds.iter().map(fold_map).collect::<Option<_>>()?;
        let relative =
            |left: Matrix| (left.trace() / self.power(&smoothed.all).trace().max(f64::MIN_POSITIVE)).sqrt();
        let tunings = [filtered, smoothed].map(|evidence| route.tuned(&maps, evidence));
        let check = Check {
            tied: relative(route.held_out(&maps, smoothed, [0.0; 2])?.1),
            corrected: relative(route.held_out(&maps, smoothed, tunings[1])?.1),
            expected: relative(self.expected(link, smoothed) + noise),
        };
        for ((output, evidence), tuning) in link.outputs.iter_mut().zip(evidence).zip(tunings) {
            let corrected = route.corrected(map, &evidence.all, tuning)?;
            let added = (&corrected - map).resize_horizontally(route.features + width, 0.0);
            let reach =
                congruent(&added, &evidence.all.products).trace().abs() / (evidence.all.weight * strength);
            *output = Output { reach: reach + output.reach, ..route.output(&corrected) };
        }

        self.measure(link, &maps, tunings[0])?;
        Some(check)
    }

    /// Widens the link's doubts to what the held-out blocks show. `maps` are the folds' own, and `tuning` is that of the correction.
    fn measure(&self, link: &mut Link, maps: &[Matrix], tuning: [f64; 2]) -> Option<()> {
        let Self { ref route, evidence: [filtered, _], strength, ref noise, .. } = *self;
        let from = route.from;
        // The jackknife over the folds sees errors of the ties that last longer than a row.
        let (maps, left) = route.held_out(maps, filtered, tuning)?;
        let scatter =
            |map: &Matrix| congruent(&(route.output(map).states - &link.outputs[0].states), &from.moment);
        let jackknife = maps.iter().map(scatter).reduce(|a, b| a + b)? * (1.0 - 1.0 / FOLDS as f64);
        if jackknife.trace() > link.doubt.trace() {
            link.doubt = jackknife;
        }
        // Poles with no tie can't be much stronger than all that the held-out rows miss.
        let missed = (&left - noise).diagonal().map(|own| own.max(0.0));
        let most = if tuning == [0.0; 2] { 4.0 } else { 1.0 } * left.trace() / strength;
        link.unseen *= (most / link.unseen.trace().max(f64::MIN_POSITIVE)).min(1.0);
        // The noise in the held-out rows is itself only known to this much.
        let chance = noise.diagonal() * 2.0 * (2.0 / filtered.all.weight).sqrt();
        let excess = (&missed - chance - self.expected(link, filtered).diagonal()) / strength;
        link.doubt += Matrix::from_diagonal(&(excess - link.doubt.diagonal()).map(|own| own.max(0.0)));
        // A channel whose main mode chanced to be quiet in a few rows is judged on its usual share of their power.
        let usual = self.power(&filtered.all).diagonal().sup(&(link.signal(from).diagonal() * strength));
        tracing::debug!(
            ?tuning,
            strength,
            missed = missed.sum(),
            doubt = link.doubt.trace(),
            unseen = link.unseen.trace()
        );
        // What the filter was bound to miss while it settled, or for noise in quiet joint rows, is no error of the route.
        let whole = self.expected(link, filtered).diagonal().add_scalar(f64::MIN_POSITIVE);
        let settled =
            (congruent(&link.outputs[0].states, &filtered.settled) + &link.unseen * strength).diagonal();
        let lasting = (settled.component_div(&whole) * strength.min(1.0)).map(|share| share.min(1.0));
        let bound = missed.inf(&whole);
        link.accuracy.measured = Some(errors(&(&missed - &bound + bound.component_mul(&lasting)), &usual));
        Some(())
    }
}
