//! Fitting on `x` and `y`, for data that is a matrix and not a table.
//!
//! ```
//! use tindra::prelude::*;
//!
//! let x = vec![vec![1.0, 0.5], vec![1.2, 0.4], vec![5.0, 2.0], vec![5.5, 2.2]];
//! let model = LogisticRegression::new().reg_param(0.01).fit_xy(&x, ["cat", "cat", "dog", "dog"])?;
//! assert_eq!(model.predict_one([4.8, 2.1])?, "dog");
//! assert_eq!(model.predict(&x)?, ["cat", "cat", "dog", "dog"]);
//! assert_eq!(model.predict_proba(&x)?.dim(), (4, 2));
//! # Ok::<(), tindra::Error>(())
//! ```

use std::cmp::Ordering;

use ndarray::{Array2, ArrayBase, Data, Ix1, Ix2};

use crate::error::{Error, Result, checked_size};
use crate::frame::{Attribute, AttributeKind, Column, DataFrame, DataType};
use crate::linalg::Vectors;
use crate::param::{Params, Shared};
use crate::pipeline::{Estimator, Transformer};

/// The features of one row: a `Vec`, an array, a slice or an `ndarray` vector, of `f64`, `f32` or small integers.
pub trait Features {
    #[doc(hidden)]
    fn push_to(&self, values: &mut Vec<f64>);
}

/// The features of many rows: an `ndarray` matrix, a list of [`Features`], or [`Vectors`].
pub trait Matrix {
    #[doc(hidden)]
    fn to_vectors(&self) -> Result<Vectors>;
}

/// A label: a float, an integer, a `bool` or text; or a reference to one.
pub trait Label {
    /// The type of a prediction.
    type Predicted: Clone + PartialOrd;
    #[doc(hidden)]
    fn owned(self) -> Self::Predicted;
    /// How a float label and a number become each other. Other labels are only for classifiers.
    #[doc(hidden)]
    const AS_NUMBER: Option<Numeric<Self::Predicted>> = None;
}

type Numeric<T> = (fn(&T) -> f64, fn(f64) -> T);

macro_rules! sequences {
    ($([$($generics:tt)*] $features:ty, $matrix:ty;)*) => {$(
        impl<T: Copy + Into<f64>, $($generics)*> Features for $features {
            fn push_to(&self, values: &mut Vec<f64>) {
                values.extend(self.iter().map(|&value| value.into()));
            }
        }
        impl<T: Features, $($generics)*> Matrix for $matrix {
            fn to_vectors(&self) -> Result<Vectors> {
                of_rows(self)
            }
        }
    )*};
}
sequences! { [] [T], [T]; [] Vec<T>, Vec<T>; [const N: usize] [T; N], [T; N]; }

fn of_rows(rows: &[impl Features]) -> Result<Vectors> {
    let mut values = Vec::new();
    let mut width = 0;
    for (row, features) in rows.iter().enumerate() {
        features.push_to(&mut values);
        width = if row == 0 { values.len() } else { width };
        if values.len() != (row + 1) * width {
            let count = format!("{} numbers", values.len() - row * width);
            return Err(Error::value("x", row, count, format!("the first row has {width}")));
        }
    }
    Vectors::dense(width, values)
}

impl<T: Copy + Into<f64>, S: Data<Elem = T>> Features for ArrayBase<S, Ix1> {
    fn push_to(&self, values: &mut Vec<f64>) {
        values.extend(self.iter().map(|&value| value.into()));
    }
}

impl<T: Features + ?Sized> Features for &T {
    fn push_to(&self, values: &mut Vec<f64>) {
        T::push_to(self, values);
    }
}

impl<T: Copy + Into<f64>, S: Data<Elem = T>> Matrix for ArrayBase<S, Ix2> {
    fn to_vectors(&self) -> Result<Vectors> {
        Vectors::dense(self.ncols(), self.iter().map(|&value| value.into()).collect())
    }
}

