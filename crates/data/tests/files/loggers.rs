//! TDMS, universal files and cameras' frames, in the layouts that their writers use.

use std::fs;
use std::path::Path;

use koopfuse_data::{ReadError, ReadOptions, Reader, Recording, Run};

use crate::{cells, options, read, read_with, refusal};

fn runs(file: &[u8]) -> Vec<Recording> {
    let runs = Reader::default().tables_from("file", file, &ReadOptions::default()).unwrap();
    runs.iter().map(|run| run.load().unwrap()).collect()
}

fn step(table: &Recording) -> f64 {
    let time = table.time().unwrap();
    (time[1] - time[0]) * table.seconds_per_time_unit().unwrap()
}

fn variable(name: &str) -> ReadOptions {
    options(|options| options.variable = Some(name.into()))
}

fn words(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}

fn counted(text: &str) -> Vec<u8> {
    [&words(&[text.len() as u32]), text.as_bytes()].concat()
}

fn number(key: &str, value: f64) -> Vec<u8> {
    [counted(key), words(&[10]), value.to_le_bytes().into()].concat()
}

fn stamp(seconds: i128) -> Vec<u8> {
    (seconds << 64).to_le_bytes().into()
}

fn starting(seconds: i128) -> Vec<u8> {
    [counted("wf_start_time"), words(&[0x44]), stamp(seconds)].concat()
}

fn object(name: &str, index: &[u32], properties: &[Vec<u8>]) -> Vec<u8> {
    let count = words(&[properties.len() as u32]);
    [counted(&format!("/'rig'/'{name}'")), words(index), count, properties.concat()].concat()
}

/// Four doubles in each chunk, half a second apart.
fn waveform(name: &str, properties: &[Vec<u8>]) -> Vec<u8> {
    object(name, &[20, 10, 1, 4, 0], &[properties, &[number("wf_increment", 0.5)]].concat())
}

