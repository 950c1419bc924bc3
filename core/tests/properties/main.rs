//! Seeded property tests of the core, in memory.
#![allow(clippy::unwrap_used, clippy::panic)]

mod damage;
mod fuzz_checks;
mod hostile;
mod invariance;
mod restoring;
mod with_zarrs;

use std::ops::Range;

use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::stream::{
    FrameReader, Frames, Indexed, Listing, PffReader, Rescan, Stream, until_index_holds,
};
use pano_core::{Product, simulate};

/// A run of one stream with these files.
fn run_of(product: Product, files: impl IntoIterator<Item = Vec<u8>>) -> Memory {
    let run = Memory::default();
    for (seqno, bytes) in files.into_iter().enumerate() {
        run.insert(&simulate::file_name(product, seqno), bytes);
    }
    run
}

struct Probed<'a>(&'a Memory, Stream);

impl Indexed for Probed<'_> {
    fn index(&self) -> Option<&Stream> {
        Some(&self.1)
    }

    async fn scan(&mut self, files: &[usize]) -> pano_core::Result<()> {
        self.1.scan_files(self.0, files).await
    }
}

/// All frames of a run as a host gets them: from the guess, scanning only where it fails.
fn read_all(run: &Memory) -> (Stream, Frames) {
    let stream = block_on(Stream::probe(run, &Listing::new(&run.list()).streams[0])).unwrap();
    let mut frames = Frames::new(stream.product);
    let mut probed = Probed(run, stream);
    let read = async |Probed(run, stream): &mut Probed| {
        PffReader::new(*run, stream).read(0..stream.frames(), &mut frames).await
    };
    block_on(until_index_holds(&mut probed, Rescan::ThatFile, read)).unwrap();
    (probed.1, frames)
}

fn random_bytes(rng: &mut fastrand::Rng, lengths: Range<usize>) -> Vec<u8> {
    (0..rng.usize(lengths)).map(|_| rng.u8(..)).collect()
}
