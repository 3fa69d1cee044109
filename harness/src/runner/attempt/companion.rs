//! The controlling connection that another one needs, which cases do not have to open themselves.

use super::Attempt;
use super::open::is_offered;
use super::stop::Stop;
use crate::driver::{CipConnection, OpenOptions, State};
use crate::originator::{Endpoint, Proposal};
use crate::profile::{Connection, Kind};
use crate::wire::{ConnectionType, Extended};

impl<'a> Attempt<'a> {
    /// Whether an open of `connection` is given a companion. Some devices wrongly treat input-only as listen-only.
    /// One case reports that, and those that hold no other connection go on, so that it hides nothing.
    pub(super) fn needs_controller(&self, connection: &Connection, as_declared: bool) -> bool {
        let facts = self.context.facts;
        let was_refused_alone = facts.refusals.get(&connection.entry)
            == Some(&Extended::NO_CONTROLLER.into())
            && !facts.opens.contains(&connection.entry);
        match connection.kind {
            Kind::ListenOnly => true,
            Kind::InputOnly => {
                let has_owner = self.driver.profile.controller_for(connection).is_some();
                was_refused_alone && has_owner && !as_declared && self.variant.held <= 1
            }
            _ => false,
        }
    }

    /// Makes sure that a listener has a controller, with a stream like the one that it asks for.
    pub(super) fn open_controller(
        &mut self,
        listener: &'a Connection,
        wanted: &Proposal,
    ) -> Result<(), Stop> {
        let inputs = listener.points().produced;
        let on_inputs = |other: &CipConnection| {
            other.is_open() && other.endpoint().io().is_some_and(|it| it.points().produced == inputs)
        };
        let companion = self.companion.filter(|slot| self.driver.connection(*slot).is_open());
        if self.driver.slots(on_inputs).len() > usize::from(companion.is_some()) {
            return Ok(());
        }
        let lacking = || {
            Stop::Skip(format!("needs an owner or input-only connection for {} to listen to", listener.entry))
        };
        let controller = self.driver.profile.controller_for(listener).ok_or_else(lacking)?;
        let (client, open) = (self.driver.client("companion")?, &wanted.open);
        let class = Some(open.transport.class).filter(|class| controller.classes.contains(class));
        let mut proposal = self.driver.propose(
            client,
            Endpoint::Io(controller),
            self.variant.rpi,
            class,
            self.context.facts.key(),
        );
        fit_to_listener(&mut proposal, controller, wanted);
        let cast = proposal.open.t2o.kind;
        if let Some(slot) = companion {
            let stream = |proposal: &Proposal| {
                (proposal.open.t2o, proposal.open.t2o_rpi, proposal.open.transport, proposal.inhibit)
            };
            // One that has seen a listener come and go is replaced, so that harm done to it shows only in the
            // cases that look for that.
            let unused = self.driver.slots(|other| other.state() != State::Refused).last() == Some(&slot);
            if unused && stream(self.driver.connection(slot).proposal()) == stream(&proposal) {
                return Ok(());
            }
            self.driver.close_connection(slot)?;
            self.driver.note_state(slot, State::Closed);
        }
        let before = self.transcript.next_number();
        let (slot, exchange) =
            self.send_open(client, Endpoint::Io(controller), proposal, OpenOptions::default(), None, "")?;
        if !exchange.succeeded() {
            return Err(self.in_set_up(self.wrong_answer("success".into(), "outcome", &exchange)).into());
        }
        self.transcript.fold(before..before + 2, format!("companion holds {} as {cast}", controller.entry));
        self.companion = Some(slot);
        Ok(self.driver.feed(slot)?)
    }
}

/// Asks for the stream that the listener has `wanted`, as far as `controller` offers its terms.
fn fit_to_listener(proposal: &mut Proposal, controller: &Connection, wanted: &Proposal) {
    let (ours, open) = (&mut proposal.open, &wanted.open);
    if controller.t2o.types.contains(&ConnectionType::MULTICAST) {
        ours.t2o.kind = ConnectionType::MULTICAST;
    }
    if is_offered(&controller.t2o.rpi, open.t2o_rpi) {
        ours.t2o_rpi = open.t2o_rpi;
    }
    if controller.triggers.contains(&open.transport.trigger) {
        ours.transport.trigger = open.transport.trigger;
        proposal.inhibit = wanted.inhibit.filter(|&inhibit| inhibit <= ours.t2o_rpi.duration());
    }
    if controller.t2o.priorities.contains(&open.t2o.priority) {
        ours.t2o.priority = open.t2o.priority;
    }
    let offers_sizing = if open.t2o.variable { controller.t2o.variable } else { controller.t2o.fixed };
    if offers_sizing {
        ours.t2o.variable = open.t2o.variable;
    }
}
