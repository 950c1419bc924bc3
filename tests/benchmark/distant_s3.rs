//! An S3 on loopback that is as slow as a distant one: `distant_s3 PORT FOLDER`.
//!
//! The files in FOLDER are there from the start. A real server takes none of its client's
//! processor, so this one keeps objects in memory, checks no signature, and is not in Python.

use std::collections::{BTreeMap, BTreeSet};
use std::ffi::{c_char, c_int, c_uint};
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::ops::Range;
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

const LATENCY: Duration = Duration::from_millis(40);
const BYTES_PER_SECOND: f64 = 50e6;
const PIECE_BYTES: u64 = 2 << 20;
const BUFFER_BYTES: usize = 256 << 10;
const MODIFIED: &str = "<LastModified>2025-01-01T00:00:00Z</LastModified>";

unsafe extern "C" {
    fn memfd_create(name: *const c_char, flags: c_uint) -> c_int;
    fn sendfile(to: c_int, from: c_int, offset: &mut i64, count: usize) -> isize;
    safe fn listen(socket: c_int, backlog: c_int) -> c_int;
}

/// Some bytes of an open file, which the kernel can send without copying them.
#[derive(Clone)]
struct Stored {
    file: Arc<File>,
    place: Range<u64>,
}

struct Bucket {
    objects: Mutex<BTreeMap<String, Stored>>,
    memory: Arc<File>,
    used: AtomicU64,
}

fn main() -> io::Result<()> {
    let [_, port, folder] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err(io::Error::other("give a port and a folder"));
    };
    let bucket = &Bucket::with_files_of(Path::new(folder))?;
    let listener = TcpListener::bind(format!("127.0.0.1:{port}"))?;
    // A client opens hundreds of connections at once.
    listen(listener.as_raw_fd(), 1024);
    thread::scope(|scope| {
        for stream in listener.incoming().flatten() {
            // A client may hang up on what it has asked for ahead.
            scope.spawn(move || drop(bucket.serve(&stream)));
        }
    });
    Ok(())
}

impl Bucket {
    fn with_files_of(folder: &Path) -> io::Result<Self> {
        let name = |path: &Path| path.file_name().unwrap_or_default().display().to_string();
        let (mut objects, mut bytes) = (BTreeMap::new(), 0);
        for entry in fs::read_dir(folder)? {
            let path = entry?.path();
            let (file, size) = (Arc::new(File::open(&path)?), path.metadata()?.len());
            let key = format!("{}/{}", name(folder), name(&path));
            objects.insert(key, Stored { file, place: 0..size });
            bytes += size;
        }
        // SAFETY: the name ends in a zero, and nothing else owns the new descriptor.
        let mut memory = unsafe { File::from_raw_fd(memfd_create(c"objects".as_ptr(), 0)) };
        // Getting fresh pages later would take most of the server's time.
        let zeros = vec![0; BUFFER_BYTES];
        (0..bytes / 10 * 11).step_by(BUFFER_BYTES).try_for_each(|_| memory.write_all(&zeros))?;
        Ok(Self { objects: objects.into(), memory: memory.into(), used: 0.into() })
    }

