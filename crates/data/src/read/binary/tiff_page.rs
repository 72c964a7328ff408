//! The numbers on one page of a TIFF file, as they are stored.
//!
//! The crate `tiff` finds the pages and their tags. Its own decoder refuses a page that has a colour table, inverts one
//! whose zero is white, and fails on some tiles in LZW.

use std::fs::File;
use std::io::{BufReader, Read, Seek, SeekFrom};

use tiff::decoder::{ChunkType, Decoder};
use tiff::tags::{ByteOrder, Tag};

use crate::limits;
use crate::read::error::{ReadError, Result};
use crate::read::scalar::{Class, Scalar};

/// The height, the width and the colours.
pub(super) type Size = [usize; 3];
pub(super) type Tiff = Decoder<BufReader<File>>;

const RAW: u64 = 1;
const LZW: u64 = 5;
const DEFLATE: [u64; 2] = [8, 32946];
const PACK_BITS: u64 = 32773;
const DEPTH: Tag = Tag::Unknown(32997);

pub(super) fn damaged(error: impl std::fmt::Display) -> ReadError {
    ReadError::damaged("picture", error)
}

fn unread(what: impl std::fmt::Display) -> ReadError {
    ReadError::unsupported(
        format!("this kind of TIFF isn't read ({what})"),
        "Save it in grey, with LZW, Deflate or no compression",
    )
}

pub(super) fn explain(error: tiff::TiffError) -> ReadError {
    match error {
        tiff::TiffError::UnsupportedError(what) => unread(what),
        other => damaged(other),
    }
}

/// How a page is stored. Its pieces are strips or tiles.
pub(super) struct Page {
    pub size: Size,
    scalar: Scalar,
    compression: u64,
    predictor: u64,
    /// The size of a piece, which has one colour or all.
    piece: Size,
    /// Where each piece is, and its bytes.
    places: Vec<(u64, u64)>,
}

impl Page {
    /// The page that `tiff` is at.
    pub fn of(tiff: &mut Tiff) -> Result<Page> {
        let mut tag = |tag, default: u64| -> Result<u64> {
            let values = tiff.find_tag_unsigned_vec::<u64>(tag).map_err(explain)?;
            Ok(values.and_then(|values| values.first().copied()).unwrap_or(default))
        };
        let (bits, colours) = (tag(Tag::BitsPerSample, 1)?, tag(Tag::SamplesPerPixel, 1)? as usize);
        let (compression, predictor) = (tag(Tag::Compression, RAW)?, tag(Tag::Predictor, 1)?);
        let together = if tag(Tag::PlanarConfiguration, 1)? == 2 { 1 } else { colours };
        if ![8, 16, 32, 64].contains(&bits) {
            let cause = "its pixels don't fill 1, 2, 4 or 8 whole bytes";
            return Err(ReadError::unsupported(cause, "Save it with 8, 16 or 32 bits"));
        }
        let class = match tag(Tag::SampleFormat, 1)? {
            1 => Class::Unsigned,
            2 => Class::Signed,
            3 if bits > 8 => Class::Float,
            _ => return Err(unread("pixels that are no real numbers")),
        };
        if ![RAW, LZW, PACK_BITS].contains(&compression) && !DEFLATE.contains(&compression) {
            return Err(unread(format!("compression number {compression}, such as JPEG or Zstandard")));
        }
        if !(1..=3).contains(&predictor) || tag(Tag::FillOrder, 1)? != 1 {
            return Err(unread("a rare predictor or order of bits"));
        }
        if tag(Tag::PhotometricInterpretation, 1)? == 6 && tag(Tag::ChromaSubsampling, 2)? != 1 {
            return Err(unread("colours at a lower resolution"));
        }
        if tag(DEPTH, 1)? > 1 {
            return Err(ReadError::unsupported(
                "its pages are volumes",
                "Save it with a page for each frame",
            ));
        }
        let ((width, height), (across, down)) =
            (tiff.dimensions().map_err(explain)?, tiff.chunk_dimensions());
        let (offsets, lengths) = match tiff.get_chunk_type() {
            ChunkType::Strip => (Tag::StripOffsets, Tag::StripByteCounts),
            ChunkType::Tile => (Tag::TileOffsets, Tag::TileByteCounts),
        };
        let offsets = tiff.get_tag_u64_vec(offsets).map_err(explain)?;
        let places = offsets.into_iter().zip(tiff.get_tag_u64_vec(lengths).map_err(explain)?).collect();
        let (size, piece) =
            ([height as usize, width as usize, colours], [down as usize, across as usize, together]);
        if size.contains(&0) || piece.contains(&0) {
            return Err(damaged("no pixels"));
        }
        let big_endian = tiff.byte_order() == ByteOrder::BigEndian;
        let scalar = Scalar { class, bytes: bits as usize / 8, big_endian };
        Ok(Page { size, scalar, compression, predictor, piece, places })
    }

    pub fn values(&self) -> usize {
        self.size.iter().fold(1, |count, length| count.saturating_mul(*length))
    }

