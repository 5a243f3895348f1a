//! The charts that have axes: bins, bars, lines and dots.

use plotters::style::text_anchor::HPos;

use super::axis::{Axis, Tick, short};
use super::canvas::{Canvas, FAINT, INK, Point, SMALL, Style, TOP, colour, text_width};
use super::marks::{Axes, Bar, Bin, Marks, Series};
use crate::error::Result;
use crate::metrics::aligned;

/// The box that the marks are in, with its edges in pixels. The legend and all labels are outside it.
struct PlotArea {
    x: Axis,
    y: Axis,
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
}

/// The height of a line of the legend.
const LINE: i32 = SMALL + 8;

fn widest<'a>(texts: impl Iterator<Item = &'a String>, most: i32) -> i32 {
    texts.map(|text| text_width(text, SMALL)).max().unwrap_or(0).min(most)
}

/// The points that the axes must cover.
fn extent(marks: &Marks) -> Vec<(f64, f64)> {
    match marks {
        Marks::Bins(bins) => bins.iter().flat_map(|bin| [(bin.start, bin.height), (bin.end, bin.height)]).collect(),
        Marks::Bars(bars) | Marks::Scores { rows: bars, .. } => bars.iter().map(|bar| (bar.value, 1.0)).collect(),
        Marks::Lines(all) | Marks::Dots(all) => all.iter().flat_map(|series| &series.points).copied().collect(),
        Marks::Matrix { .. } | Marks::Images { .. } => Vec::new(),
    }
}

pub(super) fn draw(canvas: &Canvas<'_>, marks: &Marks, axes: &Axes) -> Result<()> {
    let bars = if let Marks::Bars(bars) | Marks::Scores { rows: bars, .. } = marks { &bars[..] } else { &[] };
    let series = if let Marks::Lines(series) | Marks::Dots(series) = marks { &series[..] } else { &[] };
    let is_bars = matches!(marks, Marks::Bars(_));
    let points = extent(marks);
    let x = Axis::covering(points.iter().map(|&(x, _)| x), axes.log_x, is_bars);
    let y = Axis::covering(points.iter().map(|&(_, y)| y), axes.log_y, matches!(marks, Marks::Bins(_)));

    // The labels at the sides decide how much width is left for the marks.
    let top = TOP;
    let bottom = canvas.height - 58;
    let y_ticks =
        if is_bars || matches!(marks, Marks::Scores { .. }) { Vec::new() } else { y.ticks(bottom - top, false) };
    let left_labels = y_ticks.iter().map(|tick| &tick.label).chain(bars.iter().map(|bar| &bar.label));
    let left_room = widest(left_labels, canvas.width * 2 / 5);
    let legend_room = widest(series.iter().map(|series| &series.name), canvas.width / 4);
    let value = |(index, bar): (usize, &Bar)| match marks {
        Marks::Scores { winner, .. } => aligned::number(bar.value) + if *winner == Some(index) { ", best" } else { "" },
        _ => short(bar.value),
    };
    let values: Vec<String> = bars.iter().enumerate().map(value).collect();
    let right_room = if legend_room > 0 { legend_room + 44 } else { widest(values.iter(), 100).max(20) + 18 };
    let left = left_room + 42;
    let right = canvas.width - right_room;
    let area = PlotArea { x, y, left, right, top, bottom };

    area.grid(canvas, &y_ticks, left_room)?;
    if let Marks::Bins(bins) = marks {
        area.bins(canvas, bins)?;
    }
    area.bars(canvas, marks, bars, &values, left_room)?;
    area.series(canvas, series, matches!(marks, Marks::Lines(_)))?;
    if legend_room > 0 {
        area.legend(canvas, series, legend_room)?;
    }
    canvas.line([(left, top), (left, bottom), (right, bottom)], INK, 1)?;
    canvas.axis_labels(axes, (left, top), (right, bottom))
}

impl PlotArea {
    fn x_pixel(&self, value: f64) -> Option<i32> {
        self.x.pixel(value, (self.left, self.right))
    }

    fn y_pixel(&self, value: f64) -> Option<i32> {
        self.y.pixel(value, (self.bottom, self.top))
    }

    fn point(&self, (x, y): (f64, f64)) -> Option<Point> {
        self.x_pixel(x).zip(self.y_pixel(y))
    }

