//! Weighing the tries at a case: what they have shown together, and when there are enough.

use std::time::Duration;

use super::doubt::is_near_miss;
use super::observation::{Breach, Detail, Haste, Health, Origin, Packets, Shape, Try, Witness};
use super::result::Line;
use super::wear::WornOut;
use crate::originator::Level;

/// So many tries that our host has spoiled, and the case is given up.
const MOST_SPOILED: usize = 5;
/// What one try leaves in doubt has to come in two out of three.
const MISSES_NEEDED: usize = 2;
const SOUND_TRIES: usize = 3;

/// What the tries at one variant have shown.
#[derive(Clone, Debug, Default)]
pub(crate) struct Evidence {
    /// What the device did wrong, in any try.
    pub breaches: Vec<Breach>,
    /// Near misses that did not come again.
    pub unconfirmed: Vec<Breach>,
    pub skipped: Option<String>,
    /// No try got through the case undisturbed. This says what the last one saw.
    pub undecided: Option<String>,
    /// That of the try which tells most.
    pub transcript: Vec<Line>,
    pub opens: Vec<Shape>,
    pub packets: Packets,
    pub worn_out: Option<WornOut>,
    pub health: Health,
    pub took: Duration,
}

impl Evidence {
    /// Whether the packets told another story than the device did, and so may have hidden what the case looks for.
    fn was_misled(&self) -> bool {
        self.breaches.iter().any(|breach| breach.detail == Detail::PacketsOnly)
    }

    /// Adds what the tries by asking have found. They did not wait for packets, so what they read of data is left out.
    fn add_asked(&mut self, asked: Self) {
        let before = self.breaches.len();
        for breach in asked.breaches {
            let symptom = &breach.symptom;
            let is_of_state = symptom.is_of_status() || ["flow", "watchdog"].contains(&symptom.check);
            let is_sound = match breach.origin {
                Origin::Rule => is_of_state,
                Origin::SetUp => false,
                Origin::Check(_) | Origin::Aftermath | Origin::Death | Origin::LeftChanged => true,
            };
            let is_same = |old: &Breach| old.symptom == *symptom && old.detail != Detail::PacketsOnly;
            if is_sound && !self.breaches.iter().any(is_same) {
                self.breaches.push(breach);
            }
        }
        if self.breaches.len() > before {
            self.transcript.extend(asked.transcript);
        }
        self.worn_out = self.worn_out.take().or(asked.worn_out);
        self.health = asked.health;
        self.took += asked.took;
    }
}

/// One breach, with the first try that showed it and how many did. A hurried try gives way to the next.
struct Seen<'a> {
    breach: &'a Breach,
    first: &'a Try,
    count: usize,
}

impl Seen<'_> {
    fn is_confirmed(&self) -> bool {
        !self.first.leaves_doubt(self.breach) || self.count >= MISSES_NEEDED
    }
}

fn gather(tries: &[Try]) -> Vec<Seen<'_>> {
    let mut all: Vec<Seen> = Vec::new();
    for one in tries {
        for breach in one.unexcused() {
            let is_same = |seen: &&mut Seen| {
                let old = seen.breach;
                // A stream that is too slow in one try may pause in the next.
                let alike = old.symptom == breach.symptom || (is_near_miss(old) && is_near_miss(breach));
                alike && old.origin == breach.origin && old.finding.place == breach.finding.place
            };
            match all.iter_mut().find(is_same) {
                Some(seen) if seen.first.haste != Haste::None => {
                    *seen = Seen { breach, first: one, count: seen.count + 1 }
                }
                Some(seen) => seen.count += 1,
                None => all.push(Seen { breach, first: one, count: 1 }),
            }
        }
    }
    all
}

/// The evidence, or `None` if the case has to be tried again.
pub(crate) fn weigh(tries: &[Try]) -> Option<Evidence> {
    weigh_both(tries, tries.last()?.health.complaint().is_none())
}

/// Whether the case would be tried again, if the device were well.
pub(crate) fn is_in_doubt(tries: &[Try]) -> bool {
    weigh_both(tries, true).is_none()
}

/// What the device did wrong before the run was interrupted, if anything.
pub(crate) fn weigh_unfinished(tries: &[Try]) -> Option<Evidence> {
    let is_grave = |breach: &Breach| breach.finding.level > Level::May;
    weigh_both(tries, false).filter(|evidence| evidence.breaches.iter().any(is_grave))
}

