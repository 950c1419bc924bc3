//! The Python host of `pano-core`: the module `pano_native._core`. It only passes values on.
//! `_core.pyi` says what each call does.

mod buffer;
mod call;
mod contents;
mod node;
mod place;

use std::ffi::OsString;

use pano_core::events::{EventSettings, HillasParameters, Light};
use pano_core::quality::Intervals;
use pano_core::time::TimeSpan;
use pyo3::buffer::PyBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use buffer::Buffer;

#[pymodule]
mod _core {
    #[pymodule_export]
    use super::{buffer::Buffer, command, contents::find, hillas, in_good_time, node::Node};
}

#[pyfunction]
fn command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| pano_native::run(arguments))
}

#[pyfunction]
fn in_good_time(
    py: Python<'_>,
    intervals: Vec<[i64; 2]>,
    unix_ns: PyBuffer<i64>,
) -> PyResult<Buffer> {
    let good = Intervals::new(intervals.into_iter().map(|[start, end]| TimeSpan::new(start, end)));
    Ok(Buffer::new(unix_ns.to_vec(py)?.into_iter().map(|ns| u8::from(good.holds(ns))).collect()))
}

#[pyfunction]
fn hillas(
    py: Python<'_>,
    images: PyBuffer<f64>,
    noise: PyBuffer<f64>,
    settings: &str,
) -> PyResult<(Buffer, Buffer)> {
    let mut all = serde_json::json!(EventSettings::default());
    let wrong = |error: &dyn std::fmt::Display| PyValueError::new_err(error.to_string());
    let chosen: serde_json::Map<_, _> =
        serde_json::from_str(settings).map_err(|error| wrong(&error))?;
    chosen.into_iter().for_each(|(name, value)| all[name] = value);
    let settings: EventSettings = serde_json::from_value(all).map_err(|error| wrong(&error))?;
    settings.check().map_err(|error| wrong(&error))?;
    let (images, noise) = (images.to_vec(py)?, noise.to_vec(py)?);
    let (mut masks, mut numbers) = (Vec::new(), Vec::new());
    py.detach(|| {
        for (image, noise) in images.as_chunks().0.iter().zip(noise.as_chunks().0) {
            let (shape, mask) = HillasParameters::from_picture(image, noise, &settings);
            masks.extend(mask);
            numbers.extend([f64::from(shape.n_pixels), f64::from(shape.flooded)]);
            numbers.extend(shape.floats());
            let light = Light::from_picture(image, &mask);
            numbers.extend([light.peak, f64::from(light.peak_x), f64::from(light.peak_y)]);
            numbers.extend([light.concentration, light.leakage]);
        }
    });
    Ok((Buffer::new(masks), Buffer::new::<f64>(numbers)))
}
