//! A first registration of each set to the reference, through whichever joint tables lead there.

use std::sync::Arc;

use koopfuse_series::interpolate;

use super::gauge::{Gauge, LOOSEST_SCALE};
use super::locate::{Location, Locator, Place};
use super::relate::Related;
use super::{driven, lean, sliding};
use crate::dynamics::{Layout, MAX_AXES, State, wrap};
use crate::init::Nodes;
use crate::solve::{Problem, View};
use crate::tails::Slide;
use crate::{Cause, Joint, Warning};

/// Two sets' angles differ by a constant only to within about this, since each has its own shear.
const SHEAR: f64 = 0.2;
/// A registration that is within this many nats of the best, and more than `APART` radians from it, is a rival.
const RIVAL: f64 = 3.0;
const APART: f64 = 0.8;
/// An error of an amplitude that the joint fit mends easily.
const SLIGHT: f64 = 0.02;

pub(crate) struct Registration {
    pub gauges: Vec<Gauge>,
    /// For each set and axis, the first of the sets that it is tied to.
    pub groups: Vec<[usize; MAX_AXES]>,
    /// Each joint table's views, with the states along it in the reference's terms.
    pub joints: Vec<(Vec<View>, Nodes)>,
    pub warnings: Vec<Warning>,
}

impl Registration {
    /// The rows of all the joint tables together.
    pub fn joint_rows(&self) -> usize {
        self.joints.iter().map(|(views, _)| views[0].run.rows()).sum()
    }
}

/// One joint table, as a registered set and a new one place it.
struct Link<'a> {
    known: &'a Location,
    new: &'a Location,
}

struct Registrar<'a> {
    related: &'a Related,
    layout: &'a Layout,
    gauges: Vec<Gauge>,
    groups: Vec<[usize; MAX_AXES]>,
}

pub(crate) fn register(related: &Related, joints: &[Joint]) -> Result<Registration, Cause> {
    let _span = tracing::info_span!("register", tables = joints.len()).entered();
    let (fits, layout) = (&related.fits, &related.fits[0].flow.layout);
    let mut locators: Vec<Locator> = fits.iter().map(Locator::new).collect();
    let mut locations: Vec<Vec<Location>> = Vec::new();
    for joint in joints {
        let start = joint.iter().map(|(_, run)| run.time()[0]).fold(f64::INFINITY, f64::min);
        let sight = |(set, run): &(usize, _)| {
            locators[*set].locate(*set, run, start).ok_or(Cause::Contradiction { set: *set, misfit: 1.0 })
        };
        locations.push(joint.iter().map(sight).collect::<Result<_, _>>()?);
    }
    let gauges = fits.iter().map(|fit| Gauge::identity(&fit.flow)).collect();
    let mut registrar =
        Registrar { related, layout, gauges, groups: (0..fits.len()).map(|set| [set; MAX_AXES]).collect() };
    let vagueness = |location: &&Location| {
        let unseen =
            (0..layout.axes()).filter(|&axis| !fits[location.set].members[0].basis.sees(axis)).count();
        10.0 * unseen as f64 + location.spread(layout).rows(0, layout.axes()).sum()
    };
    let clearest = |a: &&Location, b: &&Location| vagueness(a).total_cmp(&vagueness(b));

    let (mut done, mut warnings) = (vec![related.reference], Vec::new());
    while done.len() < fits.len() {
        let mut failure = None;
        let next = (0..fits.len()).filter(|set| !done.contains(set)).find(|&set| {
            let links: Vec<Link> = locations
                .iter()
                .filter_map(|seen| {
                    Some(Link {
                        known: seen.iter().filter(|seen| done.contains(&seen.set)).min_by(clearest)?,
                        new: seen.iter().find(|seen| seen.set == set)?,
                    })
                })
                .collect();
            !links.is_empty() && registrar.tie(set, &links).map_err(|cause| failure = Some(cause)).is_ok()
        });
        let set = next.ok_or(failure.unwrap_or(Cause::Unlinked {
            set: (0..fits.len()).find(|set| !done.contains(set)).unwrap_or(0),
        }))?;
        for (coordinate, (amplitude, angle)) in layout.slots().enumerate() {
            let mut axes = amplitude.into_iter().chain(angle);
            if !axes.clone().any(|axis| fits[set].members[0].basis.sees(axis)) {
                warnings.push(Warning::Unseen { set, coordinate });
            } else if axes.any(|axis| registrar.groups[set][axis] == set) {
                warnings.push(Warning::Unfixed { set, coordinate });
            }
        }
        done.push(set);
    }

    let Registrar { gauges, groups, .. } = registrar;
    let place = |(joint, seen): (&Joint, &Vec<Location>)| {
        let best = seen.iter().min_by(clearest)?;
        let mut nodes = best.nodes.clone();
        nodes
            .states
            .iter_mut()
            .for_each(|state| *state = gauges[best.set].apply(&gauges[related.reference], state));
        Some((joint.iter().map(|(set, run)| View::new(*set, Arc::new(run.clone()))).collect(), nodes))
    };
    let joints = joints.iter().zip(&locations).filter_map(place).collect();
    Ok(Registration { gauges, groups, joints, warnings })
}

