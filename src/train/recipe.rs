//! The specs of the stages around a learner. They are ordinary stages, so that a user can edit the result and fit it.

use std::cell::RefCell;
use std::collections::HashSet;

use serde_json::{Value as Json, json};

use super::Task;
use super::columns::{Label, Role};
use super::learners::{Candidate, Family};
use crate::error::Result;
use crate::frame::{DataFrame, DataType};
use crate::persist::Catalog;
use crate::pipeline::{AnyStage, PipelineModel};

/// A run of letters and digits, or any other sign but a space.
const WORDS: &str = r"[\p{L}\p{M}\p{N}]+|[^\s\p{L}\p{M}\p{N}]";
const SIGNS: &str = r"[a-z0-9]+|\S";

pub(super) fn stage(class: &str, params: Json) -> Json {
    json!({ "class": class, "params": params })
}

pub(super) fn pipeline(stages: Vec<Json>) -> Json {
    stage("Pipeline", json!({ "stages": stages }))
}

pub(super) fn build(stages: Vec<Json>) -> Result<AnyStage> {
    Catalog::new().build(&pipeline(stages).to_string())
}

fn quoted(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// The names that are taken, in lower case, since SQL does not tell cases apart.
#[derive(Clone)]
struct Names(RefCell<HashSet<String>>);

impl Names {
    /// A name for a new column, as near to the `wanted` one as is free and needs no quotes.
    fn fresh(&self, wanted: &str) -> String {
        let mut name = wanted.replace(['.', '`'], "_");
        while !self.0.borrow_mut().insert(name.to_lowercase()) {
            name.push('_');
        }
        name
    }
}

pub(super) struct Recipe<'a> {
    pub(super) label: &'a Label,
    pub(super) roles: &'a [(String, Role)],
    taken: HashSet<String>,
    /// The columns that the learner reads and adds.
    pub(super) target: String,
    pub(super) features: String,
    pub(super) prediction: String,
    pub(super) probability: String,
    raw_prediction: String,
    predicted_label: String,
}

/// The stages that make a vector of features.
struct Preparation {
    names: Names,
    /// What a statement adds, before the other stages.
    selected: Vec<String>,
    stages: Vec<Json>,
    numbers: Vec<String>,
    categories: Vec<String>,
    vectors: Vec<String>,
}

impl<'a> Recipe<'a> {
    pub(super) fn new(frame: &DataFrame, label: &'a Label, roles: &'a [(String, Role)]) -> Self {
        let names = Names(RefCell::new(frame.names().map(str::to_lowercase).collect()));
        let target = match label.task {
            Task::Regression => label.name.clone(),
            Task::Classification if frame.names().any(|name| name.eq_ignore_ascii_case("label")) => {
                names.fresh("label_index")
            }
            Task::Classification => names.fresh("label"),
        };
        let [features, prediction, probability, raw_prediction, predicted_label] =
            ["features", "prediction", "probability", "rawPrediction", "predictedLabel"].map(|name| names.fresh(name));
        Self {
            label,
            roles,
            taken: names.0.into_inner(),
            target,
            features,
            prediction,
            probability,
            raw_prediction,
            predicted_label,
        }
    }

    fn label_stages(&self) -> Vec<Json> {
        let params = json!({ "inputCol": self.label.name, "outputCol": self.target, "stringOrderType": "alphabetAsc", "handleInvalid": "skip" });
        Vec::from_iter((self.label.task == Task::Classification).then(|| stage("StringIndexer", params)))
    }

    /// The model that adds the column `target`, if the label needs one.
    pub(super) fn index_label(&self, frame: &DataFrame) -> Result<AnyStage> {
        build(self.label_stages())?.fit(frame)
    }

    pub(super) fn preparation(&self, family: Family) -> Vec<Json> {
        let mut made = Preparation {
            names: Names(RefCell::new(self.taken.clone())),
            selected: Vec::new(),
            stages: Vec::new(),
            numbers: Vec::new(),
            categories: Vec::new(),
            vectors: Vec::new(),
        };
        for (name, role) in self.roles {
            made.add(name, *role, family);
        }
        made.finish(family, &self.features)
    }

