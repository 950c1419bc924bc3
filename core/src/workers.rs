//! Who does the work: this crate starts no thread.
#![allow(async_fn_in_trait)]

use crate::{Product, Result};

/// A pass over one stream, as a progress bar would name it.
#[derive(Debug, Clone, Copy)]
pub struct Stage {
    /// Such as `reading`.
    pub name: &'static str,
    /// The stream's.
    pub product: Product,
    /// The stream's, if it says.
    pub module: Option<u32>,
    /// The input that the whole pass stands for.
    pub bytes: u64,
}

/// Does the parts of a pass over a source `S`. No result depends on how it shares them out.
pub trait Workers<S> {
    /// Does `work` for each of `parts`, on any thread, and hands the results to `merge` in order.
    /// It stops at the failure of the earliest part.
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &S,
        stage: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&S, Part) -> Result<Done> + Sync,
        merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()>;
}

/// Does all work on the caller's thread, one part after another.
#[derive(Debug, Clone, Copy)]
pub struct OneThread;

impl<S> Workers<S> for OneThread {
    async fn in_order<Part: Send, Done: Send>(
        &self,
        source: &S,
        _: Stage,
        parts: Vec<Part>,
        work: impl AsyncFn(&S, Part) -> Result<Done> + Sync,
        mut merge: impl AsyncFnMut(Done) -> Result<()>,
    ) -> Result<()> {
        for part in parts {
            merge(work(source, part).await?).await?;
        }
        Ok(())
    }
}
