# Attribute 13 of the TCP/IP Interface object: the seconds after which a quiet TCP connection is closed.
format: 1
suite: encapsulation
cases:
  - id: inactivity-timeout-is-valid
    rule: The inactivity timeout is a 16-bit number of seconds, 3600 at most.
    level: must
    evidence: [opener, danfoss]
    steps:
      - request: &get {class: 0xf5, attribute: 13, as: before}
        or_skip: &lacking needs TCP/IP attribute 13, which older devices lack
      - check: [len(before.data) == 2, "u16_at(before.data, 0) <= 3600"]
        say: two bytes that hold 3600 at most

  - id: inactivity-timeout-limits
    rule: The inactivity timeout takes 0 to 3600, and refuses more with 0x09.
    level: should
    evidence: [opener]
    allow: [settings]
    steps:
      - {request: *get, or_skip: *lacking}
      - request: &restore {service: 0x10, class: 0xf5, attribute: 13, data: before.data, finally: true}
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: before.data}
        or_skip: &fixed needs an inactivity timeout that can be set
      - repeat:
          over: [0, 300, 3600]
          as: seconds
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(seconds)}
              expect: {ok: true}
            - request: {class: 0xf5, attribute: 13}
              expect: {data: u16(seconds)}
      - repeat:
          over: [3601, 0x8000, 0xffff]
          as: seconds
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(seconds)}
              expect: {refused: [0x09]}
            - request: {class: 0xf5, attribute: 13}
              expect: {data: u16(3600)}

  - id: quiet-connection-is-closed
    rule: A TCP connection is closed when it has carried no message for the inactivity timeout, and no sooner.
    level: must
    evidence: [opener, danfoss]
    allow: [settings]
    each: {session: {session: true, no-session: false}}
    slow: true
    steps:
      - {request: *get, or_skip: *lacking}
      - request: *restore
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(2)}
        or_skip: *fixed
      - disconnect: {}
      - {if: session, connect: {by: plc-b}}
      - send: {by: plc-b, command: device.ping}
      # A device may look only once a second.
      - if: session
        receive: {by: plc-b, for: 3300ms}
        expect: {closed: true, after: 900ms}
      # OpENer times only the connections that have a session.
      - if: not session
        level: should
        receive: {by: plc-b, for: 3300ms}
        expect: {closed: true, after: 900ms}

  - id: messages-restart-the-timeout
    rule: Any encapsulation message restarts the inactivity timeout of its own connection, and of no other.
    level: must
    evidence: [opener, danfoss]
    after: [quiet-connection-is-closed]
    allow: [settings]
    each: {command: {list-services: 0x04, nop: 0x00, request: 0x6f}}
    slow: true
    steps:
      - {request: *get, or_skip: *lacking}
      - if: command == 0x00
        send: {command: 0x00}
        expect: {refusable: any, or: [silence, closed]}
      - {if: command == 0x00 and not reply.silent, skip: needs a device that ignores NOP}
      - request: *restore
      - {request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(2)}, or_skip: *fixed}
      - connect: {by: plc-b}
      - repeat:
          times: 7
          steps:
            - wait: 500ms
            - {if: command == 0x04, send: {command: device.ping}, expect: {ok: true}}
            - {if: command == 0x00, send: {command: 0x00, wait: false}}
            - {if: command == 0x6f, request: {class: 1, attribute: 1}, expect: {ok: true}}
      - request: {class: 1, attribute: 1}
        expect: {ok: true}
      - receive: {by: plc-b, for: 100ms}
        expect: {closed: true}

  - id: io-does-not-restart-the-timeout
    rule: I/O packets do not count as activity, and go on when their TCP connection has been closed.
    level: should
    evidence: [opener]
    after: [quiet-connection-is-closed, forward-open/each-service-produces, io/io-outlives-its-session]
    allow: [settings]
    slow: true
    steps:
      - {request: *get, or_skip: *lacking}
      - request: *restore
      - {request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(2)}, or_skip: *fixed}
      - open: {}
      - receive: {for: 3300ms}
        expect: {closed: true}
      - watch: {}
        expect: {producing: true}

  - id: zero-disables-the-timeout
    rule: An inactivity timeout of 0 closes nothing.
    level: must
    evidence: [opener, danfoss]
    allow: [settings]
    slow: true
    steps:
      - {request: *get, or_skip: *lacking}
      - request: *restore
      - {request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(0)}, or_skip: *fixed}
      - receive: {for: 1500ms}
        expect: {silence: true}
