//! One set's part of a model.

use koopfuse_series::typical_step;
use nalgebra::DMatrix;

use super::{Coverage, DRAWS};
use crate::dynamics::{Layout, MAX_AXES, State};
use crate::observation::{Basis, Channel, Dial, Disturbances, Noise};
use crate::screen::{Copied, Screened};
use crate::solve::{Folds, Problem};

const FOLDS: usize = 4;
/// Leaving out the outermost run makes the rest extrapolate, which a trusted estimate never does. So a held-out
/// misfit counts for no more than this multiple of the variance left in the fit.
const MOST_OPTIMISM: f64 = 4.0;
/// No cell is believed to be smoother than this share of the set's misfit.
const SMOOTHEST: f64 = 0.2;
/// Far more channels than any set is fitted with.
const WIDEST: usize = 256;
/// A decoder only guesses where its standard deviation is this many times the stated error, and this share of the spread.
const GUESS: (f64, f64) = (4.0, 0.1);
/// In place of a group, this marks an axis as hum: a source has it, and a target is estimated without. No fit sets it,
/// but a released model file may have it.
pub(crate) const HUM: usize = u32::MAX as usize;
/// The limits of a channel that says nothing as a source.
const UNHEARD: (f64, f64) = (0.0, 0.0);

#[derive(Clone, Debug)]
pub(crate) struct Sensor {
    pub basis: Basis,
    /// A row for each function and a column for each channel.
    pub decoder: DMatrix<f64>,
    /// How each draw moves the decoder, draw after draw.
    pub deviations: Vec<f32>,
    /// What the decoder leaves of each channel, its zero and gain included.
    pub noise: Vec<Noise>,
    /// The interval between the rows that `noise` was measured on.
    pub step: f64,
    pub coverage: Coverage,
    pub ridge: Vec<f64>,
    /// Two sets agree on an axis if they have the same number for it.
    pub groups: [usize; MAX_AXES],
    /// The process noise that its runs show.
    pub wander: State,
    pub disturbances: Option<Disturbances>,
    /// Each channel's lowest and highest recorded value, and the values at which it saturates.
    pub range: Vec<(f64, f64)>,
    pub limits: Vec<(f64, f64)>,
    /// For each source, the variance that its route adds to each channel beyond the posterior's. It may be empty.
    pub excess: Vec<Vec<f64>>,
    /// The channels that wrap round. All the other fields are about the opened channels.
    pub dials: Vec<Dial>,
}

impl Sensor {
    /// The sensor as fitted, with no uncertainty of its own.
    pub fn of(problem: &Problem, set: usize) -> Self {
        let member = &problem.members[set];
        let loosest = |term: usize| {
            (0..member.width())
                .map(|channel| member.ridge[(term, channel)] * member.variance[channel])
                .fold(f64::INFINITY, f64::min)
        };
        let noise = |(channel, noise): (usize, &Noise)| {
            let baseline = member
                .disturbances
                .as_ref()
                .map_or(0.0, |own| own.gain.start + own.channels[channel].zero.start);
            Noise { structured: noise.structured + baseline, ..*noise }
        };
        let range = |channel: usize| {
            let values = problem
                .views(set)
                .flat_map(|(_, view)| (0..view.run.rows()).map(|row| view.recorded.row(row)[channel]));
            values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
        };
        Self {
            wander: member.disturbances.as_ref().map_or(State::zeros(), |own| own.wander),
            disturbances: member.disturbances.clone(),
            range: (0..member.width()).map(range).collect(),
            limits: vec![(f64::MIN, f64::MAX); member.width()],
            excess: Vec::new(),
            dials: Vec::new(),
            basis: member.basis.clone(),
            decoder: member.decoder.clone(),
            deviations: Vec::new(),
            noise: member.noise.iter().enumerate().map(noise).collect(),
            step: typical_step(problem.runs(set).map(|(_, view)| &*view.run)),
            coverage: Coverage::of(problem, set),
            ridge: (0..member.basis.size()).map(loosest).collect(),
            groups: [0; MAX_AXES],
        }
    }

