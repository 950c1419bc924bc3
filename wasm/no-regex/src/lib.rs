//! A `regex` that matches nothing, which takes a fifth off the viewer's download.
//!
//! zarrs uses patterns only to recognise the data types `r8`, `|V8` and `<U8`. `pano_core`
//! refuses those by name before zarrs sees them, but zarrs' plug-ins keep the engine linked.

use std::convert::Infallible;

#[derive(Debug, Clone)]
pub struct Regex;

impl Regex {
    pub fn new(_pattern: &str) -> Result<Self, Infallible> {
        Ok(Self)
    }

    pub fn is_match(&self, _text: &str) -> bool {
        false
    }
}
