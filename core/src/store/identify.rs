//! Telling whose store a location is, and whether its arrays can be read right.

use std::collections::BTreeMap;

use serde::Deserialize;
use serde_json::Value;

use super::documents::{self, Documents};
use super::spare::SPARE_GROUP;
use super::{
    ANALYSIS_VERSION_KEY, Attributes, Column, FLAT_ATTRIBUTES, FORMAT, IMAGES_PATHS, Layout, Level,
    RECIPE_ARRAYS, Store, Writer, as_xarray, timelapse,
};
use crate::io::Source;
use crate::quality::Assessment;
use crate::zarr::{Array, ArrayReader};
use crate::{Error, Product, Result};

/// A location's metadata, as far as it is needed to tell what is there.
struct Candidate<'a, S> {
    source: &'a S,
    documents: Documents,
    images_path: &'static str,
    /// Null if there are no images.
    images: Value,
}

impl Store {
    /// Reads and checks the metadata of the store that `source` is.
    pub async fn open(source: &impl Source) -> Result<Self> {
        open(source, Documents::read(source).await?).await
    }
}

pub(crate) async fn open<S: Source>(source: &S, documents: Documents) -> Result<Store> {
    let candidate = Candidate::at(source, documents).await?;
    let ours = candidate.our_attributes()?;
    // TensorStore writes arrays with no group above them.
    if !candidate.documents.has_root() && (ours.is_some() || candidate.stated_product().is_none()) {
        return Err(candidate.without_root().await);
    }
    let as_written = match &ours {
        Some(attributes) => candidate.as_we_wrote_it(attributes).await?,
        None => None,
    };
    let mut store = match as_written {
        Some(store) => store,
        None => candidate.as_another_program_wrote_it(ours.as_ref()).await?,
    };
    let root_attributes = candidate.documents.root_attributes();
    store.root_attributes = root_attributes.as_object().cloned().unwrap_or_default();
    Ok(store)
}

impl<'a, S: Source> Candidate<'a, S> {
    async fn at(source: &'a S, documents: Documents) -> Result<Self> {
        check_format(source, documents.root_attributes())?;
        let paths = if documents.has_root() { &IMAGES_PATHS[..] } else { &IMAGES_PATHS[..1] };
        for images_path in paths {
            if let Some(images) = documents.array(source, images_path).await? {
                check_format(source, &images["attributes"][FLAT_ATTRIBUTES])?;
                return Ok(Self { source, documents, images_path, images });
            }
        }
        Ok(Self { source, documents, images_path: IMAGES_PATHS[0], images: Value::Null })
    }

    fn refuse(&self, reason: impl Into<String>) -> Error {
        Error::Unsupported { location: self.source.locate(""), reason: reason.into() }
    }

    /// An attribute of the images, or else of the root.
    fn attribute(&self, name: &str) -> &Value {
        self.images["attributes"].get(name).unwrap_or(&self.documents.root_attributes()[name])
    }

    fn stated_product(&self) -> Option<Product> {
        Product::from_name(self.attribute("data_product").as_str()?)
    }

    fn our_attributes(&self) -> Result<Option<Attributes>> {
        let spare = &self.documents.group_attributes(SPARE_GROUP)[FLAT_ATTRIBUTES];
        let places =
            [self.documents.root_attributes(), &self.images["attributes"][FLAT_ATTRIBUTES], spare];
        let ours = places.into_iter().find(|attributes| !attributes["pano_format"].is_null());
        let mut ours = ours.cloned();
        // Only PFF that is served has a `damage` of ours, so in a store it is a person's note.
        if let Some(Value::Object(ours)) = &mut ours
            && !ours.contains_key("frame_numbers_guessed")
        {
            ours.remove("damage");
        }
        let damaged = |error| documents::damaged(self.source, error);
        ours.map(Attributes::deserialize).transpose().map_err(damaged)
    }

    async fn without_root(&self) -> Error {
        if self.source.read(".zgroup", 0..1, &mut Vec::new()).await.is_ok() {
            return self.refuse(
                "this is a Zarr v2 store, and only v3 is read; give the original, or save it \
                 again with zarr_format=3",
            );
        }
        Error::Unfinished { location: self.source.locate("") }
    }

    async fn array(&self, path: &str, is_complete: bool) -> Result<Option<Array>> {
        let is_images = path == self.images_path;
        let node = if is_images {
            Some(self.images.clone()).filter(Value::is_object)
        } else {
            self.documents.array(self.source, path).await?
        };
        let array = |node| as_xarray::array(self.source, path, &node, is_images, is_complete);
        node.map(array).transpose()
    }