impl Matrix for Vectors {
    fn to_vectors(&self) -> Result<Vectors> {
        Ok(self.clone())
    }
}

impl<T: Matrix + ?Sized> Matrix for &T {
    fn to_vectors(&self) -> Result<Vectors> {
        T::to_vectors(self)
    }
}

macro_rules! labels {
    ($($label:ty $(: $numeric:expr)?),*) => {$(
        impl Label for $label {
            type Predicted = Self;
            fn owned(self) -> Self {
                self
            }
            $(const AS_NUMBER: Option<Numeric<Self>> = Some($numeric);)?
        }
    )*};
}
labels!(f64: (|&label| label, |number| number), f32: (|&label| label.into(), |number| number as f32), usize, u8, u32, u64, i32, i64, bool, char, String);

impl Label for &str {
    type Predicted = String;
    fn owned(self) -> String {
        self.into()
    }
}

impl<L: Label + Clone> Label for &L {
    type Predicted = L::Predicted;
    fn owned(self) -> L::Predicted {
        self.clone().owned()
    }
    const AS_NUMBER: Option<Numeric<L::Predicted>> = L::AS_NUMBER;
}

/// Gives every estimator, pipeline and tuner [`fit_xy`](Self::fit_xy).
pub trait FitXY: Estimator {
    /// Fits to the rows of `x` and the labels `y`. A classifier takes any labels, and a regressor floats. The stages of a
    /// pipeline find them in the columns `features` and `label`.
    ///
    /// # Errors
    /// If the rows differ in width, `y` has another length, a regressor's labels are no floats, or the fit fails.
    fn fit_xy<L: Label>(
        &self,
        x: impl Matrix,
        y: impl IntoIterator<Item = L>,
    ) -> Result<Predictor<Self::Model, L::Predicted>> {
        let names = Names::of(self.params());
        let features = Column::new(&names.features, x.to_vectors()?);
        let labels: Vec<L::Predicted> = y.into_iter().map(L::owned).collect();
        let with_labels = |labels: Column| DataFrame::new([features.clone(), labels.renamed(&names.label)]);
        let output = self.transform_schema(&with_labels(vec![0.0; labels.len()].into())?.schema())?;
        if output
            .field(&names.prediction)?
            .attribute()
            .is_none_or(|attribute| attribute.kind() != AttributeKind::Nominal)
        {
            let (to_number, from_number) =
                L::AS_NUMBER.ok_or_else(|| Error::unsupported("a regressor needs labels of f64 or f32"))?;
            let model = self.fit(&with_labels(labels.iter().map(to_number).collect())?)?;
            return Ok(Predictor { model, names, classes: Vec::new(), from_number: Some(from_number) });
        }
        if let Some(row) = labels.iter().position(|label| label.partial_cmp(label).is_none()) {
            return Err(Error::value("y", row, "NaN", "a label must be a number"));
        }
        let mut classes = labels.clone();
        classes.sort_by(|a, b| a.partial_cmp(b).unwrap_or(Ordering::Equal));
        classes.dedup();
        let indices: Column =
            labels.iter().map(|label| classes.partition_point(|class| class < label) as f64).collect();
        let model = self.fit(&with_labels(indices.with_attribute(Attribute::nominal(classes.len()))?)?)?;
        Ok(Predictor { model, names, classes, from_number: None })
    }
}

impl<T: Estimator> FitXY for T {}

#[derive(Clone, Debug)]
struct Names {
    features: String,
    label: String,
    prediction: String,
    probability: String,
}

impl Names {
    fn of(params: &Params) -> Self {
        let name = |key, usual: &str| params.column(key).unwrap_or_else(|| usual.into());
        Self {
            features: name(Shared::FEATURES_COL, "features"),
            label: name(Shared::LABEL_COL, "label"),
            prediction: name(Shared::PREDICTION_COL, "prediction"),
            probability: name(Shared::PROBABILITY_COL, "probability"),
        }
    }
}

