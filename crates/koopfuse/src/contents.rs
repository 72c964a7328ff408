//! What a model is made of.

use std::fmt;

use koopfuse_estimator::monitor::Baseline;

use crate::engine::accuracy::Accuracy;
use crate::engine::dynamics::Engine;
use crate::engine::link::Link;
use crate::engine::residual::ResidualRegression;
use crate::engine::solve::Solution;
use crate::engine::task::Task;
use crate::explain::picture::of_set;
use crate::picture::SetPicture;
use crate::prepare::codec::Codec;
use crate::prepare::joint::RawJoint;
use crate::prepare::names::Named;
use crate::summary::Summary;
use crate::table::{Series, Table, sample};

#[derive(Clone)]
pub(crate) struct Contents {
    pub summary: Summary,
    pub pictures: Vec<SetPicture>,
    pub sets: Vec<Sensor>,
    pub joints: Vec<RawJoint>,
    /// The first describes the system. There are none if regressions do all the work.
    pub engines: Vec<Engine>,
    pub links: Vec<Link>,
}

#[derive(Clone)]
pub(crate) struct Sensor {
    /// The unit of time that its runs stated, in seconds.
    pub unit: Option<f64>,
    pub codec: Codec,
    pub residual: ResidualRegression,
    /// With this set as the source, for each target's scores.
    pub accuracy: Vec<Accuracy>,
    /// Some whole rows, for the baselines.
    pub samples: Table,
    /// What its monitor takes to be healthy.
    pub baseline: Option<Baseline>,
    /// The starts of a few runs, as scores with the inputs and the conditions, if it has channels to choose from.
    pub excerpts: Vec<Series>,
}

/// The runs that excerpts come from, and the rows and the cells of each, at most.
const EXCERPTS: (usize, usize, usize) = (4, 1200, 1 << 14);

fn excerpts(task: &Task, set: usize) -> Vec<Series> {
    let runs = if task.sets[set].codec.live.len() > 1 {
        task.campaign.runs(set, &task.sets[set])
    } else {
        Vec::new()
    };
    let excerpt = |run: &koopfuse_series::Run| {
        let mut series = Series::new(run.width());
        let rows = run.rows().min(EXCERPTS.1).min(EXCERPTS.2 / run.width());
        (0..rows).for_each(|row| series.push(run.time()[row], run.row(row)));
        series
    };
    sample(runs.len(), EXCERPTS.0).into_iter().map(|place| excerpt(&runs[place])).collect()
}

impl Contents {
    pub fn new(solution: Solution, baselines: Vec<Option<Baseline>>) -> Self {
        let summary = Summary::new(&solution).with_hum_named();
        let Solution { ref task, engines, findings, rulings, .. } = solution;
        let links = rulings.into_iter().filter_map(|ruling| ruling.link).collect();
        let (mut pictures, mut sets) = (Vec::new(), Vec::new());
        for (index, ((set, found), baseline)) in
            task.sets.iter().zip(findings.sets).zip(baselines).enumerate()
        {
            pictures.push(of_set(task, index, found.fitted.as_ref()));
            sets.push(Sensor {
                unit: set.statistics.unit(),
                codec: set.codec.clone(),
                residual: found.residual,
                accuracy: found.accuracy,
                samples: set.samples.clone(),
                baseline,
                excerpts: excerpts(task, index),
            });
        }
        Self { summary, pictures, sets, joints: task.joints.raw.clone(), engines, links }
    }

    /// Whether the parts agree in size, so that no later step can index out of bounds.
    pub fn is_sound(&self) -> bool {
        let (widths, count) = (self.widths(), self.sets.len());
        let shapes = self
            .engines
            .first()
            .map_or_else(|| widths.iter().map(|&width| (width, 0)).collect(), Engine::shapes);
        let channels = |set: usize| self.summary.sets[set].channels.len();
        let known = [self.summary.inputs.len(), self.summary.conditions.len()];
        let is_excerpt = |own: &Series, width: usize| {
            own.rows.has_width(width + known[0] + known[1]) && own.rows.len() == own.len()
        };
        let is_sensor = |(set, sensor): (usize, &Sensor)| {
            sensor.codec.is_sound(channels(set))
                && sensor.codec.width() == shapes[set].0
                && sensor.residual.is_sound(sensor.codec.live.len(), shapes[set].1)
                && sensor.accuracy.len() == count
                && sensor.baseline.as_ref().is_none_or(|own| own.is_sound(sensor.codec.monitored()))
                && sensor.excerpts.iter().all(|own| is_excerpt(own, sensor.codec.width()))
                && sensor.samples.has_width(channels(set))
        };
        let is_joint = |RawJoint { time, sets }: &RawJoint| {
            sets.iter().all(|(set, table)| *set < count && table.has_width(channels(*set)))
                && sets
                    .iter()
                    .all(|(_, table)| table.len() == time.as_ref().map_or(sets[0].1.len(), Vec::len))
        };
        let axes = &self.summary.axes;
        [shapes.len(), self.summary.sets.len(), self.pictures.len()] == [count; 3]
            && axes.len() == self.engines.first().map_or(0, |engine| engine.axes().len())
            && self
                .engines
                .iter()
                .all(|engine| engine.shapes().iter().map(|shape| shape.0).eq(widths.iter().copied()))
            && (self.engines.len() < 2
                || self.engines.iter().all(|engine| !matches!(engine, Engine::Paper(_))))
            && axes.iter().all(|axis| axis.coordinate < self.summary.coordinates.len())
            && self.sets.iter().enumerate().all(is_sensor)
            && self.links.iter().all(|link| link.is_sound(&widths, known))
            && self.engines.iter().all(|own| !matches!(own, Engine::Scheduled(model) if !model.is_sound() || model.conditions != known[1]))
            && self.joints.iter().all(is_joint)
            && self.pictures.iter().all(|picture| picture.is_sound(axes.len()))
    }

    /// Each set's number of scores.
    pub fn widths(&self) -> Vec<usize> {
        self.sets.iter().map(|set| set.codec.width()).collect()
    }

    /// What turns time stamps in this unit into the model's. With `None` they are in that of the runs of `set`.
    pub fn time_factor(&self, set: usize, seconds_per_time_unit: Option<f64>) -> f64 {
        let own = seconds_per_time_unit.or(self.sets[set].unit);
        own.zip(self.summary.seconds_per_time_unit).map_or(1.0, |(own, unit)| own / unit)
    }

    pub fn link(&self, from: usize, to: usize) -> Option<&Link> {
        self.links.iter().find(|link| (link.from, link.to) == (from, to))
    }

    pub fn named(&self, set: usize) -> Named<'_> {
        (&self.summary.sets[set].name, &self.summary.sets[set].channels)
    }
}

impl fmt::Debug for Contents {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let sets: Vec<_> = self.summary.sets.iter().map(|set| &set.name).collect();
        f.debug_struct("Model").field("sets", &sets).field("dynamics", &self.summary.dynamics).finish()
    }
}
