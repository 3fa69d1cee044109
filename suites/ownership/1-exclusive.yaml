# One Rockwell manual gives 0x0100 for a second owner, so that code is accepted beside 0x0106.
format: 1
suite: ownership
after: [forward-open/each-service-produces, forward-close/close-ends-production]
cases:
  - id: second-owner-is-refused
    rule: An output point has one exclusive owner at a time, and a refused rival does not disturb it.
    level: must
    evidence: [opener, rockwell, beckhoff]
    each: {connection: exclusive_owner, service: [standard, large], cast: [point_to_point, multicast]}
    steps:
      - open: {as: owner, by: plc-a}
      - watch: {}
      - open: {as: rival, by: plc-b}
        expect: {refused: [0x0106, 0x0100]}
      - watch: {on: owner, for: 3 * rpi}
        expect: {producing: true}
      - close: {on: owner}
        expect: {ok: true}

  - id: every-output-has-one-owner
    rule: Each declared exclusive-owner connection refuses a second owner.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner}
    pick: all
    steps:
      - open: {}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}

  - id: rival-of-any-origin
    rule: A second owner is refused whoever it is, even the first owner under a new connection serial number.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner, rival: {same-originator: 0, other-vendor: 1, other-address: 2}}
    steps:
      - open: {as: owner}
      - watch: {}
      - if: rival == 0
        open: {}
        expect: {refused: [0x0106, 0x0100]}
      - if: rival == 1
        open: {by: plc-b, serial: owner.serial, vendor_id: owner.vendor_id - 1, originator_serial: owner.originator_serial}
        expect: {refused: [0x0106, 0x0100]}
      - if: rival == 2
        open: {by: remote}
        expect: {refused: [0x0106, 0x0100]}
      - watch: {on: owner}
        expect: {producing: true}

  - id: rival-of-any-shape
    rule: A second owner is refused however it asks, by the other service, the other cast, another RPI or no key.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner, cast: [point_to_point, multicast]}
    steps:
      - open: {as: owner}
      - repeat:
          over: connection.t2o.types
          as: type
          steps:
            - if: type != cast and type != null_type
              open: {by: plc-b, t2o: {type: type}}
              expect: {refused: [0x0106, 0x0100]}
      - if: device.large
        open: {by: plc-b, service: large}
        expect: {refused: [0x0106, 0x0100]}
      - open: {by: plc-b, rpi: 2 * rpi}
        expect: {refused: [0x0106, 0x0100, 0x0111, 0x0112, 0x0801]}
      - open: {by: plc-b, keyed: false}
        expect: {refused: any}
      - open: {by: plc-b, config: hex('')}
        expect: {refused: any}
      - open: {by: plc-b, o2t: {redundant: true}}
        expect: {refused: any}
      - watch: {on: owner}
        expect: {producing: true}

  - id: owned-from-the-reply
    rule: The outputs are owned from the moment of the reply, before any O->T packet.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner}
    steps:
      - open: {output: {feed: false}}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}

  - id: owned-in-run-and-after-it
    rule: The outputs are owned in run mode, and still when the owner goes back to idle.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    allow: [outputs]
    each: {connection: exclusive_owner}
    steps:
      - open: {as: owner, output: {run: true}}
      - watch: {}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}
      - output: {on: owner, run: false}
      - watch: {on: owner}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}

  - id: rival-cannot-release-the-outputs
    rule: Neither a rival's refusal, nor its close, nor its leaving frees the outputs.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused, forward-close/unknown-triad]
    each: {connection: exclusive_owner}
    steps:
      - open: {as: owner}
      - open: {as: rival, by: plc-b}
        expect: {refused: [0x0106, 0x0100]}
      - open: {by: plc-b, t2o: {size: connection.t2o.size + 1}}
        expect: {refused: any}
      - close: {on: rival}
        expect: {refused: [0x0107]}
      - disconnect: {by: plc-b}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}
      - watch: {on: owner}
        expect: {producing: true}

  - id: close-frees-the-outputs
    rule: When the owner closes, another originator can take the outputs at once, and then owns them.
    level: must
    evidence: [opener, rockwell, beckhoff]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner, service: [standard, large], cast: [point_to_point, multicast]}
    steps:
      - open: {as: owner}
      - watch: {}
      - open: {as: rival, by: plc-b}
        expect: {refused: any}
      - close: {on: owner}
      - open: {as: heir, by: plc-b, triad: rival}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}
      - open: {by: plc-a}
        expect: {refused: [0x0106, 0x0100]}

  - id: owners-of-other-outputs
    rule: An owner of other outputs is refused, or else both run, and each ends alone.
    level: must
    evidence: [declared]
    after: [second-owner-is-refused]
    each: {connection: exclusive_owner, cast: [point_to_point, multicast]}
    pick: first
    where: known(related.other_owner)
    steps:
      - open: {as: first}
      - open: {as: second, by: plc-b, connection: related.other_owner}
        expect: {refusable: any}
      - watch: {on: all, for: 3 * rpi}
        expect: {producing: true}
      - close: {on: second}
      - watch: {on: first}
        expect: {producing: true}
      - open: {by: plc-b}
        expect: {refused: [0x0106, 0x0100]}

  - id: ownership-is-per-output-point
    rule: Owners of different outputs do not conflict.
    level: may
    evidence: [opener]
    each: {connection: exclusive_owner}
    pick: first
    where: known(related.other_owner)
    steps:
      - open: {}
      - open: {by: plc-b, connection: related.other_owner}
        expect: {ok: true}
