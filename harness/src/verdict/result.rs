//! The result of one case.

use std::fmt;

use serde::{Deserialize, Serialize};

use crate::originator::Level;
use crate::originator::checks::ROOM_COMES_BACK;
use crate::wire::IdentityItem;

/// The judgement on one case.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Verdict {
    /// The rule held.
    Pass,
    /// A `must` rule was broken.
    Fail,
    /// A `should` rule was broken.
    Warn,
    /// The device chose otherwise where sources disagree.
    Note,
    /// The case needs something that is not declared or not allowed.
    Skip,
    /// It could not be judged because of what another case reports.
    Blocked,
    /// It fails or warns as a list of known failures says that it would.
    Known,
    /// Our own host stalled on every try, in a way that could have changed the result.
    Inconclusive,
}

impl Verdict {
    /// Every verdict, in the order in which summaries give them.
    pub const ALL: &[Self] = &[
        Self::Pass,
        Self::Fail,
        Self::Warn,
        Self::Note,
        Self::Skip,
        Self::Blocked,
        Self::Known,
        Self::Inconclusive,
    ];

    pub(super) fn is_open(self) -> bool {
        matches!(self, Self::Skip | Self::Blocked | Self::Inconclusive)
    }

    /// What breaking a rule of this level means.
    pub(crate) fn of_broken(level: Level, strict: bool) -> Self {
        match level {
            Level::Must => Self::Fail,
            Level::Should if strict => Self::Fail,
            Level::Should => Self::Warn,
            Level::May => Self::Note,
        }
    }

    /// The name that reports use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Pass => "pass",
            Self::Fail => "fail",
            Self::Warn => "warn",
            Self::Note => "note",
            Self::Skip => "skip",
            Self::Blocked => "blocked",
            Self::Known => "known",
            Self::Inconclusive => "inconclusive",
        }
    }
}

/// The device that was tested, in its own words.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Device {
    /// Where it was reached.
    pub address: String,
    /// The product name, which may hold any characters.
    pub name: String,
    /// The vendor ID.
    pub vendor_id: u16,
    /// The device type.
    pub device_type: u16,
    /// The product code.
    pub product_code: u16,
    /// The major revision.
    pub major: u8,
    /// The minor revision.
    pub minor: u8,
    /// The serial number.
    pub serial: u32,
}

impl Device {
    /// What a ListIdentity item says, without an address.
    pub(crate) fn listed(item: &IdentityItem) -> Self {
        let IdentityItem { vendor_id, device_type, product_code, major, minor, serial, .. } = *item;
        let (address, name) = (String::new(), item.name_text());
        Self { address, name, vendor_id, device_type, product_code, major, minor, serial }
    }
}

/// Which way a line of a transcript goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Side {
    /// From an originator to the device.
    Sent,
    /// From the device.
    Received,
    /// A remark.
    Aside,
}

/// One line of a case's transcript.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Line {
    /// Which way it goes.
    pub side: Side,
    /// The originator concerned, if any.
    pub by: String,
    /// What happened, without handles, IDs or measured times, so that it reads the same in every run.
    pub text: String,
    /// The message in hexadecimal, if the line is one.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub hex: String,
}

impl fmt::Display for Line {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.side {
            Side::Sent => write!(f, "{} > {}", self.by, self.text),
            Side::Received => write!(f, "{} < {}", self.by, self.text),
            Side::Aside => write!(f, "({})", self.text),
        }
    }
}

/// One broken rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// The level of the rule.
    pub level: Level,
    /// The rule: the case's own, or one that holds in every case.
    pub rule: String,
    /// The suite file and line of the step.
    pub place: String,
    /// What was sent last.
    pub sent: Option<Line>,
    /// What would have done.
    pub acceptable: String,
    /// What happened, in words.
    pub got: String,
    /// What came back, in hexadecimal.
    pub got_hex: String,
    /// The field of what came back that is at fault, where one is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub field: Option<String>,
    /// Likely causes, where we can tell any.
    pub advice: Option<String>,
    /// What was asked and what came, without anything that was measured. A known failure can name it.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub symptom: String,
    /// In how many tries it was seen, and how many there were, if there were several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub tries: Option<(usize, usize)>,
}

impl Finding {
    /// What happened, and in how many of the tries.
    pub(crate) fn got_in_tries(&self) -> String {
        match self.tries {
            Some((seen, tries)) => format!("{} ({seen} of {tries} tries)", self.got),
            None => self.got.clone(),
        }
    }
}

