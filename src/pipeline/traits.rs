//! What a stage is.

use std::any::Any;
use std::fmt::Debug;
use std::ops::ControlFlow;
use std::path::Path;

use super::binding::{Binding, fitted_inputs, warn_of_absent_inputs};
use super::program::Program;
use super::{AnyStage, Attribution, InParts, Learned, Monitor, Offer, Plan, Progress};
use crate::error::{Error, Result};
use crate::frame::{Column, DataFrame, Schema, path};
use crate::param::{HasParams, InputColumn};
use crate::persist::{self, ModelReader, ModelWriter, Spec};

/// What transformers, estimators and evaluators have in common: parameters, and a saved form.
///
/// [`params!`](crate::params) implements it for a stage that holds nothing but parameters.
pub trait Stage: HasParams + Any + Debug + Send + Sync {
    /// Rebuilds the stage from its folder. What was saved is not to be trusted: check every size and index here.
    ///
    /// # Errors
    /// If what was saved is missing, unreadable or inconsistent.
    fn read(saved: &ModelReader<'_>) -> Result<Self>
    where
        Self: Sized;

    /// Saves whatever the stage holds beside its parameters.
    ///
    /// # Errors
    /// If a table or a nested stage cannot be written.
    fn write(&self, _saved: &mut ModelWriter) -> Result<()> {
        Ok(())
    }

    /// Builds the stage from a JSON spec. A fitted model cannot be built so.
    ///
    /// # Errors
    /// If the stage is a fitted model, or the spec has an unknown parameter or a value of the wrong type.
    fn from_spec(_spec: Spec<'_>) -> Result<Self>
    where
        Self: Sized,
    {
        Err(Error::spec("this is a fitted model; name its estimator instead"))
    }

    /// The stages inside this one whose parameters a grid may set.
    fn nested_mut(&mut self) -> Vec<&mut AnyStage> {
        Vec::new()
    }

    /// The columns that the stage itself reads, with the types that it takes. By default they are those that its
    /// parameters declare with [`reads_column`](crate::param::check::reads_column). A pipeline or a tuner reads none
    /// itself; [`serving::input_schema`](crate::serving::input_schema) gives the inputs of a whole model.
    ///
    /// An input that is a struct's member, is in back quotes, or holds lists where vectors are taken, reaches the stage
    /// as a plain column of that name. A fitted model records the inputs' types.
    fn inputs(&self) -> Vec<InputColumn> {
        self.params().inputs()
    }

    /// Every column that the stage may read, or `None` if that could be any. A pipeline computes no others for it.
    fn input_columns(&self) -> Option<Vec<String>> {
        self.params().declares_columns().then(|| path::columns_of(self.inputs().iter().map(InputColumn::name)))
    }

    /// What a fitted model learned, by name. [`serving::describe`](crate::serving::describe) shows it.
    fn learned(&self) -> Vec<(&'static str, Learned<'_>)> {
        Vec::new()
    }

    /// The model's scores as sums of a term for each feature, if they are such.
    #[doc(hidden)]
    fn attribution(&self) -> Option<Attribution<'_>> {
        None
    }

    /// The model as XGBoost's JSON, if it is of a kind that can be.
    #[doc(hidden)]
    fn xgboost_json(&self) -> Option<Result<String>> {
        None
    }

    /// One line for each parameter: its name, meaning, constraint, default and value.
    #[doc(alias = "explainParams")]
    fn explain_params(&self) -> String {
        self.params().explain()
    }

    /// Saves the stage as a folder in Spark's format. Nothing may exist at `path` yet.
    ///
    /// # Errors
    /// [`Error::AlreadyExists`] if something is at `path`, and [`Error::Io`] if the folder cannot be written.
    #[doc(alias = "dump")]
    fn save(&self, path: impl AsRef<Path>) -> Result<()>
    where
        Self: Sized,
    {
        persist::save(self, path.as_ref(), false)
    }

    /// Like [`save`](Self::save), but replaces a saved stage at `path`, in one step. Anything else there is refused.
    ///
    /// # Errors
    /// If `path` holds something other than a saved stage, or the folder cannot be written.
    #[doc(alias = "overwrite")]
    fn save_overwrite(&self, path: impl AsRef<Path>) -> Result<()>
    where
        Self: Sized,
    {
        persist::save(self, path.as_ref(), true)
    }
}

/// Turns a frame into another. Most stages implement [`RowTransformer`] instead, and get this from it.
pub trait Transformer: Stage {
    /// The schema that [`transform`](Self::transform) gives for this input, or why it would be refused.
    ///
    /// # Errors
    /// If a parameter is invalid or unset, an input is missing or has the wrong type or width, or an output's name is
    /// taken.
    #[doc(alias = "transformSchema")]
    fn transform_schema(&self, input: &Schema) -> Result<Schema>;

