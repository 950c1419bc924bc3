//! One set of checks that every kind of storage passes.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use axum::body::Bytes;
use axum::extract::State;
use axum::http::{HeaderMap, Method, StatusCode, Uri, header};
use axum::response::{IntoResponse, Response};
use pano_core::Error;
use pano_core::io::Source;
use parking_lot::Mutex;
use percent_encoding::percent_decode_str;
use tokio::runtime::Runtime;

use super::client::{Client, Server};
use super::remote::Remote;
use super::retry_policy::RetryPolicy;
use super::s3::{self, Account};
use super::{Access, Dir, Location, Objects, Storage, Tuning};

fn storage(runtime: &Runtime) -> Storage {
    let access = Access { no_sign_request: false, instance_role: false };
    Storage::new(runtime.handle(), access, Tuning::default())
}

#[test]
fn a_disk_conforms() {
    let (runtime, root) = (Runtime::new().unwrap(), tempfile::tempdir().unwrap());
    check(&storage(&runtime).open(&Location::Disk(root.path().join("a b"))).unwrap());
}

#[test]
fn s3_conforms() {
    let runtime = Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
    let endpoint = format!("http://{}", listener.local_addr().unwrap());
    let server = axum::Router::new().fallback(answer_as_s3).with_state(Bucket::default());
    runtime.spawn(axum::serve(listener, server).into_future());
    let account = Arc::new(Account::unsigned_at(endpoint.parse().unwrap()).unwrap());
    let bucket = s3::Bucket::new(account, "bucket").unwrap();
    let client = Arc::new(Client::new(Server::S3(bucket), RetryPolicy::new(true).unwrap()));
    let storage = storage(&runtime);
    let remote = Box::new(Remote::new(&storage, client));
    check(&Dir::new(storage, "s3://bucket/a b".parse().unwrap(), remote));
}

fn check(dir: &Dir) {
    nothing_is_there(dir);
    an_upload_is_there_only_when_finished(dir);
    objects_are_read_by_range(dir);
    listings_keep_to_their_directory(dir);
    a_copy_outlasts_its_original(dir);
    a_guard_stops_changes(dir);
    let objects = dir.walk().unwrap();
    dir.remove(objects.keys().map(String::as_str).chain(["never there"])).unwrap();
    dir.prune();
    nothing_is_there(dir);
}

fn nothing_is_there(dir: &Dir) {
    assert_eq!(dir.walk().unwrap(), Objects::new());
    assert_eq!(dir.size_of("digits").unwrap(), None);
    assert!(matches!(dir.read_range("digits", 0..1, &mut Vec::new()), Err(Error::Missing { .. })));
    match dir.entries() {
        Ok(entries) => assert!(entries.files.is_empty() && entries.directories.is_empty()),
        Err(error) => assert!(matches!(error, Error::Missing { .. })),
    }
}

fn objects_are_read_by_range(dir: &Dir) {
    dir.write("digits", b"replaced below".to_vec()).unwrap();
    assert_eq!(dir.read_all("digits").unwrap().unwrap(), b"replaced below");
    dir.start_write("digits", vec![b"0123".to_vec(), b"456789".to_vec()]).unwrap();
    dir.flush().unwrap();
    for (range, expected) in
        [(0..10, "0123456789"), (3..5, "34"), (8..99, "89"), (10..12, ""), (4..4, "")]
    {
        let mut bytes = b"old".to_vec();
        dir.read_range("digits", range.clone(), &mut bytes).unwrap();
        assert_eq!(bytes, expected.as_bytes(), "{range:?}");
    }
    for announced in [&[0..2, 2..5, 7..99][..], &[4..6, 20..30], &[0..10, 0..10]] {
        let (dir, mut bytes) = (dir.clone(), Vec::new());
        announced.iter().for_each(|range| dir.will_read("digits", range.clone()));
        for (range, expected) in [(1..2, "1"), (1..8, "1234567"), (0..3, "012"), (6..25, "6789")] {
            dir.read_range("digits", range.clone(), &mut bytes).unwrap();
            assert_eq!(bytes, expected.as_bytes(), "{range:?} after {announced:?}");
        }
    }
    dir.write("empty", Vec::new()).unwrap();
    assert_eq!(dir.size_of("empty").unwrap(), Some(0));
    assert_eq!(dir.read_all("empty").unwrap(), Some(Vec::new()));
}

