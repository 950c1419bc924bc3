//! Work for Python: it holds no GIL, gives way to Ctrl-C, and fails with a fitting exception.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use pano_core::Error;
use pano_native::{Console, Failure, Pipeline, Storage};
use pyo3::exceptions::{PyFileNotFoundError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// Does `work` on a thread of its own, which after Ctrl-C starts no further part.
pub fn run<T: Send + 'static>(
    py: Python<'_>,
    storage: Storage,
    work: impl FnOnce(&Pipeline) -> Result<T, Failure> + Send + 'static,
) -> PyResult<T> {
    let pipeline = Pipeline::new(storage, Console::new(true));
    let (cancel, (sender, mut receiver)) = (pipeline.canceller(), mpsc::channel());
    std::thread::Builder::new().spawn(move || drop(sender.send(work(&pipeline))))?;
    loop {
        let answer;
        (answer, receiver) = py.detach(move || (receiver.recv_timeout(SIGNAL_INTERVAL), receiver));
        match answer {
            Ok(result) => return result.map_err(exception),
            Err(RecvTimeoutError::Timeout) => py.check_signals().inspect_err(|_| cancel())?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(PyRuntimeError::new_err("pano-native has failed; please report this"));
            }
        }
    }
}

fn exception(failure: Failure) -> PyErr {
    // The command line's own remedy names a flag.
    let text =
        if let Failure::Core(error) = &failure { error.to_string() } else { failure.to_string() };
    match failure {
        Failure::Usage(_) | Failure::Core(Error::Missing { .. } | Error::Unfinished { .. }) => {
            PyFileNotFoundError::new_err(text)
        }
        Failure::Core(
            Error::Io { .. }
            | Error::Damaged { .. }
            | Error::Shrunk { .. }
            | Error::Mismatch { .. },
        ) => PyOSError::new_err(text),
        _ => PyValueError::new_err(text),
    }
}
