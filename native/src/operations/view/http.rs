//! Answering one request: read-only, with ranges, and only to pages of this machine.

use std::ops::Range;

use axum::body::Body;
use axum::http::request::Parts;
use axum::http::{Method, Response, StatusCode, header};
use bytes::Bytes;
use pano_core::run_index::INDEX_KEY;
use percent_encoding::percent_decode_str;

use super::data::{Data, Item};
use super::served_pff::Served;
use crate::operations::site::{NO_VIEWER, PAGE, SITE, opening_on};
use crate::storage::CONTENT_TYPES;
use crate::terminal::Console;

pub(super) fn answer(request: &Parts, data: &Data, console: &Console) -> Response<Body> {
    // A web page can point a name of its own at 127.0.0.1, and would then be let in as same-origin.
    let host = request.headers.get(header::HOST).and_then(|host| host.to_str().ok()).unwrap_or("");
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| !port.ends_with(']'))
        .map_or(host, |(name, _)| name);
    if !["127.0.0.1", "localhost", "[::1]"].contains(&name) {
        return text(StatusCode::FORBIDDEN, "open this server as 127.0.0.1 or localhost");
    }
    if ![Method::GET, Method::HEAD].contains(&request.method) {
        return text(StatusCode::METHOD_NOT_ALLOWED, "this server is read-only");
    }
    let path = percent_decode_str(request.uri.path()).decode_utf8_lossy();
    let item = match path.strip_prefix("/data/") {
        Some(path) => data.get(path, console),
        None if SITE.is_empty() && path == "/" => return text(StatusCode::OK, NO_VIEWER),
        None => Ok(Item::Made(site_file(&path, data))),
    };
    let response = item.and_then(|item| match item {
        Item::Made(Served::NoSuchKey) => Ok(text(StatusCode::NOT_FOUND, "not found")),
        Item::Made(Served::Renumbered(reason)) => Ok(text(StatusCode::CONFLICT, &reason)),
        Item::Made(Served::Object(bytes)) => object(request, &path, bytes.len() as u64, |range| {
            Ok(bytes.slice(range.start as usize..range.end as usize))
        }),
        Item::Stored(dir, key, size) => object(request, &path, size, |range| {
            let mut bytes = Vec::new();
            dir.read_range(&key, range, &mut bytes).map(|()| bytes.into())
        }),
    });
    // Never 404, which a Zarr reader would take for fill values.
    response.unwrap_or_else(|error| {
        console.error(&error.to_string());
        text(StatusCode::INTERNAL_SERVER_ERROR, &error.to_string())
    })
}

fn site_file(path: &str, data: &Data) -> Served {
    let name = if path == "/" { PAGE } else { path.trim_start_matches('/') };
    match SITE.iter().find(|(file, _)| *file == name) {
        Some((PAGE, page)) if data.start() == Some(INDEX_KEY) => {
            Served::Object(opening_on(&format!("/data/{INDEX_KEY}"), page).into())
        }
        Some((_, bytes)) => Served::Object(Bytes::from_static(bytes)),
        None => Served::NoSuchKey,
    }
}

fn object(
    request: &Parts,
    path: &str,
    size: u64,
    read: impl FnOnce(Range<u64>) -> pano_core::Result<Bytes>,
) -> pano_core::Result<Response<Body>> {
    let asked = request
        .headers
        .get(header::RANGE)
        .and_then(|range| parse_range(range.to_str().ok()?, size));
    let response = match &asked {
        None => start(StatusCode::OK, path),
        Some(range) if range.is_empty() => start(StatusCode::RANGE_NOT_SATISFIABLE, path)
            .header(header::CONTENT_RANGE, format!("bytes */{size}")),
        Some(Range { start: first, end }) => start(StatusCode::PARTIAL_CONTENT, path)
            .header(header::CONTENT_RANGE, format!("bytes {first}-{}/{size}", end - 1)),
    };
    let range = asked.map_or(0..size, |range| if range.is_empty() { 0..0 } else { range });
    let response = response
        .header(header::ACCEPT_RANGES, "bytes")
        .header(header::CONTENT_LENGTH, range.end - range.start);
    let body = if request.method == Method::HEAD { Bytes::new() } else { read(range)? };
    Ok(response.body(body.into()).unwrap_or_default())
}

/// One range of a `Range` header, cut to the object. HTTP lets a server ignore any other form.
fn parse_range(header: &str, size: u64) -> Option<Range<u64>> {
    match header.strip_prefix("bytes=")?.trim().split_once('-')? {
        ("", length) => Some(size.saturating_sub(length.parse().ok()?)..size),
        (first, "") => Some(first.parse().ok()?..size),
        (first, last) => {
            Some(first.parse().ok()?..size.min(last.parse::<u64>().ok()?.saturating_add(1)))
        }
    }
}

fn start(status: StatusCode, path: &str) -> axum::http::response::Builder {
    let ending = if path == "/" { "html" } else { path.rsplit('.').next().unwrap_or("") };
    let known = CONTENT_TYPES.iter().find(|(end, _)| *end == ending);
    let content_type = known.map_or("application/octet-stream", |(_, kind)| kind);
    Response::builder()
        .status(status)
        .header(header::CONTENT_TYPE, content_type)
        .header(header::X_CONTENT_TYPE_OPTIONS, "nosniff")
        .header(header::CACHE_CONTROL, "no-store")
}

fn text(status: StatusCode, text: &str) -> Response<Body> {
    start(status, ".txt").body(format!("{text}\n").into()).unwrap_or_default()
}
