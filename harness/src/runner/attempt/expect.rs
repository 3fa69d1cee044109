//! Holding an answer against what the step expects.

use std::time::Duration;

use super::breach::{UNANSWERED, gist};
use super::stop::Stop;
use super::{Attempt, nature};
use crate::driver::{Answer, Exchange, ReplyWait};
use crate::script::{Action, Expr, Over, ReplyExpectation, Scope, Value, record};
use crate::time::{Moment, format_duration};
use crate::verdict::{Breach, Detail, Nature, WindowKind};
use crate::wire::{CommandData, EncapStatus, Frame, Item, Status, decode_items, hex};

/// Which table the codes of `refused` come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Layer {
    Router,
    Encapsulation,
}

/// The outcomes that a step accepts.
#[derive(Debug, Default)]
pub(super) struct Acceptable {
    pub ok: bool,
    /// The codes of a refusal, where one will do. Empty takes any.
    pub refusal: Option<Vec<u16>>,
    silence: bool,
    closed: bool,
}

impl Acceptable {
    pub fn reply_wait(&self) -> ReplyWait {
        if self.silence { ReplyWait::Probe } else { ReplyWait::Full }
    }

    pub fn takes_silence(&self) -> bool {
        self.silence
    }

    /// Whether a refusal with this code will do.
    pub fn lists(&self, code: u16) -> bool {
        self.refusal.as_ref().is_some_and(|codes| codes.is_empty() || codes.contains(&code))
    }

    fn describe(&self, layer: Layer) -> String {
        let name = |&code: &u16| match layer {
            Layer::Router => Status::from_code(code).to_string(),
            Layer::Encapsulation => {
                format!("encapsulation status {code:#04x} ({})", EncapStatus(code.into()))
            }
        };
        let mut outcomes = Vec::new();
        if self.ok {
            outcomes.push("success".to_owned());
        }
        match self.refusal.as_deref() {
            None => {}
            Some([]) => outcomes.push("a refusal".into()),
            Some(codes) => {
                let names: Vec<String> = codes.iter().map(name).collect();
                outcomes.push(format!("a refusal with {}", names.join(" or ")));
            }
        }
        if self.silence {
            outcomes.push("no reply".into());
        }
        if self.closed {
            outcomes.push("the device closing the TCP connection".into());
        }
        outcomes.join(", or ")
    }
}

/// A reply as expressions see it.
pub(super) fn reply_value(exchange: &Exchange, at: Moment) -> Value {
    let frame = Frame::decode(&exchange.received).ok();
    let reply = exchange.reply();
    let header = frame.as_ref().map(|frame| frame.header);
    let items = frame.as_ref().and_then(|frame| {
        decode_items(&frame.data).or(CommandData::decode(&frame.data).map(|data| data.items)).ok()
    });
    let item_value = |item: &Item| record! { type: item.kind.0, data: &item.data[..] };
    record! {
        ok: exchange.succeeded(),
        answered: matches!(exchange.answer, Answer::Reply(..) | Answer::Frame(_)),
        silent: matches!(exchange.answer, Answer::Silence(_)),
        status: reply.map(|reply| reply.status().code().into()).or(header.map(|header| header.status.0)),
        additional: reply.map(|reply| reply.additional.iter().copied().collect::<Value>()),
        service: reply.map(|reply| reply.service.0),
        data: reply.map(|reply| &reply.data[..]).or(frame.as_ref().map(|frame| &frame.data[..])),
        command: header.map(|header| header.command.0),
        session: header.map(|header| header.session),
        context: header.as_ref().map(|header| &header.context[..]),
        items: items.map(|items| items.iter().map(item_value).collect::<Value>()),
        dscp: exchange.dscp,
        took: exchange.took,
        time: at.0,
    }
}

