//! Estimates with hindsight: the smoother, linearised about the path that the filter took.

use koopfuse_statespace::{Dynamics, Gaussian, Measurement, Observation, Smoother, Transition};

use super::Tracker;
use super::belief::Belief;
use super::jacobian::Jacobian;
use crate::dynamics::{Sensitivity, State, Stepper};
use crate::model::Parts;
use crate::observation::{Stack, inflation};
use crate::{Doubt, Reading};

/// What the filter made of one row.
struct Filtered {
    time: f64,
    cells: Vec<f64>,
    best: Option<Belief>,
    doubt: Option<Doubt>,
    /// Whether the filter lost its track here, or had none.
    is_start: bool,
}

/// The rows of one unbroken track.
struct Stretch<'a> {
    parts: &'a Parts,
    stack: &'a Stack,
    rows: &'a [Filtered],
    /// The state about which each row is linearised, with angles that don't wrap.
    path: Vec<State>,
    stepper: Stepper,
    /// Each channel's set, and its number there.
    channels: Vec<(usize, usize)>,
    jacobians: Vec<Jacobian>,
}

impl Tracker {
    /// Estimates each of a block of rows from all of them, and hands over the readings in order. `rows` holds what
    /// [`push`](Self::push) takes, for each of `times` in turn. The history is forgotten first.
    ///
    /// Unlike `push`, this allocates, in proportion to the block.
    pub fn smooth(&mut self, times: &[f64], rows: &[f64], mut visit: impl FnMut(Reading)) {
        self.reset();
        let width = rows.len() / times.len().max(1);
        let filter = |(&time, row): (&f64, &[f64])| {
            let doubt = self.push(Some(time).filter(|time| time.is_finite()), row).doubt;
            let (cells, best) = (self.row.clone(), self.filter.beliefs.first().cloned());
            Filtered { time, cells, is_start: self.filter.has_started() || best.is_none(), best, doubt }
        };
        let filtered: Vec<Filtered> = times.iter().zip(rows.chunks_exact(width.max(1))).map(filter).collect();
        for rows in filtered.chunk_by(|before, row| !row.is_start && before.best.is_some()) {
            let (parts, observer) = (&*self.model.0, &self.filter.observer);
            let smoothed = Stretch::new(parts, &observer.stack, &observer.sets, rows)
                .map(|stretch| stretch.smooth(&self.filter.widest));
            for (index, row) in rows.iter().enumerate() {
                self.filter.beliefs.truncate(0);
                let (beliefs, stack) = (&mut self.filter.beliefs, &self.filter.observer.stack);
                if let Some(best) = &row.best {
                    let belief = beliefs.spawn(stack, stack.dimension(), &best.state, &State::zeros());
                    *belief = Belief { weight: 1.0, ..best.clone() };
                    if let Some(state) = smoothed.as_ref().map(|states| &states[index]) {
                        belief.gaussian.copy_from(state);
                        belief.move_to(
                            &self.model.0.flow.layout,
                            stack,
                            stack.unpack(|place| state.mean()[place]),
                        );
                    }
                }
                // Later rows settle which state it was, but they don't excuse a row that fitted none.
                let is_settled = smoothed.is_some()
                    && matches!(row.doubt, Some(Doubt::Ambiguous | Doubt::Vague | Doubt::Outside));
                visit(self.read(row.doubt.filter(|_| !is_settled)));
            }
        }
        self.reset();
    }
}

impl<'a> Stretch<'a> {
    /// `None` unless the filter came to be sure of its track. The rows before that are reached by the flow, backwards.
    fn new(parts: &'a Parts, stack: &'a Stack, sets: &[usize], rows: &'a [Filtered]) -> Option<Self> {
        let is_sure = |row: &Filtered| {
            row.best.as_ref().is_some_and(|best| best.weight > 0.99)
                && !matches!(row.doubt, Some(Doubt::Vague))
        };
        let (sure, flow) = (rows.iter().position(is_sure).filter(|_| rows.len() > 1)?, &parts.flow);
        let (mut stepper, times) = (
            Stepper::new(flow, Sensitivity::None),
            rows[..=sure].iter().map(|row| row.time).collect::<Vec<_>>(),
        );
        let mut path = stepper.trace(&rows[sure].best.as_ref()?.state, times[sure], &times);
        for pair in rows[sure..].windows(2) {
            let expected = stepper.advance(path.last()?, pair[1].time - pair[0].time);
            path.push(expected + flow.layout.difference(&pair[1].best.as_ref()?.state, &expected));
        }
        let channels = sets
            .iter()
            .flat_map(|&set| (0..parts.sensors[set].noise.len()).map(move |own| (set, own)))
            .collect();
        let (stepper, jacobians) =
            (Stepper::new(flow, Sensitivity::Start), parts.sensors.iter().map(Jacobian::new).collect());
        Some(Self { parts, stack, rows, path, stepper, channels, jacobians })
    }

