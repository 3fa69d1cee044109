//! A folder of snapshots of the user's own device, against which a firmware change shows as a diff.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use similar::TextDiff;

use super::Folder;
use super::snapshot::{Snapshot, section};
use crate::input::{Diagnostic, Source};
use crate::runner::{CaseResult, Suites, Verdict};

pub(crate) struct Golden {
    path: PathBuf,
    update: bool,
    /// By case, with whether each has changed.
    files: BTreeMap<String, (Snapshot, bool)>,
    /// How many results had no snapshot, and how many differed from theirs.
    new: usize,
    changed: usize,
}

/// `suite/name.snap`. IDs hold only letters, digits and `-_.`, so dots alone could lead out of the folder.
fn file_name(case: &str) -> String {
    let parts =
        case.split('/').map(|part| if part.starts_with('.') { format!("_{part}") } else { part.into() });
    parts.collect::<Vec<_>>().join("/") + ".snap"
}

impl Golden {
    /// Reads every snapshot now, so that a bad one is found before the device is touched.
    pub fn open(path: &Path, update: bool, suites: &Suites) -> Result<Self, Diagnostic> {
        if update {
            Folder::create(Some(path), "golden")?;
        }
        let mut files = BTreeMap::new();
        for case in suites.ids() {
            let file = path.join(file_name(case));
            if file.exists() {
                files.insert(case.into(), (Snapshot::parse(&Source::read(&file)?)?, false));
            }
        }
        if files.is_empty() && !update {
            return Err(Diagnostic::new(format!("{} holds no snapshots", path.display()))
                .help("make them with --update-golden"));
        }
        Ok(Self { path: path.into(), update, files, new: 0, changed: 0 })
    }

    /// Fails a result that differs from its snapshot, or takes it as the new one.
    pub fn review(&mut self, result: &mut CaseResult) {
        // These tell of the bench, the options or another case, not of this behaviour.
        if matches!(result.verdict, Verdict::Inconclusive | Verdict::Blocked) || result.transcript.is_empty()
        {
            return;
        }
        let (snapshot, dirty) = self.files.entry(result.case_id().into()).or_default();
        let (now, before) = (section(result), snapshot.0.get(&result.id));
        if before == Some(&now) {
            return;
        }
        *(if before.is_some() { &mut self.changed } else { &mut self.new }) += 1;
        if self.update {
            snapshot.0.insert(result.id.clone(), now);
            *dirty = true;
        } else if let Some(before) = before {
            result.snapshot_diff =
                Some(TextDiff::from_lines(before, &now).unified_diff().context_radius(1).to_string());
            if result.verdict != Verdict::Fail {
                (result.verdict, result.message) =
                    (Verdict::Fail, "the exchange differs from its snapshot".into());
            }
        }
    }

    /// Writes what has changed, and says in a line what was found.
    pub fn finish(self) -> Result<String, Diagnostic> {
        for (case, (snapshot, _)) in self.files.iter().filter(|(_, (_, dirty))| *dirty) {
            let file = self.path.join(file_name(case));
            let name = file.file_name().unwrap_or_default().to_string_lossy();
            Folder::create(file.parent(), "golden")?
                .write(&name, |out| out.write_all(snapshot.render().as_bytes()))?;
        }
        let Self { new, changed, .. } = self;
        Ok(match (self.update, new + changed) {
            (_, 0) => "Snapshots: no difference.".into(),
            (true, _) => format!("Snapshots: {new} written and {changed} updated."),
            (false, _) => {
                format!("Snapshots: {changed} differ and {new} are missing; --update-golden accepts them.")
            }
        })
    }
}
