//! `cargo xtask gallery`: the default fit on many systems, held to the error that it states.

mod campaigns;
mod catalogue;
mod faults;
mod gate;
mod picture;
mod restless;
mod system;
mod trial;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use clap::builder::{PossibleValue, PossibleValuesParser};
use koopfuse::Method;

use self::catalogue::SYSTEMS;
use self::faults::Fault;
use self::gate::failures;
use self::picture::Picture;
use self::system::System;
use self::trial::Trial;
use crate::experiment::{Experiment, generator, save};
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
    /// Whether the noisiest draws are also fitted with two faults of the instruments, chosen at random
    #[arg(long, value_enum, default_value = "also")]
    faults: Faults,
    /// Writes each draw as CSV files in DIR/SYSTEM-NOISE-SEED, or DIR/SYSTEM-NOISE-SEED-faults, and fits nothing
    #[arg(long, value_name = "DIR")]
    write: Option<PathBuf>,
    /// Where the table and the picture go
    #[arg(long, short, value_name = "DIR", default_value = "target/gallery")]
    out: PathBuf,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Faults {
    Never,
    Also,
    Only,
}

impl Options {
    /// Whether a level of noise is drawn without faults, and whether with them. A system with a known channel has none.
    fn conditions(&self, system: &System, noise: f64) -> impl Iterator<Item = bool> {
        let with = system.known.is_none()
            && self.faults != Faults::Never
            && noise == worst(self.noise.iter().copied());
        [(self.faults != Faults::Only).then_some(false), with.then_some(true)].into_iter().flatten()
    }
}

/// One experiment, and its faults.
fn draw(system: &System, seed: u64, noise: f64, has_faults: bool) -> (Experiment, Vec<Fault>) {
    let (mut experiment, random) =
        (system.draw(seed, noise), &mut generator(seed, &format!("{} faults", system.name)));
    let faults = if has_faults { Fault::mix(system, random) } else { Vec::new() };
    faults.iter().for_each(|fault| fault.apply(system, &mut experiment, random));
    (experiment, faults)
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
        for (has_faults, &seed) in options
            .conditions(system, noise)
            .flat_map(|with| options.seed.0.iter().map(move |seed| (with, seed)))
        {
            let (level, suffix) = (percent(noise), if has_faults { "-faults" } else { "" });
            let folder =
                folder.join(format!("{}-{}-{seed}{suffix}", system.name, level.trim_end_matches('%')));
            draw(system, seed, noise, has_faults).0.write(&folder)?;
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
            "With faults: fitted",
            "error",
            "worst ÷ stated",
            "trusted",
        ],
    );
    let mut progress = Progress::new(
        settings.iter().flat_map(|setting| options.conditions(setting.0, setting.1)).count() * seeds.len(),
    );
    let (mut picture, mut refused, mut failed) = (Picture::default(), 0, Vec::new());
    for &(system, noise) in settings {
        let mut trials = [Vec::new(), Vec::new()];
        for (has_faults, &seed) in
            options.conditions(system, noise).flat_map(|with| seeds.iter().map(move |seed| (with, seed)))
        {
            let (experiment, mix) = draw(system, seed, noise, has_faults);
            let mix: String = mix.iter().map(|fault| format!(", {fault:?}")).collect();
            let draw = format!("{}, {} noise{mix}, seed {seed}", system.name, percent(noise));
            let outcome = match experiment.fit(Method::Auto) {
                Err(error) if error.refusal().is_some() => {
                    let line = format!("{draw}: REFUSED: {}", first_line(&error.to_string()));
                    progress.step(&line);
                    failed.extend((!failures(None, has_faults).is_empty()).then_some(line));
                    refused += 1;
                    continue;
                }
                fitted => fitted
                    .map_err(Into::into)
                    .and_then(|(model, route)| Trial::new(system, &experiment, &model, route, has_faults)),
            };
            let line = match &outcome {
                Ok(trial) => format!("{draw}: {trial}"),
                Err(error) => format!("{draw}: FAILED: {}", first_line(&error.to_string())),
            };
            progress.step(&line);
            if !outcome.as_ref().is_ok_and(Trial::passes) {
                failed.push(line);
            }
            if let (Ok(trial), true) = (&outcome, noise == noisiest && !has_faults) {
                picture.offer(system, &experiment, trial);
            }
            trials[usize::from(has_faults)].extend(outcome);
        }
        let draws = [false, true]
            .map(|with| options.conditions(system, noise).any(|own| own == with).then_some(seeds.len()));
        table.row(row(system, noise, &trials, draws));
    }
    print!("{}", table.text());
    save(&options.out.join("table.md"), table.markdown().as_bytes())?;
    if let Some(figure) = picture.figure() {
        save(&options.out.join("gallery.png"), &figure.png(1.5))?;
    }
    eprintln!("Refused: {refused}. The table and the picture are in {}.", options.out.display());
    ensure!(failed.is_empty(), "these draws failed:\n{}", failed.join("\n"));
    Ok(())
}

