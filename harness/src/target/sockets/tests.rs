//! What the suite cannot see: the address guard, partial writes, multicast and the log.

use std::io::{self, ErrorKind};
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use super::*;
use crate::link::Link;
use crate::link::sim::SimLink;
use crate::originator::Permission;
use crate::profile::Profile;
use crate::scanner::Scanner;
use crate::target::Config;
use crate::wire::socket::encode_address;
use crate::wire::{Class, Command, CommandData, Path};

const LISTED: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 1);
const STRANGER: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 2);
const DEVICE: Ipv4Addr = Ipv4Addr::new(192, 0, 2, 7);
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 100);

fn config(addresses: &[Ipv4Addr], names: &[&str]) -> Config {
    let names = names.iter().map(|&name| name.into()).collect();
    Config { sockets: Some(Reach { addresses: addresses.into(), names }), ..Config::default() }
}

fn request(service: u8, instance: u32, parts: &[&[u8]]) -> Vec<u8> {
    Request::new(Service(service), &Path::instance(Class::SOCKET.0, instance), parts.concat()).encode()
}

fn at(ip: Ipv4Addr, port: u16) -> Vec<u8> {
    encode_address(SocketAddrV4::new(ip, port))
}

fn create(kind: u8, ip: Ipv4Addr) -> Vec<u8> {
    request(0x4b, 0, &[&[kind, 0, 0, 0], &at(ip, 5000)])
}

fn open(destination: &str) -> Vec<u8> {
    request(0x4c, 1, &[&[9, 0, 0, 0], &[destination.len() as u8, 0, 0, 0], destination.as_bytes()])
}

fn write(to: Ipv4Addr) -> Vec<u8> {
    request(0x4e, 1, &[&[9, 0, 0, 0], &at(to, 7), &[5, 0, 0, 0], b"hello"])
}

fn ask(link: &mut SimLink, request: Vec<u8>) -> Reply {
    let profile = Profile::reference();
    let mut scanner = Scanner::new(link, &profile, Permission::ALL);
    let client = scanner.client("plc-a").unwrap();
    let reply = scanner.request(client, request).unwrap().reply().unwrap().clone();
    scanner.hang_up(client);
    reply
}

fn code(link: &mut SimLink, request: Vec<u8>) -> u16 {
    let reply = ask(link, request);
    reply.additional.first().copied().unwrap_or(reply.general.0.into())
}

#[test]
fn it_is_absent_unless_enabled() {
    let link = &mut SimLink::new(&Profile::reference(), Config::default());
    assert_eq!(code(link, create(2, Ipv4Addr::UNSPECIFIED)), 0x05);
}

#[test]
fn only_loopback_is_reached_unless_more_is_listed() {
    let link = &mut SimLink::new(&Profile::reference(), config(&[], &[]));
    assert_eq!(code(link, create(2, DEVICE)), 0x31);
    assert_eq!(code(link, create(2, Ipv4Addr::UNSPECIFIED)), 0);
    assert_eq!(ask(link, request(0x01, 1, &[])).data[..8], [2, 0, 0x88, 0x13, 1, 0, 0, 127]);
    for (to, expected) in [(Ipv4Addr::LOCALHOST, 0), (LISTED, 0x41), (Ipv4Addr::UNSPECIFIED, 0x0d)] {
        assert_eq!(code(link, write(to)), expected, "{to}");
    }
    for (host, expected) in
        [("127.0.0.9", 0), ("LocalHost", 0), ("192.0.2.1", 0x41), ("0.0.0.0", 0x41), ("0x7f.1", 0x41)]
    {
        assert_eq!(code(link, open(&format!("{host}?port=7"))), expected, "{host}");
    }
}

#[test]
fn a_name_is_checked_before_its_look_up_and_the_address_after_it() {
    let link =
        &mut SimLink::new(&Profile::reference(), config(&[LISTED], &["192.0.2.1.test", "192.0.2.2.test"]));
    assert_eq!(code(link, create(2, Ipv4Addr::UNSPECIFIED)), 0);
    // The simulated link would find a loopback address for the last one, if it were asked.
    for (name, expected) in [("192.0.2.1.test", 0), ("192.0.2.2.test", 0x41), ("127.0.0.1.test", 0x41)] {
        assert_eq!(code(link, open(&format!("{name}?port=7"))), expected, "{name}");
    }
}

