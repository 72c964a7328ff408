//! Help, wrong usage and the demo.

use crate::Folder;

const COMMANDS: [&str; 11] = [
    "fit",
    "predict",
    "forecast",
    "score",
    "compare",
    "inspect",
    "spectrum",
    "report",
    "convert",
    "demo",
    "completions",
];

#[test]
fn every_command_has_an_example_and_completes() {
    let folder = Folder::new();
    let scripts = ["bash", "zsh", "fish"].map(|shell| folder.run(0, &format!("completions {shell}")).out);
    for command in COMMANDS {
        assert!(folder.run(0, &format!("{command} --help")).out.contains(&format!("  koopfuse {command}")));
        assert!(scripts.iter().all(|script| script.contains(command)), "{command}");
    }
}

#[test]
fn wrong_usage_says_what_to_write() {
    let folder = Folder::new();
    folder.write("a.csv", "t,v\n0,1\n1,2\n");
    let fit = "fit --sensor a=a.csv --sensor b=a.csv --joint a.csv";
    for (line, expected) in [
        ("", "Usage"),
        ("fit --sensor a.csv --joint a.csv -o m", "NAME=PATH"),
        ("fit --sensor a=a.csv --joint a.csv -o m", "two sensor sets"),
        (&format!("{fit} -o m --dt c=1"), "none of: a, b"),
        (&format!("{fit} -o m --dt a=-1"), "positive number"),
        (&format!("{fit} -o a.csv"), "also an input"),
        (&format!("{fit} -o absent/m"), "folder doesn't exist"),
        ("inspect absent.kfuse", "absent.kfuse"),
        ("inspect a.csv", "a.csv"),
        ("convert a.csv -o a.docx", ".csv, .npy or .parquet"),
        ("demo .", "already holds other files"),
    ] {
        folder.fails(line, expected);
    }
}

#[test]
fn the_demo_runs_the_commands_that_it_prints() {
    let folder = Folder::new();
    let printed = folder.run(0, "demo").out;
    let commands: Vec<&str> = printed.lines().filter_map(|line| line.strip_prefix("$ koopfuse ")).collect();
    assert_eq!(commands.len(), folder.read("koopfuse-demo/demo-commands.txt").lines().count());
    let estimate = folder.read("koopfuse-demo/estimate.csv");
    folder.write("koopfuse-demo/estimate.csv", "");
    folder.run(0, commands[1]);
    assert_eq!(folder.read("koopfuse-demo/estimate.csv"), estimate);

    let truth = crate::column(&folder.read("koopfuse-demo/held_out.csv"), "a1");
    let miss: f64 = crate::column(&estimate, "a1").iter().zip(&truth).map(|(a, b)| (a - b).powi(2)).sum();
    assert!(miss < 0.02f64.powi(2) * truth.iter().map(|value| value * value).sum::<f64>());
}