impl Attempt<'_> {
    pub(super) fn acceptable(&self) -> Result<Acceptable, Stop> {
        let Some(expect) = self.step.reply_expectation() else {
            return Ok(Acceptable { ok: true, ..Acceptable::default() });
        };
        let codes = |scope: &Scope, expr: &Expr| {
            if scope.value(expr)? == "any".into() { Ok(Vec::new()) } else { scope.numbers(expr) }
        };
        let refusal = self.optional(&expect.refusal, codes)?;
        Ok(Acceptable { ok: expect.success, refusal, silence: expect.silence, closed: expect.closed })
    }

    /// Holds an answer, whose value has been kept, against all that the step expects.
    pub(super) fn check_answer(
        &mut self,
        exchange: &Exchange,
        acceptable: &Acceptable,
        layer: Layer,
    ) -> Result<(), Stop> {
        let expect = self.step.reply_expectation();
        let is_connect = matches!(self.step.action, Action::Connect(..));
        let code = match &exchange.answer {
            Answer::Reply(reply, _) => Some(u32::from(reply.status().code())),
            Answer::Frame(frame) if layer == Layer::Encapsulation => Some(frame.header.status.0),
            _ => None,
        };
        let refused =
            !exchange.succeeded() && matches!(exchange.answer, Answer::Reply(..) | Answer::Frame(_));
        let kind_fits = match &exchange.answer {
            _ if exchange.succeeded() => acceptable.ok,
            Answer::Reply(..) | Answer::Frame(_) => acceptable.refusal.is_some(),
            Answer::Silence(_) => acceptable.silence,
            Answer::Closed => acceptable.closed,
            Answer::Unreachable(_) => acceptable.closed && is_connect,
            Answer::Garbled(_) => false,
        };
        if !kind_fits {
            let advice = exchange.status().and_then(|status| self.advice_on(status));
            return Err(self.unacceptable(exchange, acceptable, layer, "outcome").with_advice(advice).into());
        }
        let codes = acceptable.refusal.as_deref().unwrap_or_default();
        if refused && !codes.is_empty() && codes.iter().all(|&listed| Some(listed.into()) != code) {
            let mut breach = self.unacceptable(exchange, acceptable, layer, "code");
            let Some(level) = expect.and_then(|expect| expect.codes) else { return Err(breach.into()) };
            breach.finding.level = breach.finding.level.min(level);
            self.note(breach);
        }
        let Some(expect) = expect else { return Ok(()) };
        let mut checked = self.check_details(exchange, expect);
        if let Err(Stop::Broken(breach)) = &mut checked {
            breach.finding.got_hex = hex::spaced(&exchange.received);
            if !matches!(breach.nature, Nature::Timing { .. }) {
                breach.finding.field = Some("data".into());
                if exchange.succeeded() {
                    breach.symptom.source = nature::source(exchange);
                    if let (Nature::State, Some(data)) = (&breach.nature, exchange.data()) {
                        breach.detail = Detail::Data(data.into());
                    }
                } else {
                    (breach.symptom.got, breach.detail) = (gist(&exchange.answer), Detail::None);
                }
            }
        }
        checked
    }

    fn unacceptable(
        &self,
        exchange: &Exchange,
        acceptable: &Acceptable,
        layer: Layer,
        check: &'static str,
    ) -> Breach {
        // A datagram may be lost, and a device with no room for a session may say nothing.
        let had_to_answer = match &self.step.action {
            Action::Connect(..) | Action::Receive(..) => false,
            Action::Send(send, _) => send.over.as_deref().copied().unwrap_or_default() == Over::Tcp,
            _ => true,
        };
        let check = match exchange.answer {
            Answer::Garbled(_) => UNANSWERED,
            Answer::Silence(_) | Answer::Closed if had_to_answer => UNANSWERED,
            _ => check,
        };
        let mut breach = self.wrong_answer(acceptable.describe(layer), check, exchange);
        // Where no reply may come, one that cannot be read breaks the rule like any other.
        if matches!(exchange.answer, Answer::Garbled(_)) && !acceptable.ok && acceptable.refusal.is_none() {
            let Breach { finding, .. } = breach;
            breach = self.breach(finding.acceptable, finding.got, "outcome", "a reply");
            breach.finding.got_hex = finding.got_hex;
        }
        if breach.nature == Nature::State {
            breach.nature = nature::of_status(exchange, acceptable.refusal.as_deref());
        }
        breach
    }

    fn advice_on(&self, status: Status) -> Option<String> {
        match &self.context.facts.mismatches[..] {
            [] => status.advice().map(|advice| format!("{} Check: {}", advice.cause, advice.check)),
            mismatches => {
                Some(format!("The profile does not describe this device: {}.", mismatches.join("; ")))
            }
        }
    }

    fn check_details(&mut self, exchange: &Exchange, expect: &ReplyExpectation) -> Result<(), Stop> {
        if exchange.succeeded()
            && let Some(Value::Bytes(data)) = self.scope.get("reply").and_then(|reply| reply.field("data"))
        {
            if let Some(size) = self.optional(&expect.size, Scope::number::<usize>)?
                && size != data.len()
            {
                let got = format!("{} data bytes", data.len());
                let breach = self.breach(format!("{size} data bytes"), got.clone(), "size", &got);
                return Err(Breach { nature: Nature::Content, ..breach }.into());
            }
            if let Some(wanted) = self.optional(&expect.data, Scope::bytes)?
                && wanted != *data
            {
                let [wanted, got] = [&wanted, data].map(|bytes| format!("data {}", Value::from(&bytes[..])));
                let breach = self.breach(wanted, got, "data", "other data");
                return Err(Breach { nature: nature::of_data(exchange), ..breach }.into());
            }
        }
        self.check_time(exchange, expect)?;
        match &expect.that {
            Some(that) => self.check(that, self.started, nature::of_data(exchange)),
            None => Ok(()),
        }
    }

    pub(super) fn check_time(&mut self, exchange: &Exchange, expect: &ReplyExpectation) -> Result<(), Stop> {
        let took = exchange.took;
        let mistimed = |attempt: &Self, word: &str, limit: Duration, gist: &str| {
            let got = format!("{} after {}", exchange.answer, format_duration(took));
            let breach =
                attempt.breach(format!("the answer {word} {}", format_duration(limit)), got, "time", gist);
            // A `receive` times the answer to an earlier step.
            Err(breach.timed(attempt.last_spoke, took.abs_diff(limit)).into())
        };
        if let Some(after) = self.optional(&expect.after, Scope::wait)? {
            if took < after {
                return mistimed(self, "after", after, "an early answer");
            }
            self.window(
                WindowKind::Timing,
                self.last_spoke,
                (took - after).max(self.driver.timing.tolerance),
            );
        }
        if let Some(within) = self.optional(&expect.within, Scope::wait)? {
            if took > within {
                return mistimed(self, "within", within, "a late answer");
            }
            self.window(
                WindowKind::Timing,
                self.last_spoke,
                (within - took).max(self.driver.timing.tolerance),
            );
        }
        Ok(())
    }
}
