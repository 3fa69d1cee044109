//! Measuring I/O where it is sent and received, with no queue and no allocation in between.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use crate::originator::Producer;
use crate::time::Moment;

/// When a packet left or came.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stamp {
    pub at: Moment,
    /// Whether the kernel told the time. Otherwise we read the clock beside the system call.
    pub by_kernel: bool,
}

/// Is told of every I/O packet, on the thread that paces them. So it must neither block nor allocate.
pub(crate) trait Meter: Send {
    /// The producer with this key is about to send, and its data may still be changed.
    fn prepare(&mut self, key: usize, producer: &mut Producer);

    fn sent(&mut self, key: usize, sequence: u32, stamp: Stamp);

    fn received(&mut self, bytes: &[u8], stamp: Stamp);

    /// The pacing thread should have run at `due`, and ran at `at`.
    fn woke(&mut self, due: Moment, at: Moment);

    /// The host kept a thread of ours waiting: the pacing thread, or the bundled target's.
    fn stalled(&mut self, from: Moment, to: Moment);
}

/// A meter, and how closely a live link keeps time for it.
#[derive(Clone)]
pub(crate) struct Metering {
    pub meter: Arc<Mutex<dyn Meter>>,
    /// How long before a packet is due we stop sleeping and watch the clock.
    pub spin: Duration,
    /// The longest sleep, and so the most by which a stall can be longer than it is seen to be.
    pub heartbeat: Duration,
    /// The least lateness that counts as a stall.
    pub noticeable: Duration,
}

impl Metering {
    pub fn lock(&self) -> MutexGuard<'_, dyn Meter + 'static> {
        self.meter.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
