//! Each kind of message, built with `cipcheck::wire`.

use cipcheck::wire::*;

use super::{Capture, Way};

const SESSION: u32 = 0x0102_0304;
const TRIAD: Triad = Triad { serial: 0x4142, vendor_id: 0xfffe, originator_serial: 0x1234_5678 };
const TRIAD_FIELDS: &str =
    "cip.cm.conn_serial_num=0x4142 cip.cm.vendor=0xfffe cip.cm.orig_serial_num=0x12345678";
const O2T_ID: u32 = 0x1111_0001;
const T2O_ID: u32 = 0x2222_0002;

impl Capture {
    fn command(&mut self, way: Way, command: Command, data: Vec<u8>, expected: &str) {
        self.add(way, &Frame::new(command, SESSION, data).encode(), expected);
    }

    fn request(&mut self, request: &Request, expected: &str) {
        let data = CommandData::unconnected(request.encode()).encode();
        self.command(Way::Request, Command::SEND_RR_DATA, data, expected);
    }

    fn reply(&mut self, reply: &Reply, items: &[Item], expected: &str) {
        let mut data = CommandData::unconnected(reply.encode());
        data.items.extend_from_slice(items);
        self.command(Way::Reply, Command::SEND_RR_DATA, data.encode(), expected);
    }

    fn grant(&mut self, open: &ForwardOpen, items: &[Item], expected: &str) {
        let (o2t_api, t2o_api) = (Micros(9_000), Micros(19_000));
        let granted = OpenReply {
            o2t_id: O2T_ID,
            t2o_id: T2O_ID,
            triad: TRIAD,
            o2t_api,
            t2o_api,
            ..Default::default()
        };
        self.request(&open.request(), "");
        self.reply(&Reply::success(open.service(), granted.encode()), items, expected);
    }
}

fn assemblies() -> Vec<Segment> {
    let mut path = Path::instance(4, 151).0;
    path.extend([150, 100].map(|point| Segment::logical(Logical::Point, point)));
    path
}

fn open() -> ForwardOpen {
    let sized = |size| Parameters { kind: ConnectionType::POINT_TO_POINT, size, ..Default::default() };
    ForwardOpen {
        priority_tick: 0x0a,
        ticks: 5,
        o2t_id: 0x0a0b_0c0d,
        t2o_id: T2O_ID,
        triad: TRIAD,
        multiplier: 2,
        o2t_rpi: Micros(10_000),
        o2t: sized(10),
        t2o_rpi: Micros(20_000),
        t2o: sized(5),
        transport: Transport::CYCLIC_IO,
        path: Path(assemblies()).encode(),
        ..Default::default()
    }
}

fn get(attribute: u32) -> Request {
    Request::new(Service::GET_ATTRIBUTE_SINGLE, &Path::attribute(1, 1, attribute), [])
}

#[test]
#[ignore = "needs tshark"]
fn encapsulation_commands() {
    let mut capture = Capture::default();
    let mut register = Frame::new(Command::REGISTER_SESSION, 0, vec![1, 0, 0, 0]);
    register.header.context = *b"\x01\x02\x03\x04\x05\x06\x07\xff";
    let expected = "enip.command=0x65 enip.length=4 enip.context=01020304050607ff
         enip.options=0 enip.rs.version=1";
    capture.add(Way::Request, &register.encode(), expected);
    let refusal = Frame::reply_to(&register.header, EncapStatus::UNSUPPORTED_VERSION, vec![1, 0, 0, 0]);
    capture.add(Way::Reply, &refusal.encode(), &format!("{expected} enip.status=0x69"));

    for (command, code) in [
        (Command::LIST_SERVICES, 0x04),
        (Command::LIST_IDENTITY, 0x63),
        (Command::LIST_INTERFACES, 0x64),
        (Command::UNREGISTER_SESSION, 0x66),
        (Command::NOP, 0),
    ] {
        let expected = format!("enip.command={code} enip.length=0 enip.session=0x01020304");
        capture.command(Way::Request, command, Vec::new(), &expected);
    }

    let flags = ServiceItem::CIP_OVER_TCP | ServiceItem::IO_OVER_UDP;
    let service = ServiceItem { version: 1, flags, name: ServiceItem::COMMUNICATIONS };
    capture.command(
        Way::Reply,
        Command::LIST_SERVICES,
        encode_items(&[Item::new(ItemType::SERVICE, service.encode())]),
        "enip.cpf.typeid=0x100 enip.lsr.capaflags.tcp=1 enip.lsr.capaflags.udp=1
         enip.lsr.servicename=Communications",
    );
    let identity = IdentityItem {
        version: 1,
        sockaddr: Sockaddr::new("192.0.2.7:44818".parse().unwrap()),
        vendor_id: 0x0102,
        device_type: 12,
        product_code: 4242,
        major: 3,
        minor: 7,
        status: 0x0061,
        serial: 0xa1b2_c3d4,
        name: b"Valve".into(),
        state: 3,
    };
    capture.command(
        Way::Reply,
        Command::LIST_IDENTITY,
        encode_items(&[Item::new(ItemType::IDENTITY, identity.encode())]),
        "enip.cpf.typeid=0x0c enip.sinfamily=2 enip.sinport=44818 enip.sinaddr=192.0.2.7 enip.lir.vendor=0x0102
         enip.lir.devtype=12 enip.lir.prodcode=4242 enip.lir.revision=0x0307 enip.lir.status=0x61
         enip.lir.serial=0xa1b2c3d4 enip.lir.name=Valve enip.lir.state=3",
    );
    capture.verify();
}

