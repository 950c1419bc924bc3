//! A [`Source`] whose bytes come from JavaScript, and failures on their way back there.

use std::cell::RefCell;
use std::ops::Range;

use js_sys::{Reflect, Uint8Array};
use pano_core::io::{Pace, Source};
use pano_core::{Error, Result};
use serde::Serialize;
use tsify::Tsify;
use wasm_bindgen::prelude::*;

use crate::js;

#[wasm_bindgen(typescript_custom_section)]
const BYTE_SOURCE: &str = r"
export interface ByteSource {
  read(key: string, start: number, end: number): Promise<Uint8Array>;
  size(key: string): Promise<number>;
  locate(key: string): string;
  progress(done: number, total: number): void;
}";

#[wasm_bindgen]
extern "C" {
    /// One request's view of a directory. Once the request is cancelled, its reads fail.
    #[wasm_bindgen(typescript_type = "ByteSource")]
    pub type ByteSource;

    #[wasm_bindgen(method, catch)]
    async fn read(this: &ByteSource, key: &str, start: f64, end: f64) -> Result<JsValue, JsValue>;

    #[wasm_bindgen(method, catch)]
    async fn size(this: &ByteSource, key: &str) -> Result<JsValue, JsValue>;

    #[wasm_bindgen(method)]
    pub fn locate(this: &ByteSource, key: &str) -> String;

    #[wasm_bindgen(method)]
    fn progress(this: &ByteSource, done: f64, total: f64);
}

/// Browsers are slow to start a read. Larger ones would hold up the frames being looked at.
const FILE_PACE: Pace = Pace { read_bytes: 16 << 20, skip_bytes: 64 << 10 };
const STORE_PACE: Pace = Pace { read_bytes: 0, skip_bytes: 0 };

pub struct Host {
    source: ByteSource,
    pace: Pace,
    /// JavaScript's own account of the last [`Error::Io`], which knows about CORS and the like.
    failure: RefCell<Option<JsValue>>,
}

impl Host {
    pub fn for_files(source: ByteSource) -> Self {
        Self { source, pace: FILE_PACE, failure: RefCell::default() }
    }

    pub fn for_store(source: ByteSource) -> Self {
        Self { source, pace: STORE_PACE, failure: RefCell::default() }
    }

    pub fn progress(&self) -> impl Fn(u64, u64) {
        |done, total| self.source.progress(done as f64, total as f64)
    }

    /// `result`, with its error as a `Problem`.
    pub fn deliver<T>(&self, result: Result<T>) -> Result<T, JsValue> {
        result.map_err(|error| match (&error, self.failure.take()) {
            (Error::Io { .. }, Some(failure)) => failure,
            _ => problem(&error),
        })
    }

    fn error(&self, key: &str, failure: JsValue) -> Error {
        let text = |name: &str| Reflect::get(&failure, &name.into()).ok()?.as_string();
        match text("kind").as_deref() {
            Some("cancelled") => Error::Cancelled,
            Some("missing") => Error::Missing { location: self.locate(key) },
            _ => {
                let reason = text("message").unwrap_or_default();
                self.failure.replace(Some(failure));
                Error::Io { location: self.locate(key), reason }
            }
        }
    }
}

impl Source for Host {
    async fn read(&self, key: &str, range: Range<u64>, into: &mut Vec<u8>) -> Result<()> {
        let bytes = self.source.read(key, range.start as f64, range.end as f64).await;
        let bytes: Uint8Array = bytes.map_err(|failure| self.error(key, failure))?.unchecked_into();
        into.resize(bytes.length() as usize, 0);
        bytes.copy_to(into);
        Ok(())
    }

    async fn size(&self, key: &str) -> Result<u64> {
        let size = self.source.size(key).await.map_err(|failure| self.error(key, failure))?;
        Ok(size.as_f64().unwrap_or_default() as u64)
    }

    fn locate(&self, key: &str) -> String {
        self.source.locate(key)
    }

    fn pace(&self) -> Pace {
        self.pace
    }
}

/// A failure, in a form that can cross from the worker to the page.
#[derive(Serialize, Tsify)]
struct Problem {
    kind: &'static str,
    message: String,
}

pub fn problem(error: &Error) -> JsValue {
    problem_of(kind(error), error)
}

pub fn problem_of(kind: &'static str, error: &Error) -> JsValue {
    js::plain(Problem { kind, message: format!("{error}{}", means(error)) }).into()
}

/// The core's messages end in a remedy, and this is how to do that here.
fn means(error: &Error) -> &'static str {
    match error {
        Error::Damaged { .. } | Error::Differs { .. } => " with pano-native and its --overwrite",
        Error::Shrunk { .. } => " by opening it again",
        _ => "",
    }
}

fn kind(error: &Error) -> &'static str {
    match error {
        Error::Cancelled => "cancelled",
        Error::Missing { .. } => "missing",
        Error::BadPff { .. } => "not-pff",
        Error::Damaged { .. } | Error::Differs { .. } => "damaged",
        Error::Unfinished { .. } => "unfinished",
        Error::NewerFormat { .. } => "newer-format",
        Error::Io { .. } | Error::Shrunk { .. } | Error::Mismatch { .. } => "unreadable",
        Error::Unsupported { .. } | Error::Setting(_) | Error::TooLarge(_) | Error::Refused(_) => {
            "unsupported"
        }
        Error::Internal(_) => "crash",
    }
}
