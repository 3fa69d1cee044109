//! The list of failures that a user knows of and has a reason for.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use toml::Spanned;

use crate::input::{Diagnostic, Source, explain_serde, suggest};
use crate::runner::{CaseResult, Suites, Verdict, glob_matches, names_case};

/// A list of known failures.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename = "KnownFailures")]
struct KnownFile {
    /// The version of this format: 1.
    #[schemars(with = "Option<u32>")]
    format: Option<Spanned<u32>>,
    /// The entries. The first that matches a case is the one that counts.
    #[serde(default)]
    known: Vec<Written>,
}

#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename = "Entry")]
struct Written {
    /// A case or a variant; `*` matches anything.
    #[schemars(with = "String")]
    case: Spanned<String>,
    /// Why it is accepted.
    #[schemars(with = "String")]
    reason: Spanned<String>,
}

/// An entry, and what it met in a run.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Known {
    pub case: String,
    pub reason: String,
    /// How many of the cases that it matches were broken, and how many held.
    pub failed: usize,
    pub passed: usize,
}

impl Known {
    /// Whether everything that it matches now holds.
    pub fn is_stale(&self) -> bool {
        self.failed == 0 && self.passed > 0
    }

    pub fn schema() -> serde_json::Value {
        schemars::schema_for!(KnownFile).into()
    }

    /// Reads the entries, with a warning for each that can match no case of `suites`.
    pub fn read(source: &Source, suites: &Suites) -> Result<(Vec<Self>, Vec<Diagnostic>), Diagnostic> {
        let file: KnownFile = toml::from_str(&source.text).map_err(|error| {
            let (message, help) = explain_serde(error.message());
            let example =
                || "each entry is `[[known]]`, then `case = \"suite/name\"` and `reason = \"why\"`".into();
            source.error(error.span().unwrap_or(0..0), message).help(help.unwrap_or_else(example))
        })?;
        if let Some(format) = file.format.filter(|format| *format.get_ref() != 1) {
            return Err(source
                .error(format.span(), "this cipcheck reads format 1")
                .help("install a newer cipcheck"));
        }
        let (mut entries, mut warnings) = (Vec::new(), Vec::new());
        for Written { case, reason } in file.known {
            if reason.get_ref().trim().is_empty() {
                return Err(source
                    .error(reason.span(), "an entry needs a reason")
                    .help("say why this failure is accepted"));
            }
            let pattern = case.get_ref().trim();
            let without_variant = pattern.split_once('[').map_or(pattern, |(start, _)| start);
            // After a `*`, the pattern may go on to name a variant.
            let start = without_variant.split_once('*').map(|(start, _)| format!("{start}*"));
            if !suites.ids().any(|id| {
                names_case(without_variant, id) || start.as_ref().is_some_and(|start| glob_matches(start, id))
            }) {
                let warning = source.warning(case.span(), "no case has this ID");
                warnings.push(
                    suggest(without_variant, suites.ids())
                        .into_iter()
                        .fold(warning, |warning, near| warning.help(format!("did you mean `{near}`?"))),
                );
            }
            entries.push(Self {
                case: pattern.into(),
                reason: reason.into_inner().trim().into(),
                failed: 0,
                passed: 0,
            });
        }
        Ok((entries, warnings))
    }

    /// Turns a listed failure or warning into `known`.
    pub fn review(entries: &mut [Self], result: &mut CaseResult) {
        let Some(entry) = entries.iter_mut().find(|entry| names_case(&entry.case, &result.id)) else {
            return;
        };
        match result.verdict {
            // A listed failure that has changed is news.
            Verdict::Fail | Verdict::Warn if result.snapshot_diff.is_some() => entry.failed += 1,
            Verdict::Fail | Verdict::Warn => {
                entry.failed += 1;
                (result.verdict, result.message) =
                    (Verdict::Known, format!("{} ({})", entry.reason, result.message));
            }
            Verdict::Pass | Verdict::Note => entry.passed += 1,
            _ => {}
        }
    }
}