    /// The store, if each of our arrays is there as `attributes` describe it. Others are ignored.
    async fn as_we_wrote_it(&self, attributes: &Attributes) -> Result<Option<Store>> {
        if !attributes.are_usable() {
            return Err(self.refuse("its settings contradict each other; restore its zarr.json"));
        }
        let is_served = attributes.frame_numbers_guessed.is_some();
        let mut arrays = BTreeMap::new();
        for (path, expected) in Store::described_by(attributes.clone())?.arrays {
            match self.array(&path, true).await? {
                Some(array) if array.reads_like(&expected) => drop(arrays.insert(path, array)),
                None if is_served && path.starts_with("overview/by_") => {}
                // Earlier releases wrote none.
                None if path.starts_with(timelapse::GROUP) => {}
                _ => return Ok(None),
            }
        }
        let ours = match attributes.settings.layout {
            Layout::Nested => self.documents.root_attributes(),
            Layout::Flat => &self.images["attributes"][FLAT_ATTRIBUTES],
        };
        let assessment = Assessment::stored(ours, self.documents.group_attributes("overview"));
        let mut store = Store { assessment, ..Store::ours(attributes.clone(), arrays) };
        store.add_recipes(self.recipes(true).await?);
        Ok(Some(store))
    }

    async fn recipes(&self, are_complete: bool) -> Result<Vec<Array>> {
        let mut arrays = Vec::new();
        for path in RECIPE_ARRAYS {
            arrays.extend(self.array(path, are_complete).await?);
        }
        Ok(arrays)
    }

    /// `copied` holds the attributes of the store of ours that it is a copy of.
    async fn as_another_program_wrote_it(&self, copied: Option<&Attributes>) -> Result<Store> {
        let is_pypff = !self.attribute("panoseti_pff_zarr_version").is_null();
        let foreign_level = if self.is_panoseti_zarrs_l1() { Level::L1 } else { Level::L0 };
        let (writer, level, layout) = match copied {
            Some(ours) => (Writer::Pano, ours.level, ours.settings.layout),
            None if is_pypff => (Writer::Pypff, Level::L0, Layout::Flat),
            None => (Writer::PanosetiZarr, foreign_level, Layout::Nested),
        };
        let product = self.product().ok_or_else(|| self.unknown_content())?;
        let images = self.array(self.images_path, false).await?;
        let images = images.ok_or_else(|| self.unknown_content())?;
        let mut store = Store {
            writer,
            level,
            layout,
            product,
            module: self.module(),
            frames: images.rows(),
            attributes: None,
            root_attributes: Default::default(),
            arrays: BTreeMap::from([(images.path.clone(), images)]),
            free_running: Vec::new(),
            assessment: None,
            whole_copy_of: None,
        };
        if let Some(ours) = copied.filter(|ours| ours.origin.total_frames == store.frames) {
            store.whole_copy_of = Some(ours.origin.clone());
            store.add_recipes(self.recipes(false).await?);
        }
        // Other programs' own times wrap or run backwards, so only their headers are read.
        let times = Column::TIMES.into_iter().filter(|_| copied.is_some());
        for column in Column::headers(product).into_iter().chain(times) {
            let path = column.path(layout);
            store.arrays.extend(self.array(&path, false).await?.map(|array| (path, array)));
        }
        self.check_pixels_are_in_order().await?;
        check_images(&store).and_then(|()| check_series(&store)).map_err(|why| self.refuse(why))?;
        Ok(store)
    }

    /// After xarray's `sortby`, only a coordinate tells that the rows or columns have moved.
    async fn check_pixels_are_in_order(&self) -> Result<()> {
        for axis in ["y", "x"] {
            let Ok(Some(array)) = self.array(axis, false).await else { continue };
            let rows = if array.shape.len() == 1 { array.rows().min(32) } else { 0 };
            if !ArrayReader::new(array).floats(self.source, 0..rows).await?.is_sorted() {
                return Err(self.refuse(format!(
                    "its coordinate {axis} does not rise, so its pixels have been reordered; \
                     save it again after sortby(\"{axis}\")"
                )));
            }
        }
        Ok(())
    }

    fn is_panoseti_zarrs_l1(&self) -> bool {
        self.images_path != IMAGES_PATHS[0] || self.attribute("processing_level") == "L1"
    }

    /// The rest of the part of the store's name that starts with `key`.
    fn in_name(&self, key: &str) -> Option<String> {
        let location = self.source.locate("");
        let name = location.trim_end_matches('/').rsplit('/').next()?;
        Some(name.rsplit('.').find_map(|part| part.strip_prefix(key))?.to_owned())
    }

