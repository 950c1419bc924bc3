//! A store as one zip, written from start to end. Its files are stored as they are, so that
//! readers can fetch ranges of them.

use std::cell::RefCell;
use std::io::{self, BufWriter, Write};

use pano_core::io::Sink;
use pano_core::{Error, Result};
use rawzip::time::UtcDateTime;
use rawzip::{ErrorKind, ZipArchiveWriter};

use crate::storage::Upload;

/// 1980, the earliest that a zip can hold: the same export gives the same bytes.
const MODIFIED: i64 = 315_532_800;

pub(super) struct ZipSink(RefCell<ZipArchiveWriter<BufWriter<UploadWriter>>>);

struct UploadWriter(Box<dyn Upload>);

impl Write for UploadWriter {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.append(bytes).map(|()| bytes.len()).map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl ZipSink {
    pub(super) fn new(upload: Box<dyn Upload>) -> Self {
        Self(RefCell::new(ZipArchiveWriter::new(BufWriter::new(UploadWriter(upload)))))
    }

    pub(super) fn add(&self, key: &str, parts: &[Vec<u8>]) -> Result<()> {
        let mut zip = self.0.borrow_mut();
        let mut add = || {
            let file = zip.new_file(key).last_modified(UtcDateTime::from_unix(MODIFIED));
            let (mut entry, checks) = file.unix_permissions(0o644).start()?;
            let mut data = checks.wrap(&mut entry);
            parts.iter().try_for_each(|part| data.write_all(part))?;
            let (_, written) = data.finish()?;
            entry.finish(written)
        };
        add().map(drop).map_err(storage_error)
    }

    /// Returns when the zip is durable under its name.
    pub(super) fn finish(self) -> Result<()> {
        let buffered = self.0.into_inner().finish().map_err(storage_error)?;
        let writer =
            buffered.into_inner().map_err(|error| storage_error(error.into_error().into()))?;
        writer.0.finish()
    }
}

impl Sink for ZipSink {
    async fn put(&self, key: &str, parts: Vec<Vec<u8>>) -> Result<()> {
        self.add(key, &parts)
    }
}

/// The storage's own error, which has passed through the zip writer.
fn storage_error(error: rawzip::Error) -> Error {
    let ours = match error.kind() {
        ErrorKind::IO(error) => error.get_ref().and_then(|cause| cause.downcast_ref::<Error>()),
        _ => None,
    };
    let of_rawzip = || Error::Io { location: "the new zip".to_owned(), reason: error.to_string() };
    ours.cloned().unwrap_or_else(of_rawzip)
}
