//! Where the values of a TDMS file's channels lie, and what their properties are.
//!
//! The file is a chain of segments, each of which says only what has changed since the one before. The crate `tedium`
//! refuses what DAQmx logs, and can't read beside a channel of text.

use std::collections::HashMap;
use std::io::{Read, Seek, SeekFrom};

use crate::limits;
use crate::read::error::{ReadError, Result};
use crate::read::scalar::{Class, Scalar};

/// What a segment has, as bits of its table of contents.
const METADATA: u32 = 1 << 1;
const NEW_LIST: u32 = 1 << 2;
const RAW_DATA: u32 = 1 << 3;
const INTERLEAVED: u32 = 1 << 5;
const BIG_ENDIAN: u32 = 1 << 6;

const TEXT: u32 = 0x20;
const STAMP: u32 = 0x44;
const LEAD_IN: u64 = 28;

pub(crate) fn damaged(detail: &str) -> ReadError {
    ReadError::damaged("TDMS", detail)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    Number(Scalar),
    /// Seconds since 1904 and their fraction, in eight bytes each.
    Stamp {
        big_endian: bool,
    },
    Other(&'static str),
}

impl Type {
    /// With the bytes in a value.
    fn of(code: u32, big_endian: bool) -> Result<(Type, u64)> {
        let number =
            |class, bytes: u64| (Type::Number(Scalar { class, bytes: bytes as usize, big_endian }), bytes);
        Ok(match code {
            1..=4 => number(Class::Signed, 1 << (code - 1)),
            5..=8 => number(Class::Unsigned, 1 << (code - 5)),
            9 | 0x19 => number(Class::Float, 4),
            10 | 0x1a => number(Class::Float, 8),
            0x21 => number(Class::Unsigned, 1),
            0 => (Type::Other("empty"), 0),
            TEXT => (Type::Other("text"), 0),
            STAMP => (Type::Stamp { big_endian }, 16),
            11 | 0x1b => (Type::Other("of extended precision"), 16),
            0x08000c => (Type::Other("complex"), 8),
            0x10000d => (Type::Other("complex"), 16),
            _ => return Err(damaged("an unknown type")),
        })
    }
}

/// The nanoseconds since 1904.
pub(crate) fn nanos(stamp: [u8; 16], big_endian: bool) -> i128 {
    let stamp = if big_endian { i128::from_be_bytes(stamp) } else { i128::from_le_bytes(stamp) };
    (stamp >> 64) * 1_000_000_000 + ((i128::from(stamp as u64) * 1_000_000_000 + (1 << 63)) >> 64)
}

/// `repeats` groups of `count` values each. The groups start `period` bytes apart, and their values `stride`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    pub kind: Type,
    pub offset: u64,
    pub count: u64,
    pub stride: u64,
    pub repeats: u64,
    pub period: u64,
}

/// A channel's part of each chunk of a segment.
#[derive(Clone)]
struct Share {
    code: u32,
    count: u64,
    bytes: u64,
    /// For DAQmx: its buffer, its place in a row of that, and the width of every buffer.
    buffered: Option<(usize, u64, Vec<u64>)>,
}

/// The file, a group or a channel.
#[derive(Default)]
pub(crate) struct Object {
    pub path: Vec<String>,
    pub numbers: HashMap<String, f64>,
    pub texts: HashMap<String, String>,
    /// Its first `wf_start_time`, in nanoseconds since 1904.
    pub start: Option<i128>,
    /// Whether its `wf_increment` changed after some values were written.
    pub changes_step: bool,
    pub extents: Vec<Extent>,
    /// The values that it lost where the file was cut.
    pub lost: u64,
    share: Option<Share>,
    /// Its place in the list of the present segment, and the number of that list.
    listed: Option<(usize, usize)>,
}

#[derive(Default)]
pub(crate) struct Index {
    pub objects: Vec<Object>,
    /// Whether the last segment wasn't finished.
    pub is_cut: bool,
    numbers: HashMap<String, usize>,
    /// The objects of the present segment, and whether each has values in it.
    list: Vec<(usize, bool)>,
    lists: usize,
    /// The bytes that the index takes, roughly.
    size: usize,
}

