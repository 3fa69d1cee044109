//! EtherNet/IP and CIP messages as values, and their bytes.
//!
//! Every format has `encode` and `decode`. Reserved fields and unknown codes are kept, and length fields can
//! be overridden, so that a test can send a wrong message on purpose. A [`DecodeError`] names the field and
//! its offset. A TCP stream is read from the outside in: [`FrameBuffer`], [`Frame`], [`CommandData`], then
//! [`Request`] or [`Reply`]. A class 0 or 1 datagram is an [`IoPacket`].
//!
//! ```
//! use cipcheck::wire::{Path, Request, Service};
//!
//! let product_name = Request::new(Service::GET_ATTRIBUTE_SINGLE, &Path::attribute(1, 1, 7), []);
//! assert_eq!(product_name.encode(), [0x0e, 3, 0x20, 1, 0x24, 1, 0x30, 7]);
//! ```

/// Declares a wire value that keeps unknown numbers and has a name for the known ones.
macro_rules! codes {
    ($(#[$doc:meta])* $name:ident($int:ty) { $($constant:ident = $value:literal, $text:literal;)* }) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub $int);

        impl $name {
            $(#[doc = concat!("`", stringify!($value), "`: ", $text, ".")]
            pub const $constant: Self = Self($value);)*

            /// The value in words, if it is a known one.
            pub fn name(self) -> Option<&'static str> {
                match self.0 {
                    $($value => Some($text),)*
                    _ => None,
                }
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self.name() {
                    Some(name) => f.write_str(name),
                    None => write!(f, "{:#0width$x}", self.0, width = 2 + 2 * size_of::<$int>()),
                }
            }
        }
    };
}

mod advice;
mod close;
mod cpf;
mod encap;
pub(crate) mod ethernet;
pub mod hex;
mod io;
mod layout;
mod list;
pub(crate) mod lldp;
mod multiple;
mod open;
mod parameters;
mod path;
mod reader;
mod router;
pub(crate) mod socket;
mod status;
mod tag;
mod tag_value;
#[cfg(test)]
mod tests;
mod unconnected_send;

pub use advice::Advice;
pub use close::{CloseReply, ForwardClose};
pub use cpf::{CommandData, Connected, Item, ItemType, Sockaddr, decode_items, encode_items};
pub use encap::{Command, EncapStatus, Frame, FrameBuffer, Header};
pub(crate) use io::{GROUPS_PER_HOST, default_multicast_group};
pub use io::{IoData, IoPacket, RunIdle, is_newer};
pub(crate) use layout::layout;
pub use list::{IdentityItem, ServiceItem};
pub use multiple::{decode_multiple, encode_multiple};
pub use open::{ForwardOpen, Micros, OpenReply, Refusal, Triad, watchdog};
pub use parameters::{ConnectionType, Parameters, Priority, Transport, Trigger};
pub use path::{Key, Logical, Path, Segment, Width};
pub use reader::DecodeError;
use reader::Notes;
pub(crate) use reader::Reader;
pub use router::{Class, Reply, Request, Service};
pub use status::{Extended, General, Status};
pub use tag::{TagData, TagRequest};
pub use tag_value::{TagType, TagValue};
pub use unconnected_send::UnconnectedSend;

/// The TCP and UDP port of encapsulation messages.
pub const ENCAP_PORT: u16 = 44818;
/// The UDP port of class 0 and 1 packets.
pub const IO_PORT: u16 = 2222;
