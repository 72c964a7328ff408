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
/// An unexpected miss is taken to add at most this many times its variance at other sizes.
const FURTHEST: f64 = 5.0;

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
    let mut found = Posterior::new(&route, &smoothed.all, &weight)?;
    for _ in 0..2 {
        let (prior, trust) = (expected(&route.link(found.ties()), smoothed) + &noise, 2.0 * width as f64);
        let left = (route.left(&found.map(), &smoothed.all) + prior * trust) / (smoothed.all.weight + trust);
        let lasting = mapped(&(&left - &noise), |own| own.max(0.0))?;
        weight = inverse(&(left + lasting * (smoothed.all.weight.clamp(1.0, LASTING_ROWS) - 1.0)))?;
        found = Posterior::new(&route, &smoothed.all, &weight)?;
    }
    let (mut ties, map) = (found.ties(), found.map());
    let fitted = route.tie_error(&ties);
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
    let mut link = route.link(ties);
    // A mix takes the source's channels as they are, so it leans less on the amplitudes.
    link.doubt = found.doubt()? + (route.tie_error(&link.ties) - fitted) * found.departure.sqrt();
    let reach = congruent(&(&map - route.map(&link.ties)), &route.moment()).trace();
    link.outputs = [(); 2].map(|()| Output { reach, ..route.output(&map) });
    let looseness = (link.doubt.trace() / (link.signal(from).trace() + link.doubt.trace())).sqrt();
    if smoothed.rows < ROWS_TO_HOLD_OUT {
        return Some(Registered { link, check: None, looseness, rows: smoothed.rows });
    }

    let fold_map = |fold| Some(Posterior::new(&route, &smoothed.all.without(fold), &weight)?.map());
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
        *output = Output { reach: reach + output.reach, ..route.output(&corrected) };
    }

    // The jackknife over the folds sees errors of the ties that last longer than a row.
    let (maps, left) = route.held_out(&maps, filtered, tunings[0])?;
    let scatter =
        |map: &Matrix| congruent(&(route.output(map).states - &link.outputs[0].states), &from.moment);
    let jackknife = maps.iter().map(scatter).reduce(|a, b| a + b)? * (1.0 - 1.0 / FOLDS as f64);
    if jackknife.trace() > link.doubt.trace() {
        // What is well beyond chance is a drift, which doesn't average out over the folds and goes on after them.
        let drift = (1.0 - 2.0 * link.doubt.trace() / jackknife.trace()).max(0.0);
        link.doubt = jackknife * (1.0 + FOLDS as f64 * drift);
    }
    // Poles with no tie can't be much stronger than all that the held-out rows miss.
    let missed = (&left - &noise).diagonal().map(|own| own.max(0.0));
    let most = if tunings[0] == [0.0; 2] { 4.0 } else { 1.0 } * left.trace() / strength;
    link.unseen *= (most / link.unseen.trace().max(f64::MIN_POSITIVE)).min(1.0);
    // The noise in the held-out rows is itself only known to this much.
    let chance = noise.diagonal() * 2.0 * (2.0 / filtered.all.weight).sqrt();
    let excess = (&missed - chance - expected(&link, filtered).diagonal()) / strength;
    // In a ring-down, a miss that the model didn't expect comes of something that changes with the size, so it is likely to be
    // larger at sizes that the joint rows didn't have.
    let further = if from.rings_down() { 1.0 + strength.ln().powi(2).min(FURTHEST) } else { 1.0 };
    link.doubt += Matrix::from_diagonal(&(excess * further - link.doubt.diagonal()).map(|own| own.max(0.0)));
    // A channel whose main mode chanced to be quiet in a few rows is judged on its usual share of their power.
    let usual = power(&filtered.all).diagonal().sup(&(link.signal(from).diagonal() * strength));
    tracing::debug!(
        ?tunings,
        found.departure,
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
