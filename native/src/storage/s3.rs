//! An S3 client from the credentials and settings that AWS's own tools use.

use std::path::PathBuf;

use clap::Args;
use ini::{Ini, ParseOption};
use object_store::aws::{AmazonS3, AmazonS3Builder};
use object_store::{ClientOptions, RetryConfig};
use serde::{Deserialize, Serialize};
use url::Url;

/// How to get into S3, where that is not by keys.
#[derive(Args, Debug, Clone, Copy, Serialize, Deserialize)]
#[command(next_help_heading = "S3")]
pub struct Access {
    /// Use no credentials, for a public bucket
    #[arg(long, global = true)]
    pub no_sign_request: bool,
    /// Use the machine's or container's role
    #[arg(long, global = true, conflicts_with = "no_sign_request")]
    pub instance_role: bool,
}

/// A client for `bucket`, and its endpoint and region in words.
pub(super) fn client(
    bucket: &str,
    access: Access,
    options: ClientOptions,
    retry: RetryConfig,
) -> Result<(AmazonS3, String), String> {
    let profile = Profile::load()?;
    let setting = |variables: &[&str], key: &str| {
        variables.iter().find_map(|v| variable(v)).or(profile.get(key))
    };
    let region =
        setting(&["AWS_REGION", "AWS_DEFAULT_REGION"], "region").unwrap_or("us-east-1".to_owned());
    // Only this constructor looks for web-identity and container roles.
    let builder =
        if access.instance_role { AmazonS3Builder::from_env() } else { AmazonS3Builder::new() };
    let mut builder = builder
        .with_bucket_name(bucket)
        .with_region(&region)
        .with_client_options(options)
        .with_retry(retry)
        .with_skip_signature(access.no_sign_request)
        // Not every server that speaks S3 has it.
        .with_disable_bulk_delete(true);
    let mut server = "AWS".to_owned();
    if let Some(endpoint) =
        setting(&["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"], "endpoint_url")
    {
        let url = Url::parse(&endpoint).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url =
            url.ok_or("AWS_ENDPOINT_URL must be a URL that starts with http:// or https://")?;
        server = url.origin().ascii_serialization();
        builder = builder.with_endpoint(format!("{server}{}", url.path().trim_end_matches('/')));
    }
    if !access.no_sign_request && !access.instance_role {
        let [id, secret, token] = keys(&profile)?;
        let (id, secret) = id.zip(secret).ok_or_else(|| profile.no_keys())?;
        // The client panics on what cannot go into a request header.
        if !token
            .iter()
            .chain([&id, &region])
            .all(|text| text.chars().all(|c| c.is_ascii_graphic()))
        {
            return Err(
                "the AWS key, token or region holds a space or an odd character; copy it again"
                    .into(),
            );
        }
        builder = builder.with_access_key_id(id).with_secret_access_key(secret);
        builder = token.into_iter().fold(builder, AmazonS3Builder::with_token);
    }
    let client = builder.build().map_err(|error| format!("cannot set up S3: {error}"))?;
    Ok((client, format!("{server} (region {region})")))
}

/// The key's id, its secret and a session token, all from the environment or all from the profile.
fn keys(profile: &Profile) -> Result<[Option<String>; 3], String> {
    let names = ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN"];
    match names.map(variable) {
        [None, None, _] => Ok(names.map(|name| profile.get(&name.to_lowercase()))),
        keys @ [Some(_), Some(_), _] => Ok(keys),
        _ => Err("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither".to_owned()),
    }
}

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// One profile's sections of the shared credentials file and config file, in that order.
struct Profile {
    name: String,
    sections: Vec<ini::Properties>,
}

impl Profile {
    fn load() -> Result<Self, String> {
        let named = variable("AWS_PROFILE").or(variable("AWS_DEFAULT_PROFILE"));
        let name = named.clone().unwrap_or("default".to_owned());
        let mut sections = Vec::new();
        for (setting, file) in
            [("AWS_SHARED_CREDENTIALS_FILE", "credentials"), ("AWS_CONFIG_FILE", "config")]
        {
            let usual = || Some(std::env::home_dir()?.join(".aws").join(file));
            let Some(path) = variable(setting).map(PathBuf::from).or_else(usual) else { continue };
            let Ok(bytes) = std::fs::read(&path) else { continue };
            let options = ParseOption { enabled_escape: false, ..ParseOption::default() };
            // The parser's own message could quote a secret.
            let ini = Ini::load_from_str_opt(&pano_core::text::decode(&bytes), options).map_err(
                |error| format!("{}, line {}: not valid; correct it", path.display(), error.line),
            )?;
            let titles = [format!("profile {name}"), name.clone()];
            sections
                .extend(titles.into_iter().filter_map(|title| ini.section(Some(title)).cloned()));
        }
        if named.is_some() && sections.is_empty() {
            return Err(format!(
                "AWS_PROFILE is {name}, but the shared AWS files have no such profile"
            ));
        }
        Ok(Self { name, sections })
    }

    fn get(&self, key: &str) -> Option<String> {
        let mut entries = self.sections.iter().flat_map(ini::Properties::iter);
        entries
            .find(|(name, _)| name.trim().eq_ignore_ascii_case(key))
            .map(|(_, value)| value.to_owned())
    }

    fn no_keys(&self) -> String {
        let indirect = ["sso_session", "sso_start_url", "role_arn", "credential_process"];
        if indirect.iter().any(|key| self.get(key).is_some()) {
            return format!(
                "profile {} has no keys of its own; set them from `aws configure export-credentials --format env`",
                self.name
            );
        }
        "no S3 credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, \
         or pass --no-sign-request for a public bucket or --instance-role on a cloud machine"
            .to_owned()
    }
}
