//! A camera's frames: the pages of a TIFF file, or a folder of TIFF or PNG pictures. Each pixel is a channel.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use tiff::decoder::{Decoder, DecodingResult};
use tiff::tags::{ByteOrder, Tag};

use crate::clock::{self, Interval};
use crate::limits;
use crate::read::array::{Sink, Store};
use crate::read::error::{ReadError, Result, counted, guarded};
use crate::read::scalar::{Class, Scalar, read_numbers};
use crate::read::table::{Column, Heading, Kind, Table};

/// The height, the width and the colours.
type Size = [usize; 3];
type Tiff = Decoder<BufReader<File>>;

fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("picture", error)
}

fn explain(error: tiff::TiffError) -> ReadError {
    match error {
        tiff::TiffError::UnsupportedError(what) => ReadError::unsupported(
            format!("this kind of TIFF isn't read ({what})"),
            "Save it in grey, with LZW, Deflate or no compression",
        ),
        other => damaged(other),
    }
}

/// The channels of `frames` pictures of this size, if they are within the limits.
fn channels(size: Size, frames: usize) -> Result<usize> {
    let channels = size.iter().fold(1usize, |count, length| count.saturating_mul(*length));
    if channels > limits::CHANNELS {
        return Err(ReadError::limit("channels", limits::CHANNELS as u64).remedy("Crop or bin the frames"));
    }
    if 8.0 * channels as f64 * frames as f64 > limits::DECOMPRESSED_BYTES as f64 {
        return Err(
            ReadError::limit("bytes of numbers", limits::DECOMPRESSED_BYTES).remedy("Crop or bin the frames")
        );
    }
    Some(channels).filter(|channels| *channels > 0).ok_or_else(|| damaged("no pixels"))
}

/// Opens a picture, unless it is a PNG.
fn open(file: File) -> Result<Result<Tiff, BufReader<File>>> {
    let mut file = BufReader::new(file);
    if file.fill_buf()?.starts_with(b"\x89PNG") {
        Ok(Err(file))
    } else {
        Decoder::new(file).map(Ok).map_err(explain)
    }
}

fn png(file: impl BufRead + Seek, out: &mut Vec<f64>) -> Result<Size> {
    let mut decoder = png::Decoder::new(file);
    decoder.set_transformations(png::Transformations::EXPAND);
    let mut reader = decoder.read_info().map_err(damaged)?;
    let (colour, depth) = reader.output_color_type();
    // Opacity is no measurement.
    let colours = if colour.samples() < 3 { 1 } else { 3 };
    let size = [reader.info().height as usize, reader.info().width as usize, colours];
    channels(size, 1)?;
    let mut bytes = vec![0; reader.output_buffer_size().ok_or_else(|| damaged("its size"))?];
    reader.next_frame(&mut bytes).map_err(damaged)?;
    let scalar = Scalar {
        class: Class::Unsigned,
        bytes: if depth == png::BitDepth::Sixteen { 2 } else { 1 },
        big_endian: true,
    };
    for pixel in bytes.chunks_exact(colour.samples() * scalar.bytes) {
        scalar.decode(&pixel[..colours * scalar.bytes], out);
    }
    Ok(size)
}

fn page_size(tiff: &mut Tiff) -> Result<Size> {
    let ((width, height), colour) = (tiff.dimensions().map_err(explain)?, tiff.colortype().map_err(explain)?);
    Ok([height as usize, width as usize, colour.num_samples().into()])
}

/// The class of a page's numbers, and the bytes in each.
fn kind(cells: &DecodingResult) -> (Class, usize) {
    match cells {
        DecodingResult::U8(_) => (Class::Unsigned, 1),
        DecodingResult::U16(_) => (Class::Unsigned, 2),
        DecodingResult::U32(_) => (Class::Unsigned, 4),
        DecodingResult::U64(_) => (Class::Unsigned, 8),
        DecodingResult::I8(_) => (Class::Signed, 1),
        DecodingResult::I16(_) => (Class::Signed, 2),
        DecodingResult::I32(_) => (Class::Signed, 4),
        DecodingResult::I64(_) => (Class::Signed, 8),
        DecodingResult::F16(_) => (Class::Float, 2),
        DecodingResult::F32(_) => (Class::Float, 4),
        DecodingResult::F64(_) => (Class::Float, 8),
    }
}