    /// The frame with this stage's columns added.
    ///
    /// # Errors
    /// As for [`transform_schema`](Self::transform_schema), and if the stage refuses a value. The error then names its
    /// column and row.
    #[doc(alias("predict", "predict_proba"))]
    fn transform(&self, frame: &DataFrame) -> Result<DataFrame>;

    /// The stage as a fitted pipeline should hold it, if that differs. `input` is what the `earlier` stages give in the fit.
    #[doc(hidden)]
    fn completed(&self, _earlier: &[AnyStage], _input: &Schema) -> Result<Option<AnyStage>> {
        Ok(None)
    }

    /// The stage's steps, if it works a row at a time.
    #[doc(hidden)]
    fn row_plan(&self, _input: &Schema) -> Option<Result<Plan>> {
        None
    }

    /// Why the stage does not work a row at a time, as in "its statement has a join".
    #[doc(hidden)]
    fn needs_whole_frame(&self) -> Option<String> {
        None
    }

    /// The columns that it makes and that no parameter names.
    #[doc(hidden)]
    fn made_columns(&self) -> Vec<String> {
        Vec::new()
    }

    /// The transformers that this one runs in order, if that is all it does.
    #[doc(hidden)]
    fn parts(&self) -> Option<&[AnyStage]> {
        None
    }
}

/// A transformer that works on each row alone. Its one kernel serves the parallel `transform` and the
/// [`Scorer`](super::Scorer).
///
/// ```
/// use tindra::pipeline::{Plan, RowTransformer, Step};
/// use tindra::prelude::*;
/// use tindra::{Field, Params, Result, Schema, params};
///
/// #[derive(Clone, Debug)]
/// struct Square {
///     params: Params,
/// }
///
/// params! {
///     stage Square = "com.example.Square";
///     all { input_col, reads_column(Takes::NUMBER); output_col; }
/// }
///
/// impl RowTransformer for Square {
///     fn plan(&self, input: &Schema) -> Result<Plan> {
///         let source = input.numeric(&self.params.require(Self::INPUT_COL)?)?;
///         let step = Step::new([source.name()], Field::float(self.get_output_col()), |row, out| {
///             out.push_float(row.number(0)?.powi(2));
///             Ok(())
///         });
///         Ok(step.into())
///     }
/// }
///
/// let squares = Square::new().input_col("x").output_col("y").transform(&frame! { "x" => [2, 3] }?)?;
/// assert_eq!(squares.column("y")?.as_slice::<f64>()?, [4.0, 9.0]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[doc(alias("UnaryTransformer", "FunctionTransformer"))]
pub trait RowTransformer: Stage {
    /// Checks the input, and returns one step for each column to add. The parameters are validated already.
    ///
    /// # Errors
    /// If an input is missing, or has the wrong type or width.
    fn plan(&self, input: &Schema) -> Result<Plan>;

    /// As [`Transformer::completed`].
    #[doc(hidden)]
    fn complete(&self, _earlier: &[AnyStage], _input: &Schema) -> Result<Option<AnyStage>> {
        Ok(None)
    }
}

/// `sample` has the schema `input`, and tells the widths of lists that stand for vectors.
fn checked_plan(stage: &dyn RowTransformer, input: &Schema, sample: Option<&DataFrame>) -> Result<Plan> {
    let plan = guarded(stage, || {
        let binding = Binding::for_transform(stage, input, sample);
        let plan = binding.wrap(stage.plan(&binding.schema(input))?);
        plan.output_schema(input).map(|_| plan)
    })?;
    Ok(plan.within(stage.params().name(), None))
}

fn run_plan(stage: &dyn RowTransformer, frame: &DataFrame) -> Result<DataFrame> {
    let schema = frame.schema();
    let plan = checked_plan(stage, &schema, Some(frame))?;
    warn_of_absent_inputs(stage, &schema);
    Program::compile(plan, &schema, &|_| true)?.run(frame)
}

impl<T: RowTransformer> Transformer for T {
    fn transform_schema(&self, input: &Schema) -> Result<Schema> {
        checked_plan(self, input, None)?.output_schema(input)
    }

    fn transform(&self, frame: &DataFrame) -> Result<DataFrame> {
        run_plan(self, frame)
    }

