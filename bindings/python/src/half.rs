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
    /// Opens a share file. Its rows are read, and checked, as they are needed. To decrypt a sealed one,
    /// give the file of the `key` that it is sealed to. A `Party` needs none for its inputs.
    #[staticmethod]
    #[pyo3(signature = (path, *, key = None))]
    fn open(py: Python, path: PathBuf, key: Option<PathBuf>) -> PyResult<Half> {
        let open = || {
            let half = jos::Half::open(path)?;
            key.map_or(Ok(half.clone()), |key| half.unseal(&jos::Key::open(key)?))
        };
        py.detach(open).map(Half).map_err(to_python)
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

    /// A random name that this half shares with the other one, and with nothing else.
    #[getter]
    fn identity(&self) -> String {
        self.0.identity()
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
