//! Recording what did not go as it should, and the times in which a stall of our host would matter.

use std::time::Duration;

use super::Attempt;
use super::nature::tells_of_other_connections;
use crate::driver::{Answer, CipConnection, Exchange};
use crate::originator::{Level, Violation, checks};
use crate::time::Moment;
use crate::verdict::{Breach, Detail, Finding, Nature, Origin, Room, Symptom, Window, WindowKind};
use crate::wire::{Extended, hex};

/// The `check` of a symptom in which a request in a working session drew no usable answer at all.
pub(super) const UNANSWERED: &str = "answer";

fn lower_first(sentence: &str) -> String {
    match sentence.split_once(' ') {
        Some((article @ ("A" | "An" | "The"), rest)) => format!("{} {rest}", article.to_lowercase()),
        _ => sentence.into(),
    }
}

/// An answer without what was measured, or what differs from one request to the next.
pub(super) fn gist(answer: &Answer) -> String {
    match answer {
        Answer::Reply(reply, _) if !reply.status().is_success() => format!("refused with {}", reply.status()),
        Answer::Frame(frame) if frame.header.status.0 == 0 => "success".into(),
        Answer::Silence(_) => "no reply".into(),
        Answer::Garbled(why) => format!("malformed {}", why.split(" at offset").next().unwrap_or_default()),
        _ => answer.to_string(),
    }
}

