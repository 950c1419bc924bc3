//! A store's `zarr.json` documents, read and written as zarr-python does.

use std::collections::HashSet;

use serde::de::DeserializeOwned;
use serde_json::{Map, Value, json};

use super::StoreKind;
use crate::io::{Sink, Source, read_small};
use crate::zarr::{Array, METADATA_KEY};
use crate::{Error, Result, limits};

/// Python writes these bare, which JSON does not allow.
const NON_FINITE: [&str; 3] = ["NaN", "Infinity", "-Infinity"];
/// Starts the string that stands in for one of those.
const STAND_IN: &str = "\"\\u0000";

/// The key and bytes of every `zarr.json` of a store, the root's last.
pub type Metadata = Vec<(String, Vec<u8>)>;

/// Stores `metadata`, which makes a store whole. Call it once all chunks are durable.
pub async fn publish(metadata: Metadata, store: &impl Sink) -> Result<()> {
    for (key, document) in metadata {
        store.put(&key, vec![document]).await?;
    }
    Ok(())
}

/// The keys of all chunks of the arrays that `metadata` describes.
pub fn chunk_keys(metadata: &Metadata) -> HashSet<String> {
    let array = |(key, bytes): &(String, Vec<u8>)| {
        let path = key.strip_suffix(METADATA_KEY)?.strip_suffix('/')?;
        Array::parse(path, &parse(bytes).ok()?, true).ok()
    };
    let arrays: Vec<_> = metadata.iter().filter_map(array).collect();
    arrays.iter().flat_map(Array::keys).filter(|key| !key.ends_with(METADATA_KEY)).collect()
}

/// The root document, and through it the others.
pub(crate) struct Documents {
    /// `None` if there is none.
    root: Option<Value>,
}

impl Documents {
    pub(crate) async fn read(source: &impl Source) -> Result<Self> {
        Ok(Self { root: read(source, METADATA_KEY).await? })
    }

    pub(crate) fn has_root(&self) -> bool {
        self.root.is_some()
    }

    pub(crate) fn root_attributes(&self) -> &Value {
        self.root.as_ref().map_or(&Value::Null, |root| &root["attributes"])
    }

    /// Its kind, if it is one of which a run has one store.
    pub(crate) fn kind_of_a_run(&self) -> Option<StoreKind> {
        let has_format = |kind: &StoreKind| self.root_attributes()[kind.format_key()].is_u64();
        StoreKind::OF_A_RUN.into_iter().find(has_format)
    }

    /// The root attributes of a store of `kind`, which is such a one.
    pub(crate) fn attributes_of<T: DeserializeOwned>(
        &self,
        source: &impl Source,
        kind: StoreKind,
    ) -> Result<T> {
        let (key, known) = (kind.format_key(), kind.format());
        if let Some(found) = self.root_attributes()[&key].as_u64().filter(|&found| found > known) {
            let reason =
                format!("it has {key} {found}, newer than the {known} this release reads; upgrade");
            return Err(Error::Unsupported { location: source.locate(""), reason });
        }
        T::deserialize(self.root_attributes()).map_err(|error| damaged(source, error))
    }

    /// The root's copies of the other documents, which readers prefer to those.
    pub(crate) fn consolidated(&self) -> Option<&Map<String, Value>> {
        self.root.as_ref()?["consolidated_metadata"]["metadata"].as_object()
    }

    /// Null unless the root has a copy of that group's document.
    pub(crate) fn group_attributes(&self, path: &str) -> &Value {
        self.consolidated()
            .and_then(|nodes| nodes.get(path))
            .map_or(&Value::Null, |node| &node["attributes"])
    }

    /// The document of the array at `path`, if there is one.
    pub(crate) async fn array(&self, source: &impl Source, path: &str) -> Result<Option<Value>> {
        let node = match self.consolidated() {
            Some(nodes) => nodes.get(path).cloned(),
            None => read(source, &key(path)).await?,
        };
        Ok(node.filter(|node| node["node_type"] != "group"))
    }
}