    /// Gives it back the channels that were left out of the fit. Those that are no copies are white noise, of a spread of one.
    pub fn widen(&mut self, set: &Screened) {
        let size = self.basis.size();
        for channel in (0..set.width).filter(|channel| !set.live.contains(channel)) {
            let copy = set.copies.iter().find(|copy| copy.channel == channel);
            let Copied { of, sign, .. } = copy.copied().unwrap_or(Copied { channel, of: 0, sign: 0.0 });
            for draw in (0..DRAWS).rev() {
                let place = |channel: usize| (draw * self.noise.len() + channel) * size;
                let modes: Vec<f32> =
                    self.deviations[place(of)..][..size].iter().map(|mode| sign as f32 * mode).collect();
                self.deviations.splice(place(channel)..place(channel), modes);
            }
            let modes = self.decoder.column(of) * sign;
            self.decoder = self.decoder.clone().insert_column(channel, 0.0);
            self.decoder.set_column(channel, &modes);
            let ends = [self.range[of].0, self.range[of].1].map(|end| sign * end);
            self.range.insert(channel, (ends[0].min(ends[1]), ends[0].max(ends[1])));
            self.noise.insert(channel, copy.map_or(Noise::white(1.0), |_| self.noise[of]));
            self.limits.insert(channel, UNHEARD);
            self.excess.iter_mut().for_each(|each| each.insert(channel, sign * sign * each[of]));
            self.disturbances
                .iter_mut()
                .for_each(|own| own.channels.insert(channel, Channel { white: 1.0, ..Channel::default() }));
        }
        self.dials.clone_from(&set.dials);
    }

    /// Marks as unvisited the cells in which the decoder is far less sure than the `stated` error. Decays alone keep to a thin
    /// wedge, of which a cell's middle says nothing.
    pub fn disown_guesses(&mut self, stated: f64) {
        let (size, amplitudes, most) =
            (self.basis.size(), self.coverage.ranges.len(), (GUESS.0 * stated).max(GUESS.1));
        let draws = DMatrix::from_iterator(
            size,
            self.deviations.len() / size,
            self.deviations.iter().map(|&mode| f64::from(mode)),
        );
        for cell in (0..self.coverage.visited.len()).filter(|_| (1..self.basis.axes()).contains(&amplitudes))
        {
            let angles = |step: u32| {
                State::from_fn(|axis, _| 0.9 * f64::from(step) * (axis + 1).saturating_sub(amplitudes) as f64)
            };
            let turn: Vec<State> = (0..7).map(|step| self.coverage.centre(cell) + angles(step)).collect();
            let moves = draws.tr_mul(&self.basis.design(&turn));
            self.coverage.visited[cell] &= moves.norm_squared() < most * most * moves.len() as f64;
        }
    }

    /// Whether a channel is passed over in a source.
    pub fn is_unheard(&self, channel: usize) -> bool {
        self.limits[channel] == UNHEARD
    }

    /// Some figure of each recorded channel, from that of each opened one.
    pub fn recorded(&self, sd: impl Fn(&Noise) -> f64) -> Vec<f64> {
        let mut sds: Vec<f64> = self.noise.iter().map(sd).collect();
        let sines = sds.split_off(sds.len() - self.dials.len());
        for (dial, sine) in self.dials.iter().zip(sines) {
            sds[dial.channel] =
                sds[dial.channel].hypot(sine) * dial.turn / (std::f64::consts::TAU * dial.radius);
        }
        sds
    }

    /// The noise of a channel that the filter has no state for.
    pub fn reading_noise(&self, channel: usize, roughness: f64) -> Noise {
        let noise = self.noise[channel];
        let Some(own) = &self.disturbances else {
            return Noise { structured: roughness * noise.structured, ..noise };
        };
        let white = own.channels[channel].white;
        Noise {
            white: white.min(noise.white),
            structured: (white - noise.white).max(0.0),
            memory: own.step / self.step,
        }
    }

