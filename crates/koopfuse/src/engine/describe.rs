//! Which description of one set to believe. The candidate that estimates best need not be the true one.
//!
//! The simplest stands: a plain form that leaves only noise, then a fitter's coordinates as far as the course of the runs' size
//! bears them out, and last the mere outline of the motion.

use koopfuse_describe::{self as describe, Course, Envelope, Wander};
use koopfuse_modal::Character;
use koopfuse_series::Run;
use num_complex::Complex64;

use super::findings::{Eigenvalues, Linear, Outcome};
use super::task::{InFull, Task};
use super::{modal, paper, refined, scheduled};
use crate::hints::Dynamics;
use crate::prepare::set::Prepared;
use crate::spectrum::{Coordinate, Kind, Rate};
use crate::summary::Method;

/// A description that leaves more than this shows no more than the outline of a signal. Beside free modes, which leave
/// only noise, it may leave the second.
const ROUGH: (f64, f64) = (0.3, 0.05);
/// A decay rate is not the one that the runs show if it is this many times the largest along them.
const UNSEEN: f64 = 1.5;
/// A speed moves if its sd is this share of it.
const MOVES: f64 = 0.03;

/// The eigenvalues of a task's only set, with the task that they were found on.
pub(crate) fn spectrum<'a>(
    method: Method,
    task: &Task<'a>,
    in_full: InFull<'a, '_>,
) -> Outcome<(Task<'a>, Eigenvalues)> {
    if method == Method::Paper {
        return Ok((task.clone(), paper::spectrum(task)?));
    } else if let Some(found) = scheduled::eigenvalues(task, 0) {
        return Ok((task.clone(), found));
    }
    let full = in_full()?;
    let (modes, character) = modal::spectrum(&full)?;
    let evidence = Evidence::new(&task.sets[0])?;
    let is_asked_for = task.hints.dynamics == Some(Dynamics::Driven);
    let is_apt = (character.needs_modes() || character == Character::Linear || is_asked_for)
        && !modes.coordinates.is_empty()
        && task.hints.admit(&modes.coordinates, modes.linear.is_driven);
    // A speed that moves smears a line over several modes.
    let may_be_swept =
        modes.coordinates.len() > 1 && (character == Character::Restless || refined::is_swept(task));
    let nonlinear = (!is_apt || (!is_asked_for && (may_be_swept || evidence.refutes(&modes))))
        .then(|| refined::spectrum(task))
        .transpose()?;
    let nonlinear = nonlinear.map(|mut found| {
        // A fast, weak line would show at a false frequency in thinned rows.
        if task.sets[0].stride > 1 {
            found.lines.clone_from(&modes.lines);
        }
        Eigenvalues { linear: Linear { is_driven: false, ..modes.linear.clone() }, ..found }
    });
    let (modes, is_unhinted) = (Some(modes).filter(|_| is_apt), task.hints.is_empty());
    let found =
        if is_unhinted { evidence.best(nonlinear, modes) } else { nonlinear.or(modes).unwrap_or_default() };
    Ok((full, found))
}

/// What a set's runs show without a fitter.
pub(super) struct Evidence {
    runs: Vec<Run>,
    envelope: Option<Envelope>,
    wander: Option<Wander>,
}

impl Evidence {
    pub fn new(set: &Prepared) -> Outcome<Self> {
        let runs = modal::runs(set)?;
        let envelope = Envelope::of(&runs);
        let lasts =
            envelope.as_ref().is_some_and(|own| matches!(own.course, Course::Steady | Course::Fluctuates));
        Ok(Self { envelope, wander: lasts.then(|| Wander::of(&runs)).flatten(), runs })
    }

    fn course(&self) -> Option<Course> {
        self.envelope.as_ref().map(|own| own.course)
    }

    /// Noise keeps a motion level, so it drives none that dies away or settles, nor one that keeps its size. Nor do free modes settle.
    fn refutes(&self, modes: &Eigenvalues) -> bool {
        self.course() == Some(Course::Settles)
            || (modes.linear.is_driven && (self.course() == Some(Course::Decays) || self.wander.is_some()))
    }

    /// The description to believe, given what the two fitters found.
    pub fn best(&self, nonlinear: Option<Eigenvalues>, modes: Option<Eigenvalues>) -> Eigenvalues {
        let base = nonlinear.clone().or(modes.clone()).unwrap_or_default();
        let [nonlinear, modes] = [nonlinear, modes].map(|own| own.filter(|own| !own.coordinates.is_empty()));
        let is_one_cycle = nonlinear.as_ref().is_some_and(|own| {
            let drifts =
                own.coordinates.iter().any(|own| own.kind != Kind::Angle && own.eigenvalue.re == 0.0);
            // A cycle with a wandering phase forecasts a driven mode well too, but not the rise and fall of its size.
            let holds = drifts
                || self.wander.is_some()
                || self.course() != Some(Course::Fluctuates)
                || modes.as_ref().is_none_or(|own| !own.linear.is_driven);
            let most = if modes.as_ref().is_some_and(|own| !own.linear.is_driven && !self.refutes(own)) {
                ROUGH.1
            } else {
                ROUGH.0
            };
            holds
                && own.coordinates.iter().filter(|own| own.eigenvalue.im > 0.0).count() == 1
                && own.unexplained.is_some_and(|share| share < most)
        });
        let fitted = if is_one_cycle { nonlinear } else { modes.or(nonlinear) };
        if let Some(plain) = describe::plain(&self.runs) {
            let coordinates: Vec<Coordinate> = plain.eigenvalues.iter().map(coordinate).collect();
            // A fitter that agrees has seen all the runs.
            let agreeing =
                fitted.filter(|own| !own.linear.is_driven && agree(&own.coordinates, &coordinates));
            return agreeing.unwrap_or(Eigenvalues {
                unexplained: Some(plain.unexplained),
                ..base.with(coordinates, false)
            });
        }
        let found = fitted.map(|own| self.vetted(own)).or_else(|| self.outline(base.clone()));
        found.unwrap_or(base)
    }

