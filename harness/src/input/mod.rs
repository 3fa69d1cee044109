//! Users' files: reading them as text, and saying what is wrong with them.
//!
//! The way in is [`Source::read`]. Whatever is wrong with a file is a [`Diagnostic`].

mod archive;
mod diagnostic;
pub(crate) mod encoding;
mod packed;
mod source;
#[cfg(test)]
mod tests;
mod words;

pub use diagnostic::Diagnostic;
pub(crate) use packed::Packed;
pub use source::Source;
pub(crate) use words::{explain_serde, printable, suggest, without_type_names};
