# TCP is a stream: where it is cut into segments means nothing.
format: 1
suite: encapsulation
cases:
  - id: split-request
    rule: A request is answered wherever it is cut in two.
    level: must
    evidence: [tcp]
    each: {part: {in-the-data: [25, 48], after-the-header: [24, 25], in-the-header: [4, 24], in-the-length: [1, 4]}}
    steps:
      - connect: {}
      - repeat:
          over: range(part[0], part[1])
          as: offset
          steps:
            - send: {command: 0x6f, data: &read "unconnected(message(0x0e, class(1) + instance(1) + attribute(1)))", split: offset, pause: 10ms}
              expect: {that: &served "reply.items[1].data[2] == 0"}
              say: success for the request inside

  - id: byte-by-byte
    rule: Requests that come a byte at a time are answered, from RegisterSession on.
    level: must
    evidence: [tcp]
    after: [split-request]
    steps:
      - send: {command: 0x65, data: u16(1) + u16(0), split: "range(1, 28)", pause: 2ms}
        expect: {ok: true}
      - send: {command: 0x6f, data: *read, split: "range(1, 48)", pause: 2ms}
        expect: {that: *served}
        say: success for the request inside

  - id: long-pause-in-a-request
    rule: The rest of a request may come long after its start, as after a retransmission.
    level: must
    evidence: [tcp]
    after: [split-request]
    slow: true
    steps:
      - connect: {}
      # TCP does not bind a server to wait for ever, so it may hang up. It may not give a wrong answer.
      - send: {command: 0x6f, data: *read, split: 30, pause: 1100ms}
        level: should
        expect: {ok: true}
      - if: reply.answered
        check: reply.ok and reply.items[1].data[2] == 0
        say: success for the request inside

  - id: several-in-one-segment
    rule: Requests that come in one segment are each answered.
    level: must
    evidence: [tcp]
    each: {count: [2, 3]}
    steps:
      - connect: {as: ours}
      - let: {request: *read, stream: "hex('')"}
      - repeat:
          times: count
          as: turn
          steps:
            - let: {stream: "stream + frame(0x6f, ours.session, request, turn + 1)"}
      - send: {bytes: stream, wait: false}
      - repeat:
          times: count
          steps:
            - receive: {}
              expect: {that: *served}
              say: success for the request inside

  - id: request-behind-a-nop
    rule: A request that follows a NOP of odd length in one segment is answered.
    level: must
    evidence: [tcp]
    after: [several-in-one-segment]
    steps:
      - connect: {as: ours}
      - send: {command: 0x00}
        expect: {refusable: any, or: [silence, closed]}
      - {if: not reply.silent, skip: &no_nop needs a device that ignores NOP}
      - let: {request: *read}
      - send: {bytes: "frame(0, ours.session, fill(3)) + frame(0x6f, ours.session, request, 1)"}
        expect: {that: *served}
        say: success for the request inside

  - id: one-and-a-half-requests
    rule: A segment may end one request and begin the next.
    level: must
    evidence: [tcp]
    after: [split-request, several-in-one-segment]
    each: {into_second: [3, 30]}
    steps:
      - connect: {as: ours}
      - let: {request: *read}
      - send: {bytes: "frame(0x6f, ours.session, request, 1) + frame(0x6f, ours.session, request, 2)", split: 48 + into_second}
        expect: {that: *served}
        say: success for the request inside
      - receive: {}
        expect: {that: *served}
        say: success for the request inside

  - id: stalled-client-beside-io
    rule: A client that stops in the middle of a message does not hold up another's I/O.
    level: must
    evidence: [tcp, declared]
    after: [forward-open/each-service-produces]
    each: {sent: [4, 30]}
    steps:
      - open: {}
      - watch: {as: before}
      - connect: {as: slow, by: plc-b}
        or_skip: needs two sessions at once
      - let: {request: *read}
      - send: {by: plc-b, bytes: "slice(frame(0x6f, slow.session, request), 0, sent)", wait: false}
      - watch: {for: 10 * rpi, since: before.time}
        expect: {producing: true}

  - id: stalled-client-beside-a-session
    rule: A client that is silent, or stops in the middle of a message, does not hold up another's requests.
    level: must
    evidence: [tcp]
    after: [stalled-client-beside-io]
    each: {sent: [0, 4, 30]}
    steps:
      - connect: {}
      - connect: {by: plc-b, register: false}
      - let: {request: *read}
      - if: sent > 0
        send: {by: plc-b, bytes: "slice(frame(0x6f, 0, request), 0, sent)", wait: false}
      - wait: profile.allowance
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: streams-do-not-mix
    rule: Two clients can each be in the middle of a message.
    level: must
    evidence: [tcp]
    after: [split-request, stalled-client-beside-a-session]
    steps:
      - connect: {as: first}
      - connect: {as: second, by: plc-b}
        or_skip: needs two sessions at once
      - let:
          vendor: frame(0x6f, first.session, unconnected(message(0x0e, class(1) + instance(1) + attribute(1))), 1)
          name: frame(0x6f, second.session, unconnected(message(0x0e, class(1) + instance(1) + attribute(6))), 2)
      - send: {bytes: "slice(vendor, 0, 30)", wait: false}
      - send: {by: plc-b, bytes: "slice(name, 0, 10)", wait: false}
      - wait: profile.allowance
      - send: {bytes: "slice(vendor, 30)"}
        expect: {that: "len(reply.items[1].data) == 6"}
        say: the reply to this client's own request
      - send: {by: plc-b, bytes: "slice(name, 10)"}
        expect: {that: "len(reply.items[1].data) == 8"}
        say: the reply to this client's own request

  - id: half-a-message-leaves-nothing
    rule: What a client sent before it vanished is not taken for the start of the next client's message.
    level: must
    evidence: [tcp]
    each: {abort: {close: false, reset: true}, sent: [10, 30]}
    steps:
      - connect: {as: gone}
      - let: {request: *read}
      - send: {bytes: "slice(frame(0x6f, gone.session, request), 0, sent)", wait: false}
      - wait: profile.allowance
      - disconnect: {abort: abort}
      - wait: profile.allowance
      - send: {by: plc-b, command: 0x65, data: u16(1) + u16(0)}
        expect: {ok: true}

  - id: oversized-message
    rule: A message too large for the device is skipped whole, or ends the connection; it is not read as further messages.
    level: must
    evidence: [tcp]
    each: {size: [1400, 9000, 65511]}
    steps:
      - connect: {}
      - send: {command: 0x00}
        expect: {refusable: any, or: [silence, closed]}
      - {if: not reply.silent, skip: *no_nop}
      # Read from any offset, these bytes are an unknown command, which would draw a reply.
      - send: {command: 0x00, data: "fill(size, 0xfe)", wait: false}
      - wait: 5 * profile.allowance
      - send: {command: device.ping, wait: false}
      - receive: {}
        expect: {refusable: [0x65, 0x02], or: [closed], that: "not reply.answered or reply.command in [0x00, device.ping]"}
        say: no reply to what lies inside the message
