# The QoS object (0x48). Attributes 4 to 7 are the DSCP of urgent, scheduled, high and low I/O, and 8 that of messages.
format: 1
suite: objects
after: [network-attribute-sizes]

cases:
  - id: dscp-values
    rule: A device that has the QoS object has its five DSCP attributes, and none is above 63.
    level: must
    evidence: [opener, hilscher]
    clause: Vol 2, 5-7.4.2
    steps:
      - {request: {class: 0x48, instance: 0, attribute: 1}, expect: {refusable: any}}
      - {if: not reply.ok, request: {class: 0x48, attribute: 8}, or_skip: &no_qos "needs the QoS object, which is optional"}
      - repeat:
          over: range(4, 9)
          as: number
          steps:
            - request: {class: 0x48, attribute: number}
              expect: {that: "reply.data[0] <= 63"}
              say: a DSCP of 63 at most

  - id: dscp-limits
    rule: Each DSCP takes 0 to 63 and refuses more with 0x09, and setting one changes no other.
    level: should
    evidence: [opener, hilscher]
    clause: Vol 2, 5-7.4.2
    after: [dscp-values, marking-changes-at-restart]
    allow: [settings]
    each: {number: "range(4, 9)"}
    steps:
      - {request: {as: before, class: 0x48, attribute: number}, or_skip: *no_qos}
      - let: {found: "hex('')"}
      - repeat:
          over: range(4, 9)
          as: other
          steps:
            - request: {class: 0x48, attribute: other}
            - request: {service: 0x10, class: 0x48, attribute: other, data: reply.data, finally: true}
            - let: {found: found + reply.data}
      - repeat:
          over: [0, 63, 1]
          as: dscp
          steps:
            - request: {service: 0x10, class: 0x48, attribute: number, data: u8(dscp)}
              expect: {ok: true}
            - request: {class: 0x48, attribute: number}
              expect: {data: u8(dscp)}
      - repeat:
          over: [64, 0x80, 0xff]
          as: dscp
          steps:
            - request: {service: 0x10, class: 0x48, attribute: number, data: u8(dscp)}
              expect: {refused: [0x09]}
      - repeat:
          over: range(4, 9)
          as: other
          steps:
            - request: {class: 0x48, attribute: other}
              expect: {data: "if(other == number, u8(1), slice(found, other - 4, 1))"}

  - id: io-marking-waits-for-a-restart
    rule: A new DSCP for I/O is not used before the device restarts, even by a new connection.
    level: should
    evidence: [opener]
    after: [io-is-marked, dscp-limits]
    allow: [settings]
    steps:
      - let: {number: "if(connection.t2o.priority == scheduled, 5, if(connection.t2o.priority == high, 6, 7))"}
      - {request: {as: before, class: 0x48, attribute: number}, or_skip: *no_qos}
      - open: {}
      - watch: {as: first}
      - close: {}
      - {if: not known(first.dscp), skip: &no_dscp "needs a system that tells the DSCP of a packet: use Linux"}
      - request: {service: 0x10, class: 0x48, attribute: number, data: before.data, finally: true}
      - request: {service: 0x10, class: 0x48, attribute: number, data: "u8(before.data[0] ^ 21)"}
      - open: {}
      - watch: {}
        expect: {that: reply.dscp == first.dscp}
        say: the DSCP that was in use before

  - id: markings-apply-after-a-restart
    rule: After a restart, each kind of traffic carries the DSCP that its own attribute was set to.
    level: should
    evidence: [opener]
    after: [io-is-marked, udp-replies-are-marked, dscp-limits, settings-survive-a-restart]
    allow: [settings]
    where: not profile.routed
    needs: {"--allow reset or --restart": device.can_restart}
    steps:
      - {request: {class: 0x48, attribute: 8}, or_skip: *no_qos}
      - repeat:
          over: range(4, 9)
          as: number
          steps:
            - request: {class: 0x48, attribute: number}
            - request: {service: 0x10, class: 0x48, attribute: number, data: reply.data, finally: true}
            - request: {service: 0x10, class: 0x48, attribute: number, data: u8(10 + number)}
      - restart: {}
      - send: {command: 0x63, over: udp}
      - {if: not known(reply.dscp), skip: *no_dscp}
      - if: known(device.between) and reply.dscp != 18
        skip: "a router or a switch is in the way, and may have changed the marking: use a direct cable"
      - {check: reply.dscp == 18, say: the DSCP that attribute 8 was set to}
      - repeat:
          over: connection.t2o.priorities ?? []
          as: priority
          steps:
            - open: {t2o: {priority: priority}, o2t: {priority: "if(priority in connection.o2t.priorities, priority, connection.o2t.priority)"}}
            - watch: {}
              expect: {that: "reply.dscp == if(priority == urgent, 14, if(priority == scheduled, 15, if(priority == high, 16, 17)))"}
              say: the DSCP that the attribute of this priority was set to
            - close: {}
