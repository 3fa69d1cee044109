//! The thread that empties the spool into the broker, one acknowledged message at a time.

use std::convert::Infallible;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use rumqttc::{AsyncClient, ConnectionError, Event, MqttOptions, Packet, QoS};
use tokio::sync::Notify;
use tokio::time::{sleep, timeout};

use super::broker::Broker;
use super::message::{MAX_MESSAGE, Message};
use super::spool::{Kind, Spool};

const RECONNECT_PAUSE: Duration = Duration::from_secs(1);
const ACKNOWLEDGE_WITHIN: Duration = Duration::from_secs(30);
/// At the end of a soak, how long the broker has to take what waits.
const LAST_CHANCE: Duration = Duration::from_secs(10);

pub(super) struct State {
    pub spool: Spool,
    /// Why the broker is away, if it is.
    pub absence: Option<String>,
}

struct Shared {
    state: Mutex<State>,
    pushed: Notify,
    ending: Notify,
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

pub(super) struct Publisher {
    shared: Arc<Shared>,
    thread: Option<JoinHandle<()>>,
}

impl Publisher {
    pub fn start(broker: Broker, spool: Spool) -> io::Result<Self> {
        let mut options =
            MqttOptions::new(format!("cipcheck{:08x}", fastrand::u32(..)), broker.host, broker.port);
        options.set_max_packet_size(2 * MAX_MESSAGE, 2 * MAX_MESSAGE);
        if let Some((username, password)) = broker.credentials {
            options.set_credentials(username, password);
        }
        let state = Mutex::new(State { spool, absence: None });
        let shared = Arc::new(Shared { state, pushed: Notify::new(), ending: Notify::new() });
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        let theirs = Arc::clone(&shared);
        let thread = thread::Builder::new().name("mqtt".into()).spawn(move || {
            runtime.block_on(async {
                tokio::select! { never = keep_publishing(&options, &theirs) => match never {}, () = end(&theirs) => {} }
            });
            // A name look-up that hangs must not hold up the report.
            runtime.shutdown_background();
        })?;
        Ok(Self { shared, thread: Some(thread) })
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.shared.lock()
    }

    pub fn push(&self, kind: Kind, message: &Message) -> io::Result<()> {
        self.state().spool.push(kind, message).inspect(|()| self.shared.pushed.notify_one())
    }

    /// Sends what waits, unless the broker is away, and stops.
    pub fn stop(&mut self) {
        self.shared.ending.notify_one();
        self.thread.take().map(JoinHandle::join);
    }
}

async fn end(shared: &Shared) {
    shared.ending.notified().await;
    let is_busy = || {
        let state = shared.lock();
        state.absence.is_none() && state.spool.counts().waiting > 0
    };
    let _ = timeout(LAST_CHANCE, async {
        while is_busy() {
            sleep(Duration::from_millis(10)).await;
        }
    })
    .await;
}

async fn keep_publishing(options: &MqttOptions, shared: &Shared) -> Infallible {
    loop {
        // A new client each time, so that the spool alone remembers what is unacknowledged.
        let (client, mut events) = AsyncClient::new(options.clone(), 1);
        let acknowledged = Notify::new();
        let listen = async {
            loop {
                match events.poll().await {
                    Ok(Event::Incoming(Packet::ConnAck(_))) => shared.lock().absence = None,
                    Ok(Event::Incoming(Packet::PubAck(_))) => acknowledged.notify_one(),
                    Ok(_) => {}
                    Err(error) => break describe(&error),
                }
            }
        };
        let why =
            tokio::select! { why = listen => why, Err(why) = feed(&client, shared, &acknowledged) => why };
        shared.lock().absence = Some(why);
        sleep(RECONNECT_PAUSE).await;
    }
}

async fn feed(client: &AsyncClient, shared: &Shared, acknowledged: &Notify) -> Result<Infallible, String> {
    let spool_failed = |error| format!("the spool failed: {error}");
    loop {
        let next = shared.lock().spool.peek().map_err(spool_failed)?;
        let Some((ticket, Message { topic, payload })) = next else {
            shared.pushed.notified().await;
            continue;
        };
        client.publish(topic, QoS::AtLeastOnce, false, payload).await.map_err(|error| error.to_string())?;
        timeout(ACKNOWLEDGE_WITHIN, acknowledged.notified()).await.map_err(|_| "it acknowledges nothing")?;
        shared.lock().spool.acknowledge(ticket).map_err(spool_failed)?;
    }
}

/// In our own words: the library's can quote a packet, and so the credentials that a peer has echoed.
fn describe(error: &ConnectionError) -> String {
    match error {
        ConnectionError::Io(error) => error.kind().to_string(),
        ConnectionError::ConnectionRefused(code) => format!("it refused us ({code:?})"),
        ConnectionError::NetworkTimeout | ConnectionError::FlushTimeout => "it does not answer".into(),
        _ => "the connection broke".into(),
    }
}
