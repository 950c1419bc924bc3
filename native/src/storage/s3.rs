//! One bucket, in whichever region it turns out to be.

use std::sync::Arc;

use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, AwsCredential, Checksum};
use parking_lot::Mutex;
use url::Url;

use super::aws::{Access, Credentials, Profile, variable};
use super::connection::{self, Connection};
use super::fault::Fault;
use super::retry_policy;

/// What all buckets share.
pub(super) struct Account {
    access: Access,
    region: String,
    endpoint: Option<Url>,
    is_virtual_hosted: bool,
    /// A bucket with Object Lock refuses an upload that has none.
    sends_checksums: bool,
    connection: Connection,
    /// `None` if requests are not signed.
    credentials: Option<Arc<Credentials>>,
}

impl Account {
    /// Fails if there are no credentials.
    pub(super) async fn load(access: Access) -> Result<Self, String> {
        let profile = Profile::load()?;
        let (region, endpoint) = (profile.region()?, profile.endpoint()?);
        let http = connection::http_client(profile.setting(&["AWS_CA_BUNDLE"], "ca_bundle"))?;
        let credentials =
            (!access.no_sign_request).then(|| Arc::new(Credentials::new(access, http.clone())));
        if let Some(credentials) = &credentials {
            credentials.current().await.map_err(|fault| fault.to_string())?;
        }
        let (is_virtual_hosted, connection) = (profile.is_virtual_hosted(), Connection(http));
        let checksums =
            profile.setting(&["AWS_REQUEST_CHECKSUM_CALCULATION"], "request_checksum_calculation");
        let sends_checksums =
            !checksums.is_some_and(|checksum| checksum.eq_ignore_ascii_case("when_required"));
        Ok(Self {
            access,
            region,
            endpoint,
            is_virtual_hosted,
            sends_checksums,
            connection,
            credentials,
        })
    }

    #[cfg(test)]
    pub(super) fn unsigned_at(endpoint: Url) -> Result<Self, String> {
        Ok(Self {
            access: Access { no_sign_request: true, instance_role: false },
            region: "us-east-1".to_owned(),
            endpoint: Some(endpoint),
            is_virtual_hosted: false,
            sends_checksums: true,
            connection: Connection(connection::http_client(None)?),
            credentials: None,
        })
    }

    fn client(&self, bucket: &str, region: &str) -> Result<InRegion, String> {
        // The first release took object_store's own variables along with this flag.
        let builder = if self.access.instance_role {
            AmazonS3Builder::from_env()
        } else {
            AmazonS3Builder::new()
        };
        let mut builder = builder
            .with_bucket_name(bucket)
            .with_region(region)
            .with_client_options(connection::options())
            .with_http_connector(self.connection.clone())
            .with_retry(retry_policy::no_retries())
            // Not every server that speaks S3 has it.
            .with_disable_bulk_delete(true);
        builder = match &self.credentials {
            Some(credentials) => builder.with_credentials(credentials.clone()),
            None => builder.with_skip_signature(true),
        };
        if self.sends_checksums {
            // Signing a request takes this hash anyway.
            builder = builder.with_checksum_algorithm(Checksum::SHA256);
        }
        if let Some(payer) = variable("AWS_REQUEST_PAYER") {
            builder = builder.with_config(AmazonS3ConfigKey::RequestPayer, payer);
        }
        let in_china = || Url::parse(&format!("https://s3.{region}.amazonaws.com.cn")).ok();
        let endpoint = self.endpoint.clone().or(region.starts_with("cn-").then(in_china).flatten());
        if let Some(mut endpoint) = endpoint {
            if let Some(domain) = endpoint.domain().filter(|_| self.is_virtual_hosted) {
                let host = format!("{bucket}.{domain}");
                endpoint.set_host(Some(&host)).map_err(|error| format!("{host}: {error}"))?;
                builder = builder.with_virtual_hosted_style_request(true);
            }
            let (server, path) = (endpoint.origin().ascii_serialization(), endpoint.path());
            let endpoint = format!("{server}{}", path.trim_end_matches('/'));
            builder = builder.with_config(AmazonS3ConfigKey::S3Endpoint, endpoint);
        }
        let client = builder.build().map_err(|error| format!("cannot set up S3: {error}"))?;
        Ok(InRegion { region: region.to_owned(), client })
    }
}

pub(super) struct Bucket {
    account: Arc<Account>,
    pub(super) name: String,
    in_region: Mutex<InRegion>,
}

/// The region that requests go to, and the client for it.
struct InRegion {
    region: String,
    client: AmazonS3,
}

/// What one request was sent with.
pub(super) struct Sent {
    region: String,
    keys: Option<Arc<AwsCredential>>,
}

impl Bucket {
    pub(super) fn new(account: Arc<Account>, name: &str) -> Result<Self, String> {
        let in_region = Mutex::new(account.client(name, &account.region)?);
        Ok(Self { account, name: name.to_owned(), in_region })
    }

    pub(super) fn client(&self) -> AmazonS3 {
        self.in_region.lock().client.clone()
    }

    /// Its endpoint and region in words.
    pub(super) fn server(&self) -> String {
        let endpoint = self.account.endpoint.as_ref().map(|url| url.origin().ascii_serialization());
        format!(
            "{} (region {})",
            endpoint.as_deref().unwrap_or("AWS"),
            self.in_region.lock().region
        )
    }

    /// Call just before a request.
    pub(super) async fn sending(&self) -> Result<Sent, Fault> {
        let keys = match &self.account.credentials {
            Some(credentials) => Some(credentials.current().await?),
            None => None,
        };
        Ok(Sent { region: self.in_region.lock().region.clone(), keys })
    }

    /// After a refusal, which may have named a region: whether another region or other
    /// credentials are now in use.
    pub(super) async fn adapt(&self, sent: &Sent, refusal: &Fault) -> bool {
        if let Some(region) = &refusal.region
            && let Ok(in_region) = self.account.client(&self.name, region)
        {
            *self.in_region.lock() = in_region;
        }
        if self.in_region.lock().region != sent.region {
            return true;
        }
        match self.account.credentials.as_ref().zip(sent.keys.as_ref()) {
            Some((credentials, keys)) => credentials.replace(keys).await,
            None => false,
        }
    }
}
