//! Round trips through our originator and our target, each beside bare blocking sockets that echo as many bytes.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::process::Command;
use std::thread;
use std::time::Duration;

use cipcheck::Rig;
use cipcheck::runner::Subject;
use cipcheck::target::Config;
use criterion::{Criterion, SamplingMode, Throughput};
use tempfile::TempDir;

const ANY_PORT: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 0);
/// The sizes of our Get_Attribute_Single, and of our output packet.
const REQUEST: usize = 48;
const PACKET: usize = 56;

/// Both ends as `cipcheck perf` runs them, and with `--spin 0us`.
fn subjects() -> [(&'static str, Subject); 2] {
    [("cipcheck", 100), ("no-spin", 0)].map(|(name, spin_us)| {
        let mut config = Config::default();
        config.spin = Duration::from_micros(spin_us);
        (name, Subject::Bundled(config))
    })
}

pub fn explicit(criterion: &mut Criterion) {
    let listener = TcpListener::bind(ANY_PORT).unwrap();
    let mut client = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let (mut server, _) = listener.accept().unwrap();
    [&client, &server].iter().for_each(|stream| stream.set_nodelay(true).unwrap());
    let mut bytes = [0; REQUEST];
    // It ends when the client is dropped.
    thread::spawn(
        move || while server.read_exact(&mut bytes).and_then(|()| server.write_all(&bytes)).is_ok() {},
    );

    let mut group = criterion.benchmark_group("explicit");
    group.bench_function("bare", |timer| {
        timer.iter(|| client.write_all(&bytes).and_then(|()| client.read_exact(&mut bytes)).unwrap())
    });
    for (name, subject) in subjects() {
        Rig::with(&subject, |mut rig| {
            group.bench_function(name, |timer| timer.iter(|| rig.request()));
        });
    }
}

pub fn io(criterion: &mut Criterion) {
    let [client, server] = [(); 2].map(|()| UdpSocket::bind(ANY_PORT).unwrap());
    let (to, mut bytes) = (server.local_addr().unwrap(), [0; PACKET]);
    // It ends at an empty datagram.
    thread::spawn(move || {
        while let Ok((1.., from)) = server.recv_from(&mut bytes) {
            server.send_to(&bytes, from).unwrap();
        }
    });

    let mut group = criterion.benchmark_group("io");
    group.bench_function("bare", |timer| {
        timer.iter(|| client.send_to(&bytes, to).and_then(|_| client.recv_from(&mut bytes)).unwrap())
    });
    client.send_to(&[], to).unwrap();
    for (name, subject) in subjects() {
        Rig::with(&subject, |mut rig| {
            let mut echo = rig.echo();
            group.bench_function(name, |timer| timer.iter(&mut echo));
        });
    }
}

/// `cipcheck fuzz` against the sound target, with the canary up, from its start to its reports.
pub fn fuzz(criterion: &mut Criterion) {
    const CASES: u64 = 10_000;
    // `compare` builds two commits in one folder, and keeps each one's program beside its benchmarks.
    let beside = std::env::current_exe().unwrap().with_file_name("cipcheck");
    let program = if beside.is_file() { beside } else { env!("CARGO_BIN_EXE_cipcheck").into() };
    let mut group = criterion.benchmark_group("fuzz");
    group.sample_size(10).sampling_mode(SamplingMode::Flat).throughput(Throughput::Elements(CASES));
    group.bench_function("cases", |timer| {
        timer.iter(|| {
            let (out, mut command) = (TempDir::new().unwrap(), Command::new(&program));
            command.args(["fuzz", "--seed=1", &format!("--cases={CASES}"), "--out"]).arg(out.path());
            assert!(command.output().unwrap().status.success());
        })
    });
}
