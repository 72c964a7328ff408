//! From format 1 to format 2.

use super::mirror::Mirror;
use super::{v1, v2};
use crate::spectrum::{Coordinate, Mode};
use crate::text::run_name;

pub(super) fn migrate(old: v1::Model) -> v2::Model {
    v2::Model {
        summary: summary(old.summary),
        pictures: old.pictures.into_iter().map(picture).collect(),
        sets: old.sets.into_iter().map(sensor).collect(),
        joints: old.joints,
        links: Vec::new(),
        engine: match old.engine {
            v1::Engine::Paper(engine) => v2::Engine::Paper(engine),
            v1::Engine::Refined(model) => v2::Engine::Refined(model),
        },
    }
}

fn picture(old: v1::SetPicture) -> v2::SetPicture {
    let trace = |v1::Trace { run, channel, time, data, fit }| v2::Trace {
        run: run_name(&run).to_owned(),
        channel,
        time,
        data,
        fit,
        left_out: Vec::new(),
    };
    v2::SetPicture {
        set: old.set,
        labels: old.labels,
        points: old.points,
        states: old.states,
        joint_points: old.joint_points,
        joint_states: old.joint_states,
        traces: old.traces.into_iter().map(trace).collect(),
    }
}

fn sensor(old: v1::Sensor) -> v2::Sensor {
    v2::Sensor {
        unit: old.unit,
        codec: old.codec,
        residual: old.detail,
        accuracy: old.accuracy,
        samples: old.samples,
    }
}

fn summary(old: v1::Summary) -> v2::Summary {
    let method = match old.method {
        v1::Method::Auto | v1::Method::Refined => v2::Method::Refined,
        v1::Method::Paper => v2::Method::Paper,
    };
    v2::Summary {
        format_version: old.format_version,
        method,
        dynamics: old.dynamics,
        coordinates: old.coordinates,
        axes: old.axes,
        seconds_per_time_unit: old.seconds_per_time_unit,
        sets: old.sets.into_iter().map(|own| set(own, old.seconds_per_time_unit)).collect(),
        routes: old.routes.into_iter().map(route).collect(),
        warnings: old.warnings,
        advice: old.advice,
    }
}

fn set(old: v1::SetSummary, unit: Option<f64>) -> v2::SetSummary {
    v2::SetSummary {
        name: old.name,
        channels: old.channels,
        components: old.components,
        runs: old.runs,
        rows: old.rows,
        spikes: old.spikes,
        joint_rows: old.joint_rows,
        dt: old.dt,
        noise: old.noise,
        misfit: old.misfit,
        functions: old.functions,
        spectrum: spectrum(old.spectrum, unit),
    }
}

fn route(old: v1::RouteSummary) -> v2::RouteSummary {
    v2::RouteSummary {
        from: old.from,
        to: old.to,
        expected_error: old.expected_error,
        pooled_error: old.pooled_error,
        pointwise_error: old.pointwise_error,
        note: old.note,
        part: v2::Part::Dynamics,
        measured: false,
    }
}

fn spectrum(old: v1::Spectrum, unit: Option<f64>) -> v2::Spectrum {
    let coordinates = Vec::<Coordinate>::load(old.coordinates);
    v2::Spectrum {
        modes: coordinates.iter().map(|own| Mode::of(own).store()).collect(),
        shape_channels: Vec::new(),
        seconds_per_time_unit: unit,
        power: v2::Power::default(),
        stability: Vec::new(),
        set: old.set,
        dynamics: old.dynamics,
        coordinates: coordinates.store(),
        lines: old.lines,
        unexplained: old.unexplained,
    }
}