fn doubles(values: &[f64]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn segment(objects: &[Vec<u8>], data: &[u8]) -> Vec<u8> {
    let metadata = [words(&[objects.len() as u32]), objects.concat()].concat();
    let lead = words(&[14, 4713, (metadata.len() + data.len()) as u32, 0, metadata.len() as u32, 0]);
    [b"TDSm", &lead[..], &metadata, data].concat()
}

const TWO: [f64; 8] = [3.0, 1.0, 4.0, 1.0, 5.0, 9.0, 2.0, 6.0];

fn pair(first: Vec<u8>, second: Vec<u8>) -> Vec<u8> {
    segment(&[first, second], &doubles(&TWO))
}

#[test]
fn a_tdms_scale_needs_no_count() {
    let scale = [
        [counted("NI_Scale[0]_Scale_Type"), words(&[0x20]), counted("Linear")].concat(),
        number("NI_Scale[0]_Linear_Slope", 2.0),
        number("NI_Scale[0]_Linear_Y_Intercept", 0.5),
    ];
    assert_eq!(read(pair(waveform("a", &scale), waveform("b", &[]))).row(0), [6.5, 5.0]);
}

#[test]
fn daqmx_stamps_are_the_clock() {
    let raw = |name, code, at| object(name, &[0x1269, u32::MAX, 1, 3, 0, 1, code, 0, at, 0, 0, 1, 24], &[]);
    let rows =
        (0..3).flat_map(|row| [stamp(3_800_000_000 + 2 * row as i128), doubles(&TWO[row..=row])].concat());
    let table = read(segment(&[raw("when", u32::MAX, 0), raw("a", 9, 16)], &rows.collect::<Vec<_>>()));
    assert_eq!((step(&table), table.values()), (2.0, &TWO[..3]));
}

#[test]
fn a_tdms_file_that_was_cut_in_its_only_segment_gives_its_whole_rows() {
    let file = pair(waveform("a", &[]), waveform("b", &[]));
    let cut = |bytes: usize| &file[..file.len() - bytes];
    let (table, notes) = read_with(cut(3), &ReadOptions::default()).unwrap();
    assert!(table.values() == [3.0, 5.0, 1.0, 9.0, 4.0, 2.0] && notes.contains("wasn't written whole"));
    let (table, notes) = read_with(cut(36), &ReadOptions::default()).unwrap();
    assert!(table.values() == &TWO[..3] && notes.contains("rig.b: lost where the file was cut"));
    assert!(refusal(cut(60)).contains("cut short"));
}

#[test]
fn a_tdms_segment_that_ends_early_has_shorter_chunks() {
    let file = segment(&[waveform("a", &[]), waveform("b", &[])], &doubles(&[&TWO[..], &TWO[..4]].concat()));
    assert_eq!(read(file).values()[8..], [3.0, 4.0, 1.0, 1.0]);
}

#[test]
fn a_tdms_channel_that_turns_to_text_of_no_bytes_is_damage() {
    let (first, empty) = (pair(waveform("a", &[]), waveform("b", &[])), [28, 0x20, 1, 4, 0, 0, 0]);
    let second = segment(&[object("a", &empty, &[]), waveform("b", &[])], &doubles(&TWO[..4]));
    assert!(refusal([first, second].concat()).contains("values overlap"));
}

#[test]
fn waveforms_that_start_apart_share_no_rows() {
    let file = |a, b| pair(waveform("a", &[starting(a)]), waveform("b", &[starting(b)]));
    let apart = file(3_800_000_000, 3_800_000_001);
    assert!(refusal(&apart).contains("\"rig.b\" starts 1 s later than \"rig.a\""));
    assert!(read_with(&apart, &options(|options| options.dt = "1".parse().ok())).is_err());
    assert_eq!(read_with(&apart, &variable("rig.b")).unwrap().0.values(), &TWO[4..]);
    assert_eq!(read(file(3_800_000_000, 0)).row(0), [3.0, 5.0]);
    let offset = waveform("a", &[starting(100), number("wf_start_offset", 1.0)]);
    assert_eq!(read(pair(offset, waveform("b", &[starting(101)]))).row(0), [3.0, 5.0]);
}

#[test]
fn a_stated_step_beats_a_name_like_a_clocks() {
    let logged = read(pair(waveform("t_inlet", &[]), waveform("b", &[])));
    let tested = read([history("t_inlet", "NONE", 0, 5), history("b", "NONE", 0, 5)].concat());
    for table in [logged, tested] {
        assert_eq!((table.channels().join(" "), step(&table)), ("t_inlet b".to_owned(), 0.5));
    }
}

/// The records of a function of three doubles in the z direction.
fn header(title: &str, entity: &str, node: u32, quantity: u32, is_even: bool) -> String {
    let axis = |code: u32, unit: &str| format!("{code:10}{0:5}{0:5}{0:5} {1:20} {unit}\n", 0, "Größe");
    format!("{title}\nNONE\nNONE\nNONE\nNONE\n{:5}{1:10}{1:5}{1:10} {entity:10}{node:10}   3", 1, 0)
        + &format!(" {:10}{:10}   3\n{:10}{:10}{:10} 0.0 0.5 0.0\n", "NONE", 1, 4, 3, u8::from(is_even))
        + &[axis(17, "s"), axis(quantity, "V"), axis(0, "NONE"), axis(0, "NONE")].concat()
}

fn history(title: &str, entity: &str, node: u32, quantity: u32) -> String {
    format!(
        "    -1\n    58\n{} {node}.0 {quantity}.0 0.25\n    -1\n",
        header(title, entity, node, quantity, true)
    )
}

#[test]
fn force_and_response_at_one_point_are_two_channels_of_each_run() {
    let hit = [(1, 13), (1, 12), (2, 12)].map(|(node, quantity)| history("NONE", "NONE", node, quantity));
    let read = runs(hit.concat().repeat(2).as_bytes());
    assert_eq!(read[1].channels(), ["node_1_z_force", "node_1_z_acceleration", "node_2_z"]);
    assert_eq!((read.len(), read[1].row(1)), (2, &[13.0, 12.0, 12.0][..]));
}

#[test]
fn titles_tell_channels_apart_unless_they_head_runs() {
    let shape = |functions: &[(&str, u32)]| {
        let file: String = functions.iter().map(|&(title, node)| history(title, "NONE", node, 12)).collect();
        let read = runs(file.as_bytes());
        (read.len(), read[0].channels().join(" "))
    };
    assert_eq!(shape(&[("left", 1), ("right", 1)]), (1, "node_1_z_left node_1_z_right".into()));
    assert_eq!(shape(&[("Run 1", 1), ("Run 2", 1)]), (2, "node_1_z".into()));
    assert_eq!(shape(&[("dry", 1), ("dry", 2), ("wet", 1), ("wet", 2)]), (2, "node_1_z node_2_z".into()));
}

#[test]
fn a_spectrum_among_the_histories_starts_no_run() {
    let own = |node| history("NONE", "NONE", node, 12);
    let spectrum = own(1).replace("NONE\n    1 ", "NONE\n   12 ");
    let (table, notes) = read_with([spectrum, own(1), own(2)].concat(), &ReadOptions::default()).unwrap();
    assert!(table.row(0) == [1.0, 2.0] && notes.contains("no function of time"));
}

#[test]
fn a_uff_name_may_be_padded_by_characters_or_by_bytes() {
    let file = [history("NONE", "Gehäuse", 21, 12), history("NONE", "Gehäuse", 22, 12)].concat();
    for file in [file.replace("Gehäuse ", "Gehäuse").replace("Größe  ", "Größe"), file] {
        let table = read(file);
        assert_eq!((table.channels().join(" "), step(&table)), ("Gehäuse_21_z Gehäuse_22_z".into(), 0.5));
    }
}

#[test]
fn uneven_binary_times_may_be_single_or_double() {
    let function = |node, times: [f32; 3], is_single: bool, stated: usize| {
        let pair = |(time, value): (f32, f64)| {
            let time = if is_single { time.to_le_bytes().into() } else { doubles(&[time.into()]) };
            [time, doubles(&[value])].concat()
        };
        let head = format!("    -1\n    58b{:6}{:6}{:12}{stated:12}\n", 1, 2, 11);
        let data: Vec<u8> = times.into_iter().zip(TWO).flat_map(pair).collect();
        [(head + &header("NONE", "NONE", node, 12, false)).as_bytes(), &data, b"    -1\n"].concat()
    };
    for (is_single, stated) in [(true, 36), (false, 48), (false, 24)] {
        let table = read([1, 2].map(|node| function(node, [0.0, 1.0, 2.25], is_single, stated)).concat());
        assert_eq!((table.time().unwrap(), table.row(2)), (&[0.0, 1.0, 2.25][..], &[4.0, 4.0][..]));
    }
    let apart = [function(1, [0.0, 1.0, 3.0], true, 36), function(2, [0.5, 1.0, 2.5], true, 36)].concat();
    assert!(refusal(&apart).contains("same instants"));
    assert_eq!(read_with(&apart, &variable("node_2_z")).unwrap().0.time().unwrap()[0], 0.5);
}

#[test]
fn doubles_under_a_header_of_singles_are_refused() {
    let records = header("NONE", "NONE", 1, 12, true).replace("\n         4 ", "\n         2 ");
    let head = format!("    -1\n    58b{:6}{:6}{:12}{:12}\n{records}", 1, 2, 11, 12);
    let file = [head.as_bytes(), &doubles(&TWO[..3]), b"    -1\n"].concat();
    assert!(refusal(file).contains("longer than its header says"));
}

/// Pages of one row of `width` bytes, which are unlisted after the first `listed`. `tags` replace the usual ones.
fn tiff(text: &str, pixels: &[u8], width: u32, listed: u32, tags: &[(u16, u32)]) -> Vec<u8> {
    let text_at = 8 + pixels.len() as u32;
    let mut file =
        [b"II*\0", &words(&[text_at + text.len() as u32 + 9])[..], pixels, text.as_bytes(), &[0; 9]].concat();
    for page in 0..listed {
        let usual = [
            (256, width),
            (257, 1),
            (258, 8),
            (262, 1),
            (270, text_at),
            (273, 8 + page * width),
            (279, width),
        ];
        let all: std::collections::BTreeMap<u16, u32> = usual.iter().chain(tags).copied().collect();
        file.extend((all.len() as u16).to_le_bytes());
        for (tag, value) in all {
            let (kind, count) = if tag == 270 { (2, text.len() as u32 + 9) } else { (4, 1) };
            file.extend(words(&[u32::from(tag) | kind << 16, count, value]));
        }
        file.extend(words(&[if page + 1 < listed { file.len() as u32 + 4 } else { 0 }]));
    }
    file
}

const PIXELS: [u8; 6] = [7, 1, 8, 2, 9, 4];
const IN_ORDER: [f64; 6] = [7.0, 1.0, 8.0, 2.0, 9.0, 4.0];

fn six_pages(text: &str) -> Vec<u8> {
    tiff(text, &PIXELS, 1, 6, &[])
}

fn ome(images: &[(&str, &str)]) -> String {
    let image = |(sizes, data): &(&str, &str)| format!("<Image><Pixels {sizes}>{data}</Pixels></Image>");
    format!("<?xml version=\"1.0\"?><OME UUID=\"own\">{}</OME>", images.iter().map(image).collect::<String>())
}

#[test]
fn pages_are_gathered_into_frames_in_the_order_described() {
    for text in [
        ome(&[(r#"DimensionOrder="XYZTC" SizeC="2" SizeT="3""#, "<TiffData/>")]),
        r#"{"shape": [2, 3, 1, 1], "axes": "CTYX"}"#.into(),
        "ImageJ=1.54\nimages=6\nchannels=2\nframes=3\norder=tcz".into(),
    ] {
        let table = read(six_pages(&text));
        assert_eq!((table.rows(), table.values()), (3, &[7.0, 2.0, 1.0, 9.0, 8.0, 4.0][..]), "{text}");
    }
    let moved = r#"<TiffData IFD="4" PlaneCount="2"/><TiffData FirstT="2" IFD="0" PlaneCount="4"/>"#;
    assert_eq!(read(six_pages(&ome(&[("SizeT='6'", moved)]))).values(), [9.0, 4.0, 7.0, 1.0, 8.0, 2.0]);
    let slices = read(six_pages("ImageJ=1.54\nimages=6\nchannels=2\nslices=3"));
    assert_eq!((slices.rows(), slices.values()), (3, &IN_ORDER[..]));
}

#[test]
fn the_colours_of_an_ome_page_are_counted_once() {
    let text = ome(&[(r#"SizeC="3" SizeT="2""#, r#"<Channel SamplesPerPixel="3"/>"#)]);
    let table = read(tiff(&text, &PIXELS, 3, 2, &[(256, 1), (262, 2), (277, 3)]));
    assert_eq!((table.rows(), table.values()), (2, &IN_ORDER[..]));
}

#[test]
fn each_ome_image_is_a_run_and_a_set_of_files_is_refused() {
    let images = [(r#"SizeT="3" TimeIncrement="2""#, ""), (r#"SizeT="3" TimeIncrement="4""#, "")];
    let read = runs(&six_pages(&ome(&images)));
    assert_eq!((step(&read[0]), step(&read[1]), read[1].values()), (2.0, 4.0, &IN_ORDER[3..]));
    let spread = ome(&[(r#"SizeT="12""#, r#"<TiffData><UUID FileName="b.tif">other</UUID></TiffData>"#)]);
    assert!(refusal(six_pages(&spread)).contains("several files"));
}

#[test]
fn a_frames_interval_keeps_its_unit_or_is_not_used() {
    let imagej = |unit: &str| six_pages(&format!("ImageJ=1.54\nframes=6\nfinterval=50\ntunit={unit}"));
    let xml = six_pages(&ome(&[(r#"SizeT="6" TimeIncrement="50" TimeIncrementUnit="&#181;s""#, "")]));
    for file in [imagej("\\u00B5s"), imagej("µs"), xml] {
        assert!((step(&read(file)) - 5e-5).abs() < 1e-18);
    }
    let (table, notes) = read_with(imagej("beats"), &ReadOptions::default()).unwrap();
    assert!(table.time().is_none() && notes.contains("\"beats\""));
}

#[test]
fn a_colour_table_or_a_white_zero_changes_no_number() {
    for meaning in [0, 3] {
        assert_eq!(read(tiff("", &PIXELS, 2, 3, &[(262, meaning)])).values(), IN_ORDER);
    }
}

#[test]
fn a_file_may_hold_more_frames_than_it_lists() {
    let file = |frames: u32| {
        tiff(&format!(r#"{{"shape": [{frames}, 1, 2], "truncated": true}}"#), &PIXELS, 2, 1, &[])
    };
    assert_eq!((read(file(3)).rows(), read(file(3)).values()), (3, &IN_ORDER[..]));
    assert!(refusal(file(3000)).contains("of the 3000 that it describes"));
}

fn fixture(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../fixtures/formats").join(name)).unwrap()
}

#[test]
fn tiles_and_predictors_are_undone() {
    let pixels: Vec<f64> = (0..2 * 18 * 19).map(|at| f64::from(at * at % 251)).collect();
    for name in ["tiled_lzw.tif", "predicted.tif", "predicted_floats.tif", "pack_bits.tif"] {
        assert_eq!(read(fixture(name)).values(), pixels, "{name}");
    }
}

#[test]
fn an_animated_png_is_refused() {
    assert!(refusal(fixture("animated.png")).contains("animated"));
}

/// The pixel of each frame, which is its place among `names`.
fn frames(names: &[&str]) -> Result<Vec<Option<f64>>, ReadError> {
    let folder = tempfile::tempdir().unwrap();
    for (pixel, name) in (0..).zip(names) {
        fs::write(folder.path().join(format!("{name}.tif")), tiff("", &[pixel], 1, 1, &[])).unwrap();
    }
    let runs: Vec<Run> = Reader::default().tables(folder.path(), &ReadOptions::default())?;
    Ok(cells(runs[0].load()?.values()))
}

#[test]
fn a_frames_number_may_have_decimals_or_be_anywhere_in_its_name() {
    for names in [
        ["t_0.0", "t_0.05", "t_0.1", "t_0.2"],
        ["0.5s", "0.75s", "1s", "1.5s"],
        ["t_-0.2", "t_-0.1", "t_0.0", "t_0.2"],
        ["run1.8", "run1.9", "run1.10", "run1.12"],
        ["c0_time008_z0", "c0_time009_z0", "c0_time010_z0", "c0_time012_z0"],
        ["f1_at_0.033", "f2_at_0.067", "f3_at_0.1", "f5_at_0.167"],
    ] {
        assert_eq!(frames(&names).unwrap(), [Some(0.0), Some(1.0), Some(2.0), None, Some(3.0)], "{names:?}");
    }
    for (names, cause) in [
        (["c0_t0_z0", "c0_t1_z0", "c1_t0_z0", "c1_t1_z0"], "from the start again after \"c0_t1_z0\""),
        (["dark", "f1", "f2", "f3"], "\"dark\" isn't numbered"),
        (["0.1", "0.2", "0.45", "0.9"], "evenly"),
    ] {
        assert!(frames(&names).unwrap_err().to_string().contains(cause), "{names:?}");
    }
}
