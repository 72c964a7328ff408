//! From format 2 to format 3.

use super::mirror::Mirror;
use super::{v2, v3};
use crate::summary::Summary;

/// It fails if a link is damaged.
pub(super) fn migrate(old: v2::Model) -> Result<v3::Model, &'static str> {
    let (engine, fitter) = match old.engine {
        v2::Engine::Paper(own) => (Some(v3::Engine::Paper(own)), None),
        v2::Engine::Refined(own) => (Some(v3::Engine::Refined(own)), Some(v3::Fitter::Nonlinear)),
        v2::Engine::Modal(own) => (Some(v3::Engine::Modal(own)), Some(v3::Fitter::Modes)),
        v2::Engine::Paired => (None, None),
    };
    let summary = Summary::load(summary(old.summary));
    let link = |own: v2::Link| {
        let projection = &old
            .sets
            .get(own.to)
            .filter(|_| own.from < summary.sets.len())
            .ok_or("a link has no such set")?
            .codec
            .projection;
        let variances =
            projection.as_ref().map_or(vec![1.0; own.unexplained.len()], |own| own.variances.clone());
        let target = v3::Target { variances, period: summary.period(own.from) };
        link(own, fitter, target)
    };
    Ok(v3::Model {
        links: old.links.into_iter().map(link).collect::<Result<_, _>>()?,
        summary: summary.store(),
        pictures: old.pictures,
        sets: old.sets.into_iter().map(sensor).collect(),
        joints: old.joints,
        engines: engine.into_iter().collect(),
    })
}

fn link(old: v2::Link, dynamics: Option<v3::Fitter>, target: v3::Target) -> Result<v3::Link, &'static str> {
    let causal = old.past.as_ref().or(old.present.as_ref());
    // Dynamics carried a route alone, or with a regression and their measured miss. If that has no blend, they were blind to it.
    let missed =
        causal.map_or(old.unexplained.clone(), |own| own.blends.iter().map(|blend| blend.dynamics).collect());
    let carrier = |fitter, added: Vec<f64>| v3::Carrier {
        fitter,
        calibration: v3::Calibration { scale: 1.0, risk: added.clone(), added, weight: 1.0, is_heeded: true },
    };
    let mut carriers =
        Vec::from_iter(dynamics.filter(|_| !missed.is_empty()).map(|fitter| carrier(fitter, missed)));
    carriers.extend(causal.map(|_| carrier(v3::Fitter::Regression, vec![0.0; old.unexplained.len()])));
    let [present, past, both] =
        [old.present, old.past, old.both].map(|own| own.map(|own| own.model.try_into()).transpose());
    let (mut present, both) = (present?, both?);
    let regression =
        past?.or_else(|| present.take()).map(|past| v3::Regression { past, present, both, lens: None });
    Ok(v3::Link {
        from: old.from,
        to: old.to,
        target,
        carriers,
        regression,
        drive: None,
        repeat: None,
        margin: v3::Margin::default(),
    })
}

fn sensor(old: v2::Sensor) -> v3::Sensor {
    let v2::Codec { centre, spread, live, weights, projection } = old.codec;
    v3::Sensor {
        unit: old.unit,
        codec: v3::Codec { centre, spread, live, weights, projection, padded: Vec::new() },
        residual: old.residual,
        accuracy: old.accuracy,
        samples: old.samples,
        baseline: None,
        excerpts: Vec::new(),
    }
}

fn summary(old: v2::Summary) -> v3::Summary {
    v3::Summary {
        format_version: old.format_version,
        method: old.method,
        dynamics: old.dynamics,
        coordinates: old.coordinates,
        axes: old.axes,
        seconds_per_time_unit: old.seconds_per_time_unit,
        sets: old.sets.into_iter().map(set).collect(),
        conditions: Vec::new(),
        inputs: Vec::new(),
        routes: old.routes.into_iter().map(route).collect(),
        warnings: old.warnings,
        advice: old.advice,
    }
}

fn route(old: v2::RouteSummary) -> v3::RouteSummary {
    let v2::RouteSummary { from, to, expected_error, pooled_error, pointwise_error, note, part, measured } =
        old;
    v3::RouteSummary {
        from,
        to,
        expected_error,
        pooled_error,
        pointwise_error,
        note,
        part,
        measured,
        candidates: Vec::new(),
    }
}

fn set(old: v2::SetSummary) -> v3::SetSummary {
    let v2::SetSummary {
        name,
        channels,
        components,
        runs,
        rows,
        spikes,
        joint_rows,
        dt,
        noise,
        misfit,
        functions,
        spectrum,
    } = old;
    let v2::Spectrum {
        set,
        dynamics,
        coordinates,
        lines,
        unexplained,
        modes,
        shape_channels,
        seconds_per_time_unit,
        power,
        stability,
    } = spectrum;
    let (conditions, operating_points) = Default::default();
    let spectrum = v3::Spectrum {
        set,
        dynamics,
        coordinates,
        lines,
        unexplained,
        modes,
        shape_channels,
        seconds_per_time_unit,
        power,
        stability,
        conditions,
        operating_points,
    };
    v3::SetSummary {
        name,
        channels,
        components,
        runs,
        rows,
        spikes,
        joint_rows,
        dt,
        noise,
        misfit,
        functions,
        spectrum,
    }
}
