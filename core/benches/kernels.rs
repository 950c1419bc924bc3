//! The hot kernels in one process, in bytes of PFF per second: `cargo bench -p pano-core`.
#![allow(clippy::unwrap_used)]

use divan::counter::BytesCount;
use divan::{Bencher, black_box};
use futures::executor::block_on;
use pano_core::baseline::{Baseline, BaselineSettings, Calibration, Sample};
use pano_core::io::Memory;
use pano_core::store::{Level, Schema, Settings};
use pano_core::stream::{FrameReader, Frames, Listing, PffReader, Stream};
use pano_core::zarr::{Array, ArrayReader, ArraySpec, Encoder, ShardWriter};
use pano_core::{Product, pff, simulate};
use zarrs::array::{ArrayBytes, CodecOptions};
use zarrs::storage::store::MemoryStore;

const FRAMES: u64 = 4096;
const PRODUCTS: [Product; 2] = [Product::Img16, Product::Ph256];
const STORES: [(Product, Level); 4] = [
    (Product::Img16, Level::L0),
    (Product::Img16, Level::L1),
    (Product::Ph256, Level::L0),
    (Product::Ph256, Level::L1),
];

fn main() {
    divan::main();
}

struct Input {
    run: Memory,
    stream: Stream,
    frames: Frames,
}

impl Input {
    fn new(product: Product) -> Self {
        let (run, mut frames) = (Memory::default(), Frames::new(product));
        let bytes = simulate::frames(product, 1).take(FRAMES as usize).flatten().collect();
        run.insert(&simulate::file_name(product, 0), bytes);
        let stream = block_on(Stream::probe(&run, &Listing::new(&run.list()).streams[0])).unwrap();
        block_on(PffReader::new(&run, &stream).read(0..FRAMES, &mut frames)).unwrap();
        Self { run, stream, frames }
    }

    fn measure<T>(&self, bencher: Bencher, kernel: impl FnMut() -> T) {
        bencher.counter(BytesCount::new(self.stream.bytes())).bench_local(kernel);
    }

    fn sample(&self) -> Sample {
        let (product, mut reader) = (self.stream.product, PffReader::new(&self.run, &self.stream));
        block_on(Sample::read(
            &mut reader,
            product,
            &BaselineSettings::new(product),
            0..FRAMES,
            128,
            None,
        ))
        .unwrap()
    }

    fn calibration(&self) -> Calibration {
        let (product, settings) = (self.stream.product, BaselineSettings::new(self.stream.product));
        Calibration::new(
            product,
            settings,
            &Baseline::from_sample(&self.sample(), product, &settings),
        )
    }

    /// The `images` array with default settings, and its bytes.
    fn images(&self, level: Level) -> (ArraySpec, Vec<u8>) {
        let product = self.stream.product;
        let schema = Schema { product, frames: FRAMES, settings: Settings::new(level, product) };
        let mut values = Vec::new();
        self.calibration().apply(&self.frames, &mut values);
        let bytes =
            if level == Level::L0 { &self.frames.pixels } else { bytemuck::cast_slice(&values) };
        (schema.columns().remove(0).1, bytes.to_vec())
    }
}

fn encode(spec: &ArraySpec, bytes: &[u8], encoder: &mut Encoder) -> Memory {
    let store = Memory::default();
    let mut writer = ShardWriter::new(spec, 0, &store);
    writer.push(encoder, bytes).unwrap();
    block_on(writer.finish(encoder)).unwrap();
    store
}

#[divan::bench(args = PRODUCTS)]
fn parse_headers(bencher: Bencher, product: Product) {
    let input = Input::new(product);
    let bytes = input.run.0.take().into_values().next().unwrap();
    let frames = bytes.chunks(bytes.len() / FRAMES as usize);
    input.measure(bencher, || {
        frames.clone().for_each(|frame| _ = black_box(pff::parse_header(product, frame)))
    });
}

#[divan::bench(args = PRODUCTS)]
fn sample(bencher: Bencher, product: Product) {
    let input = Input::new(product);
    input.measure(bencher, || input.sample());
}

#[divan::bench(args = PRODUCTS)]
fn subtract(bencher: Bencher, product: Product) {
    let input = Input::new(product);
    let (calibration, mut values) = (input.calibration(), Vec::new());
    input.measure(bencher, || calibration.apply(&input.frames, &mut values));
}

#[divan::bench(args = STORES)]
fn compress(bencher: Bencher, (product, level): (Product, Level)) {
    let input = Input::new(product);
    let ((spec, bytes), mut encoder) = (input.images(level), Encoder::default());
    input.measure(bencher, || encode(&spec, &bytes, &mut encoder));
}

/// The same shard, with the same Blosc, through zarrs' writer held to one thread.
#[divan::bench(args = STORES)]
fn compress_with_zarrs(bencher: Bencher, (product, level): (Product, Level)) {
    let input = Input::new(product);
    let (mut spec, bytes) = input.images(level);
    spec.shard_rows = FRAMES;
    // This also registers our Blosc with zarrs.
    Array::parse(&spec.path, &spec.metadata(), true).unwrap();
    let metadata = serde_json::from_value(spec.metadata()).unwrap();
    let array = zarrs::array::Array::new_with_metadata(MemoryStore::new().into(), "/a", metadata);
    let array = array.unwrap();
    let options = CodecOptions::default().with_concurrent_target(1);
    input.measure(bencher, || {
        array.store_chunk_opt(&[0, 0, 0], ArrayBytes::from(&bytes[..]), &options).unwrap();
    });
}

#[divan::bench(args = STORES)]
fn decompress(bencher: Bencher, (product, level): (Product, Level)) {
    let input = Input::new(product);
    let (spec, bytes) = input.images(level);
    let store = encode(&spec, &bytes, &mut Encoder::default());
    let array = Array::parse(&spec.path, &spec.metadata(), true).unwrap();
    // One row of each chunk, which decodes all of it.
    input.measure(bencher, || {
        let mut reader = ArrayReader::new(array.clone());
        block_on(reader.append(&store, 0..FRAMES, spec.chunk_rows, &mut Vec::new())).unwrap();
    });
}