#[test]
#[ignore = "needs tshark"]
fn both_opens_with_every_parameter() {
    let mut capture = Capture::default();
    for (large, service, size) in [(false, 0x54, 511), (true, 0x5b, 65535)] {
        let plain = ForwardOpen { large, ..open() };
        let expected = format!(
            "cip.service={service} cip.class=6,4 cip.instance=1,151 cip.connpoint=150,100 cip.cm.tick_time=10
             cip.cm.timeout_tick=5 cip.cm.ot_connid=0x0a0b0c0d cip.cm.to_connid=0x22220002 {TRIAD_FIELDS}
             cip.cm.timeout_multiplier=2 cip.cm.otrpi=10000 cip.cm.torpi=20000 cip.cm.fwo.consize=10,5
             cip.cm.connpath_size=4"
        );
        capture.request(&plain.request(), &expected);

        // One field at a time, so that a bit in the wrong place shows twice.
        let none = Parameters::from_u32(0);
        for (parameters, name, value) in [
            (Parameters { size, ..none }, "consize", size),
            (Parameters { variable: true, ..none }, "f_v", 1),
            (Parameters { priority: Priority::HIGH, ..none }, "prio", 1),
            (Parameters { priority: Priority::SCHEDULED, ..none }, "prio", 2),
            (Parameters { priority: Priority::URGENT, ..none }, "prio", 3),
            (Parameters { kind: ConnectionType::MULTICAST, ..none }, "type", 1),
            (Parameters { kind: ConnectionType::POINT_TO_POINT, ..none }, "type", 2),
            (Parameters { redundant_owner: true, ..none }, "owner", 1),
        ] {
            for (o2t, t2o, pair) in
                [(parameters, none, format!("{value},0")), (none, parameters, format!("0,{value}"))]
            {
                let expected = ["consize", "f_v", "prio", "type", "owner"]
                    .map(|field| format!("cip.cm.fwo.{field}={}", if field == name { &pair } else { "0,0" }));
                capture.request(&ForwardOpen { o2t, t2o, ..plain.clone() }.request(), &expected.join(" "));
            }
        }
        for (transport, [direction, trigger, class]) in [
            (Transport::CYCLIC_IO, [0, 0, 1]),
            (Transport { server: false, trigger: Trigger::CHANGE_OF_STATE, class: 0 }, [0, 1, 0]),
            (Transport::EXPLICIT, [1, 2, 3]),
        ] {
            let expected = format!(
                "cip.cm.fwo.dir={direction} cip.cm.fwo.trigger={trigger} cip.cm.fwo.transport={class}"
            );
            capture.request(&ForwardOpen { transport, ..plain.clone() }.request(), &expected);
        }
    }
    capture.verify();
}

