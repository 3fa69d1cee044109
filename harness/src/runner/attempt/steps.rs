//! Stepping through a script.

use std::time::Duration;

use super::Attempt;
use super::breach::UNANSWERED;
use super::stop::Stop;
use crate::driver::{CipConnection, ClientId, PRIMARY, Shortage, Slot};
use crate::script::{Action, EvalError, Expr, Repeat, Scope, Step, Text, Value, is_set};
use crate::time::{Moment, format_duration};
use crate::verdict::{Detail, Nature, Origin, Room, WindowKind};

/// The fields of a reply or a watch that a stall of our host can move.
const TIMED_FIELDS: [&str; 9] = [
    "took",
    "time",
    "packets",
    "shortest_gap",
    "longest_gap",
    "out_of_step",
    "changes",
    "first_change",
    "last_change",
];
/// The most steps that one case may run, with its loops unrolled.
const MAX_STEPS: usize = 200_000;
/// The disturbance that a `close` step is.
pub(super) const A_CLOSE: &str = "a close";

impl<'a> Attempt<'a> {
    pub(super) fn run_steps(&mut self, steps: &'a [Step]) -> Result<(), Stop> {
        for step in steps {
            self.steps_run += 1;
            if self.steps_run > MAX_STEPS {
                let message = format!("a case may run {MAX_STEPS} steps at most");
                return Err(Stop::Mistake { span: step.span.clone(), message });
            }
            if self.optional(&step.condition, Scope::holds)? == Some(false) {
                continue;
            }
            self.step = step;
            self.step_started = self.driver.now();
            self.note_disturbance(step);
            let result = self.act(step);
            let ending = match &result {
                Err(Stop::Broken(breach)) => Some(&**breach),
                _ => None,
            };
            self.collect_violations(ending);
            let shortage = self.driver.take_session_shortage();
            let Err(Stop::Broken(breach)) = result else {
                result?;
                continue;
            };
            let is_short = breach.origin == Origin::SetUp && breach.lack() == Some(Room::Sessions);
            if let Some(Shortage { needed, is_declared }) = shortage.filter(|it| is_short || !it.is_declared)
            {
                if is_declared {
                    self.note_missing_session(*breach);
                }
                self.lacks_room = true;
                return Err(Stop::Skip(format!(
                    "needs {needed} sessions at once, and the device has no room"
                )));
            }
            match &step.or_skip {
                // A device may lack a feature, but it has to say so.
                Some(reason) if breach.symptom.check != UNANSWERED => {
                    return Err(Stop::SkipFor(format!("{reason} ({})", breach.finding.got), breach));
                }
                None if step.goes_on => self.note(*breach),
                _ => return Err(Stop::Broken(breach)),
            }
        }
        Ok(())
    }

    fn note_disturbance(&mut self, step: &Step) {
        self.earlier_disturbances.clone_from(&self.disturbances);
        let disturbance = match step.action {
            Action::Open(..) if self.latest.is_some() => "an open",
            Action::Close(..) => A_CLOSE,
            Action::Expire(..) => "a timeout",
            Action::Disconnect(..) => "a disconnection",
            _ => return,
        };
        self.disturbances.retain(|&earlier| earlier != disturbance);
        self.disturbances.push(disturbance);
    }

    fn act(&mut self, step: &'a Step) -> Result<(), Stop> {
        match &step.action {
            Action::Open(open, _) => self.open(open),
            Action::Close(close, _) => self.close(close),
            Action::Request(ask, _) => self.request(ask),
            Action::Finally(ask, _) => self.keep_for_the_end(ask),
            Action::Send(send, _) => self.send(send),
            Action::Receive(receive, _) => self.receive(receive),
            Action::Connect(connect, _) => self.connect(connect),
            Action::Watch(watch, expect) => self.watch(watch, expect.as_ref()),
            Action::Expire(expire, expect) => self.expire(expire, expect.as_ref()),
            Action::Output(output) => self.output(output),
            Action::Packet(packet) => self.packet(packet),
            Action::Disconnect(disconnect) => self.disconnect(disconnect),
            Action::Recover(recover) => self.recover(recover),
            Action::Restart(restart) => self.restart(is_set(&restart.hard)),
            Action::Peer(peer) => self.peer(peer),
            Action::Emit(emit) => self.emit(emit),
            Action::Listen(listen, expect) => self.listen(listen, expect.as_ref()),
            Action::Wait(time) => self.wait(time),
            Action::Check(conditions) => self.check(conditions, self.started, Nature::State),
            Action::Repeat(repeat, steps) => self.repeat(repeat, steps),
            Action::Skip(reason) => Err(Stop::Skip(reason.clone())),
            Action::Let(names) => {
                for (name, expr) in names.iter() {
                    self.scope.set(name, self.scope.maybe(expr)?);
                    if self.is_timed(expr) {
                        self.timed_names.insert(name);
                    }
                }
                Ok(())
            }
        }
    }

    fn wait(&mut self, time: &Expr) -> Result<(), Stop> {
        let pause = self.scope.wait(time)?;
        self.transcript.aside(format!("wait {}", format_duration(pause)));
        self.driver.rest(self.driver.now() + pause)?;
        // What the device has timed is the whole silence since our last message.
        self.window(WindowKind::Acting, self.last_spoke, self.driver.timing.allowance(pause));
        Ok(())
    }

    /// Notes what the current step asks of the device.
    pub(super) fn asking(&mut self, what: impl Into<String>) {
        self.asked = what.into();
        self.last_spoke = self.step_started;
    }

