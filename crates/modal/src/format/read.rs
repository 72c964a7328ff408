//! From the stored form to the working one.

use koopfuse_linalg::checked_matrix;
use num_complex::Complex64;

use super::v2;
use crate::dynamics::Dynamics;
use crate::link::{Accuracy, Errors, Link, Output, Tie};
use crate::parts::Parts;
use crate::{Eigenvalue, Kind, Model};

pub(super) fn model(own: v2::Model) -> Result<Model, String> {
    let parts = Parts {
        sets: own.sets.into_iter().map(dynamics).collect::<Result<_, _>>()?,
        links: own.links.into_iter().map(link).collect::<Result<_, _>>()?,
        coordinates: own.coordinates.into_iter().map(eigenvalue).collect(),
        places: own.places,
        unexplained: own.unexplained,
    };
    Model::checked(parts).ok_or_else(|| "the parts of the model contradict each other".into())
}

fn dynamics(own: v2::Dynamics) -> Result<Dynamics, String> {
    Ok(Dynamics {
        rates: own.rates.into_iter().map(complex).collect(),
        step: own.step,
        thinning: own.thinning,
        observation: checked_matrix(own.observation)?,
        forcing: checked_matrix(own.forcing)?,
        noise: checked_matrix(own.noise)?,
        moment: checked_matrix(own.moment)?,
        start: own.start,
        zero: own.zero,
        innovation: own.innovation,
    })
}

fn link(own: v2::Link) -> Result<Link, String> {
    let tie = |v2::Tie { from, to, factor, variance }| Tie { from, to, factor: complex(factor), variance };
    let [filtered, smoothed] = own.outputs.map(output);
    Ok(Link {
        ties: own.ties.into_iter().map(tie).collect(),
        outputs: [filtered?, smoothed?],
        doubt: checked_matrix(own.doubt)?,
        unseen: checked_matrix(own.unseen)?,
        accuracy: accuracy(own.accuracy),
    })
}

fn output(own: v2::Output) -> Result<Output, String> {
    Ok(Output { states: checked_matrix(own.states)?, direct: checked_matrix(own.direct)?, reach: own.reach })
}

fn accuracy(own: v2::Accuracy) -> Accuracy {
    let errors = |v2::Errors { worst, pooled }| Errors { worst, pooled };
    Accuracy {
        with_history: errors(own.with_history),
        pointwise: errors(own.pointwise),
        hidden: own.hidden,
        measured: own.measured.map(errors),
    }
}

fn eigenvalue(own: v2::Eigenvalue) -> Eigenvalue {
    let kind = match own.kind {
        v2::Kind::Decaying => Kind::Decaying,
        v2::Kind::Steady => Kind::Steady,
        v2::Kind::Growing => Kind::Growing,
        v2::Kind::Driven => Kind::Driven,
    };
    Eigenvalue { kind, rate: complex(own.rate), sd: complex(own.sd) }
}

fn complex((re, im): v2::Complex) -> Complex64 {
    Complex64::new(re, im)
}
