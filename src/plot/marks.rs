//! What a chart shows, before it has any pixels.

use ndarray::Array2;

#[derive(Clone, Debug)]
pub(super) enum Marks {
    Bins(Vec<Bin>),
    /// From the top down.
    Bars(Vec<Bar>),
    /// The same as dots, which need not start from zero.
    Scores {
        rows: Vec<Bar>,
        winner: Option<usize>,
    },
    Lines(Vec<Series>),
    Dots(Vec<Series>),
    Matrix {
        labels: Vec<String>,
        counts: Array2<f64>,
    },
    /// All of one size, in pixels.
    Images {
        images: Vec<Image>,
        width: usize,
        height: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Bin {
    pub(super) start: f64,
    pub(super) end: f64,
    pub(super) height: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Bar {
    pub(super) label: String,
    pub(super) value: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Series {
    /// For the legend. It may be empty.
    pub(super) name: String,
    pub(super) points: Vec<(f64, f64)>,
}

#[derive(Clone, Debug)]
pub(super) struct Image {
    pub(super) caption: String,
    pub(super) png: Vec<u8>,
}

/// The labels and the scales of the horizontal axis x and the vertical axis y.
#[derive(Clone, Debug)]
pub(super) struct Axes {
    pub(super) x_label: String,
    pub(super) y_label: String,
    pub(super) log_x: bool,
    pub(super) log_y: bool,
}
