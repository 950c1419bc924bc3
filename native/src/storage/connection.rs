//! The HTTP client under object_store, which sees the headers that object_store discards.

use std::sync::Arc;

use http::header::{CONTENT_LENGTH, CONTENT_RANGE, RANGE};
use http::{HeaderMap, StatusCode};
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpRequest, HttpResponse, HttpService, ReqwestConnector,
};
use object_store::{Certificate, ClientOptions};
use parking_lot::Mutex;

/// Its clones share one pool of connections.
#[derive(Debug, Clone)]
pub(super) struct Connection {
    http: HttpClient,
    /// The bucket's region, as the server last gave it.
    pub(super) told_region: Arc<Mutex<Option<String>>>,
}

pub(super) fn options() -> ClientOptions {
    ClientOptions::new()
        .with_allow_http(true)
        .with_timeout_disabled()
        .with_content_type_for_suffix("json", "application/json")
}

/// A client that trusts the system's certificates, and those in the file `ca_bundle`.
pub(super) fn http_client(ca_bundle: Option<String>) -> Result<HttpClient, String> {
    let mut options = options();
    if let Some(bundle) = ca_bundle {
        let pem =
            std::fs::read(&bundle).map_err(|error| format!("AWS_CA_BUNDLE {bundle}: {error}"))?;
        let roots =
            Certificate::from_pem_bundle(&pem).map_err(|error| format!("{bundle}: {error}"))?;
        options = roots.into_iter().fold(options, ClientOptions::with_root_certificate);
    }
    let client = ReqwestConnector::default().connect(&options);
    client.map_err(|error| format!("cannot set up HTTP: {error}"))
}

impl Connection {
    pub(super) fn new(http: HttpClient) -> Self {
        Self { http, told_region: Arc::default() }
    }
}

impl HttpConnector for Connection {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Connection {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let last_wanted = text(request.headers(), RANGE.as_str())
            .and_then(|range| range.strip_prefix("bytes=0-")?.parse::<u64>().ok());
        let mut response = self.http.execute(request).await?;
        if let Some(region) = text(response.headers(), "x-amz-bucket-region") {
            *self.told_region.lock() = Some(region.to_owned());
        }
        if let Some(last_wanted) = last_wanted.filter(|_| response.status() == StatusCode::OK) {
            mark_as_range_if_within(&mut response, last_wanted);
        }
        Ok(response)
    }
}

/// A server may answer 200 to a range that covers the whole object, and still honour others.
fn mark_as_range_if_within(response: &mut HttpResponse, last_wanted: u64) {
    let size =
        text(response.headers(), CONTENT_LENGTH.as_str()).and_then(|n| n.parse::<u64>().ok());
    let last = size.and_then(|size| size.checked_sub(1)).filter(|&last| last <= last_wanted);
    if let Some(Ok(range)) = last.map(|last| format!("bytes 0-{last}/{}", last + 1).try_into()) {
        *response.status_mut() = StatusCode::PARTIAL_CONTENT;
        response.headers_mut().insert(CONTENT_RANGE, range);
    }
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name)?.to_str().ok()
}
