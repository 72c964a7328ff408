//! What `cargo xtask fmu` refuses. `crates/fmu/tests` tries its units with a real client.

use std::process::Command;

#[test]
fn an_unknown_set_is_named_and_nothing_is_written() {
    let (folder, model) = (
        tempfile::tempdir().unwrap(),
        concat!(env!("CARGO_MANIFEST_DIR"), "/../fixtures/format3/cycle.kfuse"),
    );
    let mut command = Command::new(env!("CARGO_BIN_EXE_xtask"));
    let done = command
        .current_dir(&folder)
        .args(["fmu", model, "--from", "x", "--to", "y", "-o", "out.fmu"])
        .output()
        .unwrap();
    assert!(!done.status.success() && String::from_utf8_lossy(&done.stderr).contains("no set called x"));
    assert!(!folder.path().join("out.fmu").exists());
}
