# Commands: 0x00 NOP, 0x04 ListServices, 0x63 ListIdentity, 0x64 ListInterfaces. From 0xC8 up they are reserved.
format: 1
suite: encapsulation
cases:
  - id: nop
    rule: NOP gets no reply, with or without data or a session, and the connection stays usable.
    level: should
    evidence: [opener]
    each: {session: {no-session: false, session: true}, size: [0, 1, 400]}
    steps:
      - {if: session, connect: {}}
      - send: {command: 0x00, data: "fill(size, 0x63)"}
        expect: {silence: true}
      - send: {command: device.ping}
        expect: {ok: true}

  - id: unknown-command
    rule: An unknown command draws status 0x01 with no data, and the connection stays usable.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 2-3.2
    each: {command: [0xc8, 0xfe, 0x0104, 0x0163, 0xffff], size: [0, 30]}
    quick: [command=260, size=30]
    steps:
      - connect: {}
      - if: command != 0xc8
        send: {command: command, data: "fill(size, 0x63)"}
        expect: {refused: [0x01], that: len(reply.data) == 0}
        say: a reply without data
      # A device with CIP Security knows this one.
      - if: command == 0xc8
        send: {command: command, data: "fill(size, 0x63)"}
        expect: {refused: [0x01], that: len(reply.data) == 0}
        or_skip: needs a device that does not know StartDTLS
        say: a reply without data
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: options-are-dropped
    rule: A message whose options field is not zero is dropped, and the connection stays usable.
    level: should
    evidence: [opener]
    each: {options: [1, 0x00010000, 0x80000000]}
    steps:
      - connect: {}
      - send: {command: 0x6f, options: options, data: &read "unconnected(message(0x0e, class(1) + instance(1) + attribute(1)))"}
        expect: {silence: true}
      - send: {command: 0x63, options: options}
        expect: {silence: true}
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: status-in-a-request
    rule: A request whose status field is not zero is dropped.
    level: may
    evidence: [opener]
    steps:
      - connect: {}
      - send: {command: 0x6f, status: 1, data: *read}
        expect: {silence: true}

  - id: list-services
    rule: ListServices needs no session, and names one service with version 1 and CIP over TCP.
    level: must
    evidence: [opener, wireshark, libplctag]
    each: {udp: {tcp: false, udp: true}}
    steps:
      - {if: not udp, send: {command: 0x04}, expect: {ok: true}}
      - {if: udp, send: {command: 0x04, over: udp}, expect: {ok: true}}
      - let: {service_item: "reply.items[0]"}
      - check:
          - service_item.type == 0x0100
          - u16_at(service_item.data, 0) == 1
          - u16_at(service_item.data, 2) & 0x0020 != 0
          - len(profile.connections) == 0 or u16_at(service_item.data, 2) & 0x0100 != 0
        say: a Service item of version 1 that offers CIP over TCP, and over UDP if the device has I/O
      - check: slice(service_item.data, 4, 15) == ascii('Communications') + u8(0)
        level: should
        say: the service name "Communications"

  - id: list-identity
    rule: ListIdentity needs no session, and its first item has version 1 and the device's big-endian socket address.
    level: must
    evidence: [opener, wireshark, libplctag]
    each: {way: {tcp: 0, in-session: 1, udp: 2}}
    steps:
      - {if: way == 1, connect: {}}
      - {if: way < 2, send: {command: 0x63}, expect: {ok: true}}
      - {if: way == 2, send: {command: 0x63, over: udp}, expect: {ok: true}}
      - let: {first: "reply.items[0]", listed: identity(first.data)}
      - check:
          - first.type == 0x000c
          - listed.version == 1
          - listed.family == 2
          - listed.port in [44818, device.port]
        say: an Identity item of version 1, with family 2 and the device's port
      # Behind NAT it has another address than the one that we dial.
      - check: [listed.address == device.address, listed.zero == fill(8)]
        level: should
        say: the device's own address, followed by eight zeros

  - id: list-interfaces
    rule: ListInterfaces is unknown to the device, or else answered with an item count.
    level: should
    evidence: [opener]
    steps:
      - send: {command: 0x64}
        expect: {refusable: [0x01], that: not reply.ok or known(reply.items)}
        say: a well-formed item list
      - send: {command: 0x64, over: udp}
        expect: {refusable: [0x01], or: [silence], that: not reply.ok or known(reply.items)}
        say: a well-formed item list

  - id: unicast-identity-is-prompt
    rule: Only a broadcast ListIdentity is answered after a delay.
    level: should
    evidence: [opener]
    after: [list-identity]
    steps:
      - repeat:
          times: 4
          as: turn
          steps:
            # The first two bytes of the context allow a delay of 2 seconds.
            - send: {command: 0x63, over: udp, context: "u16(2000) + fill(6, turn)"}
              expect: {within: 250ms}
            - send: {command: 0x63, context: "u16(2000) + fill(6, turn)"}
              expect: {within: 250ms}

  - id: broadcast-identity-is-answered
    rule: A device that hears a broadcast ListIdentity answers it with its identity, and not with an error.
    level: must
    evidence: [opener, pycomm3]
    after: [list-identity]
    where: not profile.routed
    steps:
      - send: {command: 0x63, over: broadcast, context: "u16(500) + fill(6, 0xb0)"}
        expect: {or: [silence]}
      - {if: reply.silent, skip: "needs a device that hears our broadcasts: use a host on its subnet"}
      - check: identity(reply.items[0].data).serial == device.serial
        say: the device's identity item

  - id: broadcast-identity-is-delayed
    rule: A broadcast ListIdentity is answered after a random delay, up to the limit in its context; 1 to 500 means 500 ms.
    level: should
    evidence: [opener]
    after: [list-identity]
    each: {limit: [1, 600]}
    slow: true
    steps:
      - send: {command: 0x63, over: broadcast, context: "u16(500) + fill(6, 0xb0)"}
        or_skip: "needs a device that hears our broadcasts: use a host on its subnet"
      - let: {shortest: reply.took, longest: reply.took}
      - repeat:
          times: 7
          as: turn
          steps:
            - send: {command: 0x63, over: broadcast, context: "u16(limit) + fill(6, turn)"}
              expect: {within: "max(limit, 500) * 1ms + 100ms"}
            - let: {shortest: "min(shortest, reply.took)", longest: "max(longest, reply.took)"}
      # By chance this fails less than once in a million runs.
      - check: longest - shortest > 40ms
        say: delays that are spread out

  - id: broadcast-default-limit
    rule: A broadcast ListIdentity with a limit of 0 is answered within 2 seconds.
    level: should
    evidence: [opener]
    after: [broadcast-identity-is-delayed]
    slow: true
    steps:
      - send: {command: 0x63, over: broadcast, context: "u16(500) + fill(6, 0xb0)"}
        or_skip: "needs a device that hears our broadcasts: use a host on its subnet"
      - &default_limit {send: {command: 0x63, over: broadcast}, expect: {within: 2200ms}}
      - *default_limit

  - id: tcp-commands-over-udp
    rule: Over UDP, a command that needs TCP or is unknown is not carried out; it draws 0x01 or nothing.
    level: should
    evidence: [opener]
    steps:
      - connect: {as: ours}
      - send: {over: udp, command: 0x65, session: 0, data: u16(1) + u16(0)}
        expect: {refused: [0x01], or: [silence]}
      - send: {over: udp, command: 0x6f, data: *read}
        expect: {refused: [0x01], or: [silence]}
      - send: {over: udp, command: 0xfe}
        expect: {refused: [0x01], or: [silence]}
      - send: {over: udp, command: 0x66}
        expect: {refused: [0x01], or: [silence]}
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: bad-datagrams
    rule: A datagram that is too short, or whose length field is wrong, does not stop the next from being answered.
    level: must
    evidence: [opener, wireshark, libplctag]
    after: [list-identity]
    steps:
      - send: {over: udp, bytes: hex('63'), wait: false}
      - send: {over: udp, bytes: "slice(frame(0x63, 0, hex('')), 0, 23)", wait: false}
      - send: {over: udp, command: 0x63, length: 0xffff, wait: false}
      - send: {over: udp, command: 0x63, length: 0, data: fill(600), wait: false}
      - wait: 2 * profile.allowance
      - send: {by: plc-b, over: udp, command: 0x63}
        expect: {ok: true}

  - id: wrong-item-type
    rule: SendRRData whose address item or data item has a wrong type draws 0x03.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, table 2-6.10
    each:
      types:
        unknown-address: [0x0077, 0x00b2]
        address-high-byte: [0x0100, 0x00b2]
        connected-address: [0x00a1, 0x00b2]
        unknown-data: [0x0000, 0x0077]
        data-high-byte: [0x0000, 0x01b2]
        connected-data: [0x0000, 0x00b1]
    steps:
      - connect: {}
      # A device that took this sequence count for a service would only read.
      - send:
          command: 0x6f
          data: items(item(types[0], fill(if(types[0] == 0xa1, 4, 0))), item(types[1], if(types[1] == 0xb1, u16(0x0e), hex('')) + message(0x0e, class(1) + instance(1) + attribute(1))))
        expect: {refused: [0x03], codes: should}
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: malformed-item-list
    rule: A SendRRData whose items are missing or run past its end is not carried out.
    level: should
    evidence: [opener]
    each:
      data:
        no-data: hex('')
        no-count: fill(6)
        no-items: items()
        one-item: items(item(0, hex('')))
        count-past-the-end: fill(6) + u16(2) + item(0, hex(''))
        item-past-the-end: fill(6) + u16(2) + item(0, hex('')) + u16(0xb2) + u16(200) + message(0x0e, class(1) + instance(1) + attribute(1))
    steps:
      # A stack that reads past the end finds the previous request there.
      - request: {class: 1, attribute: 1}
      - send: {command: 0x6f, data: data}
        expect: {refusable: any, or: [silence, closed], that: "not (reply.ok and reply.items[1].data[2] == 0)"}
        say: no success for the request inside

  - id: timeout-field-is-ignored
    rule: The timeout field of SendRRData does not change the answer.
    level: should
    evidence: [pycomm3]
    each: {seconds: [1, 10, 0xffff]}
    steps:
      - connect: {}
      - send: {command: 0x6f, data: "u32(0) + u16(seconds) + slice(unconnected(message(0x0e, class(1) + instance(1) + attribute(1))), 6)"}
        expect: {that: "reply.items[1].data[2] == 0 and u32_at(reply.data, 0) == 0"}
        say: success, and an interface handle of 0

  - id: unknown-connection-id
    rule: SendUnitData with an unknown connection ID gets no reply; the device may close the TCP connection.
    level: should
    evidence: [opener]
    each: {connection: explicit, flip: {second-byte: 0x4000, top-bit: 0x80000000}}
    steps:
      - open: {as: messages}
      - request: {on: messages, id: messages.o2t_id ^ flip, class: 1, attribute: 1}
        expect: {silence: true, or: [closed]}
