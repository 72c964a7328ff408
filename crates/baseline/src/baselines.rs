//! Fitting every baseline to the same data, and applying them.

use koopfuse_linalg::product;
use nalgebra::DMatrix;

use crate::gappy::{self, Snapshots};
use crate::history::History;
use crate::kernel::Kernel;
use crate::linear::Linear;
use crate::neighbours::Neighbours;
use crate::pairs::Pairs;
use crate::phase::PhaseAverage;
use crate::pod::{Pod, filled_rows};
use crate::{Error, expect_count};

/// One of the usual estimators.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Linear stochastic estimation from the present row. Needs one joint row.
    Linear,
    /// The same from the present row and earlier ones. Needs time stamps, on a few joint rows and on the input.
    /// Rows with too short a history get the estimate of [`Method::Linear`].
    LinearWithDelays,
    /// Gappy POD. Needs three joint rows, or one and [`Training::shared`] channels.
    GappyPod,
    /// The mean target of the nearest joint rows. Needs one joint row.
    NearestNeighbour,
    /// The target's mean.
    Mean,
    /// Ridge regression with a Gaussian kernel, on the present row and, with time stamps, earlier ones. Needs three joint rows.
    Kernel,
    /// The target's mean at each phase of the source's main oscillation. Needs three joint rows, with time stamps or two source channels.
    PhaseAverage,
}

impl Method {
    /// Every method, in the order of a table.
    pub const ALL: &[Self] = &[
        Self::Linear,
        Self::LinearWithDelays,
        Self::GappyPod,
        Self::NearestNeighbour,
        Self::Mean,
        Self::Kernel,
        Self::PhaseAverage,
    ];

    /// What to call it in a table or a legend.
    pub fn name(self) -> &'static str {
        match self {
            Self::Linear => "linear",
            Self::LinearWithDelays => "linear with delays",
            Self::GappyPod => "gappy POD",
            Self::NearestNeighbour => "nearest neighbour",
            Self::Mean => "mean",
            Self::Kernel => "kernel with delays",
            Self::PhaseAverage => "phase average",
        }
    }
}

/// One table of rows in which both sets were recorded.
#[derive(Clone, Debug)]
pub struct Joint {
    /// The source's channels.
    pub source: DMatrix<f64>,
    /// The target's channels at the same instants. Where the sets have different rates, a row may be empty in either.
    pub target: DMatrix<f64>,
    /// A stamp for each row, if the rows are a stretch of one trajectory.
    pub time: Option<Vec<f64>>,
}

/// What the baselines learn from.
#[derive(Clone, Copy, Debug)]
pub struct Training<'a> {
    source: &'a DMatrix<f64>,
    target: &'a DMatrix<f64>,
    joint: &'a [Joint],
    shared: &'a [(usize, usize)],
}

impl<'a> Training<'a> {
    /// `source` and `target` are rows of each set's separate recordings, in any order; a few hundred will do.
    /// With no such rows, the joint rows stand in. `joint` may be empty, which leaves only the mean.
    pub fn new(source: &'a DMatrix<f64>, target: &'a DMatrix<f64>, joint: &'a [Joint]) -> Self {
        Self { source, target, joint, shared: &[] }
    }

    /// Names pairs of a source column and a target column that may be the same quantity, as when a probe is one
    /// pixel of a field. Gappy POD then takes its modes from the target's recordings, if the joint rows bear that out.
    pub fn shared(self, shared: &'a [(usize, usize)]) -> Self {
        Self { shared, ..self }
    }

    /// Tunes and fits every method that these data allow.
    pub fn fit(self) -> Result<Baselines, Error> {
        let _span = tracing::info_span!("baselines", tables = self.joint.len()).entered();
        self.check()?;
        let source = pod("source", self.source, self.joint.iter().map(|table| &table.source))?;
        let target = pod("target", self.target, self.joint.iter().map(|table| &table.target))?;
        let pairs = Pairs::new(self.joint, &source, &target);
        let paired = (!pairs.places.is_empty() && pairs.source.ncols() > 0).then(|| {
            let joint = Snapshots { source: pairs.source.clone(), target: target.scores(&pairs.target) };
            Paired {
                linear: Linear::instant(&pairs),
                delayed: Linear::delayed(&pairs),
                gappy: gappy::fit(&joint, self.implied(&source, &target).as_ref()),
                neighbours: Neighbours::fit(&pairs),
                kernel: Kernel::fit(&pairs),
                phase: PhaseAverage::fit(&pairs),
            }
        });
        Ok(Baselines { source, target, paired })
    }

