# The Message Router: paths, and the error for each kind of bad request. Class 0xE9 and service 0x2F are reserved.
format: 1
suite: objects
cases:
  - id: required-classes
    rule: Every device has Identity, Message Router, Connection Manager, TCP/IP Interface and Ethernet Link objects.
    level: must
    evidence: [opener, moog, bb-electronics]
    each: {required: {identity: 0x01, message-router: 0x02, connection-manager: 0x06, tcp-ip: 0xf5, ethernet-link: 0xf6}}
    where: not profile.routed or required < 0xf5
    steps:
      - request: {class: required, attribute: 1}
        expect: {refusable: any, that: "not reply.status in [0x05, 0x16]"}
        say: a class that exists

  - id: unknown-class
    rule: A class that does not exist draws 0x05.
    level: must
    evidence: [opener, cpppo, rockwell]
    each: {unknown: {reserved: 0xe9, same-low-byte: 0x0501, highest: 0xffff}, number: [0, 1]}
    steps:
      - request: {class: unknown, instance: number, attribute: 1}
        expect: {refused: [0x05], codes: should}

  - id: unknown-instance
    rule: An instance that does not exist draws 0x05 or 0x16.
    level: must
    evidence: [opener, cpppo, rockwell]
    each: {object: {identity: 0x01, connection-manager: 0x06, tcp-ip: 0xf5, assembly: 0x04}, number: [0xd7, 0x7101]}
    steps:
      - request: {class: object, instance: "if(object == 4 and number == 0xd7, profile.unused_instance, number)", attribute: "if(object == 4, 3, 1)"}
        expect: {refused: "if(object == 6, [0x05, 0x16, 0x08], [0x05, 0x16])"}

  - id: unknown-attribute
    rule: An attribute that does not exist draws 0x14, and no data.
    level: should
    evidence: [opener]
    each: {object: {identity: 0x01, tcp-ip: 0xf5, ethernet-link: 0xf6}, number: [0, 99, 0x0101]}
    quick: [number=257]
    steps:
      - request: {class: object, attribute: number}
        expect: {refused: [0x14], that: len(reply.data) == 0}
        say: a reply without data
      - request: {class: object, instance: 0, attribute: number}
        expect: {refused: [0x14, 0x08]}

  - id: unknown-service
    rule: A service that the object lacks draws 0x08.
    level: should
    evidence: [opener]
    each: {object: {identity: 0x01, message-router: 0x02, connection-manager: 0x06, tcp-ip: 0xf5}, number: [0, 1]}
    steps:
      - request: {service: 0x2f, class: object, instance: number}
        expect: {refused: [0x08]}
      # Get_Attribute_Single, with one more bit set.
      - request: {service: 0x2e, class: object, instance: number, attribute: 1}
        expect: {refused: [0x08]}

  - id: service-and-instance-both-wrong
    rule: With both the service and the instance unknown, the instance is reported.
    level: may
    evidence: [opener]
    steps:
      - request: {service: 0x2f, class: 1, instance: 0xd7}
        expect: {refused: [0x05, 0x16]}

  - id: member-service
    rule: A member service that the object lacks draws 0x08, not a complaint about its member path.
    level: must
    evidence: [opener, certification]
    steps:
      - request: {service: 0x18, path: class(1) + instance(1) + attribute(1) + member(1)}
        expect: {refusable: any, that: reply.status != 0x04}
        say: a path with a member segment that is understood

  - id: unparsable-path
    rule: A path that cannot be parsed draws 0x04.
    level: should
    evidence: [opener]
    each:
      path:
        reserved-segment: class(1) + instance(1) + hex('e0 01')
        reserved-first: hex('e0 01') + instance(1) + attribute(1)
        reserved-width: class(1) + hex('27 01') + attribute(1)
    steps:
      - request: {path: path}
        expect: {refused: [0x04, 0x26]}

  - id: path-runs-past-the-end
    rule: A path size or a segment that runs past the end of the request is refused.
    level: should
    evidence: [opener]
    steps:
      - request: {class: 1, attribute: 1}
      - request: {path: class(1) + instance(1), path_size_error: 1}
        expect: {refused: [0x04, 0x26, 0x13], or: [closed]}
      - request: {class: 1, attribute: 1, path_size_error: 100}
        expect: {refused: [0x04, 0x26, 0x13], or: [closed]}
      - request: {path: class(1) + instance(1) + hex('31 00')}
        expect: {refused: [0x04, 0x26, 0x13], or: [closed]}

  - id: incomplete-path
    rule: A request that does not name its attribute does not get that of the request before.
    level: should
    evidence: [opener]
    each: {request: {no-attribute: "message(0x0e, class(1) + instance(1))", no-path: "message(0x0e, hex(''))", service-alone: "hex('0e')"}}
    steps:
      - request: {class: 1, attribute: 1}
      - request: {message: request}
        expect: {refused: any, or: [closed]}

  - id: 16-bit-segments
    rule: A class, an instance or an attribute means the same in a 16-bit segment.
    level: must
    evidence: [opener, wireshark]
    clause: Vol 1, C-1.4.2
    each: {bits: {class: [16, 8, 8], instance: [8, 16, 8], attribute: [8, 8, 16], all-three: [16, 16, 16]}}
    steps:
      - request: {as: narrow, class: 1, attribute: 3}
      - request: {path: "class(1, bits[0]) + instance(1, bits[1]) + attribute(3, bits[2])"}
        expect: {data: narrow.data}

  - id: 32-bit-instance
    rule: An instance means the same in a 32-bit segment, or that segment is refused; its upper half is not dropped.
    level: should
    evidence: [wireshark]
    steps:
      - request: {as: narrow, class: 1, attribute: 3}
      - request: {path: "class(1) + instance(1, 32) + attribute(3)"}
        expect: {refusable: [0x04], data: narrow.data}
      - request: {path: "class(1) + instance(0x10001) + attribute(3)"}
        expect: {refused: [0x04, 0x05, 0x16]}

  - id: key-in-a-request
    rule: A key at the start of a request's path is checked in every field, and a wrong one draws 0x25.
    level: should
    evidence: [omron, certification]
    clause: Vol 1, 2-4.1.1
    steps:
      - let: {place: class(1) + instance(1) + attribute(1)}
      # OpENer does not know such a key at all.
      - request: {as: right, path: "key(device.vendor_id, device.device_type, device.product_code, device.major, device.minor) + place"}
        level: may
        expect: {data: u16(device.vendor_id)}
      - repeat:
          over:
            - key(device.vendor_id % 0xffff + 1, device.device_type, device.product_code, device.major, device.minor)
            - key(device.vendor_id, device.device_type % 0xffff + 1, device.product_code, device.major, device.minor)
            - key(device.vendor_id, device.device_type, device.product_code % 0xffff + 1, 0, 0)
            - key(device.vendor_id, device.device_type, device.product_code, device.major % 0x7f + 1, device.minor)
            - key(device.vendor_id, device.device_type, device.product_code, device.major, device.minor % 0xff + 1)
          as: wrong
          steps:
            - request: {path: wrong + place}
              expect: {refused: "if(right.ok, [0x25], [0x25, right.status])"}

  - id: read-only-attribute
    rule: Setting an attribute that is read-only draws 0x0E, or 0x08 from an object that sets nothing.
    level: should
    evidence: [opener]
    allow: [settings]
    each: {place: {vendor-id: [0x01, 1], serial-number: [0x01, 6], tcp-ip-status: [0xf5, 1], link-flags: [0xf6, 2]}}
    steps:
      - request: {as: own, class: "place[0]", attribute: "place[1]"}
        or_skip: needs the attribute
      - request: {service: 0x10, class: "place[0]", attribute: "place[1]", data: own.data}
        expect: {refused: [0x0e, 0x08]}

  - id: set-of-an-unknown-attribute
    rule: An attribute that a Get calls unknown is unknown to a Set too.
    level: should
    evidence: [opener]
    allow: [settings]
    each: {object: {tcp-ip: 0xf5, ethernet-link: 0xf6}}
    quick: [ethernet-link]
    steps:
      # Whichever code this device has for an unknown attribute.
      - request: {as: unknown, class: object, attribute: 99}
        expect: {refusable: any}
      - repeat:
          over: [4, 5, 6, 7, 9, 10, 12, 99]
          as: number
          steps:
            - request: {class: object, attribute: number}
              expect: {refusable: any}
            - if: not reply.ok and reply.status in [0x14, unknown.status]
              request: {service: 0x10, class: object, attribute: number, data: u8(0)}
              expect: {refused: "[0x08] + if(reply.status == 0x14, [0x14], [0x14, reply.status])"}

  - id: set-with-the-wrong-length
    rule: A Set with too little data draws 0x13, and with too much 0x15, and changes nothing.
    level: should
    evidence: [opener]
    allow: [settings]
    steps:
      - request: {as: before, class: 0xf5, attribute: 13}
        or_skip: needs TCP/IP attribute 13, as something to set
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: before.data, finally: true}
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: before.data}
        or_skip: needs an attribute that can be set
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: u8(77)}
        expect: {refused: [0x13]}
      - request: {service: 0x10, class: 0xf5, attribute: 13}
        expect: {refused: [0x13]}
      - request: {service: 0x10, class: 0xf5, attribute: 13, data: u16(77) + u8(0)}
        expect: {refused: [0x15]}
      - request: {class: 0xf5, attribute: 13}
        expect: {data: before.data}

  - id: object-list
    rule: The Message Router's object list, if it has one, is well formed, and each class in it exists.
    level: should
    evidence: [wireshark]
    steps:
      - request: {as: list, class: 2, attribute: 1}
        or_skip: needs the object list, which is optional
      - check: len(list.data) == 2 + 2 * u16_at(list.data, 0)
        say: a count that fits the length of the list
      - repeat:
          over: range(0, u16_at(list.data, 0))
          as: index
          steps:
            - let: {listed: "u16_at(list.data, 2 + 2 * index)"}
            # Vendor classes are left alone.
            - if: listed < 0x64 or (listed >= 0xf0 and listed < 0x300)
              request: {class: listed, instance: 0, attribute: 1}
              expect: {refusable: any, that: reply.status != 0x05}
              say: a class that exists, since the list names it

  - id: multiple-service
    rule: Multiple_Service_Packet answers each request in order, as it would be answered alone.
    level: must
    evidence: [wireshark, pycomm3, cpppo]
    each: {connected: {unconnected: false, class-3: true}}
    steps:
      - request: {as: name, class: 1, attribute: 7}
      - request: {as: revision, class: 1, attribute: 4}
      - let:
          requests: multiple(message(0x0e, class(1) + instance(1) + attribute(7)), message(0x0e, class(1) + instance(1) + attribute(4)), message(0x0e, class(1) + instance(1) + attribute(7)))
      - {if: connected, open: {as: messages, connection: explicit}}
      - {if: connected, request: {on: messages, service: 0x0a, class: 2, data: requests}, expect: {refusable: [0x08]}}
      - {if: not connected, request: {service: 0x0a, class: 2, data: requests}, expect: {refusable: [0x08]}}
      - {if: not reply.ok, skip: &no_multiple "needs Multiple_Service_Packet, which is optional"}
      - let: {inner: replies(reply.data)}
      - check:
          - len(inner) == 3
          - inner[0].service == 0x8e and inner[0].data == name.data
          - inner[1].status == 0 and inner[1].data == revision.data
          - inner[2].status == 0 and inner[2].data == name.data
        say: three replies, each as it would be alone

  - id: multiple-service-with-a-failure
    rule: When one embedded request fails the outer status is 0x1E, and every reply is still there.
    level: must
    evidence: [cpppo, libplctag]
    after: [multiple-service, unknown-class]
    each: {failing: [0, 1, 2]}
    steps:
      - request:
          service: 0x0a
          class: 2
          data: >-
            multiple(message(0x0e, class(if(failing == 0, 0xe9, 1)) + instance(1) + attribute(1)),
            message(0x0e, class(if(failing == 1, 0xe9, 1)) + instance(1) + attribute(2)),
            message(0x0e, class(if(failing == 2, 0xe9, 1)) + instance(1) + attribute(3)))
        expect: {refused: [0x1e, 0x08]}
      - {if: reply.status == 0x08, skip: *no_multiple}
      - let: {inner: replies(reply.data)}
      - check:
          - len(inner) == 3
          - (inner[0].status != 0) == (failing == 0)
          - (inner[1].status != 0) == (failing == 1)
          - (inner[2].status != 0) == (failing == 2)
        say: three replies, of which only the faulty one is a refusal

  - id: multiple-service-with-bad-offsets
    rule: A Multiple_Service_Packet whose count or offsets point outside it does not succeed.
    level: should
    evidence: [cpppo]
    # Nobody can tell what a device will find at a wrong offset.
    allow: [vendor]
    each: {head: {offset-past-the-end: u16(1) + u16(0x0400), count-past-the-end: u16(0x0400) + u16(4)}}
    steps:
      - request: {service: 0x0a, class: 2, data: "head + message(0x0e, class(1) + instance(1) + attribute(1))"}
        expect: {refused: any, or: [closed]}

  - id: cut-request-in-a-wrapper
    rule: A request that is empty or cut short inside a whole Multiple_Service_Packet or Unconnected_Send does not succeed.
    level: should
    evidence: [cpppo]
    after: [multiple-service, incomplete-path, path-runs-past-the-end]
    each: {wrapper: {multiple: 0x0a, unconnected-send: 0x52}, size: [0, 1, 2, 5]}
    where: not profile.routed
    steps:
      - let: {read: "message(0x0e, class(1) + instance(1) + attribute(1))", inner: "slice(read, 0, size)"}
      - if: wrapper == 0x0a
        request: {service: 0x0a, class: 2, data: "multiple(read, inner)"}
        expect: {refused: any, or: [closed]}
      - if: wrapper == 0x52
        request: {service: 0x52, class: 6, data: "hex('0a 05') + u16(size) + inner + fill(size % 2) + u16(1) + port(1, 0)"}
        expect: {refused: any, or: [closed]}

  - id: unconnected-send
    rule: Unconnected_Send delivers its request along the route, and the module's reply comes back bare.
    level: must
    evidence: [wireshark, pycomm3, cpppo]
    after: [unknown-class]
    each: {size: {even: 0, odd: 1}}
    needs: {a module_route in the profile: known(profile.module_route)}
    steps:
      # An odd request is followed by a pad byte. Its stray byte may be refused, but by the module.
      - request: {class: 1, attribute: 1, data: fill(size), route: profile.module_route}
        expect: {refusable: [0x15], that: [reply.service == 0x8e, reply.ok or size == 1], size: 2}
        say: the reply to the request inside
      - request: {class: 0xe9, attribute: 1, route: profile.module_route}
        expect: {refused: [0x05], that: reply.service == 0x8e}
        say: the reply to the request inside

  - id: unconnected-send-to-nowhere
    rule: An Unconnected_Send that cannot be routed is refused by the Connection Manager, and not carried out here.
    level: should
    evidence: [wireshark, pycomm3]
    each: {route: {unknown-port: "port(14, 0)", empty-slot: "slice(profile.module_route, 0, 1) + u8(0xee)"}}
    steps:
      - request: {class: 1, attribute: 1, route: route}
        expect: {refused: [0x0311, 0x0312, 0x0315, 0x0204, 0x08], that: reply.service == 0xd2}
        say: a refusal of the Unconnected_Send itself

  - id: open-needs-the-connection-manager
    rule: Only instance 1 of the Connection Manager opens and closes connections.
    level: should
    evidence: [opener]
    steps:
      - request: {service: 0x4e, class: 6, instance: 0xd7, data: hex('0a 05') + fill(10)}
        expect: {refused: [0x05, 0x16, 0x08]}
