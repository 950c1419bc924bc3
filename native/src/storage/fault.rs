//! What a failed request means. A server's reply can echo keys and tokens, so only its status
//! and error code are ever shown.

use super::aws::NoCredentials;

/// Why a request failed.
#[derive(Debug, PartialEq)]
pub(super) enum Fault {
    NotFound,
    /// The range starts after the object's end.
    PastEnd,
    RangesIgnored,
    /// The server answered that it cannot serve just now.
    Busy(String),
    /// There was no whole answer.
    Unreachable(String),
    /// Another region, which the server may name, or fresh credentials could help.
    NotAdmitted {
        reason: String,
        region: Option<String>,
    },
    /// Trying again will not help; with the remedy.
    Refused(String),
}

impl Fault {
    /// object_store keeps its HTTP error types private, so this goes by their text.
    pub(super) fn of(error: &object_store::Error, server: &str) -> Self {
        let causes =
            std::iter::successors(Some(error as &dyn std::error::Error), |cause| cause.source());
        if let Some(none) = causes.clone().find_map(|cause| cause.downcast_ref::<NoCredentials>()) {
            return Self::Refused(none.to_string());
        }
        let causes: Vec<_> = causes.map(ToString::to_string).collect();
        let text = causes.join(": ");
        let after = |mark: &str| text.split_once(mark).map(|(_, rest)| rest);
        let element = |name: &str| {
            let word = after(&format!("<{name}>"))?.split('<').next()?;
            word.chars().all(|c| c.is_ascii_alphanumeric() || c == '-').then_some(word)
        };
        let status = after("status code: ").and_then(|rest| rest.get(..3)?.parse::<u16>().ok());
        let code = element("Code").unwrap_or("");
        let answer = format!("{server} answered {} {code}", status.unwrap_or(301));
        let reason =
            |problem: &str, remedy: &str| format!("{problem}: {}; {remedy}", answer.trim_end());
        let refused = |problem, remedy| Self::Refused(reason(problem, remedy));
        let not_admitted = |problem: &str, remedy: &str| Self::NotAdmitted {
            reason: reason(problem, remedy),
            region: element("Region").map(str::to_owned),
        };
        let wrong_region = || {
            let region = element("Region").unwrap_or("the bucket's region");
            not_admitted("wrong region", &format!("set AWS_REGION to {region}"))
        };
        match (status, code) {
            (_, "NoSuchBucket") => {
                refused("the bucket does not exist", "check its name, or create it")
            }
            (
                _,
                "AuthorizationHeaderMalformed"
                | "IllegalLocationConstraintException"
                | "InvalidRegion",
            )
            | (Some(301 | 307), _) => wrong_region(),
            (_, "RequestTimeTooSkewed") => refused("wrong clock", "set this machine's time"),
            (_, "ExpiredToken" | "TokenRefreshRequired" | "InvalidToken") => not_admitted(
                "the credentials have expired",
                "renew them, and run the same command again",
            ),
            // An answer to HEAD has no body to say why.
            (Some(400), "") => {
                not_admitted("request refused", "the credentials may have expired; renew them")
            }
            (_, "XMinioStorageFull" | "QuotaExceeded") | (Some(507), _) => {
                refused("the storage is full", "make room and run the same command again")
            }
            (Some(401 | 403), _) => {
                not_admitted("access denied", "check the credentials and the bucket's policy")
            }
            (Some(404), _) => Self::NotFound,
            (Some(416), _) => Self::PastEnd,
            (Some(408 | 429 | 500 | 502..), _) | (_, "RequestTimeout" | "IncompleteBody") => {
                Self::Busy(answer)
            }
            (Some(_), _) => refused("request refused", "check the location and the endpoint"),
            _ if matches!(error, object_store::Error::NotFound { .. }) => Self::NotFound,
            _ if text.contains("redirect without LOCATION") => wrong_region(),
            _ if text.contains("non-partial") || text.contains("Range request not supported") => {
                Self::RangesIgnored
            }
            _ => {
                let cause =
                    causes.last().filter(|cause| !cause.contains("://") && !cause.contains('<'));
                Self::Unreachable(cause.cloned().unwrap_or("no valid answer".to_owned()))
            }
        }
    }
}
