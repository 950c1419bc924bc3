//! Reading the files of a zip in place, by ranges.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use flate2::CrcReader;
use flate2::bufread::DeflateDecoder;
use rawzip::{CompressionMethod, ReaderAt, ZipLocator};

use crate::io::Source;
use crate::zarr::METADATA_KEY;
use crate::{Error, Result};

/// The first read, from the end. It holds the list of a zip of a thousand files.
const TAIL_BYTES: u64 = 128 << 10;
/// A night's list has about 10 MB.
const MOST_LIST_BYTES: u64 = 256 << 20;
/// A compressed file can only be unpacked whole. Our objects have about 50 MB.
const MOST_INFLATED_BYTES: u64 = 256 << 20;
/// The fixed part of the header before each file.
const HEADER_BYTES: u64 = 30;
const REPACK: &str = "unpack it, or pack it again with `zip -0 -r`";

pub fn is_zip_name(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| end.eq_ignore_ascii_case("zip"))
}

/// A zip's files. If it holds one store, that is its root, whatever folders it was packed in.
pub struct Archive {
    /// Its own name in the source.
    key: String,
    /// The folder in which its one store was packed, with its slash; or else empty.
    root: String,
    entries: BTreeMap<String, Entry>,
}

struct Entry {
    size: u64,
    packed_size: u64,
    method: CompressionMethod,
    is_encrypted: bool,
    crc: u32,
    header_offset: u64,
    /// Known once its header has been read.
    data_offset: OnceLock<u64>,
}

/// The large compressed file that one reader has unpacked last, with its place in the zip.
#[derive(Default)]
pub struct Inflated(Mutex<Option<(String, Arc<Vec<u8>>)>>);

impl Archive {
    /// Reads the list of the zip `key`, which has `size` bytes.
    pub async fn open(source: &impl Source, key: &str, size: u64) -> Result<Self> {
        let mut tail = Tail { start: size, bytes: Vec::new(), missed: Cell::new(None) };
        let mut wanted = size.saturating_sub(TAIL_BYTES);
        loop {
            let mut bytes = Vec::new();
            source.read(key, wanted..size, &mut bytes).await?;
            (tail.start, tail.bytes) = (wanted, bytes);
            let listed = tail.list(size);
            match (tail.missed.take(), listed) {
                (Some(offset), _) if size - offset <= MOST_LIST_BYTES => wanted = offset,
                (_, Ok(entries)) => return Ok(Self::rooted_at_store(key, entries)),
                (_, Err(error)) => {
                    let reason = format!(
                        "it is not a whole zip ({error}); copy it again, or join its parts"
                    );
                    return Err(Error::Unsupported { location: source.locate(key), reason });
                }
            }
        }
    }

    fn rooted_at_store(key: &str, entries: BTreeMap<String, Entry>) -> Self {
        let root = match store_folders(&entries)[..] {
            [folder] => folder.to_owned(),
            _ => String::new(),
        };
        let within = |(path, entry): (String, _)| Some((path.strip_prefix(&root)?.into(), entry));
        let entries = entries.into_iter().filter_map(within).collect();
        Self { key: key.to_owned(), root, entries }
    }

    /// The folder of the zip from which its files are named.
    pub fn root(&self) -> &str {
        self.root.trim_end_matches('/')
    }

    /// Each file's path and size.
    pub fn files(&self) -> impl Iterator<Item = (&str, u64)> {
        self.entries.iter().map(|(name, entry)| (name.as_str(), entry.size))
    }

    pub fn size(&self, name: &str) -> Option<u64> {
        self.entries.get(name).map(|entry| entry.size)
    }

    /// The folders that are stores; the empty path if the zip is one.
    pub fn stores(&self) -> Vec<&str> {
        store_folders(&self.entries)
            .into_iter()
            .map(|folder| folder.trim_end_matches('/'))
            .collect()
    }

    /// As [`Source::will_read`].
    pub fn will_read(&self, source: &impl Source, name: &str, range: Range<u64>) {
        let Some(entry) = self.entries.get(name) else { return };
        match entry.data_offset.get() {
            None => source.will_read(&self.key, entry.header()),
            Some(&start) if entry.method == CompressionMethod::STORE => {
                source.will_read(&self.key, entry.within(start, range));
            }
            Some(_) => {}
        }
    }

    /// As [`Source::read`], of the file `name`.
    pub async fn read(
        &self,
        source: &impl Source,
        inflated: &Inflated,
        name: &str,
        range: Range<u64>,
        into: &mut Vec<u8>,
    ) -> Result<()> {
        let location = || format!("{}/{name}", source.locate(&self.key));
        let entry =
            self.entries.get(name).ok_or_else(|| Error::Missing { location: location() })?;
        if let Some(reason) = entry.why_not_in_place() {
            let reason = format!("{reason}; {REPACK}");
            return Err(Error::Unsupported { location: location(), reason });
        }
        let damaged =
            |reason: &str| Error::Damaged { location: location(), reason: reason.to_owned() };
        let start = self.data_offset(source, entry).await?;
        let start = start.ok_or_else(|| damaged("it is not where the zip's list says"))?;
        if entry.method == CompressionMethod::STORE {
            let range = entry.within(start, range);
            source.read(&self.key, range.clone(), into).await?;
            let is_whole = into.len() as u64 == range.end - range.start;
            return if is_whole { Ok(()) } else { Err(damaged("the zip is cut short")) };
        }
        let whole = match inflated.get(&location()) {
            Some(whole) => whole,
            None => {
                source
                    .read(&self.key, start..start.saturating_add(entry.packed_size), into)
                    .await?;
                let whole = entry.inflate(into).ok_or_else(|| damaged("it cannot be unpacked"))?;
                inflated.keep(location(), whole)
            }
        };
        let range = entry.within(0, range);
        whole[range.start as usize..range.end as usize].clone_into(into);
        Ok(())
    }

