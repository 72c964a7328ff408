//! A page of panels.

use crate::scene::{Area, Shape};
use crate::{Panel, raster, svg};

/// Panels of one size, in rows.
#[derive(Clone, Debug)]
pub struct Figure {
    panels: Vec<Panel>,
    columns: usize,
    panel_size: (f64, f64),
}

impl Figure {
    /// A figure of one panel.
    pub fn new(panel: Panel) -> Self {
        Self::grid(1, [panel])
    }

    /// Panels from left to right, `columns` in a row.
    pub fn grid(columns: usize, panels: impl IntoIterator<Item = Panel>) -> Self {
        Self { panels: panels.into_iter().collect(), columns: columns.max(1), panel_size: (380.0, 280.0) }
    }

    /// The size of each panel in pixels, without its title and legend: 380 by 280 unless set, and kept between
    /// 120 and 2000. Text keeps its size.
    pub fn panel_size(self, width: u32, height: u32) -> Self {
        let bounded = |length: u32| f64::from(length.clamp(120, 2000));
        Self { panel_size: (bounded(width), bounded(height)), ..self }
    }

    /// An `<svg>` element, which can be a file or stand inside HTML. It has no ids, scripts or links.
    pub fn svg(&self) -> String {
        let (page, shapes) = self.lay_out();
        svg::write(page, &shapes)
    }

    /// A PNG file with `scale` dots to a pixel, or fewer if a side would exceed 8192 dots.
    pub fn png(&self, scale: f64) -> Vec<u8> {
        let (page, shapes) = self.lay_out();
        raster::write(page, &shapes, scale)
    }

    fn lay_out(&self) -> (Area, Vec<Shape>) {
        let (width, height) = self.panel_size;
        let (mut top, mut shapes) = (0.0, Vec::new());
        for row in self.panels.chunks(self.columns) {
            let heading = row.iter().map(|panel| panel.heading(width)).fold(0.0, f64::max);
            let bottom = top + heading + height;
            for (column, panel) in row.iter().enumerate() {
                let left = column as f64 * width;
                panel.draw(Area { left, top, right: left + width, bottom }, heading, &mut shapes);
            }
            top = bottom;
        }
        let right = width * self.columns.min(self.panels.len()).max(1) as f64;
        (Area { left: 0.0, top: 0.0, right, bottom: top.max(height) }, shapes)
    }
}
