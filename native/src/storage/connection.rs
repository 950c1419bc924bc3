//! The HTTP client under object_store. It sees the answers, which object_store passes on only as
//! text if they are refusals, and not at all if they are a little odd.

use std::sync::Arc;

use http::Extensions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpService,
    ReqwestConnector,
};
use object_store::{Certificate, ClientOptions};
use parking_lot::Mutex;

use super::fault::{Fault, Kind};

/// Its clones share one pool of connections.
#[derive(Debug, Clone)]
pub(super) struct Connection(pub(super) HttpClient);

/// Goes with a request, and receives its answer in object_store's place.
#[derive(Clone, Default)]
struct Mailbox(Arc<Mutex<Option<HttpResponse>>>);

/// By a name's ending. A browser runs the viewer only if its files come with these.
pub const CONTENT_TYPES: [(&str, &str); 7] = [
    ("html", "text/html; charset=utf-8"),
    ("js", "text/javascript"),
    ("css", "text/css"),
    ("wasm", "application/wasm"),
    ("svg", "image/svg+xml"),
    ("json", "application/json"),
    ("txt", "text/plain; charset=utf-8"),
];

pub(super) fn options() -> ClientOptions {
    let options = ClientOptions::new().with_allow_http(true).with_timeout_disabled();
    let with_type =
        |options: ClientOptions, (end, kind)| options.with_content_type_for_suffix(end, kind);
    CONTENT_TYPES.into_iter().fold(options, with_type)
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

/// The unread answer to a request that object_store makes and signs, with the given extensions.
pub(super) async fn answer_to<T, F>(
    request: impl FnOnce(Extensions) -> F,
) -> Result<HttpResponse, Fault>
where
    F: Future<Output = object_store::Result<T>>,
{
    let (mailbox, mut extensions) = (Mailbox::default(), Extensions::new());
    extensions.insert(mailbox.clone());
    let error = request(extensions).await.err();
    let answer = mailbox.0.lock().take();
    answer.ok_or_else(|| {
        error.map_or_else(|| Fault::new(Kind::Garbled, "no answer"), Fault::from_error)
    })
}

impl HttpConnector for Connection {
    fn connect(&self, _: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(self.clone()))
    }
}

#[async_trait::async_trait]
impl HttpService for Connection {
    /// A refusal is an error that carries a [`Fault`].
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let mailbox = request.extensions().get::<Mailbox>().cloned();
        let answer = self.0.execute(request).await?;
        if !answer.status().is_success() {
            let (head, body) = answer.into_parts();
            let fault = Fault::from_answer(&head, &body.bytes().await?);
            return Err(HttpError::new(HttpErrorKind::Unknown, fault));
        }
        let Some(mailbox) = mailbox else { return Ok(answer) };
        *mailbox.0.lock() = Some(answer);
        Ok(HttpResponse::new(Vec::new().into()))
    }
}
