//! The link over real sockets: tokio for TCP and for receiving, and a thread of its own for paced I/O.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io::{self, ErrorKind, Read};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::pin::{Pin, pin};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::{Duration, Instant};

use socket2::{Domain, SockRef, Socket, Type};
use tokio::io::{AsyncRead, AsyncWriteExt, Interest, ReadBuf};
use tokio::net::{TcpSocket, TcpStream};
use tokio::runtime::{self, Runtime};
use tokio::time::{timeout, timeout_at};

use super::ethernet::Ethernet;
use super::live_frames::LiveFrames;
use super::meter::Metering;
use super::os::alarm::Alarm;
use super::os::batch::KERNEL_STAMPS;
use super::os::{Joined, Membership, Received, Udp};
use super::pacer::Pacer;
use super::spin::Spinner;
use super::stall::{NOTICEABLE, StallLog};
use super::{Datagram, Event, Link, Site, Tcp, os};
use crate::originator::Producer;
use crate::stats::Stall;
use crate::time::Moment;

/// How long a datagram waits for room in its socket.
const LONGEST_FULL_QUEUE: Duration = Duration::from_secs(1);
/// A device that takes no bytes for this long has as good as closed the connection.
const WRITE_TIMEOUT: Duration = Duration::from_secs(2);
/// How late tokio's timer may wake us on a calm host.
const TIMER_STEP: Duration = Duration::from_millis(2);
/// Reads from one socket in one turn, so that a flood on it starves no other.
const BURST: usize = 256;

struct Port {
    local: SocketAddrV4,
    socket: Arc<Udp>,
    /// The same socket, for tokio to say when it is readable. Without it, the pacer reads the socket.
    readiness: Option<tokio::net::UdpSocket>,
    /// The groups that it hears besides its own address.
    guests: Vec<Membership>,
}

impl Port {
    /// Where a datagram went, unless that is nowhere that we listen: it may be from a group that we have left.
    fn addressee(&self, received: &Received) -> Option<SocketAddrV4> {
        let own = *self.local.ip();
        match received.destination.map(|to| to.address) {
            Some(to) if to != own && (to.is_multicast() || own.is_multicast()) => {
                self.guests.iter().any(|it| it.group == to).then(|| SocketAddrV4::new(to, self.local.port()))
            }
            _ => Some(self.local),
        }
    }
}

/// The sockets, and what has been read from them but not yet asked for.
struct Sockets {
    epoch: Instant,
    streams: Vec<(Tcp, TcpStream)>,
    /// The hosts' I/O ports, then whatever `bind` and `join` added.
    ports: Vec<Port>,
    frames: Option<LiveFrames>,
    events: VecDeque<Event>,
    buffer: Vec<u8>,
}

pub(crate) struct LiveLink {
    site: Site,
    sockets: Sockets,
    connections_made: u64,
    listeners: Vec<(SocketAddrV4, Socket)>,
    pacer: Pacer,
    metered: bool,
    spinner: Spinner,
    alarm: Option<Alarm>,
    /// When we last stopped watching the sockets.
    looked_away: Instant,
    stalls: Arc<StallLog>,
    runtime: Runtime,
}

impl LiveLink {
    /// A link to `device` from the addresses that `io_sockets` are bound to. It stays awake for a reply for up to `spin`.
    pub fn new(
        device: SocketAddrV4,
        io_sockets: Vec<Udp>,
        spin: Duration,
        stalls: Arc<StallLog>,
    ) -> io::Result<Self> {
        let epoch = Instant::now();
        let buffer = vec![0; os::MAX_DATAGRAM];
        let mut link = Self {
            site: Site { device, hosts: Vec::new(), switches_power: false },
            sockets: Sockets {
                epoch,
                streams: Vec::new(),
                ports: Vec::new(),
                frames: None,
                events: VecDeque::new(),
                buffer,
            },
            connections_made: 0,
            listeners: Vec::new(),
            pacer: Pacer::start(epoch, Arc::clone(&stalls))?,
            metered: false,
            spinner: Spinner::new(spin),
            alarm: Alarm::if_needed()?,
            looked_away: epoch,
            stalls,
            runtime: runtime::Builder::new_current_thread().enable_all().build()?,
        };
        for socket in io_sockets {
            let local = link.adopt(socket, None)?;
            link.site.hosts.push(local);
        }
        Ok(link)
    }

