//! One try at one variant: its steps, then the clean-up. It only records; `verdict` judges.
//!
//! The way in is [`attempt`]. Each kind of step has a file.

mod asking;
mod breach;
mod clean_up;
mod close;
mod companion;
mod emit;
mod expect;
mod frame_values;
mod haste;
mod listen;
mod messages;
mod nature;
mod open;
mod output;
mod peer;
mod proposal;
mod restart;
mod sharing;
mod steps;
mod stop;
mod transcript;
mod watch;
mod watchdog;

use std::collections::{HashMap, HashSet};

pub(super) use self::haste::{Hurried, SHORTEST_RPI};
use self::stop::Stop;
use self::transcript::Transcript;
use super::globals::Globals;
use super::plan::{Variant, shape_of};
use crate::bench::{Configuration, Facts, Restarter, RunError};
use crate::driver::{ClientId, Driver, Halt, Message, Slot};
use crate::link::ethernet::{Between, Ethernet};
use crate::script::{Scope, Step, Value, record};
use crate::time::Moment;
use crate::verdict::{Breach, Packets, Try, Window, WindowKind, Witness};

/// What is the same for every case of a run.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub facts: &'a Facts,
    pub globals: &'a Globals<'a>,
}

/// What differs from one try at a variant to the next.
#[derive(Clone, Copy, Default)]
pub(super) struct Manner {
    pub witness: Witness,
    pub hurried: Option<Hurried>,
}

/// A `finally` request, as it stood when its step ran.
struct Finally<'a> {
    step: &'a Step,
    scope: Scope,
    client: ClientId,
    message: Message,
    text: String,
}

struct Attempt<'a> {
    context: Context<'a>,
    variant: &'a Variant<'a>,
    manner: Manner,
    /// An open was refused in a way that its RPIs could be behind.
    may_have_refused_rpi: bool,
    driver: Driver<'a>,
    /// The user's `--restart` command.
    restarter: Option<&'a mut Restarter>,
    has_restarted: bool,
    scope: Scope,
    /// The names whose values were worked out from measured times.
    timed_names: HashSet<&'a str>,
    /// The connections that `as` has named, and what the transcript calls each.
    names: HashMap<&'a str, Slot>,
    labels: HashMap<Slot, String>,
    latest: Option<Slot>,
    /// The connection that we opened to give a listen-only one something to listen to.
    companion: Option<Slot>,
    /// For each entry, the most other connections beside which it has been granted.
    fitted: HashMap<&'a str, usize>,
    transcript: Transcript,
    breaches: Vec<Breach>,
    windows: Vec<Window>,
    finally: Vec<Finally<'a>>,
    configurations: Vec<Configuration<'a>>,
    started: Moment,
    step: &'a Step,
    /// What the latest step asked of the device, for a symptom.
    asked: String,
    step_started: Moment,
    /// When the latest step that sent a message began.
    last_spoke: Moment,
    /// When the latest `listen` ended.
    listened_until: Moment,
    steps_run: usize,
    /// The kinds of step so far that could disturb a connection other than their own, with the latest last.
    disturbances: Vec<&'static str>,
    /// The same without the current step.
    earlier_disturbances: Vec<&'static str>,
    /// Why the latest reply could not be read, if the case has gone on past it.
    unreadable: Option<Breach>,
    /// A step has sent a datagram that nothing sends again.
    sent_one_datagram: bool,
    /// The device had no room for the latest connection or session that a step asked for.
    lacks_room: bool,
    /// When a step last changed each O->T stream.
    reshaped: HashMap<Slot, Moment>,
}

