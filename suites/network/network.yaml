# The Ethernet and IP headers of what the device sends, and ARP and ping.
format: 1
suite: network
frames: true

cases:
  - id: mac-is-the-one-in-use
    rule: The device sends from a MAC address that its Ethernet Link object gives, in the same order of bytes.
    level: must
    evidence: [declared]
    after: [objects/link-values]
    steps:
      - &unrouted {if: device.between == 'router', skip: "a router is in the way, and sends in the device's place: use a direct cable"}
      -
        repeat:
          times: 1
          steps:
            - {request: {class: 0xf6, instance: 0, attribute: 2}, expect: {refusable: any}}
            - let: {macs: "range(0, 0)", links: "min(u16_at(reply.data, 0) ?? 4, 32)"}
            - repeat:
                over: range(1, max(links, 1) + 1)
                as: link
                steps:
                  - {request: {class: 0xf6, instance: link, attribute: 3}, expect: {refusable: any}}
                  - {if: reply.ok, let: {macs: "macs + [reply.data]"}}
      - {if: len(macs) == 0, skip: needs Ethernet Link attribute 3}
      - listen: {kind: tcp, count: 1}
        expect: {that: reply.source in macs}
        say: the MAC address of one of its interfaces

  - id: multicast-has-its-mac
    rule: Multicast I/O goes to the MAC address of its group, which is 01:00:5E and the low 23 bits.
    level: must
    evidence: [multicast]
    after: [forward-open/each-service-produces]
    each: {cast: [multicast]}
    steps:
      - open: {}
      - watch: {}
      - listen: {kind: io, count: 1}
        expect: {that: "reply.destination == hex('01 00') + be32(0x5e000000 | reply.to & 0x7fffff)"}
        say: the MAC address of the group

  - id: messages-are-marked
    rule: Replies carry the DSCP that the QoS object gives for explicit messages, over TCP and UDP and on class 3.
    # A switch that we cannot see may rewrite the marking.
    level: should
    evidence: [opener, delta, ti]
    clause: Vol 2, 5-7.4.2
    after: [objects/udp-replies-are-marked]
    each: {way: {unconnected: 0, class-3: 1, udp: 2}}
    steps:
      - {request: {as: marking, class: 0x48, attribute: 8}, or_skip: &no_qos "needs the QoS object, which is optional"}
      - {if: way == 1, open: {as: messages, connection: explicit}}
      - listen: {}
      - {if: way == 0, request: {class: 1, attribute: 1}}
      - {if: way == 1, request: {on: messages, class: 1, attribute: 1}}
      - {if: way == 2, send: {command: 0x63, over: udp}}
      - {if: way < 2, listen: {kind: tcp, count: 1}, expect: {ok: true}}
      - {if: way == 2, listen: {kind: udp, count: 1}, expect: {ok: true}}
      - &unless_rewritten
        if: known(device.between) and reply.dscps != [marking.data[0]]
        skip: "a router or a switch is in the way, and may have changed the marking: use a direct cable"
      # Each carrier has a condition of its own, since a stack marks each socket by itself.
      - {if: way < 2, check: "reply.dscps == [marking.data[0]]", say: the DSCP of QoS attribute 8 on TCP}
      - {if: way == 2, check: "reply.dscp == marking.data[0]", say: the DSCP of QoS attribute 8 on UDP}

  - id: io-is-marked
    rule: Every T->O frame carries the DSCP that the QoS object gives for its priority.
    level: should
    evidence: [opener, delta]
    clause: Vol 2, 5-7.4.2
    after: [objects/io-is-marked]
    each: {cast: [point_to_point, multicast]}
    steps:
      - let: {priority: connection.t2o.priority}
      - request: {as: marking, class: 0x48, attribute: "if(priority == urgent, 4, if(priority == scheduled, 5, if(priority == high, 6, 7)))"}
        or_skip: *no_qos
      - open: {t2o: {priority: priority}}
      - watch: {}
      - {listen: {kind: io}, expect: {ok: true}}
      - *unless_rewritten
      - {check: "reply.dscp == marking.data[0]", say: the DSCP of the connection's priority}

  - id: tcp-marking-applies-after-a-restart
    rule: After a restart, TCP carries the DSCP that QoS attribute 8 was set to.
    level: should
    evidence: [opener]
    after: [messages-are-marked, objects/markings-apply-after-a-restart]
    allow: [settings]
    needs: &restartable {"--allow reset or --restart": device.can_restart}
    steps:
      - {request: {as: before, class: 0x48, attribute: 8}, or_skip: *no_qos}
      - request: {service: 0x10, class: 0x48, attribute: 8, data: before.data, finally: true}
      - request: {service: 0x10, class: 0x48, attribute: 8, data: u8(18)}
      - restart: {}
      - listen: {}
      - request: {as: marking, class: 0x48, attribute: 8}
      - {listen: {kind: tcp, count: 1}, expect: {ok: true}}
      - *unless_rewritten
      - {if: marking.data == u8(18), check: reply.dscp == 18, say: the DSCP that attribute 8 was set to}

  - id: multicast-has-its-ttl
    rule: Multicast I/O has the TTL of TCP/IP attribute 8, or 1 where there is no such attribute.
    level: must
    evidence: [certification, declared]
    after: [forward-open/each-service-produces]
    each: {cast: [multicast]}
    steps:
      - &no_hops {if: device.between == 'router', skip: "a router is in the way, and lowers the TTL: use a direct cable"}
      - request: {as: status, class: 0xf5, attribute: 1}
      - {if: "status.data[0] & 0x10 != 0", skip: needs a device in which no multicast setting waits for a restart}
      - &multicast
        repeat:
          times: 1
          steps:
            - {request: {as: setting, class: 0xf5, attribute: 8}, expect: {refusable: any}}
            - open: {}
            - watch: {}
            - listen: {kind: io}
              expect: {that: "reply.ttls == [if(setting.ok, setting.data[0], 1)]"}
              say: the TTL of TCP/IP attribute 8

  - id: ttl-applies-after-a-restart
    rule: After a restart, multicast I/O has the TTL that attribute 8 was set to, and other traffic keeps its own.
    level: must
    evidence: [certification, declared]
    after: [multicast-has-its-ttl, objects/ttl-limits, objects/settings-survive-a-restart]
    allow: [settings]
    needs: *restartable
    each: {cast: [multicast]}
    steps:
      - *no_hops
      - {request: {as: before, class: 0xf5, attribute: 8}, or_skip: needs this optional attribute}
      - listen: {as: usual, kind: tcp, count: 1}
      - request: {service: 0x10, class: 0xf5, attribute: 8, data: before.data, finally: true}
      - request: {service: 0x10, class: 0xf5, attribute: 8, data: "u8(if(before.data == u8(2), 3, 2))"}
        or_skip: needs this attribute to be settable, which is optional
      - restart: {}
      - listen: {as: start}
      - *multicast
      - listen: {kind: tcp, since: start.time}
        level: may
        expect: {that: reply.ttls == usual.ttls}
        say: the TTL that TCP had before

  - id: unicast-has-a-ttl
    rule: No reply and no point-to-point packet has a TTL of 0.
    level: must
    evidence: [ip]
    after: [forward-open/each-service-produces, encapsulation/list-identity]
    each: {way: {tcp: 0, udp: 1, io: 2}}
    where: way < 2 or point_to_point in connection.t2o.types
    quick: [udp]
    steps:
      - {if: way == 0, request: {class: 1, attribute: 1}}
      - {if: way == 0, listen: {kind: tcp, count: 1}, expect: {ok: true}}
      - {if: way == 1, send: {command: 0x63, over: udp, wait: false}}
      - {if: way == 1, listen: {kind: udp, count: 1}, expect: {ok: true}}
      - {if: way == 2, repeat: {times: 1, steps: [{open: {t2o: {type: point_to_point}}}, {watch: {}}]}}
      - {if: way == 2, listen: {kind: io}, expect: {ok: true}}
      - {check: "reply.ttls[0] > 0", say: a TTL above 0}
      - {check: "reply.ttls[0] > 1 or known(device.between)", level: may, say: a TTL that gets past a router}

  - id: arp-is-answered
    rule: An ARP request is answered with the sender's MAC address, while I/O runs too, and the I/O goes on.
    level: must
    evidence: [arp]
    after: [forward-open/each-service-produces]
    allow: [network]
    steps:
      - *unrouted
      - open: {}
      - &before {watch: {as: before}}
      - repeat:
          times: 5
          steps:
            - emit: {as: asked, arp: request}
            - listen: {kind: arp_reply, since: asked.time, count: 1}
              expect: {that: reply.arp.sender_mac == reply.source}
              say: the MAC address that the reply comes from
      - &goes_on {watch: {since: before.time, for: 4 * rpi}, expect: {producing: true}}

  - id: ping-is-answered
    rule: A ping comes back with its data, while I/O runs too, and the I/O goes on.
    # A device may have been told to ignore ping.
    level: should
    evidence: [ip]
    after: [forward-open/each-service-produces]
    allow: [network]
    steps:
      - open: {}
      - *before
      - repeat:
          # The last makes a packet of 576 bytes, which every host has to take.
          over: [0, 1, 32, 548]
          as: size
          steps:
            - emit: {as: asked, ping: "fill(size, 0xa5)"}
            - listen: {kind: ping_reply, since: asked.time, count: 1}
              expect: {that: "reply.data == fill(size, 0xa5)"}
              say: the data of the ping
      - *goes_on
