//! Model files: saved ones open, and bad ones get an error.

use std::path::PathBuf;

use koopfuse::{Fusion, Model, Recording};
use rand::Rng;

use crate::system::*;

/// The bytes before the body.
const HEADER: usize = 24;

fn fixture(method: &str) -> PathBuf {
    crate::released::fixture(&format!("model-v1-{method}.kfuse"))
}

#[test]
fn a_saved_model_gives_the_same_estimates() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.kfuse");
    assert!(Model::load(&path).unwrap_err().to_string().contains("model.kfuse can't be read"));
    MODEL.save(&path).unwrap();
    let loaded = Model::load(&path).unwrap();
    assert_eq!(predicted(&loaded, PROBE, GAUGE), predicted(&MODEL, PROBE, GAUGE));
    assert!(loaded.to_bytes() == MODEL.to_bytes());
}

#[test]
fn a_model_keeps_the_names_of_its_runs_but_not_their_folders() {
    let moved = |run: Recording, label: &str| {
        Recording::new(label, run.channels().to_vec(), run.time().map(<[f64]>::to_vec), run.values().to_vec())
            .unwrap()
    };
    let probe = runs(PROBE).into_iter().map(|run| moved(run, "/home/private/hit.csv"));
    let short = moved(record(&[PROBE], TEST, stamps(2, DT)), r"C:\private\short.csv");
    let sets = Fusion::new().sensor("probe", probe.chain([short])).sensor("gauge", runs(GAUGE));
    let bytes = sets.joint(joint(&[PROBE, GAUGE])).fit().unwrap().to_bytes();
    let text = String::from_utf8_lossy(&bytes);
    assert!(text.contains("hit.csv") && text.contains("short.csv") && !text.contains("private"));
}

#[test]
fn damage_and_later_versions_are_told_apart() {
    let whole = MODEL.to_bytes();
    let complaint = |bytes: &[u8]| Model::from_bytes(bytes).unwrap_err().to_string();
    let flipped = |place: usize| {
        let mut bytes = whole.clone();
        bytes[place] ^= 64;
        complaint(&bytes)
    };
    assert!(complaint(b"t,x\n0,1\n").contains("not a koopfuse model"));
    assert!([9, 23, 24, whole.len() - 1].iter().all(|&end| complaint(&whole[..end]).contains("cut short")));
    assert!(flipped(8).contains("later version") && flipped(19).contains("cut short"));
    assert!(flipped(whole.len() / 2).contains("checksum"));
}

fn resealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let (length, checksum) = ((bytes.len() - HEADER) as u64, crc32fast::hash(&bytes[HEADER..]));
    bytes[12..HEADER].copy_from_slice(&[&length.to_le_bytes()[..], &checksum.to_le_bytes()].concat());
    bytes
}

#[test]
fn a_body_that_lies_about_its_size_or_depth_is_refused() {
    let header = &MODEL.to_bytes()[..HEADER];
    let endless = [header, b"\x81\xa4sets\xdd\xff\xff\xff\xff"].concat();
    let deep = [header, b"\x81\xa1x", &[0x91; 100_000]].concat();
    for bytes in [endless, deep].map(resealed) {
        let counted = allocation_counter::measure(|| assert!(Model::from_bytes(&bytes).is_err()));
        assert!(counted.bytes_max < 4 << 20);
    }
}

#[test]
fn a_matrix_whose_size_overflows_is_refused() {
    // No numbers, in 2⁶³ rows and 2 columns.
    let matrix = b"\x93\x90\xcf\x80\0\0\0\0\0\0\0\x02";
    for (method, fields) in [("refined", &["decoder"][..]), ("paper", &["nodes", "matrix", "scores"])] {
        let whole = std::fs::read(fixture(method)).unwrap();
        for field in fields {
            let key = [&[0xa0 + field.len() as u8], field.as_bytes(), b"\x93"].concat();
            let place = whole.windows(key.len()).position(|bytes| bytes == key).unwrap() + key.len() - 1;
            let mut rest = &whole[place..];
            rmp_serde::from_read::<_, serde::de::IgnoredAny>(&mut rest).unwrap();
            let bytes = resealed([&whole[..place], matrix, rest].concat());
            let complaint = Model::from_bytes(&bytes).unwrap_err().to_string();
            assert!(
                ["don't make a", "no known form", "contradict each other"]
                    .iter()
                    .any(|cause| complaint.contains(cause)),
                "{field}: {complaint}"
            );
        }
    }
}

#[test]
fn no_change_to_a_size_or_index_makes_a_model_panic() {
    let mut random = random(8);
    for (method, target, trials) in [("refined", field(10), 150), ("paper", GAUGE, 30)] {
        let whole = std::fs::read(fixture(method)).unwrap();
        // In MessagePack, a small integer is its own byte, and 0xca or 0xcb starts a float.
        let mut places = Vec::new();
        let mut place = HEADER;
        while place < whole.len() {
            places.extend((whole[place] < 0x20).then_some(place));
            place += match whole[place] {
                0xca => 5,
                0xcb => 9,
                _ => 1,
            };
        }
        let (given, mut opened) = (record(&[PROBE, target], TEST, stamps(3, DT)), 0);
        for _ in 0..trials {
            let mut bytes = whole.clone();
            bytes[places[random.random_range(0..places.len())]] =
                [0, 1, 2, 3, 9, 0x7f][random.random_range(0..6)];
            let Ok(model) = Model::from_bytes(&resealed(bytes)) else { continue };
            opened += usize::from(!model.summary().to_string().is_empty());
            for route in
                [model.route("probe", target.name), model.route(target.name, "probe")].into_iter().flatten()
            {
                let _ = route.with_sd(true).predict(&given);
            }
        }
        assert!(0 < opened && opened < trials, "{opened} of {trials}");
    }
}

#[test]
fn a_domain_that_is_no_range_is_refused() {
    let whole = std::fs::read(fixture("refined")).unwrap();
    let key = b"\xa6domain\x93\x92\xcb";
    let place = whole.windows(key.len()).position(|bytes| bytes == key).unwrap() + key.len();
    for low in [f64::NAN, 1e9] {
        let bytes = resealed([&whole[..place], &low.to_be_bytes(), &whole[place + 8..]].concat());
        assert!(Model::from_bytes(&bytes).unwrap_err().to_string().contains("damaged"), "{low}");
    }
}
