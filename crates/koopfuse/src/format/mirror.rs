//! Between the working types and those of the latest format. Every field is named, so a field that is added to one side
//! alone doesn't compile.

use std::sync::Arc;

use koopfuse_estimator::monitor::{Baseline, Habits, Limits, Relations};
use koopfuse_estimator::{Calibration, Target};

use koopfuse_drive::{Filter, Model as Drive, Response};
use koopfuse_repeat::{Course, Model as Repeat, Tie as CourseTie};
use koopfuse_schedule::{
    Curve, Instrument, Lens, Level, Line, Mode as ScheduledMode, Model as Scheduled, Reach, Tie, Way,
};

use super::v3;
use crate::contents::{Contents, Sensor};
use crate::engine::accuracy::{Accuracy, Errors};
use crate::engine::dynamics::Engine;
use crate::engine::link::{Carrier, Link};
use crate::engine::margin::Margin;
use crate::engine::paper;
use crate::engine::regression::Regression;
use crate::engine::residual::{Correction, ResidualRegression};
use crate::known::{Known, OperatingPoint};
use crate::picture::{SetPicture, Trace};
use crate::prepare::codec::{Codec, Projection};
use crate::prepare::joint::RawJoint;
use crate::spectrum::{Coordinate, Kind, Mode, Pole, Power, Rate, SpectralLine, Spectrum};
use crate::summary::{Axis, Candidate, Fitter, Method, Part, RouteSummary, SetSummary, Summary};
use crate::table::{Series, Table};

/// A working type with a stored counterpart. Loading checks nothing.
pub(super) trait Mirror {
    type Stored;
    fn store(&self) -> Self::Stored;
    fn load(stored: Self::Stored) -> Self;
}

macro_rules! as_they_are {
    ($($plain:ty),*) => {$(
        impl Mirror for $plain {
            type Stored = Self;
            fn store(&self) -> Self {
                self.clone()
            }
            fn load(stored: Self) -> Self {
                stored
            }
        }
    )*};
}

macro_rules! field_by_field {
    ($($working:ident = $stored:ident { $($field:ident),* })*) => {$(
        impl Mirror for $working {
            type Stored = v3::$stored;
            fn store(&self) -> Self::Stored {
                v3::$stored { $($field: self.$field.store()),* }
            }
            fn load(stored: Self::Stored) -> Self {
                Self { $($field: Mirror::load(stored.$field)),* }
            }
        }
    )*};
}

macro_rules! variant_by_variant {
    ($($name:ident { $($variant:ident),* })*) => {$(
        impl Mirror for $name {
            type Stored = v3::$name;
            fn store(&self) -> Self::Stored {
                match self { $(Self::$variant => v3::$name::$variant),* }
            }
            fn load(stored: Self::Stored) -> Self {
                match stored { $(v3::$name::$variant => Self::$variant),* }
            }
        }
    )*};
}

as_they_are!(
    bool,
    u32,
    usize,
    f64,
    String,
    [f64; 2],
    [f64; 3],
    [f64; 4],
    [String; 2],
    koopfuse_paired::Model
);

