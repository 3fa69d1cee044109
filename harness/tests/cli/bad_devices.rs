//! Devices that cannot be judged at all.

use std::io::{self, Write};
use std::net::{SocketAddrV4, TcpStream};

use socket2::{Domain, Socket, Type};

use crate::mocks::{listen, read_frame};
use crate::support::{Process, own_address};

const GARBLED: &str = "does not speak EtherNet/IP";

/// Runs against a mock that calls `answer` with the first request, and then waits for us to leave.
fn run_against(answer: fn(&mut TcpStream, Vec<u8>) -> io::Result<()>) -> Process {
    let address = own_address();
    listen(address, move |mut stream| {
        let request = read_frame(&mut stream)?;
        answer(&mut stream, request)?;
        io::copy(&mut stream, &mut io::sink()).map(drop)
    });
    let run = Process::cipcheck(&format!("run {address}"), &[]).exits(3);
    run.says(&format!("error: {address}:44818 "));
    run
}

#[test]
fn an_unreachable_one() {
    // A port that is bound and not listening stays closed, whatever else runs here.
    let closed = Socket::new(Domain::IPV4, Type::STREAM, None).unwrap();
    closed.bind(&SocketAddrV4::new(own_address(), 0).into()).unwrap();
    let address = closed.local_addr().unwrap().as_socket().unwrap();
    Process::cipcheck(&format!("run {address}"), &[])
        .exits(3)
        .says(&format!("cannot connect to {address}"))
        .says("refused");
}

#[test]
fn a_silent_one() {
    run_against(|_, _| Ok(())).says("did not answer RegisterSession within 2s").says("timing.reply_timeout");
}

#[test]
fn one_that_sends_noise() {
    run_against(|stream, _| {
        let mut noise = [0; 300];
        fastrand::Rng::with_seed(7).fill(&mut noise);
        stream.write_all(&noise)
    })
    .says(GARBLED);
}

#[test]
fn a_web_server() {
    run_against(|stream, _| stream.write_all(b"HTTP/1.1 400 Bad Request\r\nContent-Length: 0\r\n\r\n"))
        .says(GARBLED);
}

#[test]
fn one_that_announces_more_than_it_sends() {
    run_against(|stream, mut request| {
        request[2..4].fill(0xff);
        stream.write_all(&request)
    })
    .says(GARBLED);
}

#[test]
fn one_that_floods_us_with_noise() {
    run_against(|stream, _| (0..1 << 20).try_for_each(|_| stream.write_all(&[0x5a; 4096]))).says(GARBLED);
}

#[test]
fn one_that_floods_us_with_empty_messages() {
    run_against(|stream, _| (0..1 << 20).try_for_each(|_| stream.write_all(&[0; 4800])))
        .says("RegisterSession");
}

#[test]
fn one_that_closes_at_once() {
    let address = own_address();
    listen(address, |_| Ok(()));
    Process::cipcheck(&format!("run {address}"), &[]).exits(3).says("gave us no session").says("closed");
}
