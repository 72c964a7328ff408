//! The project's chores: `cargo xtask --help`.

use clap::Parser;

#[derive(Parser)]
#[command(name = "cargo xtask", about = "The project's chores")]
enum Task {}

fn main() -> anyhow::Result<()> {
    match Task::try_parse() {
        Ok(task) => match task {},
        Err(error) => error.exit(),
    }
}
