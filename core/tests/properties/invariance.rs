//! Results depend on the frames alone, and medians are those of a sort.

use std::cell::RefCell;
use std::collections::BTreeMap;

use futures::executor::block_on;
use pano_core::baseline::{Baseline, BaselineSettings, Method, Sample, widen};
use pano_core::io::Memory;
use pano_core::plan::Plan;
use pano_core::store::{Level, Schema, Settings, Store, publish};
use pano_core::stream::{Listing, PffReader};
use pano_core::zarr::Codec;
use pano_core::{Input, Job, OneThread, Output, Pass, Product, Result, Workers, simulate};

use crate::{read_all, run_of};

/// Runs the tasks of each pass in a random order and in random batches, as workers might.
struct Shuffled(RefCell<fastrand::Rng>);

impl Workers<Memory> for Shuffled {
    async fn run<P: Pass<Memory>>(
        &self,
        mut job: Job<'_, Memory>,
        pass: &P,
        tasks: impl ExactSizeIterator<Item = P::Task>,
        mut merge: impl AsyncFnMut(P::Done) -> Result<()>,
    ) -> Result<()> {
        let (mut tasks, mut results) = (Vec::from_iter(tasks.enumerate()), BTreeMap::new());
        self.0.borrow_mut().shuffle(&mut tasks);
        job.batch_frames = self.0.borrow_mut().u64(1..200);
        for (number, task) in tasks {
            results.insert(number, pass.run(&job, task).await?);
        }
        for done in P::condense(results.into_values().collect()) {
            merge(done).await?;
        }
        Ok(())
    }
}

pub fn convert(rng: &mut fastrand::Rng, run: &Memory, settings: Settings) -> Memory {
    let (input, store) = (Input::Pff(read_all(run).0), Memory::default());
    let output = Output::new(block_on(Plan::new(run, &input, settings)).unwrap(), &store);
    let workers = Shuffled(RefCell::new(rng.fork()));
    let mut done = block_on(pano_core::convert(run, &input, vec![output], &workers)).unwrap();
    block_on(publish(done.remove(0).metadata, &store)).unwrap();
    store
}

/// Every array's decoded bytes, and the quality.
fn values(memory: &Memory) -> (BTreeMap<String, Vec<u8>>, impl PartialEq + use<>) {
    let store = block_on(Store::open(memory)).unwrap();
    let read = |array: &pano_core::zarr::Array| {
        block_on(store.reader(memory, &array.path).unwrap().read(memory, 0..array.rows())).unwrap()
    };
    // Recipes follow the files, and have a test of their own.
    let arrays = store
        .arrays
        .values()
        .filter(|array| !array.path.starts_with("pff/"))
        .map(|array| (array.path.clone(), read(array)));
    (arrays.collect(), store.attributes.unwrap().quality)
}

#[test]
fn values_do_not_depend_on_chunks_codecs_task_order_or_file_boundaries() {
    for (seed, product) in (0..8).zip(Product::ALL.into_iter().cycle()) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut frames: Vec<_> =
            simulate::frames(product, seed).take(rng.usize(500..1400)).collect();
        // Some backward steps, which must be counted across any boundary.
        (0..40).for_each(|_| frames.swap(rng.usize(0..500), rng.usize(0..500)));
        for level in [Level::L0, Level::L1] {
            let usual = Settings::new(level, product);
            let mut expected =
                values(&convert(&mut rng, &run_of(product, [frames.concat()]), usual));
            let run = run_of(product, frames.chunks(rng.usize(30..700)).map(<[_]>::concat));
            let (codec, time_chunk) =
                (*rng.choice(&Codec::ALL).unwrap(), Schema::round_time_chunk(rng.u64(1..1100)));
            let settings = Settings { codec, level: 1, time_chunk, ..usual };
            let store = convert(&mut rng, &run, settings);
            if !time_chunk.is_multiple_of(1024) {
                expected.0.retain(|path, _| !path.starts_with("timelapse/"));
            }
            assert!(values(&store) == expected, "seed {seed}, {settings:?}");
            assert!(convert(&mut rng, &run, settings) == store, "seed {seed}: other bytes");
        }
    }
}

