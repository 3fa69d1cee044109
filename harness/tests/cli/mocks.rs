//! Stand-ins for a device, each on a loopback address of its own.

use std::io::{self, Read, Write};
use std::net::{Ipv4Addr, Shutdown, SocketAddr, SocketAddrV4, TcpListener, TcpStream, UdpSocket};
use std::sync::{Arc, Mutex};
use std::thread;

use socket2::{Domain, Socket, Type};

use crate::support::{Process, own_address};

/// Listens on the usual port for the rest of the process, and gives each client to `serve`.
pub fn listen(address: Ipv4Addr, serve: impl Fn(TcpStream) -> io::Result<()> + Send + Sync + 'static) {
    let (listener, serve) = (TcpListener::bind((address, 44818)).unwrap(), Arc::new(serve));
    thread::spawn(move || {
        for stream in listener.incoming().flatten() {
            let serve = Arc::clone(&serve);
            thread::spawn(move || serve(stream));
        }
    });
}

/// Reads one encapsulation message.
pub fn read_frame(stream: &mut TcpStream) -> io::Result<Vec<u8>> {
    let mut frame = vec![0; 24];
    stream.read_exact(&mut frame)?;
    frame.resize(24 + usize::from(u16::from_le_bytes([frame[2], frame[3]])), 0);
    stream.read_exact(&mut frame[24..])?;
    Ok(frame)
}

/// What has been sent to the device.
#[derive(Clone, Default)]
pub struct Heard {
    /// The Message Router request of each SendRRData.
    pub requests: Vec<Vec<u8>>,
    /// The run/idle header and the data of each class 1 packet.
    pub outputs: Vec<Vec<u8>>,
}

/// `cipcheck target` in a process of its own, behind a relay that notes what the originator sends.
pub struct Tap {
    /// The arguments that make a run go through the relay.
    pub arguments: String,
    pub target_address: Ipv4Addr,
    heard: Arc<Mutex<Heard>>,
    _target: Process,
}

impl Tap {
    /// Once `spoil` holds for what has been heard, every reply is noise.
    pub fn new(spoil: fn(&Heard) -> bool) -> Self {
        let [originator, relay, target] = [(); 3].map(|()| own_address());
        let heard = Arc::new(Mutex::new(Heard::default()));

        let log = Arc::clone(&heard);
        listen(relay, move |client| relay_tcp(client, relay, target, &log, spoil));

        let (log, socket) = (Arc::clone(&heard), UdpSocket::bind((relay, 2222)).unwrap());
        thread::spawn(move || {
            let mut buffer = [0; 2048];
            while let Ok((size, from)) = socket.recv_from(&mut buffer) {
                let to = if from.ip() == target { originator } else { target };
                if to == target {
                    log.lock().unwrap().outputs.push(buffer[20..size].to_vec());
                }
                let _ = socket.send_to(&buffer[..size], (to, 2222));
            }
        });
        let arguments = format!("{relay} --bind {originator} --profile device.toml");
        Self { arguments, target_address: target, heard, _target: Process::target(target) }
    }

    pub fn heard(&self) -> Heard {
        self.heard.lock().unwrap().clone()
    }
}

fn relay_tcp(
    mut client: TcpStream,
    relay: Ipv4Addr,
    target: Ipv4Addr,
    log: &Mutex<Heard>,
    spoil: fn(&Heard) -> bool,
) -> io::Result<()> {
    // The target sends its I/O to wherever the TCP connection comes from.
    let socket = Socket::new(Domain::IPV4, Type::STREAM, None)?;
    socket.bind(&SocketAddrV4::new(relay, 0).into())?;
    socket.connect(&SocketAddr::from((target, 44818)).into())?;
    let mut device = TcpStream::from(socket);
    let (mut replies, mut back) = (device.try_clone()?, client.try_clone()?);
    thread::scope(|threads| {
        threads.spawn(move || {
            while let Ok(mut frame) = read_frame(&mut replies) {
                if spoil(&log.lock().unwrap()) {
                    fastrand::Rng::with_seed(1).fill(&mut frame);
                }
                let _ = back.write_all(&frame);
            }
            back.shutdown(Shutdown::Both)
        });
        while let Ok(frame) = read_frame(&mut client) {
            if frame[0] == 0x6f {
                log.lock().unwrap().requests.push(frame[40..].to_vec());
            }
            let _ = device.write_all(&frame);
        }
        device.shutdown(Shutdown::Both)
    })
}
