//! `koopfuse fit`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use koopfuse::{Dynamics, Error, Fusion, Method};
use koopfuse_data::{Interval, Moment};
use koopfuse_report::Origin;

use super::report::write_page;
use crate::console::{self, with_progress};
use crate::failure::{Failure, Result, usage};
use crate::joint::{Files, Joint};
use crate::output::{check_output, is_dash, is_same_file, print, print_json, write_to};
use crate::reading::{self, Reading, Scoped, Sensor};

/// Learn a model from each sensor set's own runs and a few joint rows
#[derive(Args)]
#[command(after_help = "\
Examples:
  koopfuse fit --sensor probe=probe_runs/ --sensor camera=camera_runs/ --joint both.csv -o model.kfuse
  koopfuse fit --sensor 'mic=takes/*.wav' --sensor piv=piv.npy --dt piv=2ms --joint both.csv -o model.kfuse
  koopfuse fit --sensor a=a/ --sensor b=b/ --window a=2: --joint a=a.csv,b=b.csv --lag b=40ms -o model.kfuse

The flags for reading files take joint as NAME for the joint files.")]
pub(crate) struct Fit {
    #[command(flatten)]
    sets: Sets,
    /// A table of two or more sets' channels at the same instants, or A=FILE,B=FILE for a file from each logger;
    /// give it once or more, unless there is an --input
    #[arg(long, value_name = "FILE", required_unless_present = "input", num_args = 1..)]
    joint: Vec<PathBuf>,
    /// That set's stamps in the joint data are late by T, such as camera=0.04 or probe=-2ms [default: found from the files]
    #[arg(long, value_name = "NAME=T", value_parser = reading::lag)]
    lag: Vec<(String, Moment)>,
    /// Write the model here
    #[arg(short, long, value_name = "MODEL")]
    output: PathBuf,
    /// Also write a page of pictures here, even if the fit is refused
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
    /// Print the summary, or the reason for a refusal, as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    reading: Reading,
}

/// The sensor sets and the method, as `fit` and `spectrum` take them.
#[derive(Args)]
pub(crate) struct Sets {
    /// A sensor set's runs: a file, a folder or a quoted glob; a repeated NAME adds runs
    #[arg(long, value_name = "NAME=PATH", required = true, value_parser = reading::sensor)]
    pub sensor: Vec<Sensor>,
    /// A column in every file that measures the operating point, such as a speed; give it up to twice
    #[arg(long, value_name = "COLUMN")]
    condition: Vec<String>,
    /// A column in every file that holds a known drive, such as a shaker's force
    #[arg(long, value_name = "COLUMN")]
    input: Vec<String>,
    /// How to find the coordinates
    #[arg(long, default_value = "auto")]
    method: MethodName,
    /// A rough period, such as 0.3 or 20ms, if the one that is found is wrong
    #[arg(long, value_name = "T", value_parser = reading::interval)]
    period: Option<Interval>,
    /// The kind of motion, if the one that is found is wrong
    #[arg(long, value_name = "KIND")]
    dynamics: Option<DynamicsName>,
    /// How many earlier samples go with each row [default: chosen from the data]
    #[arg(long, value_name = "NAME=COUNT",
        value_parser = reading::scoped(|text| text.parse::<usize>().map_err(|_| "expected a whole number".to_owned())))]
    delays: Vec<Scoped<usize>>,
}

#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    /// Every kind of model, blended as far as the data bear each out
    Auto,
    /// The published procedure and nothing more; it needs data without noise
    Paper,
    /// The dynamics alone: a fit over whole trajectories, with eigenvalues shared between the sets
    Refined,
    /// Regression alone, with no model of the dynamics; it gives no forecast
    Paired,
}

#[derive(Clone, Copy, ValueEnum)]
enum DynamicsName {
    /// Oscillations that neither grow nor decay
    Steady,
    /// An approach to a limit cycle
    Cycle,
    /// Oscillations that die out
    Ringdown,
    /// Decay without oscillation
    Relaxation,
    /// Oscillations that random forcing keeps going
    Driven,
}

impl Sets {
    /// Adds each set's runs to what a page says of its making.
    pub fn named_in(&self, origin: Origin) -> Origin {
        self.sensor
            .iter()
            .fold(origin, |origin, own| origin.file(&format!("runs of {}", own.name), &own.path))
    }

