//! The jobs that set koopfuse beside a peer.

use anyhow::{Result, ensure};

use super::peers::Peer;
use super::trial::{Bench, Outcome, digits, memory_cell, time_cell};
use super::{Results, inputs, paper, regression, structure};
use crate::table::error_cell;

const NARROW: &str = "0.2";
/// At this width a Gaussian is above 10⁻¹² across the diagonal of the square.
const WIDE: &str = "1.2";
const MATMUL_SIDE: usize = 3000;
/// The relative error allowed in each principal variance.
const PCA_ERROR: f64 = 1e-6;
/// The published method's own error, which is all that two versions of it can agree to.
const PUBLISHED_ERROR: f64 = 0.02;

/// Errors within this factor count as equal.
const EQUAL_ERROR: f64 = 1.1;

/// The trials of one job, whose answers must all be within `tolerance` of the first one's.
struct Contest<'a> {
    bench: &'a Bench,
    results: &'a mut Results,
    job: &'a str,
    tolerance: f64,
    reference: Option<Vec<f64>>,
}

impl<'a> Contest<'a> {
    fn new(bench: &'a Bench, results: &'a mut Results, job: &'a str, tolerance: f64) -> Self {
        Self { bench, results, job, tolerance, reference: None }
    }

    fn ours(&mut self, name: &str, words: &[&str]) -> Result<Outcome> {
        self.record(name, self.bench.ours(words)?)
    }

    /// The fastest peer; `None` if peers are left out.
    fn fastest(&mut self, peers: &[Peer]) -> Result<Option<Outcome>> {
        let mut outcomes = Vec::new();
        let Bench { alone, every_peer, .. } = *self.bench;
        for peer in peers.iter().filter(|peer| !alone && (every_peer || !peer.is_slower)) {
            outcomes.push(self.record(peer.name, peer.run(self.bench)?)?);
        }
        Ok(outcomes.into_iter().min_by(|a, b| a.median().total_cmp(&b.median())))
    }

    fn record(&mut self, name: &str, outcome: Outcome) -> Result<Outcome> {
        let reference = self.reference.as_ref().filter(|reference| !reference.is_empty());
        let difference = reference.map(|reference| outcome.difference(reference));
        let (time, memory) = (time_cell(outcome.median()), memory_cell(outcome.bytes()));
        let shown = difference.map(error_cell).unwrap_or_default();
        self.results.trials.row([self.job, name, &outcome.note, &time, &memory, &shown]);
        let agrees = difference.is_none_or(|difference| difference <= self.tolerance);
        ensure!(
            agrees,
            "{}: the answer of {name} differs by {shown}, but may by {}",
            self.job,
            self.tolerance
        );
        self.reference.get_or_insert_with(|| outcome.numbers());
        Ok(outcome)
    }

    /// Records how many times ours a peer's figure is.
    fn ratio(
        &mut self,
        what: &str,
        ours: &Outcome,
        peer: &Option<Outcome>,
        figure: fn(&Outcome) -> f64,
        target: f64,
    ) {
        if let Some(ratio) = peer.as_ref().map(|peer| figure(peer) / figure(ours)) {
            let what = format!("{}: {what}", self.job);
            self.results.target(&what, format!("{}×", digits(ratio)), &format!("{target}×"), ratio >= target);
        }
    }

    /// One trial of ours against the fastest of some peers.
    fn race(&mut self, words: &[&str], peers: &[Peer], target: f64) -> Result<(Outcome, Option<Outcome>)> {
        let (ours, peer) = (self.ours("koopfuse", words)?, self.fastest(peers)?);
        self.ratio("speed", &ours, &peer, Outcome::median, target);
        Ok((ours, peer))
    }

