//! `cargo xtask reproduce`: the paper's figures and numbers, from nothing.

mod figures;
mod ledger;
mod noise;
mod outcome;

use std::path::PathBuf;

use anyhow::{Result, ensure};
use koopfuse::{Method, Model, Route};
use koopfuse_fhn::{Parameters, Simulator};

use self::ledger::Ledger;
use self::outcome::{Draw, Outcome};
use crate::experiment::{Experiment, save};
use crate::fitzhugh::Rig;
use crate::measure::worst;
use crate::progress::Progress;
use crate::seeds::Seeds;
use crate::table::error_cell;

#[derive(clap::Args)]
pub struct Options {
    /// The draws, as 3, 1-10 or 1,4,7. The figures show the first
    #[arg(long, short, default_value = "1")]
    seed: Seeds,
    /// Where the table and the figures go
    #[arg(long, short, value_name = "DIR", default_value = "target/reproduce")]
    out: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let seeds = &options.seed.0;
    let mut progress = Progress::new(3 * seeds.len() + 1 + noise::LEVELS.len());
    let (mut draws, mut shown) = (Vec::new(), None);
    for &seed in seeds {
        let rig = Rig::new(seed)?;
        progress.step(format_args!("seed {seed}: simulated"));
        let experiment = rig.measured(0.0, 1);
        let (fitted, published) =
            fit(&experiment, Method::Paper, &format!("seed {seed}, published"), &mut progress)?;
        let (_, refined) =
            fit(&experiment, Method::Refined, &format!("seed {seed}, refined"), &mut progress)?;
        draws.push(Draw { energy: rig.components.explained_energy()[2], published, refined });
        shown = shown.or(fitted.map(|(model, route)| (rig, experiment, model, route)));
    }

    let ledger = Ledger { cycle: Simulator::new(Parameters::default())?.limit_cycle()?, draws };
    let (table, checks) = (ledger.table(), ledger.checks());
    let verdicts: String = checks.iter().map(|check| format!("- {check}\n")).collect();
    print!("{}\n{verdicts}", table.text());
    save(&options.out.join("table.md"), format!("{}\n{verdicts}", table.markdown()).as_bytes())?;
    if let Some((rig, experiment, model, route)) = shown {
        for (name, figure) in figures::all(&rig, &experiment, &model, &route)? {
            save(&options.out.join(format!("{name}.png")), &figure.png(figures::SCALE))?;
        }
        progress.step("drew the paper's six figures");
        save(&options.out.join("noise.png"), &noise::figure(&rig, &mut progress)?.png(figures::SCALE))?;
    }
    eprintln!("The table and the figures are in {}.", options.out.display());
    ensure!(checks.iter().all(|check| check.holds), "the reproduction falls short");
    Ok(())
}

/// A refusal leaves no model, and counts against the method without ending the reproduction.
fn fit(
    experiment: &Experiment,
    method: Method,
    name: &str,
    progress: &mut Progress,
) -> Result<(Option<(Model, Route)>, Outcome)> {
    match experiment.fit(method) {
        Err(koopfuse::Error::Refused(refusal)) => {
            progress.step(format_args!("{name} method: REFUSED: {}", refusal.message));
            Ok((None, Outcome::REFUSED))
        }
        fitted => {
            let (model, route) = fitted?;
            // Every row is estimated on its own, as in the paper.
            let route = route.pointwise(true);
            let outcome = Outcome::new(experiment, &model, &route)?;
            progress.step(format_args!("{name} method: errors up to {}", error_cell(worst(outcome.errors))));
            Ok((Some((model, route)), outcome))
        }
    }
}
