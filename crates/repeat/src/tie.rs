//! How the two sets' courses stand to each other, from one joint stretch.

use std::collections::BTreeMap;

use koopfuse_estimator::Joint;
use koopfuse_series::Run;
use nalgebra::{Matrix4, Matrix5, SMatrix, SVector};

use crate::course::{Amounts, Course, LEAD, PACE};
use crate::evidence::{Belief, Evidence};
use crate::learn::Learnt;

/// The places of a stretch on one course that are paired with those on the other, at most.
const PLACES: usize = 48;
/// At least this share of a stretch lies before the course's end.
const ON_THE_COURSE: f64 = 0.7;
/// The correlation between what the two sets see of each amount.
const SHARED: [f64; 4] = [0.98, 0.99, 0.95, 0.8];
/// The share by which the system may have been faster on one set's day than on the other's.
const ANOTHER_DAY: f64 = 0.015;
/// A course's slope says nothing of what lies further off than this many scales.
const FARTHEST: f64 = 1.5;

/// From a run's amounts in the source to those in the target.
#[derive(Clone, Debug)]
pub struct Tie {
    /// The time of the target's course less that of the source's, at one instant.
    pub shift: f64,
    /// Each of the target's amounts for a unit of the source's.
    pub slopes: [f64; 4],
    /// The target's amounts where the source has none.
    pub mean: [f64; 4],
    /// Their covariance given the source's, row after row.
    pub covariance: Vec<f64>,
}

/// The likeliest places of a stretch on a course, each with what it then says of the amounts.
fn places(course: &Course, run: &Run, since: f64) -> Vec<(isize, Matrix5<f64>)> {
    let at = |start: isize| {
        let evidence = Evidence::of(course, start as f64 * course.spacing(), run, since);
        Some((evidence.belief(course)?.cost, (start, evidence.information(course))))
    };
    let latest = course.span().max(run.span()) - ON_THE_COURSE * run.span();
    let mut found: Vec<_> =
        course.starts().filter(|&start| start as f64 * course.spacing() <= latest).filter_map(at).collect();
    found.sort_by(|a, b| a.0.total_cmp(&b.0));
    found.into_iter().take(PLACES).map(|own| own.1).collect()
}

/// How far a stretch's amounts in the target are from `slopes` times those in the source, given each set's information. The source's
/// have the variances `from` beforehand, and that difference has `open`.
fn difference(
    information: [&Matrix5<f64>; 2],
    slopes: &Amounts,
    from: &Amounts,
    open: &Amounts,
) -> Option<Belief> {
    // The unknowns are the source's amounts and then the target's.
    let mut apart = SMatrix::<f64, 4, 8>::zeros();
    apart.fixed_columns_mut::<4>(0).set_diagonal(&-slopes);
    apart.fixed_columns_mut::<4>(4).fill_with_identity();
    let mut precision = apart.transpose() * Matrix4::from_diagonal(&open.map(f64::recip)) * apart;
    (0..4).for_each(|way| precision[(way, way)] += from[way].recip());
    let (mut cross, mut squares) = (SVector::<f64, 8>::zeros(), 0.0);
    for (first, own) in [0, 4].into_iter().zip(information) {
        precision
            .fixed_view_mut::<4, 4>(first, first)
            .zip_apply(&own.fixed_view::<4, 4>(0, 0), |sum, own| *sum += own);
        cross.fixed_rows_mut::<4>(first).copy_from(&own.fixed_view::<4, 1>(0, 4));
        squares += own[(4, 4)];
    }
    let factor = precision.cholesky()?;
    let mean = factor.solve(&cross);
    let cost = squares - cross.dot(&mean) + factor.determinant().ln();
    cost.is_finite().then(|| Belief {
        mean: apart * mean,
        covariance: apart * factor.inverse() * apart.transpose(),
        cost,
    })
}

impl Tie {
    pub(crate) fn new(source: &Learnt, target: &Learnt, joint: &Joint) -> Option<Self> {
        let (course, spacing) = (&source.course, source.course.spacing());
        let [from, to] = [source, target].map(|own| Amounts::from(own.course.spreads));
        let mut slopes = Amounts::from(SHARED);
        let unshared = to.zip_map(&slopes, |variance, shared| variance * (1.0 - shared * shared));
        slopes[LEAD] = 1.0;
        // Each course is the mean of a few runs, which had amounts of their own.
        let mut between = from.component_mul(&slopes.map(|own| own * own)) / (source.runs + 1) as f64
            + to / (target.runs + 1) as f64;
        between[PACE] += (ANOTHER_DAY * course.span() / course.scale).powi(2);

        let since = joint.source.time()[0];
        let (sources, targets) =
            (places(course, &joint.source, since), places(&target.course, &joint.target, since));
        let (alike, doubt) = (
            target.start[0] - source.start[0],
            source.start[1] / source.runs as f64 + target.start[1] / target.runs as f64,
        );
        let mut pairs: Vec<(isize, Belief)> = Vec::new();
        for ((first, of_source), (second, of_target)) in
            sources.iter().flat_map(|first| targets.iter().map(move |second| (first, second)))
        {
            let prior = -2.0 * course.chance((second - first) as f64 * spacing - alike, doubt).ln();
            let found = difference([of_source, of_target], &slopes, &from, &(unshared + between));
            pairs.extend(found.map(|own| (second - first, Belief { cost: own.cost + prior, ..own })));
        }
        let least = pairs.iter().map(|own| own.1.cost).reduce(f64::min)?;
        let weight = |own: &Belief| ((least - own.cost) / 2.0).exp();
        let mut shifts = BTreeMap::new();
        pairs.iter().for_each(|(shift, own)| *shifts.entry(*shift).or_insert(0.0) += weight(own));
        let ((&shift, &chance), total) =
            (shifts.iter().max_by(|a, b| a.1.total_cmp(b.1))?, shifts.values().sum::<f64>());

        // Part of the stretch's difference is its own, and the rest is that between the courses.
        let share = Matrix4::from_diagonal(&between.component_div(&(unshared + between)));
        let agreeing = pairs.iter().filter(|own| own.0 == shift);
        let mean: Amounts = agreeing.map(|(_, own)| share * own.mean * weight(own) / chance).sum();
        let mut covariance = Matrix4::from_diagonal(&(unshared + share * unshared));
        for (other, own) in &pairs {
            let mut off = share * own.mean - mean;
            off[LEAD] += ((other - shift) as f64 * spacing / course.scale).clamp(-FARTHEST, FARTHEST);
            covariance += (share * own.covariance * share + off * off.transpose()) * weight(own) / total;
        }
        Some(Self {
            shift: shift as f64 * spacing,
            slopes: slopes.into(),
            mean: mean.into(),
            covariance: covariance.as_slice().to_vec(),
        })
    }
}
