//! PANOSETI data from PFF files to Zarr v3: parsing, time, baselines, store layout and encoding.
//!
//! This crate opens no file or socket, reads no clock and starts no thread. A host supplies an
//! [`io::Source`] and an [`io::Sink`], so the command line and the browser share every rule.
//! Items that these pages do not show serve those two hosts, and may change in any release.
//!
//! This converts one simulated stream to L0 in memory, and reads it back:
//!
//! ```
//! use pano_core::io::{Memory, Sink};
//! use pano_core::plan::{Job, Outcome, Plan, Target, Task};
//! use pano_core::quality::Tally;
//! use pano_core::store::{Level, Settings, Store};
//! use pano_core::stream::{Listing, Stream};
//! use pano_core::{Product, simulate};
//!
//! # futures::executor::block_on(async {
//! let (run, l0) = (Memory::default(), Memory::default());
//! let frames: Vec<_> = simulate::frames(Product::Img16, 1).take(100).collect();
//! run.insert(&simulate::file_name(Product::Img16, 0), frames.concat());
//!
//! let stream = Stream::probe(&run, &Listing::of(&run.list()).streams[0]).await?;
//! let settings = Settings::new(Level::L0, stream.product);
//! let plan = Plan::from_pff(&run, stream, Default::default(), settings).await?;
//! let targets = vec![Target { plan: &plan, store: &l0 }];
//! let job = Job { input: &run, input_store: None, targets, batch_frames: 64, progress: &|_| {} };
//!
//! let mut total = Tally::default();
//! for (shard, missing) in (0..).zip(plan.missing_columns(|_| false)) {
//!     let task = Task::Write { shard, columns: vec![missing] };
//!     if let Outcome::Counted { tally, .. } = job.run(&task).await? {
//!         total.join(&tally);
//!     }
//! }
//! for task in plan.overview_rounds(0, |_| false).concat() {
//!     job.run(&task).await?;
//! }
//! for (key, document) in plan.metadata(&total) {
//!     l0.put(&key, vec![document]).await?;
//! }
//!
//! let store = Store::open(&l0).await?;
//! let image = store.reader(&l0, "images")?.read(&l0, 99..100).await?;
//! assert!(frames[99].ends_with(&image) && image.len() == 2048);
//! # Ok::<(), pano_core::Error>(())
//! # }).unwrap();
//! ```
#![warn(missing_docs)]

#[cfg(target_endian = "big")]
compile_error!("floats are stored as they lie in memory, which must be little-endian");

mod any_store;
pub mod baseline;
mod error;
#[doc(hidden)]
pub mod events;
#[doc(hidden)]
pub mod export;
#[doc(hidden)]
pub mod housekeeping;
pub mod io;
pub mod limits;
pub mod pff;
pub mod plan;
mod product;
pub mod quality;
#[doc(hidden)]
pub mod recording;
pub mod run_configs;
pub mod simulate;
pub mod store;
pub mod stream;
pub mod text;
pub mod time;
pub mod zarr;
#[doc(hidden)]
pub mod zip;

#[doc(hidden)]
pub use any_store::AnyStore;
pub use error::{Error, Result};
pub use product::Product;