fn listings_keep_to_their_directory(dir: &Dir) {
    for key in ["run/04:34 100%25", "run/deep/er", "run_2/other"] {
        dir.write(key, vec![1]).unwrap();
    }
    let run = dir.child("run");
    let entries = run.entries().unwrap();
    assert_eq!((entries.files.len(), entries.files["04:34 100%25"].size), (1, 1));
    assert_eq!(entries.directories, ["deep"]);
    assert_eq!(run.walk().unwrap().keys().collect::<Vec<_>>(), ["04:34 100%25", "deep/er"]);
    assert_eq!(dir.size_of("run").unwrap(), None);
}

fn an_upload_is_there_only_when_finished(dir: &Dir) {
    let begin = || {
        let mut upload = dir.begin_upload("table").unwrap();
        upload.append(b"a,").and_then(|()| upload.append(b"b")).unwrap();
        upload
    };
    drop(begin());
    assert_eq!(dir.walk().unwrap(), Objects::new());
    begin().finish().unwrap();
    assert_eq!(dir.read_all("table").unwrap().unwrap(), b"a,b");
    dir.remove(["table"]).unwrap();
}

fn a_copy_outlasts_its_original(dir: &Dir) {
    let (key, bytes) = ("new/04:34 100%25", vec![7; 5000]);
    dir.child("next").write(key, bytes.clone()).unwrap();
    (0..2).for_each(|_| dir.copy_up("next", &[key]).unwrap());
    dir.child("next").remove([key]).unwrap();
    assert_eq!(dir.read_all(key).unwrap(), Some(bytes));
}

fn a_guard_stops_changes(dir: &Dir) {
    let guarded = dir.guarded(Arc::new(|| Err(Error::Cancelled)));
    assert!(guarded.write("digits", Vec::new()).is_err() && guarded.remove(["digits"]).is_err());
    assert_eq!(guarded.size_of("digits").unwrap(), Some(10));
}

type Bucket = Arc<Mutex<BTreeMap<String, Bytes>>>;

/// Just enough of S3 for the checks. The end-to-end tests use a real server.
async fn answer_as_s3(
    State(bucket): State<Bucket>,
    method: Method,
    uri: Uri,
    headers: HeaderMap,
    body: Bytes,
) -> Response {
    let mut bucket = bucket.lock();
    let path = percent_decode_str(uri.path()).decode_utf8_lossy();
    let Some(key) = path.strip_prefix("/bucket/").map(str::to_owned) else {
        return list(&bucket, uri.query().unwrap()).into_response();
    };
    let tag = [(header::ETAG, "tag")];
    if let Some(source) = headers.get("x-amz-copy-source") {
        let source = percent_decode_str(source.to_str().unwrap()).decode_utf8_lossy();
        let object = bucket[source.strip_prefix("bucket/").unwrap()].clone();
        bucket.insert(key, object);
        return "<CopyObjectResult/>".into_response();
    }
    if method == Method::PUT {
        bucket.insert(key, body);
        return tag.into_response();
    }
    if method == Method::DELETE {
        bucket.remove(&key);
        return StatusCode::NO_CONTENT.into_response();
    }
    let Some(object) = bucket.get(&key) else { return StatusCode::NOT_FOUND.into_response() };
    let Some(range) = headers.get(header::RANGE) else {
        return (tag, object.clone()).into_response();
    };
    let (first, last) = range.to_str().unwrap()["bytes=".len()..].split_once('-').unwrap();
    let first: usize = first.parse().unwrap();
    let end = object.len().min(last.parse::<usize>().unwrap() + 1);
    if first >= end {
        return StatusCode::RANGE_NOT_SATISFIABLE.into_response();
    }
    let range = [(header::CONTENT_RANGE, format!("bytes {first}-{}/{}", end - 1, object.len()))];
    (StatusCode::PARTIAL_CONTENT, tag, range, object.slice(first..end)).into_response()
}

fn list(bucket: &BTreeMap<String, Bytes>, query: &str) -> String {
    let query: BTreeMap<_, _> = url::form_urlencoded::parse(query.as_bytes()).collect();
    let prefix = &*query["prefix"];
    let entry = |(key, object): (&String, &Bytes)| {
        Some(match key.strip_prefix(prefix)?.split_once('/') {
            Some((name, _)) if query.contains_key("delimiter") => {
                format!("<CommonPrefixes><Prefix>{prefix}{name}/</Prefix></CommonPrefixes>")
            }
            _ => format!(
                "<Contents><Key>{key}</Key><Size>{}</Size>\
                 <LastModified>2025-01-01T00:00:00Z</LastModified></Contents>",
                object.len()
            ),
        })
    };
    let entries: BTreeSet<_> = bucket.iter().filter_map(entry).collect();
    format!("<ListBucketResult>{}</ListBucketResult>", String::from_iter(entries))
}
