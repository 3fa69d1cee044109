//! What our originator and our target really say to each other, as `report.json` records it.

use cipcheck::wire::hex;

use super::{Capture, Way};
use crate::support::Process;

const SUITE: &str = "
- id: tour
  rule: Each kind of exchange.
  level: must
  evidence: [this test]
  steps:
    - send: {command: 0x63}
    - open: {as: io, rpi: 50ms, multiplier: 5, t2o: {type: multicast}}
    - open: {by: plc-b, service: large}
      expect: {refused: [0x0106]}
    - close: {on: io}
    - open: {t2o: {size: 7}}
      expect: {refused: [0x0128]}
    - open: {as: messages, connection: explicit}
    - request: {on: messages, class: 1, attribute: 3}
    - request: {class: 1, attribute: 4, route: profile.module_route}
";

/// The fields of each request of the suite, and of its reply.
/// tshark repeats the path of the open in a close and in a connected request.
const EXPECTED: [[&str; 2]; 8] = [
    [
        "enip.command=0x63",
        "enip.lir.vendor=65534 enip.lir.prodcode=4242 enip.lir.revision=0x0307 enip.sinport=44818
         enip.lir.name=cipcheck_reference_target",
    ],
    [
        "cip.service=0x54 cip.cm.otrpi=50000 cip.cm.torpi=50000 cip.cm.timeout_multiplier=5
         cip.cm.fwo.consize=38,34 cip.cm.fwo.type=2,1 cip.cm.fwo.prio=2,2 cip.cm.fwo.transport=1
         cip.ekey.vendor=65534 cip.ekey.product_code=4242 cip.ekey.major_rev=3 cip.ekey.minor_rev=7
         cip.instance=1,151 cip.connpoint=150,100 cip.data_segment.data=0102030405060708090a",
        "cip.service=0xd4 cip.genstat=0 cip.cm.otapi=50000 cip.cm.toapi=50000
         enip.cpf.typeid=0,0xb2,0x8000,0x8001 enip.sinport=2222,2222 enip.sinaddr=0.0.0.0,239.192.1.192",
    ],
    [
        "cip.service=0x5b cip.cm.fwo.consize=38,34 cip.cm.fwo.type=2,2",
        "cip.service=0xdb cip.genstat=1 cip.cm.ext_status=0x0106",
    ],
    [
        "cip.service=0x4e cip.connpoint=150,100,150,100",
        "cip.service=0xce cip.genstat=0 cip.cm.app_reply_size=0",
    ],
    ["cip.cm.fwo.consize=38,7", "cip.cm.ext_status=0x0128 cip.cm.ext128_size=34"],
    ["cip.cm.fwo.dir=1 cip.cm.fwo.trigger=2 cip.cm.fwo.transport=3 cip.class=6,2", "cip.genstat=0"],
    [
        "enip.command=0x70 cip.service=0x0e cip.class=2,1 cip.attribute=3",
        "enip.command=0x70 cip.id.product_code=4242",
    ],
    [
        "cip.service=0x52,0x0e cip.attribute=4 cip.port=1 cip.linkaddress.byte=1",
        "cip.id.major_rev=3 cip.id.minor_rev=7",
    ],
];

#[test]
#[ignore = "needs tshark"]
fn a_run_decodes_to_what_its_suite_says() {
    let run = Process::cipcheck("run --sim --suite tour.yaml", &[("tour.yaml", SUITE)]).exits(0);
    let report = run.report();
    let transcript = report["cases"][0]["transcript"].as_array().unwrap();
    let messages: Vec<_> = transcript.iter().filter(|line| line["hex"].is_string()).collect();
    assert_eq!(messages.len(), 2 * EXPECTED.len(), "{transcript:#?}");
    let mut capture = Capture::default();
    for (line, expected) in messages.iter().zip(EXPECTED.as_flattened()) {
        let way = if line["side"] == "sent" { Way::Request } else { Way::Reply };
        capture.add(way, &hex::parse(line["hex"].as_str().unwrap()).unwrap(), expected);
    }
    capture.verify();
}