    /// The learner's spec, with its columns.
    pub(super) fn learner(&self, candidate: &Candidate) -> Json {
        let mut params = candidate.params.clone();
        let of_classifier = [("probabilityCol", &self.probability), ("rawPredictionCol", &self.raw_prediction)];
        let of_classifier = of_classifier.into_iter().filter(|_| self.label.task == Task::Classification);
        for (param, name) in
            [("labelCol", &self.target), ("featuresCol", &self.features), ("predictionCol", &self.prediction)]
                .into_iter()
                .chain(of_classifier)
        {
            if param.strip_suffix("Col") != Some(name) {
                params[param] = name.as_str().into();
            }
        }
        stage(candidate.class, params)
    }

    /// The stages that predict `target`.
    pub(super) fn predictor(&self, candidate: &Candidate) -> Vec<Json> {
        [self.preparation(candidate.family), vec![self.learner(candidate)]].concat()
    }

    /// Those, between the stages that turn the label into `target`, and the prediction back.
    pub(super) fn whole(&self, candidate: &Candidate) -> Vec<Json> {
        let mut stages = [self.label_stages(), self.predictor(candidate)].concat();
        if self.label.task == Task::Regression {
            return stages;
        }
        let to_text =
            |output: &str| stage("IndexToString", json!({ "inputCol": self.prediction, "outputCol": output }));
        let own_type = match self.label.data_type {
            DataType::Text => {
                stages.push(to_text(&self.predicted_label));
                return stages;
            }
            DataType::Boolean => "BOOLEAN".into(),
            DataType::Int32 => "INT".into(),
            DataType::Int64 => "BIGINT".into(),
            DataType::Float32 => "FLOAT".into(),
            DataType::Decimal { precision, scale } => format!("DECIMAL({precision}, {scale})"),
            _ => "DOUBLE".into(),
        };
        let text = Names(RefCell::new(self.taken.clone())).fresh("predictedText");
        stages
            .extend([to_text(&text), statement(&[format!("CAST({text} AS {own_type}) AS {}", self.predicted_label)])]);
        stages
    }

    /// The fitted `whole`, made to keep rows whose label is blank or new, since those are the rows to predict.
    pub(super) fn tolerant(&self, model: AnyStage) -> Result<PipelineModel> {
        let mut stages = model.as_transformer()?.parts().unwrap_or_default().to_vec();
        if self.label.task == Task::Classification {
            stages[0].set_param("handleInvalid", "keep")?;
        }
        PipelineModel::new(stages)
    }
}

fn statement(selected: &[String]) -> Json {
    stage("SQLTransformer", json!({ "statement": format!("SELECT *, {} FROM __THIS__", selected.join(", ")) }))
}

impl Preparation {
    /// Has the statement add a column, and gives its name.
    fn select(&mut self, expression: String, source: &str, suffix: &str) -> String {
        let name = self.names.fresh(&format!("{source}_{suffix}"));
        self.selected.push(format!("{expression} AS {}", quoted(&name)));
        name
    }

    fn select_number(&mut self, expression: String, source: &str, suffix: &str) {
        let name = self.select(expression, source, suffix);
        self.numbers.push(name);
    }

    /// Adds a stage of one input, and gives the name of its output.
    fn then(&mut self, class: &str, input: &str, output: String, mut params: Json) -> String {
        let output = self.names.fresh(&output);
        params["inputCol"] = input.into();
        params["outputCol"] = output.as_str().into();
        self.stages.push(stage(class, params));
        output
    }

    /// The same for a stage of several.
    fn then_each(&mut self, class: &str, inputs: &[String], outputs: Vec<String>, mut params: Json) -> Vec<String> {
        let outputs: Vec<String> = outputs.iter().map(|name| self.names.fresh(name)).collect();
        if !inputs.is_empty() {
            params["inputCols"] = json!(inputs);
            params["outputCols"] = json!(outputs);
            self.stages.push(stage(class, params));
        }
        outputs
    }