impl Registrar<'_> {
    fn fit(&self, set: usize) -> &Problem {
        &self.related.fits[set]
    }

    /// Where the phases wander, the runs hardly tell how each set's phase leans with the amplitude.
    fn shear(&self) -> f64 {
        let is_loose =
            !self.layout.amplitudes().is_empty() && self.related.fits.iter().any(Problem::is_stochastic);
        if is_loose { 2.5 * SHEAR } else { SHEAR }
    }

    fn both_see(&self, link: &Link, axis: usize) -> bool {
        [link.known.set, link.new.set].iter().all(|&set| self.fit(set).members[0].basis.sees(axis))
    }

    /// The variance of an amplitude's logarithm. A real amplitude's zero is itself known only so well.
    fn relative_variance(&self, set: usize, place: &Place, axis: usize) -> f64 {
        let misfit = self.fit(set).misfit(0);
        let zero = if self.layout.partner(axis).is_some() {
            0.0
        } else {
            misfit.structured + 100.0 * misfit.white / self.fit(set).rows(0) as f64
        };
        (place.variance[axis] + zero + 1e-6) / place.state[axis].powi(2).max(1e-30)
    }

    /// Whether a table shows an angle to both sets. A pair that has died away shows none.
    fn shows(&self, link: &Link, angle: usize) -> bool {
        let alive = |amplitude: usize| {
            [link.known, link.new]
                .iter()
                .all(|seen| self.relative_variance(seen.set, &seen.places[0], amplitude) < 0.25)
        };
        self.both_see(link, angle) && self.layout.partner(angle).is_none_or(alive)
    }

    /// Each pair of places, with its probability if the new set's angles are turned by `turn`.
    fn pairs<'a>(
        &'a self,
        link: &'a Link,
        turn: &'a State,
    ) -> impl Iterator<Item = (f64, &'a Place, &'a Place)> {
        let pairs =
            link.known.places.iter().flat_map(|known| link.new.places.iter().map(move |new| (known, new)));
        pairs.map(move |(known, new)| {
            let gap = known.state + self.gauges[link.known.set].turn - new.state - turn;
            let density = |axis: usize| {
                let variance = known.variance[axis] + new.variance[axis] + self.shear().powi(2);
                (-0.5 * wrap(gap[axis]).powi(2) / variance).exp() / variance.sqrt() + 1e-3
            };
            (
                known.weight
                    * new.weight
                    * self
                        .layout
                        .angles()
                        .filter(|&axis| self.shows(link, axis))
                        .map(density)
                        .product::<f64>(),
                known,
                new,
            )
        })
    }

    /// The turn of the new set's angles that the tables agree on.
    fn turn(&self, set: usize, links: &[Link]) -> Result<State, Cause> {
        let width = |link: &&Link| (link.known.spread(self.layout) + link.new.spread(self.layout)).sum();
        let mut clearest: Vec<&Link> = links.iter().collect();
        clearest.sort_by(|a, b| width(a).total_cmp(&width(b)));
        let mut candidates: Vec<(f64, State, usize)> = Vec::new();
        for (table, link) in clearest.iter().take(3).enumerate() {
            for (_, known, new) in
                self.pairs(link, &State::zeros()).filter(|pair| pair.1.weight * pair.2.weight > 1e-3)
            {
                let gap = known.state + self.gauges[link.known.set].turn - new.state;
                let turn = State::from_fn(|axis, _| {
                    if self.layout.angles().contains(&axis) && self.shows(link, axis) {
                        gap[axis]
                    } else {
                        0.0
                    }
                });
                candidates.push((
                    clearest
                        .iter()
                        .take(30)
                        .map(|link| self.pairs(link, &turn).map(|pair| pair.0).sum::<f64>().ln())
                        .sum(),
                    turn,
                    table,
                ));
            }
        }
        let &(top, best, table) =
            candidates.iter().max_by(|a, b| a.0.total_cmp(&b.0)).ok_or(Cause::Unlocated { set })?;
        // Turns that the new set's own symmetry makes alike are no rivals.
        let shape = &self.fit(set).members[0].basis.shape;
        let differs = |turn: &State| {
            let own = |turns: &[i32; 2]| {
                self.layout
                    .angles()
                    .zip(turns)
                    .map(|(axis, &turns)| f64::from(turns) * (turn[axis] - best[axis]))
                    .sum::<f64>()
            };
            shape
                .winding
                .iter()
                .zip(self.layout.angles())
                .any(|(turns, axis)| shape.orders[axis] > 0 && wrap(own(turns)).abs() > APART)
        };
        if candidates.iter().any(|(score, turn, own)| *own == table && *score > top - RIVAL && differs(turn))
        {
            let (new, known) = (clearest[table].new, clearest[table].known);
            let width = |seen: &Location| seen.spread(self.layout).max();
            return Err(Cause::Unlocated { set: if width(known) > width(new) { known.set } else { set } });
        }
        let agrees = |link: &&&Link| self.pairs(link, &best).map(|pair| pair.0).sum::<f64>() > 0.01;
        if 3 * clearest.iter().filter(agrees).count() < 2 * clearest.len() {
            return Err(Cause::Contradiction { set, misfit: 1.0 });
        }
        Ok(best)
    }

    /// For a fast real amplitude that may slide, finds its scale and its slides together, and returns whether the
    /// tables fix the scale. `None` for any other axis.
    fn tie_sliding(&self, set: usize, links: &[Link], axis: usize, gauge: &mut Gauge) -> Option<bool> {
        let (reference, slack) = (&self.gauges[self.related.reference], self.fit(set).members[0].slack?);
        let mut slides = Slide::all(self.fit(self.related.reference), 0);
        slides.retain(|slide| slide.fast == axis && slack > SLIGHT);
        if slides.is_empty() || !self.both_see(&links[0], axis) {
            return None;
        }
        let sample = |link: &Link| sliding::Sample {
            known: self.gauges[link.known.set].apply(reference, &link.known.places[0].state),
            new: link.new.places[0].state[axis],
            variance: (link.known.spread(self.layout) + link.new.spread(self.layout))[axis] + SLIGHT * SLIGHT,
        };
        let starts = |set: usize, gauge: &Gauge| -> Vec<State> {
            let fit = self.fit(set);
            fit.tracks.iter().map(|track| gauge.apply(reference, &track.first_state(&fit.flow))).collect()
        };
        let (samples, known) = (links.iter().map(sample).collect::<Vec<_>>(), links[0].known.set);
        let tie = sliding::tie(
            &slides,
            slack,
            &samples,
            [&starts(known, &self.gauges[known]), &starts(set, gauge)],
        )?;
        gauge.shifts[axis] =
            Some(reference.clocks[axis].time(0.3 * tie.scale.abs()) - gauge.clocks[axis].time(0.3));
        gauge.signs[axis] = tie.scale.signum();
        gauge.slides.extend(slides.into_iter().zip(tie.amounts));
        Some(tie.is_fixed)
    }

    fn tie_driven(&self, set: usize, link: &Link) -> Option<(f64, f64)> {
        let reference = self.related.reference;
        let mean = |seen: &Location| seen.nodes.states.iter().sum::<State>() / seen.nodes.states.len() as f64;
        let theirs = self.gauges[link.known.set].apply(&self.gauges[reference], &mean(link.known));
        driven::line((&self.fit(reference).flow, theirs[0]), (&self.fit(set).flow, mean(link.new)[0]))
    }

    /// Where the runs leave the lean of the first angle open, takes it from the tables.
    fn tie_lean(&self, set: usize, links: &[Link], gauge: &mut Gauge) {
        let variance = self.fit(set).open_lean(0) + self.fit(links[0].known.set).open_lean(0);
        let (angle, reference) = (self.layout.angles().start, &self.gauges[self.related.reference]);
        let mut gaps = Vec::new();
        for Link { known, new } in links.iter().filter(|link| variance > 0.0 && self.shows(link, angle)) {
            let (time, own) =
                (&known.nodes.time, new.nodes.states.iter().map(|state| state[angle]).collect::<Vec<_>>());
            let periods = (time[time.len() - 1] - time[0]) / self.fit(set).flow.time_scale();
            for (&at, state) in time.iter().zip(&known.nodes.states) {
                let theirs = self.gauges[known.set].apply(reference, state);
                let phase =
                    theirs[angle] - interpolate(&new.nodes.time, at, |node| own[node]) - gauge.turn[angle];
                gaps.push(lean::Gap {
                    amplitude: theirs[0],
                    phase,
                    weight: periods.max(0.01) / time.len() as f64,
                });
            }
        }
        if let Some((turn, lean)) = lean::Lean::fitted(angle, &gaps, variance) {
            tracing::debug!(set, variance, turn, lean.slope, "lean");
            (gauge.turn[angle], gauge.lean) = (gauge.turn[angle] + turn, lean);
        }
    }

    /// Finds one set's gauge, and which of its axes the tables fix.
    fn tie(&mut self, set: usize, links: &[Link]) -> Result<(), Cause> {
        let (mut gauge, mut groups) = (self.gauges[set].clone(), [set; MAX_AXES]);
        gauge.turn = self.turn(set, links)?;
        for axis in self.layout.angles() {
            groups[axis] = links
                .iter()
                .find(|link| self.shows(link, axis))
                .map_or(set, |link| self.groups[link.known.set][axis]);
        }
        let reference = &self.gauges[self.related.reference];
        let mut amplitudes: Vec<usize> = self.layout.amplitudes().collect();
        amplitudes
            .sort_by(|&a, &b| self.fit(set).flow.eigenvalue(b).total_cmp(&self.fit(set).flow.eigenvalue(a)));
        for axis in amplitudes {
            gauge.line = self.tie_driven(set, &links[0]);
            if gauge.line.is_some() {
                groups[axis] = self.groups[links[0].known.set][axis];
                continue;
            }
            if let Some(is_fixed) = self.tie_sliding(set, links, axis, &mut gauge) {
                groups[axis] = if is_fixed { self.groups[links[0].known.set][axis] } else { set };
                continue;
            }
            let (mut mass, mut shift, mut sign, mut heaviest) = (0.0, 0.0, 0.0, (0.0, set));
            for link in links.iter().filter(|link| self.both_see(link, axis)) {
                let pairs: Vec<_> = self.pairs(link, &gauge.turn).collect();
                let Some(&(_, known, new)) = pairs.iter().max_by(|a, b| a.0.total_cmp(&b.0)) else {
                    continue;
                };
                let scatter = |pair: &(f64, &Place, &Place)| {
                    pair.0
                        * (pair.1.state[axis] / known.state[axis] - pair.2.state[axis] / new.state[axis])
                            .powi(2)
                };
                let scatter =
                    pairs.iter().map(scatter).sum::<f64>() / pairs.iter().map(|pair| pair.0).sum::<f64>();
                let variance = self.relative_variance(link.known.set, known, axis)
                    + self.relative_variance(set, new, axis)
                    + scatter;
                tracing::debug!(
                    set,
                    axis,
                    known = known.state[axis],
                    new = new.state[axis],
                    sd = variance.sqrt(),
                    "joint amplitude"
                );
                if variance < 0.5 {
                    let theirs = self.gauges[link.known.set].apply(reference, &known.state)[axis];
                    let weight = 1.0 / (variance + 1e-4);
                    mass += weight;
                    shift += weight
                        * (reference.clocks[axis].time(theirs) - gauge.clocks[axis].time(new.state[axis]));
                    sign += weight * (theirs * new.state[axis]).signum();
                    heaviest = if weight > heaviest.0 { (weight, link.known.set) } else { heaviest };
                }
            }
            if mass * LOOSEST_SCALE * LOOSEST_SCALE > 1.0 {
                (gauge.shifts[axis], gauge.signs[axis]) = (Some(shift / mass), sign.signum());
                groups[axis] = self.groups[heaviest.1][axis];
            } else if self.layout.partner(axis).is_none() {
                // Any scale would do. This one lets the two sets share a flow with the least warping.
                let lean = |fit: &Problem| {
                    fit.amplitude_ranges(fit.tracks.iter()).map(|(low, high)| low + high)[axis]
                };
                gauge.signs[axis] = (lean(self.fit(set)) * lean(self.fit(self.related.reference))).signum();
            }
        }
        self.tie_lean(set, links, &mut gauge);
        if groups == [set; MAX_AXES] {
            let width = |seen: &Location| seen.spread(self.layout).sum();
            return Err(Cause::Unlocated {
                set: if width(links[0].known) > width(links[0].new) { links[0].known.set } else { set },
            });
        }
        (self.gauges[set], self.groups[set]) = (gauge, groups);
        Ok(())
    }
}
