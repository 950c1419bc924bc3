//! S3's listings. object_store refuses a whole page for one odd key, takes any web page for an
//! empty one, and does not notice one that is cut off.

use std::time::SystemTime;

use aws_smithy_types::date_time::{DateTime, Format};
use object_store::path::Path;
use serde::Deserialize;

use super::fault::{Fault, Kind};
use super::{Object, Objects};

/// One page or several, by whole keys.
#[derive(Default)]
pub(super) struct BucketListing {
    pub(super) objects: Objects,
    /// Each with its slash.
    pub(super) folders: Vec<String>,
    /// Asks for the next page; `None` after the last.
    pub(super) token: Option<String>,
}

#[derive(Deserialize)]
enum Document {
    ListBucketResult(Page),
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "PascalCase")]
struct Page {
    contents: Vec<Listed>,
    common_prefixes: Vec<Folder>,
    is_truncated: bool,
    next_continuation_token: Option<String>,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Listed {
    key: String,
    size: u64,
    last_modified: String,
}

#[derive(Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Folder {
    prefix: String,
}

impl BucketListing {
    /// The page that was asked for with `asked_token`.
    pub(super) fn page(xml: &[u8], asked_token: Option<&str>) -> Result<Self, Fault> {
        let garbled = || Fault::new(Kind::Garbled, "something other than a listing of S3");
        let Document::ListBucketResult(page) =
            quick_xml::de::from_reader(xml).map_err(|_| garbled())?;
        let token = page.next_continuation_token.filter(|token| !token.is_empty());
        if (page.is_truncated && token.is_none())
            || (token.is_some() && token.as_deref() == asked_token)
        {
            let what = "a part of a listing and no way to the rest, as if it had no ListObjectsV2";
            return Err(Fault::new(Kind::Garbled, what));
        }
        let mut objects = Objects::new();
        for Listed { key, size, last_modified } in page.contents {
            let time = DateTime::from_str(&last_modified, Format::DateTimeWithOffset).ok();
            let modified = time.and_then(|time| SystemTime::try_from(time).ok());
            // Consoles and mounts mark a folder with an empty object.
            if !(key.ends_with('/') && size == 0) {
                objects.insert(key, Object::new(size, modified.ok_or_else(garbled)?));
            }
        }
        let folders = page.common_prefixes.into_iter().map(|folder| folder.prefix).collect();
        Ok(Self { objects, folders, token })
    }
}

pub(super) const ODD_KEY: &str = "a key cannot be read if it has a control character, or if a \
                                  part between its slashes is empty, `.` or `..`";

/// `None` for an [`ODD_KEY`].
pub(super) fn path_of(key: &str) -> Option<Path> {
    // `Path::from` would encode `%` a second time.
    Path::parse(key).ok().filter(|path| path.as_ref() == key)
}