    fn add(&mut self, name: &str, role: Role, family: Family) {
        let column = quoted(name);
        match role {
            Role::Number { has_infinity: false } => self.numbers.push(name.into()),
            Role::Number { has_infinity: true } => {
                self.select_number(format!("IF(abs({column}) < 1e308D, {column}, NULL)"), name, "finite")
            }
            Role::Flag => self.select_number(format!("CAST({column} AS DOUBLE)"), name, "flag"),
            Role::Vector => self.vectors.push(name.into()),
            Role::Category { .. } => self.categories.push(name.into()),
            Role::Date { has_time } => {
                self.select_number(format!("datediff({column}, DATE '1970-01-01')"), name, "days");
                for part in ["year", "month", "day", "dayofweek"].into_iter().chain(has_time.then_some("hour")) {
                    self.select_number(format!("{part}({column})"), name, part);
                }
            }
            Role::Words { is_spaced } => self.add_words(name, is_spaced, family),
            Role::LeftOut(_) => {}
        }
    }

    fn add_words(&mut self, name: &str, is_spaced: bool, family: Family) {
        let text = format!("coalesce({}, '')", quoted(name));
        self.select_number(format!("ln(1 + length({text}))"), name, "length");
        let text = self.select(text, name, "text");
        let pattern = if is_spaced { WORDS } else { SIGNS };
        let words =
            self.then("RegexTokenizer", &text, format!("{name}_words"), json!({ "pattern": pattern, "gaps": false }));
        let pairs = (!is_spaced).then(|| self.then("NGram", &words, format!("{name}_pairs"), json!({ "n": 2 })));
        for terms in std::iter::once(words).chain(pairs) {
            let vector = if family == Family::Linear {
                let counts = self.then(
                    "CountVectorizer",
                    &terms,
                    format!("{terms}_seen"),
                    json!({ "binary": true, "vocabSize": 100_000 }),
                );
                let weighted = self.then("IDF", &counts, format!("{terms}_idf"), json!({}));
                self.then("Normalizer", &weighted, format!("{terms}_unit"), json!({}))
            } else {
                self.then(
                    "CountVectorizer",
                    &terms,
                    format!("{terms}_counts"),
                    json!({ "vocabSize": 2000, "minDF": 4 }),
                )
            };
            self.vectors.push(vector);
        }
    }

    fn finish(mut self, family: Family, features: &str) -> Vec<Json> {
        let suffixed =
            |names: &[String], suffix: &str| names.iter().map(|name| format!("{name}_{suffix}")).collect::<Vec<_>>();
        let mut numbers = std::mem::take(&mut self.numbers);
        let texts = std::mem::take(&mut self.categories);
        if family != Family::Boosted {
            numbers =
                self.then_each("Imputer", &numbers, suffixed(&numbers, "filled"), json!({ "strategy": "median" }));
        }
        let mut categories =
            self.then_each("StringIndexer", &texts, suffixed(&texts, "index"), json!({ "handleInvalid": "keep" }));
        if family == Family::Linear {
            categories =
                self.then_each("OneHotEncoder", &categories, suffixed(&texts, "is"), json!({ "dropLast": false }));
        }
        if family == Family::Linear && !numbers.is_empty() {
            let together = self.names.fresh("numbers");
            self.stages.push(stage("VectorAssembler", json!({ "inputCols": numbers, "outputCol": together })));
            numbers = vec![self.then("StandardScaler", &together, "scaled".into(), json!({ "withMean": true }))];
        }
        let inputs = [numbers, categories, self.vectors].concat();
        // Boosted trees learn where missing numbers go.
        let invalid = if family == Family::Boosted { "keep" } else { "error" };
        self.stages.push(stage(
            "VectorAssembler",
            json!({ "inputCols": inputs, "outputCol": features, "handleInvalid": invalid }),
        ));
        (!self.selected.is_empty()).then(|| statement(&self.selected)).into_iter().chain(self.stages).collect()
    }
}