/// The error for a root document that is not as we wrote it.
pub(crate) fn damaged(source: &impl Source, reason: impl ToString) -> Error {
    Error::Damaged { location: source.locate(METADATA_KEY), reason: reason.to_string() }
}

/// The key of the document of the node at `path`; the root's path is empty.
pub(crate) fn key(path: &str) -> String {
    if path.is_empty() { METADATA_KEY.to_owned() } else { format!("{path}/{METADATA_KEY}") }
}

pub(crate) async fn read(source: &impl Source, key: &str) -> Result<Option<Value>> {
    let bytes = read_small(source, key, limits::METADATA_BYTES).await?;
    bytes.as_deref().map(parse).transpose().map_err(|error| Error::Damaged {
        location: source.locate(key),
        reason: format!("it is not JSON: {error}"),
    })
}

pub(crate) fn parse(bytes: &[u8]) -> serde_json::Result<Value> {
    serde_json::from_slice(bytes).or_else(|_| serde_json::from_slice(&quote_non_finite(bytes)))
}

/// The inverse of [`parse`].
pub(crate) fn to_bytes(document: &Value) -> Vec<u8> {
    let unquote = |text: String, word| text.replace(&format!("{STAND_IN}{word}\""), word);
    NON_FINITE.into_iter().fold(document.to_string(), unquote).into_bytes()
}

/// The document of a group.
pub(crate) fn group(attributes: Value) -> Value {
    json!({"zarr_format": 3, "node_type": "group", "attributes": attributes})
}

/// The key and bytes of every document of a store with these nodes, and groups above them.
/// The root's comes last, and holds a copy of the others.
pub(crate) fn consolidate(
    root_attributes: Value,
    nodes: impl Iterator<Item = (String, Value)>,
) -> Metadata {
    let mut listed = Map::new();
    for (path, node) in nodes {
        for (end, _) in path.match_indices('/') {
            listed.entry(&path[..end]).or_insert_with(|| group(json!({})));
        }
        listed.insert(path, node);
    }
    sort_nodes(&mut listed);
    let mut documents: Vec<_> =
        listed.iter().map(|(path, node)| (key(path), to_bytes(node))).collect();
    let mut root = group(root_attributes);
    root["consolidated_metadata"] =
        json!({"kind": "inline", "must_understand": false, "metadata": listed});
    documents.push((key(""), to_bytes(&root)));
    documents
}

/// zarr-python expects consolidated nodes by depth and then by path.
pub(super) fn sort_nodes(nodes: &mut Map<String, Value>) {
    let mut sorted: Vec<_> = std::mem::take(nodes).into_iter().collect();
    sorted.sort_by_key(|(path, _)| (path.matches('/').count(), path.clone()));
    nodes.extend(sorted);
}

/// Whether `value` is a NaN that was written bare or as text.
pub(crate) fn is_nan(value: &Value) -> bool {
    matches!(value.as_str(), Some("NaN" | "\0NaN"))
}

fn quote_non_finite(mut rest: &[u8]) -> Vec<u8> {
    let mut quoted = Vec::with_capacity(rest.len());
    let mut is_in_string = false;
    while let Some(&byte) = rest.first() {
        let word = NON_FINITE.iter().find(|word| rest.starts_with(word.as_bytes()));
        if let Some(word) = word.filter(|_| !is_in_string) {
            quoted.extend(format!("{STAND_IN}{word}\"").bytes());
            rest = &rest[word.len()..];
            continue;
        }
        is_in_string ^= byte == b'"';
        let length = if byte == b'\\' { rest.len().min(2) } else { 1 };
        quoted.extend(&rest[..length]);
        rest = &rest[length..];
    }
    quoted
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pythons_bare_numbers_are_read_and_written_back() {
        for text in [r#"{"a":1}"#, r#"{"a":NaN,"b":[-Infinity,Infinity],"c":"\"NaN","d":"NaN"}"#] {
            assert_eq!(to_bytes(&parse(text.as_bytes()).unwrap()), text.as_bytes());
        }
        assert!(parse(b"{\"a\":nan}").is_err());
    }
}