    /// panoseti_zarr's L1 may say it only by its own name, or by its array's.
    fn product(&self) -> Option<Product> {
        if self.stated_product().is_some() || !self.is_panoseti_zarrs_l1() {
            return self.stated_product();
        }
        let named = self.in_name("dp_").and_then(|name| Product::from_name(&name));
        named.or(match self.images_path {
            _ if self.images["shape"][1] == 16 => Some(Product::Ph256),
            "pedestal_subtracted_data" => Some(Product::Ph1024),
            "median_subtracted_data" => Some(Product::Img16),
            _ => None,
        })
    }

    fn module(&self) -> Option<u32> {
        match self.attribute("module") {
            Value::Number(number) => number.as_u64()?.try_into().ok(),
            Value::String(text) => text.parse().ok(),
            _ if self.is_panoseti_zarrs_l1() => {
                self.in_name("module_")?.replace("_L1", "").parse().ok()
            }
            _ => None,
        }
    }

    fn unknown_content(&self) -> Error {
        let long_name = self.images["attributes"]["long_name"].as_str().unwrap_or_default();
        let nodes = self.documents.consolidated();
        if let Some(kind) = self.documents.kind_of_a_run() {
            self.refuse(format!(
                "this is a run's {kind} store, not a stream's; give an L0 or L1 store"
            ))
        } else if !self.attribute(ANALYSIS_VERSION_KEY).is_null() {
            self.refuse(
                "this is an L1 in panoseti_analysis's layout, which xarray opens and pano-native \
                 only writes; give the store that it was exported from",
            )
        } else if long_name.starts_with("pixels")
            || nodes.is_some_and(|nodes| nodes.contains_key("coincidences/events"))
        {
            let reason = "the root attributes that pano-native wrote are gone: xarray's \
                to_zarr(mode=\"a\") replaces them with the dataset's own, and a copy that it saves \
                lacks them. Open such a copy with xarray.open_zarr. Making a store again keeps what \
                you added, and needs all of its PFF";
            Error::Damaged { location: self.source.locate(""), reason: reason.to_owned() }
        } else {
            self.refuse(
                "this Zarr store has no images with a known data_product; is it from PANOSETI?",
            )
        }
    }
}

fn check_format(source: &impl Source, attributes: &Value) -> Result<()> {
    match attributes["pano_format"].as_u64().filter(|&found| found > FORMAT) {
        Some(found) => Err(Error::NewerFormat { location: source.locate(""), found }),
        None => Ok(()),
    }
}

fn check_images(store: &Store) -> Result<(), String> {
    let (product, side) = (store.product, store.product.side() as u64);
    let Array { data_type, shape, .. } = store.images().ok_or("it has no images")?;
    let (has_type, expected) = match store.level {
        Level::L0 => (*data_type == product.data_type(), product.data_type().to_string()),
        Level::L1 => (data_type.is_float(), "floating-point".to_owned()),
    };
    if has_type && *shape == [store.frames, side, side] {
        return Ok(());
    }
    Err(format!(
        "its images are {data_type} of {shape:?}, not the {expected} frames of {side}×{side} that \
         {} of {product} has; give a store with whole frames of unchanged values",
        store.level
    ))
}

fn check_series(store: &Store) -> Result<(), String> {
    let needed = if store.has_headers() {
        Column::headers(store.product)
    } else if store.level == Level::L1 && store.writer != Writer::Pano {
        Vec::new()
    } else if store.product.is_single_quabo() && store.level == Level::L0 {
        let reason = "its headers were left behind, and only they say which quabo a ph256 frame is \
                      from; slice the tree of xarray.open_datatree with map_over_datasets";
        return Err(reason.to_owned());
    } else if store.writer == Writer::Pano {
        Column::TIMES.to_vec()
    } else {
        let reason = "it has no headers, which its times would come from; give the whole store";
        return Err(reason.to_owned());
    };
    for column in needed.into_iter().chain(store.frame_columns()) {
        let path = column.path(store.layout);
        let is_sound = match store.arrays.get(&path) {
            Some(array) => array.shape == [store.frames] && !array.data_type.is_float(),
            // Headers of 2022 may have none.
            None => path.ends_with("pkt_tai"),
        };
        if !is_sound {
            return Err(format!(
                "{path} is missing, or is not one whole number for each of its {} frames; \
                 save the copy again with all of its arrays cut alike",
                store.frames
            ));
        }
    }
    Ok(())
}
