//! What must hold for any bytes at all. The targets in `tests/fuzz` run these too.
#![allow(clippy::unwrap_used)]

use futures::executor::block_on;
use pano_core::housekeeping::{self, HousekeepingSummary};
use pano_core::io::Memory;
use pano_core::pff::{self, FileKind};
use pano_core::plan::Plan;
use pano_core::quality::{Damage, Health};
use pano_core::recipe::{Rebuilder, Restorable};
use pano_core::store::{Level, RunName, Settings, Store, StoreName, StoreReader, publish};
use pano_core::stream::{FrameReader, Frames, Listing, PffReader, Stream};
use pano_core::{AnyStore, Input, OneThread, Output, Product, run_configs, simulate};

/// Every frame that a scan finds can be read. The first byte picks the product.
pub fn frames(data: &[u8]) {
    let Some((first, bytes)) = data.split_first() else { return };
    let (product, run) = (Product::ALL[usize::from(first % 4)], Memory::default());
    run.insert("file", bytes.to_vec());
    let size = bytes.len() as u64;
    let scanned = block_on(pff::scan(&run, product, "file", size)).unwrap();
    if let Ok(probed) = block_on(pff::probe(&run, product, "file", size)) {
        assert_eq!(probed, scanned);
    }
    let stream = Stream { product, module: 1, files: vec![scanned] };
    let (mut batch, mut health) = (Frames::new(product), Health::default());
    block_on(PffReader::new(&run, &stream).read(0..stream.frames(), &mut batch)).unwrap();
    assert!(Damage::from_stream(&stream).skipped_bytes + batch.pixels.len() as u64 <= size);
    health.add(&batch);
    health.finish(product);
    block_on(Input::Pff(stream).assess(&run, &health)).unwrap();
    run.insert("obs_config.json", bytes.to_vec());
    block_on(run_configs::read(&run, &run.list())).unwrap();
}

/// Any bytes give a store of housekeeping, with nothing outside its own keys.
pub fn housekeeping(data: &[u8]) {
    let (run, store) = (Memory::default(), Memory::default());
    run.insert("hk.pff", data.to_vec());
    block_on(pff::read_housekeeping(&run, "hk.pff", data.len() as u64)).unwrap();
    let summary = block_on(HousekeepingSummary::read(&run, &run.list())).unwrap();
    for (key, document) in
        block_on(housekeeping::store::write(&run, &run.list(), &summary, &store)).unwrap()
    {
        store.insert(&key, document);
    }
    assert!(
        store
            .list()
            .iter()
            .all(|(key, _)| housekeeping::store::is_our_key(key) && !key.contains(".."))
    );
    assert!(matches!(block_on(AnyStore::open(&store)), Ok(AnyStore::Housekeeping(_))));
}

/// Grouping keeps every data file exactly once. Each line is a name.
pub fn names(data: &[u8]) {
    let text = String::from_utf8_lossy(data);
    let mut files: Vec<_> = text.lines().map(|name| (name.to_owned(), 1)).collect();
    files.push((simulate::file_name(Product::Img16, 0), 1));
    let data_files =
        files.iter().filter(|file| matches!(FileKind::from_name(&file.0), FileKind::Data(_)));
    let grouped: usize = Listing::new(&files).streams.iter().map(|stream| stream.files.len()).sum();
    assert_eq!(grouped, data_files.count());
    for (name, _) in &files {
        assert!(
            RunName::from_store_name(name).is_none_or(|run| run.owns(StoreName::unzipped(name)))
        );
    }
}

/// Whatever opens gives rows of the right size, or an error.
/// The data is keys and objects in turn, with [`SEPARATOR`] between them.
pub fn store(data: &[u8]) {
    let memory = Memory::default();
    let ends = memchr::memmem::find_iter(data, SEPARATOR).chain([data.len()]);
    let parts = ends
        .scan(0, |start, end| Some(&data[std::mem::replace(start, end + SEPARATOR.len())..end]));
    for [key, object] in parts.collect::<Vec<_>>().as_chunks().0 {
        memory.insert(&String::from_utf8_lossy(key), object.to_vec());
    }
    let Ok(store) = block_on(Store::open(&memory)) else { return };
    // Large chunks are within the limits, and only slow.
    if store.arrays.values().any(|array| array.chunk_rows * array.row_bytes() as u64 > 8 << 20) {
        return;
    }
    for array in store.arrays.values().filter(|array| array.rows() > 0) {
        let mut reader = store.reader(&memory, &array.path).unwrap();
        for row in [0, array.rows() - 1] {
            let bytes = block_on(reader.read(&memory, row..row + 1));
            assert!(bytes.ok().is_none_or(|bytes| bytes.len() == array.row_bytes()));
        }
    }
    let (mut reader, mut batch) = (StoreReader::new(&memory, &store), Frames::new(store.product));
    if block_on(reader.read(0..store.frames.min(3), &mut batch)).is_ok() {
        assert_eq!(batch.times.len() as u64, store.frames.min(3));
    }
}

