//! After the last step: closing what is open, putting back what was changed, and seeing how the device is.

use super::expect::{Layer, reply_value};
use super::stop::Stop;
use super::{Attempt, Finally};
use crate::bench::{Examined, Restored, examine, put_back};
use crate::driver::{CipConnection, Exchange, Halt, ReplyWait, State};
use crate::originator::Level;
use crate::script::Action;
use crate::verdict::{Health, Origin, Symptom};

const SURVIVES: &str = "The device survives every case.";
const WORKS_AS_BEFORE: &str =
    "Once a case has closed what it opened, the device grants and closes connections as before.";
const NOTHING_BEHIND: &str = "A refused open leaves no connection behind.";
const PUT_BACK: &str = "What a case has changed is put back.";

impl<'a> Attempt<'a> {
    /// Ctrl-C does not cut this short, and a part that our own host cannot do does not stop the next.
    pub(super) fn clean_up(&mut self) -> Health {
        if self.driver.client_ids().next().is_none() {
            return Health::Answering;
        }
        self.driver.interrupt = None;
        let last_step = self.step;
        let _ = self.close_everything();
        self.driver.leave();
        let mut unanswered = Vec::new();
        let has_steps_restart =
            self.variant.case.steps.iter().any(|step| matches!(step.action, Action::Restart(_)));
        let restarts_again = self.has_restarted && has_steps_restart && !self.finally.is_empty();
        for finally in std::mem::take(&mut self.finally).into_iter().rev() {
            unanswered.extend(self.send_finally(finally, false));
        }
        for configuration in std::mem::take(&mut self.configurations) {
            if let Ok(restored) = configuration.put_back(&mut self.driver, self.context.facts) {
                self.note_left_changed("a read of the configuration", restored);
            }
        }
        // What the case has changed is in use since its restart, so the old values need one too. If that goes wrong,
        // the health check says so.
        if restarts_again {
            let _ = self.restart(false);
        }
        // The health check opens and closes too, so the device gets its pause on both sides of it.
        self.pause();
        let Examined { health, evidence } = examine(&mut self.driver, self.context.facts).unwrap_or_default();
        self.step = last_step;
        match evidence {
            Some((request, exchange)) if health == Health::Dead => {
                self.note_aftermath(Origin::Death, SURVIVES, &request, "a reply", &exchange);
            }
            Some((request, exchange)) => {
                self.note_aftermath(Origin::Aftermath, WORKS_AS_BEFORE, &request, "success", &exchange)
            }
            None => {}
        }
        for finally in unanswered {
            self.send_finally(finally, true);
        }
        self.driver.leave();
        self.pause();
        health
    }

    fn pause(&mut self) {
        // Only an interruption could end it early.
        let _ = self.driver.rest(self.driver.now() + self.driver.timing.settle);
    }

    /// Closes what may be open, and then what was refused, which must draw a refusal.
    fn close_everything(&mut self) -> Result<(), Halt> {
        self.driver.close_all(None)?;
        if !self.context.facts.close_tells {
            return Ok(());
        }
        for slot in self.driver.slots(|connection| connection.state() == State::Refused) {
            let triad = self.driver.connection(slot).request().triad;
            let was_not_refused =
                |it: &CipConnection| it.state() != State::Refused && it.request().triad == triad;
            if self.driver.connections().iter().any(was_not_refused) {
                continue;
            }
            let exchange = self.driver.close_from_any_session(slot, ReplyWait::Probe)?;
            if exchange.succeeded() && self.breaches.iter().all(|breach| breach.origin != Origin::Aftermath) {
                let request = "Forward_Close with the triad of that open";
                self.note_aftermath(
                    Origin::Aftermath,
                    NOTHING_BEHIND,
                    request,
                    "a refusal with 0x0107",
                    &exchange,
                );
            } else if exchange.is_unanswered() {
                break;
            }
        }
        Ok(())
    }

    /// Hands back a request that the device did not answer, unless this is its `last` chance.
    fn send_finally(&mut self, finally: Finally<'a>, last: bool) -> Option<Finally<'a>> {
        let mut restored = put_back(&mut self.driver, finally.client, &finally.message).ok()?;
        let step = finally.step;
        let expects = finally.step.reply_expectation().is_some();
        if restored.exchange.reply().is_none() && !last && !expects {
            return Some(finally);
        }
        self.step = step;
        self.scope = finally.scope;
        self.asked = finally.text.clone();
        if expects {
            self.transcript.exchange(
                "clean-up",
                finally.text.clone(),
                &restored.exchange,
                restored.exchange.answer.to_string(),
            );
            self.keep(reply_value(&restored.exchange, self.driver.now()));
            let judged =
                self.acceptable().and_then(|it| self.check_answer(&restored.exchange, &it, Layer::Router));
            match judged {
                Err(Stop::Broken(breach)) => self.note(*breach),
                // The suite says that this refusal is in order.
                Ok(()) if !restored.exchange.succeeded() => restored.left_changed = None,
                _ => {}
            }
        }
        self.note_left_changed(&finally.text, restored);
        None
    }

    fn note_left_changed(&mut self, request: &str, Restored { exchange, left_changed }: Restored) {
        let Some(sentence) = left_changed else { return };
        self.note_aftermath(Origin::LeftChanged, PUT_BACK, request, "the old value", &exchange);
        if let Some(breach) = self.breaches.last_mut() {
            breach.finding.got = sentence;
            breach.finding.advice = Some("Set it back by hand.".into());
        }
    }

    fn note_aftermath(
        &mut self,
        origin: Origin,
        rule: &str,
        request: &str,
        acceptable: &str,
        exchange: &Exchange,
    ) {
        self.transcript.exchange("clean-up", request.into(), exchange, exchange.answer.to_string());
        let mut breach = self.wrong_answer(acceptable.into(), "clean-up", exchange);
        breach.symptom.asked = "after the case".into();
        breach.symptom.source = Some(request.into());
        if origin == Origin::Death {
            let death =
                if exchange.answer.lacks_session() { Symptom::OUT_OF_SESSIONS } else { Symptom::DEAD };
            breach.symptom.got = death.into();
        }
        self.note_general(breach, origin, Level::Must, rule);
    }
}
