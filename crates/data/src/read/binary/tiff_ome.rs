//! Which pages of an OME-TIFF file make each frame of each of its images.

use super::tiff_page::damaged;
use super::tiff_stack::{Axes, Stack, lacks_pages, total};
use crate::read::error::{ReadError, Result};

/// An opening tag of the XML, with the text after it.
#[derive(Clone, Copy)]
struct Element<'a> {
    name: &'a str,
    rest: &'a str,
}

fn elements(xml: &str) -> impl Iterator<Item = Element<'_>> {
    xml.split('<').skip(1).filter(|tag| !tag.starts_with('/')).map(|tag| {
        let end = tag.find(|c: char| c.is_whitespace() || "/>".contains(c)).unwrap_or(tag.len());
        Element { name: tag[..end].rsplit(':').next().unwrap_or_default(), rest: &tag[end..] }
    })
}

impl<'a> Element<'a> {
    fn text(self, key: &str) -> Option<&'a str> {
        let mut rest = self.rest;
        loop {
            let (name, value) = rest.split_once('=')?;
            let quote = value.trim_start().chars().next().filter(|quote| "\"'".contains(*quote))?;
            let (value, after) = value.trim_start()[1..].split_once(quote)?;
            if name.trim() == key {
                return Some(value);
            }
            rest = after;
        }
    }

    fn count(self, key: &str) -> Option<usize> {
        self.text(key)?.trim().parse().ok()
    }
}

pub(super) fn is_ome(text: &str) -> bool {
    elements(text).any(|element| element.name == "OME")
}

/// A run for each image of a file that lists `listed` pages, the first of which has `colours`.
pub(super) fn stacks(xml: &str, listed: usize, colours: usize) -> Result<Vec<Stack>> {
    let mut files = elements(xml).filter_map(|element| match element.name {
        "OME" => element.text("UUID"),
        "UUID" => Some(element.rest.rsplit_once('>')?.1.trim()),
        _ => None,
    });
    let is_spread = files.next().is_some_and(|own| files.any(|file| file != own));
    if is_spread || elements(xml).any(|element| element.name == "BinaryOnly") {
        let cause = "it is one part of an OME set that is spread over several files";
        return Err(ReadError::unsupported(cause, "Export the set as one file, in Fiji or with bfconvert"));
    }
    let wanted = ["Pixels", "Channel", "TiffData"];
    let parts: Vec<Element<'_>> = elements(xml).filter(|element| wanted.contains(&element.name)).collect();
    let (mut stacks, mut used) = (Vec::new(), 0usize);
    for image in parts.chunk_by(|_, next| next.name != "Pixels").filter(|image| image[0].name == "Pixels") {
        let axes = axes(image, colours)?;
        let first = used;
        used = used.saturating_add(total(&axes));
        if used > listed {
            return Err(lacks_pages(listed, used));
        }
        let (pages, pixels) = (pages(image, &axes, first, listed)?, image[0]);
        let stack = Stack::new(&axes, |place| pages[place]);
        stacks.push(stack.timed(pixels.text("TimeIncrement"), pixels.text("TimeIncrementUnit")));
    }
    if stacks.is_empty() {
        stacks.push(Stack::new(&vec![('T', listed)], |place| place));
    } else if used < listed {
        stacks[0].heading.notes.push(format!("its description covers only {used} of its {listed} pages"));
    }
    Ok(stacks)
}

fn axes(image: &[Element<'_>], colours: usize) -> Result<Axes> {
    let order = image[0].text("DimensionOrder").unwrap_or("XYCZT");
    if order.len() != 5 || !order.starts_with("XY") || !"CZT".chars().all(|letter| order.contains(letter)) {
        return Err(damaged("the order of its OME axes"));
    }
    // The colours of a page count as channels.
    let colours = image.iter().find_map(|channel| channel.count("SamplesPerPixel")).unwrap_or(colours).max(1);
    let length = |letter| {
        let length = image[0].count(&format!("Size{letter}")).unwrap_or(1);
        (if letter == 'C' { length / colours } else { length }).max(1)
    };
    Ok(order.chars().rev().take(3).map(|letter| (letter, length(letter))).collect())
}

/// The page at each place in the order of `axes`. They start at `first` unless the image says otherwise.
fn pages(image: &[Element<'_>], axes: &Axes, first: usize, listed: usize) -> Result<Vec<usize>> {
    let blocks: Vec<_> = image.iter().filter(|element| element.name == "TiffData").collect();
    if blocks.is_empty() {
        return Ok((first..first + total(axes)).collect());
    }
    let mut pages = vec![None; total(axes)];
    for block in blocks {
        let start = axes.iter().try_fold(0, |place, &(letter, length)| {
            let index = block.count(&format!("First{letter}")).unwrap_or(0);
            (index < length).then(|| place * length + index)
        });
        let start = start.ok_or_else(|| damaged("an OME plane outside its image"))?;
        let (page, count) = (block.count("IFD"), block.count("PlaneCount").or(block.count("NumPlanes")));
        let count = count.unwrap_or(if page.is_some() { 1 } else { listed });
        for (slot, page) in pages[start..].iter_mut().take(count).zip(page.unwrap_or(0)..listed) {
            if slot.replace(page).is_some() {
                return Err(damaged("an OME plane with two pages"));
            }
        }
    }
    let held = pages.iter().flatten().count();
    pages.into_iter().collect::<Option<_>>().ok_or_else(|| lacks_pages(held, total(axes)))
}