    fn repeat(&mut self, repeat: &'a Repeat, steps: &'a [Step]) -> Result<(), Stop> {
        let items = match self.optional(&repeat.times, |scope, times| scope.up_to(times, MAX_STEPS))? {
            Some(times) => (0..times).map(Value::from).collect(),
            None => self.optional(&repeat.over, Scope::items)?.unwrap_or_default(),
        };
        let mut second_turn = None;
        for (turn, item) in items.into_iter().enumerate() {
            if let Some(name) = &repeat.name {
                self.scope.set(name, item);
            }
            // Of a counted loop, the transcript keeps the first turn and the last.
            if let Some(start) = second_turn.filter(|_| repeat.times.is_some()) {
                self.transcript
                    .fold(start..self.transcript.next_number(), format!("{} more turns", turn - 1));
            }
            self.run_steps(steps)?;
            second_turn = second_turn.or(Some(self.transcript.next_number()));
            if self.optional(&repeat.until, Scope::holds)? == Some(true) {
                break;
            }
        }
        Ok(())
    }

    fn is_timed(&self, expr: &Expr) -> bool {
        expr.mentions(|word| TIMED_FIELDS.contains(&word) || self.timed_names.contains(word))
    }

    /// Requires each condition of a list. Those on times were measured `since`, and the others have this `nature`.
    pub(super) fn check(&mut self, conditions: &Expr, since: Moment, nature: Nature) -> Result<(), Stop> {
        let (timing, say) = (self.driver.timing, self.step.say.as_ref());
        for condition in conditions.parts() {
            let timed = self.is_timed(condition);
            if timed {
                self.window(WindowKind::Timing, since, timing.allowance(Duration::ZERO));
            }
            if self.scope.holds(condition)? {
                continue;
            }
            if let Some(malformed) = self.unreadable.take().filter(|_| self.scope.misses_any(condition)) {
                return Err(malformed.into());
            }
            // Whoever wrote a case knows its expressions. Those of ours would tell a user nothing.
            let is_ours = self.variant.case.bundled;
            let acceptable = match say {
                Some(say) if is_ours => say.clone(),
                Some(say) => format!("{say}: `{}`", condition.text),
                None => format!("`{}`", condition.text),
            };
            let got =
                if is_ours { self.scope.explain_in_words(condition) } else { self.scope.explain(condition) };
            let gist = format!("`{}` is false", condition.text);
            let mut breach = self.breach(acceptable, got, "condition", &gist);
            breach.finding.symptom = say.map(|say| format!("not {say}")).unwrap_or_default();
            if !timed {
                breach.detail = Detail::Values(self.scope.explain(condition));
            }
            breach.nature = if timed {
                Nature::Timing { since, miss: timing.tolerance }
            } else if condition.is_constant() {
                Nature::Content
            } else {
                nature
            };
            return Err(breach.into());
        }
        self.transcript.aside(format!("holds: {}", say.unwrap_or(&conditions.text)));
        Ok(())
    }

    /// Evaluates a field, if it is written.
    pub(super) fn optional<T>(
        &self,
        field: &Option<Box<Expr>>,
        read: impl FnOnce(&Scope, &Expr) -> Result<T, EvalError>,
    ) -> Result<Option<T>, Stop> {
        Ok(field.as_deref().map(|expr| read(&self.scope, expr)).transpose()?)
    }

    /// Replaces `value` with a field, if it is written.
    pub(super) fn set<T>(
        &self,
        value: &mut T,
        field: &Option<Box<Expr>>,
        read: impl FnOnce(&Scope, &Expr) -> Result<T, EvalError>,
    ) -> Result<(), Stop> {
        if let Some(new) = self.optional(field, read)? {
            *value = new;
        }
        Ok(())
    }

    /// Makes a step's result known as `reply`, and by its own name.
    pub(super) fn keep(&mut self, value: Value) {
        if let Some(name) = self.step.name() {
            self.scope.set(name, value.clone());
        }
        self.scope.set("reply", value);
        self.unreadable = None;
    }

    /// The originator that `by` names, or else `default`. `new` is one that has not acted yet.
    pub(super) fn client(
        &mut self,
        by: &Option<Box<Text>>,
        default: Option<ClientId>,
    ) -> Result<ClientId, Stop> {
        Ok(match (by.as_deref().map(|name| name.as_str()), default) {
            (Some("new"), _) => self.driver.client(&format!("new-{}", self.driver.client_ids().count()))?,
            (None, Some(client)) => client,
            (name, _) => self.driver.client(name.unwrap_or(PRIMARY))?,
        })
    }

    pub(super) fn client_name(&self, client: ClientId) -> String {
        self.driver.controller(client).name.clone()
    }

    /// The connections that `on` names: none if their `open` did not run.
    pub(super) fn named(&self, on: &Option<Box<Text>>) -> Vec<Slot> {
        match on.as_deref().map(|name| name.as_str()) {
            Some("all") => {
                let mut open = self.driver.slots(CipConnection::is_open);
                open.retain(|&slot| Some(slot) != self.companion);
                open
            }
            Some(name) => self.names.get(name).copied().into_iter().collect(),
            None => self.latest.into_iter().collect(),
        }
    }

    /// [`Self::named`], without those that were never granted.
    pub(super) fn granted(&self, on: &Option<Box<Text>>) -> Vec<Slot> {
        let mut slots = self.named(on);
        slots.retain(|&slot| self.driver.connection(slot).was_granted());
        slots
    }

    pub(super) fn label(&self, slot: Slot) -> String {
        let endpoint = self.driver.connection(slot).endpoint();
        self.labels.get(&slot).cloned().unwrap_or(endpoint.entry().into())
    }

    /// The name of the originator that opened a connection.
    pub(super) fn opener(&self, slot: Slot) -> String {
        self.client_name(self.driver.connection(slot).client())
    }
}