fn page(tiff: &mut Tiff, out: &mut Vec<f64>) -> Result<Size> {
    let size = page_size(tiff)?;
    let (count, mut cells) = (channels(size, 1)?, DecodingResult::U8(Vec::new()));
    let layout = tiff.read_image_to_buffer(&mut cells).map_err(explain)?;
    let (class, bytes) = kind(&cells);
    let mut values = Vec::new();
    Scalar { class, bytes, big_endian: cfg!(target_endian = "big") }
        .decode(cells.as_buffer(0).as_bytes(), &mut values);
    if values.len() != count || usize::from(tiff.colortype().map_err(explain)?.bit_depth()) != 8 * bytes {
        return Err(ReadError::unsupported(
            "its pixels don't fill whole bytes",
            "Save it with 8, 16 or 32 bits",
        ));
    }
    // Colours that are stored one after another come out side by side, like any others.
    let planes = layout.planes.clamp(1, size[2]);
    out.extend((0..count).map(|at| values[at % planes * (count / planes) + at / planes]));
    Ok(size)
}

/// Whether a picture has one page.
pub(crate) fn is_single(path: &Path) -> bool {
    let is_single = |mut tiff: Tiff| !tiff.more_images() && !is_packed(&mut tiff);
    guarded("picture", || Ok(open(File::open(path)?)?.map_or(true, is_single))).unwrap_or(false)
}

/// Whether the one page that a file lists is followed by others, which is how ImageJ writes a stack of over 4 GB.
fn is_packed(tiff: &mut Tiff) -> bool {
    let (_, declared, _) = described(&tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default());
    let is_raw =
        tiff.find_tag_unsigned::<u16>(Tag::Compression).is_ok_and(|kind| kind.is_none_or(|kind| kind == 1));
    declared > 1
        && is_raw
        && !tiff.more_images()
        && matches!(tiff.colortype(), Ok(tiff::ColorType::Gray(8 | 16 | 32)))
}

/// Reads `count` pages that lie one after another.
fn packed_pages(tiff: &mut Tiff, count: usize, frames: &mut Frames<'_>) -> Result<()> {
    let (size, mut first) = (page_size(tiff)?, DecodingResult::U8(Vec::new()));
    let pixels = channels(size, count)?;
    tiff.read_image_to_buffer(&mut first).map_err(explain)?;
    let ((class, bytes), big_endian) = (kind(&first), tiff.byte_order() == ByteOrder::BigEndian);
    let strips = tiff.get_tag_u64_vec(Tag::StripOffsets).map_err(explain)?;
    tiff.inner().seek(SeekFrom::Start(*strips.first().ok_or_else(|| damaged("no pixels"))?))?;
    frames.size = Some(size);
    let scalar = Scalar { class, bytes, big_endian };
    read_numbers(tiff.inner(), scalar, pixels as u64 * count as u64, |values| frames.sink.push(values))
}

/// What ImageJ or OME say of a stack: the pages in a frame, the pages in all, and the step.
fn described(text: &str) -> (usize, usize, Option<Interval>) {
    let value = |key: &str| {
        let (at, _) = text
            .match_indices(&format!("{key}="))
            .find(|(at, _)| text[..*at].ends_with(char::is_whitespace))?;
        let rest = text[at + key.len() + 1..].trim_start_matches('"');
        rest.split(['"', '\n', '\r']).next()
    };
    let number = |keys: &[&str]| {
        keys.iter()
            .find_map(|key| value(key)?.trim().parse::<f64>().ok())
            .filter(|number| number.is_finite() && *number > 0.0)
    };
    let count = |keys: &[&str]| number(keys).map_or(1, |count| count as usize).max(1);
    // Unless told otherwise, ImageJ calls any stack's pages slices, and tifffile calls them channels.
    let pages = count(&["channels", "SizeC"]).saturating_mul(count(&["slices", "SizeZ"]));
    let unit = value("tunit").or(value("TimeIncrementUnit"));
    let step = number(&["finterval", "TimeIncrement"])
        .map(|value| Interval { value, seconds_per_unit: unit.map_or(Some(1.0), clock::seconds_per_unit) });
    (if count(&["frames", "SizeT"]) > 1 { pages } else { 1 }, count(&["images"]), step)
}

/// The frames so far.
struct Frames<'a> {
    sink: Sink<'a>,
    size: Option<Size>,
    cells: Vec<f64>,
}