field_by_field! {
    Contents = Model { summary, pictures, sets, joints, engines, links }
    Link = Link { from, to, target, carriers, regression, drive, repeat, margin }
    Repeat = Repeat { source, target, tie, start }
    Course = Course { step, scale, values, scatter, rest, variances, spreads }
    CourseTie = CourseTie { shift, slopes, mean, covariance }
    Known = Known { name, low, high, value }
    OperatingPoint = OperatingPoint { conditions, number, mode }
    Margin = Margin { constant, reach }
    Reach = Reach { covariance }
    Curve = Curve { weights }
    Lens = Lens { pace, source, target, sloped }
    Level = Level { zero, size }
    Scheduled = Scheduled { conditions, modes, sets, ways }
    ScheduledMode = ScheduledMode { growth, frequency }
    Instrument = Instrument { lines, zeros, variances }
    Line = Line { size, largest, powers, shapes, wander }
    Way = Way { from, to, ties }
    Tie = Tie { gain, phase, variance }
    Drive = Drive { drives, source, target, correction, disturbance, share, missed, memory }
    Response = Response { step, filters }
    Filter = Filter { pole, weights }
    Series = Series { time, rows }
    Target = Target { variances, period }
    Carrier = Carrier { fitter, calibration }
    Calibration = Calibration { scale, added, risk, weight, is_heeded }
    Regression = Regression { past, present, both, lens }
    Candidate = Candidate { fitter, weight, error, note }
    Sensor = Sensor { unit, codec, residual, accuracy, samples, baseline, excerpts }
    Baseline = Baseline { step, block, channels, relations }
    Habits = Habits { range, longest_rest, predictor, own, peers, limits }
    Limits = Limits { size, erratic, apart, steps }
    Relations = Relations { taps, precision }
    Codec = Codec { centre, spread, live, weights, projection, padded }
    Projection = Projection { axes, variances, remainder, stray_limit }
    ResidualRegression = ResidualRegression { correction, noise, leftover, corrected }
    Correction = Correction { coefficients, span }
    Accuracy = Accuracy { with_history, pointwise, hidden }
    Errors = Errors { worst, pooled }
    RawJoint = Joint { time, sets }
    Summary = Summary {
        format_version, method, dynamics, coordinates, axes, seconds_per_time_unit, sets, routes, conditions, inputs, warnings,
        advice
    }
    Axis = Axis { name, coordinate, is_angle }
    SetSummary = SetSummary {
        name, channels, components, runs, rows, spikes, joint_rows, dt, noise, misfit, functions, spectrum
    }
    RouteSummary = RouteSummary { from, to, expected_error, pooled_error, pointwise_error, note, part, measured, candidates }
    Spectrum = Spectrum {
        set, dynamics, coordinates, lines, unexplained, modes, shape_channels, seconds_per_time_unit, power, stability,
        conditions, operating_points
    }
    Mode = Mode { frequency, frequency_sd, damping, damping_sd, share, shape }
    Power = Power { resolution, density }
    Pole = Pole { order, eigenvalue, is_stable }
    SpectralLine = SpectralLine { eigenvalue, residual, is_coordinate }
    Coordinate = Coordinate { kind, eigenvalue, sd }
    Rate = Rate { re, im }
    SetPicture = SetPicture { set, labels, points, states, joint_points, joint_states, traces }
    Trace = Trace { run, channel, time, data, fit, left_out }
}

variant_by_variant! {
    Method { Auto, Paper, Refined, Paired }
    Part { Dynamics, Corrected, Paired }
    Fitter { Nonlinear, Modes, Regression, Published, Scheduled, Drive, Repeat }
    Kind { Real, Angle, Pair }
}

impl Mirror for Engine {
    type Stored = v3::Engine;

    fn store(&self) -> v3::Engine {
        match self {
            Engine::Paper(paper::Engine { model, steps }) => {
                v3::Engine::Paper(Box::new(v3::Paper { model: (**model).clone(), steps: steps.clone() }))
            }
            Engine::Refined(model) => v3::Engine::Refined(model.clone()),
            Engine::Modal(model) => v3::Engine::Modal(model.clone()),
            Engine::Scheduled(model) => v3::Engine::Scheduled(Scheduled::store(model)),
        }
    }

    fn load(stored: v3::Engine) -> Self {
        match stored {
            v3::Engine::Paper(own) => {
                Engine::Paper(paper::Engine { model: Arc::new(own.model), steps: own.steps })
            }
            v3::Engine::Refined(model) => Engine::Refined(model),
            v3::Engine::Modal(model) => Engine::Modal(model),
            v3::Engine::Scheduled(model) => Engine::Scheduled(Arc::new(Scheduled::load(model))),
        }
    }
}

impl Mirror for Table {
    type Stored = v3::Table;

    fn store(&self) -> v3::Table {
        v3::Table { width: self.width(), values: self.values().to_vec() }
    }

    fn load(stored: v3::Table) -> Self {
        Table::unchecked(stored.width, stored.values)
    }
}

impl<T: Mirror> Mirror for Vec<T> {
    type Stored = Vec<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.iter().map(T::store).collect()
    }

    fn load(stored: Self::Stored) -> Self {
        stored.into_iter().map(T::load).collect()
    }
}

impl<T: Mirror> Mirror for Option<T> {
    type Stored = Option<T::Stored>;

    fn store(&self) -> Self::Stored {
        self.as_ref().map(T::store)
    }

    fn load(stored: Self::Stored) -> Self {
        stored.map(T::load)
    }
}

impl<T: Mirror> Mirror for (usize, T) {
    type Stored = (usize, T::Stored);

    fn store(&self) -> Self::Stored {
        (self.0, self.1.store())
    }

    fn load(stored: Self::Stored) -> Self {
        (stored.0, T::load(stored.1))
    }
}