#[test]
#[ignore = "needs tshark"]
fn path_segments() {
    let mut capture = Capture::default();
    let key =
        Key { vendor_id: 0x0102, device_type: 12, product_code: 65001, major: 2, minor: 3, ..Key::default() };
    let keyed = "cip.ekey.vendor=0x0102 cip.ekey.devtype=12 cip.ekey.product_code=65001 cip.ekey.major_rev=2
                 cip.ekey.minor_rev=3";
    for (segment, expected) in [
        (Segment::Key(key), &*format!("{keyed} cip.ekey.format=4 cip.ekey.comp_bit=0")),
        (Segment::Key(Key { compatible: true, ..key }), &format!("{keyed} cip.ekey.comp_bit=1")),
        (
            Segment::Key(Key { serial: Some(0xa1b2_c3d4), ..key }),
            &format!("{keyed} cip.ekey.format=5 cip.ekey.serial_number=0xa1b2c3d4"),
        ),
        (Segment::InhibitMs(25), "cip.network_segment.prod_inhibit=25"),
        // tshark has no field for this value. It must still find the segment and what follows.
        (Segment::InhibitUs(Micros(70_000)), "cip.network_segment.type=0x11 cip.network_segment.length=2"),
        (Segment::Port { port: 1, link: vec![5] }, "cip.port=1 cip.linkaddress.byte=5"),
        (Segment::Port { port: 2, link: b"192.0.2.9".into() }, "cip.port=2 cip.linkaddress.string=192.0.2.9"),
        (Segment::Port { port: 300, link: vec![5] }, "cip.port=15,300 cip.linkaddress.byte=5"),
    ] {
        let path = Path([vec![segment], assemblies()].concat()).encode();
        capture
            .request(&ForwardOpen { path, ..open() }.request(), &format!("{expected} cip.connpoint=150,100"));
    }
    let path = Path([assemblies(), vec![Segment::Data(vec![0xa1, 2, 3, 4])]].concat()).encode();
    capture.request(
        &ForwardOpen { path, ..open() }.request(),
        "cip.data_segment.size=2 cip.data_segment.data=a1020304",
    );

    for (value, words) in [(0x71, 5), (0x7172, 10), (0x7172_7374, 15)] {
        let kinds = [Logical::Class, Logical::Instance, Logical::Point, Logical::Attribute, Logical::Member];
        let path = Path(kinds.map(|kind| Segment::logical(kind, value)).into());
        let fields = ["class", "instance", "connpoint", "attribute", "member"]
            .map(|name| format!("cip.{name}={value}"));
        let expected = format!("cip.request_path_size={words} {}", fields.join(" "));
        capture.request(&Request::new(Service::GET_MEMBER, &path, []), &expected);
    }
    let path = Path(vec![Segment::Symbol(b"Speed".into()), Segment::logical(Logical::Member, 3)]);
    capture.request(&Request::new(Service::GET_MEMBER, &path, []), "cip.symbol=Speed cip.member=3");
    capture.verify();
}

#[test]
#[ignore = "needs tshark"]
fn refusals_and_close() {
    let mut capture = Capture::default();
    for (additional, expected) in [
        (vec![0x0106], "cip.cm.ext_status=0x0106"),
        (vec![0x0127, 38], "cip.cm.ext_status=0x0127 cip.cm.ext127_size=38"),
        (
            vec![0x0112, 0x0402, 20_000, 0, 50_000, 0],
            "cip.cm.ext_status=0x0112 cip.cm.ext112otrpi=20000 cip.cm.ext112torpi=50000",
        ),
    ] {
        let data = Refusal::new(TRIAD, 3).encode();
        capture.request(&open().request(), "");
        capture.reply(
            &Reply { additional, data, ..Reply::failure(Service::FORWARD_OPEN, General(1)) },
            &[],
            &format!("cip.service=0xd4 cip.genstat=1 {expected} {TRIAD_FIELDS} cip.cm.remain_path_size=3"),
        );
    }
    let close = ForwardClose { ticks: 9, triad: TRIAD, path: open().path, ..Default::default() };
    let expected = format!("cip.service=0x4e cip.cm.timeout_tick=9 {TRIAD_FIELDS} cip.connpoint=150,100");
    capture.request(&close.request(), &expected);
    let closed = CloseReply { triad: TRIAD, reserved: 0, application: vec![0xab, 0xcd] };
    let expected = format!("cip.service=0xce cip.genstat=0 {TRIAD_FIELDS} cip.cm.app_reply_data=abcd");
    capture.reply(&Reply::success(Service::FORWARD_CLOSE, closed.encode()), &[], &expected);
    capture.verify();
}

