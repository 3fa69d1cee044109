//! Python clients against our target, and a Python target against us.

use std::net::TcpStream;
use std::process::Command;

use crate::support::{CIPCHECK, Process, own_address, wait_until};

pub const SCRIPTS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/harness/tests/peers");

pub fn python() -> String {
    std::env::var("CIPCHECK_PYTHON").expect("CIPCHECK_PYTHON is not set")
}

#[test]
#[ignore = "needs Python peers and network namespaces"]
fn the_ethernetip_scanner_sees_its_outputs_mirrored() {
    // The scanner listens on every address, so it gets a network of its own. The target ends with the
    // namespace's first process.
    let script = r#"ip link set lo up || exit
        "$1" target --listen 127.0.0.2 > target.log &
        until grep -qs Serving target.log; do sleep 0.05; done
        exec "$2" "$3/ethernetip_scanner.py" 127.0.0.2"#;
    let mut command = Command::new("unshare");
    command.args(["-rnp", "--kill-child", "sh", "-c", script, "sh", CIPCHECK, &python(), SCRIPTS]);
    Process::spawn(&mut command, &[])
        .exits(0)
        .says("open 0\nmirrored 01020304\nmirrored a5a5a5a5\nclose 0\n");
}

#[test]
#[ignore = "needs Python peers"]
fn pycomm3_reads_the_target_in_every_way() {
    let address = own_address();
    let _target = Process::target(address);
    let mut command = Command::new(python());
    command.args([format!("{SCRIPTS}/pycomm3_client.py"), address.to_string()]);
    Process::spawn(&mut command, &[])
        .exits(0)
        .says(&format!("identity: {address} 4242 {{'major': 3, 'minor': 7}} cipcheck reference target\n"))
        .says(r"unconnected: b'\x19cipcheck reference target'")
        .says("missing: 'Attribute not supported")
        .says(r"routed: b'\x19cipcheck reference module'")
        .says("empty slot: 'Connection failure")
        .says(r"standard: b'\x92\x10'")
        .says(r"standard again: b'\x03\x07'")
        .says("large: 700 bytes on a connection of 4000");
}

#[test]
#[ignore = "needs Python peers"]
fn cpppo_has_no_class_1_io_and_so_fails() {
    let address = format!("{}:44818", own_address());
    let mut command = Command::new(python());
    command.args(["-m", "cpppo.server.enip", "--no-config", "--address", &address, "Tag=DINT"]);
    let _simulator = Process::spawn(&mut command, &[]);
    wait_until("the simulator", || TcpStream::connect(&address).is_ok());

    let profile = "[[connections]]\nentry = 'io'\npath = '20 04 24 97 2c 96 2c 64'\n\
                   o2t.data_size = 4\nt2o.data_size = 4\n";
    // It cannot read a key segment, and refuses every open that has one.
    let arguments = format!("run {address} --profile io.toml --only forward-open/declared-connection-*");
    let run = Process::cipcheck(&arguments, &[("io.toml", profile)]).exits(1);
    assert_eq!(run.says("a refusal with 0x08").report()["interrupted"], false);

    let suite = "- {id: unkeyed, rule: It produces., level: must, evidence: [this test], steps: \
                 [{open: {keyed: false}}, {watch: {}, expect: {producing: true}}]}";
    let arguments = format!("run {address} --profile io.toml --suite my.yaml --verbose");
    let run = Process::cipcheck(&arguments, &[("io.toml", profile), ("my.yaml", suite)]).exits(1);
    assert_eq!(
        run.says("plc-a < granted").says("none with the granted connection ID").each_case("verdict"),
        ["fail"]
    );
}
