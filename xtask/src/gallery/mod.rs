//! `cargo xtask gallery`: the default fit on many systems, held to the error that it states.

mod catalogue;
mod picture;
mod system;
mod trial;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser};
use koopfuse::Method;

use self::catalogue::SYSTEMS;
use self::picture::Picture;
use self::system::System;
use self::trial::{HONEST, Trial};
use crate::experiment::save;
use crate::measure::{mean, median, worst};
use crate::progress::Progress;
use crate::seeds::Seeds;
use crate::table::{Table, cell, error_cell, percent};

#[derive(clap::Args)]
pub struct Options {
    /// The systems to fit; all of them if none is named
    #[arg(value_name = "SYSTEM", value_parser = names())]
    systems: Vec<String>,
    /// The levels of noise, in percent of each channel's spread
    #[arg(long, default_value = "0,1", value_delimiter = ',', value_parser = fraction)]
    noise: Vec<f64>,
    /// The draws, as 3, 1-10 or 1,4,7
    #[arg(long, short, default_value = "1-5")]
    seed: Seeds,
    /// Writes each draw as CSV files in DIR/SYSTEM-NOISE-SEED, and fits nothing
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
    /// Where the table and the picture go
    #[arg(long, short, value_name = "DIR", default_value = "target/gallery")]
    out: PathBuf,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(SYSTEMS.iter().map(|system| PossibleValue::new(system.name).help(system.about)))
}

fn fraction(percent: &str) -> Result<f64, &'static str> {
    let percent = percent.trim_end_matches('%').parse::<f64>().ok().filter(|x| (0.0..=100.0).contains(x));
    percent.map(|percent| percent / 100.0).ok_or("give a percentage from 0 to 100")
}

pub fn run(options: &Options) -> Result<()> {
    let chosen =
        |system: &&System| options.systems.is_empty() || options.systems.iter().any(|x| x == system.name);
    let levels = |system| options.noise.iter().map(move |&noise| (system, noise));
    let settings: Vec<(&System, f64)> = SYSTEMS.iter().filter(chosen).flat_map(levels).collect();
    let Some(folder) = &options.write else { return fit_all(&settings, options) };
    for (system, noise) in settings {
        for &seed in &options.seed.0 {
            let folder =
                folder.join(format!("{}-{}-{seed}", system.name, percent(noise).trim_end_matches('%')));
            system.draw(seed, noise).write(&folder)?;
            println!("{}: from {} to {}", folder.display(), system.source.name, system.target.name);
        }
    }
    Ok(())
}

fn fit_all(settings: &[(&System, f64)], options: &Options) -> Result<()> {
    let seeds = &options.seed.0;
    let noisiest = worst(options.noise.iter().copied());
    let mut table = Table::new(
        2,
        [
            "System",
            "Kind",
            "Noise",
            "Fitted",
            "Stated",
            "Error",
            "Worst",
            "Worst ÷ stated",
            "In ±2 sd",
            "Trusted",
        ],
    );
    let mut progress = Progress::new(settings.len() * seeds.len());
    let (mut picture, mut refused, mut faults) = (Picture::default(), 0, Vec::new());
    for &(system, noise) in settings {
        let mut trials = Vec::new();
        for &seed in seeds {
            let draw = format!("{}, {} noise, seed {seed}", system.name, percent(noise));
            let experiment = system.draw(seed, noise);
            let outcome = match experiment.fit(Method::Auto) {
                Err(error) if error.refusal().is_some() => {
                    progress.step(format_args!("{draw}: REFUSED: {}", first_line(&error.to_string())));
                    refused += 1;
                    continue;
                }
                fitted => fitted
                    .map_err(Into::into)
                    .and_then(|(model, route)| Trial::new(system, &experiment, &model, route)),
            };
            let line = match &outcome {
                Ok(trial) => format!("{draw}: {trial}"),
                Err(error) => format!("{draw}: FAILED: {}", first_line(&error.to_string())),
            };
            progress.step(&line);
            if !outcome.as_ref().is_ok_and(Trial::is_honest) {
                faults.push(line);
            }
            if let (Ok(trial), true) = (&outcome, noise == noisiest) {
                picture.offer(system, &experiment, trial);
            }
            trials.extend(outcome);
        }
        table.row(row(system, noise, &trials, seeds.len()));
    }
    print!("{}", table.text());
    save(&options.out.join("table.md"), table.markdown().as_bytes())?;
    if let Some(figure) = picture.figure() {
        save(&options.out.join("gallery.png"), &figure.png(1.5))?;
    }
    eprintln!("Refused: {refused}. The table and the picture are in {}.", options.out.display());
    ensure!(
        faults.is_empty(),
        "fits failed, or missed by over {HONEST} times the stated error:\n{}",
        faults.join("\n")
    );
    Ok(())
}

fn first_line(message: &str) -> &str {
    message.lines().next().unwrap_or_default()
}

/// Errors are medians over the draws that were fitted, and shares are means.
fn row(system: &System, noise: f64, trials: &[Trial], draws: usize) -> [String; 10] {
    let each = |figure: fn(&Trial) -> f64| trials.iter().map(figure);
    let share = |figure| cell(mean(each(figure)), |share| format!("{:.1}%", 100.0 * share));
    [
        system.name.into(),
        system.kind.name().into(),
        percent(noise),
        format!("{}/{draws}", trials.len()),
        error_cell(median(each(|trial| trial.stated))),
        error_cell(median(each(|trial| trial.measured))),
        error_cell(worst(each(|trial| trial.measured))),
        cell(worst(each(Trial::ratio)), |ratio| format!("{ratio:.1}")),
        share(|trial| trial.coverage),
        share(|trial| trial.trusted),
    ]
}

/// One draw of each system, by name.
pub fn draws(seed: u64, noise: f64) -> impl Iterator<Item = (String, crate::experiment::Experiment)> {
    SYSTEMS.iter().map(move |system| (system.name.into(), system.draw(seed, noise)))
}
