//! The viewer's files, and putting them beside the stores as a web site.

use pano_core::run_index::INDEX_KEY;

use crate::failure::{Failure, Result};
use crate::storage::Dir;

/// The files of `web/dist` when this was built, by path.
pub static SITE: &[(&str, &[u8])] = include!(concat!(env!("OUT_DIR"), "/site.rs"));
pub const NO_VIEWER: &str = "this pano-native was built without the viewer; install the wheel, \
                             or in the source tree run ./try-it, or web/build and then cargo build --release";
pub const PAGE: &str = "index.html";
/// Its `content` is what the page opens if its link names nothing.
const START_TAG: &str = r#"<meta name="pano-start" content=""#;

pub fn has_viewer() -> bool {
    !SITE.is_empty()
}

/// The files that `out` lacks, with the page last. It fails if they would replace anyone else's.
pub fn files_to_write(out: &Dir) -> Result<Vec<(String, Vec<u8>)>> {
    if !has_viewer() {
        return Err(Failure::Usage(NO_VIEWER.to_owned()));
    }
    let is_ours =
        out.read_all(PAGE)?.is_some_and(|page| String::from_utf8_lossy(&page).contains(START_TAG));
    let mut files = Vec::new();
    for &(key, bytes) in SITE {
        let bytes = if key == PAGE { opening_on(INDEX_KEY, bytes) } else { bytes.to_vec() };
        // An asset's name has its hash.
        let is_there = match key.starts_with("assets/") {
            true => out.size_of(key)? == Some(bytes.len() as u64),
            false => out.read_all(key)?.as_ref() == Some(&bytes),
        };
        if is_there {
            continue;
        }
        if !is_ours && out.size_of(key)?.is_some() {
            return Err(Failure::Usage(format!(
                "{} is not the viewer's, so it is never replaced; move it, or leave out --viewer",
                out.location().join(key)
            )));
        }
        files.push((key.to_owned(), bytes));
    }
    files.sort_by_key(|(key, _)| key == PAGE);
    Ok(files)
}

/// The `page`, made to open on the list of nights at the relative address `index`.
pub fn opening_on(index: &str, page: &[u8]) -> Vec<u8> {
    String::from_utf8_lossy(page).replace(START_TAG, &format!("{START_TAG}{index}")).into_bytes()
}
