//! The way from some sets to another, and its settings.

use std::sync::Arc;

use koopfuse_estimator::Target;

use crate::contents::Contents;
use crate::engine::accuracy::{Accuracy, Errors};
use crate::engine::link::Way;
use crate::error::{Error, Result};
use crate::explain::routes::{hidden, unpaired};
use crate::prepare::names::{Header, Named};

/// The way from one or more sensor sets to another.
#[derive(Clone, Debug)]
pub struct Route {
    model: Arc<Contents>,
    pub(crate) from: Vec<usize>,
    pub(crate) to: usize,
    pub(crate) is_pointwise: bool,
    pub(crate) is_smoothed: bool,
    pub(crate) has_sd: bool,
    inputs: Vec<String>,
}

impl Route {
    pub(crate) fn new(model: Arc<Contents>, from: Vec<usize>, to: usize) -> Result<Self> {
        let contents = &*model;
        let is_refused = from.iter().all(|&set| contents.sets[set].accuracy[to].hidden);
        if is_refused && (contents.engines.is_empty() || (from.len() == 1 && from[0] != to)) {
            let sources: Vec<&str> = from.iter().map(|&set| contents.named(set).0).collect();
            let is_hidden = !contents.engines.is_empty() && contents.link(from[0], to).is_none();
            let target = contents.named(to).0;
            return Err(
                if is_hidden { hidden(sources[0], target) } else { unpaired(&sources, target) }.into()
            );
        }
        let all = || {
            from.iter()
                .map(|&set| contents.named(set))
                .flat_map(|(set, names)| names.iter().map(move |n| (set, n)))
        };
        let mut uses = std::collections::HashMap::new();
        all().for_each(|(_, name)| *uses.entry(name).or_insert(0) += 1);
        let inputs = all()
            .map(|(set, name)| if uses[name] > 1 { format!("{set}.{name}") } else { name.clone() })
            .chain(contents.summary.known_columns())
            .collect();
        let route = Self { model, from, to, is_pointwise: false, is_smoothed: false, has_sd: false, inputs };
        match route.way().tracker(false) {
            Some(_) => Ok(route),
            None => Err(Error::ModelFile(
                "the model is damaged: nothing carries this route. Fit the model again.".into(),
            )),
        }
    }

    /// Treats every row on its own, even if it has a time stamp.
    #[must_use]
    pub fn pointwise(self, is_pointwise: bool) -> Self {
        Self { is_pointwise, ..self }
    }

    /// Has [`predict`](Self::predict) and [`score`](Self::score) use each row's later rows too. The stated error stays that of
    /// the causal estimate, and a model of the published method gives what it gives without.
    #[must_use]
    pub fn smooth(self, is_smoothed: bool) -> Self {
        Self { is_smoothed, ..self }
    }

    /// Gives each estimate its standard deviation.
    #[must_use]
    pub fn with_sd(self, has_sd: bool) -> Self {
        Self { has_sd, ..self }
    }

    /// The sources' channels, in the order that [`Estimator::push`](crate::Estimator::push) takes them; `set.channel` where names collide.
    /// The model's [known columns](crate::Summary::known_columns) come last.
    pub fn inputs(&self) -> &[String] {
        &self.inputs
    }

    /// The target's channels.
    pub fn outputs(&self) -> &[String] {
        self.contents().named(self.to).1
    }

    /// The error to expect in the worst channel, relative to its fluctuation. With several sources it is the best
    /// one's alone.
    pub fn expected_error(&self) -> f64 {
        let target = &self.contents().sets[self.to];
        target.residual.errors(&target.codec, self.score_errors()).worst
    }

    /// Where each of [`inputs`](Self::inputs) stands among a table's `channels`. `label` names the table in errors.
    pub fn columns(&self, label: &str, channels: &[String]) -> Result<Vec<usize>> {
        let header = Header::new(label, channels);
        Ok([header.of_sets(&self.sources())?.concat(), header.of_known(&self.contents().summary)?].concat())
    }

    /// What turns time stamps in this unit into the model's. With `None` they are in that of the first source's runs.
    pub fn time_factor(&self, seconds_per_time_unit: Option<f64>) -> f64 {
        self.contents().time_factor(self.from[0], seconds_per_time_unit)
    }

    pub(crate) fn contents(&self) -> &Contents {
        &self.model
    }

    pub(crate) fn sources(&self) -> Vec<Named<'_>> {
        self.from.iter().map(|&set| self.contents().named(set)).collect()
    }

    pub(crate) fn way(&self) -> Way<'_> {
        let (contents, to) = (self.contents(), self.to);
        let widths = contents.widths();
        let from: Vec<_> = self.from.iter().map(|&set| (set, widths[set], contents.link(set, to))).collect();
        let target = from.iter().find_map(|own| Some(own.2?.target.clone()));
        let target = target.unwrap_or_else(|| Target {
            variances: (0..widths[to]).map(|score| contents.sets[to].codec.variance(score)).collect(),
            period: contents.summary.period(self.from[0]),
        });
        let stated = |of: fn(&Accuracy) -> Errors| {
            self.from
                .iter()
                .map(|&set| of(&contents.sets[set].accuracy[to]).pooled)
                .fold(f64::INFINITY, f64::min)
        };
        // Sources that each hide a state have no stated error together.
        let is_stated = self.from.iter().any(|&set| !contents.sets[set].accuracy[to].hidden);
        Way {
            engines: &contents.engines,
            target,
            inputs: contents.summary.inputs.len(),
            stated: is_stated.then(|| [stated(|own| own.pointwise), stated(|own| own.with_history)]),
            from,
            to,
        }
    }

    /// The errors to expect in the target's scores.
    pub(crate) fn score_errors(&self) -> Errors {
        let each = self.from.iter().map(|&set| self.contents().sets[set].accuracy[self.to]);
        let each = each.map(|route| if self.is_pointwise { route.pointwise } else { route.with_history });
        each.min_by(|a, b| a.worst.total_cmp(&b.worst)).expect("a route has a source")
    }
}