#[test]
fn a_guessed_index_gives_the_values_of_a_true_one_though_a_file_is_damaged() {
    for (seed, product) in (0..).zip(Product::ALL) {
        let mut rng = fastrand::Rng::with_seed(seed);
        // Long enough for the index to start as a guess.
        let mut bytes = simulate::frames(product, seed).flatten().take(6 << 20).collect::<Vec<_>>();
        bytes[4 << 20..][..5000].fill(0);
        let (run, stores) = (run_of(product, [bytes]), [Memory::default(), Memory::default()]);
        let settings = [Level::L0, Level::L1]
            .map(|level| Settings { time_chunk: 1024, ..Settings::new(level, product) });
        let input = block_on(Input::open_pff(&run, &Listing::new(&run.list()).streams[0])).unwrap();
        let output = |at: usize| {
            Output::new(block_on(Plan::new(&run, &input, settings[at])).unwrap(), &stores[at])
        };
        let converted =
            block_on(pano_core::convert(&run, &input, vec![output(0), output(1)], &OneThread));
        for (at, converted) in converted.unwrap().into_iter().enumerate() {
            assert!(converted.attributes.origin.total_frames < input.frames());
            block_on(publish(converted.metadata, &stores[at])).unwrap();
            assert!(
                values(&stores[at]) == values(&convert(&mut rng, &run, settings[at])),
                "{product}"
            );
        }
    }
}

#[test]
fn medians_of_merged_histograms_equal_a_sorts_over_each_types_full_range() {
    for (seed, product) in
        (0..12).zip([Product::Img8, Product::Img16, Product::Ph1024].into_iter().cycle())
    {
        let mut rng = fastrand::Rng::with_seed(seed);
        let count = rng.usize(1..300);
        let header = simulate::frames(product, 0).next().unwrap()[..492].to_vec();
        let mut byte = |at: usize| {
            if at < 64 { *rng.choice(&[0, 0x7f, 0x80, 0xff]).unwrap() } else { rng.u8(..) }
        };
        let images: Vec<Vec<u8>> =
            (0..count).map(|_| (0..product.image_bytes()).map(&mut byte).collect()).collect();
        let run = run_of(
            product,
            [images.iter().flat_map(|image| [&header[..], image].concat()).collect()],
        );
        let mut settings = BaselineSettings::new(product);
        if let Method::Movie { img_frame_step, .. } = &mut settings.method {
            *img_frame_step = 1;
        }
        let (stream, cut, mut sample) =
            (read_all(&run).0, rng.u64(0..count as u64), Sample::default());
        for part in [cut..count as u64, 0..cut] {
            sample.merge(
                block_on(Sample::read(
                    &mut PffReader::new(&run, &stream),
                    product,
                    &settings,
                    part,
                    7,
                    None,
                ))
                .unwrap(),
            );
        }
        let mut pixels = vec![0_i32; count * 1024];
        widen(product, &images.concat(), &mut pixels);
        for (pixel, median) in
            Baseline::from_sample(&sample, product, &settings).median.into_iter().enumerate()
        {
            let mut sorted: Vec<_> = pixels.iter().skip(pixel).step_by(1024).collect();
            sorted.sort();
            assert_eq!(
                median,
                Some(f64::from(sorted[(count - 1) / 2] + sorted[count / 2]) / 2.0),
                "seed {seed}"
            );
        }
    }
}

#[test]
fn a_count_past_sixteen_bits_does_not_wrap() {
    let frame = simulate::frames(Product::Ph256, 0).next().unwrap();
    let run = run_of(Product::Ph256, [frame.repeat(70_000)]);
    let (stream, settings) = (read_all(&run).0, BaselineSettings::new(Product::Ph256));
    let mut reader = PffReader::new(&run, &stream);
    let sample =
        block_on(Sample::read(&mut reader, Product::Ph256, &settings, 0..70_000, 512, None));
    assert!(
        Baseline::from_sample(&sample.unwrap(), Product::Ph256, &settings)
            .sample_frames
            .contains(&70_000)
    );
}
