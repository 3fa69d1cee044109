format: 1
suite: io
after: [timeout/watchdog-expires]
cases:
  - id: outputs-are-applied
    rule: Outputs in run mode reach the output assembly, every byte in its place.
    level: must
    evidence: [declared, opener, rockwell]
    allow: [outputs]
    each: {connection: [exclusive_owner], class: [0, 1], service: [standard, large]}
    where: connection.assemblies and connection.o2t.data_size > 0 and connection.o2t.data_size < 480
    steps:
      - request: &outputs {as: held, class: 4, instance: connection.consumed, attribute: 3}
        expect: {size: connection.o2t.data_size}
        or_skip: &unreadable needs an output assembly that reads back what was sent
      - let: {pattern: "slice(u8(held.data[0] ^ 0xa1) + hex('b2 c3 d4 e5 f6 07') + fill(480, 0x18), 0, connection.o2t.data_size - 1) + u8(0x29)"}
      - open: {output: {run: true, data: pattern}}
      - watch: {packets: 3}
      - request: *outputs
        expect: {data: pattern}

  - id: inputs-are-the-assembly
    rule: The data of T->O packets is that of the input assembly, every byte in its place.
    level: should
    evidence: [opener]
    each: {connection: [exclusive_owner, input_only], class: [0, 1]}
    where: connection.assemblies and connection.t2o.data_size > 0 and connection.t2o.data_size < 480
    steps:
      # Outputs that come back in the inputs give them something other than zeros.
      - let: {drives: "connection.owner and 'outputs' in device.allowed"}
      - let: {pattern: "slice(hex('a1 b2 c3 d4 e5 f6 07') + fill(connection.o2t.data_size, 0x18), 0, max(connection.o2t.data_size - 1, 0)) + u8(0x29)"}
      - {if: drives, open: {output: {run: true, data: pattern}}}
      - {if: not drives, open: {}}
      - watch: {packets: 3}
      - request: {as: first, class: 4, instance: connection.produced, attribute: 3}
        expect: {size: connection.t2o.data_size}
        or_skip: needs an input assembly that can be read
      - watch: {as: seen, packets: 3}
      - request: {class: 4, instance: connection.produced, attribute: 3}
      - {if: reply.data != first.data or seen.changes > 0, skip: needs inputs that stand still}
      - {check: seen.data == first.data, say: the bytes that a read of the assembly gives}

  - id: mirror-is-as-declared
    rule: Outputs come back in the inputs where the profile says, on every connection that reads those inputs.
    level: must
    evidence: [declared]
    allow: [outputs]
    each: {connection: [exclusive_owner, redundant_owner]}
    pick: all
    where: known(connection.mirror_size)
    needs: {a mirror in the profile: known(connection.mirror_size)}
    holds: 2
    steps:
      - let: {pattern: "slice(hex('a1 b2 c3 d4 e5 f6 07') + fill(connection.o2t.data_size, 0x18), 0, connection.o2t.data_size - 1) + u8(0x29)"}
      - open: {output: {header: "if(connection.kind == redundant_owner, 3, 1)", data: pattern}}
      - watch: {as: own}
        expect: {data: "slice(pattern, connection.mirror_output, connection.mirror_size)"}
      - if: known(related.input_only)
        open: {as: reader, by: plc-b, connection: related.input_only}
      - watch: {on: reader}
        expect: {that: "slice(reply.data, connection.mirror_input, connection.mirror_size) == slice(own.data, connection.mirror_input, connection.mirror_size)"}
        say: the outputs mirrored where the profile says

  - id: idle-data-is-not-applied
    rule: The data of idle packets does not reach the outputs, whatever other bits the header has.
    # Some stacks store it, and leave it to the application to look at the run bit.
    level: may
    evidence: [rockwell, opener]
    allow: [outputs]
    each: {header: [0, 0x100]}
    where: connection.kind == exclusive_owner and connection.o2t.format == run_idle
    steps:
      - let: &patterns {a: "fill(connection.o2t.data_size, 0x11)", b: "fill(connection.o2t.data_size, 0x22)"}
      - open: {output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {header: header, data: b}
      - watch: {}
      - request: *outputs
        expect: {that: reply.data != b}
        say: inputs that do not show the data sent in idle mode

  - id: run-after-idle
    rule: Going from idle to run applies the outputs, with reserved header bits set or not.
    level: must
    evidence: [opener, wireshark, rockwell]
    clause: Vol 1, 3-6.1
    after: [outputs-are-applied]
    allow: [outputs]
    each: {header: [1, 0x0f]}
    where: connection.kind == exclusive_owner and connection.o2t.format == run_idle
    steps:
      - let: *patterns
      - open: {output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {run: false}
      - watch: {}
      - output: {header: header, data: b}
      - watch: {}
      - request: *outputs
        expect: {data: b}

  - id: idle-under-a-repeated-count
    rule: A change from run to idle is obeyed even if the count stands still.
    level: may
    evidence: [opener, certification]
    after: [objects/status-follows-run-and-idle]
    allow: [outputs]
    where: connection.kind == exclusive_owner and connection.o2t.format == run_idle and connection.class == 1
    steps:
      - open: {output: {run: true, count_step: 0}}
      - watch: {}
      - output: {run: false}
      - watch: {}
      - request: {class: 1, attribute: 5}
        expect: {that: "reply.data[0] >> 4 == 7"}
        say: a status word that says idle

  - id: wrong-length-is-not-applied
    rule: On a connection of fixed size, the data of a packet of another length is not applied.
    level: should
    evidence: [opener]
    allow: [outputs]
    each: {extra: [-1, 1, 256]}
    where: connection.owner and connection.o2t.fixed and connection.o2t.data_size > 1
    steps:
      - let: *patterns
      - open: {multiplier: 5, o2t: {variable: false}, output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {feed: false}
      - packet: {data: "fill(connection.o2t.data_size + extra, 0x22)"}
      - wait: 2 * profile.allowance
      - request: *outputs
        expect: {data: a}

  - id: wrong-length-does-not-feed
    rule: On a connection of fixed size, a packet of another length does not feed the watchdog.
    level: may
    evidence: [opener]
    each: {extra: [-1, 1, 0 - connection.o2t.data_size]}
    where: >-
      connection.o2t.fixed and connection.o2t.data_size > 1
      and (connection.o2t.format != zero_length or connection.o2t.data_size + extra > 0)
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier, o2t: {variable: false}}
      - expire: {output: {data: fill(connection.o2t.data_size + extra)}}
        expect: {on_time: true}

  - id: broken-packets-do-no-harm
    rule: Packets that are cut off, or far too long, do not disturb the connection whose ID they carry.
    level: should
    evidence: [opener]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {}
      - watch: {as: before}
      - repeat:
          over: [0, 1, 2, 6, 10, 14, 17, 18, 19]
          as: size
          steps:
            - packet: {cut: size}
      - packet: {data: fill(1400)}
      - watch: {since: before.time, for: 2 * rpi}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: cut-data-item
    rule: A whole packet whose data item ends inside its count, its header or its data does not disturb the connection.
    level: should
    evidence: [opener]
    after: [broken-packets-do-no-harm]
    each: {connection: [exclusive_owner, input_only], class: [0, 1]}
    steps:
      - open: {}
      - watch: {as: before}
      - repeat:
          over: range(0, 8)
          as: size
          steps:
            - packet: {cut_item: size}
      - watch: {since: before.time, for: 2 * rpi}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: cut-address-item
    rule: A whole packet whose address item is cut short or empty, or that has no data item, does not disturb the connection.
    level: should
    evidence: [opener]
    after: [broken-packets-do-no-harm]
    steps:
      - open: {as: fed}
      - watch: {as: before}
      - let: {address: u32(fed.o2t_id) + u32(1)}
      - repeat:
          over: [0, 2, 4, 6]
          as: size
          steps:
            - packet: {bytes: "u16(2) + item(0x8002, slice(address, 0, size)) + item(0xb1, hex(''))"}
      - packet: {bytes: "u16(1) + item(0x8002, address)"}
      - packet: {bytes: u16(0)}
      - watch: {since: before.time, for: 2 * rpi}
        expect: {producing: true}

  - id: unknown-id-does-not-feed
    rule: A packet with another connection ID is dropped.
    level: should
    evidence: [opener]
    each: {connection: [exclusive_owner, input_only], flip: {second-byte: 0x4000, third-byte: 0x400000, top-bit: 0x80000000}}
    quick: [top-bit]
    hurry: true
    steps:
      - open: {as: starved, multiplier: device.short_multiplier}
      - expire: {output: {id: starved.o2t_id ^ flip}}
        expect: {on_time: true}

  - id: own-t2o-id-does-not-feed
    rule: A packet that carries the connection's T->O ID is not one of its O->T packets.
    level: should
    evidence: [opener]
    after: [unknown-id-does-not-feed]
    hurry: true
    steps:
      - open: {as: starved, multiplier: device.short_multiplier}
      - {if: starved.t2o_id == starved.o2t_id, skip: needs different IDs for the two directions}
      - expire: {output: {id: starved.t2o_id}}
        expect: {on_time: true}

  - id: foreign-sender-does-not-feed
    rule: A packet from another IP address is dropped, though it has the right ID.
    level: should
    evidence: [opener]
    each: {connection: any}
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {output: {from: remote}}
        expect: {on_time: true}

  - id: foreign-sender-changes-nothing
    rule: A packet from another IP address moves neither the outputs nor the sequence number that the device expects.
    level: should
    evidence: [opener]
    after: [foreign-sender-does-not-feed]
    allow: [outputs]
    where: connection.owner
    steps:
      - let: *patterns
      - open: {as: fed, multiplier: 6, output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      # Our next packet would put the outputs right again.
      - output: {feed: false}
      - packet: {from: remote, sequence: 0x40000000, count: 0x4000, data: b}
      - wait: 2 * profile.allowance
      - request: *outputs
        expect: {data: a}
      - packet: {data: b}
      - wait: 2 * profile.allowance
      - request: *outputs
        expect: {data: b}

  - id: only-the-owner-moves-the-outputs
    rule: A packet with an unknown ID, or with that of the owner before, does not reach the outputs.
    level: should
    evidence: [opener]
    after: [unknown-id-does-not-feed, forward-open/new-connection-gets-a-new-id]
    allow: [outputs]
    where: connection.kind == exclusive_owner
    steps:
      - let: *patterns
      - open: {as: former}
      - close: {}
      - open: {as: fed, multiplier: 6, output: {run: true, data: a}}
      - watch: {}
      - {request: *outputs, expect: {data: a}, or_skip: *unreadable}
      - output: {feed: false}
      - repeat:
          over: [fed.o2t_id ^ 0x00010000, fed.o2t_id ^ 0x80, former.o2t_id]
          as: stray
          steps:
            - {if: stray != fed.o2t_id, packet: {id: stray, data: b}}
      - wait: 2 * profile.allowance
      - request: *outputs
        expect: {data: a}

  - id: any-source-port
    rule: O->T packets may come from any UDP port, and T->O still goes where the open said.
    level: may
    evidence: [opener]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier}
      - watch: {}
      - output: {other_port: true}
      - watch: {for: fed.watchdog + 2 * profile.allowance}
        expect: {producing: true}

  - id: t2o-source-port
    rule: T->O packets leave from the port on which the device takes I/O.
    level: should
    evidence: [opener]
    each: {cast: [point_to_point, multicast]}
    steps:
      - open: {as: running}
      - watch: {}
        expect: {that: "reply.source_port in [2222, running.o2t_port ?? 2222]"}
        say: packets from port 2222, or from the port that the device named

  - id: sockaddr-names-the-port
    rule: A T->O Sockaddr Info item in the open names the port for that connection, and for no later one.
    level: should
    evidence: [opener]
    clause: Vol 2, 3-3.9
    each: {connection: [exclusive_owner, input_only], service: [standard, large], cast: [point_to_point]}
    steps:
      - open: {t2o: {other_port: true}}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}
      - close: {}
      - open: {}
      - watch: {}
        expect: {producing: true}

  - id: sockaddr-address-is-ignored
    rule: Point-to-point data goes to the TCP peer, whatever address a Sockaddr Info item has.
    level: should
    evidence: [opener]
    clause: Vol 2, 3-3.9
    after: [sockaddr-names-the-port]
    each: {cast: [point_to_point]}
    steps:
      - open: {as: plain}
      - close: {}
      # A device that heeds this address talks only to itself.
      - open: {items: "item(0x8001, sockaddr(0x7f000001, plain.origin_port))"}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: sockaddr-items-are-found-by-type
    rule: An O->T Sockaddr Info item in the open does not name the T->O port, nor does any item move a multicast stream.
    level: should
    evidence: [opener]
    clause: Vol 2, 3-3.9
    after: [sockaddr-names-the-port, timeout/production-does-not-wait]
    each: {cast: [point_to_point, multicast]}
    steps:
      # Some stacks learn where to send from our first packet, which would put a wrong port right.
      - open: {items: "item(if(cast == multicast, 0x8001, 0x8000), sockaddr(0, 9))", output: {feed: false}}
        expect: {refusable: any}
      - watch: {}
        expect: {producing: true}

  - id: variable-size-is-a-maximum
    rule: A declared variable size is granted at the declared size and refused above it; shorter packets may count.
    level: must
    evidence: [declared]
    after: [forward-open/wrong-o2t-size, forward-open/wrong-t2o-size]
    each: {connection: any, service: [standard, large]}
    where: connection.o2t.variable and connection.t2o.variable and connection.o2t.data_size > 1
    hurry: true
    steps:
      - if: not connection.o2t.resizable
        open: {o2t: {variable: true, size: connection.o2t.size + 1}}
        level: should
        expect: {refused: [0x0127, 0x0109]}
      - close: {}
      - if: not connection.t2o.resizable
        open: {t2o: {variable: true, size: connection.t2o.size + 1}}
        level: should
        expect: {refused: [0x0128, 0x0109]}
      - close: {}
      - open: {as: fed, o2t: {variable: true}, t2o: {variable: true}, multiplier: device.short_multiplier}
        expect: {ok: true}
      - watch: {}
      - output: {data: fill(connection.o2t.data_size - 1)}
      - watch: {for: fed.watchdog + 2 * profile.allowance}
        level: may
        expect: {producing: true}
      - if: reply.packets > 0
        expire: {output: {data: fill(connection.o2t.data_size + 1)}}
        level: may
        expect: {on_time: true}

  - id: smaller-variable-size
    rule: A variable size below the declared one is refused or else kept to, and one below the headers is refused.
    level: must
    evidence: [declared]
    after: [forward-open/wrong-o2t-size, forward-open/wrong-t2o-size, variable-size-is-a-maximum]
    each: {connection: any}
    where: connection.o2t.variable and connection.t2o.variable and connection.o2t.data_size > 1 and connection.t2o.data_size > 1
    steps:
      - open: {as: smaller, o2t: {variable: true, size: connection.o2t.size - 1}, t2o: {variable: true, size: connection.t2o.size - 1}}
        expect: {refusable: [0x0127, 0x0128, 0x0109], codes: should}
      - watch: {}
        expect: {producing: true}
      - close: {}
      - check: smaller.ok
        say: a smaller size is granted
        level: may
      - open: {o2t: {variable: true, size: connection.o2t.size - connection.o2t.data_size}}
        expect: {refusable: [0x0127, 0x0109], codes: should}
      - close: {}
      - if: connection.o2t.size > connection.o2t.data_size
        open: {o2t: {variable: true, size: connection.o2t.size - connection.o2t.data_size - 1}}
        level: should
        expect: {refused: [0x0127, 0x0109]}

  - id: io-outlives-its-session
    rule: I/O goes on when its TCP connection ends, however it ends, and can be closed from a new one.
    level: should
    evidence: [opener]
    after: [ownership/second-owner-is-refused]
    each: {connection: any, ending: {close: 0, reset: 1, unregister: 2}}
    hurry: true
    steps:
      - open: {}
      - watch: {as: before}
      - {if: ending == 2, send: {command: 0x66, wait: false}}
      - disconnect: {abort: ending == 1}
      - watch: {since: before.time, for: 2 * profile.allowance}
        expect: {producing: true}
      - if: connection.kind == exclusive_owner
        open: {as: rival, by: plc-b}
        expect: {refused: any}
      - close: {on: all}
        expect: {ok: true}

  - id: requests-do-not-interrupt-io
    rule: I/O keeps its interval while explicit requests are served.
    level: must
    evidence: [declared, ti]
    after: [rpi/granted-interval-is-kept]
    steps:
      - open: {}
      - watch: {as: before}
      - repeat:
          times: 100
          steps:
            - request: {class: 1, attribute: 1}
            - wait: rpi / 8
      - watch: {since: before.time}
        expect: {paced: true}

  - id: empty-packet-is-idle
    rule: Where a packet without data is declared to mean idle, it keeps the connection alive, and the status word says 7.
    level: should
    evidence: [declared, opener, moog]
    allow: [outputs]
    each: {connection: exclusive_owner}
    pick: first
    where: connection.o2t.format == zero_length and connection.o2t.variable and connection.o2t.data_size > 0
    steps: &run_then_empty
      - open: {as: fed, multiplier: 1, output: {data: fill(connection.o2t.data_size)}}
      - watch: {packets: 3}
      - request: &status {class: 1, attribute: 5}
        expect: {that: "reply.data[0] >> 4 in [6, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says run
      - output: {data: hex('')}
      - watch: {for: fed.watchdog + 2 * profile.allowance}
        expect: {producing: true}
      - request: *status
        expect: {that: "reply.data[0] >> 4 in [7, 10, 11, 12, 13, 14, 15]"}
        say: a status word that says idle

  - id: empty-packet-is-idle-at-a-fixed-size
    rule: Where a packet without data is declared to mean idle, it does so on a connection of fixed size too.
    level: may
    evidence: [declared]
    allow: [outputs]
    each: {connection: exclusive_owner}
    pick: first
    where: connection.o2t.format == zero_length and not connection.o2t.variable and connection.o2t.data_size > 0
    steps: *run_then_empty

  - id: address-item-without-a-sequence-number
    rule: A packet whose address item has no sequence number counts on class 0, and not on class 1.
    level: may
    evidence: [opener, eipscanner]
    each: {class: [0, 1]}
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier}
      - if: class == 1
        expire: {output: {sequenced: false}}
        expect: {on_time: true}
      - if: class == 0
        output: {sequenced: false}
      - if: class == 0
        watch: {for: fed.watchdog + 2 * profile.allowance}
        expect: {producing: true}

  - id: mirror-is-not-declared
    rule: Outputs that come back in the inputs are declared as a mirror in the profile, which lets more cases run.
    level: may
    evidence: [declared]
    allow: [outputs]
    each: {connection: exclusive_owner}
    pick: first
    where: not known(connection.mirror_size) and connection.o2t.data_size > 1 and connection.t2o.data_size > 1
    steps:
      - open: {output: {run: true, data: "hex('a1 b2') + fill(connection.o2t.data_size - 2)"}}
      - watch: {packets: 4}
      - check: slice(reply.data, 0, 2) != hex('a1 b2')
        say: inputs that are no copy of the outputs, since the profile has no mirror
