//! The compiled half of the Python package. Whatever takes time runs without the interpreter's lock.

mod catalog;
mod frame;
mod running;
mod stage;
mod train;
mod warnings;

use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pyo3::create_exception!(
    tindra,
    Error,
    PyValueError,
    "A refusal. Its message names the stage, the column and the value."
);

/// An exception that passed through the library is raised again as itself.
fn raised(error: tindra::Error) -> PyErr {
    if let tindra::Error::Custom(cause) = error.root()
        && let Some(own) = cause.downcast_ref::<PyErr>()
    {
        return Python::attach(|py| own.clone_ref(py));
    }
    Error::new_err(tindra::serving::in_spec_spelling(&error.to_string()))
}

#[pymodule]
mod _native {
    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{Error, catalog::catalog, frame::Frame, stage::Stage, train::train};

    #[pyfunction]
    fn answer(py: Python<'_>, request: &[u8], index: usize, partition: &Frame) -> PyResult<Vec<u8>> {
        super::running::detached(py, || tindra::cluster::answer(request, index, &partition.0))
    }

    /// Each column of `parameters` holds the value of one.
    #[pyfunction]
    fn query(
        py: Python<'_>,
        statement: &str,
        tables: Vec<(String, PyRef<'_, Frame>)>,
        parameters: &Frame,
        ansi: bool,
    ) -> PyResult<Frame> {
        let mut query = tindra::sql::Query::new(statement).ansi(ansi).bind_row(&parameters.0);
        for (name, table) in &tables {
            query = query.table(name, &table.0);
        }
        super::running::detached(py, || query.run().map(Frame))
    }

    #[pyfunction]
    fn limit_threads(threads: usize) {
        super::running::limit_threads(threads);
    }

    #[pymodule_init]
    fn init(_module: &Bound<'_, PyModule>) -> PyResult<()> {
        super::warnings::forward();
        Ok(())
    }
}
