//! Serving the viewer and one location's stores, on loopback.

mod data;
mod http;
mod nights;
mod served_housekeeping;
mod served_pff;

use std::net::Ipv4Addr;
use std::sync::Arc;

use axum::extract::Request;
use axum::http::StatusCode;
use pano_core::run_index::INDEX_KEY;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::sync::Semaphore;

use super::site::{NO_VIEWER, has_viewer};
use crate::failure::{Failure, Result};
use crate::interrupt;
use crate::storage::{Location, Storage};
use crate::terminal::{self, Console};
use data::Data;

/// What stays as it is in a printed URL.
const ENCODED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'/').remove(b'.').remove(b'_').remove(b'-').remove(b':');
/// Requests answered at once. Each may hold a few megabytes.
const MOST_REQUESTS: usize = 16;

struct Server {
    data: Data,
    console: Console,
    turns: Semaphore,
}

pub fn view(storage: &Storage, location: Option<&Location>, port: u16) -> Result<()> {
    let runtime = storage.runtime();
    let console = Console::new(false);
    let data = match location {
        Some(location) => Data::open(&storage.open(location)?, &console)?,
        None if !has_viewer() => return Err(Failure::Failed(NO_VIEWER.to_owned())),
        None => Data::default(),
    };
    let refused = |error| {
        Failure::Failed(format!("cannot listen on 127.0.0.1:{port}: {error}; try another --port"))
    };
    let listener = runtime
        .block_on(tokio::net::TcpListener::bind((Ipv4Addr::LOCALHOST, port)))
        .map_err(refused)?;
    let origin = format!("http://{}", listener.local_addr().map_err(refused)?);
    announce(&origin, &data, &console);

    let server = Arc::new(Server { data, console, turns: Semaphore::new(MOST_REQUESTS) });
    let app = axum::Router::new().fallback(async move |request: Request| {
        let _turn = server.turns.acquire().await;
        let (server, (parts, _body)) = (server.clone(), request.into_parts());
        let answer = move || http::answer(&parts, &server.data, &server.console);
        tokio::task::spawn_blocking(answer).await.map_err(|_| StatusCode::INTERNAL_SERVER_ERROR)
    });
    runtime.block_on(async {
        tokio::select! {
            ended = axum::serve(listener, app).into_future() => ended.map_err(refused),
            () = interrupt::signalled() => Ok(()),
        }
    })
}

fn announce(origin: &str, data: &Data, console: &Console) {
    let encoded = |text: &str| utf8_percent_encode(text, ENCODED).to_string();
    let link =
        |path| format!("Viewer: {origin}/?url={}", encoded(&encoded(&format!("/data/{path}"))));
    let mut lines = vec![match data.start() {
        None => format!("Viewer: {origin}/"),
        Some(path) if has_viewer() => link(path),
        Some(_) => {
            console.warn(NO_VIEWER);
            format!("Serving only the stores, on {origin}")
        }
    }];
    let stores: Vec<_> = data.stores().map(|(name, _)| name).collect();
    let named = if data.start() == Some(INDEX_KEY) { &stores[..1] } else { &stores };
    match named.len() {
        0 => {}
        all if all == stores.len() => lines.push("Stores, for xarray.open_zarr:".to_owned()),
        _ => lines.push(format!(
            "Each of the {} stores has a URL like this, for xarray.open_zarr:",
            stores.len()
        )),
    }
    lines.extend(named.iter().map(|name| format!("  {origin}/data/{}", encoded(name))));
    terminal::print(&lines.join("\n"));
    if data.stores().any(|(_, is_guessed)| is_guessed) {
        console.note(
            "Frame numbers are a guess from each file's two ends; every frame served is checked.",
        );
    }
    console.note("Press Ctrl-C to stop.");
}
