//! PANOSETI data from PFF files to Zarr v3 and to air showers.
//!
//! This crate opens no file or socket, reads no clock and starts no thread. You supply an
//! [`io::Source`] and an [`io::Sink`], as the command line and the browser do, and then go through
//! the same few calls as they: open an [`Input`], [`convert`] it, or [`events::find`] its showers.
//! `examples/night.rs` does all three on files. The API may change in any release.
//!
//! This converts a simulated movie to L0 and L1 in memory, and reads a frame back:
//!
//! ```
//! use pano_core::io::Memory;
//! use pano_core::plan::Plan;
//! use pano_core::store::{Level, Settings, Store, publish};
//! use pano_core::stream::Listing;
//! use pano_core::{Input, OneThread, Output, Product, convert, simulate};
//!
//! # futures::executor::block_on(async {
//! let (run, l0, l1) = (Memory::default(), Memory::default(), Memory::default());
//! let frames: Vec<_> = simulate::frames(Product::Img16, 1).take(100).collect();
//! run.insert(&simulate::file_name(Product::Img16, 0), frames.concat());
//!
//! let input = Input::open_pff(&run, &Listing::new(&run.list()).streams[0]).await?;
//! let plan = async |level| Plan::new(&run, &input, Settings::new(level, input.product())).await;
//! let outputs = vec![Output::new(plan(Level::L0).await?, &l0), Output::new(plan(Level::L1).await?, &l1)];
//! let converted = convert(&run, &input, outputs, &OneThread).await?;
//! for (converted, store) in converted.into_iter().zip([&l0, &l1]) {
//!     publish(converted.metadata, store).await?;
//! }
//!
//! let image = Store::open(&l0).await?.reader(&l0, "images")?.read(&l0, 99..100).await?;
//! assert!(frames[99].ends_with(&image) && image.len() == 2048);
//! # Ok::<(), pano_core::Error>(())
//! # }).unwrap();
//! ```
//!
//! This finds the showers that several telescopes of a simulated run saw:
//!
//! ```
//! use pano_core::events::{self, EventSettings};
//! use pano_core::io::Memory;
//! use pano_core::stream::Listing;
//! use pano_core::{Input, OneThread, simulate};
//!
//! # futures::executor::block_on(async {
//! let run = Memory::default();
//! simulate::run().into_iter().for_each(|(name, bytes)| run.insert(&name, bytes));
//!
//! let mut inputs = Vec::new();
//! for listed in Listing::new(&run.list()).streams.iter().filter(|stream| !stream.product.is_movie()) {
//!     inputs.push((&run, Input::open_pff(&run, listed).await?));
//! }
//! let found = events::find(inputs, Default::default(), &EventSettings::default(), &OneThread).await?;
//! let stream = found.streams().last().unwrap();
//! let shapes = stream.shapes(&run, &OneThread).await?;
//! let mut events = shapes.iter().zip(stream.coincidences());
//! assert!(events.any(|(shape, coincidence)| shape.is_shower() && coincidence.is_some()));
//! # Ok::<(), pano_core::Error>(())
//! # }).unwrap();
//! ```

#[cfg(target_endian = "big")]
compile_error!("floats are stored as they lie in memory, which must be little-endian");

mod any_store;
pub mod baseline;
pub mod candidates;
mod cleaning;
mod conversion;
pub mod dataset;
pub mod dl3;
mod error;
pub mod events;
pub mod export;
mod header;
pub mod housekeeping;
mod input;
pub mod io;
pub mod limits;
pub mod pff;
pub mod plan;
mod product;
pub mod quality;
pub mod recipe;
pub mod recording;
pub mod run;
pub mod run_configs;
pub mod run_index;
mod scan;
pub mod simulate;
pub mod sky;
pub mod statistics;
pub mod store;
pub mod stream;
pub mod text;
pub mod time;
pub mod transients;
pub mod verdict;
mod workers;
pub mod zarr;
pub mod zip;

pub use any_store::AnyStore;
pub use conversion::{Compared, Converted, Output, Verifying, compare, convert, prepare};
pub use error::{Error, Result};
pub use input::Input;
pub use product::{Product, StreamId};
pub use scan::{Scanning, Surveying};
pub use workers::{Job, OneThread, Pass, Stage, Workers};
