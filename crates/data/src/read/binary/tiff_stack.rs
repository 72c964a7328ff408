//! Which pages of a TIFF file make each frame, as ImageJ, tifffile and MetaMorph describe them.

use tiff::tags::Tag;

use super::tiff_page::{Page, Tiff, damaged, explain};
use crate::clock::{self, Interval};
use crate::limits;
use crate::read::error::{ReadError, Result, counted, quoted};
use crate::read::table::Heading;
use crate::read::text::records::decode;

/// MetaMorph's tag, with an entry for each plane.
const PLANES: Tag = Tag::Unknown(33629);

/// A letter such as `T`, `Z` or `C` and a length for each axis along which pages lie. The last changes fastest.
pub(super) type Axes = Vec<(char, usize)>;

pub(super) fn total(axes: &Axes) -> usize {
    axes.iter().fold(1, |count, (_, length)| count.saturating_mul(*length))
}

/// One run.
pub(super) struct Stack {
    /// The numbers of its pages, frame after frame.
    pub pages: Vec<usize>,
    /// The pages in a frame.
    pub planes: usize,
    pub heading: Heading,
}

impl Stack {
    /// `page` gives the number of the page at each place in the order of `axes`.
    pub fn new(axes: &Axes, page: impl Fn(usize) -> usize) -> Stack {
        // Unless told otherwise, ImageJ calls any stack's pages slices, and tifffile calls them channels.
        let long = (0..axes.len()).filter(|&axis| axes[axis].1 > 1);
        let time = long.min_by_key(|&axis| (axes[axis].0 != 'T', axes[axis].0 != 'Z'));
        let (letter, frames) = time.map_or(('T', 1), |axis| axes[axis]);
        let inner: usize = axes.iter().skip(time.unwrap_or(0) + 1).map(|(_, length)| length).product();
        let (planes, mut heading) = (total(axes) / frames, Heading::default());
        let place = |at: usize| (at % planes / inner * frames + at / planes) * inner + at % planes % inner;
        if letter != 'T' && planes > 1 {
            let note = format!("it names no axis of time, so was read as {frames} frames of {planes} pages");
            heading.notes.push(note);
        }
        Stack { pages: (0..total(axes)).map(|at| page(place(at))).collect(), planes, heading }
    }

    /// With the time between its frames, which is in seconds unless it has a unit.
    pub fn timed(mut self, step: Option<&str>, unit: Option<&str>) -> Stack {
        let step = step.and_then(|step| step.trim().parse::<f64>().ok());
        let Some(value) = step.filter(|step| step.is_finite() && *step > 0.0) else { return self };
        let unit = unescaped(unit.unwrap_or("s"));
        match clock::seconds_per_unit(&unit) {
            None => self.heading.notes.push(format!(
                "its frames are {value} apart in {}, which is no known unit of time (see --dt)",
                quoted(&unit)
            )),
            seconds_per_unit => self.heading.step = Some(Interval { value, seconds_per_unit }.into()),
        }
        self
    }
}

/// The micro sign is the only character outside ASCII in a unit of time. Java and XML have ways to spell it.
fn unescaped(unit: &str) -> String {
    let spellings = ["\\u00b5", "\\u03bc", "&#181;", "&#956;", "&#xb5;", "&#x00b5;", "&#x3bc;", "&#x03bc;"];
    spellings.iter().fold(unit.to_lowercase(), |unit, spelling| unit.replace(spelling, "µ"))
}

pub(super) fn lacks_pages(held: usize, described: usize) -> ReadError {
    let cause = format!("it lists {} of the {described} that it describes", counted(held, "page"));
    ReadError::unsupported(cause, "Copy it again, or save it as an image sequence")
}

/// The text on the page that `tiff` is at.
pub(super) fn description(tiff: &mut Tiff) -> Result<String> {
    let length = tiff.image_ifd().find_entry(Tag::ImageDescription).map_or(0, |entry| entry.count());
    if length > tiff.inner().get_ref().metadata()?.len().min(limits::CHUNK_BYTES as u64) {
        return Err(damaged("its description is too long"));
    }
    let mut bytes = vec![0; length as usize];
    // One that fits within its tag is too short to describe anything.
    if length > 8 {
        tiff.image_ifd().find_tag_bytes(Tag::ImageDescription, &mut bytes, 0).map_err(explain)?;
    }
    Ok(decode(bytes.split(|byte| *byte == 0).next().unwrap_or_default()).into_owned())
}

