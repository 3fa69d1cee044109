//! The `close` step, and asking whether a connection has ended.

use super::Attempt;
use super::expect::{Layer, reply_value};
use super::stop::Stop;
use super::transcript::written;
use crate::driver::{OpenOptions, Slot};
use crate::profile::Kind;
use crate::script::{Close, Scope};
use crate::verdict::{Detail, Overrun};
use crate::wire::Extended;

/// What a device says to the open of a connection that it has granted before.
#[derive(PartialEq)]
enum Repeated {
    Duplicate,
    Granted,
    /// In a way that does not tell whether it still holds the connection.
    Refused,
}

impl Attempt<'_> {
    pub(super) fn close(&mut self, step: &Close) -> Result<(), Stop> {
        let acceptable = self.acceptable()?;
        // Only a close that expects a refusal makes sense for what was never granted.
        let mut slots =
            if acceptable.refusal.is_some() { self.named(&step.on) } else { self.granted(&step.on) };
        // Listeners go first, since they would be dropped with their controllers.
        slots.sort_by_key(|slot| !self.driver.connection(*slot).endpoint().is(Kind::ListenOnly));
        for slot in slots {
            let mut close = self.driver.connection(slot).close_request();
            let client = self.client(&step.by, Some(self.driver.connection(slot).client()))?;
            self.change_triad(&mut close.triad, [&step.serial, &step.vendor_id, &step.originator_serial])?;
            self.set(&mut close.path, &step.path, Scope::bytes)?;
            self.set(&mut close.reserved, &step.reserved, Scope::number)?;
            close.path_size = self.wrong_size(close.path.len(), &step.path_size_error)?;
            let data = self.spoil(close.encode(), &step.cut, &step.append)?;
            self.asking("Forward_Close");
            let exchange = self.driver.close(client, &close, data, acceptable.reply_wait())?;
            let remarks = written([
                ("serial", &step.serial),
                ("vendor", &step.vendor_id),
                ("originator serial", &step.originator_serial),
                ("path", &step.path),
                ("path size off by", &step.path_size_error),
                ("reserved", &step.reserved),
                ("cut to", &step.cut),
                ("followed by", &step.append),
            ]);
            let request = format!("Forward_Close {}{remarks}", self.label(slot));
            self.transcript.exchange(
                &self.client_name(client),
                request,
                &exchange,
                exchange.answer.to_string(),
            );
            self.keep(reply_value(&exchange, self.driver.now()));
            self.check_answer(&exchange, &acceptable, Layer::Router)?;
        }
        Ok(())
    }

    /// Whether the device still holds a connection whose packets cannot tell us: it does if it calls the same
    /// open a duplicate. That feeds no watchdog.
    pub(super) fn is_still_open(&mut self, slot: Slot) -> Result<bool, Stop> {
        Ok(self.open_again(slot)? == Repeated::Duplicate)
    }

    /// Why packets go on that should have stopped. `overrun` is given where a watchdog should have stopped them.
    pub(super) fn why_it_flows(&mut self, slot: Slot, overrun: Option<Overrun>) -> Result<Detail, Stop> {
        Ok(match (self.open_again(slot)?, overrun) {
            (Repeated::Granted, _) => Detail::PacketsOnly,
            (Repeated::Duplicate, Some(overrun)) => Detail::StillOpen(overrun),
            _ => Detail::None,
        })
    }

    fn open_again(&mut self, slot: Slot) -> Result<Repeated, Stop> {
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
