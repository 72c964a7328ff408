//! `compare`, and the page of `spectrum`.

use crate::Folder;

fn folder() -> Folder {
    let row = |row: u32| {
        let time = 0.2 * f64::from(row);
        format!("{time},{},{},{}\n", time.cos(), time.sin(), (time - 1.0).sin().exp())
    };
    let folder = Folder::new();
    folder.write("both.csv", "t,x,y,g\n".to_owned() + &(0..800).map(row).collect::<String>());
    folder
}

#[test]
fn compare_tabulates_and_draws_each_method_at_each_length() {
    let folder = folder();
    let line =
        "compare both.csv --from probe=x,y --to g --lengths 0.25,3 --draws 1 --report page.html --json";
    let found = folder.run(0, line).json();
    assert_eq!(found["lengths"][0]["rows"], 8);
    assert!(
        found["methods"][0]["name"] == "auto" && found["methods"][0]["errors"][0].as_f64().unwrap() < 0.01
    );
    assert!(folder.read("page.html").contains("best baseline"));
    folder.fails("compare both.csv --from x --to h", "h");
    folder.fails("compare both.csv --from x --to g --lengths 50", "shorter");
    folder.fails("compare both.csv --from x --to g --report both.csv", "both.csv");
}

#[test]
fn compare_says_why_a_split_is_refused() {
    let folder = Folder::new();
    let row = |row: u32| format!("{row},1,{}\n", (0.2 * f64::from(row)).sin());
    folder.write("dead.csv", "t,x,g\n".to_owned() + &(0..800).map(row).collect::<String>());
    let line = "compare dead.csv --from x --to g --lengths 1,2 --draws 1";
    let (found, printed) = (folder.run(0, &format!("{line} --json")).json(), folder.run(0, line).out);
    let why = found["methods"][0]["refusals"][0].as_str().unwrap();
    assert!(printed.contains("auto was refused") && printed.contains(why), "{printed}");
}

#[test]
fn spectrum_writes_its_page() {
    let folder = folder();
    assert!(folder.run(0, "spectrum --sensor all=both.csv --report page.html").out.contains("damping"));
    assert!(folder.read("page.html").contains("period 6.283"));
}