    fn race_edmd(&mut self, width: &str, answer: &str, target: f64) -> Result<(Outcome, Option<Outcome>)> {
        inputs::duffing(&self.bench.store)?;
        let peers = [
            Peer::new("deeptime", &["edmd.py", "deeptime", width, answer]),
            Peer {
                packages: "datafold",
                ..Peer::slower("datafold", &["edmd.py", "datafold", width, answer])
            },
            Peer::slower("PyDMD", &["edmd.py", "pydmd", width, answer]),
        ];
        // PyDMD decomposes the whole lifted matrix, which is by far the slowest way at any width, so once is enough.
        let peers = if width == NARROW { &peers[..] } else { &peers[..2] };
        let outcomes = self.race(&["edmd", width, answer], peers, target)?;
        self.results.trials.row([self.job, "koopman-dmd 0.2", "can't: takes one run, and has no Gaussians"]);
        Ok(outcomes)
    }
}

pub fn narrow_edmd(bench: &Bench, results: &mut Results) -> Result<()> {
    let mut contest = Contest::new(bench, results, "edmd", 1e-6);
    let (ours, peer) = contest.race_edmd(NARROW, "eigenvalues", 8.0)?;
    contest.ratio("less memory", &ours, &peer, Outcome::bytes, 20.0);
    Ok(())
}

/// `G` is singular to rounding here, and each program cuts its rank in its own way. That moves the eigenvalues,
/// but hardly a prediction.
pub fn wide_edmd(bench: &Bench, results: &mut Results) -> Result<()> {
    Contest::new(bench, results, "edmd-wide", 1e-2).race_edmd(WIDE, "prediction", 2.5).map(drop)
}

pub fn gram(bench: &Bench, results: &mut Results) -> Result<()> {
    inputs::duffing(&bench.store)?;
    let (mut contest, side) = (Contest::new(bench, results, "gram", 0.0), MATMUL_SIDE.to_string());
    let ours = contest.ours("koopfuse", &["gram", WIDE])?;
    let products = [
        Some(contest.ours("faer, square product", &["matmul", &side])?),
        contest.fastest(&[Peer::new("numpy, square product", &["matmul.py", &side])])?,
    ];
    let least = products.iter().flatten().map(Outcome::median).fold(f64::INFINITY, f64::min);
    let peak = 2.0 * (MATMUL_SIDE as f64).powi(3) / least;
    // Only the operations that are needed count: all of A, and one triangle of G.
    let functions = inputs::GAUSSIANS.iter().product::<usize>() as f64;
    let share = inputs::DUFFING_PAIRS as f64 * functions * (3.0 * functions + 1.0) / ours.median() / peak;
    let what = format!("gram: share of the peak, {:.0} Gflop/s", peak / 1e9);
    results.target(&what, format!("{:.0}%", 100.0 * share), "70%", share >= 0.7);
    Ok(())
}

pub fn fit(bench: &Bench, results: &mut Results) -> Result<()> {
    let (mut contest, [default, paper], peer) = fusion(bench, results, "fit")?;
    contest.ratio("speed, published method", &paper, &peer, Outcome::median, 10.0);
    contest.ratio("speed, default method", &default, &peer, Outcome::median, 6.0);
    Ok(())
}

pub fn row(bench: &Bench, results: &mut Results) -> Result<()> {
    let (mut contest, [default, paper], peer) = fusion(bench, results, "row")?;
    contest.ratio("speed, published method", &paper, &peer, Outcome::median, 50.0);
    contest.ratio("speed, default method", &default, &peer, Outcome::median, 50.0);
    let named = [(DEFAULT, Some(default)), (PUBLISHED, Some(paper)), (SCIPY, peer)];
    for (name, slow) in named.into_iter().filter_map(|(name, outcome)| Some((name, outcome?.percentile_99())))
    {
        results.trials.row(["row", name, "99th percentile", &time_cell(slow)]);
    }
    Ok(())
}

const DEFAULT: &str = "koopfuse";
const PUBLISHED: &str = "koopfuse, published";
const SCIPY: &str = "numpy and scipy";

