//! The `close` step.

use super::Attempt;
use super::expect::{Layer, reply_value};
use super::stop::Stop;
use super::transcript::written;
use crate::profile::Kind;
use crate::script::{Close, Scope};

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
}
