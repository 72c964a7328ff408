//! `convert`.

use std::fs::File;

use crate::Folder;

const TIDY: &str = "Time (ms),p,'=q\n0,1.5,\n2,-0.25,7\n4,1000.125,8\n";

#[test]
fn an_untidy_file_comes_out_tidy_with_notes_apart() {
    let folder = Folder::new();
    folder.write(
        "rig.txt",
        "Rig 2\r\nTime;p;=q;who\r\nms;Pa;V;\r\n0;1,5;NA;me\r\n2;-0,25;7;me\r\n4;1.000,125;8;me\r\n",
    );
    let printed = folder.run(0, "convert rig.txt");
    assert_eq!(printed.out, TIDY);
    assert!(printed.err.contains("\"who\""));
    let piped =
        folder.command("convert -").stdin(File::open(folder.path("rig.txt")).unwrap()).output().unwrap();
    assert_eq!(piped.stdout, TIDY.as_bytes());
}

#[test]
fn the_extension_picks_the_format() {
    let folder = Folder::new();
    folder.write("tidy.csv", TIDY);
    for name in ["a.csv.gz", "a.parquet"] {
        folder.run(0, &format!("convert tidy.csv -o {name}"));
        assert_eq!(folder.run(0, &format!("convert {name}")).out, TIDY);
    }
    assert!(folder.run(0, "convert tidy.csv -o a.npy").err.contains("Time (ms), p, =q"));
    assert_eq!(folder.run(0, "convert a.npy").out, TIDY.replace("Time (ms),p,'=q", "t,c1,c2"));
}

#[test]
fn runs_stay_apart() {
    let folder = Folder::new();
    folder.write("in/1.csv", "t,v\n0,1\n1,2\n");
    folder.write("in/2.csv", "v,t\n3,0\n4,1\n");
    assert_eq!(folder.run(0, "convert in").out, "t,v\n0,1\n1,2\n0,3\n1,4\n");
    folder.write("in/3.csv", "t,v\n5,5\n6,6\n");
    folder.fails("convert in -o all.csv", "-o FOLDER/");
    assert!(!folder.path("all.csv").exists());
    folder.run(0, "convert in -o out/");
    assert_eq!(folder.read("out/run02.csv"), "t,v\n0,3\n1,4\n");
}

#[test]
fn a_fault_is_named_with_its_file_and_line() {
    let folder = Folder::new();
    folder.write("bad.csv", "t,v\n0,1\n1,two\n2,3\n");
    folder.fails("convert bad.csv", "bad.csv, line 3: \"two\" in column \"v\" isn't a number");
}

#[test]
fn a_folder_gets_a_file_for_each_run_of_one_table() {
    let folder = Folder::new();
    folder.write("both.csv", "t,v\n0,1\n1,2\n2,3\n0,4\n1,5\n2,6\n");
    folder.run(0, "convert both.csv --window 1: -o out/");
    assert_eq!(
        [1, 2].map(|run| folder.read(&format!("out/run0{run}.csv"))),
        ["t,v\n1,2\n2,3\n", "t,v\n1,5\n2,6\n"]
    );
}

#[test]
fn a_field_is_written_with_its_shape() {
    let folder = Folder::new();
    folder.write("flat.csv", "t,a,b,c,d,e,f\n0,1,2,3,4,5,6\n1,7,8,9,1,2,3\n");
    folder.run(0, "convert flat.csv --shape 2x3 -o field.npz");
    assert!(String::from_utf8_lossy(&std::fs::read(folder.path("field.npz")).unwrap()).contains("(2, 2, 3"));
    assert!(folder.run(0, "convert field.npz").out.ends_with("field_6\n0,1,2,3,4,5,6\n1,7,8,9,1,2,3\n"));
    folder.fails("convert flat.csv --shape 2x2 -o field.npz", "6 channels");
    folder.fails("convert flat.csv --shape 2x3 -o field.csv", ".npz");
}
