//! The identity of one simulated controller.

use crate::wire::Triad;

/// One controller, which numbers its own connections.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Controller {
    serial: u32,
}

impl Controller {
    /// No vendor holds this ID.
    pub const VENDOR_ID: u16 = 0xfffe;

    /// The controller called `name`. Its serial number is the same in every run, because some stacks keep a
    /// timed-out owner's claim for that serial number alone.
    pub fn named(name: &str) -> Self {
        let fnv1a = name
            .bytes()
            .fold(0x811c_9dc5_u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
        Self { serial: fnv1a }
    }

    pub fn triad(self, connection_serial: u16) -> Triad {
        Triad { serial: connection_serial, vendor_id: Self::VENDOR_ID, originator_serial: self.serial }
    }
}
