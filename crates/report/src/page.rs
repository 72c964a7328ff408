//! The HTML. All text is escaped here, and all sizes are bounded here.

use std::fmt::Write;

use koopfuse_figure::{Figure, Panel, escape};

use crate::origin::VERSION;

/// The pictures of one figure stop short of this many bytes, and those of a whole page of this many.
const FIGURE_BYTES: usize = 450_000;
const PICTURE_BYTES: usize = 3_300_000;
/// Tables and lists are cut to these sizes, which keeps all text under 1.7 MB even if every letter needs escaping.
const ROWS: usize = 40;
const COLUMNS: usize = 8;
const CELL_LETTERS: usize = 60;
const ITEMS: usize = 20;
const SENTENCE_LETTERS: usize = 1000;

/// Two panels of this width stand side by side on a desktop or on paper, and one is still legible on a phone.
const PANEL_WIDTH: u32 = 400;
/// The heights of a panel that shows a plane, and of one that shows a signal.
pub(crate) const TALL: u32 = 280;
pub(crate) const LOW: u32 = 180;

/// How a verdict is framed. Its words say the same, so nothing rests on colour.
#[derive(Clone, Copy)]
pub(crate) enum Tone {
    Sound,
    Doubtful,
    Refused,
}

pub(crate) struct Page {
    body: String,
    /// The bytes that further pictures may take.
    room: usize,
}

impl Page {
    pub(crate) fn new() -> Self {
        Self { body: String::new(), room: PICTURE_BYTES }
    }

    pub(crate) fn verdict(&mut self, tone: Tone, headline: &str, sentences: &[String]) {
        let class = match tone {
            Tone::Sound => "sound",
            Tone::Doubtful => "doubtful",
            Tone::Refused => "refused",
        };
        self.push(format_args!(
            "<header class=\"{class}\">\n<p class=\"brand\">koopfuse {VERSION} report</p>\n"
        ));
        self.element("h1", headline);
        sentences.iter().for_each(|sentence| self.paragraph(sentence));
        self.body.push_str("</header>\n");
    }

    pub(crate) fn footer(&mut self, lines: &[String]) {
        self.body.push_str("<footer>\n");
        lines.iter().for_each(|line| self.paragraph(line));
        self.body.push_str("</footer>\n");
    }

    pub(crate) fn heading(&mut self, text: &str) {
        self.element("h2", text);
    }

    pub(crate) fn paragraph(&mut self, text: &str) {
        self.element("p", text);
    }

    /// A titled list, or nothing if there are no items.
    pub(crate) fn list(&mut self, title: &str, items: &[String]) {
        if !items.is_empty() {
            self.element("h3", title);
            self.body.push_str("<ul>\n");
            items.iter().take(ITEMS).for_each(|item| self.element("li", item));
            self.body.push_str("</ul>\n");
            self.left_out(items.len().saturating_sub(ITEMS), "items");
        }
    }

    /// A table whose first `labels` columns hold words, and the rest numbers.
    pub(crate) fn table(&mut self, labels: usize, header: &[&str], rows: &[Vec<String>]) {
        self.body.push_str("<div class=\"table\" tabindex=\"0\"><table>\n<thead>");
        self.row("th", labels, header);
        self.body.push_str("</thead>\n<tbody>\n");
        rows.iter().take(ROWS).for_each(|row| self.row("td", labels, row));
        self.body.push_str("</tbody></table></div>\n");
        self.left_out(rows.len().saturating_sub(ROWS), "rows");
        self.left_out(header.len().saturating_sub(COLUMNS), "columns");
    }

    fn row(&mut self, tag: &str, labels: usize, cells: &[impl AsRef<str>]) {
        self.body.push_str("<tr>");
        for (column, cell) in cells.iter().take(COLUMNS).enumerate() {
            let class = if column < labels { "" } else { " class=\"number\"" };
            self.push(format_args!("<{tag}{class}>{}</{tag}>", clipped(cell.as_ref(), CELL_LETTERS)));
        }
        self.body.push_str("</tr>\n");
    }

    /// Panels under a sentence on how to read them, or nothing if there are none.
    pub(crate) fn figure(&mut self, how_to_read: &str, height: u32, panels: Vec<Panel>) {
        if panels.is_empty() {
            return;
        }
        self.body.push_str("<figure>\n");
        self.element("figcaption", how_to_read);
        self.body.push_str("<div class=\"panels\">\n");
        let (limit, mut left) = (self.body.len() + FIGURE_BYTES.min(self.room), panels.len());
        for panel in panels {
            let picture = Figure::new(panel).panel_size(PANEL_WIDTH, height).svg();
            if self.body.len() + picture.len() > limit {
                break;
            }
            self.body.push_str(&picture);
            self.room -= picture.len();
            left -= 1;
        }
        self.body.push_str("</div>\n</figure>\n");
        self.left_out(left, "pictures");
    }

    pub(crate) fn finish(self) -> String {
        format!(
            "<!doctype html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>koopfuse report</title>\n<style>\n{}</style>\n</head>\n\
             <body>\n<main class=\"koopfuse\">\n{}</main>\n</body>\n</html>\n",
            include_str!("style.css"),
            self.body
        )
    }

    fn left_out(&mut self, count: usize, things: &str) {
        if count > 0 {
            self.push(format_args!("<p class=\"aside\">Further {things} left out for size: {count}.</p>\n"));
        }
    }

    fn element(&mut self, tag: &str, text: &str) {
        self.push(format_args!("<{tag}>{}</{tag}>\n", clipped(text, SENTENCE_LETTERS)));
    }

    fn push(&mut self, markup: std::fmt::Arguments<'_>) {
        self.body.write_fmt(markup).expect("a string takes any text");
    }
}

/// Escaped, and ending in an ellipsis after so many letters.
fn clipped(text: &str, letters: usize) -> String {
    match text.char_indices().nth(letters) {
        Some((end, _)) => escape(&text[..end]) + "…",
        None => escape(text),
    }
}

#[cfg(test)]
mod tests {
    use koopfuse_figure::{Axis, Layer};

    use super::*;

    /// A model's page has at most seven tables, three lists, thirty paragraphs and eleven figures.
    #[test]
    fn the_fullest_page_is_under_five_megabytes() {
        let text = "\"".repeat(100_000);
        let wave: Vec<f64> = (0..2000).map(|step| f64::from(step * step).sin()).collect();
        let panel = Panel::new(Axis::linear(""), Axis::linear("")).layer(Layer::line(&wave, &wave[1..]));
        let mut page = Page::new();
        (0..7).for_each(|_| page.table(1, &[text.as_str(); 20], &vec![vec![text[..999].into(); 20]; 99]));
        (0..3).for_each(|_| page.list(&text, &vec![text.clone(); 99]));
        (0..30).for_each(|_| page.paragraph(&text));
        (0..11).for_each(|_| page.figure(&text, TALL, vec![panel.clone(); 99]));
        let html = page.finish();
        assert!(html.len() < 5_000_000, "{}", html.len());
        assert!(html.contains("Further rows left out for size: 59.") && html.contains("Further pictures"));
    }
}
