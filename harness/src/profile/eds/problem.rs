//! What goes wrong in an EDS file, and how much it costs.

use std::ops::Range;

use indexmap::IndexMap;

use crate::input::{Diagnostic, Source};

const MAX_WARNINGS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Severity {
    /// The file is right, but we cannot drive the connection.
    Unsupported,
    /// The file is wrong here. The rest of it is still of use.
    Mistake,
    /// The file is refused.
    Fatal,
}

#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub severity: Severity,
    pub span: Range<usize>,
    pub reason: String,
}

impl Problem {
    pub fn unsupported(reason: impl Into<String>) -> Self {
        Self { severity: Severity::Unsupported, span: 0..0, reason: reason.into() }
    }

    pub fn mistake(span: Range<usize>, reason: impl Into<String>) -> Self {
        Self { severity: Severity::Mistake, span, reason: reason.into() }
    }

    pub fn fatal(span: Range<usize>, reason: impl Into<String>) -> Self {
        Self { severity: Severity::Fatal, span, reason: reason.into() }
    }

    pub fn into_error(self, source: &Source) -> Diagnostic {
        source.error(self.span, self.reason)
    }
}

/// Warnings, each told once however often the file repeats the slip.
#[derive(Default)]
pub(super) struct Warnings {
    /// Each message, with its first place and the number of others.
    found: IndexMap<String, (Range<usize>, usize)>,
    overflowed: bool,
}

impl Warnings {
    pub fn add(&mut self, span: Range<usize>, message: impl AsRef<str>) {
        if let Some((first, others)) = self.found.get_mut(message.as_ref()) {
            *others += usize::from(*first != span);
        } else if self.found.len() < MAX_WARNINGS {
            self.found.insert(message.as_ref().into(), (span, 0));
        } else {
            self.overflowed = true;
        }
    }

    /// In the order of the file.
    pub fn into_diagnostics(mut self, source: &Source) -> Vec<Diagnostic> {
        self.found.sort_by(|_, a, _, b| a.0.start.cmp(&b.0.start));
        let told = self.found.into_iter().map(|(message, (span, others))| match others {
            0 => source.warning(span, message),
            _ => source.warning(span, format!("{message} (and {others} more like it)")),
        });
        let untold = format!("{} has more than the {MAX_WARNINGS} warnings shown", source.name);
        told.chain(self.overflowed.then(|| Diagnostic::new(untold).into_warning())).collect()
    }
}