    pub fn is_sound(&self, layout: &Layout) -> bool {
        let (size, width) = (self.basis.size(), self.noise.len());
        let variances = self.noise.iter().flat_map(|noise| [noise.white, noise.structured, noise.memory]);
        let disturbances = self.disturbances.iter().flat_map(|own| {
            let channels = own
                .channels
                .iter()
                .flat_map(|own| [own.white, own.coloured, own.zero.start, own.zero.diffusion]);
            channels.chain([own.gain.start, own.gain.diffusion, own.memory.recip(), own.step / self.step])
        });
        let variances = variances
            .chain(disturbances)
            .chain(self.wander.iter().chain(self.excess.iter().flatten()).copied());
        self.basis.shape.layout == *layout
            && self.disturbances.as_ref().is_none_or(|own| own.channels.len() == width)
            && [&self.range, &self.limits]
                .iter()
                .all(|each| each.len() == width && each.iter().all(|(low, high)| low <= high))
            && self.dials.iter().all(|dial| dial.is_sound(width.saturating_sub(self.dials.len())))
            && self.excess.iter().all(|each| each.len() == width)
            && (1..=WIDEST).contains(&width)
            && self.decoder.shape() == (size, width)
            && self.deviations.len() == DRAWS * size * width
            && self.ridge.len() == size
            && self.coverage.is_sound(layout.amplitudes().len())
            && variances.chain([self.step]).all(|value| (0.0..f64::INFINITY).contains(&value))
    }

    /// Measures the structured misfit again on rows that the decoder hasn't seen, and cell by cell.
    pub fn hold_out(&mut self, problem: &Problem, set: usize) -> Option<()> {
        let (width, paths) = (problem.members[set].width(), problem.paths(set));
        let inside = problem.held_out_residuals(set, &paths, Folds::None)?;
        let held_out = problem.held_out_residuals(set, &paths, Folds::among(paths.len(), FOLDS))?;

        // Products of neighbouring residuals leave out the white noise.
        let mut sums = vec![(0.0, [0.0; 2]); self.coverage.roughness.len()];
        for ((inside, held_out), path) in inside.iter().zip(&held_out).zip(&paths) {
            for (row, state) in path.iter().enumerate().skip(1) {
                let (rows, shared) = &mut sums[self.coverage.cell(state)];
                *rows += 1.0;
                for (shared, misses) in shared.iter_mut().zip([inside, held_out]) {
                    *shared += (0..width)
                        .map(|channel| misses[row * width + channel] * misses[(row - 1) * width + channel])
                        .sum::<f64>()
                        / width as f64;
                }
            }
        }
        let structured = self.noise.iter().map(|noise| noise.structured).sum::<f64>() / width as f64;
        let fitted = Noise { structured, ..problem.misfit(set) };
        if fitted.total() > 0.0 {
            let local = |&(rows, [inside, held_out]): &(f64, [f64; 2])| {
                // Twenty rows at the set's own level steady the cells that few runs visit.
                let level = |sum: f64| (sum + 20.0 * fitted.structured) / (rows + 20.0);
                let chance = 2.0 * fitted.white / ((rows + 20.0) * width as f64).sqrt();
                let found = level(held_out).min(MOST_OPTIMISM * level(inside)).max(level(inside));
                found - (found - fitted.structured).clamp(-chance, chance)
            };
            let rows: f64 = sums.iter().map(|cell| cell.0).sum();
            let overall =
                (sums.iter().map(|cell| cell.0 * local(cell)).sum::<f64>() / rows).max(fitted.structured);
            if overall > 0.0 {
                self.coverage.roughness =
                    sums.iter().map(|cell| (local(cell) / overall).max(SMOOTHEST)).collect();
            }
            // Structure at a few amplitudes may not show in the set as a whole.
            for noise in &mut self.noise {
                noise.structured = overall
                    * if fitted.structured > 0.0 {
                        noise.structured / fitted.structured
                    } else {
                        noise.white / fitted.white
                    };
            }
        }
        Some(())
    }
}