/// Both our methods and the peer on the paper's experiment. Each one's predictions are compared with the truth.
fn fusion<'a>(
    bench: &'a Bench,
    results: &'a mut Results,
    job: &'a str,
) -> Result<(Contest<'a>, [Outcome; 2], Option<Outcome>)> {
    paper::prepare(&bench.store)?;
    let mut contest = Contest::new(bench, results, job, PUBLISHED_ERROR);
    contest.reference = Some(paper::load(&bench.store)?.truth.transpose().data.into());
    let ours = [contest.ours(DEFAULT, &[job, "default"])?, contest.ours(PUBLISHED, &[job, "paper"])?];
    let peer = contest.fastest(&[Peer::new(SCIPY, &["fusion.py", job])])?;
    Ok((contest, ours, peer))
}

pub fn interpolate(bench: &Bench, results: &mut Results) -> Result<()> {
    inputs::scattered(&bench.store)?;
    let peers = [Peer::new("scipy", &["interpolate.py"])];
    Contest::new(bench, results, "interpolate", 1e-10).race(&["interpolate"], &peers, 5.0).map(drop)
}

pub fn pca(bench: &Bench, results: &mut Results) -> Result<()> {
    inputs::wide_matrix(&bench.store)?;
    let allowed = PCA_ERROR.to_string();
    let peers = [
        Peer::slower("scikit-learn, randomized", &["pca.py", "randomized", &allowed]),
        Peer::new("scikit-learn, arpack", &["pca.py", "arpack", &allowed]),
        Peer::slower("scikit-learn, covariance", &["pca.py", "covariance_eigh", &allowed]),
    ];
    Contest::new(bench, results, "pca", PCA_ERROR).race(&["pca", &allowed], &peers, 1.5).map(drop)
}

pub fn csv(bench: &Bench, results: &mut Results) -> Result<()> {
    inputs::table(&bench.store)?;
    // Otherwise the first program would wait for the disk, and the second would not.
    std::io::copy(&mut std::fs::File::open(bench.store.path("table.csv"))?, &mut std::io::sink())?;
    Contest::new(bench, results, "csv", 1e-10)
        .race(&["csv"], &[Peer::new("Polars", &["read_csv.py"])], 1.0)
        .map(drop)
}

/// Both programs' frequencies are compared with the true ones.
pub fn modes(bench: &Bench, results: &mut Results) -> Result<()> {
    structure::prepare_modes(&bench.store)?;
    let mut contest = Contest::new(bench, results, "modes", 2e-3);
    contest.reference = Some(structure::frequencies());
    // koopfuse looks for up to 30 modes in 16 lags of these channels, and so does the peer.
    let (ours, _) = contest.race(&["modes"], &[Peer::new("pyOMA2", &["modes.py", "16", "60"])], 20.0)?;
    let told = contest.fastest(&[Peer::new("pyOMA2, told the order", &["modes.py", "10", "28"])])?;
    contest.ratio("speed, if the peer is told the order", &ours, &told, Outcome::median, 3.0);
    Ok(())
}

pub fn smooth(bench: &Bench, results: &mut Results) -> Result<()> {
    structure::prepare_smoothing(&bench.store)?;
    let peers = [Peer::new("statsmodels", &["smooth.py"])];
    Contest::new(bench, results, "smooth", 1e-4).race(&["smooth"], &peers, 10.0).map(drop)
}

/// The peer is timed at the cheapest setting whose error on a test run equals ours.
pub fn paired(bench: &Bench, results: &mut Results) -> Result<()> {
    regression::prepare(&bench.store)?;
    let (mut contest, truth) =
        (Contest::new(bench, results, "paired", 0.05), regression::truth(&bench.store)?);
    contest.reference = Some(truth.clone());
    let ours = contest.ours("koopfuse", &["paired"])?;
    let allowed = (EQUAL_ERROR * ours.difference(&truth)).to_string();
    let peer = contest.fastest(&[Peer::new("scikit-learn", &["regress.py", &allowed])])?;
    contest.ratio("speed", &ours, &peer, Outcome::median, 10.0);
    Ok(())
}
