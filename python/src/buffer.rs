//! Memory that numpy takes over without a copy.

use bytemuck::Pod;
use pano_core::{Error, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;

/// Rust never looks at it again, so numpy may write to it.
#[pyclass(frozen, module = "pano_native._core")]
pub struct Buffer {
    address: usize,
    bytes: usize,
    _owner: Box<dyn Send + Sync>,
}

impl Buffer {
    pub fn new<T: Pod + Send + Sync>(mut values: Vec<T>) -> Self {
        let (address, bytes) = (values.as_mut_ptr().expose_provenance(), size_of_val(&values[..]));
        Self { address, bytes, _owner: Box::new(values) }
    }

    /// So many `bytes`, as `fill` leaves them.
    pub fn filled(bytes: usize, fill: impl FnOnce(&mut [u8]) -> Result<()>) -> Result<Self> {
        let too_much =
            |()| Error::TooLarge(format!("{bytes} bytes do not fit in memory; read less at once"));
        let mut words: Vec<u64> = bytemuck::try_zeroed_vec(bytes.div_ceil(8)).map_err(too_much)?;
        let memory = &mut bytemuck::cast_slice_mut(&mut words)[..bytes];
        ask_for_huge_pages(memory);
        fill(memory)?;
        Ok(Self { bytes, ..Self::new(words) })
    }
}

#[pymethods]
impl Buffer {
    #[getter]
    fn __array_interface__<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let interface = PyDict::new(py);
        interface.set_item("version", 3)?;
        interface.set_item("typestr", "|u1")?;
        interface.set_item("shape", (self.bytes,))?;
        interface.set_item("data", (self.address, false))?;
        Ok(interface)
    }
}

/// As numpy does: getting small pages takes as long as unpacking what goes into them.
#[allow(unsafe_code, unused_variables)]
fn ask_for_huge_pages(memory: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    #[cfg(target_os = "linux")]
    if let Some(pages) = memory.get_mut(memory.as_ptr().align_offset(HUGE_PAGE)..)
        && pages.len() >= HUGE_PAGE
    {
        // SAFETY: the pages are ours, and this advice changes none of their bytes.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len(), libc::MADV_HUGEPAGE) };
    }
}
