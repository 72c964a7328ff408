//! The system with its parameters checked and its front found.

use std::f64::consts::TAU;

use num_complex::Complex64;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rayon::prelude::*;

use crate::equations::Equations;
use crate::front::Front;
use crate::{Error, LimitCycle, Parameters, Plan, Run};

/// The FitzHugh–Nagumo system at one choice of parameters.
#[derive(Clone, Debug)]
pub struct Simulator {
    equations: Equations,
    front: Front,
}

impl Simulator {
    /// Checks the parameters and finds the steady front.
    pub fn new(parameters: Parameters) -> Result<Self, Error> {
        let equations = Equations::new(parameters)?;
        Ok(Self { front: Front::find(&equations)?, equations })
    }

    /// `count` equally spaced places from one end of the interval to the other.
    pub fn grid(&self, count: usize) -> Vec<f64> {
        let spacing = self.equations.parameters.length / count.saturating_sub(1).max(1) as f64;
        (0..count).map(|place| place as f64 * spacing).collect()
    }

    /// The steady front, as a run of one sample.
    pub fn front(&self) -> Run {
        Run { states: vec![self.front.state], dt: 1.0, length: self.equations.parameters.length }
    }

    /// The eigenvalues of the linearisation about the front, by falling real part, the upper one of a pair first.
    pub fn eigenvalues(&self) -> &[Complex64] {
        &self.front.eigenvalues
    }

    /// Finds the limit cycle around an unstable front.
    pub fn limit_cycle(&self) -> Result<LimitCycle, Error> {
        LimitCycle::find(&self.equations, &self.front)
    }

    /// Simulates a batch of runs in parallel.
    pub fn runs(&self, plan: &Plan) -> Result<Vec<Run>, Error> {
        let _span = tracing::info_span!("simulate", runs = plan.count, samples = plan.samples).entered();
        plan.check()?;
        (0..plan.count).into_par_iter().map(|index| self.run(plan, index)).collect()
    }

    fn run(&self, plan: &Plan, index: usize) -> Result<Run, Error> {
        let mut random = ChaCha8Rng::seed_from_u64(plan.seed);
        random.set_stream(index as u64);
        let size = plan.kick.0 + (plan.kick.1 - plan.kick.0) * random.random::<f64>();
        let mut state = self.front.kicked(size, TAU * random.random::<f64>());
        let mut states = Vec::with_capacity(plan.samples);
        for sample in 0..plan.samples {
            state = self.equations.advance(state, if sample == 0 { plan.wait } else { plan.dt })?;
            states.push(state);
        }
        Ok(Run { states, dt: plan.dt, length: self.equations.parameters.length })
    }
}