impl Frames<'_> {
    /// Keeps the picture in `cells`, which is one of `count`.
    fn add(&mut self, size: Size, count: usize) -> Result<()> {
        let first = *self.size.get_or_insert(size);
        if first != size {
            let [own, first] = [size, first].map(|[height, width, colours]| {
                format!("{height}×{width} in {}", counted(colours, "colour"))
            });
            return Err(ReadError::malformed(format!("a frame is {own}, but the first is {first}"))
                .remedy("Give frames of one size"));
        }
        channels(size, count)?;
        self.sink.push(&std::mem::take(&mut self.cells))
    }

    /// The table whose rows are `pages` pictures each.
    fn table(self, pages: usize, mut heading: Heading) -> Result<Table> {
        let [height, width, colours] = self.size.unwrap_or_default();
        let count = channels([height, width, colours.saturating_mul(pages)], 1)?;
        (heading.columns, heading.bars_guess) = (vec![Column::new("", Kind::Number); count], true);
        Ok(Table::new(heading, self.sink.into_rows(count)))
    }
}

pub(crate) fn read_stack(file: File, store: &mut Store) -> Result<Table> {
    let mut frames = Frames { sink: store.sink(), size: None, cells: Vec::new() };
    guarded("picture", || {
        let mut tiff = match open(file)? {
            Ok(tiff) => tiff,
            Err(file) => {
                let size = png(file, &mut frames.cells)?;
                frames.add(size, 1)?;
                return frames.table(1, Heading::default());
            }
        };
        let text = tiff.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let (pages, declared, step) = described(&text);
        let heading = Heading { step: step.map(Into::into), ..Heading::default() };
        if is_packed(&mut tiff) && declared % pages == 0 {
            packed_pages(&mut tiff, declared, &mut frames)?;
            return frames.table(pages, heading);
        }
        // The pages are counted first, so that a stack past the limit is refused at once.
        let (size, mut count) = (page_size(&mut tiff)?, 1);
        while channels(size, count).map(|_| tiff.more_images())? {
            tiff.next_image().map_err(explain)?;
            count += 1;
        }
        if count < declared || count % pages != 0 {
            let cause = format!(
                "it lists {} of the {} that it describes",
                counted(count, "page"),
                declared.max(pages)
            );
            return Err(ReadError::unsupported(cause, "Copy it again, or save it as an image sequence"));
        }
        for number in 0..count {
            tiff.seek_to_image(number).map_err(explain)?;
            let size = page(&mut tiff, &mut frames.cells)?;
            frames.add(size, count)?;
        }
        frames.table(pages, heading)
    })
}

/// One run from pictures of one page each. A frame whose number is skipped is an empty row.
pub(crate) fn read_frames(paths: &[PathBuf], store: &mut Store) -> Result<Table> {
    let number = |path: &PathBuf| {
        let stem = path.file_stem()?.to_str()?;
        let name = stem.trim_end_matches(|c: char| c.is_ascii_digit());
        Some((name.to_owned(), stem[name.len()..].parse::<usize>().ok()?))
    };
    let numbers: Vec<_> = paths.iter().map(number).collect::<Option<_>>().unwrap_or_default();
    let gaps: Vec<usize> = numbers.windows(2).map(|pair| pair[1].1.saturating_sub(pair[0].1)).collect();
    let (least, span) = (
        gaps.iter().copied().min().unwrap_or(0),
        gaps.iter().fold(0usize, |sum, gap| sum.saturating_add(*gap)),
    );
    if let Some(pair) = numbers.windows(2).find(|pair| pair[0].0 != pair[1].0 && pair[1].1 <= pair[0].1) {
        let cause = format!(
            "its frames are numbered from the start again after {:?}",
            format!("{}{}", pair[0].0, pair[0].1)
        );
        return Err(ReadError::ambiguous(cause, "Give each run a folder of its own, or a glob"));
    }
    let is_counted = least > 0 && gaps.iter().all(|gap| gap % least == 0) && span / least < 2 * paths.len();

    let (mut frames, mut lost) = (Frames { sink: store.sink(), size: None, cells: Vec::new() }, 0);
    for (at, path) in paths.iter().enumerate() {
        let add = || {
            let size = match open(File::open(path)?)? {
                Ok(mut tiff) => page(&mut tiff, &mut frames.cells)?,
                Err(file) => png(file, &mut frames.cells)?,
            };
            frames.add(size, paths.len())?;
            for _ in 1..gaps.get(at).filter(|_| is_counted).map_or(0, |gap| gap / least) {
                frames.sink.push(&vec![f64::NAN; size.iter().product()])?;
                lost += 1;
            }
            Ok(())
        };
        guarded("picture", add).map_err(|error| error.in_file(&path.display().to_string()))?;
    }
    let notes = (lost > 0).then(|| format!("the numbers skip {}, read as empty", counted(lost, "frame")));
    frames.table(1, Heading { notes: notes.into_iter().collect(), ..Heading::default() })
}
