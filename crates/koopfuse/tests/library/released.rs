//! Model files that a release wrote still open, and still say and estimate what they did.

use std::path::{Path, PathBuf};

use koopfuse::Kind::{Angle, Pair, Real};
use koopfuse::{Kind, Model, Recording};

use crate::system::*;

const LAYOUTS: [(&str, &[Kind]); 11] = [
    ("angle", &[Angle]),
    ("real-angle", &[Real, Angle]),
    ("pair", &[Pair]),
    ("two-pairs", &[Pair, Pair]),
    ("angle-pair", &[Angle, Pair]),
    ("two-angles", &[Angle, Angle]),
    ("real", &[Real]),
    ("two-reals", &[Real, Real]),
    ("wander", &[Angle]),
    ("wide", &[Angle]),
    ("three-sets", &[Pair]),
];

const KINDS: [&str; 6] = ["cycle", "wide", "driven", "corrected", "paired", "paper"];

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures").join(name)
}

/// An input, beside what the release made of it.
fn answers(name: &str) -> Recording {
    let text = std::fs::read_to_string(fixture(&format!("{name}.csv"))).unwrap();
    let mut lines = text.lines().map(|line| line.split(','));
    let names = lines.next().unwrap().skip(1).map(str::to_owned).collect();
    let rows: Vec<Vec<f64>> =
        lines.map(|cells| cells.map(|cell| cell.parse().unwrap_or(f64::NAN)).collect()).collect();
    let values = rows.iter().flat_map(|row| row[1..].to_vec()).collect();
    Recording::new(name, names, Some(rows.iter().map(|row| row[0]).collect()), values).unwrap()
}

