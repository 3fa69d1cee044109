//! What moves bytes and time.

pub(crate) mod os;
pub(crate) mod server;
pub(crate) mod stall;