    /// Reads all the files.
    pub fn fusion(&self, reading: &Reading, joints: &[Joint]) -> Result<Fusion> {
        let names = reading::set_names(&self.sensor);
        reading::check_names("delays", &self.delays, &names)?;
        let mut fusion =
            with_progress("Reading", || reading.fusion(&self.sensor, joints, &self.condition, &self.input))?
                .method(match self.method {
                    MethodName::Auto => Method::Auto,
                    MethodName::Paper => Method::Paper,
                    MethodName::Refined => Method::Refined,
                    MethodName::Paired => Method::Paired,
                });
        if let Some(Interval { value, seconds_per_unit, .. }) = self.period {
            fusion = match seconds_per_unit {
                Some(unit) => fusion.period_in_seconds(value * unit),
                None => fusion.period(value),
            };
        }
        if let Some(name) = self.dynamics {
            fusion = fusion.dynamics(match name {
                DynamicsName::Steady => Dynamics::Steady,
                DynamicsName::Cycle => Dynamics::Cycle,
                DynamicsName::Ringdown => Dynamics::RingDown,
                DynamicsName::Relaxation => Dynamics::Relaxation,
                DynamicsName::Driven => Dynamics::Driven,
            });
        }
        for name in names {
            if let Some(delays) = reading::pick(&self.delays, &[name], true) {
                fusion = fusion.delays(name, delays);
            }
        }
        Ok(fusion)
    }
}

/// With `--json`, a script gets a refusal's facts on standard output.
pub(crate) fn print_refusal(error: Error, json: bool) -> Failure {
    if let Some(refusal) = error.refusal().filter(|_| json) {
        let koopfuse::Refusal { reason, message, advice, spectra, .. } = refusal;
        // The exit code for the refusal matters more than a failure to print it.
        let _ = print_json(&serde_json::json!({
            "refused": { "reason": reason, "message": message, "advice": advice, "spectra": spectra }
        }));
    }
    error.into()
}

impl Fit {
    pub fn run(self, origin: Origin) -> Result {
        let names = reading::set_names(&self.sets.sensor);
        if names.len() < 2 {
            return usage(
                "a fit needs two sensor sets or more. Give --sensor for each, or look at one with `koopfuse spectrum`.",
            );
        }
        if let Some((set, _)) = self.lag.iter().find(|(set, _)| !names.contains(&&**set)) {
            return usage(format!("--lag names \"{set}\", which is none of: {}.", names.join(", ")));
        }
        // As with other flags, the last value for a set counts.
        let lags: Vec<_> = self.lag.iter().rev().cloned().collect();
        let joint = |given: &PathBuf| Ok(Joint { files: Files::parse(given, &names)?, lags: lags.clone() });
        let joints = self.joint.iter().map(joint).collect::<Result<Vec<_>>>()?;
        for output in self.report.iter().chain([&self.output]) {
            if is_dash(output) {
                return usage(
                    "the summary goes to standard output, so nothing else can. Give the name of a file.",
                );
            }
            check_output(
                output,
                self.sets
                    .sensor
                    .iter()
                    .map(|sensor| &*sensor.path)
                    .chain(joints.iter().flat_map(|joint| joint.files.paths())),
            )?;
        }
        if self.report.as_deref().is_some_and(|report| is_same_file(report, &self.output)) {
            return usage("the page would replace the model. Give --report another file than -o.");
        }

        let fusion = self.sets.fusion(&self.reading, &joints)?;
        let paths = joints.iter().flat_map(|joint| joint.files.paths());
        let origin = paths.fold(self.sets.named_in(origin), |origin, path| origin.file("joint data", path));
        let fitted = with_progress("Fitting", || fusion.fit());
        if let Some((refusal, page)) =
            fitted.as_ref().err().and_then(Error::refusal).zip(self.report.as_ref())
            && let Err(failure) = write_page(page, || origin.refusal_page(refusal))
        {
            failure.report();
        }
        let model = fitted.map_err(|error| print_refusal(error, self.json))?;
        write_to(Some(&self.output), |output| Ok(output.write_all(&model.to_bytes())?))?;
        // Before the summary, whose reader may close the pipe.
        let drawn =
            self.report.iter().try_for_each(|page| write_page(page, || origin.model_page(&model, None)));
        print(model.summary(), self.json)?;
        console::say(format_args!("Wrote {}", self.output.display()));
        drawn
    }
}
