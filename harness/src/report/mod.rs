//! Results for people and for programs.

mod folder;
mod golden;
pub(crate) mod json;
mod junit;
mod known;
mod merge;
mod page;
pub(crate) mod perf;
pub(crate) mod snapshot;
pub(crate) mod terminal;

use std::path::PathBuf;

pub(crate) use folder::Folder;
pub(crate) use golden::Golden;
pub(crate) use json::Record;
pub(crate) use known::Known;
pub(crate) use merge::merge;
use serde::{Deserialize, Serialize};

use crate::input::Diagnostic;

impl Record {
    /// Writes `report.json`, `junit.xml` and `report.html`, and gives the path of the first.
    pub fn write(&self, folder: &Folder) -> Result<PathBuf, Diagnostic> {
        let path = folder.write("report.json", |out| self.write_json(out))?;
        folder.write("junit.xml", |out| junit::write(out, self))?;
        folder.write("report.html", |out| page::write(out, self))?;
        Ok(path)
    }
}

/// The command that ran, less its filters and output folder: what it takes to see one case again.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Rerun(pub Vec<String>);

impl Rerun {
    /// The command for one case, quoted for a shell. Only `run` can take one case alone.
    pub fn for_case(&self, id: &str) -> Option<String> {
        let only = if self.0.get(1)? == "run" { &["--only", id][..] } else { &[] };
        Some(
            self.0
                .iter()
                .map(String::as_str)
                .chain(only.iter().copied())
                .map(quote)
                .collect::<Vec<_>>()
                .join(" "),
        )
    }
}

fn quote(word: &str) -> String {
    match word {
        _ if !word.is_empty()
            && word.chars().all(|c| c.is_ascii_alphanumeric() || "-_./:,=+@".contains(c)) =>
        {
            word.into()
        }
        _ if cfg!(windows) => format!("\"{}\"", word.replace('"', "\"\"")),
        _ => format!("'{}'", word.replace('\'', r"'\''")),
    }
}

#[cfg(all(test, unix))]
mod tests {
    use super::Rerun;

    #[test]
    fn nothing_in_a_rerun_command_is_left_for_the_shell_to_expand() {
        let rerun = Rerun(["cipcheck", "run", "--eds", "it's $(x).eds"].map(String::from).to_vec());
        assert_eq!(
            rerun.for_case("a/b[C1,large]").unwrap(),
            r"cipcheck run --eds 'it'\''s $(x).eds' --only 'a/b[C1,large]'"
        );
    }
}