    /// Each row's state. The second pass is linearised about the first one's result.
    fn smooth(mut self, widest: &State) -> Vec<Gaussian> {
        let last = self.rows.last().and_then(|row| row.best.as_ref());
        let (stack, dimension) =
            (self.stack, last.map_or(self.stack.least_dimension, |best| best.gaussian.dimension()));
        let (mut smoother, mut prior) =
            (Smoother::new(dimension, stack.slots.len()), Gaussian::new(dimension));
        let mut states = vec![prior.clone(); self.rows.len()];
        for with_covariance in [false, true] {
            stack.start(&mut prior, dimension, &self.path[0], &widest.map(|sd| sd.min(0.3)));
            for (channel, places) in
                stack.channels.iter().enumerate().filter(|(_, places)| places.zero < dimension)
            {
                prior.add_variance(
                    places.zero,
                    last.map_or(0.0, |best| stack.zero(channel, best.gaussian.mean()).powi(2)),
                );
            }
            smoother.run(&prior, &mut self, states.len());
            smoother.visit(with_covariance, |row, state| states[row].copy_from(state));
            self.path = states.iter().map(|state| stack.unpack(|place| state.mean()[place])).collect();
        }
        states
    }
}

impl Dynamics for Stretch<'_> {
    fn advance(&mut self, row: usize, mean: &mut [f64], step: &mut Transition) {
        let (before, span) = (&self.path[row - 1], self.rows[row].time - self.rows[row - 1].time);
        let (state, jet) = (self.stepper.advance(before, span), &self.stepper.jet);
        let moved = self
            .stack
            .slots
            .iter()
            .zip(&*mean)
            .fold(state, |sum, (&slot, at)| sum + jet[1 + slot] * (at - before[slot]));
        self.stack.pack(&moved, mean);
        self.stack.describe(&state, &jet[1..], span, mean, step);
    }
}

impl Observation for Stretch<'_> {
    fn channels(&self) -> usize {
        self.channels.len()
    }

    fn observe(
        &mut self,
        row: usize,
        channel: usize,
        state: &Gaussian,
        slopes: &mut [f64],
    ) -> Option<Measurement> {
        let ((set, own), at) = (self.channels[channel], &self.path[row]);
        let (sensor, jacobian) = (&self.parts.sensors[set], &mut self.jacobians[set]);
        if own == 0 {
            jacobian.look(sensor, at, true);
        }
        let cell = Some(self.rows[row].cells[channel]).filter(|cell| cell.is_finite())?;
        let swing = jacobian.values[own] - sensor.decoder[(0, own)];
        self.stack.jacobian(
            channel,
            swing,
            &jacobian.slopes[own],
            self.stack.gain(channel, state.mean()),
            slopes,
        );
        let origin = self.stack.slots.iter().map(|&slot| at[slot]).chain(std::iter::repeat(0.0));
        let moved: f64 = slopes
            .iter()
            .zip(state.mean())
            .zip(origin)
            .map(|((slope, mean), origin)| slope * (mean - origin))
            .sum();
        let interval =
            row.checked_sub(1).map_or(f64::INFINITY, |before| self.rows[row].time - self.rows[before].time);
        let noise = sensor.reading_noise(own, sensor.coverage.roughness[sensor.coverage.cell(at)]);
        let (innovation, variance) =
            (cell - jacobian.values[own] - moved, noise.effective((interval / sensor.step).max(1e-9)));
        let known = state.covariance_along(slopes, slopes).max(0.0);
        Some(Measurement {
            innovation,
            variance: variance
                + (known + variance) * (inflation(innovation * innovation, known + variance) - 1.0),
        })
    }
}
