//! Room that a device loses bit by bit. It runs out in whichever case comes next, which is not to blame.

use super::observation::{Breach, Origin, Room};
use super::result::{CaseResult, Line};
use crate::originator::checks::ROOM_COMES_BACK;

const CURED: &str = "The same case found room after a restart, so earlier cases have used it up.";

/// A lack of room that a restart cured, and the try that met it.
#[derive(Clone, Debug)]
pub(crate) struct WornOut {
    pub breach: Breach,
    pub transcript: Vec<Line>,
}

/// Room of one kind that a run has used up.
pub(super) struct Leak {
    pub breach: Breach,
    /// The case that first found none.
    pub met_in: CaseResult,
    /// The ID under which a case is reported that uses up this room all by itself. Its failure says more.
    pub explained_by: Option<String>,
}

#[derive(Default)]
pub(super) struct Wear {
    /// The first lack of each kind of room, and the case that met it.
    lacks: Vec<(Breach, CaseResult)>,
    /// The room that single cases use up, and the IDs under which they are reported.
    culprits: Vec<(Room, String)>,
}

impl Wear {
    pub fn add(&mut self, worn_out: Option<WornOut>, case: &CaseResult) {
        if let Some(WornOut { breach, transcript }) = worn_out
            && self.lacks.iter().all(|(earlier, _)| earlier.lack() != breach.lack())
        {
            self.lacks.push((breach, CaseResult { transcript, ..case.clone() }));
        }
    }

    /// Notes a breach that is reported under `root`.
    pub fn note_reported(&mut self, breach: &Breach, root: &str) {
        if let (Origin::Aftermath | Origin::Death, Some(room)) = (breach.origin, breach.lack()) {
            self.culprits.push((room, root.into()));
        }
    }

    /// The first leak that no case explains, or else the first of all.
    pub fn take(&mut self) -> Option<Leak> {
        let leaks = self.lacks.drain(..).map(|(breach, met_in)| {
            let culprit = self.culprits.iter().find(|(room, _)| Some(*room) == breach.lack());
            Leak { breach: of_the_check(breach), met_in, explained_by: culprit.map(|(_, root)| root.clone()) }
        });
        leaks.min_by_key(|leak| leak.explained_by.is_some())
    }
}

fn of_the_check(mut breach: Breach) -> Breach {
    breach.origin = Origin::Check(ROOM_COMES_BACK);
    breach.finding.level = ROOM_COMES_BACK.level;
    breach.finding.rule = ROOM_COMES_BACK.rule.into();
    breach.finding.acceptable = "as much room as after a restart".into();
    // Which request happens to find no room changes from run to run, and a known failure has to match.
    let place = if breach.lack() == Some(Room::Sessions) {
        breach.symptom.asked = "a session after many others".into();
        breach.symptom.got = "out of memory".into();
        "a way for a TCP connection to end that does not free its session"
    } else {
        breach.symptom.asked = "an open after many others".into();
        "a way out of an open, a close or a timeout that does not free the connection"
    };
    breach.with_advice(format!("{CURED} Look for {place}."))
}
