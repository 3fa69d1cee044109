# A controller is an owner or an input-only connection on the same inputs.
format: 1
suite: ownership
after: [forward-open/each-service-produces, forward-close/close-ends-production]
cases:
  - id: listener-needs-a-controller
    rule: A listen-only connection with nothing to listen to draws 0x0119.
    level: must
    evidence: [opener, rockwell]
    each: {connection: listen_only, service: [standard, large], cast: [multicast, point_to_point]}
    pick: all
    steps:
      - open: {alone: true}
        expect: {refused: [0x0119]}

  - id: listener-joins-a-controller
    rule: An owner or an input-only connection will do as controller, and the listener does not disturb it.
    level: must
    evidence: [opener, rockwell]
    each:
      connection: listen_only
      service: [standard, large]
      controller: &controllers {owner: related.exclusive_owner, input-only: related.input_only}
    where: &multicast multicast in controller.t2o.types and multicast in connection.t2o.types
    holds: 2
    steps:
      - open: {connection: controller, t2o: {type: multicast}}
      - open: {by: plc-b}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: listener-ends-with-its-controller
    rule: When its last controller closes or times out, a listener is dropped, and a new one draws 0x0119.
    level: must
    evidence: [opener, rockwell, ti]
    after: [listener-needs-a-controller, listener-joins-a-controller, timeout/watchdog-expires]
    each: {connection: listen_only, controller: *controllers, timeout: {close: false, timeout: true}}
    where: *multicast
    holds: 2
    hurry: true
    steps:
      - open: {as: controlling, connection: controller, t2o: {type: multicast}, multiplier: device.short_multiplier}
      - open: {as: listener, by: plc-b}
      - watch: {on: all}
      - {if: not timeout, close: {on: controlling}}
      - if: timeout
        expire: {on: controlling}
        expect: {producing: false}
      - watch: {on: listener}
        expect: {producing: false}
      - open: {by: plc-c, alone: true}
        expect: {refused: [0x0119]}
      - close: {on: listener}
        level: should
        expect: {refused: "if(timeout, any, [0x0107])"}
        if: not timeout

  - id: all-listeners-are-dropped
    rule: Listeners do not keep each other alive, and do not come back with the next controller.
    level: must
    evidence: [opener, rockwell]
    after: [listener-ends-with-its-controller]
    each: {connection: listen_only, controller: *controllers}
    where: *multicast
    holds: 3
    hurry: true
    steps:
      - open: {as: controlling, connection: controller, t2o: {type: multicast}}
      - open: {as: first, by: plc-b}
      - open: {as: second, by: plc-c}
      - close: {on: controlling}
      - watch: {on: second}
        expect: {producing: false}
      - open: {connection: controller, t2o: {type: multicast}}
      # Their triads are free again only if they were dropped.
      - open: {by: plc-b, triad: first}
        expect: {ok: true}
      - open: {by: plc-c, triad: second}
        expect: {ok: true}

  - id: listener-stays-while-a-controller-does
    rule: While one controller remains, a listener goes on with the same ID and unbroken sequence numbers.
    level: must
    evidence: [opener, rockwell]
    after: [listener-joins-a-controller, input-only-beside-an-owner, input-only-outlives-a-closed-owner]
    each: {connection: listen_only, owner_leaves: {owner-closes: true, input-only-closes: false}}
    where: multicast in related.exclusive_owner.t2o.types and multicast in related.input_only.t2o.types
    holds: 3
    hurry: true
    steps:
      - open: {as: owner, connection: related.exclusive_owner, t2o: {type: multicast}}
      - open: {as: reader, by: plc-b, connection: related.input_only, t2o: {type: multicast}}
      - open: {as: listener, by: plc-c}
      - watch: {as: before}
      - {if: owner_leaves, close: {on: owner}}
      - {if: not owner_leaves, close: {on: reader}}
      - watch: {as: after, on: listener, since: before.time, for: 2 * rpi}
        expect: {producing: true}
      - check: after.sequence - before.sequence >= after.packets and after.sequence - before.sequence <= after.packets + 2
        say: sequence numbers that go on from where they were
        level: should
      - close: {on: listener}
        expect: {ok: true}

  - id: controller-outlives-its-listener
    rule: When a listener closes or times out, its controller goes on.
    level: must
    evidence: [opener, rockwell]
    after: [listener-joins-a-controller, owner-outlives-input-only]
    each: {connection: listen_only, controller: *controllers, timeout: {close: false, timeout: true}}
    where: *multicast
    holds: 2
    hurry: true
    steps:
      - open: {as: controlling, connection: controller, t2o: {type: multicast}}
      - open: {as: listener, by: plc-b, multiplier: device.short_multiplier}
      - watch: {as: before}
      - {if: not timeout, close: {on: listener}}
      - {if: timeout, expire: {on: listener}}
      - watch: {on: controlling, since: before.time}
        expect: {producing: true}
      - close: {on: controlling}
        expect: {ok: true}
      - watch: {on: controlling}
        expect: {producing: false}

  - id: listener-takes-no-ownership
    rule: A listener does not keep an owner out.
    level: must
    evidence: [opener, rockwell]
    after: [listener-joins-a-controller, input-only-beside-an-owner]
    each: {connection: listen_only}
    where: multicast in related.exclusive_owner.t2o.types and multicast in related.input_only.t2o.types
    holds: 3
    steps:
      - open: {connection: related.input_only, t2o: {type: multicast}}
      - open: {by: plc-b}
      - open: {by: plc-c, connection: related.exclusive_owner, t2o: {type: multicast}}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: controller-must-share-the-inputs
    rule: A connection on other inputs, or a class 3 connection, is no controller.
    level: must
    evidence: [opener, rockwell]
    after: [listener-needs-a-controller]
    each: {connection: listen_only, other: {other-inputs: related.other_owner, class-3: explicit}}
    holds: 1
    steps:
      - open: {connection: other}
      - open: {by: plc-b, alone: true}
        expect: {refused: [0x0119]}

  - id: other-inputs-keep-no-listener-alive
    rule: A listener is dropped with its own controller, whatever runs on other inputs, and only then.
    level: must
    evidence: [opener, rockwell]
    after: [listener-ends-with-its-controller, input-only-outlives-a-closed-owner]
    each: {connection: listen_only}
    where: known(related.other_owner) and multicast in related.input_only.t2o.types
    holds: 3
    steps:
      - open: {as: controlling, connection: related.input_only, t2o: {type: multicast}}
      - open: {as: listener, by: plc-b}
      - open: {as: other, by: plc-c, connection: related.other_owner}
      - close: {on: other}
      - watch: {on: listener}
        expect: {producing: true}
      - open: {by: plc-c, connection: related.other_owner}
      - close: {on: controlling}
      - watch: {on: listener}
        expect: {producing: false}

  - id: listener-on-a-point-to-point-owner
    rule: A listener on a point-to-point owner is refused with 0x0119, or else it works, and ends with that owner.
    level: must
    evidence: [declared, opener, rockwell]
    after: [listener-ends-with-its-controller]
    each: {connection: listen_only}
    where: point_to_point in related.exclusive_owner.t2o.types
    holds: 2
    hurry: true
    steps:
      - open: {as: owner, connection: related.exclusive_owner, t2o: {type: point_to_point}}
      - open: {as: listener, by: plc-b}
        expect: {refusable: [0x0119], codes: should}
      - watch: {on: all}
        expect: {producing: true}
      - close: {on: owner}
      - if: listener.ok
        watch: {on: listener}
        expect: {producing: false}

  - id: point-to-point-owner-is-a-controller
    rule: A point-to-point owner is enough for a listener to be granted.
    level: may
    evidence: [opener]
    each: {connection: listen_only}
    where: point_to_point in related.exclusive_owner.t2o.types
    holds: 2
    steps:
      - open: {connection: related.exclusive_owner, t2o: {type: point_to_point}}
      - open: {by: plc-b}
        expect: {ok: true}
