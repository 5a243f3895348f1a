//! What a model needs of each input, gathered from what its stages say of themselves.

use std::collections::BTreeMap;

use crate::error::Result;
use crate::frame::path::{self, Path};
use crate::frame::{Column, DataFrame, DataType, Field};
use crate::param::{InputColumn, Params, Takes};
use crate::pipeline::{AnyStage, Transformer};

/// One column or struct member that a model reads.
#[derive(Clone, Debug)]
pub(super) struct Need {
    pub(super) path: Path,
    /// What each stage that reads it takes.
    readers: Vec<Takes>,
    /// Its types in the fit, as the stages recorded them or as they follow from what was learned. The surest is first.
    evidence: Vec<DataType>,
    /// The type that a statement's use of it suggests.
    likely: Option<DataType>,
    width: Option<usize>,
    /// Whether a name in another case will do.
    pub(super) ignores_case: bool,
}

impl Need {
    pub(super) fn new(path: Path) -> Self {
        Self { path, readers: Vec::new(), evidence: Vec::new(), likely: None, width: None, ignores_case: false }
    }

    /// For a stage that has shown by trial that it takes this type.
    pub(super) fn tried(path: Path, data_type: DataType) -> Self {
        Self { readers: vec![Takes::like(&data_type)], ..Self::new(path) }
    }

    pub(super) fn accepts(&self, data_type: &DataType) -> bool {
        self.readers.iter().all(|takes| takes.accepts(data_type))
    }

    /// The type of the input in the fit, unless that could be several.
    pub(super) fn known_type(&self) -> Option<DataType> {
        let shown = self.evidence.iter().find(|data_type| self.accepts(data_type)).cloned();
        shown.or_else(|| {
            let mut possible = Takes::typical_types().filter(|data_type| self.accepts(data_type));
            possible.next().filter(|_| possible.next().is_none())
        })
    }

    /// The input with its known or else its likeliest type.
    pub(super) fn field(&self) -> Field {
        let likeliest =
            || self.likely.clone().into_iter().chain(Takes::typical_types()).find(|data_type| self.accepts(data_type));
        // Stages that disagree will say so once they are given a type.
        let data_type = self.known_type().or_else(likeliest).unwrap_or(DataType::Float64);
        match data_type {
            DataType::Vector => Field::vector(self.name(), self.width),
            _ => Field::new(self.name(), data_type),
        }
    }

    /// The same, but as `Float64` where the stages only compute with it, so that it may be given a fraction.
    pub(super) fn widened(mut self) -> Self {
        use DataType::*;
        let is_exact = matches!(self.known_type(), Some(Boolean | Int32 | Int64 | Decimal { .. }));
        if is_exact && self.accepts(&Float64) && !self.accepts(&Text) {
            self.evidence = vec![Float64];
        }
        self
    }

    fn name(&self) -> &str {
        self.path.last().map_or("", String::as_str)
    }
}

/// The transformers of a model in order, with pipelines and tuners opened up.
pub(crate) fn leaves(model: &AnyStage) -> Result<Vec<&AnyStage>> {
    let Some(parts) = model.as_transformer()?.parts() else { return Ok(vec![model]) };
    Ok(parts.iter().map(leaves).collect::<Result<Vec<_>>>()?.concat())
}

/// The inputs that a stage reads when it transforms, each with its path.
pub(super) fn paths_read(stage: &AnyStage) -> impl Iterator<Item = (Path, InputColumn)> {
    let inputs = stage.inputs().into_iter().filter(|input| !input.is_fit_only());
    inputs.map(|input| (path_of(stage.params(), input.name()), input))
}

fn path_of(params: &Params, name: &str) -> Path {
    let recorded = params.fitted_input(name).map(|input| input.path.clone());
    recorded.or_else(|| path::parse(name).filter(|_| name.contains('`'))).unwrap_or_else(|| vec![name.into()])
}

/// The needs of the columns that some stage reads and no earlier one declares as its output.
///
/// It goes from the last stage to the first. So where an `Imputer` feeds a `StringIndexer` whose labels are whole
/// numbers, that evidence reaches the imputer's input.
pub(super) fn needs(stages: &[&AnyStage]) -> BTreeMap<Path, Need> {
    let mut needs = BTreeMap::<Path, Need>::new();
    for stage in stages.iter().rev() {
        let params = stage.params();
        let mut passed_on = BTreeMap::new();
        for output in params.outputs() {
            let later = needs.remove(&vec![output.name]);
            passed_on.extend(output.shaped_like.zip(later));
        }
        for made in stage.as_transformer().map(Transformer::made_columns).unwrap_or_default() {
            needs.remove(&vec![made]);
        }
        for (path, input) in paths_read(stage) {
            let need = needs.entry(path.clone()).or_insert_with(|| Need::new(path));
            need.readers.push(input.takes());
            need.likely = input.likely_type().cloned().or(need.likely.take());
            need.ignores_case |= input.ignores_case();
            need.width = params.fitted_input(input.name()).and_then(|fitted| fitted.width).or(need.width);
            need.evidence.splice(..0, params.fitted_type(input.name()).cloned());
            need.evidence.extend(input.learned_type().cloned());
            need.evidence.extend(passed_on.remove(input.name()).into_iter().flat_map(|later| later.evidence));
        }
    }
    needs
}

