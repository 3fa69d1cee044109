//! Room that a device loses bit by bit. It runs out in whichever case comes next, which is not to blame.

use super::observation::{Breach, Detail, Origin};
use super::result::{CaseResult, Line};
use crate::originator::checks::ROOM_COMES_BACK;

const ADVICE: &str = "The same case found room after a restart, so earlier cases have used it up. Look for a way out of an open, a close or a timeout that does not free the connection.";

/// A lack of room that a restart cured, and the try that met it.
#[derive(Clone, Debug)]
pub(crate) struct WornOut {
    pub breach: Breach,
    pub transcript: Vec<Line>,
}

#[derive(Default)]
pub(super) struct Wear {
    /// The first lack of room, and the case that met it.
    first: Option<(Breach, CaseResult)>,
    /// The ID under which a case is reported that uses up the room all by itself. Its failure says more.
    pub explained_by: Option<String>,
}

impl Wear {
    pub fn add(&mut self, worn_out: Option<WornOut>, case: &CaseResult) {
        if let Some(WornOut { breach, transcript }) = worn_out
            && self.first.is_none()
        {
            self.first = Some((breach, CaseResult { transcript, ..case.clone() }));
        }
    }

    /// Notes a breach that is reported under `root`.
    pub fn note_reported(&mut self, breach: &Breach, root: &str) {
        if breach.origin == Origin::Aftermath && breach.detail == Detail::NoRoom {
            self.explained_by.get_or_insert_with(|| root.into());
        }
    }

    /// The breach, and the case that met it first.
    pub fn take(&mut self) -> Option<(Breach, CaseResult)> {
        let (mut breach, met_in) = self.first.take()?;
        breach.origin = Origin::Check(ROOM_COMES_BACK);
        breach.finding.level = ROOM_COMES_BACK.level;
        breach.finding.rule = ROOM_COMES_BACK.rule.into();
        breach.finding.acceptable = "as much room as after a restart".into();
        // Which request happens to find no room changes from run to run, and a known failure has to match.
        breach.symptom.asked = "an open after many others".into();
        Some((breach.with_advice(ADVICE.to_owned()), met_in))
    }
}
