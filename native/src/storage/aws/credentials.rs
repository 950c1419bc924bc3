//! Credentials that renew themselves: before they expire, and when a server refuses them.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use aws_smithy_runtime_api::client::http::SharedHttpClient;
use object_store::CredentialProvider;
use object_store::aws::AwsCredential;
use object_store::client::HttpClient;
use tokio::sync::Mutex;

use super::{Access, providers, transport};
use crate::storage::fault::{Fault, Kind};

/// They are renewed this long before they expire, or half-way if they last less than twice that.
const MARGIN: Duration = Duration::from_secs(300);
/// After a renewal that failed, those that are still valid serve for this long before the next.
const PAUSE: Duration = Duration::from_secs(10);

#[derive(Debug)]
pub struct Credentials {
    access: Access,
    http: SharedHttpClient,
    held: Mutex<Option<StoreWriter>>,
}

#[derive(Debug)]
struct StoreWriter {
    keys: Arc<AwsCredential>,
    expires: Option<SystemTime>,
    renew_at: Option<SystemTime>,
}

impl Credentials {
    pub fn new(access: Access, http: HttpClient) -> Self {
        Self { access, http: transport::over(http), held: Mutex::default() }
    }

    pub async fn current(&self) -> Result<Arc<AwsCredential>, Fault> {
        let (mut held, now) = (self.held.lock().await, SystemTime::now());
        if let Some(held) = held.as_ref().filter(|held| held.renew_at.is_none_or(|at| now < at)) {
            return Ok(held.keys.clone());
        }
        match (self.fetch().await, held.as_mut()) {
            (Ok(fresh), _) => Ok(held.insert(fresh).keys.clone()),
            (Err(_), Some(old)) if old.expires > Some(now) => {
                old.renew_at = old.expires.min(Some(now + PAUSE));
                Ok(old.keys.clone())
            }
            (Err(reason), _) => Err(Fault::new(Kind::NoCredentials, reason)),
        }
    }

    /// Whether there are other credentials than those that a server has `refused`.
    /// Keys in a file say nothing of when they expire, and someone may have renewed the file.
    pub async fn replace(&self, refused: &AwsCredential) -> bool {
        let mut held = self.held.lock().await;
        if held.as_ref().is_none_or(|held| *held.keys == *refused)
            && let Ok(fresh) = self.fetch().await
        {
            *held = Some(fresh);
        }
        held.as_ref().is_some_and(|held| *held.keys != *refused)
    }

    async fn fetch(&self) -> Result<StoreWriter, String> {
        let found = providers::fetch(self.access, &self.http).await?;
        let keys = AwsCredential {
            key_id: found.access_key_id().to_owned(),
            secret_key: found.secret_access_key().to_owned(),
            token: found.session_token().map(str::to_owned),
        };
        // The client panics on what cannot go into a request header.
        let is_plain = |text: &String| text.chars().all(|c| c.is_ascii_graphic());
        if !is_plain(&keys.key_id) || !keys.token.iter().all(is_plain) {
            return Err(
                "the AWS key or token holds a space or an odd character; copy it again".into()
            );
        }
        let renew_at = found.expiry().map(|expires| {
            let left = expires.duration_since(SystemTime::now()).unwrap_or_default();
            expires - MARGIN.min(left / 2)
        });
        Ok(StoreWriter { keys: Arc::new(keys), expires: found.expiry(), renew_at })
    }
}

#[async_trait::async_trait]
impl CredentialProvider for Credentials {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let wrapped = |fault| object_store::Error::Generic { store: "S3", source: Box::new(fault) };
        self.current().await.map_err(wrapped)
    }
}
