# The numbers that identify a connection.
format: 1
suite: forward-open
after: [each-service-produces]
cases:
  - id: duplicate-is-refused
    rule: An open whose triad is already open draws 0x0100, and the first connection goes on.
    level: must
    evidence: [opener, hilscher]
    clause: Vol 1, 3-5.5.2
    after: [ownership/several-input-only, ownership/redundant-owners-share]
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - open: {as: first}
      - watch: {}
      # An owner's duplicate is a second owner as well, and the order of checks differs between stacks.
      - open: {as: again, triad: first}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - check: again.status == 0x0100
        say: a refusal for the triad before one for the owner
        level: should
      - watch: {on: first}
        expect: {producing: true}
      - close: {on: first}
        expect: {ok: true}

  - id: duplicate-before-first-packet
    rule: A triad is taken from the moment of the reply, before any O->T packet.
    level: must
    evidence: [opener, hilscher]
    after: [duplicate-is-refused]
    each: {connection: any}
    steps:
      - open: {as: first, output: {feed: false}}
      - open: {triad: first}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}

  - id: duplicate-from-elsewhere
    rule: The triad alone makes a duplicate, whichever session or address it comes from.
    level: must
    evidence: [opener, hilscher]
    after: [duplicate-is-refused]
    each: {connection: [any, explicit], place: {other-session: 0, other-address: 1}}
    steps:
      - open: {as: first}
      - {if: place == 0, connect: {by: plc-b}}
      - if: place == 0
        open: {triad: first, by: plc-b}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - if: place == 1
        open: {triad: first, by: remote}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - watch: {on: first}
        expect: {producing: true}

  - id: duplicate-with-other-fields
    rule: A duplicate is refused whatever else it changes, and does not change the first connection.
    level: must
    evidence: [opener, hilscher]
    after: [duplicate-is-refused]
    each: {connection: [exclusive_owner, input_only]}
    needs: {a second declared RPI: 2 * rpi <= connection.highest}
    hurry: true
    steps:
      - open: {as: first}
      - open: {triad: first, rpi: 2 * rpi, multiplier: 1}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - if: device.large
        open: {triad: first, service: large}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - watch: {on: first}
        expect: {paced: true}

  - id: duplicate-across-classes
    rule: I/O and class 3 connections draw their triads from one set.
    level: must
    evidence: [opener, hilscher]
    after: [duplicate-is-refused]
    steps:
      - open: {as: cyclic_io}
      - open: {connection: explicit, triad: cyclic_io}
        expect: {refused: [0x0100]}
      - close: {on: cyclic_io}
      - open: {as: messages, connection: explicit}
      - open: {triad: messages}
        expect: {refused: [0x0100]}

  - id: duplicate-of-a-later-connection
    rule: Every open connection is searched for a duplicate, not only the first or the last.
    level: must
    evidence: [opener, hilscher]
    after: [duplicate-is-refused, target-picks-o2t-id]
    each: {connection: [input_only, explicit]}
    steps:
      - open: {as: first}
      - open: {as: second}
      - open: {as: third}
      - open: {triad: first}
        expect: {refused: [0x0100, 0x0113, 0x011a]}
      - open: {triad: second}
        expect: {refused: [0x0100, 0x0113, 0x011a]}
      - open: {triad: third}
        expect: {refused: [0x0100, 0x0113, 0x011a]}

  - id: triads-differ-in-any-bit
    rule: Triads that differ in any one byte of any field are different connections.
    level: must
    evidence: [opener, wireshark, pycomm3]
    clause: Vol 1, 3-5.5.2
    after: [target-picks-o2t-id]
    each:
      connection: [input_only, explicit]
      flip:
        serial-low: [0x01, 0, 0]
        serial-high: [0x8000, 0, 0]
        vendor-low: [0, 0x02, 0]
        vendor-high: [0, 0x0100, 0]
        originator-low: [0, 0, 0x01]
        originator-middle: [0, 0, 0x010000]
        originator-high: [0, 0, 0x80000000]
    quick: [originator-high]
    steps:
      - open: {as: first}
      - open:
          as: second
          serial: first.serial ^ flip[0]
          vendor_id: first.vendor_id ^ flip[1]
          originator_serial: first.originator_serial ^ flip[2]
        expect: {ok: true}
      - close: {on: second}
        expect: {ok: true}
      - close: {on: first}
        expect: {ok: true}

  - id: triad-at-its-limits
    rule: Any value will do in each field of the triad, and comes back unchanged.
    level: should
    evidence: [opener]
    after: [duplicate-is-refused]
    each:
      connection: [any, explicit]
      triad: {lowest: [0, 1, 0], highest: [0xffff, 0xffff, 0xffffffff], sign-bits: [0x8000, 0x8000, 0x80000000]}
    steps:
      - open: {as: first, serial: "triad[0]", vendor_id: "triad[1]", originator_serial: "triad[2]"}
        expect: {ok: true}
      - open: {triad: first}
        expect: {refused: [0x0100, 0x0106]}
      - close: {on: first}
        expect: {ok: true}

  - id: originator-picks-t2o-id
    rule: The originator picks the ID of a point-to-point T->O stream, and the packets carry it.
    level: must
    evidence: [opener, clause, eipscanner, cpppo]
    clause: Vol 2, table 3-3.2
    checks: [connection-id]
    each:
      connection: [any, explicit]
      service: [standard, large]
      id: {lowest: 1, sign-bit: 0x80000000, highest: 0xffffffff}
    where: connection.t2o.type == point_to_point
    steps:
      - open: {t2o: {id: id}}
      - watch: {}
        expect: {producing: true}

  - id: target-picks-o2t-id
    rule: The target picks the ID of a point-to-point O->T stream, so that no two connections share one.
    level: must
    evidence: [opener, clause, eipscanner, cpppo]
    clause: Vol 2, table 3-3.2
    after: [ownership/several-input-only, ownership/redundant-owners-share]
    each: {connection: [any, explicit], service: [standard, large]}
    where: connection.kind != exclusive_owner or known(related.input_only)
    quick: [explicit]
    steps:
      - open: {as: first, o2t: {id: 0x12345678}}
      - open: {as: second, by: plc-b, o2t: {id: 0x12345678}, connection: "if(connection.kind == exclusive_owner, related.input_only, connection)"}
        expect: {that: second.o2t_id != first.o2t_id}
        say: a different O->T connection ID for each connection

  - id: target-picks-multicast-id
    rule: The target picks the ID of a multicast T->O stream, whatever the request proposes.
    level: must
    evidence: [opener, clause, eipscanner, cpppo]
    clause: Vol 2, table 3-3.2
    each: {connection: any, service: [standard, large], cast: [multicast]}
    steps:
      - open: {t2o: {id: 0x0badcafe}}
        expect: {that: reply.t2o_id != 0x0badcafe}
        say: a T->O connection ID of the device's own choice

  - id: originators-may-pick-the-same-id
    rule: Two originators on different addresses can pick the same T->O ID.
    level: must
    evidence: [opener, clause, eipscanner]
    clause: Vol 2, table 3-3.2
    after: [ownership/several-input-only, ownership/redundant-owners-share]
    each: {connection: input_only, cast: [point_to_point]}
    steps:
      - open: {t2o: {id: 0x01020304}}
      - open: {by: remote, t2o: {id: 0x01020304}}
        expect: {ok: true}
      - watch: {on: all}
        expect: {producing: true}

  - id: new-connection-gets-a-new-id
    rule: A new connection does not get the ID of the one just closed, whose late packets it would take for its own.
    level: should
    evidence: [opener]
    after: [target-picks-o2t-id]
    each: {connection: [any, explicit]}
    steps:
      - open: {as: first}
      - close: {}
      - open: {}
        expect: {that: reply.o2t_id != first.o2t_id}
        say: another O->T connection ID than the closed connection had

  - id: reply-names-the-o2t-port
    rule: The reply has the optional O->T Sockaddr Info item, without which some scanners drop it.
    level: may
    evidence: [opener]
    steps:
      - open: {}
        expect: {that: known(reply.o2t_port)}
        say: an O->T Sockaddr Info item in the reply