/// Puts a field at its path, into structs that are made as needed.
pub(super) fn insert(fields: &mut Vec<Field>, path: &[String], leaf: Field) {
    let Some((column, members)) = path.split_first() else { return };
    let place = fields.iter().position(|field| field.name() == column);
    let field = match members {
        [] => leaf.renamed(column),
        _ => Field::new(column, with_member(place.map(|place| fields[place].data_type()), members, leaf.data_type())),
    };
    match place {
        Some(place) => fields[place] = field,
        None => fields.push(field),
    }
}

fn with_member(parent: Option<&DataType>, path: &[String], leaf: &DataType) -> DataType {
    let Some((name, deeper)) = path.split_first() else { return leaf.clone() };
    let mut members = if let Some(DataType::Struct(members)) = parent { members.clone() } else { Vec::new() };
    match members.iter_mut().find(|(member, _)| member == name) {
        Some((_, data_type)) => *data_type = with_member(Some(data_type), deeper, leaf),
        None => members.push((name.clone(), with_member(None, deeper, leaf))),
    }
    DataType::Struct(members)
}

/// The types that a model's inputs had in its fit, by which a table from a source without types can be read.
///
/// A model that tindra fitted records them. For any other, they follow from what its stages take and learned.
///
/// ```
/// use tindra::pipeline::IntoStage;
/// use tindra::prelude::*;
/// use tindra::serving::Inputs;
///
/// let shops = frame! { "zip" => ["0150", "5003"] }?;
/// let model = StringIndexer::new().input_col("zip").output_col("index").fit(&shops)?.into_stage();
/// let inputs = Inputs::of(&model)?;
/// let types: Vec<_> = inputs.fields().map(|field| (field.name(), field.data_type())).collect();
/// assert_eq!(types, [("zip", &DataType::Text)]);
/// # Ok::<(), tindra::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Inputs {
    /// Those that are whole columns.
    needs: Vec<Need>,
    known: Vec<Field>,
}

impl Inputs {
    /// The inputs of a fitted model or pipeline.
    ///
    /// # Errors
    /// If it is an estimator or an evaluator.
    pub fn of(model: &AnyStage) -> Result<Self> {
        let needs: Vec<Need> = needs(&leaves(model)?).into_values().filter(|need| need.path.len() == 1).collect();
        let known = needs.iter().filter(|need| need.known_type().is_some()).map(Need::field).collect();
        Ok(Self { needs, known })
    }

    /// The columns whose types are known, by name.
    pub fn fields(&self) -> impl Iterator<Item = &Field> {
        self.known.iter()
    }

    /// The frame with each input that the stages would refuse cast to its type in the fit: a column of nothing but
    /// nulls, text where numbers were, or anything plain where text was. Other columns stay as they are.
    ///
    /// # Errors
    /// If a value cannot be cast. The error names its row.
    pub fn conform(&self, frame: &DataFrame) -> Result<DataFrame> {
        let mut conformed = frame.clone();
        for need in &self.needs {
            let Ok(column) = frame.column(need.name()) else { continue };
            if !need.accepts(column.data_type()) {
                conformed = conformed.put(conformed_column(need, column)?)?;
            }
        }
        Ok(conformed)
    }
}

fn conformed_column(need: &Need, column: &Column) -> Result<Column> {
    use DataType::*;
    let wanted = need.field().data_type().clone();
    if column.null_count() == column.len() {
        return column.cast(wanted);
    }
    match (column.data_type(), &wanted) {
        (Binary | Vector | List(_) | Struct(_), _) => Ok(column.clone()),
        (_, Text) | (Text, Boolean | Float32 | Float64 | Decimal { .. }) => column.cast(wanted),
        // A later table may well have a fraction where the first had none.
        (Text, Int32 | Int64) => column.cast(wanted).or_else(|_| column.cast(Float64)),
        _ => Ok(column.clone()),
    }
}
