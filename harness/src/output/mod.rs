//! What every command that writes results shares: the folder, and the version of its JSON files.
//!
//! The way in is [`Folder::create`]. [`Rerun`] is the command line that reports quote.

mod folder;
mod rerun;

use anstyle::Style;

pub(crate) use self::folder::Folder;
pub(crate) use self::rerun::{Rerun, quote};

/// The version of every JSON file that we write.
pub(crate) const FORMAT: u32 = 1;
pub(crate) const BOLD: Style = Style::new().bold();
