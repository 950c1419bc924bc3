//! Fetching what a task has said it will read, over several connections at once.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use pano_core::{Error, Result};
use tokio::runtime::Handle;
use tokio_util::task::AbortOnDropHandle;

use super::Location;
use super::client::Client;
use super::ranged_answer::PIECE_BYTES;

/// Pieces that are under way or waiting to be read: small ones, and those of over `SMALL_BYTES`.
const MOST_SMALL: usize = 64;
const MOST_LARGE: usize = 10;
const SMALL_BYTES: u64 = 512 << 10;
/// How far the queue is searched.
const NEAR: usize = 1024;

/// One task's pieces, in the order in which they were announced.
pub(super) struct ReadAhead {
    client: Arc<Client>,
    runtime: Handle,
    pieces: VecDeque<Piece>,
}

struct Piece {
    at: Location,
    range: Range<u64>,
    state: State,
}

enum State {
    Queued,
    Fetching(AbortOnDropHandle<Result<Bytes>>),
    Fetched(Bytes),
}

impl ReadAhead {
    pub(super) fn new(client: Arc<Client>, runtime: Handle) -> Self {
        Self { client, runtime, pieces: VecDeque::new() }
    }

    pub(super) fn is_empty(&self) -> bool {
        self.pieces.is_empty()
    }

    pub(super) fn announce(&mut self, at: &Location, range: Range<u64>) {
        let last = self.pieces.iter().rev().take(NEAR).find(|piece| piece.at == *at);
        let start = last.map_or(range.start, |last| range.start.max(last.range.end));
        for start in (start..range.end).step_by(PIECE_BYTES as usize) {
            let range = start..range.end.min(start + PIECE_BYTES);
            self.pieces.push_back(Piece { at: at.clone(), range, state: State::Queued });
        }
        self.start_more();
    }

    /// Appends the bytes of `range`, fewer only where the object ends.
    pub(super) async fn read(
        &mut self,
        at: &Location,
        range: Range<u64>,
        into: &mut Vec<u8>,
    ) -> Result<()> {
        let mut position = range.start;
        while position < range.end {
            let (bytes, is_last) = self.bytes_from(at, position..range.end).await?;
            into.extend_from_slice(&bytes);
            position += bytes.len() as u64;
            if is_last {
                self.forget_before(at, u64::MAX);
                break;
            }
        }
        // The next read may start a little before this one's end, at a frame that was cut.
        let goes_on = self.near(at).any(|(_, piece)| piece.range.start == position);
        if !goes_on {
            self.forget_before(at, position);
        }
        Ok(())
    }

    /// Some bytes from the start of `wanted`, and whether the object ends with them.
    async fn bytes_from(&mut self, at: &Location, wanted: Range<u64>) -> Result<(Bytes, bool)> {
        self.forget_before(at, wanted.start);
        let next = self.near(at).next().map(|(number, piece)| (number, piece.range.clone()));
        let Some((number, range)) = next.clone().filter(|(_, range)| range.start <= wanted.start)
        else {
            let end = next.map_or(wanted.end, |(_, range)| range.start.min(wanted.end));
            let bytes = self.client.read(at, wanted.start..end).await?;
            let is_last = (bytes.len() as u64) < end - wanted.start;
            return Ok((bytes, is_last));
        };
        let bytes = match std::mem::replace(&mut self.pieces[number].state, State::Queued) {
            State::Queued => self.client.read(at, range.clone()).await,
            State::Fetching(request) => request.await.unwrap_or(Err(Error::Cancelled)),
            State::Fetched(bytes) => Ok(bytes),
        };
        let bytes = bytes.inspect_err(|_| self.forget_before(at, u64::MAX))?;
        self.pieces[number].state = State::Fetched(bytes.clone());
        let held_end = range.start + bytes.len() as u64;
        let within = |offset: u64| (offset.min(held_end) - range.start) as usize;
        let is_last = held_end < range.end && held_end <= wanted.end;
        Ok((bytes.slice(within(wanted.start)..within(wanted.end)), is_last))
    }

    /// The pieces of one object, each with its place in the queue.
    fn near(&self, at: &Location) -> impl Iterator<Item = (usize, &Piece)> {
        self.pieces.iter().take(NEAR).enumerate().filter(move |(_, piece)| piece.at == *at)
    }

    /// Drops the pieces of one object that end by `offset`.
    fn forget_before(&mut self, at: &Location, offset: u64) {
        let passed = self.near(at).take_while(|(_, piece)| piece.range.end <= offset);
        let passed: Vec<_> = passed.map(|(number, _)| number).collect();
        for &number in passed.iter().rev() {
            self.pieces.remove(number);
        }
        if !passed.is_empty() {
            self.start_more();
        }
    }

    fn start_more(&mut self) {
        let (mut small, mut large) = (MOST_SMALL, MOST_LARGE);
        for Piece { at, range, state } in self.pieces.iter_mut().take(NEAR) {
            let room = if range.end - range.start > SMALL_BYTES { &mut large } else { &mut small };
            if *room > 0 && matches!(state, State::Queued) {
                let (client, at, range) = (self.client.clone(), at.clone(), range.clone());
                let request = self.runtime.spawn(async move { client.read(&at, range).await });
                *state = State::Fetching(AbortOnDropHandle::new(request));
            }
            *room = room.saturating_sub(1);
        }
    }
}
