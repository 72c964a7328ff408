//! `cargo xtask compare`: error against the number of joint rows, beside the usual methods.

use std::path::PathBuf;

use anyhow::Result;
use koopfuse_baseline::{Joint, Method, Training};
use koopfuse_figure::{Axis, Colour, Figure, Layer, Marker, Panel};

use crate::experiment::{Experiment, save, unless_refused};
use crate::fitzhugh::Rig;
use crate::measure::{error, median, worst};
use crate::progress::Progress;
use crate::seeds::Seeds;
use crate::table::{Table, error_cell, percent};

const ROWS: [usize; 10] = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000];
const NOISE: f64 = 0.01;

#[derive(clap::Args)]
pub struct Options {
    /// The draws to take the median of, as 3, 1-10 or 1,4,7
    #[arg(long, short, default_value = "1-5")]
    seed: Seeds,
    /// Where the table and the picture go
    #[arg(long, short, value_name = "DIR", default_value = "target/compare")]
    out: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let names: Vec<&str> =
        ["koopfuse"].into_iter().chain(Method::ALL.iter().map(|method| method.name())).collect();
    let mut progress = Progress::new(options.seed.0.len() * ROWS.len());
    // By method, by number of rows, by seed; NaN where the method gave no estimate.
    let mut errors = vec![vec![Vec::new(); ROWS.len()]; names.len()];
    for &seed in &options.seed.0 {
        let rig = Rig::new(seed)?;
        for (place, rows) in ROWS.into_iter().enumerate() {
            let experiment = rig.measured(NOISE, rows);
            let own = match unless_refused(experiment.fit(koopfuse::Method::Auto))? {
                Some((_, route)) => experiment.error(&route)?,
                None => f64::NAN,
            };
            for (method, error) in errors.iter_mut().zip([own].into_iter().chain(baselines(&experiment)?)) {
                method[place].push(error);
            }
            progress.step(format_args!("seed {seed}, joint rows {rows}: error {}", error_cell(own)));
        }
    }
    let over_seeds = |method: usize, statistic: fn(Vec<f64>) -> f64| -> Vec<f64> {
        errors[method].iter().cloned().map(statistic).collect()
    };
    let medians: Vec<Vec<f64>> = (0..names.len()).map(|method| over_seeds(method, median)).collect();
    let worst = over_seeds(0, worst);

    let mut table =
        Table::new(0, ["Joint rows", names[0], "its worst draw"].iter().chain(&names[1..]).copied());
    for (place, rows) in ROWS.iter().enumerate() {
        let columns = [&medians[0], &worst].into_iter().chain(&medians[1..]);
        table.row([rows.to_string()].into_iter().chain(columns.map(|column| error_cell(column[place]))));
    }
    print!("{}", table.text());
    save(&options.out.join("table.md"), table.markdown().as_bytes())?;
    save(&options.out.join("joint-rows.png"), &picture(&names, &medians).png(2.0))?;
    eprintln!("The table and the picture are in {}.", options.out.display());
    Ok(())
}

/// Each baseline's error on its worst held-out run, learnt from the same joint rows and recordings.
fn baselines(Experiment { source, target }: &Experiment) -> Result<Vec<f64>> {
    let time = Some(source.joint.time.clone());
    let joint = [Joint { source: source.joint.values.clone(), target: target.joint.values.clone(), time }];
    let fitted = Training::new(&source.rows(), &target.rows(), &joint).fit()?;
    let score = |&method: &Method| {
        let mut errors = Vec::new();
        for (given, truth) in source.tests.iter().zip(&target.tests) {
            let estimate = fitted.predict(method, &given.values, Some(&given.time))?;
            errors.push(estimate.map_or(f64::NAN, |estimate| error(&estimate, &truth.values)));
        }
        Ok(worst(errors))
    };
    Method::ALL.iter().map(score).collect()
}

fn picture(names: &[&str], errors: &[Vec<f64>]) -> Figure {
    let rows = ROWS.map(|rows| rows as f64);
    let mut panel =
        Panel::new(Axis::log("rows recorded by both instruments at once"), crate::measure::axis())
            .title(format!("Whole-field components from one probe, at {} noise", percent(NOISE)));
    for (method, (name, errors)) in names.iter().zip(errors).enumerate() {
        let line = Layer::line(&rows, errors).label(*name);
        let marked = |line: Layer| line.colour(Colour::series(method)).marker(Marker::series(method));
        panel = panel.layer(match method {
            0 => marked(line).size(2.8),
            _ if *name == Method::Mean.name() => line.colour(Colour::GREY).dashed(),
            // Colours and markers come round again after six.
            6.. => marked(line).dashed().marker(Marker::series(method + 1)),
            _ => marked(line),
        });
    }
    Figure::new(panel).panel_size(640, 340)
}
