//! What a failed request means. A server's reply can echo keys and tokens, so only its status
//! and error code are ever shown.

use std::error::Error;

use http::header::LOCATION;
use http::response::Parts;
use object_store::client::HttpError;
use serde::Deserialize;

/// Why a request failed.
#[derive(Debug, Clone, thiserror::Error)]
#[error("{detail}")]
pub(super) struct Fault {
    pub(super) kind: Kind,
    /// What the server answered, or what happened instead.
    detail: String,
    /// The bucket's region, if the server named it.
    pub(super) region: Option<String>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    NoCredentials,
    /// There was no whole answer.
    Unreachable,
    /// The answer claims success, but is not what was asked for.
    Garbled,
    Busy,
    NotFound,
    /// The range starts after the object's end.
    PastEnd,
    Denied,
    Expired,
    /// A bad request, with no body to say why, as for HEAD.
    Unexplained,
    WrongRegion,
    Redirected,
    NoBucket,
    NoUpload,
    WrongClock,
    Full,
    InColdStorage,
    Other,
}

/// The body of a refusal by S3.
#[derive(Default, Deserialize)]
#[serde(rename_all = "PascalCase")]
struct Refusal {
    code: Option<String>,
    region: Option<String>,
}

impl Fault {
    pub(super) fn new(kind: Kind, detail: impl Into<String>) -> Self {
        Self { kind, detail: detail.into(), region: None }
    }

    /// Makes one of an answer whose status is no success.
    pub(super) fn from_answer(head: &Parts, body: &[u8]) -> Self {
        // The code is shown, and the region goes into a host name.
        let is_word = |word: &String| {
            !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || c == '-')
        };
        let refusal: Refusal = quick_xml::de::from_reader(body).unwrap_or_default();
        let told = head.headers.get("x-amz-bucket-region").and_then(|value| value.to_str().ok());
        let region = refusal.region.or(told.map(str::to_owned)).filter(is_word);
        let (status, code) = (head.status.as_u16(), refusal.code.filter(is_word));
        let code = code.unwrap_or_default();
        let kind = match (status, code.as_str()) {
            (_, "NoSuchBucket") => Kind::NoBucket,
            (_, "NoSuchUpload") => Kind::NoUpload,
            (_, "AuthorizationHeaderMalformed" | "InvalidRegion") => Kind::WrongRegion,
            (_, "IllegalLocationConstraintException") => Kind::WrongRegion,
            (300..400, _) if region.is_none() && head.headers.contains_key(LOCATION) => {
                Kind::Redirected
            }
            (301 | 307, _) => Kind::WrongRegion,
            (_, "RequestTimeTooSkewed") => Kind::WrongClock,
            (_, "ExpiredToken" | "TokenRefreshRequired" | "InvalidToken") => Kind::Expired,
            (_, "InvalidObjectState") => Kind::InColdStorage,
            (400, "") => Kind::Unexplained,
            (507, _) | (_, "XMinioStorageFull" | "QuotaExceeded") => Kind::Full,
            (401 | 403, _) => Kind::Denied,
            (404 | 410, _) => Kind::NotFound,
            (416, _) => Kind::PastEnd,
            (408 | 429 | 500 | 502.., _) | (_, "RequestTimeout" | "IncompleteBody") => Kind::Busy,
            _ => Kind::Other,
        };
        Self { kind, detail: format!("{status} {code}").trim_end().to_owned(), region }
    }

    /// Makes one of an error from object_store or its HTTP client, which may carry a fault of ours.
    pub(super) fn from_error(error: impl Error + 'static) -> Self {
        if let Some(fault) = causes(&error).find_map(|cause| cause.downcast_ref::<Self>()) {
            return fault.clone();
        }
        if !causes(&error).any(|cause| cause.is::<HttpError>()) {
            return Self::new(Kind::Garbled, "an answer that is not S3's");
        }
        let cause = causes(&error).last().map(ToString::to_string);
        // A URL may be signed.
        let cause = cause.filter(|cause| !cause.contains("://"));
        Self::new(Kind::Unreachable, cause.unwrap_or("no valid answer".to_owned()))
    }

    /// Whether another region or fresh credentials could help.
    pub(super) fn is_of_admission(&self) -> bool {
        matches!(self.kind, Kind::Denied | Kind::Expired | Kind::Unexplained | Kind::WrongRegion)
    }

    /// In words, with the remedy. A `server` that is not S3 has no regions, keys or listings.
    pub(super) fn explain(&self, server: &str, is_s3: bool) -> String {
        let Self { kind, detail, region } = self;
        let (problem, remedy) = match kind {
            Kind::NoCredentials => return detail.clone(),
            Kind::Unreachable => {
                return format!(
                    "cannot reach {server} ({detail}); check the endpoint and the network"
                );
            }
            Kind::Garbled => {
                return format!("{server} sent {detail}; check the endpoint, and any proxy");
            }
            Kind::Busy => {
                return format!(
                    "{server} answered {detail}, again and again; try the same command later"
                );
            }
            Kind::Denied if is_s3 => {
                ("access denied", "check the credentials and the bucket's policy")
            }
            Kind::Denied => (
                "access denied",
                "the file is private or absent, which HTTP cannot tell apart, or a signed URL \
                 has expired. Check the address, or use s3://",
            ),
            Kind::Expired => {
                ("the credentials have expired", "renew them, and run the same command again")
            }
            Kind::Unexplained if is_s3 => {
                ("request refused", "the credentials may have expired; renew them")
            }
            Kind::WrongRegion if is_s3 => {
                let region = region.as_deref().unwrap_or("the bucket's region");
                ("wrong region", &*format!("set AWS_REGION to {region}"))
            }
            Kind::Redirected => ("request redirected", "use the endpoint that it redirects to"),
            Kind::NoBucket => ("the bucket does not exist", "check its name, or create it"),
            Kind::NoUpload => ("the server has dropped the upload", "run the same command again"),
            Kind::WrongClock => ("wrong clock", "set this machine's time"),
            Kind::Full => ("the storage is full", "make room and run the same command again"),
            Kind::InColdStorage => (
                "it is in cold storage",
                "have the server restore it. Every .json and .csv must stay readable, and all of \
                 hk.zarr and of the stores of events and transients; only the chunks of L0 and L1 \
                 may go there",
            ),
            _ => ("request refused", "check the location and the endpoint"),
        };
        format!("{problem}: {server} answered {detail}; {remedy}")
    }
}

/// An error, and all that led to it.
pub(super) fn causes<'a>(
    error: &'a (dyn Error + 'static),
) -> impl Iterator<Item = &'a (dyn Error + 'static)> {
    std::iter::successors(Some(error), |&cause| cause.source())
}
