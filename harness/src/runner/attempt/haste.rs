//! A hurried try: scaling the RPIs of its opens down, and seeing whether the device went along with that.

use std::time::Duration;

use super::Attempt;
use super::stop::Stop;
use super::watch::gaps;
use crate::driver::{CipConnection, Exchange};
use crate::verdict::Haste;
use crate::wire::{Extended, ForwardOpen, Micros};

/// With faster T->O than this, the allowance on a time would be most of what the cases measure.
pub(in crate::runner) const SHORTEST_RPI: Duration = Duration::from_millis(10);
/// From here on, a watchdog at that RPI takes over half a second.
const LARGE_MULTIPLIER: u8 = 4;

/// The terms of a hurried try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::runner) struct Hurried {
    /// What it asks for in place of the variant's RPI.
    pub rpi: Duration,
    /// What it asks for O->T where a large multiplier would make it wait long.
    pub least_o2t_rpi: Duration,
}

/// Devices differ in the code that they give for an RPI, so only those about other connections rule it out.
pub(super) fn may_refuse_rpi(exchange: &Exchange) -> bool {
    let extended = exchange.status().and_then(|status| status.extended);
    !exchange.succeeded()
        && !matches!(
            extended,
            Some(Extended::DUPLICATE | Extended::OWNERSHIP_CONFLICT | Extended::NO_CONTROLLER)
        )
}

/// Whether its packets mostly came far more slowly than granted, so that a silence may have been a gap between two.
fn has_lagged(connection: &CipConnection) -> bool {
    let mut sorted: Vec<Duration> = gaps(connection.consumer().arrivals.iter()).collect();
    sorted.sort();
    sorted.get(sorted.len() / 2).is_some_and(|&median| median > connection.t2o_interval() * 3 / 2)
}

impl Attempt<'_> {
    /// Scales both RPIs alike, so that what a case makes of their proportions still holds. Then shortens a watchdog
    /// that is still long.
    pub(super) fn hurry(&self, open: &mut ForwardOpen) {
        let Some(Hurried { rpi, least_o2t_rpi }) = self.manner.hurried else { return };
        if open.transport.is_io() != self.variant.endpoint.is_some_and(|endpoint| endpoint.io().is_some()) {
            return;
        }
        for asked in [&mut open.o2t_rpi, &mut open.t2o_rpi] {
            let scaled = u128::from(asked.0) * rpi.as_micros() / self.variant.rpi.as_micros().max(1);
            let scaled = Micros(u32::try_from(scaled).unwrap_or(u32::MAX));
            *asked = scaled.max(Micros::saturating_from(SHORTEST_RPI)).min(*asked);
        }
        if open.transport.is_io() && open.multiplier >= LARGE_MULTIPLIER {
            open.o2t_rpi = open.o2t_rpi.min(Micros::saturating_from(least_o2t_rpi));
        }
    }

    /// The shortest multiplier that leaves our host room to stall. A hurried try can do with less, since another follows.
    pub(super) fn short_multiplier(&self) -> u8 {
        if self.manner.hurried.is_some() { 0 } else { 1 }
    }

    /// How the try went in this respect, now that its steps have `ended`.
    pub(super) fn haste(&self, ended: &Result<(), Stop>) -> Haste {
        let connections = self.driver.connections();
        let is_skipped = matches!(ended, Err(Stop::Skip(_) | Stop::SkipFor(..)));
        if self.manner.hurried.is_none() || connections.is_empty() {
            Haste::None
        } else if is_skipped || self.may_have_refused_rpi || connections.iter().any(has_lagged) {
            Haste::Declined
        } else {
            Haste::Kept
        }
    }
}