    fn grid(&self, canvas: &Canvas<'_>, y_ticks: &[Tick], left_room: i32) -> Result<()> {
        for tick in self.x.ticks(self.right - self.left, true) {
            let x = self.x_pixel(tick.value).unwrap_or(self.left);
            canvas.line([(x, self.top), (x, self.bottom + 4)], FAINT, 1)?;
            canvas.text(&tick.label, (x, self.bottom + 15), Style::label(HPos::Center, 200))?;
        }
        for tick in y_ticks {
            let y = self.y_pixel(tick.value).unwrap_or(self.bottom);
            canvas.line([(self.left - 4, y), (self.right, y)], FAINT, 1)?;
            canvas.text(&tick.label, (self.left - 8, y), Style::label(HPos::Right, left_room))?;
        }
        Ok(())
    }

    fn bins(&self, canvas: &Canvas<'_>, bins: &[Bin]) -> Result<()> {
        for bin in bins.iter().filter(|bin| bin.height > 0.0) {
            let Some((mut to, peak)) = self.point((bin.end, bin.height)) else { continue };
            let mut from = self.x_pixel(bin.start).unwrap_or(self.left);
            if bin.start == bin.end {
                from -= 20;
                to += 20;
            } else if to - from > 4 {
                // A pixel of white parts it from its neighbour.
                from += 1;
            } else {
                to = to.max(from + 1);
            }
            canvas.rectangle([(from, peak), (to, self.bottom)], colour(0))?;
        }
        Ok(())
    }

    fn bars(&self, canvas: &Canvas<'_>, marks: &Marks, bars: &[Bar], values: &[String], room: i32) -> Result<()> {
        let pitch = f64::from(self.bottom - self.top) / bars.len() as f64;
        let zero = self.x_pixel(0.0).unwrap_or(self.left);
        let bars_per_label = ((f64::from(SMALL + 2) / pitch).ceil() as usize).max(1);
        for (index, (bar, text)) in bars.iter().zip(values).enumerate() {
            let edge = |share: f64| self.top + (pitch * (index as f64 + share)).round() as i32;
            let end = self.x_pixel(bar.value).unwrap_or(zero);
            let mut is_labelled = index % bars_per_label == 0;
            let mut right = zero.max(end);
            if let Marks::Scores { winner, .. } = marks {
                let is_winner = *winner == Some(index);
                canvas.line([(self.left, edge(0.5)), (end, edge(0.5))], FAINT, 1)?;
                canvas.dot((end, edge(0.5)), if is_winner { 7 } else { 5 }, colour(is_winner.into()), 1.0)?;
                is_labelled = index.abs_diff(winner.unwrap_or(0)) % bars_per_label == 0;
                right = end + 4;
            } else {
                canvas.rectangle([(zero.min(end), edge(0.14)), (right, edge(0.86))], colour(0))?;
            }
            if is_labelled {
                canvas.text(&bar.label, (self.left - 8, edge(0.5)), Style::label(HPos::Right, room))?;
                canvas.text(text, (right + 6, edge(0.5)), Style::label(HPos::Left, 100))?;
            }
        }
        Ok(())
    }

    /// Marks that fall on one pixel are drawn once, which bounds the size of the file.
    fn series(&self, canvas: &Canvas<'_>, series: &[Series], joined: bool) -> Result<()> {
        for (index, Series { points, .. }) in series.iter().enumerate() {
            let pixels: Vec<Option<Point>> = points.iter().map(|&point| self.point(point)).collect();
            if joined {
                for run in pixels.split(Option::is_none) {
                    let mut run: Vec<Point> = run.iter().flatten().copied().collect();
                    run.dedup();
                    canvas.line(run, colour(index), 2)?;
                }
                if points.len() > 30 {
                    continue;
                }
            }
            let radius = if points.len() > 2000 { 2 } else { 3 };
            let opacity = if joined { 1.0 } else { 0.65 };
            let cell = if points.len() > 20_000 { 3 } else { 1 };
            let mut seen = hashbrown::HashSet::new();
            for (x, y) in pixels.into_iter().flatten() {
                if seen.insert((x / cell, y / cell)) {
                    canvas.dot((x, y), radius, colour(index), opacity)?;
                }
            }
        }
        Ok(())
    }

    /// Where the names do not all fit, the last line counts the rest.
    fn legend(&self, canvas: &Canvas<'_>, series: &[Series], room: i32) -> Result<()> {
        let lines = ((self.bottom - self.top) / LINE) as usize;
        let left = self.right + 14;
        for (index, Series { name, .. }) in series.iter().enumerate().take(lines) {
            let middle = self.top + LINE * index as i32 + LINE / 2;
            if index + 1 == lines && series.len() > lines {
                let rest = format!("+{}", series.len() - index);
                return canvas.text(&rest, (left, middle), Style::label(HPos::Left, room + 24));
            }
            canvas.rectangle([(left, middle - 5), (left + 12, middle + 5)], colour(index))?;
            canvas.text(name, (left + 18, middle), Style::label(HPos::Left, room))?;
        }
        Ok(())
    }
}
