//! Poles that stand for one mode between them.
//!
//! A mode whose frequency or damping changes with its size shows as several close poles with one shape. The rows fix their
//! sum well and each of them poorly, so they are tied to another set by one constant.

use num_complex::Complex64;

use crate::identify::Found;

/// The frequencies of one mode's poles lie within this share of the strongest one's.
const NEAR: f64 = 0.15;
/// Their shapes have a squared cosine of at least this.
const ALIKE: f64 = 0.9;
/// With little noise the poles are sharp, but then their shapes agree as no two modes' would.
const SAME: f64 = 0.9999;
/// A linear mode keeps its phase over a run to well within this many radians.
const STEADY: f64 = 0.05;

/// The poles that one constant ties. The strongest of each set comes first.
#[derive(Clone, Debug)]
pub(crate) struct Bundle {
    /// The source's, each with the multiple of the first one's shape that its own is.
    pub from: Vec<(usize, Complex64)>,
    pub to: Vec<usize>,
}

impl Bundle {
    /// Whether it takes several poles in either set.
    pub fn is_bent(&self) -> bool {
        self.from.len() + self.to.len() > 2
    }
}

/// The poles of one set's mode, each with the multiple of the first one's shape that its own is.
pub(crate) type Family = Vec<(usize, Complex64)>;

/// Every pole on its own.
pub(crate) fn singles(found: &Found) -> Vec<Family> {
    (0..found.dynamics.rates.len()).map(|pole| vec![(pole, Complex64::ONE)]).collect()
}

/// Each of the strongest poles with the weaker ones that may be of the same mode.
pub(crate) fn families(found: &Found) -> Vec<Family> {
    let (dynamics, mut families) = (&found.dynamics, Vec::<Family>::new());
    let (powers, rates) = (dynamics.powers(), &dynamics.rates);
    let shapes: Vec<_> = (0..rates.len()).map(|pole| dynamics.shape(pole)).collect();
    let strays = |pole: usize| found.sd[pole].im * dynamics.step * found.length as f64 > STEADY;
    let mut order: Vec<usize> = (0..rates.len()).collect();
    order.sort_by(|&a, &b| powers[b].total_cmp(&powers[a]));
    for pole in order {
        let multiple = |first: usize| {
            let (product, size) = (shapes[first].dotc(&shapes[pole]), shapes[first].norm_squared());
            let likeness = product.norm_sqr() / (size * shapes[pole].norm_squared());
            let is_one = (likeness > SAME && dynamics.width() > 1)
                || (likeness > ALIKE && strays(first) && strays(pole));
            let is_near = (rates[pole].im - rates[first].im).abs() < NEAR * rates[first].im;
            (is_one && is_near).then(|| product / size)
        };
        match families.iter_mut().find_map(|family| Some((multiple(family[0].0)?, family))) {
            Some((multiple, family)) => family.push((pole, multiple)),
            None => families.push(vec![(pole, Complex64::ONE)]),
        }
    }
    families
}

/// The bundles of each direction, for the families that `pairs` of poles lead to. No family serves twice.
pub(crate) fn bundles(families: &[Vec<Family>; 2], pairs: &[(usize, usize)]) -> [Vec<Bundle>; 2] {
    let place = |side: usize, pole: usize| {
        families[side].iter().position(|own| own.iter().any(|member| member.0 == pole))
    };
    let mut matched: Vec<[usize; 2]> = Vec::new();
    for pair in pairs.iter().filter_map(|&(a, b)| Some([place(0, a)?, place(1, b)?])) {
        if matched.iter().all(|other| other[0] != pair[0] && other[1] != pair[1]) {
            matched.push(pair);
        }
    }
    [[0, 1], [1, 0]].map(|[from, to]| {
        let bundle = |pair: &[usize; 2]| Bundle {
            from: families[from][pair[from]].clone(),
            to: families[to][pair[to]].iter().map(|member| member.0).collect(),
        };
        matched.iter().map(bundle).collect()
    })
}
