//! Asking the device whether it holds a connection, where packets cannot tell or have misled us.

use super::Attempt;
use super::expect::reply_value;
use super::stop::Stop;
use crate::driver::{CipConnection, OpenOptions, Slot, State};
use crate::profile::Kind;
use crate::script::Value;
use crate::verdict::{Breach, Detail, Overrun, Symptom, Witness};
use crate::wire::Extended;

const CANNOT_ASK: &str =
    "needs a device whose answer to a repeated open tells whether it holds the connection";

/// What a device says to the open of a connection that it has granted before.
#[derive(PartialEq)]
enum Repeated {
    Duplicate,
    Granted,
    /// In a way that does not tell whether it still holds the connection.
    Refused,
}

impl Attempt<'_> {
    /// Whether it is the packets of a connection that show if it lives.
    pub(super) fn goes_by_packets(&self, slot: Slot) -> bool {
        self.manner.witness == Witness::Packets && self.driver.connection(slot).produces()
    }

    /// Before a try goes by asking, sees on its first I/O connection that the question works, and does no harm.
    pub(super) fn try_out_asking(&mut self, slot: Slot) -> Result<(), Stop> {
        if self.manner.witness == Witness::Packets {
            return Ok(());
        }
        let is_granted_io = |it: &CipConnection| it.was_granted() && it.request().transport.is_io();
        let mut granted = self.driver.slots(is_granted_io);
        granted.retain(|&other| Some(other) != self.companion);
        if granted != [slot] {
            return Ok(());
        }
        self.transcript.aside("the packets misled, so this try asks whether a connection lives".into());
        for _ in 0..2 {
            if self.open_again(slot)? != Repeated::Duplicate {
                return Err(Stop::Skip(CANNOT_ASK.into()));
            }
        }
        Ok(())
    }

    /// Tells by a request whether a connection exists, where no packets can. Gives the reply to one on class 3.
    pub(super) fn require_presence(&mut self, slot: Slot, wanted: bool) -> Result<Option<Value>, Stop> {
        let connection = self.driver.connection(slot);
        let (asked, mut reply) = (self.asked.clone(), None);
        let present = if !connection.request().transport.is_io() && connection.state() != State::Refused {
            let exchange = self.try_request_on(slot, wanted)?;
            reply = Some(reply_value(&exchange, self.driver.now()));
            exchange.status().is_some_and(|status| !status.denies_connection())
        } else {
            self.is_still_open(slot)?
        };
        if present == wanted {
            return Ok(reply);
        }
        self.asked = asked;
        let state = |present| if present { "is open" } else { "has ended" };
        let acceptable = format!("that {} {}", self.label(slot), state(wanted));
        let got = format!("an answer that shows it {}", state(present));
        let gist = if present { Symptom::GOES_ON } else { Symptom::ENDS };
        let mut breach = Breach { detail: Detail::Answered, ..self.breach(acceptable, got, "flow", gist) };
        if present {
            return Err(self.after_a_close(breach).into());
        }
        breach.symptom.source = self.last_disturbance();
        Err(breach.into())
    }

    /// Whether the device still holds a connection whose packets cannot tell us: it does if it calls the same
    /// open a duplicate. That feeds no watchdog.
    pub(super) fn is_still_open(&mut self, slot: Slot) -> Result<bool, Stop> {
        match self.open_again(slot)? {
            Repeated::Duplicate => Ok(true),
            Repeated::Refused if self.manner.witness == Witness::Asking => Err(Stop::Skip(CANNOT_ASK.into())),
            Repeated::Granted | Repeated::Refused => Ok(false),
        }
    }

    /// Why packets go on that should have stopped. `overrun` is given where a watchdog should have stopped them.
    pub(super) fn why_it_flows(&mut self, slot: Slot, overrun: Option<Overrun>) -> Result<Detail, Stop> {
        Ok(match (self.open_again(slot)?, overrun) {
            (Repeated::Granted, _) => Detail::PacketsOnly,
            (Repeated::Duplicate, Some(overrun)) => Detail::StillOpen(overrun),
            _ => Detail::None,
        })
    }

    /// Why packets have stopped that should go on.
    pub(super) fn why_it_is_silent(&mut self, slot: Slot) -> Result<Detail, Stop> {
        // Some stacks serve nobody while one client is in the middle of a message.
        if self.driver.client_ids().any(|client| self.driver.controller(client).is_mid_message()) {
            return Ok(Detail::None);
        }
        Ok(if self.open_again(slot)? == Repeated::Duplicate { Detail::PacketsOnly } else { Detail::None })
    }

    fn open_again(&mut self, slot: Slot) -> Result<Repeated, Stop> {
        // If it has timed out, the device may have hung up.
        self.driver.expect_hang_ups();
        let held = self.driver.connection(slot);
        let client = held.client();
        let endpoint = held.endpoint();
        let mut proposal = held.proposal().clone();
        proposal.open.t2o_id = self.driver.fresh_number();
        let (again, exchange) = self.driver.open(client, endpoint, proposal, OpenOptions::default())?;
        if exchange.succeeded() {
            self.driver.close_connection(again)?;
        }
        // Some devices look for the owner before they look for the triad.
        let owned = endpoint.is(Kind::ExclusiveOwner) && self.driver.connection(slot).is_open();
        let duplicate = |code| code == Extended::DUPLICATE || (owned && code == Extended::OWNERSHIP_CONFLICT);
        let open = exchange.status().and_then(|status| status.extended).is_some_and(duplicate);
        let (request, reply) = (
            format!("the open of {} again", self.label(slot)),
            if open { "a duplicate" } else { "no duplicate" },
        );
        self.transcript.exchange(&self.client_name(client), request, &exchange, reply.into());
        Ok(if open {
            Repeated::Duplicate
        } else if exchange.succeeded() {
            Repeated::Granted
        } else {
            Repeated::Refused
        })
    }
}
