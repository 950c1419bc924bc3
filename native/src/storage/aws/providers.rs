//! Getting credentials once, from the source that AWS's own tools would choose.

use aws_config::BehaviorVersion;
use aws_config::ecs::EcsCredentialsProvider;
use aws_config::imds::credentials::ImdsCredentialsProvider;
use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_credential_types::Credentials as Keys;
use aws_credential_types::credential_fn::provide_credentials_fn;
use aws_credential_types::provider::error::CredentialsError;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use aws_runtime::env_config::file::{EnvConfigFileKind, EnvConfigFiles};
use aws_smithy_runtime_api::client::http::SharedHttpClient;

use super::profile::plain_name;
use super::shared_file::Settings;
use super::{Access, Profile, variable};
use crate::storage::fault::causes;

/// The settings by which a profile gets its credentials from somewhere else.
const INDIRECT: [&str; 5] =
    ["sso_session", "sso_start_url", "role_arn", "login_session", "credential_process"];

#[derive(Debug, thiserror::Error)]
#[error("it asks for the machine's role, which needs --instance-role")]
struct NoMachineRole;

pub(super) async fn fetch(access: Access, http: &SharedHttpClient) -> Result<Keys, String> {
    let token = variable("AWS_SECURITY_TOKEN").or(variable("AWS_SESSION_TOKEN"));
    match (variable("AWS_ACCESS_KEY_ID"), variable("AWS_SECRET_ACCESS_KEY")) {
        (Some(id), Some(secret)) => return Ok(Keys::new(id, secret, token, None, "env")),
        (None, None) => {}
        _ => return Err("set both AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or neither".into()),
    }
    let mut profile = Profile::load()?;
    let config = ProviderConfig::without_region()
        .with_region(Some(aws_config::Region::new(profile.region()?)))
        .with_behavior_version(Some(BehaviorVersion::latest()))
        .with_http_client(http.clone());
    let web_identity = web_identity_from_variables(&profile);
    let uses_machine = access.instance_role && profile.get("credential_source").is_none();
    if web_identity.is_empty() && uses_machine {
        let result = machine_role(&config)?.provide_credentials().await;
        return result
            .map_err(|error| explain("the machine's role", "check that it has one", &error));
    }
    let remedy = match INDIRECT.into_iter().find(|key| profile.get(key).is_some()) {
        _ if !web_identity.is_empty() => "check AWS_WEB_IDENTITY_TOKEN_FILE and AWS_ROLE_ARN",
        None => return own_keys(&profile),
        Some("credential_process") => "try its credential_process by hand",
        Some("sso_session" | "sso_start_url") => "run `aws sso login`",
        Some(_) if profile.get("mfa_serial").or(profile.get("login_session")).is_some() => {
            "set the keys from `aws configure export-credentials --format env`"
        }
        Some(_) => "check its role_arn, and the credentials behind that",
    };
    let machine = if access.instance_role {
        machine_role(&config)?
    } else {
        let refuse = || async { Err(CredentialsError::invalid_configuration(NoMachineRole)) };
        SharedCredentialsProvider::new(provide_credentials_fn(refuse))
    };
    profile.extend(web_identity);
    let files =
        EnvConfigFiles::builder().with_contents(EnvConfigFileKind::Config, profile.strict_text());
    let provider = ProfileFileCredentialsProvider::builder()
        .configure(&config)
        .profile_files(files.build())
        .profile_name(plain_name(&profile.name))
        .with_custom_provider("Ec2InstanceMetadata", machine.clone())
        .with_custom_provider("EcsContainer", machine)
        .build();
    let result = provider.provide_credentials().await;
    result.map_err(|error| explain(&format!("profile {}", profile.name), remedy, &error))
}

/// As settings of the profile, so that the profile's endpoint for STS holds for them too.
/// A role that the profile takes from other credentials goes first.
fn web_identity_from_variables(profile: &Profile) -> Settings {
    let has_source = profile.get("source_profile").or(profile.get("credential_source")).is_some();
    if has_source || variable("AWS_WEB_IDENTITY_TOKEN_FILE").is_none() {
        return Settings::new();
    }
    let settings = [
        ("web_identity_token_file", "AWS_WEB_IDENTITY_TOKEN_FILE"),
        ("role_arn", "AWS_ROLE_ARN"),
        ("role_session_name", "AWS_ROLE_SESSION_NAME"),
    ];
    settings.into_iter().filter_map(|(key, name)| Some((key.to_owned(), variable(name)?))).collect()
}

fn own_keys(profile: &Profile) -> Result<Keys, String> {
    let keys = profile.get("aws_access_key_id").zip(profile.get("aws_secret_access_key"));
    let (id, secret) = keys.ok_or(
        "no S3 credentials; set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE, \
         or pass --no-sign-request for a public bucket or --instance-role on a cloud machine",
    )?;
    Ok(Keys::new(id, secret, profile.get("aws_session_token").map(str::to_owned), None, "profile"))
}

/// The only way to a metadata service.
fn machine_role(config: &ProviderConfig) -> Result<SharedCredentialsProvider, String> {
    let container =
        ["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI", "AWS_CONTAINER_CREDENTIALS_FULL_URI"];
    if container.into_iter().any(|name| variable(name).is_some()) {
        let provider = EcsCredentialsProvider::builder().configure(config).build();
        return Ok(SharedCredentialsProvider::new(provider));
    }
    let mut client = aws_config::imds::Client::builder().configure(config);
    if let Some(endpoint) = variable("AWS_METADATA_ENDPOINT") {
        client = client.endpoint(endpoint).map_err(|_| "AWS_METADATA_ENDPOINT must be a URL")?;
    }
    let provider = ImdsCredentialsProvider::builder().configure(config).imds_client(client.build());
    Ok(SharedCredentialsProvider::new(provider.build()))
}

/// What a server or a process said can echo a secret, so of that only its error code is shown.
fn explain(source: &str, remedy: &str, error: &CredentialsError) -> String {
    if causes(error).any(|cause| cause.is::<NoMachineRole>()) {
        return format!("no credentials from {source}: {NoMachineRole}");
    }
    let cause =
        causes(error).find_map(|cause| harmless_part(&cause.to_string()).map(str::to_owned));
    let cause = cause.map(|cause| format!(" ({cause})")).unwrap_or_default();
    format!("no credentials from {source}{cause}; {remedy}")
}

/// aws-config keeps the types of these errors private, so this goes by their text.
fn harmless_part(cause: &str) -> Option<&str> {
    let of_files = cause.strip_prefix("ProfileFile provider could not be built: ");
    let of_process =
        || Some(cause.split_once("Error retrieving credentials: ")?.1.split_once(". Stderr")?.0);
    let code = || {
        let code =
            cause.strip_prefix("unhandled error (").unwrap_or(cause).split([')', ':']).next()?;
        let is_code = code.chars().all(|c| c.is_ascii_alphabetic());
        (is_code && (code.ends_with("Exception") || code.ends_with("Denied"))).then_some(code)
    };
    let is_plain = cause.contains("(os error") || cause.starts_with("profile `");
    of_files.or_else(of_process).or_else(code).or(is_plain.then_some(cause))
}
