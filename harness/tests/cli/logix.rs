//! Tags, the Socket Object and the status page, as a user meets them.

use std::io::{Read, Write};
use std::net::TcpStream;

use crate::support::{Process, own_address};

#[test]
fn undeclared_features_leave_no_trace_in_a_run() {
    let files = [("plain.toml", "tags = []\nsockets = 0")];
    let run =
        Process::cipcheck("run --sim --profile plain.toml --only *unknown-tag* --only */*-class", &files);
    assert!(run.exits(0).each_case("id").iter().all(|id| !id.starts_with("tags/")));
    Process::cipcheck("run --sim --profile plain.toml --only socket", &files)
        .exits(3)
        .says("declares no `sockets`");
}

#[test]
fn the_socket_object_is_off_until_it_is_enabled() {
    let files = [("sockets.toml", "sockets = 32")];
    for (option, code) in [("", 1), ("--enable sockets", 0)] {
        let address = own_address();
        let mut target = Process::cipcheck(&format!("target --listen {address} {option}"), &[]);
        target.wait_for("Serving");
        let only = "--only socket/socket-is-* --only socket/tcp-* --only socket/udp-* --only socket/all-*";
        let run = Process::cipcheck(&format!("run {address} --profile sockets.toml --strict {only}"), &files);
        assert!(run.exits(code).each_case("message").iter().any(|message| message.contains("--allow reset")));
    }
}

#[test]
fn the_page_shows_text_as_text_beside_a_silent_visitor() {
    let address = own_address();
    let files = [("named.toml", "identity.name = '<i>pump'")];
    let arguments = format!("target --listen {address} --web {address}:8342 --profile named.toml");
    let mut target = Process::cipcheck(&arguments, &files);
    target.wait_for("Serving");
    let suite = "- {id: a, rule: It is refused., level: must, evidence: [this test], steps: \
                 [{request: {service: 0x4c, path: symbol('<b>x'), data: u16(1)}, expect: {refused: any}}]}";
    Process::cipcheck(&format!("run {address} --suite my.yaml"), &[("my.yaml", suite)]).exits(0);

    let [_silent, mut visitor] = [(); 2].map(|()| TcpStream::connect((address, 8342)).unwrap());
    visitor.write_all(b"GET / HTTP/1.0\r\n\r\n").unwrap();
    let mut page = String::new();
    visitor.read_to_string(&mut page).unwrap();
    for words in ["&#60;i&#62;pump", "Read Tag [symbol &#34;&#60;b&#62;x", "path segment error", "is off"] {
        assert!(page.contains(words), "{words}: {page}");
    }
}