    fn row_plan(&self, input: &Schema) -> Option<Result<Plan>> {
        Some(checked_plan(self, input, None))
    }

    fn completed(&self, earlier: &[AnyStage], input: &Schema) -> Result<Option<AnyStage>> {
        self.complete(earlier, input)
    }
}

/// Learns a model from a frame. Implement [`output_schema`](Self::output_schema) and [`learn`](Self::learn); call
/// [`transform_schema`](Self::transform_schema) and [`fit`](Self::fit), which check first.
///
/// ```
/// use tindra::persist::{ModelReader, ModelWriter};
/// use tindra::pipeline::{Monitor, Plan, RowTransformer, Step};
/// use tindra::prelude::*;
/// use tindra::{Field, Params, Result, Schema, params};
///
/// #[derive(Clone, Debug)]
/// struct Centre {
///     params: Params,
/// }
///
/// #[derive(Clone, Debug)]
/// struct CentreModel {
///     params: Params,
///     mean: f64,
/// }
///
/// params! {
///     stage Centre = "com.example.Centre";
///     model CentreModel = "com.example.CentreModel";
///     all { input_col; output_col; }
/// }
///
/// impl Estimator for Centre {
///     type Model = CentreModel;
///
///     fn output_schema(&self, input: &Schema) -> Result<Schema> {
///         input.numeric(&self.params.require(Self::INPUT_COL)?)?;
///         input.extended([Field::float(self.get_output_col())])
///     }
///
///     fn learn(&self, frame: &DataFrame, _: Monitor<'_>) -> Result<CentreModel> {
///         let mean = frame.agg([col(self.params.require(Self::INPUT_COL)?).mean()])?.columns()[0].read(0)?;
///         Ok(CentreModel { params: self.params.for_model::<CentreModel>(), mean })
///     }
/// }
///
/// impl RowTransformer for CentreModel {
///     fn plan(&self, input: &Schema) -> Result<Plan> {
///         let source = input.numeric(&self.params.require(Self::INPUT_COL)?)?;
///         let mean = self.mean;
///         let step = Step::new([source.name()], Field::float(self.get_output_col()), move |row, out| {
///             out.push_float(row.number(0)? - mean);
///             Ok(())
///         });
///         Ok(step.into())
///     }
/// }
///
/// impl Stage for CentreModel {
///     fn read(saved: &ModelReader<'_>) -> Result<Self> {
///         Ok(Self { params: saved.params::<Self>()?, mean: saved.record("data")?.get("mean")? })
///     }
///
///     fn write(&self, saved: &mut ModelWriter) -> Result<()> {
///         saved.table("data", &frame! { "mean" => [self.mean] }?)
///     }
/// }
///
/// let model = Centre::new().input_col("x").fit(&frame! { "x" => [1, 5] }?)?;
/// let files = tindra::pipeline::IntoStage::into_stage(model).to_files()?;
/// assert_eq!(Catalog::new().estimator::<Centre>().load_from_files::<CentreModel>(files)?.mean, 3.0);
/// # Ok::<(), tindra::Error>(())
/// ```
pub trait Estimator: Stage {
    /// What a fit yields.
    type Model: Transformer + Clone;

    /// Checks the input, and returns the schema that the model will give. Widths and attributes that depend on the
    /// data are left unknown.
    ///
    /// # Errors
    /// If an input is missing or has the wrong type or width, or an output's name is taken.
    fn output_schema(&self, input: &Schema) -> Result<Schema>;

    /// Does the fit. The parameters and the schema are checked already, and the frame has at least one row.
    ///
    /// # Errors
    /// If a value or the data as a whole cannot be used, or `monitor` cancels.
    fn learn(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model>;

    /// A fit on the cells of `inputCol` alone, if the estimator has one. To `apply` the model gives its output too.
    #[doc(hidden)]
    fn learn_in_passing(&self, _input: &Offer<'_>, _apply: bool) -> Option<Result<(Self::Model, Option<Column>)>> {
        None
    }

    /// The fit on partitions, if the estimator has one.
    #[doc(hidden)]
    fn in_parts(&self) -> Option<InParts<'_>> {
        None
    }

    /// The schema that the fitted model gives for this input, or why the fit would be refused.
    ///
    /// # Errors
    /// If a parameter is invalid or unset, an input is missing or has the wrong type or width, or an output's name is
    /// taken.
    #[doc(alias = "transformSchema")]
    fn transform_schema(&self, input: &Schema) -> Result<Schema> {
        guarded(self, || {
            let binding = Binding::for_fit(self, input);
            binding.unbind(self.output_schema(&binding.schema(input))?, input)
        })
    }

