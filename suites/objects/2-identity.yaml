# Bits 7-4 of the status word: 2 an I/O connection has faulted, 3 none is open, 6 one is in run mode, 7 all are idle.
format: 1
suite: objects
cases:
  - id: identity-attributes
    rule: Identity attributes 1 to 7 can be read, and have their sizes.
    level: must
    evidence: [opener, wireshark]
    each: {field: {vendor-id: [1, 2], device-type: [2, 2], product-code: [3, 2], revision: [4, 2], status: [5, 2], serial-number: [6, 4], name: [7, 0]}}
    steps:
      - request: {class: 1, attribute: "field[0]"}
        expect: {size: "if(field[0] == 7, 1 + (reply.data[0] ?? 0), field[1])"}

  - id: identity-state
    rule: Identity attribute 8, if there is one, is a byte that names a state.
    level: must
    evidence: [opener, wireshark]
    steps:
      - request: {class: 1, attribute: 8}
        expect: {refusable: any, size: 1, that: "not reply.ok or reply.data[0] in [0, 1, 2, 3, 4, 5, 255]"}
        say: a value that names a state

  - id: identity-all-attributes
    rule: Get_Attributes_All of the Identity object starts with attributes 1 to 7, as they read one by one.
    level: must
    evidence: [opener, wireshark]
    after: [identity-attributes]
    steps:
      - let: {joined: hex(''), has_status: true}
      - repeat:
          over: range(1, 8)
          as: number
          steps:
            - request: {class: 1, attribute: number}
            # A status word of another size is the matter of another case, and the rest can still be compared.
            - let: {is_odd: number == 5 and len(reply.data) != 2}
            - let: {joined: "joined + if(is_odd, fill(2), reply.data)", has_status: has_status and not is_odd}
      - request: {service: 0x01, class: 1}
        expect:
          that: >-
            slice(reply.data, 0, len(joined))
            == if(has_status, joined, slice(joined, 0, 8) + slice(reply.data, 8, 2) + slice(joined, 10))
        say: the attributes as they read one by one

  - id: identity-agrees-with-list-identity
    rule: ListIdentity tells the same as the Identity object.
    level: must
    evidence: [declared]
    after: [identity-attributes, encapsulation/list-identity]
    each: {udp: {tcp: false, udp: true}}
    where: not profile.routed
    steps:
      # An attribute that cannot be read is the matter of another case, and the other fields can still be compared.
      - request: {as: status, class: 1, attribute: 5}
        expect: {refusable: any}
      - request: {as: name, class: 1, attribute: 7}
        expect: {refusable: any}
      - request: {as: state, class: 1, attribute: 8}
        expect: {refusable: any}
      - {if: not udp, send: {command: 0x63}}
      - {if: udp, send: {command: 0x63, over: udp}}
      - let: {listed: "identity(reply.items[0].data)"}
      - check:
          - listed.vendor_id == device.vendor_id
          - listed.device_type == device.device_type
          - listed.product_code == device.product_code
          - listed.major == device.major and listed.minor == device.minor
          - listed.serial == device.serial
          - not name.ok or listed.name == slice(name.data, 1)
          - not status.ok or len(status.data) != 2 or listed.status == u16_at(status.data, 0)
        say: the identity that the Identity object gives
      - check: if(state.ok, listed.state in [state.data[0], 0xff], listed.state in [0, 1, 2, 3, 4, 5, 0xff])
        level: should
        say: the state that the Identity object gives

  - id: status-reserved-bits
    rule: Bits 1 and 3 of the status word are zero.
    level: must
    evidence: [opener, wireshark, moog, pepperl-fuchs]
    clause: Vol 1, table 5A-2.4
    after: [identity-attributes]
    steps:
      - request: &status {class: 1, attribute: 5}
        expect: {that: "reply.data[0] & 0x0a == 0"}
        say: reserved bits of 0 in the status word

  - id: status-while-idle
    rule: With an owner that is idle, the status word says 7, in ListIdentity too.
    level: should
    evidence: [opener, moog, certification]
    clause: Vol 1, table 5A-2.4
    after: [identity-attributes, forward-open/each-service-produces]
    each: {connection: exclusive_owner}
    pick: first
    where: connection.o2t.format == run_idle
    steps:
      - open: {}
      - watch: {packets: 3}
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [7, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says idle
        # The case goes on, since ListIdentity has the word even if the attribute cannot be read.
        level: should
      - let: {word: "u16_at(reply.data, 0)"}
      - if: not profile.routed
        send: {command: 0x63}
      - let: {listed: "identity(reply.items[0].data).status"}
      - if: not profile.routed and known(word)
        check: listed == word
        say: the same status word in ListIdentity
      - if: not profile.routed and not known(word)
        check: listed >> 4 & 15 in [7, 10, 11, 12, 13, 14, 15]
        say: a status word in ListIdentity that says idle

  - id: status-follows-run-and-idle
    rule: The status word says 6 while an owner is in run mode, and 7 when it goes idle again.
    level: should
    evidence: [opener, moog, certification]
    clause: Vol 1, table 5A-2.4
    after: [status-while-idle]
    allow: [outputs]
    each: {connection: exclusive_owner}
    pick: first
    where: connection.o2t.format == run_idle
    steps:
      - open: {output: {run: true}}
      - watch: {packets: 3}
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [6, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says run
      - output: {run: false}
      - watch: {packets: 3}
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [7, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says idle

  - id: status-after-a-close
    rule: When the last I/O connection has been closed, the status word says 3; class 3 does not count.
    level: should
    evidence: [moog, pepperl-fuchs]
    clause: Vol 1, table 5A-2.4
    after: [identity-attributes, forward-close/close-succeeds]
    steps:
      - open: {}
      - watch: {packets: 3}
      - close: {}
      - if: device.explicit
        open: {connection: explicit}
      - wait: profile.allowance
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [3, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says "no I/O connections"

  - id: status-after-a-timeout
    rule: When an owner has timed out, the status word says 2.
    level: should
    evidence: [moog, pepperl-fuchs]
    clause: Vol 1, table 5A-2.4
    after: [status-after-a-close, timeout/watchdog-expires]
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [2, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says "a connection has faulted"

  - id: owned-bit
    rule: Bit 0 of the status word is set while the outputs have an owner, and only then.
    level: may
    evidence: [omron, opener]
    each: {connection: exclusive_owner}
    pick: first
    steps:
      - open: {}
      - request: *status
        expect: {that: "reply.data[0] & 1 == 1"}
        say: the Owned bit set
      - close: {}
      - if: known(related.input_only)
        open: {connection: related.input_only}
      - request: *status
        expect: {that: "reply.data[0] & 1 == 0"}
        say: the Owned bit clear

  - id: reset-restarts
    rule: After Reset type 0 the device comes back as the same device, without its connections, and grants new ones.
    level: must
    evidence: [declared, ti]
    after: [forward-open/each-service-produces, timeout/every-multiplier-is-granted, forward-close/unknown-triad]
    allow: [reset]
    each: {data: {no-data: "hex('')", type-0: "u8(0)"}}
    steps:
      - if: device.explicit
        open: {as: before, connection: explicit, multiplier: 7}
      - request: {service: 0x05, class: 1, data: data}
        expect: {refusable: any}
      - {if: not reply.ok, skip: &no_reset needs a device that accepts Reset}
      - recover: {}
        expect: {ok: true}
      - request: {class: 1, attribute: 6}
        expect: {data: u32(device.serial)}
      - if: device.explicit
        close: {on: before}
        expect: {refused: [0x0107]}
      - if: len(profile.connections) > 0
        open: {as: after}
        expect: {ok: true}
      - watch: {on: after}
        expect: {producing: true}

  - id: reset-ends-io
    rule: A Reset that is accepted beside I/O ends that I/O, and frees the outputs.
    level: should
    evidence: [opener]
    after: [reset-restarts]
    allow: [reset]
    steps:
      - open: {as: before, multiplier: 7}
      - watch: {}
      - request: {service: 0x05, class: 1, data: u8(0)}
        or_skip: needs a device that accepts Reset while it has I/O
      - recover: {}
      - watch: {on: before}
        expect: {producing: false}
      - open: {by: plc-b}
        expect: {ok: true}

  - id: ids-differ-after-a-reset
    rule: The connection IDs that a device picks do not start over after a restart.
    level: must
    evidence: [opener, certification]
    clause: Vol 2, 3-3.7.1.2
    after: [reset-restarts]
    needs: {"--allow reset or --restart": device.can_restart}
    steps:
      # A power cycle loses more of a device's memory than a Reset may.
      - restart: {hard: true}
      - open: {as: first}
      - close: {}
      # Some devices seed their IDs from a clock that counts seconds.
      - wait: 1100ms
      - restart: {hard: true}
      - open: {}
        expect: {that: reply.o2t_id != first.o2t_id}
        say: another first ID than after the restart before

  - id: unknown-reset-type
    rule: A Reset of an unknown type draws 0x20, and restarts nothing.
    level: should
    evidence: [opener]
    allow: [reset]
    each: {type: [3, 99]}
    steps:
      - request: {service: 0x05, class: 1, data: u8(type)}
        expect: {refused: [0x20, 0x08]}
      - wait: 5 * profile.allowance
      - request: {class: 1, attribute: 1}
        expect: {ok: true}

  - id: reset-with-too-much-data
    rule: A Reset with more than its one byte of data draws 0x15.
    level: should
    evidence: [opener]
    after: [unknown-reset-type]
    allow: [reset]
    steps:
      - request: {service: 0x05, class: 1, data: u16(0)}
        level: should
        expect: {refused: [0x15, 0x08, 0x20]}
      - {if: reply.ok, recover: {}}
