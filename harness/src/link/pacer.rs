//! The thread that sends O->T packets on time, and notices when the host keeps it waiting.

use std::collections::HashMap;
use std::io;
use std::net::UdpSocket;
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::Datagram;
use super::stall::StallLog;
use crate::originator::Producer;
use crate::time::Moment;

/// The thread wakes at least this often, so that it sees a stall even when it has nothing to send.
const HEARTBEAT: Duration = Duration::from_millis(5);

#[derive(Default)]
struct State {
    streams: HashMap<usize, (Producer, Arc<UdpSocket>)>,
    /// Copies of what has been sent, if they are wanted.
    kept: Option<Vec<Datagram>>,
    stopped: bool,
}

#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Pacer {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Pacer {
    /// Starts the thread. Moments count from `epoch`.
    pub fn start(epoch: Instant, stalls: Arc<StallLog>) -> io::Result<Self> {
        let shared = Arc::new(Shared::default());
        let theirs = Arc::clone(&shared);
        let thread =
            thread::Builder::new().name("pacer".into()).spawn(move || pace(&theirs, epoch, &stalls))?;
        Ok(Self { shared, thread: Some(thread) })
    }

    pub fn insert(&self, key: usize, producer: Producer, socket: Arc<UdpSocket>) {
        self.shared.lock().streams.insert(key, (producer, socket));
        self.shared.changed.notify_one();
    }

    pub fn keep(&self, keep: bool) {
        self.shared.lock().kept = keep.then(Vec::new);
    }

    pub fn take_kept(&self) -> Vec<Datagram> {
        self.shared.lock().kept.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub fn remove(&self, key: usize) -> Option<Producer> {
        self.shared.lock().streams.remove(&key).map(|(producer, _)| producer)
    }
}

impl Drop for Pacer {
    fn drop(&mut self) {
        self.shared.lock().stopped = true;
        self.shared.changed.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

fn pace(shared: &Shared, epoch: Instant, stalls: &StallLog) {
    let mut packet = Vec::new();
    let mut state = shared.lock();
    while !state.stopped {
        let now = Moment(epoch.elapsed());
        let mut next = now + HEARTBEAT;
        let State { streams, kept, .. } = &mut *state;
        for (producer, socket) in streams.values_mut() {
            if producer.due <= now {
                producer.emit(now, &mut packet);
                // A packet that cannot be sent is a lost packet, which the protocol allows for.
                let _ = socket.send_to(&packet, producer.to);
                if let Some(kept) = kept {
                    kept.push(Datagram::sent(now, producer.from, producer.to, &packet));
                }
            }
            next = next.min(producer.due);
        }
        let due = epoch + next.0;
        let pause = due.saturating_duration_since(Instant::now());
        state = shared.changed.wait_timeout(state, pause).unwrap_or_else(PoisonError::into_inner).0;
        stalls.record(due, Instant::now());
    }
}
