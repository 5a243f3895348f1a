//! The stages' own descriptions, from which `tindra.ml` makes its classes.

use pyo3::prelude::*;
use tindra::Catalog;
use tindra::param::ParamKind;
use tindra::serde_json::{Value as Json, json};

use crate::raised;

/// The Python type of a parameter's values.
fn annotation(kind: &ParamKind) -> String {
    match kind {
        ParamKind::Boolean => "bool".into(),
        ParamKind::Integer => "int".into(),
        ParamKind::Float => "float".into(),
        ParamKind::Text | ParamKind::Choice(_) => "str".into(),
        ParamKind::List(item) => format!("Sequence[{}]", annotation(item)),
        _ => "Any".into(),
    }
}

/// A JSON list with each class's full `name`, `role`, `doc` of its parameters, and `params`: their types and defaults.
#[pyfunction]
pub fn catalog() -> PyResult<String> {
    let catalog = Catalog::new();
    let describe = |class: &str| {
        let params = catalog.params(class)?;
        let param = |name: &str| {
            let kind = params.kind(name).map(|kind| annotation(&kind));
            let default = params.json(name).map(|value| value.to_string().replace(params.uid(), "{uid}"));
            (name.to_owned(), json!({ "type": kind, "default": default }))
        };
        let listed = Json::Object(params.names().map(param).collect());
        let doc = params.explain().replace(params.uid(), "");
        Ok(json!({ "name": class, "role": catalog.role(class)?, "doc": doc, "params": listed }))
    };
    Ok(Json::Array(catalog.classes().map(describe).collect::<tindra::Result<_>>().map_err(raised)?).to_string())
}
