# The TCP/IP Interface object (0xF5). Attribute 1 is its status, 2 what it can do, 3 how it gets its address, 5 the
# address, 6 the host name, 8 and 9 the multicast TTL and groups, and 10 to 12 conflict detection and QuickConnect.
format: 1
suite: objects
after: [required-classes, network-attribute-sizes, network-strings-are-padded]

cases:
  - id: tcp-ip-status
    rule: The TCP/IP status says that the interface is configured, and claims nothing that the capability rules out.
    level: should
    evidence: [opener, wireshark, hilscher]
    steps:
      - {request: {as: status, class: 0xf5, attribute: 1}, or_skip: needs TCP/IP attribute 1}
      - {request: {as: capability, class: 0xf5, attribute: 2}, or_skip: needs TCP/IP attribute 2}
      - let: {bits: "u32_at(status.data, 0)", can: "u32_at(capability.data, 0)"}
      - {check: "bits & 0x0f in [1, 2]", say: "a status of 1 or 2, since the interface has an address"}
      - {check: bits & 0x0f != 2 or can & 0x20 != 0, say: an address from switches only on a device that has them}
      - {check: bits & 0x80 == 0, say: no address conflict fault on a device that answers}
      - {check: bits & 0x40 == 0 or can & 0x80 != 0, say: a conflict seen only by a device that detects them}
      - {check: bits >> 10 == 0 and can >> 10 == 0, say: zeros in the reserved bits of the status and the capability}

  - id: tcp-ip-control
    rule: The way in which the device gets its address is one that its capability lists.
    level: should
    evidence: [opener, wireshark, hilscher]
    steps:
      - {request: {as: capability, class: 0xf5, attribute: 2}, or_skip: needs TCP/IP attribute 2}
      - {request: {as: control, class: 0xf5, attribute: 3}, or_skip: needs TCP/IP attribute 3}
      - let: {can: "u32_at(capability.data, 0)", bits: "u32_at(control.data, 0)"}
      - {check: bits >> 5 == 0 and bits & 0x0f <= 2, say: "a method of 0, 1 or 2, and zeros in the reserved bits"}
      - {check: bits & 0x0f != 1 or can & 1 != 0, say: BOOTP only on a device that has it}
      - {check: bits & 0x0f != 2 or can & 4 != 0, say: DHCP only on a device that has it}
      - {check: bits & 0x10 == 0 or can & 2 != 0, say: DNS only on a device that has it}
      - if: can & 0x80 != 0
        repeat:
          over: [10, 11]
          as: number
          steps:
            - request: {class: 0xf5, attribute: number}
              expect: {ok: true}

  - id: tcp-ip-values
    rule: Each TCP/IP attribute that the device has holds a value that its type and its meaning allow.
    level: should
    evidence: [opener, wireshark, hilscher]
    each: {number: [5, 6, 8, 9, 10, 11, 12]}
    steps:
      - {request: {class: 0xf5, attribute: number}, or_skip: needs this optional attribute}
      - let: {value: reply.data}
      - if: number == 5
        check: u32_at(value, 8) == 0 or (u32_at(value, 8) ^ u32_at(value, 0)) & u32_at(value, 4) == 0
        say: no gateway, or one in the device's subnet
      - {if: number == 5, check: "u16_at(value, 20) <= 48", say: a domain of 48 characters at most}
      - {if: number == 6, check: "u16_at(value, 0) <= 64", say: a host name of 64 characters at most}
      - {if: number == 8, check: "value[0] >= 1", say: a multicast TTL of 1 at least}
      - {if: number == 9, check: "value[0] <= 1 and value[1] == 0", say: "a multicast mode of 0 or 1, and a zero after it"}
      - if: number == 9
        check: (u32_at(value, 4) >> 28 == 14 and u16_at(value, 2) > 0) or (value[0] == 0 and u32_at(value, 4) == 0)
        say: at least one group, from a little-endian multicast address on
      - {if: number == 10 or number == 12, check: "len(value) == 1 and value[0] <= 1", say: "one byte, 0 or 1"}
      - {if: number == 11, check: "len(value) == 35 and value[0] <= 3", say: 35 bytes that start with an activity of 0 to 3}

  - id: all-attributes-agree
    rule: Each attribute that Get_Attributes_All of a network object gives is in its place, as it reads alone.
    level: should
    evidence: [opener, wireshark]
    after: [network-all-attributes, all-attributes-leaves-none-out, link-capability]
    # The class, the attributes that are always there, and each further one with the size that stands in for it.
    each:
      object:
        tcp-ip: [0xf5, 6, [[7, 6], [8, 1], [9, 8], [10, 1], [11, 35], [12, 1]]]
        ethernet-link: [0xf6, 3, [[4, 44], [5, 48], [6, 4], [7, 1], [8, 1], [9, 1], [10, 0], [11, 0]]]
    steps:
      - request: {as: whole, service: 0x01, class: "object[0]"}
        or_skip: needs Get_Attributes_All, which is optional here
      - let: {offset: 0}
      - repeat:
          over: range(1, object[1] + 1)
          as: number
          steps:
            - request: {class: "object[0]", attribute: number}
            - let: {offset: offset + len(reply.data)}
      - repeat:
          over: object[2]
          as: field
          steps:
            - request: {class: "object[0]", attribute: "field[0]"}
              expect: {refusable: any}
            # The counters move between two reads.
            - if: reply.ok and offset < len(whole.data) and field[1] < 44
              check: slice(whole.data, offset, len(reply.data)) == reply.data
              say: this attribute in its place in the reply to Get_Attributes_All
            - let: {offset: "offset + if(field[1] > 0, field[1], 1 + (whole.data[offset] ?? 0))"}

  - id: flags-take-only-0-and-1
    rule: An attribute that is a flag takes 0 and 1, and never reads as anything else.
    level: should
    evidence: [ti]
    allow: [settings]
    each: {place: {select-acd: [0xf5, 10], quick-connect: [0xf5, 12], tagging: [0x48, 1]}}
    steps:
      - {request: {as: before, class: "place[0]", attribute: "place[1]"}, or_skip: needs this optional attribute}
      - request: {service: 0x10, class: "place[0]", attribute: "place[1]", data: before.data, finally: true}
      - request: {service: 0x10, class: "place[0]", attribute: "place[1]", data: before.data}
        or_skip: &fixed needs this attribute to be settable, which is optional
      - repeat:
          over: [2, 0xff]
          as: byte
          steps:
            - request: {service: 0x10, class: "place[0]", attribute: "place[1]", data: u8(byte)}
              expect: {refusable: any}
            - request: {class: "place[0]", attribute: "place[1]"}
              expect: {that: "reply.data[0] <= 1"}
              say: 0 or 1
      # A device that began to tag its frames might be lost to us.
      - if: place[0] == 0xf5
        repeat:
          over: [0, 1]
          as: byte
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: "place[1]", data: u8(byte)}
              expect: {ok: true}
            - request: {class: 0xf5, attribute: "place[1]"}
              expect: {data: u8(byte)}

  - id: host-name-is-set
    rule: A host name of even, odd or no length is stored, and one that is too long or cut off is refused.
    level: should
    evidence: [opener, hilscher, ti]
    allow: [settings]
    steps:
      - {request: {as: before, class: 0xf5, attribute: 6}, or_skip: needs TCP/IP attribute 6}
      - request: {service: 0x10, class: 0xf5, attribute: 6, data: before.data, finally: true}
      - {request: {service: 0x10, class: 0xf5, attribute: 6, data: before.data}, or_skip: *fixed}
      - repeat:
          # Some devices hold no more than 16 characters.
          over: ["u16(16) + ascii('cipcheck-0123456')", "u16(3) + ascii('c-1') + u8(0)", u16(0), "u16(2) + ascii('c2')"]
          as: name
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: 6, data: name}
              expect: {ok: true}
            - request: {class: 0xf5, attribute: 6}
              expect: {data: name}
      - repeat:
          over: ["u16(65) + fill(65, 0x61) + u8(0)", "u16(8) + ascii('cut')"]
          as: wrong
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: 6, data: wrong}
              expect: {refused: [0x15, 0x13, 0x09]}
            - request: {class: 0xf5, attribute: 6}
              expect: {data: name}

  - id: ttl-limits
    rule: The multicast TTL takes 1 to 255 and refuses 0, and the status then says that a change is pending.
    level: should
    evidence: [opener, hilscher, ti]
    allow: [settings]
    steps:
      - {request: {as: before, class: 0xf5, attribute: 8}, or_skip: needs this optional attribute}
      - request: {service: 0x10, class: 0xf5, attribute: 8, data: before.data, finally: true}
      - {request: {service: 0x10, class: 0xf5, attribute: 8, data: before.data}, or_skip: *fixed}
      - repeat:
          over: [1, 255, "before.data[0] % 254 + 1"]
          as: ttl
          steps:
            - request: {service: 0x10, class: 0xf5, attribute: 8, data: u8(ttl)}
              expect: {ok: true}
            - request: {class: 0xf5, attribute: 8}
              expect: {data: u8(ttl)}
      - request: {service: 0x10, class: 0xf5, attribute: 8, data: u8(0)}
        expect: {refused: [0x09]}
      - request: {class: 0xf5, attribute: 8}
        expect: {data: u8(ttl)}
      - request: {class: 0xf5, attribute: 1}
        expect: {that: "reply.data[0] & 0x10 != 0"}
        say: bit 4 of the status, which says that a multicast setting waits for a restart

  - id: multicast-groups-are-set
    rule: Groups that are set by hand read back, and are pending; a setting that makes no sense may be refused.
    level: should
    evidence: [opener, mitsubishi]
    allow: [settings]
    steps:
      - &read_groups {request: {as: before, class: 0xf5, attribute: 9}, or_skip: needs this optional attribute}
      - &try_groups {request: {service: 0x10, class: 0xf5, attribute: 9, data: before.data}, or_skip: *fixed}
      - &restore_groups {request: {service: 0x10, class: 0xf5, attribute: 9, data: before.data, finally: true}}
      # One group, 239.192.10.0.
      - request: {service: 0x10, class: 0xf5, attribute: 9, data: &by_hand u16(1) + u16(1) + u32(0xefc00a00)}
        expect: {ok: true}
      - request: {class: 0xf5, attribute: 9}
        expect: {data: *by_hand}
      - request: {class: 0xf5, attribute: 1}
        expect: {that: "reply.data[0] & 0x10 != 0"}
        say: bit 4 of the status, which says that a multicast setting waits for a restart
      - request: {service: 0x10, class: 0xf5, attribute: 9, data: u16(2) + u16(1) + u32(0xefc00a00)}
        level: may
        expect: {refused: [0x09]}

  - id: multicast-groups-apply-after-a-restart
    rule: After a restart, multicast goes to the group that was set by hand.
    level: should
    evidence: [opener, mitsubishi]
    after: [multicast-groups-are-set, forward-open/each-service-produces]
    allow: [settings]
    each: {cast: [multicast]}
    where: not profile.routed
    needs: &restartable {"--allow reset or --restart": device.can_restart}
    steps:
      - *read_groups
      - *try_groups
      - *restore_groups
      - request: {service: 0x10, class: 0xf5, attribute: 9, data: *by_hand}
      - restart: {}
      - open: {}
      - {if: not known(reply.group), skip: needs a reply that names its group}
      - check: reply.group == 0xefc00a00
        say: the group that attribute 9 was set to

  - id: unusable-control
    rule: A reserved method or bit, or a method that the device lacks, is refused as the way of getting an address.
    level: should
    evidence: [opener, certification]
    after: [unsupported-address-method]
    allow: [settings, reset]
    each: {wrong: {first-reserved: 3, last-reserved: 15, reserved-bit: 0x20, top-bit: 0x80000000, bootp: 1, dhcp: 2}}
    steps:
      - {request: {as: capability, class: 0xf5, attribute: 2}, or_skip: needs TCP/IP attribute 2}
      - if: (wrong == 1 and capability.data[0] & 1 != 0) or (wrong == 2 and capability.data[0] & 4 != 0)
        skip: needs a device that lacks this optional method
      - {request: {as: before, class: 0xf5, attribute: 3}, or_skip: needs TCP/IP attribute 3}
      - request: {service: 0x10, class: 0xf5, attribute: 3, data: before.data, finally: true}
      - request: {service: 0x10, class: 0xf5, attribute: 3, data: "u32(if(wrong > 15, wrong | u32_at(before.data, 0), wrong))"}
        expect: {refused: [0x09, 0x0e, 0x08, 0x0c, 0x10]}

  - id: unusable-configuration
    rule: An address, a mask, a gateway or a domain that cannot be used is refused, and nothing of it is stored.
    level: should
    evidence: [opener, hilscher]
    after: [unusable-address]
    # A device that takes it may be lost until its settings are reset.
    allow: [settings, reset]
    each: {wrong: {multicast: 0, loopback: 1, mask-with-a-hole: 2, gateway-elsewhere: 3, long-domain: 4, cut-off: 5}}
    quick: [gateway-elsewhere]
    steps:
      - &read_address {request: {as: before, class: 0xf5, attribute: 5}, or_skip: needs TCP/IP attribute 5}
      - &restore_address {request: {service: 0x10, class: 0xf5, attribute: 5, data: before.data, finally: true}}
      - let:
          own: before.data
          changed: >-
            at([u32(0xefc00a00) + slice(own, 4), u32(0x7f00fe01) + slice(own, 4),
            slice(own, 0, 4) + u32(0xff00ff00) + slice(own, 8),
            slice(own, 0, 8) + u32(u32_at(own, 0) ^ 0x40000000) + slice(own, 12),
            slice(own, 0, 20) + u16(50) + fill(50, 0x61), slice(own, 0, 18)], wrong)
      - request: {service: 0x10, class: 0xf5, attribute: 5, data: changed}
        expect: {refused: [0x09, 0x0e, 0x08, 0x0c, 0x10, 0x13, 0x15]}
      - request: {class: 0xf5, attribute: 5}
        expect: {data: own}

  - id: configuration-is-set
    rule: A new domain is stored beside the same address, and is pending if a change needs a restart.
    level: should
    evidence: [opener, moog]
    allow: [settings, reset]
    where: not profile.routed
    steps:
      - {request: {as: capability, class: 0xf5, attribute: 2}, or_skip: needs TCP/IP attribute 2}
      - {request: {as: control, class: 0xf5, attribute: 3}, or_skip: needs TCP/IP attribute 3}
      # Without bit 6 the interface may go down and up at once, and take our session with it.
      - if: capability.data[0] & 0x50 != 0x50 or control.data[0] & 0x0f != 0
        skip: needs a static address whose change waits for a restart, which is optional
      - *read_address
      - *restore_address
      - let: {changed: "slice(before.data, 0, 20) + u16(7) + ascii('example') + u8(0)"}
      - request: {service: 0x10, class: 0xf5, attribute: 5, data: changed}
        expect: {ok: true}
      - request: {class: 0xf5, attribute: 5}
        expect: {data: changed}
      - request: {class: 0xf5, attribute: 1}
        expect: {that: "reply.data[0] & 0x20 != 0"}
        say: bit 5 of the status, which says that the configuration waits for a restart

  - id: settings-survive-a-restart
    rule: A setting that was accepted is still there after a restart, and is no longer pending.
    level: should
    evidence: [opener, hilscher, ti]
    after: [reset-restarts, host-name-is-set, ttl-limits, encapsulation/inactivity-timeout-limits]
    allow: [settings]
    needs: *restartable
    steps:
      - let: {changes: "range(0, 0)"}
      - repeat:
          # A class, an attribute, and two values, of which at least one is new.
          over:
            - [0xf5, 13, u16(301), u16(302)]
            - [0xf5, 6, "u16(2) + ascii('c1')", "u16(2) + ascii('c2')"]
            - [0xf5, 8, u8(2), u8(3)]
            - [0x48, 4, u8(54), u8(53)]
            - [0x48, 8, u8(26), u8(25)]
          as: field
          steps:
            - request: {as: before, class: "field[0]", attribute: "field[1]"}
              expect: {refusable: any}
            - if: before.ok
              request: {service: 0x10, class: "field[0]", attribute: "field[1]", data: before.data}
              expect: {refusable: any}
            - if: reply.ok
              repeat:
                times: 1
                steps:
                  - let: {value: "if(before.data == field[2], field[3], field[2])"}
                  - request: {service: 0x10, class: "field[0]", attribute: "field[1]", data: before.data, finally: true}
                  - request: {service: 0x10, class: "field[0]", attribute: "field[1]", data: value}
                  - let: {changes: "changes + [[field[0], field[1], value]]"}
      - {if: len(changes) == 0, skip: "needs a setting that can be changed, which is optional"}
      - restart: {}
      - repeat:
          over: changes
          as: change
          steps:
            - request: {class: "change[0]", attribute: "change[1]"}
              expect: {data: "change[2]"}
      - request: {class: 0xf5, attribute: 1}
        expect: {refusable: any, that: "not reply.ok or reply.data[0] & 0x30 == 0"}
        say: no pending bit in the status after a restart
