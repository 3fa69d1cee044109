# The errors. Under status 0xFF, the first additional word is the code.
# Services: 0x4B Create, 0x4C OpenConnection, 0x4D Read, 0x4E Write, 0x4F Delete, 0x50 AcceptConnection.
format: 1
suite: socket
feature: sockets
after: [socket-is-created-and-deleted]
cases:
  - id: bad-create
    rule: A Create with an unknown type or family draws 0x09.
    level: should
    evidence: [rockwell]
    each: {flawed: {type: u32(3) + u16(2), family: u32(1) + u16(7)}}
    steps:
      - request: {service: 0x4b, class: 0x342, instance: 0, data: flawed + fill(6)}
        expect: {refusable: [0x09]}
      - request: {service: 0x4f, class: 0x342, instance: "u32_at(reply.data, 0)", finally: true}
        if: reply.ok
      - check: not reply.ok
        say: a refusal

  - id: port-in-use
    rule: A Create on the port of another socket draws 0xFF/0x30.
    level: should
    evidence: [rockwell]
    steps:
      - &create-udp {request: {service: 0x4b, class: 0x342, instance: 0, data: u32(2) + u16(2) + fill(6)}}
      - &name-it {let: {socket: "u32_at(reply.data, 0)"}}
      - &delete-at-the-end {request: {service: 0x4f, class: 0x342, instance: socket, finally: true}}
      - request: {class: 0x342, instance: socket, attribute: 1}
      - request: {service: 0x4b, class: 0x342, instance: 0, data: "u32(2) + slice(reply.data, 0, 4) + u32(0)"}
        expect: {refusable: [0xff]}
      - request: {service: 0x4f, class: 0x342, instance: "u32_at(reply.data, 0)", finally: true}
        if: reply.ok
      - check: "reply.additional[0] == 0x30"
        say: the error 0x30 (address in use)

  - id: destination-without-a-port
    rule: An OpenConnection whose destination lacks `?port=` draws 0x20.
    level: should
    evidence: [rockwell]
    steps:
      - &create-tcp {request: {service: 0x4b, class: 0x342, instance: 0, data: u32(1) + u16(2) + fill(6)}}
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: tcp}
      - let: {host: "slice(far.destination, 0, len(far.destination) - if(far.port > 9999, 11, 10))"}
      - request: {service: 0x4c, class: 0x342, instance: socket, data: u32(1000) + u32(len(host)) + host}
        expect: {refused: [0x20]}

  - id: connection-is-refused
    rule: An OpenConnection to a port where nothing listens draws 0xFF, with 0x3D or 0x46.
    level: should
    evidence: [rockwell]
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: closed}
      - request: {service: 0x4c, class: 0x342, instance: socket, data: u32(1000) + u32(len(far.destination)) + far.destination}
        expect: {refused: [0xff], that: "reply.additional[0] in [0x3d, 0x46]"}
        say: the error 0x3d (connection refused) or 0x46 (timeout)

  - id: accept-times-out
    rule: An AcceptConnection that nobody connects to draws 0xFF/0x46 once its timeout has passed.
    level: should
    evidence: [rockwell]
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - request: {service: 0x50, class: 0x342, instance: socket, data: u32(300)}
        expect: {refused: [0xff], that: "reply.additional[0] == 0x46", after: 270ms - profile.allowance}
        say: the error 0x46 (timeout)

  - id: accept-on-udp
    rule: A UDP socket refuses AcceptConnection.
    level: should
    evidence: [rockwell]
    steps:
      - *create-udp
      - *name-it
      - *delete-at-the-end
      - request: {service: 0x50, class: 0x342, instance: socket, data: u32(0)}
        expect: {refused: any}

  - id: open-and-accept-on-one-socket
    rule: A socket that has connected refuses to accept, with 0x0B or 0x0C.
    level: should
    evidence: [rockwell]
    after: [tcp-client]
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: tcp}
      - &connect {request: {service: 0x4c, class: 0x342, instance: socket, data: u32(1000) + u32(len(far.destination)) + far.destination}}
      - peer: {accept: true}
      - request: {service: 0x50, class: 0x342, instance: socket, data: u32(0)}
        expect: {refused: [0x0b, 0x0c]}

  - id: write-of-the-wrong-length
    rule: A Write whose length field is not its size less 16 draws 0x13 or 0x15, and one under 17 bytes 0x20.
    level: should
    evidence: [rockwell]
    after: [tcp-client]
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: tcp}
      - *connect
      - peer: {accept: true}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + fill(8) + u32(4) + fill(3)}
        expect: {refused: [0x13, 0x15]}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + fill(8) + u32(4) + fill(6)}
        expect: {refused: [0x13, 0x15]}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + fill(8)}
        expect: {refused: [0x20]}
      # This one has the right length, and is under 17 bytes.
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + fill(8) + u32(0)}
        expect: {refusable: [0x20]}

  - id: datagram-to-nowhere
    rule: A UDP Write with the wrong family draws 0x09, and one to port 0 is refused.
    level: should
    evidence: [rockwell]
    steps:
      - *create-udp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: udp}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + u16(7) + u16(far.port) + u32(far.address) + u32(1) + ascii('x')}
        expect: {refused: [0x09]}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + u16(2) + u16(0) + u32(far.address) + u32(1) + ascii('x')}
        expect: {refused: any}

  - id: reset-by-the-peer
    rule: A Read on a connection that the peer has reset draws 0xFF/0x36.
    level: should
    evidence: [rockwell]
    after: [tcp-client]
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: tcp}
      - *connect
      - peer: {accept: true}
      - peer: {reset: true}
      - request: {service: 0x4d, class: 0x342, instance: socket, data: u32(1000) + u32(1)}
        expect: {refused: [0xff], that: "reply.additional[0] == 0x36"}
        say: the error 0x36 (connection reset)

  - id: one-request-at-a-time
    rule: While a Read waits, a Write to its socket draws 0x02 or 0xFF/0x46, and other requests are served.
    level: should
    evidence: [rockwell]
    after: [tcp-client]
    where: not profile.routed
    steps:
      - *create-tcp
      - *name-it
      - *delete-at-the-end
      - peer: {as: far, open: tcp}
      - *connect
      - peer: {accept: true}
      - let: {read: "message(0x4d, class(0x342) + instance(socket), u32(1500) + u32(100))"}
      - connect: {by: plc-b}
      - send: {by: plc-b, command: 0x6f, data: unconnected(read), wait: false}
      - wait: 100ms
      - request: {class: 1, attribute: 1}
        expect: {within: 700ms}
      - request: {service: 0x4e, class: 0x342, instance: socket, data: u32(1000) + fill(8) + u32(1) + ascii('x')}
        expect: {refused: [0x02, 0xff]}
      - peer: {send: ascii('late')}
      - receive: {by: plc-b}
        expect: {that: "slice(reply.items[1].data, 16) == ascii('late')"}
        say: the data that came late
