//! The command that shows one case again.

use std::path::Path;

use serde::{Deserialize, Serialize};

use crate::verdict::CaseResult;

/// The options that choose cases or say where results go. And the restart command, which one case does not need, and
/// which may hold a password.
const LEFT_OUT: [&str; 7] = ["--only", "--failed", "--skip", "--shard", "--known", "--out", "--restart"];
/// These may hold a password too, so only the terminal shows them.
const LAUNCH: [&str; 2] = ["--launch", "--against-launch"];
/// The options of `fuzz` that `run` does not have.
const OF_FUZZ: [&str; 6] = ["--seed", "--cases", "--duration", "--findings", "--rate", "--corpus"];

/// The command that ran, without the options in [`LEFT_OUT`], also where it is read from an older report.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(from = "Vec<String>")]
pub(crate) struct Rerun(Vec<String>);

impl From<Vec<String>> for Rerun {
    fn from(command: Vec<String>) -> Self {
        Self::new(command).without(&LAUNCH)
    }
}

impl Rerun {
    fn new(command: Vec<String>) -> Self {
        let mut rerun = Self(command).without(&LEFT_OUT);
        rerun.0.retain(|word| word != "--update-golden" && word != "--quick");
        rerun
    }

    /// For a file.
    pub fn of_this_process() -> Self {
        Self::for_the_terminal().without(&LAUNCH)
    }

    pub fn for_the_terminal() -> Self {
        let arguments = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
        Self::new(["cipcheck".into()].into_iter().chain(arguments).collect())
    }

    /// Each of `options` takes a value.
    fn without(&self, options: &[&str]) -> Self {
        let (mut given, mut kept) = (self.0.iter(), Vec::new());
        while let Some(word) = given.next() {
            match word.split_once('=') {
                Some((flag, _)) if options.contains(&flag) => {}
                _ if options.contains(&&word[..]) => {
                    given.next();
                }
                _ => kept.push(word.clone()),
            }
        }
        Self(kept)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has(&self, flag: &str) -> bool {
        self.0.iter().any(|word| word == flag)
    }

    pub fn words(&self) -> &[String] {
        &self.0
    }

    /// What was given to `option`, each time.
    pub fn values(&self, option: &str) -> Vec<&str> {
        let mut values = Vec::new();
        for (index, word) in self.0.iter().enumerate() {
            match word.split_once('=') {
                Some((flag, value)) if flag == option => values.push(value),
                _ if word == option => values.extend(self.0.get(index + 1).map(String::as_str)),
                _ => {}
            }
        }
        values
    }

    /// The whole command with `more` after it, quoted for a shell.
    pub fn with(&self, more: &[&str]) -> Option<String> {
        let words: Vec<String> = self.0.iter().cloned().chain(more.iter().map(|&word| word.into())).collect();
        (!self.is_empty()).then(|| line(&words))
    }

    /// The command for one case, quoted for a shell. Only `run` can take one case alone.
    pub fn for_case(&self, case: &CaseResult) -> Option<String> {
        if case.rerun.is_some() {
            return case.rerun.clone();
        }
        let mut words = self.0.clone();
        if words.get(1)? == "run"
            && let Some(id) = case.shown_by()
        {
            words.extend(["--only".into(), id.into()]);
        }
        Some(line(&words))
    }

    /// The command that runs a reproducer against the device that this one has fuzzed.
    pub fn for_suite(&self, path: &Path) -> Option<String> {
        let mut words = self.without(&OF_FUZZ).0;
        *words.get_mut(1)? = "run".into();
        words.extend(["--suite".into(), path.to_string_lossy().into()]);
        Some(line(&words))
    }
}

fn line(words: &[String]) -> String {
    words.iter().map(|word| quote(word)).collect::<Vec<_>>().join(" ")
}

/// A word as the shell of this system takes it.
pub(crate) fn quote(word: &str) -> String {
    let is_plain = |signs: &str| {
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || signs.contains(c))
    };
    if !cfg!(windows) {
        return if is_plain("-_./:,=+@") {
            word.into()
        } else {
            format!("'{}'", word.replace('\'', r"'\''"))
        };
    }
    // PowerShell gives a meaning to `,` and `@`. Double quotes are the only ones that cmd knows too.
    if is_plain(r"-_./:=+\") {
        return word.into();
    }
    // A backslash before a quote would escape it, unless it is doubled.
    let parts = word.split('"').map(|part| format!("{part}{}", &part[part.trim_end_matches('\\').len()..]));
    format!("\"{}\"", parts.collect::<Vec<_>>().join("\"\""))
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;
    use crate::originator::Level;
    use crate::verdict::Verdict;

    #[test]
    fn nothing_is_left_for_the_shell_to_expand_and_no_password() {
        let words =
            ["cipcheck", "run", "--restart", "pdu -p secret", "--eds", "it's $(x).eds", "--restart=secret"];
        let rerun: Rerun = serde_json::from_value(serde_json::json!(words)).unwrap();
        let case = CaseResult::new("a/b[C1,large]".into(), Level::Must, "", Verdict::Fail, String::new());
        assert_eq!(
            rerun.for_case(&case).unwrap(),
            r"cipcheck run --eds 'it'\''s $(x).eds' --only 'a/b[C1,large]'"
        );
    }
}
