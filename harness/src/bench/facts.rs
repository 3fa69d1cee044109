//! What is known of a device before a job begins.

use std::collections::{HashMap, HashSet};
use std::net::Ipv4Addr;
use std::time::Duration;

use crate::driver::Fallback;
use crate::originator::{Endpoint, Proposal};
use crate::verdict::Device;
use crate::wire::{Command, ConnectionType, Key, Status};

/// What the preflight learned.
#[derive(Clone, Debug, Default)]
pub(crate) struct Facts {
    pub device: Device,
    /// The entries that were granted, if only on the terms in `fallbacks`.
    pub opens: HashSet<String>,
    /// How each of the others was refused when it was asked for as declared.
    pub refusals: HashMap<String, Status>,
    pub fallbacks: HashMap<String, Fallback>,
    /// Point-to-point T->O came only when the open named our port.
    pub needs_port_named: bool,
    /// The entries that were refused while another of their kind was granted, with the listeners on their inputs.
    /// A device may declare connections that are off until someone enables them.
    pub off: Vec<String>,
    /// Whether Large_Forward_Open is served, for I/O and for class 3.
    pub large_io: bool,
    pub large_explicit: bool,
    /// The kinds of T->O stream that were granted but never arrived.
    pub unheard: Vec<ConnectionType>,
    /// Our address is outside the subnet that the device gives for itself, so its multicast need not reach us.
    pub is_off_subnet: bool,
    /// The first of the multicast groups that follow from that address and its mask.
    pub first_group: Option<Ipv4Addr>,
    /// Inputs that are produced point-to-point were refused to a second connection.
    pub shares_only_multicast: bool,
    /// Whether a close of an unknown triad is refused, so that a close tells what is open.
    pub close_tells: bool,
    /// ListServices without a session does not succeed.
    pub lacks_list_services: bool,
    /// The longest that it took over a reply.
    pub slowest_reply: Duration,
    /// Where the profile and the device disagree.
    pub mismatches: Vec<String>,
}

impl Facts {
    /// The default changes nothing.
    pub fn fallback(&self, entry: &str) -> Fallback {
        self.fallbacks.get(entry).copied().unwrap_or_default()
    }

    pub fn is_off(&self, entry: &str) -> bool {
        self.off.iter().any(|off| off == entry)
    }

    /// Whether a case that holds so many connections gets further with multicast, where it leaves the choice open.
    pub fn prefers_multicast(&self, held: u32) -> bool {
        let is_heard = |kind| !self.unheard.contains(&kind);
        let unicast_fails =
            !is_heard(ConnectionType::POINT_TO_POINT) || (held > 1 && self.shares_only_multicast);
        unicast_fails && !self.is_off_subnet && is_heard(ConnectionType::MULTICAST)
    }

    /// Whether a case can open `endpoint` with Large_Forward_Open.
    pub fn serves_large(&self, endpoint: Endpoint) -> bool {
        match endpoint {
            Endpoint::Explicit => self.large_explicit,
            Endpoint::Io(_) => self.large_io || Proposal::defaults(endpoint).large,
        }
    }

    /// A command that needs no session and that the device answers, for the cases that need any.
    pub fn ping(&self) -> Command {
        if self.lacks_list_services { Command::LIST_IDENTITY } else { Command::LIST_SERVICES }
    }

    /// The key that names the device exactly. One EDS covers several minor revisions, so it is the device's word.
    pub fn key(&self) -> Key {
        let Device { vendor_id, device_type, product_code, major, minor, .. } = self.device;
        Key { vendor_id, device_type, product_code, major, minor, compatible: false, serial: None }
    }
}