/// A model `M` that takes matrices, and predicts labels of the type `L`. Made by [`FitXY::fit_xy`].
#[derive(Clone, Debug)]
pub struct Predictor<M, L> {
    model: M,
    names: Names,
    classes: Vec<L>,
    /// It is there for a regressor.
    from_number: Option<fn(f64) -> L>,
}

impl<M: Transformer, L: Clone> Predictor<M, L> {
    /// The model itself, to read what it learned or to save it. It knows a class by its place in [`classes`](Self::classes).
    pub fn model(&self) -> &M {
        &self.model
    }

    /// A classifier's labels, rising.
    #[doc(alias = "classes_")]
    pub fn classes(&self) -> &[L] {
        &self.classes
    }

    fn scored(&self, x: impl Matrix) -> Result<DataFrame> {
        self.model.transform(&DataFrame::new([Column::new(&self.names.features, x.to_vectors()?)])?)
    }

    /// A label for each row.
    ///
    /// # Errors
    /// If the rows have another width than those of the fit, or the model refuses one.
    pub fn predict(&self, x: impl Matrix) -> Result<Vec<L>> {
        let label = |number: f64| match self.from_number {
            Some(from_number) => Ok(from_number(number)),
            None => self
                .classes
                .get(number as usize)
                .cloned()
                .ok_or_else(|| Error::data(format!("the class {number} has no label"))),
        };
        self.scored(x)?.column(&self.names.prediction)?.to_vec()?.into_iter().map(label).collect()
    }

    /// The label of one row. For many rows, one at a time, a [`Scorer`](crate::Scorer) is faster.
    ///
    /// # Errors
    /// As for [`predict`](Self::predict).
    pub fn predict_one(&self, x: impl Features) -> Result<L> {
        self.predict([x])?.pop().ok_or_else(|| Error::data("a stage left the row out"))
    }

    /// For each row, the probability of each of the [`classes`](Self::classes).
    ///
    /// # Errors
    /// As for [`predict`](Self::predict), and if the model gives no probabilities.
    pub fn predict_proba(&self, x: impl Matrix) -> Result<Array2<f64>> {
        self.scored(x)?.to_matrix([&self.names.probability])
    }
}

impl DataFrame {
    /// These columns side by side. A vector or a list of numbers gives several, a boolean is 0 or 1, and a null is NaN.
    ///
    /// # Errors
    /// If a column is missing or has another type, a vector is null, or the matrix would be too large.
    #[doc(alias("to_numpy", "to_ndarray", "to_array"))]
    pub fn to_matrix(&self, columns: impl IntoIterator<Item = impl AsRef<str>>) -> Result<Array2<f64>> {
        let located = columns.into_iter().map(|name| self.locate_vectors(name.as_ref())).collect::<Result<Vec<_>>>()?;
        let width_of = |column: &Column| match column.data_type() {
            DataType::Vector => Ok(column.vectors()?.width()),
            other if other.is_numeric() || *other == DataType::Boolean => Ok(1),
            _ => Err(column.field().wrong_type("a number, a boolean or a vector")),
        };
        let widths = located.iter().map(width_of).collect::<Result<Vec<usize>>>()?;
        let width = widths.iter().sum();
        let mut values = vec![0.0; checked_size("the matrix", &[self.len(), width])?];
        for (row, mut out) in values.chunks_exact_mut(width.max(1)).enumerate() {
            for (column, &count) in located.iter().zip(&widths) {
                let slots = out.split_off_mut(..count).unwrap_or_default();
                match column.value(row) {
                    crate::Value::Vector(vector) => vector.scatter(slots),
                    cell => slots.fill(cell.as_f64().unwrap_or(f64::NAN)),
                }
            }
        }
        Array2::from_shape_vec((self.len(), width), values).map_err(Error::custom)
    }
}