/// What the next try has to go by.
pub(crate) fn next_witness(tries: &[Try]) -> Witness {
    let has_asked = tries.iter().any(|one| one.witness == Witness::Asking);
    if has_asked || weigh_if_enough(tries, true).is_some_and(|evidence| evidence.was_misled()) {
        Witness::Asking
    } else {
        Witness::Packets
    }
}

/// Weighs the tries that went by packets, and then those by asking, which follow where the packets misled.
fn weigh_both(tries: &[Try], can_try_again: bool) -> Option<Evidence> {
    let (watched, asked) = tries.split_at(tries.partition_point(|one| one.witness == Witness::Packets));
    let mut evidence = weigh_if_enough(watched, can_try_again)?;
    if !asked.is_empty() || (can_try_again && evidence.was_misled()) {
        evidence.add_asked(weigh_if_enough(asked, can_try_again)?);
    }
    Some(evidence)
}

fn weigh_if_enough(tries: &[Try], can_try_again: bool) -> Option<Evidence> {
    let last = tries.last()?;
    let sound: Vec<&Try> = tries.iter().filter(|one| !one.is_spoiled()).collect();
    let (confirmed, doubtful): (Vec<Seen>, Vec<Seen>) =
        gather(tries).into_iter().partition(Seen::is_confirmed);
    let failed = confirmed.iter().any(|seen| seen.breach.ends_case);
    let needed = if doubtful.iter().any(|seen| seen.first.haste == Haste::None) {
        SOUND_TRIES
    } else if !doubtful.is_empty() || last.may_have_met_leftovers() {
        2
    } else {
        1
    };
    // A try that ended at a near miss has not shown that the rest of the case holds.
    let whole = sound.iter().rfind(|one| one.breaches.iter().all(|breach| !breach.ends_case));
    let decided = failed || (sound.len() >= needed && whole.is_some());
    let spoiled = tries.iter().filter(|one| one.haste == Haste::None && one.is_spoiled()).count();
    let can_go_on = can_try_again && spoiled < MOST_SPOILED && sound.len() < SOUND_TRIES;
    if !decided && can_go_on {
        return None;
    }

    let telling =
        confirmed.iter().rev().max_by_key(|seen| (seen.breach.ends_case, seen.breach.finding.level));
    let telling = telling.map(|seen| seen.first).or(whole.copied()).unwrap_or(last);
    let was_futile = |one: &Try| one.may_be_worn_out || one.haste == Haste::Declined;
    let made = tries.iter().filter(|one| !was_futile(one) || one.unexcused().next().is_some()).count();
    let counted = |seen: Seen| {
        let mut breach = seen.breach.clone();
        if made > 1 {
            breach.finding.tries = Some((seen.count, made));
        }
        breach
    };
    let undecided = if decided { None } else { Some(why_undecided(last, sound.len() == tries.len())) };
    let mut packets = Packets::default();
    // Gaps in a case that the device fails may be that same defect.
    if confirmed.iter().all(|seen| matches!(seen.breach.origin, Origin::Check(_))) {
        for one in tries {
            packets += one.packets();
        }
    }
    Some(Evidence {
        packets,
        worn_out: worn_out(tries),
        breaches: confirmed.into_iter().map(counted).collect(),
        unconfirmed: doubtful.into_iter().map(counted).collect(),
        skipped: telling.skipped.clone().map(|(reason, _)| reason),
        undecided,
        transcript: telling.transcript.clone(),
        opens: telling.opens.clone(),
        health: last.health,
        took: tries.iter().map(|one| one.took).sum(),
    })
}

/// A lack of room that did not come again after the restart.
fn worn_out(tries: &[Try]) -> Option<WornOut> {
    let worn = tries.iter().find(|one| one.may_be_worn_out)?;
    let breach = worn.lack_of_room()?;
    let mut later = tries.iter().filter(|one| !one.may_be_worn_out).flat_map(Try::unexcused);
    let came_again = later.any(|it| it.lack() == breach.lack());
    (!came_again).then(|| WornOut { breach: breach.clone(), transcript: worn.transcript.clone() })
}

fn why_undecided(last: &Try, are_all_sound: bool) -> String {
    if are_all_sound {
        return "a time was off by a little, and no try could confirm it".into();
    }
    match last.breaches.last() {
        Some(breach) => format!("this host stalled too often; the last try saw: {}", breach.finding.got),
        None => "this host stalled too often, for long enough to hide a defect".into(),
    }
}