struct Fields<'a>(&'a [u8], bool);

impl<'a> Fields<'a> {
    fn take(&mut self, bytes: u64) -> Result<&'a [u8]> {
        self.0.split_off(..bytes as usize).ok_or_else(|| damaged("its metadata end early"))
    }

    fn number(&mut self, bytes: u64) -> Result<u64> {
        let (bytes, join) =
            (self.take(bytes)?.iter(), |number: u64, byte: &u8| number << 8 | u64::from(*byte));
        Ok(if self.1 { bytes.fold(0, join) } else { bytes.rev().fold(0, join) })
    }

    fn word(&mut self) -> Result<u32> {
        Ok(self.number(4)? as u32)
    }

    fn text(&mut self) -> Result<String> {
        let length = self.number(4)?;
        Ok(String::from_utf8_lossy(self.take(length)?).into_owned())
    }

    /// `length` is that of the description, or marks one of DAQmx's two kinds.
    fn share(&mut self, length: u32) -> Result<Share> {
        let (code, _, count) = (self.word()?, self.word()?, self.number(8)?);
        if count > limits::VALUES {
            return Err(ReadError::limit("values", limits::VALUES));
        }
        if length < 0x1269 {
            let bytes =
                if code == TEXT { self.number(8)?.min(1 << 40) } else { count * Type::of(code, false)?.1 };
            return Ok(Share { code, count, bytes, buffered: None });
        }
        if length != 0x1269 || self.word()? != 1 {
            let cause = "it has DAQmx channels that are digital, or that have several parts";
            return Err(ReadError::unsupported(
                cause,
                "Save it again with TDMS Write, or export it as .lvm or CSV",
            ));
        }
        let (code, buffer, at, _) = (self.word()?, self.word()?, self.number(4)?, self.take(8)?);
        let known = [5, 1, 6, 2, 7, 3, 8, 4, 9, 10].get(code as usize).copied();
        let code = known.or((code == u32::MAX).then_some(STAMP)).ok_or_else(|| damaged("an unknown type"))?;
        let widths = (0..self.word()?).map(|_| self.number(4)).collect::<Result<Vec<u64>>>()?;
        if widths.len() > 64
            || widths.get(buffer as usize).is_none_or(|&width| {
                width > 1 << 20 || at + Type::of(code, false).map_or(0, |kind| kind.1) > width
            })
        {
            return Err(damaged("a channel outside its buffer"));
        }
        Ok(Share { code, count, bytes: 0, buffered: Some((buffer as usize, at, widths)) })
    }
}

impl Index {
    pub fn read(file: &mut (impl Read + Seek)) -> Result<Index> {
        let (mut index, mut start, length) = (Index::default(), 0, file.seek(SeekFrom::End(0))?);
        let (mut lead, mut metadata) = ([0; LEAD_IN as usize], Vec::new());
        while start + LEAD_IN <= length {
            file.seek(SeekFrom::Start(start))?;
            file.read_exact(&mut lead)?;
            let mut fields = Fields(
                lead.strip_prefix(b"TDSm").ok_or_else(|| damaged("a segment without its mark"))?,
                false,
            );
            let contents = fields.word()?;
            fields.1 = contents & BIG_ENDIAN != 0;
            let (_, next, raw) = (fields.word()?, fields.number(8)?, fields.number(8)?);
            let (data, end) =
                ((start + LEAD_IN).saturating_add(raw), (start + LEAD_IN).saturating_add(next).min(length));
            if data > end {
                break;
            }
            if raw > limits::CHUNK_BYTES as u64 {
                return Err(too_large());
            }
            if contents & METADATA != 0 {
                metadata.resize(raw as usize, 0);
                file.read_exact(&mut metadata)?;
                index.describe(Fields(&metadata, fields.1), contents & NEW_LIST != 0)?;
            }
            if contents & RAW_DATA != 0 {
                index.locate(data, end - data, contents, end - start - LEAD_IN < next)?;
            }
            index.is_cut |= end - start - LEAD_IN < next && next != u64::MAX;
            start = end;
        }
        index.is_cut |= start < length;
        Ok(index)
    }

