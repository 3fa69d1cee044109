# Neighbours that we announce, as the Data Table (0x10A) lists them: an instance for each, with its MAC address in
# attribute 2 and its label in 3. What a case has announced is withdrawn when it ends.
format: 1
suite: lldp
frames: true
after: [management-attributes]

cases:
  - id: neighbour-is-listed
    rule: A neighbour is listed with what it announced. Without ODVA's TLVs, its IDs give its MAC address and its label.
    level: must
    evidence: [siemens, schneider, renesas]
    allow: [network]
    each: {form: {full: 0, chassis-mac: 1, port-mac: 2}}
    steps:
      - &ready
        repeat:
          times: 1
          steps:
            - request: {as: enable, class: 0x109, attribute: 1}
              or_skip: &no_lldp needs LLDP, which an older device need not have
            - {if: "enable.data[2] & 1 == 0 or enable.data[2] == 1", skip: needs a device in which LLDP is turned on}
            - request: {as: interval, class: 0x109, attribute: 2}
            - let: {period: "(u16_at(interval.data, 0) ?? 30) * 1s", patience: period + period / 10 + 2s}
            - {if: period > 120s, skip: needs an LLDP interval of two minutes at most}
            - {if: not device.hears_lldp, skip: "needs an --interface that hands up LLDP, as the warning at the start says"}
            - listen: {as: heard, kind: lldp, recent: true, for: patience}
            - if: heard.count == 0
              repeat:
                times: 1
                steps:
                  - emit: {arp: direct_request}
                  - listen: {kind: arp_reply, count: 1}
                  - {if: reply.count == 0, skip: "needs the device's LLDP frames, which a switch drops: use a direct cable"}
            - request: {as: stores, class: 0x109, attribute: 4}
            - {if: "(stores.data[0] ?? 0) & 1 == 0", skip: "needs the LLDP Data Table, which is optional"}
            - let:
                mac: hex('02 00 00 c1 9c 01')
                other_mac: hex('02 00 00 c1 9c 02')
                chassis: tlv(1, u8(4) + mac)
                sender: chassis + tlv(2, u8(5) + ascii('first'))
                other_sender: tlv(1, u8(4) + other_mac) + tlv(2, u8(5) + ascii('second'))
                minute: tlv(3, be16(60))
                odva: hex('00 21 6c')
      - if: form == 0
        emit:
          lldp: >-
            tlv(1, u8(7) + ascii('cipcheck')) + tlv(2, u8(7) + ascii('p1')) + minute + tlv(7, be16(0x84) + be16(0x80))
            + tlv(8, hex('05 01 c0 00 02 63 02 00 00 00 01 00')) + tlv(127, odva + hex('09 ff fe 00 0c 12 34 02 03 0a 0b 0c 0d'))
            + tlv(127, odva + u8(2) + mac) + tlv(127, odva + u8(3) + ascii('first')) + tlv(0)
      - {if: form == 1, emit: {lldp: sender + minute + tlv(0)}}
      - {if: form == 2, emit: {lldp: "tlv(1, u8(6) + ascii('first')) + tlv(2, u8(3) + mac) + minute + tlv(0)"}}
      # This gives `ours` the instance with `mac`, or 0, and `others` that with `other_mac`.
      - &look
        repeat:
          times: 1
          steps:
            # Some stacks look at their timers and their queue once a second.
            - wait: 1500ms
            - {request: {as: list, service: 0x11, class: 0x10a, instance: 0, data: u8(64)}, expect: {refusable: any}}
            - let: {numbers: "range(1, 5)", live: "range(0, 0)", ours: 0, others: 0, copies: 0}
            - repeat:
                over: if(list.ok, range(0, list.data[0] ?? 0), range(5, 17))
                as: index
                steps:
                  - let: {number: "if(list.ok, u16_at(list.data, 1 + 2 * index) ?? 0, index)"}
                  - {if: number > 4, let: {numbers: "numbers + [number]"}}
            - repeat:
                over: numbers
                as: number
                steps:
                  - {request: {class: 0x10a, instance: number, attribute: 2}, expect: {refusable: any}}
                  - {if: reply.ok, let: {live: "live + [number]"}}
                  - {if: reply.data == mac, let: {ours: number, copies: copies + 1}}
                  - {if: reply.data == other_mac, let: {others: number}}
      - &listed {check: ours > 0, say: an instance with the neighbour's MAC address}
      - {request: {class: 0x10a, instance: ours, attribute: 1}, expect: {size: 2}}
      - {request: {class: 0x10a, instance: ours, attribute: 3}, expect: {data: u8(5) + ascii('first')}}
      - request: {class: 0x10a, instance: ours, attribute: 4}
        expect: {size: 2, that: "u16_at(reply.data, 0) <= 60"}
        say: a Time To Live of no more than was announced
      - if: form == 0
        repeat:
          over: ["[5, u16(0x84) + u16(0x80)]", "[6, u8(1) + u32(0xc0000263)]", "[7, hex('fe ff 0c 00 34 12 02 03 0d 0c 0b 0a')]"]
          as: field
          steps:
            - {request: {class: 0x10a, instance: ours, attribute: "field[0]"}, level: should, expect: {data: "field[1]"}}

  - id: find-next-lists-the-neighbours
    rule: Find_Next_Object_Instance gives a count and that many instances, with every neighbour among them and no more than were asked for.
    level: must
    evidence: [renesas, wireshark, schneider]
    after: [neighbour-is-listed]
    allow: [network]
    steps:
      - *ready
      - &announce {emit: {as: sent, lldp: sender + minute + tlv(0)}}
      - &announce_other {emit: {lldp: other_sender + minute + tlv(0)}}
      - *look
      - *listed
      - request: {as: list, service: 0x11, class: 0x10a, instance: 0, data: u8(64)}
        expect: {size: "1 + 2 * (reply.data[0] ?? 0)"}
      - let: {named: "range(0, 0)"}
      - repeat:
          over: range(0, list.data[0])
          as: index
          steps:
            - let: {named: "named + [u16_at(list.data, 1 + 2 * index)]"}
      - {check: ours in named and (others == 0 or others in named), say: both neighbours in the list}
      - request: {service: 0x11, class: 0x10a, instance: 0, data: u8(1)}
        expect: {that: "reply.data[0] == 1"}
        say: one instance, where one was asked for

  - id: neighbour-changes
    rule: A new frame from a known neighbour replaces its entry. Another port of the same chassis is another neighbour.
    level: must
    evidence: [ieee]
    after: [neighbour-is-listed]
    allow: [network]
    steps:
      - *ready
      - *announce
      - *look
      - *listed
      - let: {before: ours}
      - emit: {lldp: "sender + minute + tlv(127, odva + u8(3) + ascii('renamed')) + tlv(0)"}
      - emit: {lldp: "chassis + tlv(2, u8(5) + ascii('second')) + minute + tlv(127, odva + u8(2) + other_mac) + tlv(0)"}
      - *look
      - {check: copies == 1 and others > 0, say: one instance for each of the two ports}
      - {request: {class: 0x10a, instance: ours, attribute: 3}, expect: {data: u8(7) + ascii('renamed')}}
      - {check: ours == before, level: should, say: the instance that the neighbour had before}

  - id: neighbour-is-withdrawn
    rule: A shutdown frame removes its sender and no other neighbour. The instance then draws 0x16.
    level: must
    evidence: [ieee]
    after: [neighbour-is-listed]
    allow: [network]
    steps:
      - *ready
      - *announce
      - *announce_other
      - *look
      - *listed
      - let: {before: ours, other_before: others}
      - emit: {lldp: "sender + tlv(3, be16(0)) + tlv(0)"}
      - *look
      - {check: ours == 0, say: no instance for the neighbour that has withdrawn}
      - {check: others > 0 or other_before == 0, say: the other neighbour still in the table}
      - {if: not before in live, request: {class: 0x10a, instance: before, attribute: 2}, level: should, expect: {refused: [0x16]}}

  - id: neighbour-expires
    rule: A neighbour stays for its Time To Live, counted from its latest frame, and then goes.
    level: must
    evidence: [ieee]
    after: [neighbour-is-listed]
    allow: [network]
    slow: true
    steps:
      - *ready
      - emit: {lldp: &brief "sender + tlv(3, be16(12)) + tlv(0)", as: sent}
      - *look
      - *listed
      - request: {class: 0x10a, instance: ours, attribute: 2}
      - wait: max(0s, sent.time + 6s - reply.time)
      - emit: {lldp: *brief, as: again}
      # It is now past the end that the first frame gave, and short of that of the second.
      - wait: 9s
      - {request: {class: 0x10a, instance: ours, attribute: 2}, expect: {refusable: any}}
      - if: max(again.time - sent.time, reply.time - again.time) > 11s
        skip: "the table was not read within the neighbour's Time To Live: use a quieter host"
      - {check: reply.ok and reply.data == mac, say: the neighbour still listed within its Time To Live}
      - wait: 4s
      - *look
      - {check: ours == 0, say: no instance for the neighbour that has expired}

  - id: eight-neighbours-fit
    rule: The Data Table holds at least eight neighbours.
    level: should
    evidence: [ti]
    after: [neighbour-is-listed, find-next-lists-the-neighbours]
    allow: [network]
    steps:
      - *ready
      - repeat:
          over: range(1, 9)
          as: each
          steps:
            - emit: {lldp: "tlv(1, hex('04 02 00 00 c1 9c') + u8(each)) + tlv(2, u8(5) + ascii('first')) + minute + tlv(0)"}
            - wait: 100ms
      - *look
      - *listed
      - {check: len(live) >= 8, say: eight instances}

  - id: unknown-tlvs-are-skipped
    rule: A TLV of an unknown type or organisation is skipped, and the rest of the frame is kept.
    level: must
    evidence: [ieee]
    after: [neighbour-is-listed]
    allow: [network]
    steps:
      - *ready
      - emit:
          lldp: >-
            sender + minute + tlv(100, fill(300, 0x55)) + tlv(127, hex('02 00 00 03 aa bb')) + tlv(127, odva + hex('70 01'))
            + tlv(127, odva + u8(3) + ascii('last')) + tlv(0) + fill(20, 0xff)
      - *look
      - {check: ours > 0, say: an instance for the neighbour in spite of its unknown TLVs}
      - {request: {class: 0x10a, instance: ours, attribute: 3}, expect: {data: u8(4) + ascii('last')}}

  - id: malformed-frames-are-discarded
    rule: A frame is discarded if one of its first three TLVs is missing, out of order, repeated or too short, or if a TLV overruns it.
    level: must
    evidence: [ieee, lldpd]
    after: [neighbour-is-listed]
    allow: [network]
    each: {wrong: {no-time-to-live: 0, out-of-order: 1, repeated: 2, empty-id: 3, short-time-to-live: 4, overrun: 5}}
    quick: [overrun]
    steps:
      - *ready
      # One that is taken all the same cannot be withdrawn, so it gets a short life and a name of its own.
      - let:
          mac: hex('02 00 00 c1 9d') + u8(wrong)
          chassis: tlv(1, u8(4) + mac)
          name: tlv(2, u8(5) + ascii('first'))
          life: tlv(3, be16(10))
      - emit:
          lldp: >-
            at([chassis + name + tlv(5, ascii('x')) + tlv(0), name + chassis + life + tlv(0), chassis + name + life + life + tlv(0),
            chassis + tlv(2, u8(5)) + life + tlv(0), chassis + name + tlv(3, u8(10)) + tlv(0),
            chassis + name + life + be16(5 * 512 + 511) + ascii('x')], wrong)
      - *look
      - {if: wrong < 5, check: ours == 0, say: no instance for the sender of a malformed frame}
      - {if: wrong == 5, check: ours == 0, level: should, say: no instance for the sender of a malformed frame}

  - id: odd-frames-do-no-harm
    rule: After frames that are empty, cut off or have TLVs of the wrong lengths, the device still takes a neighbour.
    level: must
    evidence: [ieee, lldpd]
    after: [neighbour-is-listed, malformed-frames-are-discarded]
    allow: [network]
    steps:
      - *ready
      - let: {start: "other_sender + tlv(3, be16(5))"}
      - repeat:
          over:
            - hex('')
            - hex('02')
            - fill(1500, 0xff)
            - tlv(1, fill(511, 4)) + tlv(2, fill(511, 5)) + tlv(3, be16(5)) + tlv(0)
            - start + tlv(7, u8(1)) + tlv(8, hex('ff 01')) + tlv(8) + tlv(127) + tlv(127, odva) + tlv(0)
            - start + tlv(127, odva + u8(9)) + tlv(127, odva + u8(2) + fill(200, 1)) + tlv(127, odva + u8(3) + fill(500, 0x41)) + tlv(0)
          as: odd
          steps:
            - emit: {lldp: odd}
            - wait: 100ms
      - *announce
      - *look
      - *listed

  - id: disabled-agent-ignores-neighbours
    rule: While LLDP is turned off as a whole, the frames of neighbours are ignored.
    level: should
    evidence: [siemens]
    after: [neighbour-is-listed, disabling-withdraws]
    allow: [network, settings]
    steps:
      - *ready
      - request: {service: 0x10, class: 0x109, attribute: 1, data: enable.data, finally: true}
      - request: {service: 0x10, class: 0x109, attribute: 1, data: "slice(enable.data, 0, 2) + u8(enable.data[2] & 0xfe) + slice(enable.data, 3)"}
      - wait: 1s
      - *announce
      - *look
      - {check: ours == 0, say: no instance for a neighbour that was heard while LLDP was off}
