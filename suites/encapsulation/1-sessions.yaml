# Commands: 0x65 RegisterSession, 0x66 UnRegisterSession, 0x6F SendRRData, 0x70 SendUnitData.
format: 1
suite: encapsulation
cases:
  - id: register-session
    rule: RegisterSession is answered with version 1, no flags, and a handle that works.
    level: must
    evidence: [opener, wireshark, libplctag]
    steps:
      - send: {command: 0x65, data: u16(1) + u16(0)}
        expect: {data: u16(1) + u16(0)}
      - send: {command: 0x6f, data: &read "unconnected(message(0x0e, class(1) + instance(1) + attribute(1)))"}
        expect: {ok: true}

  - id: sessions-are-separate
    rule: Sessions that are open at once have different handles, and each ends alone.
    level: must
    evidence: [opener, wireshark, libplctag]
    steps:
      - connect: {as: first}
      - connect: {as: second, by: plc-b}
        or_skip: needs two sessions at once
      - check: first.session != second.session
        say: a different handle for each session
      - send: {command: 0x66, wait: false}
      - wait: profile.allowance
      - request: {by: plc-b, class: 1, attribute: 1}
        expect: {ok: true}

  - id: context-is-echoed
    rule: All eight bytes of the sender context come back, in errors too.
    level: must
    evidence: [opener, wireshark, libplctag]
    checks: [context]
    after: [list-services, list-identity]
    each: {context: {zeros: "fill(8)", ones: "fill(8, 0xff)", distinct: "hex('00 00 83 94 a5 b6 c7 d8')"}}
    quick: [ones]
    steps:
      - send: {command: 0x65, data: u16(1) + u16(0), context: context}
        expect: {that: reply.context == context}
        say: the sender context of the request
      - send: {command: 0x6f, data: *read, context: context}
        expect: {that: reply.context == context}
        say: the sender context of the request
      - send: {command: device.ping, context: context}
        expect: {that: reply.context == context}
        say: the sender context of the request
      - send: {command: 0xfe, context: context}
        expect: {refusable: any, or: [silence, closed], that: (reply.context ?? context) == context}
        say: the sender context of the request

  - id: unsupported-version
    rule: RegisterSession with a version other than 1 draws 0x69, and gives no session.
    level: must
    evidence: [opener, libplctag]
    each: {version: [0, 2, 0x0100, 0x0101, 0xffff]}
    quick: [version=2]
    steps:
      - send: {as: refusal, command: 0x65, data: u16(version) + u16(0)}
        expect: {refused: [0x69], codes: should, or: [closed]}
      - if: version > 1 and refusal.answered
        check: u16_at(refusal.data, 0) == 1
        say: a reply that names the version that the device has
        level: should
      - send: {command: 0x6f, session: refusal.session ?? 0, data: *read}
        expect: {refused: any, or: [silence, closed]}

  - id: register-flags
    rule: RegisterSession with any flag set is refused.
    level: must
    evidence: [opener, libplctag]
    each: {flags: [1, 0x0100, 0x8000]}
    steps:
      - send: {command: 0x65, data: u16(1) + u16(flags)}
        expect: {refused: [0x69], codes: should, or: [closed]}

  - id: register-after-a-refusal
    rule: A refused RegisterSession does not count as the connection's one session.
    level: should
    evidence: [opener]
    after: [unsupported-version]
    steps:
      - send: {command: 0x65, data: u16(2) + u16(0)}
        expect: {refused: any, or: [closed]}
      - send: {command: 0x65, data: u16(1) + u16(0)}
        expect: {ok: true}

  - id: register-wrong-length
    rule: RegisterSession with other than four data bytes is refused.
    level: may
    evidence: [libplctag, opener]
    each: {size: [0, 2, 6]}
    steps:
      - send: {command: 0x65, data: "slice(u16(1) + fill(4), 0, size)"}
        expect: {refused: [0x65, 0x03, 0x69], or: [closed]}

  - id: second-register
    rule: A second RegisterSession on one TCP connection draws 0x01, and the first session survives.
    level: must
    evidence: [opener, certification]
    steps:
      - connect: {as: first}
      - send: {command: 0x65, session: 0, data: u16(1) + u16(0)}
        expect: {refused: [0x01]}
      - send: {command: 0x6f, session: first.session, data: *read}
        expect: {ok: true}

  - id: wrong-handle
    rule: SendRRData with a handle that was never registered draws 0x64, with no data, and the session survives.
    level: should
    evidence: [opener]
    each: {flip: {second-byte: 0x4000, third-byte: 0x010000, top-bit: 0x80000000}}
    quick: [top-bit]
    steps:
      - connect: {as: ours}
      - send: {command: 0x6f, session: ours.session ^ flip, data: *read}
        expect: {refused: [0x64], that: len(reply.data) == 0}
        say: a reply without data
      - send: {command: 0x6f, data: *read}
        expect: {ok: true}

  - id: request-without-a-session
    rule: SendRRData and SendUnitData before RegisterSession draw 0x64.
    level: should
    evidence: [opener]
    each: {handle: [0, 0x7fff, 0xffffffff]}
    steps:
      - send: {command: 0x6f, session: handle, data: *read}
        expect: {refused: [0x64], that: len(reply.data) == 0}
        say: a reply without data
      - send:
          command: 0x70
          session: handle
          data: items(item(0xa1, u32(1)), item(0xb1, u16(1) + message(0x0e, class(1) + instance(1) + attribute(1))))
        expect: {refused: [0x64]}

  - id: zero-handle-in-a-session
    rule: Handle 0 is no handle, even on a TCP connection that has a session.
    level: should
    evidence: [opener]
    after: [wrong-handle]
    steps:
      - connect: {}
      - send: {command: 0x6f, session: 0, data: *read}
        expect: {refused: [0x64]}

  - id: wrong-handle-on-class-3
    rule: SendUnitData with a wrong handle draws 0x64, even on a connection that exists.
    level: should
    evidence: [opener]
    each: {connection: explicit}
    steps:
      - open: {as: messages}
      - send:
          command: 0x70
          session: messages.session ^ 0x00404000
          data: items(item(0xa1, u32(messages.o2t_id)), item(0xb1, u16(1) + message(0x0e, class(1) + instance(1) + attribute(1))))
        expect: {refused: [0x64]}

  - id: handle-of-another-connection
    rule: A handle works only on the TCP connection that registered it.
    level: may
    evidence: [opener]
    steps:
      - connect: {as: theirs, by: plc-b}
      - connect: {}
        or_skip: needs two sessions at once
      - send: {command: 0x6f, session: theirs.session, data: *read}
        expect: {refused: [0x64]}

  - id: unregister
    rule: UnRegisterSession gets no reply, and the device closes the TCP connection.
    level: must
    evidence: [opener, cpppo, libplctag]
    steps:
      - connect: {}
      - send: {command: 0x66}
        expect: {closed: true}

  - id: unregister-with-odd-fields
    rule: UnRegisterSession ends the session even if its options or status field is not zero.
    level: should
    evidence: [opener, clause]
    clause: Vol 2, table 2-4.9
    after: [unregister]
    each: {fields: {options: [1, 0], status: [0, 1]}}
    steps:
      - connect: {}
      - send: {command: 0x66, options: "fields[0]", status: "fields[1]", wait: false}
      - receive: {for: 500ms}
        expect: {closed: true}

  - id: unregister-wrong-handle
    rule: UnRegisterSession with a wrong handle draws 0x64.
    level: may
    evidence: [opener, cpppo]
    steps:
      - connect: {as: ours}
      - send: {command: 0x66, session: ours.session ^ 0x00404000}
        expect: {refused: [0x64], or: [silence]}
      - check: reply.answered
        say: a reply

  - id: handle-dies-with-its-session
    rule: Once a session has ended, however it ended, its handle is refused.
    level: should
    evidence: [opener]
    after: [request-without-a-session]
    each: {ending: {unregister: 0, close: 1, reset: 2}}
    steps:
      - connect: {as: gone}
      - {if: ending == 0, send: {command: 0x66, wait: false}}
      - disconnect: {abort: ending == 2}
      - wait: 2 * profile.allowance
      - send: {command: 0x6f, session: gone.session, data: *read}
        expect: {refused: [0x64]}

  - id: new-session-starts-clean
    rule: A new session cannot use the class 3 connection of one that has ended, though it may get the same handle.
    level: may
    evidence: [opener]
    after: [transport/class-3-ends-with-its-session]
    each: {connection: explicit}
    steps:
      - open: {as: messages}
      - request: {on: messages, class: 1, attribute: 1}
      - connect: {}
      - request: {on: messages, class: 1, attribute: 1}
        expect: {silence: true, or: [closed]}

  - id: sessions-end-in-any-order
    rule: A session that takes the place of one that has ended gets a handle of its own, and the others go on.
    level: must
    evidence: [opener, wireshark, libplctag]
    after: [sessions-are-separate, unregister]
    steps:
      - connect: {as: first}
      - connect: {as: second, by: plc-b}
        or_skip: needs two sessions at once
      - repeat:
          times: 2
          steps:
            - connect: {as: first}
              expect: {that: reply.session != second.session}
              say: &own_handle a handle that no other session has
            - {request: {by: plc-b, class: 1, attribute: 1}, expect: {ok: true}}
            - connect: {as: second, by: plc-b}
              expect: {that: reply.session != first.session}
              say: *own_handle
            - {request: {class: 1, attribute: 1}, expect: {ok: true}}