    /// Makes it see and send the frames on the interface called `name`.
    pub fn attach(&mut self, name: &str) -> io::Result<()> {
        let _context = self.runtime.enter();
        self.sockets.frames = Some(LiveFrames::open(name, &self.site, self.now())?);
        Ok(())
    }

    fn adopt(&mut self, socket: Udp, group: Option<SocketAddrV4>) -> io::Result<SocketAddrV4> {
        let local = group.unwrap_or(os::ipv4(socket.local_addr()?));
        if group.is_none() {
            // Whatever we send to many leaves by the interface that faces the device.
            os::multicast_by(SockRef::from(&*socket), *local.ip())?;
            socket.set_broadcast(true)?;
        }
        let _context = self.runtime.enter();
        let readiness = Some(tokio::net::UdpSocket::from_std(os::duplicate(SockRef::from(&*socket))?)?);
        self.sockets.ports.push(Port { local, socket: Arc::new(socket), readiness, guests: Vec::new() });
        self.hand_over();
        Ok(local)
    }

    /// Once there is a meter, leaves our first I/O port and the groups to the pacer.
    fn hand_over(&mut self) {
        for (index, port) in self.sockets.ports.iter_mut().enumerate() {
            if self.metered
                && (index == 0 || port.local.ip().is_multicast())
                && port.readiness.take().is_some()
            {
                // The system caps this at its own limit.
                let _ = SockRef::from(&**port.socket).set_recv_buffer_size(1 << 22);
                self.pacer.hear(&port.socket);
            }
        }
    }

    fn connect_to(&mut self, from: Ipv4Addr, to: SocketAddrV4, limit: Duration) -> io::Result<Tcp> {
        self.catch_up();
        let stream = self.runtime.block_on(async {
            let socket = TcpSocket::new_v4()?;
            socket.bind(SocketAddrV4::new(from, 0).into())?;
            let mut connecting = pin!(socket.connect(to.into()));
            let connected = poll_fn(|context| {
                // Windows tries for 2 s before it believes a refusal, and what comes meanwhile needs its own time.
                if !KERNEL_STAMPS {
                    self.sockets.read(Some(context));
                }
                connecting.as_mut().poll(context)
            });
            timeout(limit, connected).await.map_err(|_| ErrorKind::TimedOut)?
        });
        self.look_away();
        self.adopt_stream(stream?)
    }

    fn look_away(&mut self) {
        if !KERNEL_STAMPS {
            self.looked_away = Instant::now();
        }
    }

    /// Without the kernel's stamps, a datagram that came while we were busy seems late, which is a stall of ours.
    fn catch_up(&mut self) {
        if !KERNEL_STAMPS && self.looked_away.elapsed() >= NOTICEABLE {
            let known = self.sockets.events.len();
            self.sockets.read(None);
            if self.sockets.events.range(known..).any(|event| matches!(event, Event::Datagram(_))) {
                self.stalls.record_wait(self.looked_away, Instant::now());
            }
            self.look_away();
        }
    }

    fn adopt_stream(&mut self, stream: TcpStream) -> io::Result<Tcp> {
        stream.set_nodelay(true)?;
        self.connections_made += 1;
        let tcp = Tcp(self.connections_made);
        self.sockets.streams.push((tcp, stream));
        Ok(tcp)
    }

    fn port(&self, local: SocketAddrV4) -> Option<&Port> {
        self.sockets.ports.iter().find(|port| port.local == local)
    }
}

