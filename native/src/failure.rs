//! Why a command ends badly.

use pano_core::Error;

use crate::interrupt;

pub type Result<T, E = Failure> = std::result::Result<T, E>;

#[derive(Debug, thiserror::Error)]
pub enum Failure {
    /// The arguments or settings are wrong, and nothing has been written.
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Failed(String),
    /// The messages are already on the screen; with the exit code.
    #[error("failed")]
    Reported(u8),
    #[error("{0}{flag}", flag = flag_for(.0))]
    Core(#[from] Error),
}

/// The core's messages end in a remedy, and this is how to do that here.
fn flag_for(error: &Error) -> &'static str {
    match error {
        Error::Damaged { .. } | Error::Differs { .. } | Error::Shrunk { .. } => " with --overwrite",
        _ => "",
    }
}

/// The message of `error` where the PFF may be gone, so that a store cannot be made again.
pub fn for_restoring(error: Error) -> String {
    let remedy = "put back a sound copy of it, or convert the PFF again if you have that";
    match error {
        Error::Missing { location } => format!("{location} is missing; {remedy}"),
        Error::Damaged { location, reason } => {
            format!("{location} is damaged ({reason}); {remedy}")
        }
        Error::Differs { location, difference } => format!("{location}: {difference}"),
        error => error.to_string(),
    }
}

/// Ends a command that can be resumed, once a signal has come.
pub fn stop_if_interrupted() -> Result<()> {
    let words = "interrupted; run the same command again to finish";
    interrupt::check().map_err(|_| Failure::Failed(words.to_owned()))
}

impl Failure {
    pub fn exit_code(&self) -> u8 {
        match self {
            Self::Usage(_) => 2,
            Self::Failed(_) | Self::Core(_) => 1,
            Self::Reported(code) => *code,
        }
    }
}
