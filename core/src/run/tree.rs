//! Folders of which only the files' paths and sizes are known, as of those dropped on a browser.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::time::UNIX_EPOCH;

use super::{Directory, Entries, Object};
use crate::Result;

#[derive(Clone)]
pub struct Tree {
    sizes: Rc<BTreeMap<String, u64>>,
    /// This folder's, which is empty at the top.
    path: String,
}

impl Tree {
    pub fn new(sizes: impl IntoIterator<Item = (String, u64)>) -> Self {
        Self { sizes: Rc::new(sizes.into_iter().collect()), path: String::new() }
    }
}

impl Directory for Tree {
    async fn list(&self, _start: &str) -> Result<Entries> {
        let (prefix, mut entries) = (self.child("").path, Entries::default());
        for (path, &size) in self.sizes.range(prefix.clone()..) {
            let Some(rest) = path.strip_prefix(&prefix) else { break };
            match rest.split_once('/') {
                Some((folder, _)) => entries.directories.push(folder.to_owned()),
                None => _ = entries.files.insert(rest.to_owned(), Object::new(size, UNIX_EPOCH)),
            }
        }
        entries.directories.dedup();
        entries.directories.sort();
        Ok(entries)
    }

    fn child(&self, name: &str) -> Self {
        let slash = if self.path.is_empty() { "" } else { "/" };
        Self { path: format!("{}{slash}{name}", self.path), ..self.clone() }
    }

    fn parent(&self) -> (Self, String) {
        let (above, name) = self.path.rsplit_once('/').unwrap_or(("", &self.path));
        (Self { path: above.to_owned(), ..self.clone() }, name.to_owned())
    }

    fn place(&self) -> String {
        self.path.clone()
    }

    /// Its host finds each file by [`super::Run::all_entries`].
    fn with_files_in(&self, _elsewhere: BTreeMap<String, &Self>) -> Self {
        self.clone()
    }
}
