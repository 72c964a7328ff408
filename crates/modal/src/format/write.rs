//! From the working form to the stored one.

use num_complex::Complex64;

use super::v2;
use crate::algebra::Matrix;
use crate::dynamics::Dynamics;
use crate::link::{Accuracy, Errors, Link, Output, Tie};
use crate::parts::Parts;
use crate::{Eigenvalue, Kind};

pub(super) fn model(own: &Parts) -> v2::Model {
    v2::Model {
        sets: own.sets.iter().map(dynamics).collect(),
        links: own.links.iter().map(link).collect(),
        coordinates: own.coordinates.iter().map(eigenvalue).collect(),
        places: own.places.clone(),
        unexplained: own.unexplained.clone(),
    }
}

fn dynamics(own: &Dynamics) -> v2::Dynamics {
    v2::Dynamics {
        rates: own.rates.iter().copied().map(complex).collect(),
        step: own.step,
        thinning: own.thinning,
        observation: matrix(&own.observation),
        forcing: matrix(&own.forcing),
        noise: matrix(&own.noise),
        moment: matrix(&own.moment),
        start: own.start.clone(),
        zero: own.zero.clone(),
        innovation: own.innovation,
    }
}

fn link(own: &Link) -> v2::Link {
    let tie = |&Tie { from, to, factor, variance }| v2::Tie { from, to, factor: complex(factor), variance };
    v2::Link {
        ties: own.ties.iter().map(tie).collect(),
        outputs: own.outputs.each_ref().map(output),
        doubt: matrix(&own.doubt),
        unseen: matrix(&own.unseen),
        accuracy: accuracy(own.accuracy),
    }
}

fn output(own: &Output) -> v2::Output {
    v2::Output { states: matrix(&own.states), direct: matrix(&own.direct), reach: own.reach }
}

fn accuracy(own: Accuracy) -> v2::Accuracy {
    let errors = |Errors { worst, pooled }| v2::Errors { worst, pooled };
    v2::Accuracy {
        with_history: errors(own.with_history),
        pointwise: errors(own.pointwise),
        hidden: own.hidden,
        measured: own.measured.map(errors),
    }
}

fn eigenvalue(own: &Eigenvalue) -> v2::Eigenvalue {
    let kind = match own.kind {
        Kind::Decaying => v2::Kind::Decaying,
        Kind::Steady => v2::Kind::Steady,
        Kind::Growing => v2::Kind::Growing,
        Kind::Driven => v2::Kind::Driven,
    };
    v2::Eigenvalue { kind, rate: complex(own.rate), sd: complex(own.sd) }
}

fn matrix(own: &Matrix) -> v2::Matrix {
    (own.as_slice().to_vec(), own.nrows(), own.ncols())
}

fn complex(own: Complex64) -> v2::Complex {
    (own.re, own.im)
}
