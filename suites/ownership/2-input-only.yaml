format: 1
suite: ownership
after: [forward-open/each-service-produces, forward-close/close-ends-production]
cases:
  - id: several-input-only
    rule: Several input-only connections can read the same inputs.
    level: must
    evidence: [opener, rockwell, hilscher]
    each: {connection: input_only, service: [standard, large], cast: [point_to_point, multicast]}
    steps:
      - open: {}
      - open: {by: plc-b}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: input-only-beside-an-owner
    rule: An owner and an input-only connection run together, whichever opens first and however each is cast.
    level: must
    evidence: [opener, rockwell, hilscher]
    each:
      connection: input_only
      cast: [point_to_point, multicast]
      owner_cast: {owner-point-to-point: point_to_point, owner-multicast: multicast}
      owner_first: {owner-first: true, owner-last: false}
    where: owner_cast in related.exclusive_owner.t2o.types
    holds: 2
    steps:
      - if: owner_first
        open: {connection: related.exclusive_owner, t2o: {type: owner_cast}}
      - open: {by: plc-b}
        expect: {ok: true}
      - if: not owner_first
        open: {connection: related.exclusive_owner, t2o: {type: owner_cast}}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: owner-outlives-input-only
    rule: When an input-only connection closes or times out, the owner goes on, and still owns the outputs.
    level: must
    evidence: [opener, rockwell, hilscher]
    after: [input-only-beside-an-owner, second-owner-is-refused, timeout/watchdog-expires]
    each:
      connection: input_only
      cast: [point_to_point, multicast]
      timeout: {close: false, timeout: true}
      owner_first: {owner-first: true, owner-last: false}
    where: cast in related.exclusive_owner.t2o.types
    holds: 2
    hurry: true
    steps:
      - {if: owner_first, open: {as: owner, connection: related.exclusive_owner}}
      - open: {as: reader, by: plc-b, multiplier: device.short_multiplier}
      - {if: not owner_first, open: {as: owner, connection: related.exclusive_owner}}
      - watch: {on: all, as: before}
      - {if: not timeout, close: {on: reader}}
      - {if: timeout, expire: {on: reader}}
      - watch: {on: owner, since: before.time}
        expect: {producing: true}
      - open: {by: plc-c, connection: related.exclusive_owner}
        expect: {refused: [0x0106, 0x0100]}

  - id: input-only-outlives-a-closed-owner
    rule: When the owner closes, input-only connections go on, and a new owner can join them.
    level: must
    evidence: [opener, rockwell]
    after: [owner-outlives-input-only]
    each:
      connection: input_only
      cast: [point_to_point, multicast]
      owner_first: {owner-first: true, owner-last: false}
    where: cast in related.exclusive_owner.t2o.types
    holds: 2
    hurry: true
    steps:
      - {if: owner_first, open: {as: owner, connection: related.exclusive_owner}}
      - open: {as: reader, by: plc-b}
      - {if: not owner_first, open: {as: owner, connection: related.exclusive_owner}}
      - watch: {on: all, as: before}
      - close: {on: owner}
      - watch: {on: reader, since: before.time, for: 2 * rpi}
        expect: {producing: true}
      - open: {by: plc-c, connection: related.exclusive_owner}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: input-only-connections-end-alone
    rule: When one input-only connection closes or times out, another goes on; when the last closes, production ends.
    level: must
    evidence: [opener, rockwell, hilscher]
    after: [several-input-only, forward-close/close-ends-only-its-own, timeout/watchdog-expires]
    each:
      connection: input_only
      cast: [point_to_point, multicast]
      timeout: {close: false, timeout: true}
      older: {older-ends: true, newer-ends: false}
    holds: 2
    hurry: true
    steps:
      - {if: older, open: {as: leaving, multiplier: device.short_multiplier}}
      - open: {as: staying, by: plc-b}
      - {if: not older, open: {as: leaving, multiplier: device.short_multiplier}}
      - watch: {on: all, as: before}
      - {if: not timeout, close: {on: leaving}}
      - {if: timeout, expire: {on: leaving}}
      - watch: {on: staying, since: before.time}
        expect: {producing: true}
      - close: {on: staying}
      - watch: {on: staying}
        expect: {producing: false}

  - id: owner-timeout-stops-its-shared-stream
    rule: When an owner times out, its multicast stream stops, even for input-only connections that share it.
    # Three sources say so, but OpENer hands the stream over on purpose.
    level: should
    evidence: [opener, rockwell, hilscher]
    after: [input-only-beside-an-owner, timeout/watchdog-expires]
    each: {connection: input_only, cast: [multicast]}
    where: cast in related.exclusive_owner.t2o.types
    hurry: true
    steps:
      - open: {as: owner, connection: related.exclusive_owner, multiplier: device.short_multiplier}
      - open: {as: reader, by: plc-b}
      - if: reader.t2o_id != owner.t2o_id
        skip: needs a device that shares one multicast stream
      - watch: {on: all}
      - expire: {on: owner}
      - watch: {on: reader}
        expect: {producing: false}

  - id: owner-timeout-spares-a-separate-stream
    rule: When an owner times out, an input-only connection with a stream of its own goes on.
    level: may
    evidence: [opener]
    each: {connection: input_only, cast: [point_to_point]}
    where: cast in related.exclusive_owner.t2o.types
    hurry: true
    steps:
      - open: {as: owner, connection: related.exclusive_owner, multiplier: device.short_multiplier}
      - open: {as: reader, by: plc-b}
      - expire: {on: owner}
      - watch: {on: reader}
        expect: {producing: true}
