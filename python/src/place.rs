//! Opening a location: by our own storage, or through the fsspec file system that Python gives.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::UNIX_EPOCH;

use pano_core::{Error, Result};
use pano_native::{Access, Dir, Entries, ForeignFiles, Location, Object, Storage, Tuning};
use pyo3::exceptions::PyFileNotFoundError;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use tokio::runtime::Runtime;

#[derive(Clone)]
pub struct Places {
    pub storage: Storage,
    files: Option<Arc<PythonFiles>>,
}

impl Places {
    /// Its clients are new, so they go by the environment as it now is.
    pub fn new(py: Python<'_>, files: Option<Py<PyAny>>) -> PyResult<Self> {
        let access = Access { no_sign_request: false, instance_role: false };
        let storage = Storage::new(runtime(py)?.handle(), access, Tuning::default());
        Ok(Self { storage, files: files.map(|files| Arc::new(PythonFiles(files))) })
    }

    pub fn location(&self, address: &str) -> Result<Location> {
        match (address.parse(), &self.files) {
            (Ok(location), _) => Ok(location),
            // A path joins and splits as any other of fsspec's URLs does.
            (Err(_), Some(_)) => Ok(Location::Disk(address.into())),
            (Err(reason), None) => Err(Error::Setting(format!("{address}: {reason}"))),
        }
    }

    pub fn open(&self, address: &str) -> Result<Dir> {
        let location = self.location(address)?;
        match &self.files {
            Some(files) => Ok(self.storage.open_foreign(&location, files.clone())),
            None => self.storage.open(&location),
        }
    }
}

/// This process's. A forked child has none of its parent's threads, so it cannot even drop that one.
/// The GIL keeps a fork from coming while the lock is held.
fn runtime(_: Python<'_>) -> PyResult<&'static Runtime> {
    static RUNTIME: Mutex<Option<(u32, &'static Runtime)>> = Mutex::new(None);
    let (mut held, process) =
        (RUNTIME.lock().unwrap_or_else(PoisonError::into_inner), std::process::id());
    if let Some((_, runtime)) = held.filter(|(owner, _)| *owner == process) {
        return Ok(runtime);
    }
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build()?;
    Ok(held.insert((process, Box::leak(Box::new(runtime)))).1)
}

/// A `pano_xarray.files.Files`.
struct PythonFiles(Py<PyAny>);

impl PythonFiles {
    fn call<T>(address: &str, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
        // A query may be a secret.
        let location = address.split('?').next().unwrap_or_default().to_owned();
        let answer = Python::try_attach(|py| {
            call(py).map_err(|error| match error.is_instance_of::<PyFileNotFoundError>(py) {
                true => Error::Missing { location },
                false => Error::Io { location, reason: error.to_string() },
            })
        });
        answer.unwrap_or(Err(Error::Cancelled))
    }
}

impl ForeignFiles for PythonFiles {
    fn read(&self, address: &str, range: Range<u64>) -> Result<Vec<u8>> {
        Self::call(address, |py| {
            let bytes = self.0.call_method1(py, "read", (address, range.start, range.end))?;
            Ok(bytes.extract::<PyBackedBytes>(py)?.to_vec())
        })
    }

    fn size(&self, address: &str) -> Result<u64> {
        Self::call(address, |py| self.0.call_method1(py, "size", (address,))?.extract(py))
    }

    fn entries(&self, address: &str) -> Result<Entries> {
        let listed: Vec<(String, Option<u64>)> =
            Self::call(address, |py| self.0.call_method1(py, "entries", (address,))?.extract(py))?;
        let mut entries = Entries::default();
        for (name, size) in listed {
            match size {
                Some(size) => drop(entries.files.insert(name, Object::new(size, UNIX_EPOCH))),
                None => entries.directories.push(name),
            }
        }
        Ok(entries)
    }
}
