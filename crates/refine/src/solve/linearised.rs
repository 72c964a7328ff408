//! One view as a linear state-space model, in the state's departure from its fitted path.

use koopfuse_statespace::{Dynamics, Gaussian, Measurement, Observation, Transition};

use super::{Days, Problem, Track, View};
use crate::dynamics::{PACES, SLOTS, Sensitivity, State, Stepper};
use crate::observation::{Decoding, Disturbances, Stack, inflation};

/// The fitted path is within about this of the truth at a run's start, so that a prior of this width says nothing.
const VAGUE: f64 = 0.3;

/// The path at one row.
pub(super) struct Node {
    pub time: f64,
    pub state: State,
    /// Where the flow takes the previous node, less `state`, and then its derivatives.
    jet: [State; 1 + SLOTS],
}

/// One channel at one row.
struct Cell {
    miss: f64,
    swing: f64,
    slope: State,
}

pub(super) struct Linearised {
    pub nodes: Vec<Node>,
    cells: Vec<Cell>,
}

/// A view under given variances.
pub(super) struct Model<'a> {
    pub view: &'a Linearised,
    pub stack: &'a Stack,
    pub disturbances: &'a Disturbances,
}

impl Linearised {
    /// Takes one row in `stride`, as recorded.
    pub fn new(problem: &Problem, track: &Track, view: &View, stride: usize) -> Self {
        let (flow, member, run) = (&problem.flow, &problem.members[view.set], &view.recorded);
        let times: Vec<f64> = run.time().iter().copied().step_by(stride).collect();
        let (mut stepper, states) = (Stepper::new(flow, Sensitivity::Start), track.states(flow, &times));
        let mut nodes = Vec::<Node>::with_capacity(times.len());
        for (&time, &state) in times.iter().zip(&states) {
            let (before, since) = nodes.last().map_or((state, time), |node| (node.state, node.time));
            let jump = stepper.advance(&before, time - since) - state;
            let jet = std::array::from_fn(|column| if column == 0 { jump } else { stepper.jet[column] });
            nodes.push(Node { time, state, jet });
        }
        let readings = (0..times.len()).flat_map(|index| run.row(index * stride).iter().enumerate());
        let cell = |((fitted, slope), (channel, value)): ((f64, State), (usize, &f64))| Cell {
            miss: value - fitted,
            swing: fitted - member.decoder[(0, channel)],
            slope,
        };
        let fitted = Decoding::new(&member.basis, &member.decoder, None).slopes(&states);
        let cells = fitted.into_iter().zip(readings).map(cell).collect();
        Self { nodes, cells }
    }
}

impl Model<'_> {
    pub fn prior(&self) -> Gaussian {
        let (mut prior, mut sds) = (Gaussian::new(self.stack.dimension()), State::repeat(VAGUE));
        PACES.iter().zip(Days::USUAL).for_each(|(&slot, sd)| sds[slot] = sd);
        self.stack.start(&mut prior, self.stack.dimension(), &State::zeros(), &sds);
        prior
    }
}

impl Dynamics for Model<'_> {
    fn advance(&mut self, row: usize, mean: &mut [f64], step: &mut Transition) {
        let (Node { time, state, jet }, before) = (&self.view.nodes[row], self.view.nodes[row - 1].time);
        let moved =
            self.stack.slots.iter().zip(&*mean).fold(jet[0], |sum, (slot, at)| sum + jet[1 + slot] * *at);
        self.stack.pack(&moved, mean);
        self.stack.describe(state, &jet[1..], time - before, mean, step);
    }
}

impl Observation for Model<'_> {
    fn channels(&self) -> usize {
        self.disturbances.channels.len()
    }

    fn observe(
        &mut self,
        row: usize,
        channel: usize,
        state: &Gaussian,
        jacobian: &mut [f64],
    ) -> Option<Measurement> {
        let Cell { miss, swing, slope } = &self.view.cells[row * self.channels() + channel];
        self.stack.jacobian(channel, *swing, slope, 0.0, jacobian);
        let innovation = miss - jacobian.iter().zip(state.mean()).map(|(slope, at)| slope * at).sum::<f64>();
        let (white, square) = (self.disturbances.channels[channel].white, innovation * innovation);
        if inflation(square, white) == 1.0 {
            return Some(Measurement { innovation, variance: white });
        }
        let known = state.covariance_along(jacobian, jacobian);
        Some(Measurement { innovation, variance: (known + white) * inflation(square, known + white) - known })
    }
}
