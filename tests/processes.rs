//! Pipes, signals and full disks.

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Child, Command, Stdio};

use crate::Folder;
use crate::rig::{self, PROBE, TODAY};

const PREDICT: &str = "predict model.kfuse --from probe --to camera";

fn spawn(folder: &Folder, line: &str) -> Child {
    folder.command(line).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn entries(folder: &Folder) -> usize {
    fs::read_dir(folder.path("")).unwrap().count()
}

#[test]
fn each_row_of_a_pipe_is_answered_before_the_next_is_sent() {
    let folder = rig::fitted();
    let (rows, expected) = (folder.read("today.csv"), folder.run(0, &format!("{PREDICT} today.csv")).out);
    let mut child = spawn(&folder, &format!("{PREDICT} -"));
    let mut input = child.stdin.take().unwrap();
    let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
    let mut expected = expected.lines();
    for (number, row) in rows.lines().enumerate() {
        writeln!(input, "{row}").unwrap();
        // The header comes with the first answer.
        for _ in 0..[0, 2, 1][number.min(2)] {
            assert_eq!(answers.next().unwrap().unwrap(), expected.next().unwrap());
        }
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_a_command_quietly() {
    let folder = Folder::new();
    folder.write("long.csv", TODAY.table(&PROBE, 20_000));
    let mut child = spawn(&folder, "convert long.csv");
    drop(child.stdout.take());
    let done = child.wait_with_output().unwrap();
    assert_eq!((done.status.code(), &done.stderr[..]), (Some(0), &b""[..]));
}

#[test]
fn an_interrupt_keeps_the_rows_that_a_live_stream_has_answered() {
    let folder = rig::fitted();
    folder.write("out.csv", "old");
    let before = entries(&folder);
    let expected = folder.run(0, &format!("{PREDICT} today.csv")).out;
    // Tests that run in the background inherit ignored signals, which the command respects.
    let works = |flag: &&str| Command::new("env").args([flag, "true"]).output().unwrap().status.success();
    let reset = Some("--default-signal").filter(works);
    for signal in ["-INT", "-TERM"] {
        let mut command = Command::new("env");
        command.args(reset).arg(env!("CARGO_BIN_EXE_koopfuse")).args(PREDICT.split(' '));
        command.args(["-", "-o", "out.csv"]).current_dir(folder.path(""));
        let mut child = command.stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut input = child.stdin.take().unwrap();
        input.write_all(folder.read("today.csv").as_bytes()).unwrap();
        // The input ends in the end, so that a signal that is missed fails the test and doesn't hang it.
        std::thread::spawn(move || {
            std::thread::sleep(std::time::Duration::from_secs(60));
            drop(input);
        });
        let is_answered = |entry: std::io::Result<fs::DirEntry>| {
            let path = entry.unwrap().path();
            fs::read_to_string(path).is_ok_and(|text| text == expected)
        };
        while !fs::read_dir(folder.path("")).unwrap().any(is_answered) {
            assert!(child.try_wait().unwrap().is_none());
            std::thread::sleep(std::time::Duration::from_millis(5));
        }
        Command::new("sh").args(["-c", &format!("kill {signal} {}", child.id())]).status().unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert_eq!((&folder.read("out.csv"), entries(&folder)), (&expected, before));
        folder.write("out.csv", "old");
    }
}

#[test]
fn a_full_disk_leaves_the_old_output_and_nothing_else() {
    let folder = Folder::new();
    folder.write("long.csv", TODAY.table(&PROBE, 20_000));
    for name in ["out.csv", "out.npy", "out.parquet"] {
        folder.write(name, "old");
        let before = entries(&folder);
        // A limit on the size of files fails a write as a full disk does.
        let script = format!("trap '' XFSZ; ulimit -f 16; exec \"$0\" convert long.csv -o {name}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_koopfuse")]).current_dir(folder.path(""));
        let done = shell.output().unwrap();
        assert_eq!(done.status.code(), Some(2));
        assert!(String::from_utf8_lossy(&done.stderr).contains("unchanged"));
        assert_eq!((folder.read(name).as_str(), entries(&folder)), ("old", before));
    }
}

#[test]
fn standard_input_is_not_overwritten() {
    let folder = rig::fitted();
    let (today, input) = (folder.read("today.csv"), std::fs::File::open(folder.path("today.csv")).unwrap());
    let done = folder.command(&format!("{PREDICT} - -o today.csv")).stdin(input).output().unwrap();
    assert_eq!((done.status.code(), folder.read("today.csv")), (Some(2), today));
}

#[test]
fn a_garbled_line_gives_an_untrusted_row_and_leaves_the_others_as_they_were() {
    let folder = rig::fitted();
    let today = folder.read("today.csv");
    let mut lines: Vec<&str> = today.lines().collect();
    lines.insert(100, "1?9");
    folder.write("garbled.csv", lines.join("\n"));
    let input = std::fs::File::open(folder.path("garbled.csv")).unwrap();
    let done = folder.command(&format!("{PREDICT} -")).stdin(input).output().unwrap();
    let [out, err] = [done.stdout, done.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    let mut answers: Vec<&str> = out.lines().collect();
    assert!(done.status.success() && err.contains("line 101") && answers.remove(100) == ",,,0", "{err}");
    assert!(answers.into_iter().eq(folder.run(0, &format!("{PREDICT} today.csv")).out.lines()));
}