    fn describe(&mut self, mut fields: Fields<'_>, is_new: bool) -> Result<()> {
        if is_new {
            self.list.clear();
            self.lists += 1;
        }
        for _ in 0..fields.word()? {
            let path = fields.text()?;
            let number = *self.numbers.entry(path.clone()).or_insert(self.objects.len());
            if number == self.objects.len() {
                self.size += 2 * path.len() + 2 * size_of::<Object>();
                let inside = path.strip_prefix("/'").and_then(|path| path.strip_suffix('\''));
                let path = inside
                    .into_iter()
                    .flat_map(|path| path.splitn(2, "'/'"))
                    .map(|name| name.replace("''", "'"))
                    .collect();
                self.objects.push(Object { path, ..Object::default() });
            }
            let (object, length) = (&mut self.objects[number], fields.word()?);
            if ![0, u32::MAX].contains(&length) {
                object.share = Some(fields.share(length)?);
            }
            match object.listed {
                Some((at, list)) if list == self.lists => self.list[at].1 = length != u32::MAX,
                _ => {
                    object.listed = Some((self.list.len(), self.lists));
                    self.list.push((number, length != u32::MAX));
                }
            }
            for _ in 0..fields.word()? {
                let (key, code, before) =
                    (fields.text()?, fields.word()?, object.numbers.len() + object.texts.len());
                let size = key.len() + 128;
                if code == TEXT {
                    object.texts.insert(key, fields.text()?.chars().take(64).collect());
                } else {
                    let (kind, bytes) = Type::of(code, fields.1)?;
                    let (bytes, mut value) = (fields.take(bytes)?, Vec::new());
                    if let Type::Number(scalar) = kind {
                        scalar.decode(bytes, &mut value);
                    }
                    if key == "wf_increment" && !object.extents.is_empty() {
                        let steps = object.numbers.get(&key).zip(value.last());
                        object.changes_step |= steps.is_some_and(|(old, new)| (new / old - 1.0).abs() > 1e-6);
                    }
                    // A waveform that is written in pieces starts where its first piece does.
                    if let (Type::Stamp { big_endian }, Some(&stamp)) = (kind, bytes.first_chunk())
                        && key == "wf_start_time"
                        && (object.start.is_none() || object.extents.is_empty())
                    {
                        // LabVIEW writes zero where the time is relative.
                        object.start = Some(nanos(stamp, big_endian)).filter(|start| *start != 0);
                    }
                    if !(key == "wf_start_offset" && object.numbers.contains_key(&key)) {
                        object.numbers.extend(value.pop().map(|value| (key, value)));
                    }
                }
                self.size += size * (object.numbers.len() + object.texts.len() - before);
                if self.size > limits::CHUNK_BYTES {
                    return Err(too_large());
                }
            }
            if self.size > limits::CHUNK_BYTES {
                return Err(too_large());
            }
        }
        Ok(())
    }