impl Attempt<'_> {
    /// The current step did not go as it should. `gist` is `got` without anything that was measured.
    pub(super) fn breach(&self, acceptable: String, got: String, check: &'static str, gist: &str) -> Breach {
        let (case, step) = (self.variant.case, self.step);
        let mut rule = case.rule.trim().to_owned();
        let mut origin = Origin::Rule;
        if step.sets_the_scene() || self.is_misdescribed() {
            origin = Origin::SetUp;
            rule = set_up_rule(&rule);
        }
        let finding = Finding {
            level: step.level.unwrap_or(case.level).min(case.level),
            rule,
            place: format!("{}:{}", case.source.name, case.source.line(step.span.start)),
            sent: self.transcript.last_sent(),
            acceptable,
            got,
            got_hex: String::new(),
            field: None,
            advice: None,
            symptom: String::new(),
            tries: None,
        };
        let symptom = Symptom { asked: self.asked.clone(), got: gist.into(), check, source: None };
        let (at, may_be_loss) = (self.driver.now(), self.sent_one_datagram);
        let disturbances = self.disturbances.clone();
        Breach {
            finding,
            symptom,
            detail: Detail::None,
            origin,
            nature: Nature::State,
            at,
            ends_case: false,
            may_be_loss,
            disturbances,
        }
    }

    pub(super) fn last_disturbance(&self) -> Option<String> {
        self.disturbances.last().map(|&step| step.into())
    }

    /// Whether the case has used a connection that may not open only because the files do not fit the device.
    fn is_misdescribed(&self) -> bool {
        let facts = self.context.facts;
        let was_refused_for_its_terms = |connection: &CipConnection| {
            let entry = connection.endpoint().entry();
            let refusal = facts.refusals.get(entry).filter(|_| !facts.opens.contains(entry));
            refusal.is_some_and(|status| !tells_of_other_connections(status.code()))
        };
        !facts.mismatches.is_empty() && self.driver.connections().iter().any(was_refused_for_its_terms)
    }

    /// The same where it is the answer itself that is wrong.
    pub(super) fn wrong_answer(
        &self,
        acceptable: String,
        check: &'static str,
        exchange: &Exchange,
    ) -> Breach {
        let got = exchange.answer.to_string().replacen("refused with", "a refusal with", 1);
        let mut breach = self.breach(acceptable, got, check, &gist(&exchange.answer));
        breach.finding.got_hex = hex::spaced(&exchange.received);
        breach.finding.field = match &exchange.answer {
            Answer::Reply(reply, _) if reply.status().code() > 0xff => Some("extended status".into()),
            Answer::Reply(..) => Some("general status".into()),
            Answer::Frame(_) => Some("status".into()),
            Answer::Garbled(why) => why.split_once(" at offset").map(|(field, _)| field.into()),
            _ => None,
        };
        // What a request sets off comes too late to explain its own answer.
        breach.disturbances.clone_from(&self.earlier_disturbances);
        let extended = exchange.status().and_then(|status| status.extended);
        if exchange.lacks_room() {
            breach.detail = Detail::NoRoom(Room::Connections);
        } else if exchange.answer.lacks_session() {
            breach.detail = Detail::NoRoom(Room::Sessions);
        } else if matches!(extended, Some(Extended::DUPLICATE | Extended::OWNERSHIP_CONFLICT)) {
            breach.detail = Detail::Taken;
        }
        match exchange.answer {
            Answer::Silence(Some(waited)) => return breach.timed(self.step_started, waited / 2),
            Answer::Garbled(_) => breach.nature = Nature::Content,
            Answer::Unreachable(_) => {}
            _ => return breach,
        }
        // Without a session or a reply that can be read, the case has not come as far as its rule.
        breach.origin = Origin::SetUp;
        breach.symptom.asked = "a request".into();
        breach
    }

    /// The same breach, as one that kept the case from being set up.
    pub(super) fn in_set_up(&self, mut breach: Breach) -> Breach {
        breach.origin = Origin::SetUp;
        breach.finding.rule = set_up_rule(self.variant.case.rule.trim());
        breach
    }

    /// Records a breach that does not end the case, unless the same step has made one on an earlier turn.
    pub(super) fn note(&mut self, breach: Breach) {
        let is_again = |earlier: &Breach| {
            earlier.origin == breach.origin && earlier.finding.place == breach.finding.place
        };
        if !self.breaches.iter().any(is_again) {
            self.breaches.push(breach);
        }
    }

    /// Records a breach of a rule that holds in every case.
    pub(super) fn note_general(&mut self, mut breach: Breach, origin: Origin, level: Level, rule: &str) {
        breach.finding.level = level;
        breach.finding.rule = rule.into();
        self.breaches.push(Breach { origin, nature: Nature::Content, ..breach });
    }

    /// Records that a further session was refused, though the device declares it. No case's rule is to blame for that.
    pub(super) fn note_missing_session(&mut self, mut breach: Breach) {
        let check = checks::NEW_SESSION;
        breach.finding.acceptable = "as many sessions as the device declares".into();
        breach.symptom = Symptom {
            asked: "a further session".into(),
            got: "out of memory".into(),
            check: check.id,
            source: None,
        };
        self.note_general(breach, Origin::Check(check), check.level, check.rule);
    }

    /// Takes the breaches of the checks that every reply gets, once each.
    pub(super) fn collect_violations(&mut self, ending: Option<&Breach>) {
        for Violation { check, detail, way, bytes } in std::mem::take(&mut self.driver.violations) {
            let got_hex = hex::spaced(&bytes);
            let is_ending =
                |breach: &Breach| breach.finding.got_hex == got_hex && breach.symptom.check == UNANSWERED;
            // A reply that could not be read is one finding, and not two.
            if check == checks::LAYOUT && ending.is_some_and(is_ending) {
                continue;
            }
            if self.breaches.iter().any(|breach| breach.origin == Origin::Check(check)) {
                continue;
            }
            let acceptable = format!("that {}", lower_first(check.rule).trim_end_matches('.'));
            let mut breach =
                self.breach(acceptable, detail, check.id, &format!("breaks the check `{}`", check.id));
            breach.symptom.asked = "any message".into();
            breach.symptom.source = way.map(String::from);
            // Numbers that have never risen were not upset by anything that we did.
            let have_risen = self.driver.connections().iter().any(|it| it.consumer().has_risen());
            if check == checks::PACKET_SEQUENCE && have_risen {
                breach.symptom.source = self.last_disturbance();
            }
            breach.finding.field = Some(check.id.into());
            // It may be the reply to a RegisterSession, or a packet, which the last request did not draw.
            if !self.transcript.ends_with(&got_hex) {
                breach.finding.sent = None;
            }
            breach.finding.got_hex = got_hex;
            self.note_general(breach, Origin::Check(check), check.level, check.rule);
        }
    }

    /// Notes that a stall of `margin` between `since` and now would have changed what we saw.
    pub(super) fn window(&mut self, kind: WindowKind, since: Moment, margin: Duration) {
        self.windows.push(Window { span: since..self.driver.now(), margin, kind });
    }
}

fn set_up_rule(rule: &str) -> String {
    format!("What the device declares has to work. (This stopped a case about: {rule})")
}
