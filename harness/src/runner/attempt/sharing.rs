//! Opens on inputs that another connection already reads.

use super::Attempt;
use super::expect::Acceptable;
use super::open::is_offered;
use super::stop::Stop;
use crate::driver::{CipConnection, Exchange, Slot};
use crate::originator::Level;
use crate::profile::{Connection, Kind};
use crate::wire::{ConnectionType, Extended, ForwardOpen, Micros};

/// The first term of a running stream that `connection` does not offer.
fn unoffered(connection: &Connection, running: &ForwardOpen) -> Option<&'static str> {
    let t2o = &connection.t2o;
    let terms = [
        ("an RPI", is_offered(&t2o.rpi, running.t2o_rpi)),
        ("a transport class", connection.classes.contains(&running.transport.class)),
        ("a trigger", connection.triggers.contains(&running.transport.trigger)),
        ("a priority", t2o.priorities.contains(&running.t2o.priority)),
        ("a fixed or variable size", if running.t2o.variable { t2o.variable } else { t2o.fixed }),
    ];
    terms.into_iter().find(|(_, offered)| !offered).map(|(term, _)| term)
}

/// `usual` if the other side offers it, or else a value that both offer, if there is one.
fn shared<T: Copy + PartialEq>(usual: T, ours: &[T], theirs: &[T]) -> T {
    let mut candidates = std::iter::once(&usual).chain(ours);
    candidates.find(|value| theirs.contains(value)).copied().unwrap_or(usual)
}

fn is_multicast(open: &ForwardOpen) -> bool {
    open.t2o.kind == ConnectionType::MULTICAST
}

fn lacks_shared(term: &str, connection: &Connection) -> Stop {
    Stop::Skip(format!(
        "needs {term} that {} shares with the multicast stream of its inputs",
        connection.entry
    ))
}