    async fn data_offset(&self, source: &impl Source, entry: &Entry) -> Result<Option<u64>> {
        if let Some(&offset) = entry.data_offset.get() {
            return Ok(Some(offset));
        }
        let mut header = Vec::new();
        source.read(&self.key, entry.header(), &mut header).await?;
        if header.len() as u64 != HEADER_BYTES || !header.starts_with(b"PK\x03\x04") {
            return Ok(None);
        }
        // It ends with the lengths of the name and of the extra fields that follow it.
        let lengths = header[26..].as_chunks().0.iter().map(|&two| u16::from_le_bytes(two));
        let offset = entry.header().end + lengths.map(u64::from).sum::<u64>();
        Ok(Some(*entry.data_offset.get_or_init(|| offset)))
    }
}

impl Entry {
    fn header(&self) -> Range<u64> {
        self.header_offset..self.header_offset.saturating_add(HEADER_BYTES)
    }

    /// The part of `range` that the file has, counted from `start`.
    fn within(&self, start: u64, range: Range<u64>) -> Range<u64> {
        let place = |offset: u64| start.saturating_add(offset.min(self.size));
        place(range.start.min(range.end))..place(range.end)
    }

    fn why_not_in_place(&self) -> Option<String> {
        match self.method {
            _ if self.is_encrypted => Some("it is encrypted".to_owned()),
            CompressionMethod::STORE => None,
            CompressionMethod::DEFLATE
                if self.size.max(self.packed_size) <= MOST_INFLATED_BYTES =>
            {
                None
            }
            method => Some(format!(
                "it is compressed with {}, which cannot be read in place",
                method.name().unwrap_or("an unknown method").to_ascii_lowercase()
            )),
        }
    }

    fn inflate(&self, packed: &[u8]) -> Option<Vec<u8>> {
        let mut reader = CrcReader::new(DeflateDecoder::new(packed).take(self.size));
        let mut whole = Vec::new();
        reader.read_to_end(&mut whole).ok()?;
        (whole.len() as u64 == self.size && reader.crc().sum() == self.crc).then_some(whole)
    }
}

impl Inflated {
    fn get(&self, location: &str) -> Option<Arc<Vec<u8>>> {
        let held = self.0.lock().ok()?;
        held.as_ref().filter(|(held, _)| held == location).map(|(_, whole)| whole.clone())
    }

    fn keep(&self, location: String, whole: Vec<u8>) -> Arc<Vec<u8>> {
        let whole = Arc::new(whole);
        // Small series are read between the chunks of one large object.
        if let Some(mut held) = self.0.lock().ok().filter(|_| whole.len() > 1 << 20) {
            *held = Some((location, whole.clone()));
        }
        whole
    }
}

/// The end of a zip. rawzip cannot wait for more of it, so it is told which byte was missed.
struct Tail {
    start: u64,
    bytes: Vec<u8>,
    missed: Cell<Option<u64>>,
}

impl ReaderAt for Tail {
    fn read_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<usize> {
        if offset >= self.start {
            return self.bytes.read_at(buffer, offset - self.start);
        }
        self.missed.set(Some(self.missed.get().map_or(offset, |other| other.min(offset))));
        Err(io::Error::other("its list of files is too long"))
    }
}

impl Tail {
    fn list(&self, size: u64) -> Result<BTreeMap<String, Entry>, rawzip::Error> {
        let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
        let locator = ZipLocator::new().max_search_space(TAIL_BYTES);
        let archive =
            locator.locate_in_reader(self, &mut buffer, size).map_err(|(_, error)| error)?;
        let (mut records, mut entries) = (archive.entries(&mut buffer), BTreeMap::new());
        while let Some(record) = records.next_entry()? {
            let path = String::from_utf8_lossy(record.file_path().as_ref()).replace('\\', "/");
            let path = path.trim_start_matches("./").trim_start_matches('/');
            if path.is_empty() || path.ends_with('/') || path.starts_with("__MACOSX/") {
                continue;
            }
            let entry = Entry {
                size: record.uncompressed_size_hint(),
                packed_size: record.compressed_size_hint(),
                method: record.compression_method(),
                is_encrypted: record.flags().is_encrypted(),
                crc: record.crc32(),
                header_offset: record.local_header_offset(),
                data_offset: OnceLock::new(),
            };
            // zarr-python writes a changed file again, and the last one counts.
            entries.insert(path.to_owned(), entry);
        }
        Ok(entries)
    }
}

/// The outermost folders that have a `zarr.json`, each with its slash.
fn store_folders(entries: &BTreeMap<String, Entry>) -> Vec<&str> {
    let folders = entries.keys().filter_map(|path| path.strip_suffix(METADATA_KEY));
    let mut folders: Vec<_> =
        folders.filter(|folder| folder.is_empty() || folder.ends_with('/')).collect();
    folders.sort();
    folders.dedup_by(|inner, outer| inner.starts_with(*outer));
    folders
}
