//! Changing what a finished store says of itself, without touching a frame.

use serde_json::{Map, Value, json};

use super::spare::SPARE_GROUP;
use super::{FLAT_ATTRIBUTES, Layout, Metadata, Store, documents};
use crate::io::Source;
use crate::quality::Assessment;
use crate::zarr::ArraySpec;
use crate::{Error, Result};

impl Store {
    /// The documents that change if it has these `run_configs`, and gains the `added` arrays and
    /// perhaps a new `assessment`.
    /// The store is sound after any of them is written, if the root's is written last.
    pub async fn amended(
        &self,
        source: &impl Source,
        run_configs: &Map<String, Value>,
        added: &[ArraySpec],
        assessment: Option<&Assessment>,
    ) -> Result<Metadata> {
        let read = async |path: &str| {
            let key = documents::key(path);
            let missing = || Error::Missing { location: source.locate(&key) };
            let document = documents::read(source, &key).await?.ok_or_else(missing)?;
            let is_node = document["attributes"].is_object();
            if is_node { Ok(document) } else { Err(documents::damaged(source, "it is no node")) }
        };
        let mut ours = json!(self.attributes);
        ours["run_configs"] = json!(run_configs);
        let mut nodes: Vec<_> =
            added.iter().map(|spec| (spec.path.as_str(), spec.metadata())).collect();
        let mut root = read("").await?;
        root["attributes"]["run_configs"] = json!(run_configs);
        let has_spare = self.is_archive() || self.recipes().is_some();
        if self.layout == Layout::Flat {
            let mut images = read("images").await?;
            let ours = &mut images["attributes"][FLAT_ATTRIBUTES];
            ours["run_configs"] = json!(run_configs);
            assessment.inspect(|assessment| assessment.add_to(ours, &mut json!({}), true));
            nodes.push(("images", images));
        } else if has_spare || assessment.is_some() {
            let mut group = read(SPARE_GROUP).await?;
            if has_spare {
                group["attributes"][FLAT_ATTRIBUTES] = ours;
            }
            assessment.inspect(|assessment| {
                assessment.add_to(&mut root["attributes"], &mut group["attributes"], false)
            });
            nodes.push((SPARE_GROUP, group));
        }
        if let Some(Value::Object(listed)) = root.pointer_mut("/consolidated_metadata/metadata") {
            listed.extend(nodes.iter().map(|(path, node)| ((*path).to_owned(), node.clone())));
            documents::sort_nodes(listed);
        }
        nodes.push(("", root));
        let stored =
            |(path, node): (&str, Value)| (documents::key(path), documents::to_bytes(&node));
        Ok(nodes.into_iter().map(stored).collect())
    }
}
