//! Halves of encrypted tables.

use std::path::PathBuf;

use pyo3::prelude::*;

use crate::running::to_python;

/// One half of an encrypted table: the encrypted values, or their keys. Alone, it is random noise.
#[pyclass(frozen, from_py_object, module = "jos")]
#[derive(Clone)]
pub struct Half(pub jos::Half);

#[pymethods]
impl Half {
    /// Opens a share file. Its rows are read, and checked, as they are needed.
    #[staticmethod]
    fn open(py: Python, path: PathBuf) -> PyResult<Half> {
        py.detach(|| jos::Half::open(path)).map(Half).map_err(to_python)
    }

    /// Writes a share file that only its owner can read. It appears whole or not at all.
    fn save(&self, py: Python, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(to_python)
    }

    /// "evh" or "kh".
    #[getter]
    fn role(&self) -> String {
        self.0.role().to_string()
    }

    /// The number of rows.
    #[getter]
    fn rows(&self) -> u64 {
        self.0.rows()
    }

    /// The type of each column, by name.
    #[getter]
    fn types<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, pyo3::types::PyDict>> {
        pyo3::types::IntoPyDict::into_py_dict(
            crate::facts(&self.0.fields()).into_iter().map(|(name, ty, ..)| (name, ty)),
            py,
        )
    }

    fn __repr__(&self) -> String {
        format!(
            "<jos.Half for {} of table {}: {} rows>",
            self.0.role(),
            &self.0.identity()[..8],
            self.0.rows()
        )
    }
}