/// Runs `variant` once. The flag says that the run was interrupted, after which it still cleans up.
pub(super) fn attempt<'a>(
    context: Context<'a>,
    mut driver: Driver<'a>,
    restarter: Option<&'a mut Restarter>,
    variant: &'a Variant,
    manner: Manner,
) -> Result<(Try, bool), RunError> {
    driver.must_hear = true;
    let started = driver.now();
    let mut attempt = Attempt {
        context,
        variant,
        manner,
        may_have_refused_rpi: false,
        driver,
        restarter,
        has_restarted: false,
        scope: context.globals.scope(variant.endpoint),
        timed_names: HashSet::new(),
        names: HashMap::new(),
        labels: HashMap::new(),
        latest: None,
        companion: None,
        fitted: HashMap::new(),
        transcript: Transcript::default(),
        breaches: Vec::new(),
        windows: Vec::new(),
        finally: Vec::new(),
        configurations: Vec::new(),
        started,
        step: &variant.case.steps[0],
        asked: "the preflight".into(),
        step_started: started,
        last_spoke: started,
        listened_until: started,
        steps_run: 0,
        disturbances: Vec::new(),
        earlier_disturbances: Vec::new(),
        unreadable: None,
        sent_one_datagram: false,
        lacks_room: false,
        reshaped: HashMap::new(),
    };
    let ended = attempt.prepare().and_then(|()| attempt.run_steps(&variant.case.steps));
    let mut observed = Try {
        witness: manner.witness,
        haste: attempt.haste(&ended),
        may_have_refused_rpi: attempt.may_have_refused_rpi,
        opens: attempt.driver.connections().iter().map(shape_of).collect(),
        ..Try::default()
    };
    observed.opens.dedup();
    observed.skipped_for_room = attempt.lacks_room && matches!(ended, Err(Stop::Skip(_) | Stop::SkipFor(..)));
    for connection in attempt.driver.connections() {
        let received = connection.consumer().packets;
        let missing = connection.consumer().missing;
        observed.streams.push((Packets { received, missing }, connection.t2o_interval()));
    }
    attempt.note_lifetimes();
    if let Err(Stop::Broken(breach)) = &ended {
        attempt.breaches.push(Breach { ends_case: true, ..(**breach).clone() });
    }
    attempt.driver.leave_frames();
    attempt.driver.must_hear = false;
    observed.health = attempt.clean_up();
    let interrupted = matches!(ended, Err(Stop::Interrupted));
    match ended {
        Err(Stop::Mistake { span, message }) => {
            return Err(RunError::Script(variant.case.source.error(span, message)));
        }
        Err(Stop::Skip(reason)) => observed.skipped = Some((reason, None)),
        Err(Stop::SkipFor(reason, breach)) => observed.skipped = Some((reason, Some(*breach))),
        Ok(()) | Err(Stop::Broken(_) | Stop::Interrupted) => {}
    }
    observed.stalls = attempt.driver.stall_times(started);
    observed.took = attempt.driver.now() - started;
    observed.breaches = attempt.breaches;
    observed.windows = attempt.windows;
    observed.transcript = attempt.transcript.into_lines();
    Ok((observed, interrupted))
}

impl Attempt<'_> {
    /// Sets the variant's names, and skips the case if it cannot run here.
    fn prepare(&mut self) -> Result<(), Stop> {
        let variant = self.variant;
        let case = self.variant.case;
        let facts = self.context.facts;
        if let Some(reason) = &variant.skip {
            return Err(Stop::Skip(reason.clone()));
        }
        for choice in &variant.choices {
            self.scope.set(choice.axis, choice.value.clone());
        }
        let place = self.place_value();
        if case.needs_frames {
            self.driver.listen_to_frames()?;
            if !self.driver.profile.route.is_empty() {
                return Err(Stop::Skip(
                    "needs a device that is on the network itself, and not behind another".into(),
                ));
            }
        }
        self.scope.set("device", self.scope.get("device").map(|device| device.merged(&place)).into());
        for &permission in &case.allow {
            self.driver.guard.check(permission).map_err(Halt::from)?;
        }
        if let Some(endpoint) = variant.endpoint {
            if variant.is_large() && !facts.serves_large(endpoint) {
                let reason = "needs Large_Forward_Open, which is optional and which the device refused";
                return Err(Stop::Skip(reason.into()));
            }
            self.scope.set("rpi", variant.rpi.max(facts.fallback(endpoint.entry()).least_rpi).into());
        }
        for (what, condition) in &case.needs {
            if !self.scope.holds(condition)? {
                return Err(Stop::Skip(format!("needs {what}")));
            }
        }
        Ok(())
    }

    /// The fields of `device` that depend on the try. Where each case has a target of its own, each has another address.
    fn place_value(&mut self) -> Value {
        let address = self.driver.site().device;
        let ethernet = self.driver.ethernet().ok();
        let hears_lldp = ethernet.is_some_and(|it| it.station.passes_lldp);
        let between = ethernet
            .and_then(Ethernet::between)
            .map(|it| if it == Between::Router { "router" } else { "switch" });
        record! {
            address: address.ip().to_bits(),
            port: address.port(),
            can_restart: self.can_restart(),
            can_power_cycle: self.can_power_cycle(),
            hears_lldp: hears_lldp,
            short_multiplier: self.short_multiplier(),
            between: between,
        }
    }

    /// Each connection had to be fed for as long as it was open, and any session can time out.
    fn note_lifetimes(&mut self) {
        let now = self.driver.now();
        for connection in self.driver.connections() {
            if let Some(margin) = connection.stall_margin() {
                self.windows.push(Window {
                    span: connection.lifetime(now),
                    margin,
                    kind: WindowKind::Acting,
                });
            }
        }
        if self.steps_run > 0 {
            self.window(WindowKind::Acting, self.started, self.driver.timing.reply_timeout / 2);
        }
    }
}