    fn check(&self) -> Result<(), Error> {
        for table in self.joint {
            let rows = table.source.nrows();
            expect_count("source channels", self.source.ncols(), table.source.ncols())?;
            expect_count("target channels", self.target.ncols(), table.target.ncols())?;
            expect_count("target rows", rows, table.target.nrows())?;
            expect_count("time stamps", rows, table.time.as_ref().map_or(rows, Vec::len))?;
        }
        for &(seen, hidden) in self.shared {
            expect_count("source channels", self.source.ncols().max(seen + 1), self.source.ncols())?;
            expect_count("target channels", self.target.ncols().max(hidden + 1), self.target.ncols())?;
        }
        Ok(())
    }

    fn implied(&self, source: &Pod, target: &Pod) -> Option<Snapshots> {
        (!self.shared.is_empty()).then(|| {
            let mut seen = DMatrix::from_element(self.target.nrows(), source.channels(), f64::NAN);
            self.shared.iter().for_each(|&(to, from)| seen.set_column(to, &self.target.column(from)));
            Snapshots {
                source: source.scores(&source.standardise(&seen)),
                target: target.scores(&target.standardise(self.target)),
            }
        })
    }
}

/// The components of a set's recordings or, if there are none, of its joint rows.
fn pod<'a>(
    name: &'static str,
    recorded: &'a DMatrix<f64>,
    joint: impl Iterator<Item = &'a DMatrix<f64>>,
) -> Result<Pod, Error> {
    let mut rows = recorded.clone();
    if rows.nrows() == 0 {
        let cells: Vec<f64> = joint.flat_map(|table| table.transpose().as_slice().to_vec()).collect();
        rows = DMatrix::from_row_slice(cells.len() / rows.ncols().max(1), rows.ncols(), &cells);
    }
    if rows.is_empty() { Err(Error::Empty(name)) } else { Ok(Pod::new(&rows)) }
}

/// The fitted baselines from one set to another.
#[derive(Clone, Debug)]
pub struct Baselines {
    source: Pod,
    target: Pod,
    paired: Option<Paired>,
}

#[derive(Clone, Debug)]
struct Paired {
    linear: Linear,
    delayed: Option<Linear>,
    gappy: Option<DMatrix<f64>>,
    neighbours: Neighbours,
    kernel: Option<Kernel>,
    phase: Option<PhaseAverage>,
}

impl Baselines {
    /// Estimates the target for each row of `source`, never from a later row; `None` where the method does not
    /// apply to these data. Gaps in the input are filled, so every row gets an estimate.
    pub fn predict(
        &self,
        method: Method,
        source: &DMatrix<f64>,
        time: Option<&[f64]>,
    ) -> Result<Option<DMatrix<f64>>, Error> {
        expect_count("source channels", self.source.channels(), source.ncols())?;
        expect_count("time stamps", source.nrows(), time.map_or(source.nrows(), <[f64]>::len))?;
        let history =
            || History::new(self.source.scores(&self.source.standardise(source)), &filled_rows(source), time);
        let scores = || history().scores;
        let standardised = match (method, &self.paired) {
            (Method::Mean, _) => Some(DMatrix::zeros(source.nrows(), self.target.channels())),
            (_, None) => None,
            (Method::Linear, Some(paired)) => Some(paired.linear.predict(&history())),
            (Method::LinearWithDelays, Some(paired)) => paired
                .delayed
                .as_ref()
                .filter(|_| time.is_some())
                .map(|own| paired.with_history(&history(), own.span(), |history| own.predict(history))),
            (Method::Kernel, Some(paired)) => paired
                .kernel
                .as_ref()
                .filter(|own| time.is_some() || own.span() == 0.0)
                .map(|own| paired.with_history(&history(), own.span(), |history| own.predict(history))),
            (Method::PhaseAverage, Some(paired)) => paired
                .phase
                .as_ref()
                .filter(|own| time.is_some() || own.span() == 0.0)
                .map(|own| paired.with_history(&history(), own.span(), |history| own.predict(history))),
            (Method::GappyPod, Some(paired)) => {
                paired.gappy.as_ref().map(|map| self.target.expand(&product(&scores(), map)))
            }
            (Method::NearestNeighbour, Some(paired)) => Some(paired.neighbours.predict(&scores())),
        };
        Ok(standardised.map(|rows| self.target.restore(rows)))
    }
}

impl Paired {
    /// A method's estimate, with the linear one in the rows whose history is shorter than `span`.
    fn with_history(
        &self,
        history: &History,
        span: f64,
        predict: impl Fn(&History) -> DMatrix<f64>,
    ) -> DMatrix<f64> {
        let (mut estimate, instant) = (predict(history), self.linear.predict(history));
        for row in (0..estimate.nrows()).filter(|&row| !history.reaches(row, span)) {
            estimate.set_row(row, &instant.row(row));
        }
        estimate
    }
}