impl<'a> Attempt<'a> {
    /// The open connections that read the inputs of `connection`.
    fn readers(&self, connection: &Connection) -> impl Iterator<Item = &CipConnection<'a>> {
        let inputs = connection.points().produced;
        let reads = move |other: &&CipConnection| {
            other.endpoint().io().is_some_and(|it| it.points().produced == inputs)
        };
        self.driver.connections().iter().filter(|other| other.is_open()).filter(reads)
    }

    /// Two entries may have other defaults, and a multicast stream has only one set of terms.
    pub(super) fn fit_to_running_stream(
        &self,
        connection: &Connection,
        open: &mut ForwardOpen,
        keep_class: bool,
    ) {
        let is_other_entry = |other: &&CipConnection| other.endpoint().entry() != connection.entry;
        let companion = self.companion.map(|slot| self.driver.connection(slot));
        let is_companion = |other: &CipConnection| companion.is_some_and(|it| std::ptr::eq(it, other));
        let mut others = self.readers(connection).filter(is_other_entry).filter(|other| !is_companion(other));
        let Some(other) = others.find(|other| is_multicast(other.request()) && is_multicast(open)) else {
            return self.fit_to_controller(connection, open, keep_class);
        };
        let running = other.request();
        // Whatever the case chose for the first, it has to choose for the second too.
        let usual_rpi = other.endpoint().io().map(|it| it.t2o.rpi.nearest(self.variant.rpi));
        if usual_rpi == Some(running.t2o_rpi.duration()) && is_offered(&connection.t2o.rpi, running.t2o_rpi) {
            open.t2o_rpi = running.t2o_rpi;
        }
        if unoffered(connection, running).is_none()
            && other.endpoint().io().is_some_and(|it| differ(it, connection))
        {
            open.t2o.priority = running.t2o.priority;
            open.t2o.variable = running.t2o.variable;
            open.transport.trigger = running.transport.trigger;
            if !keep_class {
                open.transport.class = running.transport.class;
                open.o2t.size = connection.o2t.connection_size(running.transport.class);
                open.t2o.size = connection.t2o.connection_size(running.transport.class);
            }
        }
    }

    /// A listener that will be given a companion asks for terms that the companion can ask for too.
    fn fit_to_controller(&self, listener: &Connection, open: &mut ForwardOpen, keep_class: bool) {
        let controller = self.driver.profile.controller_for(listener);
        let Some(controller) = controller.filter(|_| listener.kind == Kind::ListenOnly) else { return };
        let (ours, theirs) = (&listener.t2o, &controller.t2o);
        open.t2o.priority = shared(open.t2o.priority, &ours.priorities, &theirs.priorities);
        open.transport.trigger = shared(open.transport.trigger, &listener.triggers, &controller.triggers);
        let rpi = Micros::saturating_from(theirs.rpi.nearest(open.t2o_rpi.duration()));
        if is_offered(&ours.rpi, rpi) {
            open.t2o_rpi = rpi;
        }
        if !keep_class {
            open.transport.class = shared(open.transport.class, &listener.classes, &controller.classes);
            open.o2t.size = listener.o2t.connection_size(open.transport.class);
            open.t2o.size = ours.connection_size(open.transport.class);
        }
    }

    /// Skips the case if `connection` cannot ask for the terms of the running multicast stream, and so got another.
    fn require_one_stream(&self, slot: Slot, connection: &Connection) -> Result<(), Stop> {
        let granted = self.driver.connection(slot);
        for other in self.readers(connection) {
            let is_apart =
                other.endpoint().entry() != connection.entry && other.consumer().id != granted.consumer().id;
            if is_apart
                && is_multicast(other.request())
                && is_multicast(granted.request())
                && let Some(term) = unoffered(connection, other.request())
            {
                return Err(lacks_shared(term, connection));
            }
        }
        Ok(())
    }

    /// Skips the case if an open that it needs was refused because the device cannot serve these inputs twice.
    pub(super) fn excuse_sharing(
        &mut self,
        slot: Slot,
        exchange: &Exchange,
        acceptable: &Acceptable,
    ) -> Result<(), Stop> {
        let refused = self.driver.connection(slot);
        let (Some(connection), Some(status)) = (refused.endpoint().io(), exchange.status()) else {
            return Ok(());
        };
        if status.is_success() {
            return if acceptable.ok { self.require_one_stream(slot, connection) } else { Ok(()) };
        }
        if acceptable.lists(status.code()) {
            return Ok(());
        }
        let (mut apart, mut lacking) = (false, None);
        for other in self.readers(connection) {
            if is_multicast(other.request()) && is_multicast(refused.request()) {
                let theirs = other.endpoint().io().and_then(|it| unoffered(it, refused.request()));
                lacking = lacking.or(unoffered(connection, other.request())).or(theirs);
            } else {
                apart |= !(connection.kind.is_owner()
                    && other.endpoint().io().is_some_and(|it| it.kind.is_owner()));
            }
        }
        if let Some(term) = lacking {
            return Err(lacks_shared(term, connection));
        }
        let is_busy = status == Extended::OWNERSHIP_CONFLICT.into() || status.is_exhaustion();
        // A device that already serves these inputs twice is only short of room.
        let is_second = self.readers(connection).count() == 1;
        let has_lost_room = status.is_exhaustion() && self.has_fitted(refused.endpoint());
        if !(apart && is_second && is_busy && acceptable.ok)
            || has_lost_room
            || connection.kind == Kind::RedundantOwner
        {
            return Ok(());
        }
        if !self.step.sets_the_scene() {
            let mut breach = self.wrong_answer("success".into(), "outcome", exchange);
            breach.finding.level = Level::May;
            self.note(breach);
        }
        Err(Stop::Skip(format!(
            "needs a second stream of the same inputs, which the device refused: {status}"
        )))
    }
}

/// Whether two entries offer other terms for their inputs, the RPI aside.
fn differ(one: &Connection, other: &Connection) -> bool {
    let terms = |it: &Connection| {
        (it.classes.clone(), it.triggers.clone(), it.t2o.priorities.clone(), it.t2o.fixed, it.t2o.variable)
    };
    terms(one) != terms(other)
}
