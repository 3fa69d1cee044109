# What is declared must work. Beyond that a device may refuse, but what it grants it has to keep.
format: 1
suite: rpi
after: [forward-open/each-service-produces]
cases:
  - id: granted-interval-is-kept
    rule: T->O packets come at the interval that the reply grants.
    level: must
    evidence: [declared]
    clause: Vol 1, 3-5.4.1.2
    each: {connection: any, service: [standard, large], cast: [point_to_point, multicast]}
    steps:
      - open: {}
      - watch: {}
        expect: {paced: true}

  - id: declared-range-is-granted
    rule: The shortest, the default and the longest declared RPI are granted, and so are their neighbours in the range.
    level: must
    evidence: [declared]
    after: [timeout/every-multiplier-is-granted]
    each:
      connection: any
      service: [standard, large]
      asked:
        lowest: connection.lowest
        just-above-lowest: connection.lowest + 1ms
        default: max(connection.t2o.rpi_default, connection.lowest)
        just-below-highest: connection.t2o.rpi_max - 1ms
        highest: connection.t2o.rpi_max
    where: asked >= connection.lowest and asked <= connection.highest
    holds: 1
    quick: [highest]
    steps:
      # A long RPI times a large multiplier may be too much for a timer.
      - open: {rpi: asked, multiplier: "if(asked > 1s, 0, 6)"}
        expect: {ok: true}

  - id: api-is-near-the-rpi
    rule: For a declared RPI, the granted interval differs from it by no more than the device's tick.
    level: should
    evidence: [opener]
    clause: Vol 1, 3-5.4.1.2
    after: [declared-range-is-granted]
    each:
      connection: [exclusive_owner, input_only]
      service: [standard, large]
      asked: {lowest: connection.lowest, odd: rpi + 5ms, past-16-bits: 70ms, past-24-bits: 17s, highest: connection.t2o.rpi_max}
    where: asked >= connection.lowest and asked <= connection.highest
    steps:
      - open: {rpi: asked, multiplier: "if(asked > 1s, 0, 7)"}
        expect:
          that:
            - reply.o2t_api >= asked - profile.tick and reply.o2t_api <= asked + profile.tick
            - reply.t2o_api >= asked - profile.tick and reply.t2o_api <= asked + profile.tick
        say: granted intervals within one tick of the RPI

  - id: api-is-not-rounded-up
    rule: An RPI between two ticks is rounded down.
    level: may
    evidence: [opener]
    clause: Vol 1, 3-5.4.1.2
    where: rpi + 1ms <= connection.highest
    steps:
      - open: {rpi: rpi + 999us}
        expect: {refusable: any, that: not reply.t2o_api > reply.t2o_rpi and not reply.o2t_api > reply.o2t_rpi}
        say: granted intervals no longer than the RPIs

  - id: lowest-rpi-is-kept
    rule: The shortest declared RPI is kept.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept, declared-range-is-granted]
    each: {connection: [exclusive_owner, input_only]}
    steps:
      - open: {rpi: connection.lowest, multiplier: &patient "if(connection.lowest > 1s, 1, 6)"}
        expect: {refusable: any}
      # Another case reports a refusal, and what lies just above has to be kept all the same.
      - if: not reply.ok
        open: {rpi: "min(connection.lowest + 1ms, connection.highest)", multiplier: *patient}
      # At its limit a device may miss only one packet in hundreds.
      - watch: {for: 350ms}
        expect: {paced: true}

  - id: odd-rpi-is-kept
    rule: An RPI that is no round number is kept as granted, however the device rounds it.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept]
    each: {asked: {half-tick: rpi + 5ms, nearly-a-tick: rpi + 9ms, one-microsecond: rpi + 1us, past-16-bits: 70ms}}
    where: asked >= connection.lowest and asked <= connection.highest
    steps:
      - open: {rpi: asked}
        expect: {refusable: [0x0111, 0x0112], codes: should}
      - watch: {}
        expect: {paced: true}

  - id: unequal-rpis
    rule: With unequal RPIs, each direction gets its own, and T->O keeps its own.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept]
    each: {connection: any, service: [standard, large], factors: {slow-outputs: [3, 1], slow-inputs: [1, 2]}}
    where: 3 * rpi <= connection.highest
    hurry: true
    steps:
      - open: {as: unequal, o2t: {rpi: "factors[0] * rpi"}, t2o: {rpi: "factors[1] * rpi"}}
        expect: {refusable: [0x0111, 0x0112], codes: should}
      - if: unequal.ok
        check: (unequal.o2t_api > unequal.t2o_api) == (factors[0] > factors[1]) and unequal.o2t_api != unequal.t2o_api
        say: granted intervals that differ as the requested ones do
        level: should
      - if: service == standard or connection.needs_large
        watch: {}
        expect: {paced: true}

  - id: below-the-range
    rule: An RPI below the declared range is refused, or else it is kept.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept]
    each:
      connection: [exclusive_owner, input_only]
      asked:
        just-below: (connection.t2o.rpi_min ?? connection.lowest) - 1us
        half: (connection.t2o.rpi_min ?? connection.lowest) / 2
        quarter: (connection.t2o.rpi_min ?? connection.lowest) / 4
        100us: 100us
        1us: 1us
    steps:
      - open: {t2o: {rpi: asked}}
        expect: {refusable: [0x0111, 0x0112, 0x0302], codes: should}
      - watch: {}
        expect: {paced: true}

  - id: zero-rpi
    rule: A cyclic T->O RPI of 0 is refused, or else the reply names an interval that is kept.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept]
    each: {connection: any, service: [standard, large]}
    where: connection.trigger == cyclic
    steps:
      - open: {t2o: {rpi: 0us}}
        expect: {refusable: [0x0111, 0x0112, 0x0302, 0x0801], codes: should, that: not reply.t2o_api == 0us}
        say: a T->O interval above 0
      - watch: {}
        expect: {paced: true}

  - id: zero-o2t-rpi
    rule: An O->T RPI of 0 is refused, or else the reply names an interval at which the connection can be kept alive.
    level: must
    evidence: [declared]
    after: [timeout/every-multiplier-is-granted]
    each: {connection: any, service: [standard, large]}
    steps:
      - open: {o2t: {rpi: 0us}, multiplier: 7, output: {interval: rpi}}
        expect: {refusable: [0x0111, 0x0112, 0x0302], codes: should}
      # Some devices take 0 to mean no watchdog, which is no worse.
      - if: reply.o2t_api == 0us
        watch: {for: 3 * rpi}
        expect: {producing: true}

  - id: above-the-range
    rule: An RPI above the declared range is refused, or else it is not taken for a short one.
    level: must
    evidence: [declared]
    after: [unequal-rpis, odd-rpi-is-kept]
    each:
      connection: [exclusive_owner, input_only]
      asked: {just-above: "max(connection.t2o.rpi_max + 1us, 1s)", sign-bit: 2147483648us, wraps-when-scaled: 4294968us, highest: 4294967295us}
    steps:
      - open: {as: slow, t2o: {rpi: asked}}
        expect: {refusable: [0x0111, 0x0112, 0x0133], codes: should}
      - if: slow.t2o_api >= 1s
        watch: {for: 100ms}
        expect: {at_most: 2}
      - if: slow.t2o_api < 1s
        watch: {}
        expect: {paced: true}

  - id: long-o2t-rpi
    rule: A very long O->T RPI is refused, or else its watchdog does not wrap to a short one.
    level: must
    evidence: [declared]
    after: [timeout/every-multiplier-is-granted, unequal-rpis, odd-rpi-is-kept]
    each: {asked: {wraps-to-zero: 8388608us, sign-bit: 2147483648us, highest: 4294967295us}}
    steps:
      - open: {o2t: {rpi: asked}, multiplier: 7}
        expect: {refusable: [0x0111, 0x0112, 0x0133], codes: should}
      - watch: {for: 5 * rpi}
        expect: {producing: true}

  - id: outside-the-range-is-refused
    rule: An RPI just outside the declared range is refused, in either direction.
    level: may
    evidence: [automationdirect]
    each:
      asked:
        o2t-below: [connection.o2t.rpi_min - 1us, rpi]
        t2o-below: [rpi, connection.t2o.rpi_min - 1us]
        o2t-above: [connection.o2t.rpi_max + 1us, rpi]
        t2o-above: [rpi, connection.t2o.rpi_max + 1us]
    where: known(asked[0]) and known(asked[1])
    steps:
      - open: {o2t: {rpi: "asked[0]"}, t2o: {rpi: "asked[1]"}, multiplier: 7}
        expect: {refused: [0x0111, 0x0112, 0x0133]}

  - id: suggested-rpi-is-granted
    rule: Where 0x0112 suggests RPIs, it says which direction was at fault, and an open with them is granted.
    level: must
    evidence: [declared, wireshark, automationdirect]
    each:
      connection: [exclusive_owner, input_only]
      asked: {o2t-short: [1us, rpi], t2o-short: [rpi, 1us], o2t-long: [4000s, rpi], t2o-long: [rpi, 4000s], both-short: [1us, 1us]}
    holds: 1
    steps:
      - open: {as: refusal, o2t: {rpi: "asked[0]"}, t2o: {rpi: "asked[1]"}, output: {feed: false}}
        expect: {refusable: any}
      - if: refusal.ok or refusal.status != 0x0112 or len(refusal.additional) != 6
        skip: needs a refusal with 0x0112 that suggests RPIs, which is optional
      - let:
          o2t_kind: refusal.additional[1] & 0xff
          t2o_kind: refusal.additional[1] >> 8
          o2t_hint: (refusal.additional[2] + (refusal.additional[3] << 16)) * 1us
          t2o_hint: (refusal.additional[4] + (refusal.additional[5] << 16)) * 1us
      - check:
          - o2t_kind in if(asked[0] == rpi, [0, 1, 4], if(asked[0] < rpi, [1, 2, 4], [1, 3, 4]))
          - t2o_kind in if(asked[1] == rpi, [0, 1, 4], if(asked[1] < rpi, [1, 2, 4], [1, 3, 4]))
        say: each kind is 0 for fine, 1 unspecified, 2 a minimum, 3 a maximum or 4 a value to match
        level: should
      - check:
          - not (o2t_kind == 2 and o2t_hint > connection.o2t.rpi_min) and not (o2t_kind == 3 and o2t_hint < connection.o2t.rpi_max)
          - not (t2o_kind == 2 and t2o_hint > connection.t2o.rpi_min) and not (t2o_kind == 3 and t2o_hint < connection.t2o.rpi_max)
        say: a suggested minimum or maximum leaves room for the declared range
        level: should
      - if: o2t_kind != 1 and t2o_kind != 1
        open:
          o2t: {rpi: "if(o2t_kind == 0, asked[0], o2t_hint)"}
          t2o: {rpi: "if(t2o_kind == 0, asked[1], t2o_hint)"}
          multiplier: 7
        expect: {refusable: any, that: "not reply.status in [0x0111, 0x0112]"}
        say: no second refusal of an RPI that the device itself suggested

  - id: each-connection-keeps-its-own
    rule: Point-to-point connections with different RPIs each keep their own.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept, ownership/input-only-beside-an-owner]
    each: {connection: input_only, cast: [point_to_point]}
    where: 2 * rpi <= connection.highest
    hurry: true
    steps:
      - open: {}
      - open: {by: plc-b, connection: related.exclusive_owner ?? connection, rpi: "min(2 * rpi, connection.highest)"}
        expect: {refusable: [0x0111, 0x0112, 0x0113, 0x011a], codes: should}
      - watch: {on: all}
        expect: {paced: true}

  - id: new-connection-gets-its-own
    rule: A connection keeps its own RPI, not that of the one before it.
    level: must
    evidence: [declared]
    after: [granted-interval-is-kept, forward-close/close-ends-production]
    each: {connection: [exclusive_owner, input_only], cast: [point_to_point, multicast]}
    where: 3 * rpi <= connection.highest
    hurry: true
    steps:
      - open: {rpi: 3 * rpi}
      - close: {}
      - open: {}
        expect: {ok: true}
      - watch: {}
        expect: {paced: true}

  - id: multicast-with-another-rpi
    rule: A second multicast consumer with another RPI is refused, or else both get the interval that they were granted.
    level: must
    evidence: [opener, codesys, certification]
    after: [granted-interval-is-kept, ownership/input-only-beside-an-owner]
    each: {connection: [input_only, listen_only], cast: [multicast], factors: {slower: [1, 2], faster: [2, 1]}}
    where: multicast in (related.exclusive_owner ?? related.input_only).t2o.types and 4 * rpi <= connection.highest
    holds: 2
    steps:
      - open: {connection: related.exclusive_owner ?? related.input_only, rpi: "factors[0] * rpi"}
      - open: {by: plc-b, rpi: "factors[1] * rpi"}
        expect: {refusable: [0x0112, 0x0801, 0x0111], codes: should}
      - watch: {on: all}
        expect: {paced: true}

  - id: multicast-with-another-heartbeat
    rule: Consumers of one multicast stream can have different O->T RPIs.
    level: should
    evidence: [opener]
    after: [unequal-rpis]
    each: {connection: [input_only, listen_only], cast: [multicast]}
    where: multicast in (related.exclusive_owner ?? related.input_only).t2o.types and 4 * rpi <= connection.highest
    holds: 2
    steps:
      - open: {connection: related.exclusive_owner ?? related.input_only}
      - open: {by: plc-b, o2t: {rpi: 2 * rpi}}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: class-3-rpis
    rule: A class 3 connection is granted the RPIs that clients commonly ask for.
    level: should
    evidence: [libplctag, pycomm3]
    each: {connection: explicit, asked: [1s, 2113537us, 8s]}
    steps:
      - open: {rpi: asked}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: class-3-zero-rpi
    rule: A class 3 open with an RPI of 0 is refused.
    level: may
    evidence: [automationdirect]
    each: {connection: explicit}
    steps:
      - open: {rpi: 0us}
        expect: {refused: [0x0111, 0x0112]}
