//! `koopfuse demo`.

use std::fs;
use std::path::{Path, PathBuf};

use clap::{Args, Parser};
use koopfuse_data::{Clock, Format, TableWriter};
use koopfuse_fhn::{Parameters, Plan, Run, Simulator};
use koopfuse_pca::Pca;
use nalgebra::DMatrix;

use super::convert::create_folder;
use crate::console::with_progress;
use crate::failure::{Failure, Result, usage};
use crate::output::{print_text, write_to};
use crate::shell;

/// Simulate the paper's system, write its files, fit, predict, score and report
///
/// A reaction front oscillates. One instrument is a probe at its middle; the other gives three principal
/// components of the whole field. They are recorded on different runs, and together at one instant only.
#[derive(Args)]
#[command(after_help = "Example:\n  koopfuse demo")]
pub(crate) struct Demo {
    /// A new or empty folder for the files
    #[arg(default_value = "koopfuse-demo")]
    dir: PathBuf,
    /// Seed for the simulated runs
    #[arg(long, default_value_t = 1)]
    seed: u32,
}

/// The file that lists the commands. It also marks a folder as the demo's own.
const RECORD: &str = "demo-commands.txt";

const PROBE: [&str; 2] = ["v", "w"];
const FIELD: [&str; 3] = ["a1", "a2", "a3"];

fn failed(error: impl std::fmt::Display) -> Failure {
    Failure::Usage(format!("the simulation failed: {error}"))
}

impl Demo {
    pub fn run(self) -> Result {
        let is_used = fs::read_dir(&self.dir).is_ok_and(|mut entries| entries.next().is_some());
        if is_used && !self.dir.join(RECORD).exists() {
            return usage(format!(
                "{} already holds other files. Give the demo a new folder.",
                self.dir.display()
            ));
        }
        let Some(dir) = self.dir.to_str() else {
            return usage("the folder's name isn't Unicode. Give another.");
        };
        let dir = if dir.starts_with('-') { Path::new(".").join(dir) } else { dir.into() };
        // `@` stands for the folder.
        let commands = [
            "fit --sensor probe=@probe --sensor field=@field --joint @joint.csv -o @model.kfuse",
            "predict @model.kfuse --from probe --to field @today.csv -o @estimate.csv",
            "score @model.kfuse --from probe --to field @held_out.csv",
            "report @model.kfuse --from probe --to field @held_out.csv -o @report.html",
        ];
        let word = |word: &str| {
            word.split_once('@')
                .map_or(word.to_owned(), |(before, file)| format!("{before}{}", dir.join(file).display()))
        };
        let commands = commands
            .map(|command| ["koopfuse"].into_iter().chain(command.split(' ')).map(word).collect::<Vec<_>>());

        create_folder(&dir)?;
        write_to(Some(&dir.join(RECORD)), |output| {
            Ok(commands.iter().try_for_each(|command| writeln!(output, "{}", shell::line(command)))?)
        })?;
        with_progress("Simulating", || self.simulate())?;
        print_text(format_args!(
            "Simulated a reaction front, and wrote to {}:\n  \
             probe/, field/  each instrument's own runs\n  \
             joint.csv       one instant that both saw\n  \
             today.csv       a new run of the probe\n  \
             held_out.csv    the same run with the true field",
            dir.display()
        ))?;
        for command in &commands {
            print_text(format_args!("\n$ {}", shell::line(command)))?;
            crate::Cli::try_parse_from(command)
                .map_err(|error| Failure::Usage(error.to_string()))?
                .command
                .run(command)?;
        }
        Ok(())
    }

    fn simulate(&self) -> Result {
        let parameters = Parameters::default();
        let middle = [parameters.length / 2.0];
        let simulator = Simulator::new(parameters).map_err(failed)?;
        let runs = |role: u64, plan: Plan| {
            simulator.runs(&Plan { seed: 4 * u64::from(self.seed) + role, ..plan }).map_err(failed)
        };
        let (probe_runs, field_runs) = (runs(0, Plan::default())?, runs(1, Plan::default())?);
        let joint = runs(2, Plan { count: 1, samples: 1, kick: (0.9, 1.1), ..Plan::default() })?;
        let today = runs(3, Plan { count: 1, kick: (0.9, 2.0), ..Plan::default() })?;

        let grid = simulator.grid(101);
        let components = Pca::leading(FIELD.len()).fit(&field_runs[0].at(&grid)).map_err(failed)?;
        let probe = |run: &Run| run.at(&middle);
        let field = |run: &Run| components.project(&run.at(&grid)).map_err(failed);
        create_folder(&self.dir.join("probe"))?;
        create_folder(&self.dir.join("field"))?;
        for (number, (probe_run, field_run)) in (1..).zip(probe_runs.iter().zip(&field_runs)) {
            self.write(&format!("probe/run{number:02}.csv"), probe_run, &PROBE, &[probe(probe_run)])?;
            self.write(&format!("field/run{number:02}.csv"), field_run, &FIELD, &[field(field_run)?])?;
        }
        let both = [&PROBE[..], &FIELD].concat();
        self.write("joint.csv", &joint[0], &both, &[probe(&joint[0]), field(&joint[0])?])?;
        self.write("today.csv", &today[0], &PROBE, &[probe(&today[0])])?;
        self.write("held_out.csv", &today[0], &both, &[probe(&today[0]), field(&today[0])?])
    }

    /// Writes `parts` side by side, with the run's clock unless it is one instant.
    fn write(&self, file: &str, run: &Run, names: &[&str], parts: &[DMatrix<f64>]) -> Result {
        let (time, clock) = (run.time(), Clock::named("t"));
        let names: Vec<String> = names.iter().map(|&name| name.to_owned()).collect();
        write_to(Some(&self.dir.join(file)), |output| {
            let mut writer =
                TableWriter::new(output, Format::Csv, Some(&clock).filter(|_| time.len() > 1), &names)?;
            for (row, &time) in time.iter().enumerate() {
                let cells =
                    parts.iter().flat_map(|part| (0..part.ncols()).map(move |column| part[(row, column)]));
                writer.row(Some(time), &cells.collect::<Vec<f64>>())?;
            }
            Ok(writer.finish()?)
        })
    }
}