#[test]
#[ignore = "needs tshark"]
fn class_0_and_1_packets() {
    for (class, count, counted) in [(0, None, "cip.seq="), (1, Some(0x0708), "cip.seq=0x0708")] {
        let mut capture = Capture::default();
        let sockaddr =
            |kind, address: &str| Item::new(kind, Sockaddr::new(address.parse().unwrap()).encode());
        capture.grant(
            &ForwardOpen { transport: Transport { class, ..Transport::CYCLIC_IO }, ..open() },
            &[
                sockaddr(ItemType::SOCKADDR_O2T, "192.0.2.7:2222"),
                sockaddr(ItemType::SOCKADDR_T2O, "192.0.2.1:2222"),
            ],
            &format!(
                "cip.genstat=0 cip.cm.ot_connid=0x11110001 cip.cm.to_connid=0x22220002 {TRIAD_FIELDS}
                 cip.cm.otapi=9000 cip.cm.toapi=19000 enip.cpf.typeid=0,0xb2,0x8000,0x8001
                 enip.sinport=2222,2222 enip.sinaddr=192.0.2.7,192.0.2.1"
            ),
        );
        let packet = |id, run_idle, data| {
            IoPacket { id, sequence: Some(0x0102_0304), body: IoData { count, run_idle, data } }.encode()
        };
        let common = format!("enip.cpf.typeid=0x8002,0xb1 enip.cpf.sai.seq=0x01020304 {counted}");
        for (header, run) in [(RunIdle::IDLE, 0), (RunIdle::RUN, 1)] {
            let expected = format!(
                "{common} enip.cpf.sai.connid=0x11110001 cip.32bitheader.run_idle={run} cipio.data=a1a2a3a4"
            );
            capture.add(Way::Outputs, &packet(O2T_ID, Some(header), &[0xa1, 0xa2, 0xa3, 0xa4]), &expected);
        }
        let expected = format!("{common} enip.cpf.sai.connid=0x22220002 cipio.data=b1b2b3");
        capture.add(Way::Inputs, &packet(T2O_ID, None, &[0xb1, 0xb2, 0xb3]), &expected);
        capture.verify();
    }
}

#[test]
#[ignore = "needs tshark"]
fn class_3_and_nested_requests() {
    let mut capture = Capture::default();
    let product_code = Reply::success(Service::GET_ATTRIBUTE_SINGLE, [0x92, 0x10]);
    let path = Path::instance(2, 1);
    capture.grant(&ForwardOpen { transport: Transport::EXPLICIT, path: path.encode(), ..open() }, &[], "");
    for (way, id, message, expected) in [
        (
            Way::Request,
            O2T_ID,
            get(3).encode(),
            "enip.cpf.cai.connid=0x11110001 cip.service=0x0e cip.attribute=3",
        ),
        (
            Way::Reply,
            T2O_ID,
            product_code.encode(),
            "enip.cpf.cai.connid=0x22220002 cip.id.product_code=4242",
        ),
    ] {
        let data = CommandData::connected(Connected { id, count: 0x0708, message: &message }).encode();
        capture.command(
            way,
            Command::SEND_UNIT_DATA,
            data,
            &format!("enip.command=0x70 cip.seq=0x0708 {expected}"),
        );
    }

    // tshark lists the offsets twice: in the table, and at each message.
    let service = Service::MULTIPLE_SERVICE_PACKET;
    capture.request(
        &Request::new(service, &path, encode_multiple(&[get(3).encode(), get(99).encode()])),
        "cip.service=0x0a,0x0e,0x0e cip.msp.num_services=2 cip.msp.offset=6,14,6,14 cip.attribute=3,99",
    );
    let missing = Reply::failure(Service::GET_ATTRIBUTE_SINGLE, General(0x14));
    capture.reply(
        &Reply::success(service, encode_multiple(&[product_code.encode(), missing.encode()])),
        &[],
        "cip.msp.offset=6,12,6,12 cip.genstat=0,0,0x14 cip.id.product_code=4242",
    );

    // A message of odd size needs a pad before the route.
    for (data, size) in [(vec![], 8), (vec![7], 9)] {
        let route = Segment::Port { port: 1, link: vec![5] }.encode();
        capture.request(
            &UnconnectedSend::new(Request { data, ..get(3) }.encode(), route).request(),
            &format!(
                "cip.service=0x52,0x0e cip.cm.msg_req_size={size} cip.attribute=3 cip.cm.route_path_size=1
                 cip.port=1 cip.linkaddress.byte=5"
            ),
        );
    }
    capture.verify();
}
