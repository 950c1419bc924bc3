//! Being a worker: carrying out the orders of `plan`, or of a command that runs on Dask.

use pano_core::events::store::Measuring;
use pano_core::events::{CountingPedestals, ListingTriggers};
use pano_core::plan::{Sampling, Writing};
use pano_core::transients::{Hashing, MovieSearch};
use pano_core::{Error, Pass, Scanning, Surveying, Verifying};
use tokio::runtime::Handle;

use super::restore::Restoring;
use crate::failure::{Failure, Result};
use crate::pipeline::WorkerOrder;
use crate::storage::Dir;

type CarryOut = fn(WorkerOrder, &Handle) -> pano_core::Result<()>;

/// Every pass that a worker can be sent.
const PASSES: &[(&str, CarryOut)] = &[
    pass::<Scanning>(),
    pass::<Surveying>(),
    pass::<Sampling>(),
    pass::<Writing>(),
    pass::<Verifying>(),
    pass::<ListingTriggers>(),
    pass::<CountingPedestals>(),
    pass::<Measuring>(),
    pass::<Restoring>(),
    pass::<MovieSearch>(),
    pass::<Hashing>(),
];

const fn pass<P: Pass<Dir>>() -> (&'static str, CarryOut) {
    (P::NAME, WorkerOrder::carry_out::<P>)
}

/// Carries out the order in `line`, which `place` names in messages.
pub fn run_order(runtime: &Handle, line: &str, place: &str) -> Result<()> {
    let order = WorkerOrder::parse(line, place)?;
    let Some(name) = &order.name else { return Ok(order.check_sight(runtime)?) };
    let Some((_, carry_out)) = PASSES.iter().find(|(known, _)| known == name) else {
        return Err(Failure::Usage(format!("{place}: there is no pass {name}")));
    };
    carry_out(order, runtime).map_err(|error| match error {
        Error::Mismatch { location, offset, .. } => Failure::Failed(format!(
            "{location} is irregular at byte {offset}; convert will index it again and do the rest"
        )),
        other => other.into(),
    })
}
