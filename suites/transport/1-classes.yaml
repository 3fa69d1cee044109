format: 1
suite: transport
after: [forward-open/each-service-produces]
cases:
  - id: declared-classes
    rule: Each declared transport class is granted, produces packets of its size, and has its watchdog.
    level: must
    evidence: [declared]
    checks: [packet-layout, packet-size]
    after: [timeout/watchdog-expires]
    each: {connection: any, class: [0, 1], cast: [point_to_point, multicast]}
    where: class != connection.class
    steps:
      - open: {as: other_class, multiplier: 1}
        expect: {ok: true}
      - watch: {for: other_class.watchdog + profile.allowance}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}

  - id: undeclared-io-class
    rule: Class 0 or 1, where it is not declared, is refused or else produces.
    level: must
    evidence: [declared]
    each: {connection: [exclusive_owner, input_only], number: [0, 1]}
    where: not number in connection.classes
    steps:
      - open: {class: number}
        expect: {refusable: [0x011c, 0x0103, 0x0127, 0x0128, 0x0109], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: class-0-has-no-count
    rule: The size of a class 0 connection has no room for a sequence count.
    level: must
    evidence: [opener, eipscanner, eeip]
    after: [forward-open/wrong-t2o-size, forward-open/wrong-o2t-size]
    each: {connection: exclusive_owner, class: [0]}
    where: connection.class == 1 and connection.t2o.fixed and not connection.t2o.resizable and not connection.o2t.resizable
    steps:
      - open: {t2o: {size: connection.t2o.size}}
        expect: {refused: [0x0128, 0x0109], codes: should}
      - open: {o2t: {size: connection.o2t.size}}
        expect: {refused: [0x0127, 0x0109], codes: should}

  - id: unsupported-class
    rule: Transport classes 4 to 6, and the reserved ones above them, are refused.
    level: should
    evidence: [wireshark, automationdirect]
    each: {connection: [exclusive_owner, explicit], number: [4, 5, 6, 7, 9, 11, 15]}
    quick: [number=5]
    steps:
      - open: {class: number}
        expect: {refused: [0x011c, 0x0103], codes: may}

  - id: class-belongs-to-its-point
    rule: The Message Router takes no class 1 connection, and an I/O point no class 3 connection.
    level: may
    evidence: [opener]
    steps:
      - open: {connection: explicit, class: 1, server: false, trigger: cyclic}
        expect: {refused: any}
      - open: {class: 3, server: true, trigger: application}
        expect: {refused: any}
      - open: {class: 2, server: true, trigger: application}
        expect: {refused: any}

  - id: direction-bit-is-ignored-for-io
    rule: For class 0 and 1 the direction bit means nothing.
    level: must
    evidence: [opener, clause]
    clause: Vol 1, 3-5.4.1.12
    each: {connection: any, service: [standard, large]}
    steps:
      - open: {server: true}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: class-3-needs-the-server-bit
    rule: A class 3 open without the direction bit draws 0x011E.
    level: may
    evidence: [wireshark]
    each: {connection: explicit}
    steps:
      - open: {server: false}
        expect: {refused: [0x011e, 0x0103]}

  - id: class-2
    rule: A class 2 connection to the Message Router is framed like class 3.
    level: may
    evidence: [wireshark]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - open: {as: messages, class: 2}
        expect: {ok: true}
      - request: {on: messages, class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}
      - close: {}
        expect: {ok: true}

  - id: class-2-watchdog
    rule: A class 2 connection times out like class 3.
    level: may
    evidence: [wireshark]
    after: [class-2]
    each: {connection: explicit}
    hurry: true
    steps:
      - open: {class: 2, rpi: 100ms, multiplier: 0}
        or_skip: needs class 2
      - watch: {}
      - expire: {}
        expect: {on_time: true}
