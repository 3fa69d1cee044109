//! Choosing short RPIs for the first try at a case, for as long as the device and our host bear them.

use std::time::Duration;

use crate::bench::Facts;
use crate::profile::Profile;
use crate::runner::attempt::{Hurried, SHORTEST_RPI};
use crate::runner::plan::Variant;
use crate::verdict::{Haste, Try};

const LEAST_O2T_RPI: Duration = Duration::from_millis(2);
/// A hurried try that saves time earns one credit. One that our host spoils costs one, and one that the device does
/// not bear costs more.
const FIRST_CREDIT: i32 = 4;
const MOST_CREDIT: i32 = 16;
const COST_TO_THE_DEVICE: i32 = 4;

/// How well haste has paid so far. It is given up for good once its credit is below zero.
pub(super) struct Hurry {
    /// At RPIs that the device declares.
    declared: i32,
    /// At shorter ones, which it is free to refuse.
    undeclared: i32,
}

impl Hurry {
    pub const NEVER: Self = Self { declared: -1, undeclared: -1 };

    /// A device that is slow to answer could not be asked in time about so short a watchdog.
    pub fn new(facts: &Facts) -> Self {
        if facts.slowest_reply > 2 * SHORTEST_RPI {
            return Self::NEVER;
        }
        Self { declared: FIRST_CREDIT, undeclared: FIRST_CREDIT }
    }

    /// The terms of the first try at `variant`, if that is to be hurried.
    pub fn terms_for(&self, variant: &Variant, profile: &Profile) -> Option<Hurried> {
        if !variant.case.hurry || self.declared < 0 {
            return None;
        }
        if self.undeclared >= 0 { shortest(variant) } else { shortest_declared(variant, profile) }
    }

    /// Takes in how the `tries` at `variant` went. What goes wrong at any RPI says nothing against haste.
    pub fn learn(&mut self, variant: &Variant, profile: &Profile, tries: &[Try]) {
        let (Some(first), Some(last)) = (tries.first(), tries.last()) else { return };
        let is_sound = last.breaches.is_empty() && last.skipped.is_none() && !last.may_have_refused_rpi;
        let earned = match first.haste {
            Haste::Kept if tries.len() == 1 => 1,
            Haste::Kept if first.is_spoiled() => -1,
            Haste::Kept | Haste::Declined if is_sound => -COST_TO_THE_DEVICE,
            _ => return,
        };
        let was_undeclared = self.terms_for(variant, profile) != shortest_declared(variant, profile);
        let credit = if was_undeclared { &mut self.undeclared } else { &mut self.declared };
        *credit = MOST_CREDIT.min(*credit + earned);
    }
}

fn shortest(variant: &Variant) -> Option<Hurried> {
    let rpi = match variant.endpoint?.io() {
        Some(_) => SHORTEST_RPI.min(variant.rpi),
        // The cases that time a class 3 connection ask for 50 ms or more.
        None => variant.rpi * 2 / 5,
    };
    Some(Hurried { rpi, least_o2t_rpi: LEAST_O2T_RPI })
}

/// No file declares the RPIs of class 3.
fn shortest_declared(variant: &Variant, profile: &Profile) -> Option<Hurried> {
    let endpoint = variant.endpoint.filter(|endpoint| endpoint.io().is_some())?;
    let [rpi, least_o2t_rpi] =
        [SHORTEST_RPI, LEAST_O2T_RPI].map(|rpi| endpoint.rpi_near(rpi, profile, variant.held));
    Some(Hurried { rpi, least_o2t_rpi })
}