/// How a program that cipcheck launched has ended, and what it wrote last.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct LastWords {
    /// Its exit status in words, or `None` if it was still running.
    pub status: Option<String>,
    /// The end of its standard error, or a sanitizer's report in it.
    pub stderr: String,
    /// The functions at the top of the stack in that report.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub frames: Vec<String>,
}

impl LastWords {
    pub(crate) fn headline(&self) -> String {
        match &self.status {
            Some(status) => format!("the launched program has ended ({status})"),
            None => "the launched program was still running".into(),
        }
    }
}

/// The result of one variant of a case.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CaseResult {
    /// `suite/name`, then `[variant]` if the case expands.
    pub id: String,
    /// The judgement.
    pub verdict: Verdict,
    /// The level of the case's rule.
    pub level: Level,
    /// The case's rule.
    pub rule: String,
    /// What went wrong, or why it was skipped or blocked. Empty for a plain pass.
    pub message: String,
    /// The sources that back the rule.
    pub evidence: Vec<String>,
    /// Where in the specification to look, as others cite it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub clause: Option<String>,
    /// The case that reports the cause, if this one is blocked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blocked_by: Option<String>,
    /// It was skipped for something that the device does not have, and so leaves no gap in the run.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub does_not_apply: bool,
    /// The broken rules, the gravest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    /// The exchange, decoded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transcript: Vec<Line>,
    /// How the transcript differs from the device's stored snapshot, as a unified diff.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot_diff: Option<String>,
    /// The case sent something else when its snapshot was recorded, so the two were not compared.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub snapshot_out_of_date: bool,
    /// For a check on every reply: the case that first met a breach of it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub met_in: Option<String>,
    /// The device that it ran on, in a report that merges several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bench: Option<String>,
    /// What a launched program had to say, if the case left it unwell.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub launched: Option<LastWords>,
    /// The command that shows it again, where that is not the run's own with `--only`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rerun: Option<String>,
    /// How long it took on the link's clock, in microseconds.
    pub duration_us: u64,
}

impl CaseResult {
    /// The variant that shows this result again when it is run alone. Wear takes all that ran before.
    pub(crate) fn shown_by(&self) -> Option<&str> {
        let is_wear = self.id == ROOM_COMES_BACK.result_id();
        (!is_wear).then(|| self.met_in.as_deref().unwrap_or(&self.id))
    }

    /// A result with no transcript and no findings.
    pub(crate) fn new(id: String, level: Level, rule: &str, verdict: Verdict, message: String) -> Self {
        Self {
            id,
            verdict,
            level,
            rule: rule.trim().into(),
            message,
            evidence: Vec::new(),
            clause: None,
            blocked_by: None,
            does_not_apply: false,
            findings: Vec::new(),
            transcript: Vec::new(),
            snapshot_diff: None,
            snapshot_out_of_date: false,
            met_in: None,
            bench: None,
            launched: None,
            rerun: None,
            duration_us: 0,
        }
    }

    /// The same case, not judged because of what `root` reports.
    pub(crate) fn blocked(self, root: &str) -> Self {
        let message = format!("blocked by {root}");
        let blocked_by = Some(root.into());
        Self { verdict: Verdict::Blocked, message, blocked_by, ..self }
    }

    /// Makes it a skip. A reason that the user can remove says how: it names an option, or goes on with ": use".
    pub(crate) fn skip(&mut self, reason: String) {
        self.does_not_apply = !reason.contains("--") && !reason.contains(": use ");
        self.verdict = Verdict::Skip;
        self.message = reason;
    }

    /// Whether it applies to the device, and has no judgement.
    pub(crate) fn is_untested(&self) -> bool {
        self.verdict.is_open() && !self.does_not_apply
    }

    /// Equal for the variants of a case that went the same way.
    pub(crate) fn likeness(&self) -> (Verdict, &str, Vec<(&str, &str)>) {
        let places = self.findings.iter().map(|finding| (&finding.place[..], &finding.rule[..]));
        (self.verdict, self.case_id(), places.collect())
    }

    /// Equal for the variants of a case with the same gravest finding. What else one showed makes no cause of its own.
    pub(crate) fn cause(&self) -> (Verdict, &str, Option<(&str, &str)>) {
        let (verdict, case, places) = self.likeness();
        (verdict, case, places.first().copied())
    }

    /// The first part of the ID.
    pub fn suite(&self) -> &str {
        self.id.split_once('/').map_or("", |(suite, _)| suite)
    }

    /// The ID without its variant.
    pub fn case_id(&self) -> &str {
        self.id.split_once('[').map_or(&self.id, |(case, _)| case)
    }
}
