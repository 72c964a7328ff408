//! `cargo xtask fmu`: one route of a model, as a co-simulation unit for this machine's platform.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX, OS};
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{Cursor, Write};
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use koopfuse::Model;
use koopfuse_fmu::{IDENTIFIER, MODEL_FILE, ROUTE_FILE, description};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use crate::experiment::save;

#[derive(clap::Args)]
pub struct Options {
    /// A model that `koopfuse fit` wrote
    model: PathBuf,
    /// The sensor set that is measured, or several with commas between
    #[arg(long, value_name = "A", required = true, value_delimiter = ',')]
    from: Vec<String>,
    /// The sensor set to estimate
    #[arg(long, value_name = "B")]
    to: String,
    /// Write the unit here
    #[arg(short, long, value_name = "OUT.fmu")]
    output: PathBuf,
}

pub fn run(options: &Options) -> Result<()> {
    let (model, from): (_, Vec<&str>) =
        (Model::load(&options.model)?, options.from.iter().map(String::as_str).collect());
    ensure!(
        options.output.canonicalize().ok() != options.model.canonicalize().ok(),
        "the unit would replace the model. Give -o another file."
    );
    let (route, bytes, summary) = (model.route_from(&from, &options.to)?, model.to_bytes(), model.summary());
    let step = summary.sets.iter().find(|set| set.name == from[0]).map_or(1.0, |set| set.dt)
        / route.time_factor(Some(1.0));
    let mut hasher = DefaultHasher::new();
    (&bytes, &from, &options.to).hash(&mut hasher);
    let guid = format!("{:016x}", hasher.finish());

    // Cargo built the library as a dependency of this program.
    let library =
        std::env::current_exe()?.with_file_name("deps").join(format!("{DLL_PREFIX}koopfuse_fmu{DLL_SUFFIX}"));
    let platform = match OS {
        "windows" => "win",
        "macos" => "darwin",
        other => other,
    };
    let files = [
        ("modelDescription.xml".into(), description(&route, &guid, step).into_bytes()),
        (
            format!("binaries/{platform}{}/{IDENTIFIER}{DLL_SUFFIX}", usize::BITS),
            std::fs::read(&library).with_context(|| {
                format!("cannot read {}. Run this through `cargo xtask`", library.display())
            })?,
        ),
        (
            format!("resources/{ROUTE_FILE}"),
            [&[&*guid, &*options.to], &from[..]].concat().join("\n").into_bytes(),
        ),
        (format!("resources/{MODEL_FILE}"), bytes),
    ];
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, contents) in files {
        archive.start_file(
            name,
            SimpleFileOptions::default().compression_method(zip::CompressionMethod::Deflated),
        )?;
        archive.write_all(&contents)?;
    }
    save(&options.output, &archive.finish()?.into_inner())?;
    eprintln!("Wrote {}", options.output.display());
    Ok(())
}
