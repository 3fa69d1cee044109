# Whether a packet counted shows in two ways: it feeds the watchdog, and with --allow outputs, its data is applied.
format: 1
suite: io
after: [timeout/watchdog-expires]
cases:
  - id: sequence-rises-by-one
    rule: The 32-bit sequence number rises by one with every T->O packet, new data or not.
    level: must
    evidence: [opener, clause, eipscanner]
    clause: Vol 2, 3-4.1
    checks: [packet-sequence]
    each: {connection: any, cast: [point_to_point, multicast]}
    hurry: true
    steps:
      - open: {}
      # The network may lose a packet.
      - watch: {packets: 6}
        expect: {that: reply.out_of_step <= 1}
        say: sequence numbers that rise by one

  - id: streams-count-apart
    rule: Each T->O stream has sequence numbers of its own.
    level: must
    evidence: [opener, clause, eipscanner]
    clause: Vol 2, 3-4.1
    after: [sequence-rises-by-one]
    each: {connection: input_only, cast: [point_to_point]}
    steps:
      - open: {}
      - open: {by: plc-b}
      - watch: {on: all, packets: 5}
        expect: {that: reply.out_of_step <= 1}
        say: sequence numbers that rise by one

  - id: count-follows-new-data
    rule: The 16-bit sequence count of T->O changes whenever the data does.
    level: must
    evidence: [opener, eipscanner]
    checks: [packet-count]
    allow: [outputs]
    each: {connection: exclusive_owner, cast: [point_to_point, multicast]}
    where: known(connection.mirror_size) and connection.class == 1
    needs: {a mirror in the profile: known(connection.mirror_size)}
    steps:
      - open: {output: {run: true}}
      - watch: {as: before}
      - repeat:
          over: [0x11, 0x22, 0x33]
          as: byte
          steps:
            - output: {data: "fill(connection.o2t.data_size, byte)"}
            - watch: {}
              expect: {data: "fill(connection.mirror_size, byte)"}
      - watch: {since: before.time}
        expect: {that: reply.uncounted_changes == 0}
        say: a new sequence count whenever the data change

  - id: any-first-sequence-number
    rule: The first O->T sequence number may be any, and the numbers may cross 2^31 and wrap.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-4.1
    each: {connection: [exclusive_owner, input_only], first: {zero: 0, below-sign-bit: 0x7ffffffd, sign-bit: 0x80000000, below-wrap: 0xfffffffd}}
    quick: [below-wrap]
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier, output: {sequence: first}}
      - watch: {for: 4 * fed.o2t_rpi + fed.watchdog + profile.allowance}
        expect: {producing: true}
      # Had no packet counted, the connection would now be on its long first wait.
      - expire: {}
        expect: {on_time: true}

  - id: sequence-may-jump-ahead
    rule: A sequence number counts if it is ahead by any amount below 2^31, as after lost packets.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-4.1
    each: {step: [2, 0x10000, 0x7fffffff]}
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier}
      - watch: {}
      - output: {sequence_step: step}
      - watch: {for: fed.watchdog + 2 * profile.allowance}
        expect: {producing: true}
      # Some devices go on producing after a timeout, so packets alone do not show that it lives.
      - close: {}
        expect: {ok: true}

  - id: new-connection-starts-its-own-numbers
    rule: A connection's O->T sequence numbers may start below where those of the one before it ended.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-4.1
    after: [any-first-sequence-number, forward-close/reopen-after-close, timeout/same-originator-reconnects]
    each: {connection: [exclusive_owner, input_only], timeout: {close: false, timeout: true}}
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier, output: {sequence: 0x40000000, count: 0x4000}}
      - watch: {}
      - {if: not timeout, close: {}}
      - {if: timeout, expire: {}}
      - open: {as: second, multiplier: device.short_multiplier}
      - watch: {for: second.longest_watchdog + profile.allowance}
        expect: {producing: true}
      # Had no packet counted, the connection would now be on its long first wait.
      - expire: {}
        expect: {on_time: true}

  - id: new-connection-does-not-start-in-run
    rule: A connection that has had no packet yet is not in run mode, whatever the one before it was in.
    level: should
    evidence: [opener, moog]
    clause: Vol 1, table 5A-2.4
    after: [objects/status-after-a-close]
    allow: [outputs]
    where: connection.kind == exclusive_owner and connection.o2t.format == run_idle
    steps:
      # First the same after an idle connection, to see that "run" is not what this device always says.
      - open: {}
      - watch: {}
      - close: {}
      - open: {output: {feed: false}}
      - request: {class: 1, attribute: 5}
      - {if: "reply.data[0] >> 4 == 6", skip: needs a status word that tells run mode from idle}
      - close: {}
      - open: {output: {run: true}}
      - watch: {}
      - close: {}
      - request: {class: 1, attribute: 5}
      - {if: "reply.data[0] >> 4 == 6", skip: needs a status word that leaves run mode with the close}
      - open: {output: {feed: false}}
      - request: {class: 1, attribute: 5}
        expect: {that: "reply.data[0] >> 4 != 6"}
        say: a status word that does not say "run"

  - id: stale-packets-do-not-feed
    rule: A packet whose sequence number is not ahead of the last does not feed the watchdog.
    level: should
    evidence: [opener]
    clause: Vol 2, 3-4.1
    each:
      connection: [exclusive_owner, input_only]
      spoiled: {repeated: [1000, 0], falling: [999, -1], older-but-rising: [10, 1], half-way-round: [0x800003e8, 0]}
    hurry: true
    quick: [falling]
    steps:
      - open: {multiplier: device.short_multiplier, output: {sequence: 100}}
      - watch: {packets: 3}
      - output: {sequence: 1000, sequence_step: 0, feed: false}
      - packet: {}
      - expire: {output: {sequence: "spoiled[0]", sequence_step: "spoiled[1]"}}
        expect: {on_time: true}

  - id: stale-data-is-not-applied
    rule: The data of a packet whose sequence number is not ahead of the last is dropped, and the next good one counts.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-4.1
    allow: [outputs]
    each: {connection: exclusive_owner, stale: {repeated: 1000, older: 999, half-way-round: 0x800003e8}}
    pick: first
    steps:
      - let: &patterns {a: "fill(connection.o2t.data_size, 0x11)", b: "fill(connection.o2t.data_size, 0x22)", pause: 2 * profile.allowance}
      - open: {multiplier: 5, output: {run: true, data: a}}
      - watch: {}
      - output: {feed: false}
      - packet: {sequence: 1000}
      - wait: pause
      - request: &outputs {class: 4, instance: connection.consumed, attribute: 3}
        expect: {data: a}
        or_skip: &unreadable needs an output assembly that reads back what was sent
      - packet: {sequence: stale, data: b}
      - wait: pause
      - request: *outputs
        expect: {data: a}
      - packet: {sequence: 1001, data: b}
      - wait: pause
      - request: *outputs
        expect: {data: b}

  - id: first-packet-is-applied
    rule: The data of the very first packet is applied, whatever its sequence number.
    level: should
    evidence: [opener]
    allow: [outputs]
    each: {first: {zero: 0, sign-bit: 0x80000000, highest: 0xffffffff}}
    where: connection.owner
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - close: {}
      - open: {output: {feed: false}}
      - wait: pause
      - packet: {run: true, sequence: first, data: b}
      - wait: pause
      - request: *outputs
        expect: {data: b}

  - id: data-crosses-the-wrap
    rule: New data is still applied once the sequence numbers have wrapped to 0.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-4.1
    allow: [outputs]
    where: connection.owner
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a, sequence: 0xfffffffc}}
      - watch: {packets: 6}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {data: b}
      - watch: {packets: 3}
      - request: *outputs
        expect: {data: b}

  - id: repeated-count-feeds
    rule: A packet with a new sequence number and a repeated count feeds the watchdog.
    level: should
    evidence: [opener]
    each: {connection: any}
    where: connection.class == 1
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier, output: {count_step: 0}}
      - watch: {for: fed.watchdog + 2 * profile.allowance + 2 * fed.o2t_rpi}
        expect: {producing: true}
      # Had no packet counted, the connection would still be on its long first wait.
      - expire: {}
        expect: {on_time: true}

  - id: repeated-count-is-not-applied
    rule: The data of a packet with a repeated count is not applied.
    level: should
    evidence: [opener]
    allow: [outputs]
    where: connection.owner and connection.class == 1
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a, count: 7, count_step: 0}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {data: b}
      - watch: {}
      - request: *outputs
        expect: {data: a}

  - id: new-count-is-applied
    rule: A count that is ahead brings new data, across 0x8000, across the wrap, and when only its high byte changes.
    level: should
    evidence: [opener]
    allow: [outputs]
    each: {counts: {sign-bit: [0x7ffe, 0x7fff, 0x8000], wrap: [0x7000, 0xefff, 0x0001], to-zero: [0x7000, 0xefff, 0], high-byte: [1, 2, 0x0102]}}
    where: connection.owner and connection.class == 1
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a, count: "counts[0]", count_step: 0}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {count: "counts[1]"}
      - output: {count: "counts[2]", data: b}
      - watch: {}
      - request: *outputs
        expect: {data: b}

  - id: any-other-count-is-new
    rule: A lower count, and a first count of 0, bring new data too.
    level: may
    evidence: [opener]
    allow: [outputs]
    where: connection.owner and connection.class == 1
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a, count: 0, count_step: 0}}
      - watch: {}
      - request: *outputs
        expect: {data: a}
      - output: {count: 0xfff0, data: b}
      - watch: {}
      - request: *outputs
        expect: {data: b}
