# Assembly (0x04), and the Connection Manager's counters: 1 opens, 2 to 4 refused opens by format, resources and
# other causes, 5 closes, 6 and 7 refused closes, 8 timeouts.
format: 1
suite: objects
after: [forward-open/each-service-produces]
cases:
  - id: assembly-data
    rule: The data of a connected assembly can be read, and attribute 4, if there is one, gives its size.
    level: should
    evidence: [opener]
    each: {connection: any}
    where: connection.assemblies and connection.t2o.data_size > 0
    steps:
      - repeat:
          over: if(connection.owner, [connection.produced, connection.consumed], [connection.produced])
          as: number
          steps:
            - request: {as: contents, class: 4, instance: number, attribute: 3}
              expect: {refusable: [0x11]}
            - request: {class: 4, instance: number, attribute: 4}
              expect: {refusable: [0x14], size: 2, that: "not reply.ok or not contents.ok or u16_at(reply.data, 0) == len(contents.data)"}
              say: a size attribute that equals the length of the data

  - id: inputs-cannot-be-set
    rule: An input assembly refuses a Set, even of its own data.
    level: may
    evidence: [opener, ti]
    allow: [outputs]
    where: connection.assemblies and connection.t2o.data_size > 0 and connection.produced != connection.consumed
    steps:
      - request: {class: 4, instance: connection.produced, attribute: 3}
        or_skip: needs an input assembly that can be read
      - request: {service: 0x10, class: 4, instance: connection.produced, attribute: 3, data: reply.data}
        expect: {refused: [0x0e, 0x08]}

  - id: outputs-can-be-set-whole
    rule: A Set of an output assembly is refused or stored, and one of the wrong length draws 0x13 or 0x15.
    level: should
    evidence: [opener]
    allow: [outputs]
    where: connection.assemblies and connection.owner and connection.o2t.data_size > 0 and not connection.needs_large
    steps:
      - request: {as: before, class: 4, instance: connection.consumed, attribute: 3}
        or_skip: needs an output assembly that can be read
      - let: {pattern: "fill(len(before.data), 0x5a)"}
      - request: {service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: before.data, finally: true}
      - request: {service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: pattern}
        or_skip: needs an output assembly that can be set
      - request: {service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: fill(len(pattern) - 1)}
        expect: {refused: [0x13]}
      - request: {service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: fill(len(pattern) + 1)}
        expect: {refused: [0x15]}
      - request: {class: 4, instance: connection.consumed, attribute: 3}
        expect: {data: pattern}

  - id: outputs-are-set-on-class-3
    rule: An output assembly that can be set without a connection takes the same data on a class 3 connection.
    level: must
    evidence: [opener, libplctag, pycomm3]
    after: [outputs-can-be-set-whole, transport/class-3-answers-alike]
    allow: [outputs]
    where: connection.assemblies and connection.owner and connection.o2t.data_size in range(1, 400)
    steps:
      - request: {as: before, class: 4, instance: connection.consumed, attribute: 3}
        or_skip: needs an output assembly that can be read
      # It is set to the data that it has.
      - request: {service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: before.data}
        or_skip: needs an output assembly that can be set
      - open: {as: messages, connection: explicit}
      - request: {on: messages, service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: before.data}
        expect: {ok: true}

  - id: owned-outputs-cannot-be-set
    rule: While the outputs have an owner, a Set of their assembly is refused.
    level: should
    evidence: [opener]
    allow: [outputs]
    each: {connection: [exclusive_owner, redundant_owner]}
    where: connection.assemblies and not connection.needs_large
    steps:
      - open: {output: {run: true}}
      - watch: {}
      - request: {by: plc-b, service: 0x10, class: 4, instance: connection.consumed, attribute: 3, data: fill(connection.o2t.data_size)}
        expect: {refused: any}

  - id: opens-and-closes-are-counted
    rule: Counters 1 and 5 count each open and each close once, and no counter of refusals moves.
    level: should
    evidence: [wireshark]
    each: {connection: [exclusive_owner, explicit], service: [standard, large]}
    steps:
      - request: {as: before, service: 0x01, class: 6}
        expect: {that: len(reply.data) >= 16}
        or_skip: &no_counters needs the Connection Manager's counters, which are optional
        say: all eight counters
      # An open is sent again if the room of the last case's connections has not come back yet.
      - wait: 250ms
      - open: {}
      - close: {}
      - request: {as: after, service: 0x01, class: 6}
      - check:
          - (u16_at(after.data, 0) - u16_at(before.data, 0)) & 0xffff == 1
          - (u16_at(after.data, 8) - u16_at(before.data, 8)) & 0xffff == 1
          - slice(after.data, 2, 6) == slice(before.data, 2, 6)
          - slice(after.data, 10, 6) == slice(before.data, 10, 6)
        say: one more open request and one more close request, and no other count changed

  - id: refusals-are-counted
    rule: Each refused open moves one of counters 2 to 4, and each refused close counter 6 or 7.
    level: should
    evidence: [wireshark, delta]
    after: [forward-close/unknown-triad]
    each: {fault: {wrong-key: 0, wrong-length: 1}}
    # A request of the wrong length gets no further than the first router.
    where: fault == 0 or not profile.routed
    steps:
      - request: {as: before, service: 0x01, class: 6}
        expect: {that: len(reply.data) >= 16}
        or_skip: *no_counters
        say: all eight counters
      - open: {key: {product_code: "if(fault == 0, device.product_code % 0xffff + 1, device.product_code)"}, path_size_error: fault}
        expect: {refused: any}
      - close: {path_size_error: fault}
        expect: {refused: any}
      - request: {as: after, service: 0x01, class: 6}
      - let:
          by_format: (u16_at(after.data, 2) - u16_at(before.data, 2)) & 0xffff
          by_resources: (u16_at(after.data, 4) - u16_at(before.data, 4)) & 0xffff
          by_other: (u16_at(after.data, 6) - u16_at(before.data, 6)) & 0xffff
          closes_by_format: (u16_at(after.data, 10) - u16_at(before.data, 10)) & 0xffff
          closes_by_other: (u16_at(after.data, 12) - u16_at(before.data, 12)) & 0xffff
      - check: [by_format + by_other == 1, by_resources == 0, closes_by_format + closes_by_other == 1]
        say: one more refused open and one more refused close, none for lack of resources
      - check: [by_format == fault, closes_by_format == fault]
        say: only a malformed request counts as refused for its format
        level: may

  - id: timeouts-are-counted
    rule: Counter 8 counts each connection that times out, once.
    level: should
    evidence: [wireshark, delta]
    after: [timeout/watchdog-expires]
    hurry: true
    steps:
      - {request: {as: before, class: 6, attribute: 8}, or_skip: *no_counters}
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - request: {class: 6, attribute: 8}
        expect: {data: "u16(u16_at(before.data, 0) + 1)"}
