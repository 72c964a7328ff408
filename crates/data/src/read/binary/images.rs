//! A camera's frames: the pages of a TIFF file, or a folder of TIFF or PNG pictures. Each pixel is a channel.

use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use tiff::decoder::Decoder;

use super::tiff_page::{Page, Size, Tiff, damaged, explain};
use super::{frame_names, tiff_ome, tiff_stack};
use crate::limits;
use crate::read::array::{Sink, Store};
use crate::read::error::{ReadError, Result, counted, guarded};
use crate::read::scalar::{Class, Scalar};
use crate::read::table::{Column, Heading, Kind, Table};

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
    if reader.info().animation_control.is_some_and(|animation| animation.num_frames > 1) {
        let remedy = "Make a folder of its frames, and give that with --dt: ffmpeg -i FILE frames/%06d.png";
        return Err(ReadError::unsupported("it is an animated PNG, which isn't read", remedy));
    }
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

/// Reads the page that `tiff` is at, or the unlisted one that is `later` after it.
fn page(tiff: &mut Tiff, later: usize, out: &mut Vec<f64>) -> Result<Size> {
    let page = Page::of(tiff)?;
    channels(page.size, 1)?;
    page.read(tiff.inner(), later, out)?;
    Ok(page.size)
}

/// Whether a picture has one page.
pub(crate) fn is_single(path: &Path) -> bool {
    let is_single = |mut tiff: Tiff| Ok(!tiff.more_images() && !is_packed(&mut tiff)?);
    guarded("picture", || open(File::open(path)?)?.map_or(Ok(true), is_single)).unwrap_or(false)
}

/// Whether the one page that a file lists is followed by others, which is how ImageJ writes a stack of over 4 GB.
fn is_packed(tiff: &mut Tiff) -> Result<bool> {
    let text = tiff_stack::description(tiff)?;
    Ok(Page::of(tiff)?.is_plain() && tiff_stack::total(&tiff_stack::axes(tiff, &text, 1)?) > 1)
}

/// The frames so far.
struct Frames<'a> {
    sink: Sink<'a>,
    size: Option<Size>,
    cells: Vec<f64>,
}

impl Frames<'_> {
    fn new(store: &mut Store) -> Frames<'_> {
        Frames { sink: store.sink(), size: None, cells: Vec::new() }
    }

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

/// A run for each series in a file.
pub(crate) fn read_stack(file: File, store: &mut Store) -> Result<Vec<Table>> {
    let length = file.metadata()?.len();
    guarded("picture", || match open(file)? {
        Ok(tiff) => read_tiff(tiff, length, store),
        Err(file) => {
            let mut frames = Frames::new(store);
            let size = png(file, &mut frames.cells)?;
            frames.add(size, 1)?;
            Ok(vec![frames.table(1, Heading::default())?])
        }
    })
}

fn read_tiff(mut tiff: Tiff, length: u64, store: &mut Store) -> Result<Vec<Table>> {
    let (text, first) = (tiff_stack::description(&mut tiff)?, Page::of(&mut tiff)?);
    // The pages are counted first, so that a stack past the limit is refused at once.
    let mut listed = 1;
    while channels(first.size, listed).map(|_| tiff.more_images())? {
        tiff.next_image().map_err(explain)?;
        listed += 1;
    }
    let stacks = if tiff_ome::is_ome(&text) {
        tiff_ome::stacks(&text, listed, first.size[2])?
    } else {
        let held = if listed == 1 && first.is_plain() { first.room(length).max(1) } else { listed };
        tiff_stack::stacks(&mut tiff, listed, held)?
    };
    let (count, mut shape, mut tables) = (stacks.len(), None, Vec::new());
    for (number, stack) in (1..).zip(stacks) {
        let mut frames = Frames::new(store);
        for &at in &stack.pages {
            if listed > 1 {
                tiff.seek_to_image(at).map_err(explain)?;
            }
            let size = page(&mut tiff, if listed > 1 { 0 } else { at }, &mut frames.cells)?;
            frames.add(size, stack.pages.len())?;
        }
        if *shape.get_or_insert((frames.size, stack.planes)) != (frames.size, stack.planes) {
            let cause = format!("its {count} series have frames of different sizes");
            return Err(ReadError::ambiguous(cause, "Save the one to read as a file of its own"));
        }
        let part = (count > 1).then(|| format!("series {number}"));
        tables.push(Table { part, ..frames.table(stack.planes, stack.heading)? });
    }
    Ok(tables)
}

/// One run from pictures of one page each. A frame whose number is skipped is an empty row.
pub(crate) fn read_frames(paths: &[PathBuf], store: &mut Store) -> Result<Table> {
    let (sequence, mut frames) = (frame_names::sequence(paths)?, Frames::new(store));
    for (path, lost) in sequence.frames {
        let add = || {
            for _ in 0..lost {
                frames.sink.push(&vec![f64::NAN; frames.size.unwrap_or_default().iter().product()])?;
            }
            let size = match open(File::open(path)?)? {
                Ok(mut tiff) => page(&mut tiff, 0, &mut frames.cells)?,
                Err(file) => png(file, &mut frames.cells)?,
            };
            frames.add(size, paths.len())
        };
        guarded("picture", add).map_err(|error| error.in_file(&path.display().to_string()))?;
    }
    frames.table(1, Heading { notes: sequence.note.into_iter().collect(), ..Heading::default() })
}
