//! The form of model file format 2, which is the first to hold linear modes. It is frozen.

use serde::{Deserialize, Serialize};

/// The real and the imaginary part.
pub(super) type Complex = (f64, f64);
/// The entries column after column, the number of rows, and the number of columns.
pub(super) type Matrix = (Vec<f64>, usize, usize);

#[derive(Serialize, Deserialize)]
pub(super) struct Model {
    pub sets: Vec<Dynamics>,
    /// For each source, for each target.
    pub links: Vec<Link>,
    pub coordinates: Vec<Eigenvalue>,
    /// For each set, where each coordinate stands among its poles.
    pub places: Vec<Vec<Option<usize>>>,
    /// For each set, what its modes leave besides white noise, relative to its spread.
    pub unexplained: Vec<f64>,
}

/// The state is the real and imaginary part of each pole's amplitude.
#[derive(Serialize, Deserialize)]
pub(super) struct Dynamics {
    pub rates: Vec<Complex>,
    /// The time over which `forcing` adds up.
    pub step: f64,
    /// How many recorded rows make a step. `noise` is that of their mean.
    pub thinning: usize,
    /// Channels by states.
    pub observation: Matrix,
    /// The covariances of the process noise and of the measurement noise.
    pub forcing: Matrix,
    pub noise: Matrix,
    /// The mean products of the states over the runs.
    pub moment: Matrix,
    /// The mean square of each state at the start of a run.
    pub start: Vec<f64>,
    /// What each channel reads at rest.
    pub zero: Vec<f64>,
    /// The summed variance of the channels' innovations.
    pub innovation: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Link {
    pub ties: Vec<Tie>,
    /// For filtered states, and for smoothed ones.
    pub outputs: [Output; 2],
    /// Covariances in the target's channels: of the error of the ties and the model, and of the poles that have no tie.
    pub doubt: Matrix,
    pub unseen: Matrix,
    pub accuracy: Accuracy,
}

/// The amplitude of the target's pole `to` is that of the source's pole `from` times `factor`.
#[derive(Serialize, Deserialize)]
pub(super) struct Tie {
    pub from: usize,
    pub to: usize,
    pub factor: Complex,
    pub variance: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Output {
    /// Target channels by source states, and by source channels.
    pub states: Matrix,
    pub direct: Matrix,
    /// The mean square of what this adds to the ties.
    pub reach: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Accuracy {
    pub with_history: Errors,
    pub pointwise: Errors,
    pub hidden: bool,
    pub measured: Option<Errors>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Errors {
    pub worst: f64,
    pub pooled: f64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Eigenvalue {
    pub kind: Kind,
    pub rate: Complex,
    pub sd: Complex,
}

#[derive(Serialize, Deserialize)]
pub(super) enum Kind {
    Decaying,
    Steady,
    Growing,
    Driven,
}