/// Whatever a store's recipe says, its file comes back right or not at all. The data is the steps
/// of that recipe, so that no checksum stands between it and the parser.
pub fn recipe(steps: &[u8]) {
    let (file, store) = ODD_STORE.with(Clone::clone);
    let mut object = store.0.borrow()[RECIPE_KEY][..RECIPE_HEAD].to_vec();
    let block = zstd::bulk::compress(steps, 1).unwrap();
    let length = (4 + block.len() as u64).to_le_bytes();
    object[20..28].copy_from_slice(&length);
    object[28..].copy_from_slice(&crc32c::crc32c(&length).to_le_bytes());
    object.extend((block.len() as u32).to_le_bytes());
    store.insert(RECIPE_KEY, [object, block].concat());
    let given_back = restored_by(&store, true);
    assert!(given_back.as_ref().ok().is_none_or(|files| *files == [file]));
    assert!(given_back.is_ok() || steps != sound_recipe());
}

const RECIPE_KEY: &str = "pff/recipes/c/0";
const RECIPE_HEAD: usize = 32;

thread_local! {
    /// A file that needs every kind of step, and its L0.
    static ODD_STORE: (Vec<u8>, Memory) = {
        let mut frames: Vec<_> = simulate::frames(Product::Ph256, 0).take(5).collect();
        frames[1].insert(1, b' ');
        frames[3].truncate(50);
        let run = Memory::default();
        run.insert(&simulate::file_name(Product::Ph256, 0), frames.concat());
        let settings = Settings { time_chunk: 8, ..Settings::new(Level::L0, Product::Ph256) };
        let input = block_on(Input::open_pff(&run, &Listing::new(&run.list()).streams[0])).unwrap();
        (frames.concat(), converted(&run, &input, settings))
    };
}

pub fn sound_recipe() -> Vec<u8> {
    let object = ODD_STORE.with(|(_, store)| store.0.borrow()[RECIPE_KEY].clone());
    zstd::bulk::decompress(&object[RECIPE_HEAD + 4..], 1 << 20).unwrap()
}

pub fn converted(source: &Memory, input: &Input, settings: Settings) -> Memory {
    let store = Memory::default();
    let output = Output::new(block_on(Plan::new(source, input, settings)).unwrap(), &store);
    let mut done = block_on(pano_core::convert(source, input, vec![output], &OneThread)).unwrap();
    block_on(publish(done.remove(0).metadata, &store)).unwrap();
    store
}

/// Each of the files that a store gives back.
pub fn restored(source: &Memory) -> pano_core::Result<Vec<Vec<u8>>> {
    restored_by(source, false)
}

pub fn restored_by(source: &Memory, spare_recipes: bool) -> pano_core::Result<Vec<Vec<u8>>> {
    let store = block_on(Store::open(source))?;
    let restorable = Restorable::new(source, &store)?;
    let restorable = if spare_recipes { restorable.by_spare_recipes() } else { restorable };
    let mut rebuilder = Rebuilder::new(&restorable)?;
    let rebuilt = |number| {
        let mut file = Vec::new();
        let append = |bytes: &[u8]| {
            file.extend_from_slice(bytes);
            Ok(())
        };
        // Whatever fails that must not trip this up either.
        block_on(restorable.salvage(number, |_| Ok(())))?;
        block_on(rebuilder.rebuild(number, 100, &OneThread, append)).map(|()| file)
    };
    (0..restorable.files.len()).map(rebuilt).collect()
}

pub const SEPARATOR: &[u8] = b"<next>";
