//! The `koopfuse` binary, run as a user runs it.

mod campaigns;
mod comparing;
mod converting;
mod fitting;
mod manual;
mod predicting;
#[cfg(unix)]
mod processes;
mod rig;
mod scoring;
mod usage;
mod watching;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

/// A scratch folder to run commands in.
struct Folder(tempfile::TempDir);

/// What a command printed.
struct Printed {
    out: String,
    err: String,
}

impl Folder {
    fn new() -> Folder {
        Folder(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    /// `koopfuse` with the words of `line`.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_koopfuse"));
        command.args(line.split_whitespace()).current_dir(self.0.path()).env_remove("RUST_LOG");
        command
    }

    /// Runs a command that must exit with `code`.
    #[track_caller]
    fn run(&self, code: i32, line: &str) -> Printed {
        let output = self.command(line).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(code), "koopfuse {line}\n{out}{err}");
        Printed { out, err }
    }

    /// Runs a command that must exit with 2, print nothing, and say `expected`.
    #[track_caller]
    fn fails(&self, line: &str, expected: &str) {
        let Printed { out, err } = self.run(2, line);
        assert!(out.is_empty() && err.contains(expected), "koopfuse {line}\n{out}{err}");
    }
}

impl Printed {
    fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

/// One column of a tidy table, with NaN for an empty cell.
#[track_caller]
fn column(table: &str, name: &str) -> Vec<f64> {
    let mut lines = table.lines();
    let at = lines.next().unwrap().split(',').position(|found| found == name).expect(name);
    let number = |cell: &str| if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() };
    lines.map(|line| number(line.split(',').nth(at).unwrap())).collect()
}
