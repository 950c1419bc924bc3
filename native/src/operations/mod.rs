//! What each command does, once its arguments are read.

pub mod convert;
pub mod demo;
pub mod events;
pub mod export;
pub mod inspect;
pub mod verify;
pub mod view;
