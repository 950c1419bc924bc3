//! Changing a finished store without rewriting a frame.

use pano_core::plan::Plan;
use pano_core::quality::Assessment;
use pano_core::{Result, recipe};
use pollster::block_on;
use serde_json::{Map, Value};

use crate::lifecycle::{Existing, StoreWriter};
use crate::terminal::Console;

/// Gives it these `run_configs`, and any assessment that `assess` returns.
/// If it has its recipes only in spare bytes, they become values too.
pub(super) fn amend(
    existing: &Existing<Plan>,
    run_configs: &Map<String, Value>,
    assess: impl FnOnce() -> Result<Option<Assessment>>,
    console: &Console,
) -> Result<()> {
    let Some(store) = existing.stream() else { return Ok(()) };
    // First, so that no frame is read for a store that cannot be written.
    let writer = StoreWriter::take(existing, console)?;
    let assessment = assess()?;
    let added = block_on(recipe::add_values(&writer.dir, store))?;
    writer.dir.write_last_after_the_rest(block_on(store.amended(
        &writer.dir,
        run_configs,
        &added,
        assessment.as_ref(),
    ))?)?;
    writer.release()
}