fn column(table: &Recording, name: &str) -> Vec<f64> {
    let place = table.channels().iter().position(|own| own == name).unwrap();
    (0..table.rows()).map(|row| table.row(row)[place]).collect()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The estimates agree to within the stated error, the sd to a factor of two, and nine trusted rows in ten are so still.
#[track_caller]
fn assert_as_released(name: &str, model: &Model) {
    let (old, target) = (answers(name), &model.summary().sets.last().unwrap().name);
    let route = model.route("a", target).unwrap().with_sd(true);
    let new = route.predict(&old).unwrap();
    let (miss, stated) = (error(&new, &old), route.expected_error());
    assert!(miss <= stated, "{name} moved by {miss:.2e}, and states {stated:.2e}");
    for (place, channel) in new.channels.iter().enumerate() {
        let sd = new.sd.as_ref().unwrap().iter().skip(place).step_by(new.channels.len());
        let ratio =
            median(sd.zip(column(&old, &format!("{channel}_sd"))).map(|(new, old)| new / old).collect());
        assert!((0.5..2.0).contains(&ratio), "{name}: the sd of {channel} is {ratio} times what it was");
    }
    let flags = new.trusted.iter().zip(column(&old, "trusted"));
    let lost = flags.filter(|&(&new, old)| !new && old == 1.0).count();
    assert!(10 * lost <= old.rows(), "{name}: {lost} rows have lost their trust");
}

#[test]
fn every_layout_of_format_one_gives_its_old_estimates() {
    for (layout, kinds) in LAYOUTS {
        let name = format!("format1/{layout}");
        let model = Model::load(fixture(&format!("{name}.kfuse"))).unwrap();
        assert_eq!(model.summary().coordinates.iter().map(|own| own.kind).collect::<Vec<_>>(), kinds);
        assert_as_released(&name, &model);
    }
}

#[test]
fn every_kind_of_model_in_format_two_gives_its_estimates() {
    use koopfuse::{Method, Part};
    let kinds = [
        ("cycle", Method::Refined, Part::Dynamics),
        ("wide", Method::Refined, Part::Dynamics),
        ("driven", Method::Refined, Part::Dynamics),
        ("corrected", Method::Refined, Part::Corrected),
        ("paired", Method::Paired, Part::Paired),
        ("paper", Method::Paper, Part::Dynamics),
    ];
    for (kind, method, part) in kinds {
        let name = format!("format2/{kind}");
        let model = Model::load(fixture(&format!("{name}.kfuse"))).unwrap();
        let summary = model.summary();
        assert_eq!(
            (summary.format_version, summary.method, summary.routes[0].part),
            (2, method, part),
            "{name}"
        );
        assert_as_released(&name, &model);
    }
}

#[test]
fn format_three_gives_its_estimates_and_is_saved_as_it_was_read() {
    for name in KINDS.map(|kind| format!("format3/{kind}")) {
        let bytes = std::fs::read(fixture(&format!("{name}.kfuse"))).unwrap();
        let model = Model::from_bytes(&bytes).unwrap();
        assert!(model.summary().format_version == 3 && model.to_bytes() == bytes, "{name}");
        assert_as_released(&name, &model);
    }
}

#[test]
fn a_source_that_freezes_is_not_trusted_under_any_older_model() {
    for name in KINDS.map(|kind| format!("format2/{kind}")) {
        let (model, given) = (Model::load(fixture(&format!("{name}.kfuse"))).unwrap(), answers(&name));
        let frozen = altered(&given, |row, channel, _| given.row(row.min(30))[channel]);
        let trusted = model.route("a", "b").unwrap().predict(&frozen).unwrap().trusted;
        assert!(!trusted[40..].contains(&true), "{name}");
    }
}

#[test]
fn models_of_format_one_can_use_later_rows() {
    let (model, given) = (Model::load(fixture("model-v1-refined.kfuse")).unwrap(), held_out(&[PROBE]));
    let (route, truth) = (model.route("probe", "field").unwrap(), held_out(&[field(10)]));
    // One channel alone leaves the first row open, until later ones settle it.
    let given = altered(&given, |row, k, value| if row < 5 && k == 0 { f64::NAN } else { value });
    let [causal, smoothed] =
        [false, true].map(|is| error(&route.clone().smooth(is).predict(&given).unwrap(), &truth));
    assert!(smoothed < causal && smoothed < 0.01, "{smoothed} against {causal}");
}

#[test]
fn models_of_format_one_still_match_the_closed_form() {
    assert_accurate(&Model::load(fixture("model-v1-refined.kfuse")).unwrap(), PROBE, field(10), 5e-3);
    assert_accurate(&Model::load(fixture("model-v1-paper.kfuse")).unwrap(), PROBE, GAUGE, 0.05);
}

#[test]
fn an_older_format_loses_nothing_when_it_is_saved_as_the_latest() {
    let layouts = LAYOUTS.map(|(layout, _)| format!("format1/{layout}"));
    let kinds = KINDS.map(|kind| format!("format2/{kind}"));
    for name in layouts.iter().chain(&kinds).map(String::as_str).chain(["model-v1-paper", "model-v1-refined"])
    {
        let old = Model::load(fixture(&format!("{name}.kfuse"))).unwrap();
        let new = Model::from_bytes(&old.to_bytes()).unwrap();
        let mut summary = old.summary().clone();
        let version = std::mem::replace(&mut summary.format_version, 3);
        assert_eq!(version, if name.starts_with("format2") { 2 } else { 1 });
        assert!(new.summary() == &summary && new.pictures() == old.pictures(), "{name}");
        assert!(new.to_bytes() == old.to_bytes(), "{name}");
        if name.starts_with("format") {
            assert_as_released(name, &new);
        }
    }
}

#[test]
fn a_moved_zero_does_not_reach_the_estimate_through_a_regression() {
    let (model, old) =
        (Model::load(fixture("format2/corrected.kfuse")).unwrap(), answers("format2/corrected"));
    let moved = altered(&old, |_, channel, value| if channel == 0 { value + 0.15 } else { value });
    let found = model.route("a", "b").unwrap().predict(&moved).unwrap().values;
    let late = found.iter().zip(column(&old, "b0")).skip(found.len() / 2);
    let shift = late.clone().map(|(new, old)| new - old).sum::<f64>() / late.count() as f64;
    assert!(shift.abs() < 0.02, "{shift}");
}