fn first_line(message: &str) -> &str {
    message.lines().next().unwrap_or_default()
}

/// Errors are medians over the draws that were fitted, and shares are means.
fn row(system: &System, noise: f64, trials: &[Vec<Trial>; 2], draws: [Option<usize>; 2]) -> [String; 14] {
    let each = |with: usize, figure: fn(&Trial) -> f64| trials[with].iter().map(figure);
    let share = |with, figure| cell(mean(each(with, figure)), |share| format!("{:.1}%", 100.0 * share));
    let fitted =
        |with: usize| draws[with].map_or_else(String::new, |draws| format!("{}/{draws}", trials[with].len()));
    let ratio = |with| cell(worst(each(with, Trial::ratio)), |ratio| format!("{ratio:.1}"));
    [
        system.name.into(),
        system.kind.name().into(),
        percent(noise),
        fitted(0),
        error_cell(median(each(0, |trial| trial.marks.stated))),
        error_cell(median(each(0, |trial| trial.marks.measured))),
        error_cell(worst(each(0, |trial| trial.marks.measured))),
        ratio(0),
        share(0, |trial| trial.coverage),
        share(0, |trial| trial.marks.trusted),
        fitted(1),
        error_cell(median(each(1, |trial| trial.marks.measured))),
        ratio(1),
        share(1, |trial| trial.marks.trusted),
    ]
}

/// One draw of each system, by name, without faults and with.
pub fn draws(seed: u64, noise: f64) -> impl Iterator<Item = (String, Experiment)> {
    let both = move |system: &'static System| {
        [("", false), (" with faults", true)]
            .into_iter()
            .filter(|draw| !draw.1 || system.known.is_none())
            .map(move |(suffix, has_faults)| {
                (format!("{}{suffix}", system.name), draw(system, seed, noise, has_faults).0)
            })
    };
    SYSTEMS.iter().flat_map(both)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn trial(name: &str, seed: u64, noise: f64, has_faults: bool) -> Trial {
        let system = SYSTEMS.iter().find(|system| system.name == name).unwrap();
        let (experiment, _) = draw(system, seed, noise, has_faults);
        let (model, route) = experiment.fit(Method::Auto).unwrap();
        Trial::new(system, &experiment, &model, route, has_faults).unwrap()
    }

    /// In this draw the sparse set's first fit lands on the square root of the decaying coordinate.
    #[test]
    fn a_root_of_an_eigenfunction_does_not_pass_for_a_day_with_less_damping() {
        let trial = trial("strobe", 3, 0.0, false);
        assert!(trial.marks.measured < 1e-3, "{trial}");
    }

    #[test]
    fn a_speed_is_followed_through_rest() {
        let trial = trial("fan", 1, 0.01, false);
        assert!(
            trial.passes() && trial.marks.measured < 0.1 && trial.dynamics.contains("speed moves"),
            "{trial}"
        );
    }

    #[test]
    fn a_nonlinear_mode_among_linear_ones_is_estimated() {
        let trial = trial("plate", 1, 0.01, false);
        assert!(trial.passes() && trial.marks.measured < 0.03 && trial.marks.trusted > 0.9, "{trial}");
    }

    #[test]
    fn many_modes_are_no_harder_without_noise() {
        for (system, seed) in [("beam", 1), ("plate", 2)] {
            let trial = trial(system, seed, 0.0, false);
            assert!(
                trial.passes() && trial.marks.measured < 0.03 && trial.dynamics.contains("modes"),
                "{trial}"
            );
        }
    }

    /// Here a regression carries the route until a channel sticks.
    #[test]
    fn a_frozen_channel_does_not_reach_the_estimate_through_a_regression() {
        let trial = trial("plate", 1, 0.01, true);
        assert!(trial.passes() && trial.marks.trusted > 0.5, "{trial}");
    }

    /// This draw has a knock in every third run, and hum.
    #[test]
    fn knocks_and_hum_do_not_spoil_many_modes() {
        let trial = trial("beam", 3, 0.01, true);
        assert!(trial.passes() && trial.marks.measured < 0.01, "{trial}");
    }

    /// This draw has three runs of a steady oscillation, each with its own zero.
    #[test]
    fn the_zeros_of_a_few_runs_do_not_pass_for_a_slow_decay() {
        let trial = trial("driven", 2, 0.01, true);
        assert!(trial.passes() && trial.marks.measured < 0.03 && trial.marks.trusted > 0.5, "{trial}");
    }
}
