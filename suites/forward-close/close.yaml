format: 1
suite: forward-close
after: [forward-open/each-service-produces]
cases:
  - id: close-succeeds
    rule: Forward_Close with a connection's triad succeeds.
    level: must
    evidence: [opener, wireshark, pycomm3]
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - open: {}
      - close: {}
        expect: {ok: true}

  - id: close-ends-production
    rule: A closed connection produces no more.
    level: must
    evidence: [opener, rockwell]
    after: [close-succeeds]
    each: {connection: any, service: [standard, large], cast: [point_to_point, multicast]}
    hurry: true
    steps:
      - open: {}
      - watch: {}
      - close: {}
      - watch: {}
        expect: {producing: false}

  - id: close-ends-class-3
    rule: A closed class 3 connection carries no more requests.
    level: must
    evidence: [opener, rockwell]
    after: [close-succeeds]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - open: {}
      - watch: {}
      - close: {}
      - watch: {}
        expect: {producing: false}

  - id: close-before-first-packet
    rule: A connection can be closed before it has had any O->T packet.
    level: must
    evidence: [opener, rockwell]
    after: [close-ends-production]
    each: {connection: any}
    steps:
      - open: {output: {feed: false}}
      - close: {}
        expect: {ok: true}
      - watch: {}
        expect: {producing: false}

  - id: unknown-triad
    rule: A close whose triad was never open draws 0x0107.
    level: must
    evidence: [opener, codesys]
    steps:
      - request:
          service: 0x4e
          class: 6
          data: hex('0a 05') + u16(0x5151) + u16(0xfffe) + u32(0x0badcafe) + hex('02 00') + class(2) + instance(1)
        if: not profile.routed
        expect: {refused: [0x0107]}
      # What a cleared table holds.
      - request: {service: 0x4e, class: 6, data: hex('0a 05') + fill(8) + hex('02 00') + class(2) + instance(1)}
        if: not profile.routed
        expect: {refused: [0x0107]}
      - if: profile.routed
        skip: needs a device that is reached without a route

  - id: second-close
    rule: Once a connection is closed its triad is unknown, and draws 0x0107.
    level: must
    evidence: [opener, codesys]
    after: [close-succeeds, unknown-triad]
    each: {connection: [any, explicit]}
    steps:
      - open: {}
      - close: {}
      - close: {}
        expect: {refused: [0x0107]}

  - id: whole-triad-must-match
    rule: A close that differs in any one byte of the triad draws 0x0107 and closes nothing.
    level: must
    evidence: [opener, codesys]
    clause: Vol 1, 3-5.5.2
    after: [close-succeeds, unknown-triad]
    each: {connection: [any, explicit]}
    steps:
      - open: {as: kept}
      # After a wrong answer it remains to be seen whether the connection has been closed too.
      - close: {serial: kept.serial ^ 0x0001}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {serial: kept.serial ^ 0x8000}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {vendor_id: kept.vendor_id ^ 0x0002}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {vendor_id: kept.vendor_id ^ 0x0100}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {originator_serial: kept.originator_serial ^ 0x00000001}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {originator_serial: kept.originator_serial ^ 0x00000100}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {originator_serial: kept.originator_serial ^ 0x00010000}
        go_on: true
        expect: {refused: [0x0107]}
      - close: {originator_serial: kept.originator_serial ^ 0x80000000}
        go_on: true
        expect: {refused: [0x0107]}
      - watch: {}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: reopen-after-close
    rule: After a close, the same triad opens again, and the new connection works.
    level: must
    evidence: [opener, rockwell]
    after: [close-succeeds]
    each: {connection: any, service: [standard, large], cast: [point_to_point, multicast]}
    hurry: true
    steps:
      - open: {as: first}
      - watch: {}
      - close: {}
      # No source says how soon the room has to be back.
      - open: {triad: first, once: true}
        level: may
        expect: {ok: true}
      - if: not reply.ok
        open: {triad: first}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: close-from-another-session
    rule: Any session from the originator's address can close its I/O connection.
    level: should
    evidence: [opener]
    after: [close-ends-production]
    each: {connection: any}
    steps:
      - open: {}
      - close: {by: plc-b}
        expect: {ok: true}
      - watch: {}
        expect: {producing: false}

  - id: close-from-another-address
    rule: A close from another IP address draws 0x0F, and the connection goes on.
    level: must
    evidence: [opener, clause]
    clause: Vol 2, 3-3.10
    after: [close-succeeds]
    each: {connection: [any, explicit]}
    steps:
      - open: {}
      - close: {by: remote}
        expect: {refused: [0x0f], codes: should}
      - watch: {}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: reply-tells-the-truth
    rule: A close with another path or a stray byte may be refused or obeyed, and the reply says which.
    level: must
    evidence: [declared]
    after: [close-ends-production]
    each:
      connection: [exclusive_owner, input_only, explicit]
      change: {other-path: 0, no-path: 1, keyed-path: 2, reserved-byte: 3, size-too-large: 4, extra-bytes: 5}
    where: not profile.routed
    hurry: true
    steps:
      - open: {}
      - close:
          as: closing
          path: at([class(4) + instance(profile.unused_instance), hex(''), key(0, 0, 0, 0, 0) + connection.path], change) ?? connection.path
          reserved: if(change == 3, 0xff, 0)
          path_size_error: if(change == 4, 1, 0)
          append: fill(if(change == 5, 2, 0))
        expect: {refusable: any}
      - if: closing.ok
        watch: {}
        expect: {producing: false}
      - if: not closing.ok
        watch: {}
        expect: {producing: true}

  - id: path-mismatch-code
    rule: A device that checks the path of a close refuses another one with 0x0316.
    level: should
    evidence: [wireshark, opener]
    after: [close-succeeds]
    where: not profile.routed
    steps:
      - open: {}
      - close: {path: class(4) + instance(profile.unused_instance)}
        expect: {refusable: [0x0316, 0x0315]}

  - id: wrong-length
    rule: A close whose path size disagrees with its bytes draws 0x13 or 0x15.
    level: may
    evidence: [opener]
    after: [close-succeeds]
    steps:
      - open: {}
      - close: {path_size_error: 1}
        expect: {refused: [0x13]}
      - close: {path_size_error: -1}
        expect: {refused: [0x15]}

  - id: truncated-close
    rule: A close that is cut off within its triad closes nothing.
    level: must
    evidence: [opener, wireshark, pycomm3]
    after: [close-succeeds]
    each: {bytes: [0, 2, 4, 6]}
    steps:
      - open: {}
      - close: {cut: bytes}
        expect: {refused: any, or: [closed]}
      - watch: {}
        expect: {producing: true}

  - id: close-ends-only-its-own
    rule: Closing one of an originator's connections leaves its others running, in whichever order they close.
    level: must
    evidence: [opener, rockwell]
    after: [close-ends-production, close-ends-class-3, forward-open/target-picks-o2t-id]
    each: {connection: [input_only, explicit], closed: [0, 1, 2]}
    hurry: true
    steps:
      - open: {as: first}
      - open: {as: second}
      - open: {as: third}
      - watch: {on: all}
      - {if: closed == 0, close: {on: first}}
      - {if: closed == 1, close: {on: second}}
      - {if: closed == 2, close: {on: third}}
      - watch: {on: all}
        expect: {producing: true}
      - close: {on: all}
        expect: {ok: true}

  - id: io-and-class-3-close-apart
    rule: Closing a class 3 connection leaves I/O running, and the other way round.
    level: must
    evidence: [opener, rockwell]
    after: [close-ends-production, close-ends-class-3]
    holds: 1
    steps:
      - open: {as: cyclic_io}
      - open: {as: messages, connection: explicit}
      - close: {on: messages}
      - watch: {on: cyclic_io}
        expect: {producing: true}
      - open: {as: more_messages, connection: explicit}
      - close: {on: cyclic_io}
      - watch: {on: more_messages}
        expect: {producing: true}

  - id: packets-do-not-revive
    rule: O->T packets that come after the close do not bring a connection back.
    level: must
    evidence: [opener, rockwell]
    after: [close-ends-production]
    each: {connection: [exclusive_owner, input_only]}
    steps:
      - open: {}
      - watch: {}
      - close: {}
      - output: {feed: true}
      - watch: {}
        expect: {producing: false}

  - id: session-outlives-the-close
    rule: The session stays usable after its last connection is closed.
    level: should
    evidence: [opener]
    after: [close-succeeds]
    each: {connection: [exclusive_owner, explicit]}
    steps:
      - open: {}
      - close: {}
      - wait: 2 * profile.allowance
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: closed-watchdog-is-stopped
    rule: The watchdog of a closed connection does not end the connection that follows it.
    level: must
    evidence: [opener, rockwell]
    after: [reopen-after-close]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {as: first, multiplier: device.short_multiplier}
      - watch: {}
      - close: {}
      - open: {}
      - watch: {for: first.watchdog + profile.allowance}
        expect: {producing: true}