    fn bytes(&self) -> u64 {
        self.values().saturating_mul(self.scalar.bytes) as u64
    }

    /// Whether others can follow it without being listed.
    pub fn is_plain(&self) -> bool {
        self.compression == RAW
            && self.piece[1] == self.size[1]
            && self.places.windows(2).all(|pair| pair[0].0.checked_add(pair[0].1) == Some(pair[1].0))
    }

    /// How many of its kind fit between its start and the end of the file.
    pub fn room(&self, length: u64) -> usize {
        self.places.first().map_or(0, |(start, _)| length.saturating_sub(*start) / self.bytes()) as usize
    }

    /// Appends its numbers, or those of the unlisted page that is `later` after it. Colours come side by side.
    pub fn read(&self, file: &mut (impl Read + Seek), later: usize, out: &mut Vec<f64>) -> Result<()> {
        let ([height, width, colours], [down, across, together]) = (self.size, self.piece);
        let padded = [height, width.next_multiple_of(across), colours, self.scalar.bytes];
        if padded.iter().map(|&length| length as f64).product::<f64>() > limits::CHUNK_BYTES as f64 {
            return Err(ReadError::limit("bytes in a page's tiles", limits::CHUNK_BYTES as u64));
        }
        let (first, row_bytes) = (out.len(), across * together * self.scalar.bytes);
        out.resize(first + self.values(), 0.0);
        let (mut places, mut values) = (self.places.iter(), Vec::new());
        for colour in (0..colours).step_by(together) {
            for top in (0..height).step_by(down) {
                for left in (0..width).step_by(across) {
                    let &(start, length) = places.next().ok_or_else(|| damaged("a page lacks a part"))?;
                    file.seek(SeekFrom::Start(start.saturating_add(later as u64 * self.bytes())))?;
                    let mut bytes = vec![0; down.min(height - top) * row_bytes];
                    self.unpack(file.by_ref().take(length), &mut bytes)?;
                    for (y, row) in (top..).zip(bytes.chunks_exact_mut(row_bytes)) {
                        values.clear();
                        self.decode(row, &mut values);
                        for (x, pixel) in (left..width).zip(values.chunks_exact(together)) {
                            out[first + (y * width + x) * colours + colour..][..together]
                                .copy_from_slice(pixel);
                        }
                    }
                }
            }
        }
        Ok(())
    }

    fn unpack(&self, mut input: impl Read, out: &mut [u8]) -> Result<()> {
        match self.compression {
            RAW => input.read_exact(out).map_err(damaged),
            LZW => lzw(input, out),
            PACK_BITS => pack_bits(input, out).map_err(damaged),
            _ => flate2::read::ZlibDecoder::new(input).read_exact(out).map_err(damaged),
        }
    }

    /// A predictor stores each pixel as its difference from the one before: whole, or byte by byte.
    fn decode(&self, row: &mut [u8], out: &mut Vec<f64>) {
        let (bytes, together) = (self.scalar.bytes, self.piece[2]);
        if self.predictor == 3 {
            for at in together..row.len() {
                row[at] = row[at].wrapping_add(row[at - together]);
            }
            let count = row.len() / bytes;
            let joined: Vec<u8> = (0..row.len()).map(|at| row[at % bytes * count + at / bytes]).collect();
            return Scalar { big_endian: true, ..self.scalar }.decode(&joined, out);
        }
        let back = together * bytes;
        for number in (back..row.len()).step_by(bytes).take_while(|_| self.predictor == 2) {
            let mut carry = 0;
            for place in 0..bytes {
                let at = number + if self.scalar.big_endian { bytes - 1 - place } else { place };
                let sum = u16::from(row[at]) + u16::from(row[at - back]) + carry;
                (row[at], carry) = (sum as u8, sum >> 8);
            }
        }
        self.scalar.decode(row, out);
    }
}

fn lzw(input: impl Read, mut out: &mut [u8]) -> Result<()> {
    let mut packed = Vec::new();
    // A code has at most twelve bits, and gives at least a byte.
    input.take(2 * out.len() as u64 + 64).read_to_end(&mut packed)?;
    let mut decoder = weezl::decode::Decoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
    let mut packed = &packed[..];
    while !out.is_empty() {
        let done = decoder.decode_bytes(packed, out);
        (packed, out) = (&packed[done.consumed_in..], &mut out[done.consumed_out..]);
        if !out.is_empty() && (done.status.is_err() || done.consumed_in + done.consumed_out == 0) {
            return Err(damaged("its LZW ends early"));
        }
    }
    Ok(())
}

fn pack_bits(mut input: impl Read, mut out: &mut [u8]) -> std::io::Result<()> {
    let mut byte = [0];
    while !out.is_empty() {
        input.read_exact(&mut byte)?;
        let code = byte[0] as i8;
        if code == i8::MIN {
            continue;
        }
        let run;
        (run, out) = out.split_at_mut(out.len().min(usize::from(code.unsigned_abs()) + 1));
        if code < 0 {
            input.read_exact(&mut byte)?;
            run.fill(byte[0]);
        } else {
            input.read_exact(run)?;
        }
    }
    Ok(())
}
