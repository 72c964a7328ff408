//! The peers' virtual environments, and running a script in one.

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result, ensure};

use super::trial::{Bench, Outcome};

/// A script in `peers/` with its arguments, and the list of packages that it needs.
pub struct Peer<'a> {
    pub name: &'a str,
    pub packages: &'a str,
    pub words: Vec<&'a str>,
    /// Whether another peer does the same job faster.
    pub is_slower: bool,
}

impl<'a> Peer<'a> {
    pub fn new(name: &'a str, words: &[&'a str]) -> Self {
        Self { name, packages: "current", words: words.into(), is_slower: false }
    }

    pub fn slower(name: &'a str, words: &[&'a str]) -> Self {
        Self { is_slower: true, ..Self::new(name, words) }
    }

    pub fn run(&self, bench: &Bench) -> Result<Outcome> {
        let mut command = Command::new(self.python(bench)?);
        command
            .arg(bench.scripts.join(self.words[0]))
            .arg(bench.store.folder())
            .arg(bench.seconds.to_string());
        command.args(&self.words[1..]);
        for threads in [
            "OMP_NUM_THREADS",
            "OPENBLAS_NUM_THREADS",
            "MKL_NUM_THREADS",
            "VECLIB_MAXIMUM_THREADS",
            "POLARS_MAX_THREADS",
        ] {
            command.env(threads, bench.threads.to_string());
        }
        // These would hold OpenBLAS to the kernels of an older processor. The outcome names the ones that it ran.
        command.env_remove("OPENBLAS_CORETYPE").env_remove("OPENBLAS_L2_SIZE");
        command.env("TQDM_DISABLE", "1");
        Outcome::of(command, self.name)
    }

    /// The environment's interpreter, installed first if the list of packages has changed.
    fn python(&self, bench: &Bench) -> Result<PathBuf> {
        let list = bench.scripts.join(self.packages).with_extension("txt");
        let folder = bench.store.path(&format!("venv-{}", self.packages));
        let python = folder.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
        let (wanted, stamp) = (fs::read(&list)?, folder.join("installed.txt"));
        if fs::read(&stamp).ok().as_ref() != Some(&wanted) {
            eprintln!("installing {}", list.display());
            let base = std::env::var_os("PYTHON").unwrap_or_else(|| "python3".into());
            succeed(Command::new(base).args(["-m", "venv"]).arg(&folder))
                .and_then(|()| {
                    succeed(Command::new(&python).args(["-m", "pip", "install", "-qr"]).arg(&list))
                })
                .context(
                    "cannot install the peers: set PYTHON to Python 3.11, or leave them out with --alone",
                )?;
            fs::write(stamp, wanted)?;
        }
        Ok(python)
    }
}

fn succeed(command: &mut Command) -> Result<()> {
    let status = command.stdout(std::io::stderr()).status()?;
    ensure!(status.success(), "{status}");
    Ok(())
}
