//! What a run found: the one model behind every report.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::Level;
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
    /// Our own host stalled during a timing check, on every try.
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

    fn is_open(self) -> bool {
        matches!(self, Self::Skip | Self::Blocked | Self::Inconclusive)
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
    /// The case that reports the cause, if this one is blocked.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blocked_by: Option<String>,
    /// The broken rules, the gravest first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    /// The exchange, decoded.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub transcript: Vec<Line>,
    /// How the transcript differs from the device's stored snapshot, as a unified diff.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub snapshot_diff: Option<String>,
    /// The device that it ran on, in a report that merges several.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bench: Option<String>,
    /// How long it took on the link's clock, in microseconds.
    pub duration_us: u64,
}

impl CaseResult {
    /// A result with no transcript and no findings.
    pub(crate) fn new(id: String, level: Level, rule: &str, verdict: Verdict, message: String) -> Self {
        Self {
            id,
            verdict,
            level,
            rule: rule.trim().into(),
            message,
            evidence: Vec::new(),
            blocked_by: None,
            findings: Vec::new(),
            transcript: Vec::new(),
            snapshot_diff: None,
            bench: None,
            duration_us: 0,
        }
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

/// The results of a run.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// What was tested.
    pub device: Device,
    /// Whether the run was stopped early. The cases that it did not reach are skipped.
    #[serde(default)]
    pub interrupted: bool,
    /// The results in order.
    pub cases: Vec<CaseResult>,
}

impl Report {
    /// How many cases have this verdict.
    pub fn count(&self, verdict: Verdict) -> usize {
        self.cases.iter().filter(|case| case.verdict == verdict).count()
    }

    /// Whether any case at all was judged.
    pub fn has_judgement(&self) -> bool {
        self.cases.iter().any(|case| !case.verdict.is_open())
    }

    /// The `must` cases that were not judged. With any of these, the run is incomplete.
    pub fn unjudged(&self) -> impl Iterator<Item = &CaseResult> {
        self.cases.iter().filter(|case| case.level == Level::Must && case.verdict.is_open())
    }
}
