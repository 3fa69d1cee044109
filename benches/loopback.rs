//! Round trips through our originator and our target, each beside bare blocking sockets that echo as many bytes.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpListener, TcpStream, UdpSocket};
use std::thread;

use cipcheck::Rig;
use cipcheck::runner::Subject;
use cipcheck::target::Config;
use criterion::Criterion;

const ANY_PORT: (Ipv4Addr, u16) = (Ipv4Addr::LOCALHOST, 0);
/// The sizes of our Get_Attribute_Single, and of our output packet.
const REQUEST: usize = 48;
const PACKET: usize = 56;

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
    Rig::with(&Subject::Bundled(Config::default()), |mut rig| {
        group.bench_function("cipcheck", |timer| timer.iter(|| rig.request()));
    });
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
    Rig::with(&Subject::Bundled(Config::default()), |mut rig| {
        let mut echo = rig.echo();
        group.bench_function("cipcheck", |timer| timer.iter(&mut echo));
    });
}