impl Sockets {
    /// Reads every socket that tokio knows to be readable, or without a context, every socket.
    fn read(&mut self, mut context: Option<&mut Context>) {
        let Self { epoch, streams, ports, frames, events, buffer } = self;
        if let Some(frames) = frames {
            frames.read(context.as_deref_mut(), *epoch, buffer, events);
        }
        for port in ports {
            let Some(readiness) = &port.readiness else { continue };
            for _ in 0..BURST {
                let mut receive = || os::receive(&port.socket, buffer);
                let result = match context.as_deref_mut().map(|context| readiness.poll_recv_ready(context)) {
                    Some(Poll::Pending) => break,
                    Some(Poll::Ready(_)) => readiness.try_io(Interest::READABLE, receive),
                    None => receive(),
                };
                match result {
                    Ok(received) => events.extend(port.addressee(&received).map(|local| {
                        Event::Datagram(Datagram {
                            at: Moment(received.arrival().saturating_duration_since(*epoch)),
                            local,
                            from: received.from,
                            dscp: received.dscp,
                            bytes: buffer[..received.length].to_vec(),
                        })
                    })),
                    Err(_) if context.is_none() => break,
                    // Asking tokio again is what registers the wake-up.
                    Err(_) => {}
                }
            }
        }
        streams.retain_mut(|(tcp, stream)| {
            let mut filled = ReadBuf::new(buffer);
            let result = match context.as_deref_mut() {
                // After a short read, tokio waits for more before it asks the system again.
                Some(context) => match Pin::new(stream).poll_read(context, &mut filled) {
                    Poll::Ready(result) => result.map(|()| filled.filled().len()),
                    Poll::Pending => return true,
                },
                None => (&*SockRef::from(&*stream)).read(buffer),
            };
            match result {
                Ok(length @ 1..) => events.push_back(Event::Bytes(*tcp, buffer[..length].to_vec())),
                Err(error) if error.kind() == ErrorKind::WouldBlock => {}
                _ => {
                    events.push_back(Event::Closed(*tcp));
                    return false;
                }
            }
            true
        });
    }
}

impl Link for LiveLink {
    fn site(&self) -> &Site {
        &self.site
    }

    fn now(&self) -> Moment {
        Moment(self.sockets.epoch.elapsed())
    }

    fn connect(&mut self, from: Ipv4Addr, limit: Duration) -> io::Result<Tcp> {
        self.connect_to(from, self.site.device, limit)
    }

    fn dial(&mut self, port: u16, limit: Duration) -> io::Result<Tcp> {
        self.connect_to(*self.site.hosts[0].ip(), SocketAddrV4::new(*self.site.device.ip(), port), limit)
    }

    fn listen(&mut self, open: bool) -> io::Result<SocketAddrV4> {
        let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        socket.bind(&SocketAddrV4::new(*self.site.hosts[0].ip(), 0).into())?;
        open.then(|| socket.listen(8)).transpose()?;
        let local = socket.local_addr()?.as_socket_ipv4().ok_or(ErrorKind::AddrNotAvailable)?;
        self.listeners.push((local, socket));
        Ok(local)
    }

    fn accept(&mut self, listener: SocketAddrV4) -> Option<Tcp> {
        let (socket, peer) = self.listeners.iter().find(|entry| entry.0 == listener)?.1.accept().ok()?;
        let (peer, device) = (*peer.as_socket_ipv4()?.ip(), *self.site.device.ip());
        // A local device may connect from any loopback address.
        (peer == device || (peer.is_loopback() && device.is_loopback())).then_some(())?;
        socket.set_nonblocking(true).ok()?;
        let context = self.runtime.enter();
        let stream = TcpStream::from_std(socket.into());
        drop(context);
        self.adopt_stream(stream.ok()?).ok()
    }

    fn local_address(&self, tcp: Tcp) -> Option<SocketAddrV4> {
        let (_, stream) = self.sockets.streams.iter().find(|entry| entry.0 == tcp)?;
        stream.local_addr().ok().map(os::ipv4)
    }

    fn send(&mut self, tcp: Tcp, bytes: &[u8]) {
        let Some((_, stream)) = self.sockets.streams.iter_mut().find(|entry| entry.0 == tcp) else { return };
        // It nearly always fits at once, and then needs no timer.
        let rest = &bytes[stream.try_write(bytes).unwrap_or(0)..];
        if rest.is_empty() {
            self.spinner.sent(Instant::now());
            return;
        }
        let written = self.runtime.block_on(async { timeout(WRITE_TIMEOUT, stream.write_all(rest)).await });
        if !matches!(written, Ok(Ok(()))) {
            // A reply that came just before the device hung up still counts.
            self.sockets.read(None);
            self.close(tcp, true);
            self.sockets.events.push_back(Event::Closed(tcp));
        }
    }

    fn close(&mut self, tcp: Tcp, abort: bool) {
        for (_, stream) in self.sockets.streams.extract_if(.., |entry| entry.0 == tcp) {
            if abort {
                // Without it the connection closes in the ordinary way, which will do.
                let _ = SockRef::from(&stream).set_linger(Some(Duration::ZERO));
            }
        }
    }

    fn bind(&mut self, ip: Ipv4Addr) -> io::Result<SocketAddrV4> {
        self.adopt(os::bind_udp(SocketAddrV4::new(ip, 0), false)?, None)
    }

