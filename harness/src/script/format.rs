//! The outer shape of a suite file: cases, and how they expand.

use std::fmt;
use std::sync::Arc;

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::written::WrittenStep;
use super::{Axis, Expr, Located, Scope, Step, Text, Value};
use crate::guard::Permission;
use crate::input::Source;
use crate::originator::Level;

/// A file of cases.
#[derive(Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename = "Suite")]
pub(super) struct SuiteFile {
    /// The version of this format: 1.
    pub format: Option<Located<u32>>,
    /// The first part of each case's ID. The default is the file's name.
    pub suite: Option<Text>,
    /// The cases run only where the profile declares this.
    pub feature: Option<Feature>,
    /// The cases are skipped unless the link sees Ethernet frames, as those with `emit` or `listen` always are.
    #[serde(default)]
    pub frames: bool,
    /// Earlier cases that every case here rests on.
    #[serde(default)]
    pub after: Vec<Text>,
    /// The cases, in the order in which they run.
    pub cases: Vec<CaseText>,
}

/// Something that only some devices have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Feature {
    /// Logix tags.
    Tags,
    /// The Socket Object.
    Sockets,
}

/// One rule and the steps that test it.
#[derive(Debug, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, rename = "Case")]
pub(crate) struct CaseText {
    /// The case's name within its suite: lower-case words joined by hyphens.
    pub id: Text,
    /// What must hold, in a sentence.
    pub rule: String,
    /// What breaking the rule means.
    pub level: Level,
    /// The sources that back the rule.
    #[serde(default)]
    pub evidence: Vec<String>,
    /// Where in the specification to look, as others cite it.
    pub clause: Option<String>,
    /// The checks on every reply that the rule is about. A breach of any other is reported under that check.
    #[serde(default)]
    pub checks: Vec<Text>,
    /// Earlier cases. If this one cannot be set up after one failed, or shows the same symptom, it is blocked.
    #[serde(default)]
    pub after: Vec<Text>,
    /// Values to run the case with, in every combination.
    #[serde(default)]
    pub each: IndexMap<String, Axis>,
    /// Leaves out the combinations for which this is false.
    #[serde(rename = "where")]
    pub filter: Option<Expr>,
    /// Which of the matching connections to run on.
    #[serde(default)]
    pub pick: Pick,
    /// Conditions by name. The case is skipped with "needs NAME" unless all hold.
    #[serde(default)]
    pub needs: IndexMap<String, Expr>,
    /// What the user has to allow.
    #[serde(default)]
    pub allow: Vec<Permission>,
    /// How many I/O connections it holds at once, where its steps do not show that. This sets `rpi`.
    pub holds: Option<Expr>,
    /// It waits for seconds, so it starts first where cases overlap, and `--quick` leaves it out.
    #[serde(default)]
    pub slow: bool,
    /// Its rule holds at any RPI, so on a device its first try may scale all RPIs down, to save time.
    #[serde(default)]
    pub hurry: bool,
    /// The labels, or the kind of connection, of the variant that `--quick` takes: the one that asks most of a device.
    #[serde(default)]
    pub quick: Vec<String>,
    /// What to do.
    pub(super) steps: Vec<Located<WrittenStep>>,
}

/// Which of the connections that match a case it runs on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Pick {
    /// The first of each kind, unless the user asks for all.
    #[default]
    Kinds,
    /// Only the first.
    First,
    /// Every one.
    All,
}

/// A case with its full ID and the file that it came from.
#[derive(Debug)]
pub(crate) struct Case {
    /// `suite/name`.
    pub id: String,
    /// Its own `after` and its file's, as full IDs.
    pub after: Vec<String>,
    pub source: Arc<Source>,
    /// Whether the file is built in.
    pub bundled: bool,
    pub feature: Option<Feature>,
    pub needs_frames: bool,
    pub steps: Vec<Step>,
    /// The rest of what is written.
    pub text: CaseText,
}

impl Case {
    /// Whether any step, also inside a `repeat`, is `wanted`.
    pub fn has_step(&self, wanted: &dyn Fn(&Step) -> bool) -> bool {
        fn any(steps: &[Step], wanted: &dyn Fn(&Step) -> bool) -> bool {
            steps.iter().any(|step| wanted(step) || any(step.inner_steps(), wanted))
        }
        any(&self.steps, wanted)
    }

    /// Whether some step lists `code` among the refusals that it accepts.
    pub fn expects_code(&self, code: u16) -> bool {
        let code = Value::from(code);
        let is_code = |part: &Expr| Scope::default().maybe(part).as_ref() == Ok(&code);
        self.has_step(&|step| {
            let codes = step.reply_expectation().and_then(|expect| expect.refusal.as_deref());
            codes.is_some_and(|codes| codes.parts().iter().any(is_code))
        })
    }
}

impl std::ops::Deref for Case {
    type Target = CaseText;

    fn deref(&self) -> &CaseText {
        &self.text
    }
}

/// A suite file, or a bare list of cases.
pub(super) struct AnySuiteFile(pub SuiteFile);

impl<'de> Deserialize<'de> for AnySuiteFile {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        struct Shape;
        impl<'de> Visitor<'de> for Shape {
            type Value = SuiteFile;

            fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
                f.write_str("a suite: `cases:` and a list of cases")
            }

            fn visit_seq<A: SeqAccess<'de>>(self, cases: A) -> Result<SuiteFile, A::Error> {
                Ok(SuiteFile {
                    cases: Vec::deserialize(SeqAccessDeserializer::new(cases))?,
                    ..SuiteFile::default()
                })
            }

            fn visit_map<A: MapAccess<'de>>(self, keys: A) -> Result<SuiteFile, A::Error> {
                SuiteFile::deserialize(MapAccessDeserializer::new(keys))
            }
        }
        deserializer.deserialize_any(Shape).map(Self)
    }
}
