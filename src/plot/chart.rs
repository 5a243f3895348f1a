//! A chart with its titles, and drawing it as SVG.

use std::io::Write;
use std::path::Path;

use super::canvas::Canvas;
use super::marks::{Axes, Marks};
use super::{cartesian, grids};
use crate::error::{Error, Result};
use crate::io::atomic;

/// A chart, ready to be saved.
#[derive(Clone, Debug)]
#[must_use = "a chart is not drawn until it is saved"]
pub struct Chart {
    marks: Marks,
    title: String,
    axes: Axes,
    size: (u32, u32),
}

impl Chart {
    pub(super) fn new(marks: Marks, title: impl Into<String>, x: &str, y: &str) -> Self {
        let size = match &marks {
            Marks::Bars(bars) | Marks::Scores { rows: bars, .. } => (800, 24 * bars.len().clamp(6, 400) as u32 + 110),
            Marks::Matrix { labels, .. } => {
                (34 * labels.len().clamp(12, 100) as u32 + 260, 34 * labels.len().clamp(12, 100) as u32 + 200)
            }
            _ => (800, 500),
        };
        let axes = Axes { x_label: x.into(), y_label: y.into(), log_x: false, log_y: false };
        Self { marks, title: title.into(), axes, size }
    }

    /// On a chart of [`tuning_results`](super::tuning_results), the candidate to mark: a tuner's `best_index`.
    pub fn winner(mut self, index: impl Into<Option<usize>>) -> Self {
        if let Marks::Scores { winner, .. } = &mut self.marks {
            *winner = index.into();
        }
        self
    }

    /// The text above the chart.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// The text under the horizontal axis.
    pub fn x_label(mut self, label: impl Into<String>) -> Self {
        self.axes.x_label = label.into();
        self
    }

    /// The text beside the vertical axis.
    pub fn y_label(mut self, label: impl Into<String>) -> Self {
        self.axes.y_label = label.into();
        self
    }

    /// Makes the horizontal axis logarithmic, where it is one of numbers.
    pub fn log_x(mut self) -> Self {
        self.axes.log_x = true;
        self
    }

    /// Makes the vertical axis logarithmic, where it is one of numbers.
    pub fn log_y(mut self) -> Self {
        self.axes.log_y = true;
        self
    }

    /// The size in pixels, kept between 400 by 240 and 10,000 by 10,000.
    pub fn size(self, width: u32, height: u32) -> Self {
        Self { size: (width.clamp(400, 10_000), height.clamp(240, 10_000)), ..self }
    }

    /// The text of an SVG file, which refers to nothing outside itself.
    ///
    /// # Errors
    ///
    /// A grid has more images than fit in its size.
    pub fn to_svg(&self) -> Result<String> {
        let mut svg = String::new();
        let mut image_elements = String::new();
        let canvas = Canvas::new(&mut svg, self.size, &self.title)?;
        match &self.marks {
            Marks::Matrix { labels, counts } => grids::matrix(&canvas, &self.axes, labels, counts)?,
            Marks::Images { images, width, height } => {
                image_elements = grids::gallery(&canvas, images, *width, *height)?
            }
            marks => cartesian::draw(&canvas, marks, &self.axes)?,
        }
        canvas.finish()?;
        svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &image_elements);
        Ok(svg)
    }

    /// Writes an SVG file, replacing it atomically and creating its folder if need be.
    ///
    /// # Errors
    ///
    /// The path has another extension than `.svg`, the file cannot be written, or [`to_svg`](Self::to_svg) fails.
    #[doc(alias = "savefig")]
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let path = path.as_ref();
        if path.extension().is_some_and(|extension| !extension.eq_ignore_ascii_case("svg")) {
            return Err(Error::parse(path, None, "a chart is saved as SVG, so its extension must be .svg"));
        }
        let svg = self.to_svg()?;
        atomic::replace_file(path, |out| out.write_all(svg.as_bytes()).map_err(Error::io(path)))
    }
}