    /// Notes where each listed channel has its values among the `length` bytes at `start`.
    fn locate(&mut self, start: u64, length: u64, contents: u32, is_short: bool) -> Result<()> {
        let listed = self.list.iter().filter(|(_, has_values)| *has_values);
        let shares = listed.filter_map(|&(number, _)| Some((number, self.objects[number].share.clone()?)));
        let shares: Vec<(usize, Share)> = shares.filter(|(_, share)| share.count > 0).collect();
        // Values lie in rows within buffers, which follow each other. A channel that isn't interleaved is one.
        let (mut buffers, mut places) = (Vec::<(u64, u64)>::new(), Vec::new());
        for (_, share) in &shares {
            let (buffer, at, width) = match &share.buffered {
                Some((buffer, at, widths)) => (*buffer, *at, widths[*buffer]),
                None if contents & INTERLEAVED != 0 && share.code != TEXT => {
                    let at = buffers.first().map_or(0, |(_, width)| *width);
                    (0, at, at + share.bytes / share.count)
                }
                None if share.code == TEXT => (buffers.len(), 0, share.bytes),
                None => (buffers.len(), 0, share.bytes / share.count),
            };
            buffers.resize(buffers.len().max(buffer + 1), (0, 0));
            let (rows, widest) = buffers[buffer];
            buffers[buffer] = (rows.max(if share.code == TEXT { 1 } else { share.count }), widest.max(width));
            places.push((buffer, at));
        }
        let mut starts = vec![0u64];
        buffers.iter().for_each(|(rows, width)| {
            starts.push(starts[starts.len() - 1].saturating_add(rows.saturating_mul(*width)))
        });
        let chunk = starts[buffers.len()];
        if chunk == 0 {
            return Ok(());
        }
        // One buffer's chunks run on as one.
        let is_one = buffers.len() == 1;
        let rest = length % chunk;
        let is_shrunk =
            !is_short && shares.iter().all(|(_, share)| share.buffered.is_none() && share.code != TEXT);
        let last = last_chunk(&buffers, chunk, rest, is_shrunk);
        self.is_cut |= if is_one { !length.is_multiple_of(buffers[0].1) } else { rest > 0 && !is_shrunk };
        let mut found = Vec::new();
        for ((number, share), (buffer, at)) in shares.into_iter().zip(places) {
            let (stride, kind) = (buffers[buffer].1, Type::of(share.code, contents & BIG_ENDIAN != 0)?.0);
            let (count, repeats) = if is_one { (length / stride, 1) } else { (share.count, length / chunk) };
            let offset = start.saturating_add(starts[buffer]).saturating_add(at);
            let whole = Extent { kind, offset, count, stride, repeats, period: chunk };
            found.push((number, whole));
            let (place, rows) = last[buffer];
            if rest > 0 && !is_shrunk && share.code != TEXT {
                self.objects[number].lost = share.count.saturating_sub(rows);
            }
            if !is_one {
                let offset = start + (length - rest) + place + at;
                found.push((number, Extent { offset, count: rows.min(share.count), repeats: 1, ..whole }));
            }
        }
        for (number, extent) in found.into_iter().filter(|(_, extent)| extent.count > 0 && extent.repeats > 0)
        {
            let Extent { kind, count, stride, repeats, .. } = extent;
            let extents = &mut self.objects[number].extents;
            match extents
                .last_mut()
                .filter(|last| (last.kind, last.count, last.stride, 1) == (kind, count, stride, repeats))
            {
                Some(last) if last.repeats == 1 && extent.offset > last.offset => {
                    (last.repeats, last.period) = (2, extent.offset - last.offset)
                }
                Some(last)
                    if extent.offset
                        == last.offset.saturating_add(last.repeats.saturating_mul(last.period)) =>
                {
                    last.repeats += 1
                }
                _ => {
                    extents.push(extent);
                    self.size += size_of::<Extent>();
                }
            }
        }
        if self.size > limits::CHUNK_BYTES { Err(too_large()) } else { Ok(()) }
    }
}

/// Where each buffer starts in a last chunk of only `rest` bytes, and its whole rows. A writer that ends a segment
/// early shrinks every buffer alike, and a cut takes the later ones.
fn last_chunk(buffers: &[(u64, u64)], chunk: u64, rest: u64, is_shrunk: bool) -> Vec<(u64, u64)> {
    let mut end = 0u64;
    let place = |&(rows, width): &(u64, u64)| {
        let start = end;
        let rows =
            if is_shrunk { (u128::from(rows) * u128::from(rest) / u128::from(chunk)) as u64 } else { rows };
        end = start.saturating_add(rows.saturating_mul(width)).min(rest);
        (start, (end - start) / width.max(1))
    };
    buffers.iter().map(place).collect()
}

fn too_large() -> ReadError {
    ReadError::limit("bytes of descriptions", limits::CHUNK_BYTES as u64)
        .remedy("Defragment it in LabVIEW, or split it")
}
