//! The profile and the credentials that AWS's own tools would use.

mod credentials;
mod profile;
mod providers;
mod shared_file;
mod transport;

use clap::Args;
use serde::{Deserialize, Serialize};

pub(super) use credentials::Credentials;
pub(super) use profile::Profile;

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

/// An environment variable, unless it is blank.
pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}