    /// Fits a model to `frame`.
    ///
    /// # Errors
    /// As for [`transform_schema`](Self::transform_schema), and if the frame is empty, or a value or the data as a
    /// whole cannot be used.
    #[doc(alias = "train")]
    fn fit(&self, frame: &DataFrame) -> Result<Self::Model> {
        self.fit_monitored(frame, Monitor::default())
    }

    /// Fits a model, and tells `observer` how it goes, perhaps from several threads. `Break` cancels the fit.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit), and [`Error::Cancelled`] if `observer` breaks.
    fn fit_observed(
        &self,
        frame: &DataFrame,
        observer: impl Fn(&Progress<'_>) -> ControlFlow<()> + Sync,
    ) -> Result<Self::Model> {
        self.fit_monitored(frame, Monitor::new(&observer))
    }

    /// Fits a model under the monitor of an enclosing fit.
    ///
    /// # Errors
    /// As for [`fit`](Self::fit), and [`Error::Cancelled`] if the monitor's observer breaks.
    fn fit_monitored(&self, frame: &DataFrame, monitor: Monitor<'_>) -> Result<Self::Model> {
        let mut model = guarded_on(self, frame, |frame| {
            self.output_schema(&frame.schema())?;
            if frame.is_empty() {
                return Err(Error::EmptyFrame);
            }
            self.learn(frame, monitor.for_stage(self.params().name()))
        })?;
        let inputs = fitted_inputs(&model, &frame.schema(), Some(frame));
        model.params_mut().record_inputs(inputs);
        Ok(model)
    }
}

/// Measures a frame of predictions. Implement [`measure`](Self::measure); call [`evaluate`](Self::evaluate).
pub trait Evaluator: Stage {
    /// Refuses a schema that cannot be measured, so that a tuner can tell before it fits anything.
    ///
    /// # Errors
    /// If an input is missing or has the wrong type.
    fn check_schema(&self, _input: &Schema) -> Result<()> {
        Ok(())
    }

    /// Computes the metric. The parameters and the schema are checked already, and the frame has at least one row.
    ///
    /// # Errors
    /// If a value cannot be used, such as a null or a negative weight.
    fn measure(&self, frame: &DataFrame) -> Result<f64>;

    /// Whether a larger value of the metric means a better model.
    #[doc(alias("isLargerBetter", "greater_is_better"))]
    fn is_larger_better(&self) -> bool {
        true
    }

    /// The metric's value on `frame`.
    ///
    /// # Errors
    /// If a parameter is invalid, an input is missing or has the wrong type, the frame is empty, or a value cannot be
    /// used.
    #[doc(alias = "score")]
    fn evaluate(&self, frame: &DataFrame) -> Result<f64> {
        guarded_on(self, frame, |frame| {
            self.check_schema(&frame.schema())?;
            if frame.is_empty() { Err(Error::EmptyFrame) } else { self.measure(frame) }
        })
    }
}

/// Validates a stage's parameters, then does its work, and names the stage in any error.
pub(crate) fn guarded<T>(stage: &(impl Stage + ?Sized), work: impl FnOnce() -> Result<T>) -> Result<T> {
    stage.params().validate().and_then(|()| work()).map_err(|error| error.in_stage(stage.params().name(), None))
}

/// The same for work on a frame, which is given to it with the stage's inputs as plain columns.
pub(crate) fn guarded_on<T>(
    stage: &(impl Stage + ?Sized),
    frame: &DataFrame,
    work: impl FnOnce(&DataFrame) -> Result<T>,
) -> Result<T> {
    guarded(stage, || {
        work(Binding::for_fit(stage, &frame.schema()).frame(frame)?.as_ref()).map_err(|error| name_slot(error, frame))
    })
}

/// Adds the feature's name to a fault that gives its slot, and to a NaN, the way out.
fn name_slot(mut error: Error, frame: &DataFrame) -> Error {
    if let Error::InvalidValue { column, value, advice, .. } = &mut error
        && let Some(slot) = value.rsplit_once(" at slot ").and_then(|(_, slot)| slot.parse::<usize>().ok())
    {
        if value.starts_with("NaN ") {
            *advice += ", so fill the missing values first, with Imputer";
        }
        let name = frame.column(column).ok().and_then(|column| column.field().slots()?.get(slot)?.name());
        value.extend(name.map(|name| format!(" ({name:?})")));
    }
    error
}