    fn objects(&self) -> MutexGuard<'_, BTreeMap<String, Stored>> {
        self.objects.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self, stream: &TcpStream) -> io::Result<()> {
        stream.set_nodelay(true)?;
        let mut reader = BufReader::new(stream);
        loop {
            let mut head = String::new();
            while reader.read_line(&mut head)? > "\r\n".len() {}
            let [method, target, rest] = head.splitn(3, ' ').collect::<Vec<_>>()[..] else {
                return Ok(());
            };
            let headers = rest.to_lowercase();
            let header = |start| headers.lines().find_map(|line| line.strip_prefix(start));
            let key = decoded(target.strip_prefix("/bucket/").unwrap_or_default());
            match (method, target.split_once('?')) {
                ("PUT", _) => {
                    let size = header("content-length: ").map_or(0, number);
                    let stored = self.receive(&mut reader, size)?;
                    self.objects().insert(key, stored);
                    reply(stream, 200, "")?;
                }
                ("DELETE", _) => {
                    self.objects().remove(&key);
                    reply(stream, 204, "")?;
                }
                // Not of S3: forgets everything that was stored.
                ("POST", _) => {
                    self.objects().retain(|key, _| key.ends_with(".pff"));
                    self.used.store(0, Relaxed);
                    reply(stream, 204, "")?;
                }
                (_, Some((_, query))) => reply(stream, 200, &self.listing(query))?,
                _ => self.send(stream, &key, header("range: bytes="), method == "GET")?,
            }
        }
    }

    fn receive(&self, body: &mut impl Read, size: u64) -> io::Result<Stored> {
        let start = self.used.fetch_add(size, Relaxed);
        let mut buffer = vec![0; BUFFER_BYTES.min(size as usize)];
        for piece in paced(start..start + size, Duration::ZERO) {
            for offset in piece.clone().step_by(BUFFER_BYTES) {
                let part = &mut buffer[..BUFFER_BYTES.min((piece.end - offset) as usize)];
                body.read_exact(part)?;
                self.memory.write_all_at(part, offset)?;
            }
        }
        Ok(Stored { file: self.memory.clone(), place: start..start + size })
    }

    fn send(
        &self,
        mut stream: &TcpStream,
        key: &str,
        range: Option<&str>,
        with_body: bool,
    ) -> io::Result<()> {
        let stored = self.objects().get(key).cloned();
        let Some(Stored { file, place }) = stored else { return reply(stream, 404, "") };
        let size = place.end - place.start;
        let (status, part, more) = match range.and_then(|range| range.split_once('-')) {
            None => (200, 0..size, String::new()),
            Some((first, _)) if number(first) >= size => return reply(stream, 416, ""),
            Some((first, last)) => {
                let last = number(last).min(size - 1);
                let more = format!("Content-Range: bytes {first}-{last}/{size}\r\n");
                (206, number(first)..last + 1, more)
            }
        };
        let mut unsent = head(status, part.end - part.start, &more);
        let body = if with_body { place.start + part.start..place.start + part.end } else { 0..0 };
        for piece in paced(body, LATENCY) {
            stream.write_all(std::mem::take(&mut unsent).as_bytes())?;
            let mut offset = piece.start as i64;
            while let left @ 1.. = (piece.end - offset as u64) as usize {
                // SAFETY: both descriptors are open.
                if unsafe { sendfile(stream.as_raw_fd(), file.as_raw_fd(), &mut offset, left) } < 1
                {
                    return Err(io::Error::last_os_error());
                }
            }
        }
        Ok(())
    }

    fn listing(&self, query: &str) -> String {
        let value = |start| query.split('&').find_map(|pair| pair.strip_prefix(start));
        let prefix = decoded(value("prefix=").unwrap_or_default());
        let mut entries = BTreeSet::new();
        for (key, Stored { place, .. }) in self.objects().iter() {
            let Some(below) = key.strip_prefix(&prefix) else { continue };
            entries.insert(match below.split_once('/').zip(value("delimiter=")) {
                Some(((folder, _), _)) => {
                    format!("<CommonPrefixes><Prefix>{prefix}{folder}/</Prefix></CommonPrefixes>")
                }
                None => {
                    let size = place.end - place.start;
                    format!("<Contents><Key>{key}</Key><Size>{size}</Size>{MODIFIED}</Contents>")
                }
            });
        }
        format!("<ListBucketResult>{}</ListBucketResult>", String::from_iter(entries))
    }
}

/// The pieces of `place`, at least one, each when a connection could have carried the end of it.
fn paced(place: Range<u64>, latency: Duration) -> impl Iterator<Item = Range<u64>> {
    let started = Instant::now() + latency;
    (place.start..place.end.max(place.start + 1)).step_by(PIECE_BYTES as usize).map(move |start| {
        let end = place.end.min(start + PIECE_BYTES);
        let due = started + Duration::from_secs_f64((end - place.start) as f64 / BYTES_PER_SECOND);
        sleep(due.saturating_duration_since(Instant::now()));
        start..end
    })
}

fn head(status: u16, length: u64, more: &str) -> String {
    format!("HTTP/1.1 {status} -\r\nETag: tag\r\nContent-Length: {length}\r\n{more}\r\n")
}

fn reply(mut stream: &TcpStream, status: u16, body: &str) -> io::Result<()> {
    sleep(LATENCY);
    stream.write_all((head(status, body.len() as u64, "") + body).as_bytes())
}

fn number(text: &str) -> u64 {
    text.parse().unwrap_or_default()
}

/// The benchmark's names have no other characters that need escaping.
fn decoded(text: &str) -> String {
    text.replace("%2F", "/").replace("%3A", ":")
}
