//! Ten minutes of rude clients against `cipcheck target`, while an I/O connection runs.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, TcpStream, UdpSocket};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant};

use cipcheck::wire::{Command, ENCAP_PORT, Frame, IO_PORT};
use socket2::SockRef;

use crate::support::{Process, own_address};

const LENGTH: Duration = Duration::from_secs(600);

/// Keeps `count` connections, replacing each that the target ends, and lets `act` use them in rounds.
/// `act` is told a connection's number, and whether it is new. Gives the number of connections made.
fn crowd(
    target: Ipv4Addr,
    count: usize,
    over: &AtomicBool,
    act: impl Fn(&mut TcpStream, usize, bool) -> bool,
) -> u64 {
    let (mut streams, mut made) = (Vec::from_iter((0..count).map(|_| None)), 0);
    while !over.load(Ordering::Relaxed) {
        for (number, slot) in streams.iter_mut().enumerate() {
            let is_new = slot.is_none();
            let stream = slot.get_or_insert_with(|| {
                let stream = TcpStream::connect((target, ENCAP_PORT)).unwrap();
                // A reset frees our port at once.
                SockRef::from(&stream).set_linger(Some(Duration::ZERO)).unwrap();
                stream.set_nonblocking(true).unwrap();
                made += 1;
                stream
            });
            if !act(stream, number, is_new) {
                *slot = None;
            }
        }
        thread::sleep(Duration::from_millis(200));
    }
    made
}

fn would_block<T>(result: std::io::Result<T>) -> bool {
    result.is_err_and(|error| error.kind() == ErrorKind::WouldBlock)
}

/// Says nothing, or part of a header, or a header and part of what it promises.
fn stall(stream: &mut TcpStream, number: usize, is_new: bool) -> bool {
    let message = Frame::new(Command::SEND_RR_DATA, 0, vec![0; 8000]).encode();
    let part = &message[..[0, 11, 7000][number % 3]];
    (!is_new || stream.write(part).is_ok()) && would_block(stream.read(&mut [0]))
}

/// Takes a session, and asks without end.
fn never_read(stream: &mut TcpStream, _: usize, is_new: bool) -> bool {
    let bytes = match is_new {
        true => Frame::new(Command::REGISTER_SESSION, 0, vec![1, 0, 0, 0]).encode(),
        false => Frame::new(Command::LIST_IDENTITY, 0, Vec::new()).encode().repeat(2000),
    };
    let written = stream.write(&bytes);
    written.is_ok() || would_block(written)
}

/// Random bytes and cut messages to both ports, as fast as they go. Gives their number.
fn flood(target: Ipv4Addr, over: &AtomicBool) -> u64 {
    let (socket, mut random) = (UdpSocket::bind((own_address(), 0)).unwrap(), fastrand::Rng::with_seed(1));
    let (mut noise, request) = ([0; 1400], Frame::new(Command::LIST_IDENTITY, 0, Vec::new()).encode());
    let send = |_: &u64| {
        random.fill(&mut noise);
        let bytes = if random.bool() { &noise[..] } else { &request };
        let port = if random.bool() { ENCAP_PORT } else { IO_PORT };
        socket.send_to(&bytes[..random.usize(..=bytes.len())], (target, port)).unwrap();
        !over.load(Ordering::Relaxed)
    };
    (0..).take_while(send).count() as u64
}

fn peak_kilobytes(process: &Process) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.child.id())).unwrap();
    status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap().parse().unwrap()
}

#[test]
#[ignore = "takes ten minutes, and needs --release and `ulimit -n 2048`"]
fn io_and_memory_hold_under_abuse() {
    let (address, over) = (own_address(), &AtomicBool::new(false));
    let target = Process::target(address);
    let arguments =
        format!("perf {address} --profile device.toml --rpi 10ms --duration {}s", LENGTH.as_secs());
    let mut holder = Process::cipcheck(&arguments, &[crate::PROFILE]);
    holder.wait_for("unconnected request");
    let halfway = thread::scope(|threads| {
        let started = Instant::now();
        let rude = [
            threads.spawn(move || crowd(address, 1000, over, stall)),
            threads.spawn(move || crowd(address, 12, over, never_read)),
            threads.spawn(move || flood(address, over)),
        ];
        thread::sleep(LENGTH / 2);
        let halfway = peak_kilobytes(&target);
        thread::sleep(LENGTH.saturating_sub(started.elapsed()));
        over.store(true, Ordering::Relaxed);
        println!("stalled, deaf and datagrams: {:?}", rude.map(|thread| thread.join().unwrap()));
        halfway
    });
    holder.exit_code();
    let peak = peak_kilobytes(&target);
    println!("{}\nthe target's peak: {halfway} kB halfway, and {peak} kB at the end", holder.text());
    holder.says("pass         perf/idle/no-timeout");
    assert!(peak < halfway + 1024 && peak < 50_000);
    Process::cipcheck(&format!("run {address} --only objects/identity*"), &[]).exits(0);
}