    fn join(&mut self, group: SocketAddrV4) -> io::Result<()> {
        let first = &self.sockets.ports[0];
        let is_guest =
            first.local.port() == group.port() && first.guests.iter().any(|it| it.group == *group.ip());
        if !is_guest && self.port(group).is_none() {
            match os::join(group, *first.local.ip(), SockRef::from(&**first.socket))? {
                Joined::Apart(socket) => drop(self.adopt(socket, Some(group))?),
                Joined::Within(membership) => self.sockets.ports[0].guests.push(membership),
            }
        }
        Ok(())
    }

    fn release(&mut self) {
        self.listeners.clear();
        self.sockets.ports.truncate(self.site.hosts.len());
        self.sockets.ports[0].guests.clear();
    }

    fn send_udp(&mut self, from: SocketAddrV4, to: SocketAddrV4, bytes: &[u8]) -> io::Result<()> {
        let socket = &self.port(from).ok_or(ErrorKind::AddrNotAvailable)?.socket;
        let give_up = Instant::now() + LONGEST_FULL_QUEUE;
        // A burst can fill the socket's queue, which the system empties in a moment.
        while let Err(error) = socket.send_to(bytes, to) {
            if error.kind() != ErrorKind::WouldBlock || Instant::now() >= give_up {
                return Err(error);
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        self.spinner.sent(Instant::now());
        Ok(())
    }

    fn ethernet(&mut self) -> Option<&mut Ethernet> {
        let Sockets { epoch, frames, events, buffer, .. } = &mut self.sockets;
        let frames = frames.as_mut()?;
        frames.read(None, *epoch, buffer, events);
        Some(&mut frames.ethernet)
    }

    fn send_frame(&mut self, bytes: &[u8]) -> io::Result<()> {
        let now = self.now();
        self.sockets.frames.as_mut().ok_or(ErrorKind::Unsupported)?.send(now, bytes)
    }

    fn produce(&mut self, key: usize, producer: Producer) {
        if let Some(port) = self.port(producer.from) {
            self.pacer.insert(key, producer, Arc::clone(&port.socket));
        }
    }

    fn halt(&mut self, key: usize) -> Option<Producer> {
        self.pacer.remove(key)
    }

    fn keep_paced(&mut self, keep: bool) {
        self.pacer.keep(keep);
    }

    fn take_paced(&mut self) -> Vec<Datagram> {
        self.pacer.take_kept()
    }

    fn wait(&mut self, until: Moment) -> Option<Event> {
        self.catch_up();
        let (sockets, mut now) = (&mut self.sockets, Instant::now());
        let had_events = !sockets.events.is_empty();
        let deadline = sockets.epoch.checked_add(until.0).unwrap_or(now);
        while sockets.events.is_empty() && now < deadline && self.spinner.is_awake(now) {
            sockets.read(None);
            now = Instant::now();
            if !sockets.events.is_empty() {
                self.spinner.heard(now);
            }
        }
        if sockets.events.is_empty() && now < deadline {
            let some_event = poll_fn(|context| {
                sockets.read(Some(context));
                match &self.alarm {
                    _ if !sockets.events.is_empty() => return Poll::Ready(()),
                    Some(_) if Instant::now() >= deadline => return Poll::Ready(()),
                    Some(alarm) => alarm.set(deadline, context.waker()),
                    None => {}
                }
                Poll::Pending
            });
            let _ = self.runtime.block_on(async { timeout_at(deadline.into(), some_event).await });
            // The pacer may not have run yet to note a stall that has only just ended.
            self.stalls.record_wait(deadline + TIMER_STEP, Instant::now());
        }
        if sockets.events.is_empty() {
            // tokio's knowledge may be stale after a stall, and silence has to be real.
            sockets.read(None);
        }
        if !had_events {
            self.look_away();
        }
        self.sockets.events.pop_front()
    }

    fn meter(&mut self, metering: Metering) {
        self.stalls.notice(metering.noticeable);
        self.pacer.meter(metering);
        self.metered = true;
        if let Some(frames) = &mut self.sockets.frames {
            frames.stop_reading();
        }
        self.hand_over();
    }

    fn stalls(&self, start: Moment) -> Vec<Stall> {
        self.stalls.since(self.sockets.epoch, start)
    }
}