    /// A fitter's description, with what the course of the size contradicts put right.
    fn vetted(&self, found: Eigenvalues) -> Eigenvalues {
        let Some(envelope) = &self.envelope else { return found };
        let is_approach = found.coordinates.iter().map(|own| own.kind).eq([Kind::Real, Kind::Angle]);
        match (envelope.course, &found.coordinates[..]) {
            (Course::Settles, _) if !is_approach => self.outline(found.clone()).unwrap_or(found),
            _ if self
                .wander
                .is_some_and(|own| found.linear.is_driven || (is_approach && own.spread > MOVES)) =>
            {
                self.outline(found.clone()).unwrap_or(found)
            }
            (Course::Decays, _) if is_approach => self.outline(found.clone()).unwrap_or(found),
            // Dry friction has no rate at rest, so the one to give is that which the runs show.
            (Course::Decays, &[own @ Coordinate { kind: Kind::Pair, .. }])
                if -own.eigenvalue.re > UNSEEN * envelope.decay().1[1] =>
            {
                let seen = ring_down(envelope);
                let own = Coordinate {
                    eigenvalue: Rate { re: seen.eigenvalue.re, ..own.eigenvalue },
                    sd: Rate { re: seen.sd.re, ..own.sd },
                    ..own
                };
                found.with(vec![own], false)
            }
            (Course::Decays, _) => {
                Eigenvalues { linear: Linear { is_driven: false, ..found.linear }, ..found }
            }
            _ => found,
        }
    }

    /// The strongest line with the course of its size, or else noise through one pole.
    fn outline(&self, base: Eigenvalues) -> Option<Eigenvalues> {
        let angle = |[frequency, sd]: [f64; 2]| {
            coordinate(&describe::Eigenvalue { rate: Complex64::I * frequency, sd: Complex64::I * sd })
        };
        let speed = Coordinate { kind: Kind::Real, eigenvalue: Rate::default(), sd: Rate::default() };
        let (coordinates, is_driven) = match self.envelope.as_ref().map(|own| (own.course, own)) {
            Some((Course::Decays, own)) => (vec![ring_down(own)], false),
            Some((Course::Settles, own)) => (vec![coordinate(&own.settling()?), angle(own.frequency)], false),
            Some((_, own)) if self.wander.is_some() => {
                let Wander { frequency, spread, .. } = self.wander?;
                let turning = angle([frequency, own.frequency[1].max(spread * frequency / 2.0)]);
                ((spread > MOVES).then_some(speed).into_iter().chain([turning]).collect(), false)
            }
            Some((_, own)) if koopfuse_refine::is_swept(&self.runs) => {
                (vec![speed, angle(own.frequency)], false)
            }
            _ if koopfuse_modal::character(&self.runs) == Character::Nonlinear => return None,
            _ => (vec![coordinate(&describe::random(&self.runs)?)], true),
        };
        Some(Eigenvalues { unexplained: None, ..base.with(coordinates, is_driven) })
    }
}

impl Eigenvalues {
    fn with(self, coordinates: Vec<Coordinate>, is_driven: bool) -> Self {
        Self { coordinates, linear: Linear { is_driven, ..self.linear }, ..self }
    }
}

fn coordinate(found: &describe::Eigenvalue) -> Coordinate {
    let [eigenvalue, sd] = [found.rate, found.sd].map(|own| Rate { re: own.re, im: own.im });
    Coordinate { kind: Kind::of(eigenvalue), eigenvalue, sd }
}

fn ring_down(envelope: &Envelope) -> Coordinate {
    let ((rate, [least, most]), [frequency, sd]) = (envelope.decay(), envelope.frequency);
    coordinate(&describe::Eigenvalue {
        rate: Complex64::new(-rate, frequency),
        sd: Complex64::new((most - least) / 2.0, sd),
    })
}

/// Whether each of one list is in the other, within the noise of the second.
fn agree(found: &[Coordinate], plain: &[Coordinate]) -> bool {
    let is_like = |a: &Coordinate, b: &Coordinate| {
        let off = (a.eigenvalue.re - b.eigenvalue.re).hypot(a.eigenvalue.im - b.eigenvalue.im);
        a.kind == b.kind
            && off <= 1.5 * b.sd.re.hypot(b.sd.im) + 1e-6 * b.eigenvalue.re.hypot(b.eigenvalue.im)
    };
    found.len() == plain.len() && plain.iter().all(|b| found.iter().any(|a| is_like(a, b)))
}
