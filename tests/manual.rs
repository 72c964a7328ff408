//! The manual's worked example, run as it is written.

use std::fs;
use std::path::Path;

use crate::Folder;

fn copy(from: &Path, to: &str, folder: &Folder) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let name = format!("{to}/{}", entry.file_name().to_str().unwrap());
        if entry.path().is_dir() {
            copy(&entry.path(), &name, folder);
        } else {
            folder.write(&name, fs::read(entry.path()).unwrap());
        }
    }
}

#[test]
fn the_example_goes_from_raw_files_to_a_good_score() {
    let folder = Folder::new();
    copy(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/example"), ".", &folder);
    let mut score = None;
    for shown in include_str!("../docs/example.md").split("$ koopfuse ").skip(1) {
        let (line, printed) = shown.split_once('\n').unwrap();
        let says =
            |word| printed.lines().take_while(|line| *line != "```").any(|line| line.starts_with(word));
        folder.run(if says("refused:") { 3 } else { 2 * i32::from(says("error:")) }, line);
        if line.starts_with("score") {
            score = Some(folder.run(0, &format!("{line} --json")).json());
        }
    }
    assert!(score.unwrap()["methods"][0]["worst"].as_f64().unwrap() < 0.03);
}
