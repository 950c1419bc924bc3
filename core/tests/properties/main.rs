//! Seeded property tests of the core, in memory.
#![allow(clippy::unwrap_used, clippy::panic)]

mod damage;
mod fuzz_checks;
mod hostile;
mod invariance;
mod with_zarrs;

use std::ops::Range;

use futures::executor::block_on;
use pano_core::io::Memory;
use pano_core::stream::{FrameReader, Frames, Listing, PffReader, Stream};
use pano_core::{Error, Product, simulate};

/// A run of one stream with these files.
fn run_of(product: Product, files: impl IntoIterator<Item = Vec<u8>>) -> Memory {
    let run = Memory::default();
    for (seqno, bytes) in files.into_iter().enumerate() {
        run.insert(&simulate::file_name(product, seqno), bytes);
    }
    run
}

/// All frames of a run as a host gets them: from the guess, scanning only where it fails.
fn read_all(run: &Memory) -> (Stream, Frames) {
    let mut stream = block_on(Stream::probe(run, &Listing::of(&run.list()).streams[0])).unwrap();
    let mut files = stream.files_that_are(pano_core::pff::Certainty::Doubtful);
    let mut frames = Frames::new(stream.product);
    loop {
        for file in files {
            stream.files[file] = block_on(stream.scan_file(run, file)).unwrap();
        }
        match block_on(PffReader::new(run, &stream).read(0..stream.frames(), &mut frames)) {
            Err(Error::Mismatch { file, .. }) if stream.unscanned_files().contains(&file) => {
                files = vec![file];
            }
            other => return other.map(|()| (stream, frames)).unwrap(),
        }
    }
}

fn random_bytes(rng: &mut fastrand::Rng, lengths: Range<usize>) -> Vec<u8> {
    (0..rng.usize(lengths)).map(|_| rng.u8(..)).collect()
}
