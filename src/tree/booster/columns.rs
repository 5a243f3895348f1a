//! Features that come as a column each, and not as a vector: by `featuresCols`, or by a loaded model's own names.
//!
//! They are put into a hidden vector, in which a null is NaN. The rest of the model then reads that as `featuresCol`.

use std::sync::Arc;

use super::Booster;
use crate::Map;
use crate::error::Result;
use crate::frame::{Attribute, DataFrame, DataType, Field, Schema, Value};
use crate::param::{InputColumn, Params, Shared, Takes};
use crate::persist::boosters::NamedFeature;
use crate::pipeline::{Assembly, Plan, Step};

/// Where the labels of a feature are.
#[derive(Default)]
struct Places {
    of_texts: Map<String, f64>,
    /// By the bits of each label that is a number.
    of_numbers: Map<u64, f64>,
}

impl Places {
    fn of(labels: &[String]) -> Option<Self> {
        let mut places = Self::default();
        for (place, label) in labels.iter().enumerate() {
            places.of_texts.insert(label.clone(), place as f64);
            let number = label.parse::<f64>().ok().or(label.parse::<bool>().ok().map(f64::from));
            places.of_numbers.extend(number.map(|number| ((number + 0.0).to_bits(), place as f64)));
        }
        (!labels.is_empty()).then_some(places)
    }

    fn get(&self, value: Value<'_>) -> Option<f64> {
        match value.as_text() {
            Some(text) => self.of_texts.get(text).copied(),
            None => self.of_numbers.get(&(value.as_f64()? + 0.0).to_bits()).copied(),
        }
    }
}

fn takes(feature: &NamedFeature) -> Takes {
    let numbers = Takes::NUMBER.or(Takes::BOOLEAN);
    if feature.labels.is_empty() { numbers } else { numbers.or(Takes::TEXT) }
}

/// The column of this name. LightGBM saves a name with underscores for its spaces.
fn column_named<'a>(input: &'a Schema, name: &str) -> Result<&'a Field> {
    input
        .field(name)
        .or_else(|missing| input.fields().iter().find(|field| field.name().replace(' ', "_") == name).ok_or(missing))
}

/// `preferred` is a vector that is taken instead, in the rows where it is not null.
fn assembly(params: &Params, features: &[NamedFeature], preferred: Option<&Field>, input: &Schema) -> Result<Assembly> {
    let mut names = Vec::new();
    let mut slots = Vec::new();
    for feature in features {
        let field = column_named(input, &feature.name)?;
        if !takes(feature).accepts(field.data_type()) {
            return Err(field.wrong_type("a number or a boolean"));
        }
        names.push(field.name());
        slots.push(field.attribute().cloned().unwrap_or_default().named(field.name()));
    }
    let width = names.len();
    names.extend(preferred.map(Field::name));
    let has_vector = preferred.is_some();
    let places: Arc<[Option<Places>]> = features.iter().map(|feature| Places::of(&feature.labels)).collect();
    let field = Field::vector(format!("{}__features", params.uid()), width).with_slots(slots);
    let step = Step::new(names, field.clone(), move |row, out| {
        // A row with nothing in either form more likely has its names misspelt than all its values missing.
        if has_vector && (!row.get(width).is_null() || (0..width).all(|slot| row.get(slot).is_null())) {
            out.push_vector(row.vector_of(width, width)?);
            return Ok(());
        }
        for (slot, value) in out.push_dense(width).iter_mut().enumerate() {
            let cell = row.get(slot);
            *value = places[slot].as_ref().map_or_else(|| cell.as_f64(), |places| places.get(cell)).unwrap_or(f64::NAN);
        }
        Ok(())
    });
    Ok(Assembly { step, field })
}

/// The columns that `featuresCols` lists, if any.
fn listed(params: &Params) -> Option<Vec<NamedFeature>> {
    let names = params.get(Shared::FEATURES_COLS).filter(|names| !names.is_empty())?;
    Some(names.into_iter().map(|name| NamedFeature { name, labels: Vec::new() }).collect())
}

/// The parameters under which a stage reads this vector.
fn reading(params: &Params, vector: &Field) -> Params {
    let mut params = params.clone();
    params.set(Shared::FEATURES_COL, &vector.name().to_owned());
    params
}

/// For an estimator's schema: `check` is given parameters and a schema in which the features are a vector.
pub(crate) fn check_features(
    params: &Params,
    input: &Schema,
    check: impl Fn(&Params, &Schema) -> Result<Schema>,
) -> Result<Schema> {
    let Some(features) = listed(params) else { return check(params, input) };
    let vector = assembly(params, &features, None, input)?.field;
    let output = check(&reading(params, &vector), &input.extended([vector.clone()])?)?;
    Schema::new(output.fields().iter().filter(|field| field.name() != vector.name()).cloned())
}

/// For its fit: such parameters, and such a frame.
pub(crate) fn with_features(params: &Params, frame: &DataFrame) -> Result<(Params, DataFrame)> {
    let Some(features) = listed(params) else { return Ok((params.clone(), frame.clone())) };
    let assembly = assembly(params, &features, None, &frame.schema())?;
    Ok((reading(params, &assembly.field), assembly.run(frame)?))
}

impl Booster {
    /// The slots as the model itself names them, or none.
    pub(super) fn named_slots(&self) -> Vec<Attribute> {
        let attribute = |feature: &NamedFeature| match &feature.labels[..] {
            [] => Attribute::numeric().named(&feature.name),
            labels => Attribute::labelled(labels).named(&feature.name),
        };
        self.description.features.iter().map(attribute).collect()
    }

    /// The model's own names, unless its parameters say where the features are.
    fn own_names(&self, params: &Params) -> &[NamedFeature] {
        let is_told = params.is_set(Shared::FEATURES_COL.name()) || listed(params).is_some();
        if is_told { &[] } else { &self.description.features }
    }

    /// The model's [`inputs`](crate::Stage::inputs).
    pub(crate) fn inputs(&self, params: &Params) -> Vec<InputColumn> {
        let own = self.own_names(params);
        let mut inputs = params.inputs();
        if !own.is_empty() {
            inputs.extend(own.iter().map(|feature| InputColumn::new(&feature.name, takes(feature))));
            inputs = inputs.into_iter().map(InputColumn::optional).collect();
        }
        inputs
    }

    /// How the vector of features is made, unless it is `featuresCol` itself.
    pub(super) fn features_in(&self, params: &Params, input: &Schema) -> Result<Option<Assembly>> {
        if let Some(features) = listed(params) {
            return assembly(params, &features, None, input).map(Some);
        }
        let own = self.own_names(params);
        let vector = input
            .field(&params.require(Shared::FEATURES_COL)?)
            .ok()
            .filter(|field| *field.data_type() == DataType::Vector);
        match assembly(params, own, vector, input) {
            _ if own.is_empty() => Ok(None),
            Err(_) if vector.is_some() => Ok(None),
            made => made.map(Some),
        }
    }

    /// The model's plan. `of_vector` makes it from parameters and a schema in which the features are a vector.
    pub(crate) fn plan(
        &self,
        params: &Params,
        input: &Schema,
        of_vector: impl Fn(&Params, &Schema) -> Result<Plan>,
    ) -> Result<Plan> {
        let Some(Assembly { step, field }) = self.features_in(params, input)? else { return of_vector(params, input) };
        let rest = of_vector(&reading(params, &field), &input.extended([field])?)?;
        Ok(std::iter::once(step.hidden(true)).chain(rest).collect())
    }
}