#[test]
fn only_listed_hosts_and_joined_groups_are_heard() {
    let link = &mut SimLink::new(&Profile::reference(), config(&[DEVICE, LISTED], &[]));
    assert_eq!(code(link, create(2, Ipv4Addr::UNSPECIFIED)), 0);
    let hears = |link: &mut SimLink, from, to| {
        link.send_udp(SocketAddrV4::new(from, 7), SocketAddrV4::new(to, 5000), b"x").unwrap();
        ask(link, request(0x4d, 1, &[&[9, 0, 0, 0, 9, 0, 0, 0]])).data.ends_with(b"x")
    };
    assert!(hears(link, LISTED, DEVICE) && !hears(link, STRANGER, DEVICE) && !hears(link, LISTED, GROUP));
    assert_eq!(code(link, write(GROUP)), 0x41);
    assert_eq!(code(link, request(0x53, 1, &[&at(GROUP, 0)])), 0);
    assert!(hears(link, LISTED, GROUP));
    assert_eq!(code(link, request(0x54, 1, &[&at(GROUP, 0)])), 0);
    assert!(!hears(link, LISTED, GROUP));
}

#[test]
fn a_stranger_is_not_accepted() {
    let link = &mut SimLink::new(&Profile::reference(), config(&[DEVICE], &[]));
    let accept = || request(0x50, 1, &[&[9, 0, 0, 0]]);
    assert_eq!([code(link, create(1, DEVICE)), code(link, accept())], [0, 0x46]);
    link.dial(5000, Duration::ZERO).unwrap();
    assert_eq!(code(link, accept()), 0x46);
}

/// A network whose streams take this many bytes, and then no more.
struct Narrow(usize);

impl Network for Narrow {
    fn open(&mut self, _: SocketId, _: Protocol, local: SocketAddrV4) -> io::Result<SocketAddrV4> {
        Ok(local)
    }
    fn configure(&mut self, _: SocketId, _: Options) {}
    fn close(&mut self, _: SocketId) {}
    fn resolve(&mut self, _: &str) -> io::Result<Ipv4Addr> {
        unreachable!()
    }
    fn connect(&mut self, _: SocketId, _: SocketAddrV4) -> io::Result<()> {
        Ok(())
    }
    fn accept(&mut self, _: SocketId, _: SocketId) -> io::Result<SocketAddrV4> {
        unreachable!()
    }
    fn receive(&mut self, _: SocketId, _: usize) -> io::Result<(Vec<u8>, Option<SocketAddrV4>)> {
        unreachable!()
    }
    fn send(&mut self, _: SocketId, _: Option<SocketAddrV4>, _: &[u8]) -> io::Result<usize> {
        Some(std::mem::take(&mut self.0)).filter(|&taken| taken > 0).ok_or(ErrorKind::WouldBlock.into())
    }
    fn set_membership(&mut self, _: SocketId, _: Ipv4Addr, _: bool) -> io::Result<()> {
        unreachable!()
    }
}

#[test]
fn a_partial_write_gives_its_count_and_the_log_keeps_100_entries() {
    let (mut target, tcp) = (Target::new(&Profile::reference(), config(&[], &[])), TcpId(1));
    target.handle_connect(Moment::START, tcp, NOWHERE);
    target.handle_tcp(
        Moment::START,
        tcp,
        &Frame::new(Command::REGISTER_SESSION, 0, vec![1, 0, 0, 0]).encode(),
    );
    let session = target.clients[&tcp].session.unwrap();
    let gets = std::iter::repeat_n(request(0x01, 0, &[]), 100);
    for message in gets.chain([create(1, Ipv4Addr::LOCALHOST), open("127.0.0.1?port=7"), write(LISTED)]) {
        while target.poll_action().is_some() {}
        let frame = Frame::new(Command::SEND_RR_DATA, session, CommandData::unconnected(message).encode());
        target.handle_tcp(Moment::START, tcp, &frame.encode());
        target.drive_sockets(Moment::START, &mut Narrow(2));
    }
    assert_eq!(target.poll_action(), None);
    let deadline = target.next_deadline().unwrap();
    assert_eq!(deadline.0, Duration::from_millis(9));
    target.drive_sockets(deadline, &mut Narrow(0));
    let Some(crate::target::Action::SendTcp { bytes, .. }) = target.poll_action() else { panic!("no reply") };
    assert_eq!(bytes[40..], [0xce, 0, 0xff, 1, 0x46, 0, 2, 0, 0, 0]);
    let log = target.snapshot(deadline).log;
    assert_eq!((log.len(), &log[0].details[..]), (100, "2 of 5 bytes"));
}
