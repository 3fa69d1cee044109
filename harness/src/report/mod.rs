//! Results for people and for programs.

mod folder;
pub(crate) mod json;
pub(crate) mod terminal;

pub(crate) use folder::Folder;

/// The command that ran, less its filters and output folder: what it takes to see one case again.
#[derive(Clone, Debug, Default)]
pub(crate) struct Rerun(pub Vec<String>);

impl Rerun {
    /// The command for one case, quoted for a shell.
    pub fn command(&self, id: &str) -> String {
        let words = self.0.iter().map(String::as_str).chain(["--only", id]);
        words.map(quote).collect::<Vec<_>>().join(" ")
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
            rerun.command("a/b[C1,large]"),
            r"cipcheck run --eds 'it'\''s $(x).eds' --only 'a/b[C1,large]'"
        );
    }
}
