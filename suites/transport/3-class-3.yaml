format: 1
suite: transport
after: [forward-open/each-service-produces]
cases:
  - id: class-3-answers-alike
    rule: A request gets the same answer on a class 3 connection as without one, in errors too.
    level: must
    evidence: [opener, libplctag, pycomm3]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - request: {as: name, class: 1, attribute: 7}
      - request: {as: error, class: 0xe9, attribute: 1}
        expect: {refusable: any}
      - open: {as: messages}
      - request: {on: messages, class: 1, attribute: 7}
        expect: {data: name.data}
      - request: {on: messages, class: 0xe9, attribute: 1}
        expect: {refusable: any, that: reply.status == error.status}
        say: the status that the same request draws unconnected
      - request: {on: messages, class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}

  - id: class-3-count-wraps
    rule: The sequence count of class 3 may start anywhere, skip, and wrap from 0xFFFF to 0.
    level: must
    evidence: [opener, libplctag, pycomm3]
    checks: [connected-count]
    after: [class-3-answers-alike]
    each:
      connection: explicit
      counts: {wrap: [0xfffe, 0xffff, 0, 1], sign-bit: [0x7fff, 0x8000, 0x8001, 0x8002], same-low-byte: [0x0001, 0x0101, 0x0201, 0x0301]}
    steps:
      - open: {as: messages}
      - request: {on: messages, count: "counts[0]", class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}
      - request: {on: messages, count: "counts[1]", class: 1, attribute: 6}
        expect: {data: u32(device.serial)}
      - request: {on: messages, count: "counts[2]", class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}
      - request: {on: messages, count: "counts[3]", class: 1, attribute: 6}
        expect: {data: u32(device.serial)}

  - id: class-3-first-count-zero
    rule: A first request with sequence count 0 is answered.
    level: may
    evidence: [opener]
    each: {connection: explicit}
    steps:
      - open: {as: messages}
      - request: {on: messages, count: 0, class: 1, attribute: 1}
        expect: {or: [silence], that: reply.ok}
        say: a granted open

  - id: class-3-duplicate-is-answered
    rule: A request that is sent again with the same count gets the same reply again, and the next count is served.
    level: should
    evidence: [opener]
    after: [class-3-answers-alike]
    each: {connection: explicit}
    steps:
      - open: {as: messages}
      - request: {on: messages, count: 7, class: 1, attribute: 1}
      - request: {on: messages, count: 7, class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}
      - request: {on: messages, count: 8, class: 1, attribute: 6}
        expect: {data: u32(device.serial)}

  - id: class-3-duplicate-is-not-carried-out
    rule: A repeated count draws the previous reply, whatever the request now says.
    level: should
    evidence: [opener, certification]
    after: [class-3-duplicate-is-answered]
    each: {connection: explicit}
    steps:
      - open: {as: messages}
      - request: {on: messages, count: 7, class: 1, attribute: 1}
      - request: {on: messages, count: 7, class: 1, attribute: 6}
        expect: {data: u16(device.vendor_id)}

  - id: class-3-counts-are-per-connection
    rule: Each class 3 connection has its own count, at once and one after the other.
    level: must
    evidence: [opener, libplctag, pycomm3]
    after: [class-3-answers-alike, forward-open/target-picks-o2t-id]
    each: {connection: explicit}
    steps:
      - open: {as: first}
      - request: {on: first, count: 5, class: 1, attribute: 1}
      - close: {}
      - open: {as: second}
      - request: {on: second, count: 5, class: 1, attribute: 6}
        expect: {data: u32(device.serial)}
      - open: {as: third}
      - request: {on: third, count: 5, class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}

  - id: class-3-watchdog
    rule: Requests keep a class 3 connection alive, and without them it ends when its watchdog runs out.
    level: must
    evidence: [opener, wireshark, rockwell]
    clause: Vol 1, 3-4.5.2
    after: [class-3-answers-alike, forward-open/duplicate-is-refused]
    each: {connection: explicit, service: [standard, large]}
    hurry: true
    steps:
      - open: {as: messages, o2t: {rpi: "max(50ms, device.reply_time / 2)"}, t2o: {rpi: "max(50ms, device.reply_time / 2)"}, multiplier: 1}
        or_skip: &slow_class_3 needs a class 3 RPI of 50ms, which the device refused
      - repeat:
          times: 4
          steps:
            - watch: {}
              expect: {producing: true}
            - wait: messages.watchdog / 2
      - watch: {}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}
      # Asking whether it ended too early may itself end it on a faulty device, so this one is left alone until it is due.
      - open: {o2t: {rpi: messages.o2t_rpi}, t2o: {rpi: messages.t2o_rpi}, multiplier: 1}
      - watch: {}
      - expire: {}
        expect: {producing: false}

  - id: class-3-watchdog-follows-its-terms
    rule: The watchdog of a class 3 connection is reckoned from its O->T interval and its own multiplier.
    level: must
    evidence: [opener, wireshark, rockwell]
    clause: Vol 1, 3-4.5.2
    after: [class-3-watchdog]
    # The O->T and the T->O RPI in units, and the multiplier.
    each: {connection: explicit, terms: {slow-requests: [3, 1, 0], slow-replies: [1, 4, 0], multiplier-2: [1, 1, 2]}}
    hurry: true
    steps:
      - let: {unit: "max(60ms, device.reply_time)"}
      - open: {o2t: {rpi: "terms[0] * unit"}, t2o: {rpi: "terms[1] * unit"}, multiplier: "terms[2]"}
        or_skip: needs short and unequal class 3 RPIs, which are optional
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: class-3-first-request-may-be-late
    rule: The usual watchdog of a class 3 connection starts only with its first request.
    level: should
    evidence: [opener, clause]
    clause: Vol 1, 3-4.5.2
    each: {connection: explicit}
    hurry: true
    steps:
      - {open: {as: messages, rpi: 50ms, multiplier: 0}, or_skip: *slow_class_3}
      - wait: 2 * messages.watchdog + profile.allowance
      - watch: {}
        expect: {producing: true}

  - id: class-3-is-fed-only-by-its-own
    rule: Unconnected requests, and requests on another connection, do not feed a class 3 connection.
    level: must
    evidence: [opener, wireshark, rockwell]
    after: [class-3-watchdog, forward-open/target-picks-o2t-id]
    each: {connection: explicit}
    hurry: true
    steps:
      - open: {as: busy}
      - {open: {as: starved, rpi: 50ms, multiplier: 0}, or_skip: *slow_class_3}
      - watch: {on: starved}
      - repeat:
          times: 6
          steps:
            - wait: starved.watchdog / 4 + profile.allowance / 4
            - request: {class: 1, attribute: 1}
              expect: {or: [closed]}
            - request: {on: busy, class: 1, attribute: 1}
              expect: {refusable: any, or: [closed, silence]}
      - watch: {on: starved}
        expect: {producing: false}

  - id: class-3-ends-with-its-session
    rule: A class 3 connection ends when its TCP connection does, and other sessions' connections do not.
    level: may
    evidence: [opener]
    each: {connection: explicit}
    steps:
      - open: {as: kept, by: plc-b}
      - open: {as: lost}
      - disconnect: {}
      - wait: 2 * profile.allowance
      - close: {on: lost}
        expect: {refused: [0x0107]}
      - watch: {on: kept}
        expect: {producing: true}

  - id: class-3-outlives-other-sessions
    rule: The end of one session does not end another session's class 3 connection.
    level: must
    evidence: [opener, libplctag, pycomm3]
    each: {connection: explicit, abort: {close: false, reset: true}}
    steps:
      - open: {as: kept}
      - connect: {by: plc-b}
        or_skip: needs two sessions at once
      - disconnect: {by: plc-b, abort: abort}
      - wait: 2 * profile.allowance
      - watch: {on: kept}
        expect: {producing: true}

  - id: class-3-belongs-to-its-session
    rule: A class 3 connection carries no request from another session, and an I/O connection's ID carries none at all.
    level: may
    evidence: [opener]
    steps:
      - open: {as: cyclic_io}
      - open: {as: messages, connection: explicit}
      - request: {on: messages, by: plc-b, class: 1, attribute: 1}
        expect: {silence: true, or: [closed]}
      - request: {on: messages, id: cyclic_io.o2t_id, class: 1, attribute: 1}
        expect: {silence: true, or: [closed]}

  - id: reply-fits-the-connection
    rule: A reply that is larger than the connection is not sent as it is; one that just fits is.
    level: should
    evidence: [wireshark, libplctag]
    after: [class-3-answers-alike, forward-open/target-picks-o2t-id]
    each: {connection: explicit}
    steps:
      - request: {as: name, class: 1, attribute: 7}
      # The size takes in the sequence count and the four bytes before the reply's data.
      - open: {as: exact, t2o: {size: len(name.data) + 6}}
        or_skip: &no_small needs a device that grants a small class 3 connection
      - request: {on: exact, class: 1, attribute: 7}
        expect: {data: name.data}
      - close: {}
      - open: {as: small, t2o: {size: len(name.data) + 5}}
        or_skip: *no_small
      - request: {on: small, class: 1, attribute: 7}
        expect: {refused: [0x11, 0x06]}

  - id: class-3-sizes
    rule: Class 3 is granted the sizes that clients commonly ask for, or refused with a code that names the size.
    level: should
    evidence: [libplctag, pycomm3]
    after: [forward-open/wrong-o2t-size, forward-open/wrong-t2o-size]
    each: {connection: explicit, service: [standard, large], size: [0, 5, 6, 504, 511, 512, 4002, 4003, 0xffff]}
    where: size < 512 or service == large
    steps:
      - open: {o2t: {size: size}}
        expect: {refusable: [0x0127, 0x0109]}
      - close: {}
      - open: {t2o: {size: size}}
        expect: {refusable: [0x0128, 0x0109]}

  - id: large-connection-carries-large-messages
    rule: A large class 3 connection that is granted carries a request of more than 511 bytes.
    level: must
    evidence: [declared]
    after: [class-3-answers-alike]
    each: {connection: explicit, service: [large]}
    steps:
      - open: {as: messages, o2t: {size: 1000}, t2o: {size: 1000}}
        or_skip: needs a class 3 connection of 1000 bytes, which the device refused
      # Any reply will do: the data is more than the service wants.
      - request: {on: messages, class: 1, attribute: 1, data: fill(990)}
        expect: {refusable: any}
      - request: {on: messages, class: 1, attribute: 1}
        expect: {data: u16(device.vendor_id)}