fn setting<'a>(text: &'a str, key: &str) -> Option<&'a str> {
    text.lines().find_map(|line| line.trim().strip_prefix(key)?.strip_prefix('='))
}

/// ImageJ's axes, in a file that lists `listed` pages.
fn imagej(text: &str, listed: usize, page: &Page) -> Result<Axes> {
    let count = |key| setting(text, key).and_then(|count| count.trim().parse().ok()).unwrap_or(1usize).max(1);
    let (pages, mut channels) = (count("images").max(listed), count("channels"));
    // Bio-Formats counts a page's colours among the channels.
    if channels == page.size[2] && count("slices").saturating_mul(count("frames")) == pages {
        channels = 1;
    }
    let mut axes = vec![('T', count("frames")), ('Z', count("slices")), ('C', channels)];
    let order = setting(text, "order").unwrap_or("czt").to_uppercase();
    axes.sort_by_key(|(letter, _)| std::cmp::Reverse(order.find(*letter)));
    let described = total(&axes);
    if described == pages {
        return Ok(axes);
    }
    // Frames may have been added since it was described.
    let outer = axes.iter().position(|(_, length)| *length > 1).unwrap_or(0);
    let planes = described / axes[outer].1;
    if described > pages || !pages.is_multiple_of(planes) {
        return Err(lacks_pages(pages, described.max(pages.next_multiple_of(planes))));
    }
    axes[outer].1 = pages / planes;
    Ok(axes)
}

/// The axes of the array that tifffile wrote, outside those of a page.
fn shaped(text: &str, page: &Page) -> Result<Option<Axes>> {
    let after = |key: &str| Some(text.split_once(&format!("\"{key}\":"))?.1.trim_start());
    let shape = after("shape").or(text.strip_prefix("shape=")).and_then(|rest| {
        let list = rest.strip_prefix(['[', '('])?.split([']', ')']).next()?;
        list.split(',').map(|length| length.trim().parse().ok()).collect::<Option<Vec<usize>>>()
    });
    let Some(shape) = shape else { return Ok(None) };
    let letters = after("axes").and_then(|rest| rest.split('"').nth(1)).unwrap_or_default().to_uppercase();
    let mut axes: Axes = letters.chars().chain(std::iter::repeat('Q')).zip(shape).collect();
    let mut within = Vec::new();
    while let Some(axis) = axes.pop_if(|_| total(&within) < page.values() && within.len() < limits::NESTING) {
        within.push(axis);
    }
    // Another program may have cropped the pages and kept the description.
    if total(&within) != page.values() || total(&axes) == 0 {
        return Ok(None);
    }
    if within.iter().any(|&(letter, length)| letter == 'T' && length > 1) {
        return Err(ReadError::unsupported(
            "time runs within its pages",
            "Save it with time as the first axis",
        ));
    }
    Ok(Some(axes))
}

/// The axes of the pages that start with the one that `tiff` is at, after which the file lists `listed` in all.
pub(super) fn axes(tiff: &mut Tiff, text: &str, listed: usize) -> Result<Axes> {
    let page = Page::of(tiff)?;
    if setting(text, "ImageJ").or(setting(text, "images")).is_some() {
        return imagej(text, listed, &page);
    }
    let planes = tiff.image_ifd().find_entry(PLANES).map_or(0, |entry| entry.count() as usize);
    // Frames that were written one by one each describe only themselves.
    Ok(shaped(text, &page)?.filter(|axes| total(axes) > 1).unwrap_or(vec![('T', listed.max(planes))]))
}

/// The runs of a file that lists `listed` pages, and holds `held`.
pub(super) fn stacks(tiff: &mut Tiff, listed: usize, held: usize) -> Result<Vec<Stack>> {
    let (mut stacks, mut first) = (Vec::new(), 0);
    while first < listed {
        tiff.seek_to_image(first).map_err(explain)?;
        let text = description(tiff)?;
        if listed > 1 && text.contains("\"truncated\": true") {
            let cause = "it holds several arrays, and lists only the first page of one";
            return Err(ReadError::unsupported(cause, "Save it without truncate, or each array by itself"));
        }
        let axes = axes(tiff, &text, listed - first)?;
        if total(&axes) > held - first {
            return Err(lacks_pages(held, total(&axes).saturating_add(first)));
        }
        let stack = Stack::new(&axes, |place| first + place);
        stacks.push(stack.timed(setting(&text, "finterval"), setting(&text, "tunit")));
        first += total(&axes);
    }
    Ok(stacks)
}
