# What a class says of itself, at instance 0: 2 is its highest instance, 3 their number, and 6 and 7 the highest
# attribute of the class and of an instance. And the services that any object may have.
format: 1
suite: objects
after: [required-classes, class-attributes]

cases:
  - id: highest-instance-is-true
    rule: No instance answers whose number is above the one that its class gives as the highest.
    level: must
    evidence: [declared]
    # A class, and an attribute that its instances have.
    each: &objects
      object:
        identity: [0x01, 1]
        assembly: [0x04, 3]
        connection-manager: [0x06, 1]
        dlr: [0x47, 1]
        qos: [0x48, 8]
        port: [0xf4, 1]
        tcp-ip: [0xf5, 1]
        ethernet-link: [0xf6, 1]
    quick: [assembly]
    steps:
      - &read_highest
        request: {as: highest, class: "object[0]", instance: 0, attribute: 2}
        or_skip: &no_attribute needs this class attribute, which is optional
      - let: {top: "u16_at(highest.data, 0)", numbers: "[top + 1, top + 2]"}
      - if: object[0] == 4
        repeat:
          over: profile.connections
          as: other
          steps:
            - {if: other.assemblies, let: {numbers: "numbers + [other.produced ?? 0, other.consumed]"}}
      - repeat:
          over: numbers
          as: number
          steps:
            - if: number > top
              request: {class: "object[0]", instance: number, attribute: "object[1]"}
              expect: {refused: any}

  - id: instance-count-is-true
    rule: A class counts every instance that answers.
    level: must
    evidence: [declared]
    after: [highest-instance-is-true]
    each: *objects
    steps:
      - *read_highest
      - {request: {as: count, class: "object[0]", instance: 0, attribute: 3}, or_skip: *no_attribute}
      - let: {top: "u16_at(highest.data, 0)", found: 0}
      - repeat:
          # Assemblies seldom have numbers below 100, and each try takes a slow device a while.
          over: if(top < 100, range(1, min(top, 32) + 1), range(100, min(top, 199) + 1))
          as: number
          steps:
            - request: {class: "object[0]", instance: number, attribute: "object[1]"}
              expect: {refusable: any}
            - let: {found: "found + if(reply.ok, 1, 0)"}
      - {check: "u16_at(count.data, 0) >= found", say: a count of at least the instances that answer}
      - if: top <= 32 and found == top
        check: u16_at(count.data, 0) == top
        say: a count of exactly the instances that answer

  - id: highest-attribute-is-true
    rule: No attribute answers whose number is above the one that its class gives as the highest.
    level: should
    evidence: [wireshark]
    each:
      object: {identity: 0x01, qos: 0x48, tcp-ip: 0xf5, ethernet-link: 0xf6}
      which: {of-the-class: 0, of-an-instance: 1}
    quick: [of-an-instance]
    steps:
      - {request: {as: highest, class: object, instance: 0, attribute: 6 + which}, or_skip: *no_attribute}
      - repeat:
          # From 100 on they are the vendor's own.
          over: range(min(u16_at(highest.data, 0) + 1, 16), 16)
          as: number
          steps:
            - request: {class: object, instance: which, attribute: number}
              expect: {refused: any}

  - id: class-all-attributes
    rule: Get_Attributes_All of a class starts with its revision, its highest instance and, for the network classes, their number.
    level: should
    evidence: [opener, wireshark]
    # A class, and how many of its first attributes always have the same place.
    each: {object: {identity: [0x01, 2], dlr: [0x47, 1], qos: [0x48, 3], port: [0xf4, 3], tcp-ip: [0xf5, 3], ethernet-link: [0xf6, 3]}}
    steps:
      - request: {as: whole, service: 0x01, class: "object[0]", instance: 0}
        or_skip: needs Get_Attributes_All on the class, which is optional
      - repeat:
          over: range(1, object[1] + 1)
          as: number
          steps:
            - request: {class: "object[0]", instance: 0, attribute: number}
              expect: {refusable: any}
            - if: reply.ok and len(whole.data) >= 2 * number
              check: slice(whole.data, 2 * number - 2, 2) == reply.data
              say: this attribute in its place in the reply to Get_Attributes_All

  - id: class-attributes-cannot-be-set
    rule: A class's revision and its number of instances cannot be set.
    level: should
    evidence: [opener]
    allow: [settings]
    each: {object: {identity: 0x01, qos: 0x48, tcp-ip: 0xf5, ethernet-link: 0xf6}}
    steps:
      - repeat:
          over: [1, 2]
          as: number
          steps:
            - {request: {class: object, instance: 0, attribute: number}, or_skip: *no_attribute}
            - request: {service: 0x10, class: object, instance: 0, attribute: number, data: reply.data}
              expect: {refused: [0x0e, 0x08]}

  - id: object-list-is-complete
    rule: The Message Router's object list, if it has one, names each common class that answers.
    level: should
    evidence: [wireshark]
    after: [object-list]
    steps:
      - {request: {as: list, class: 2, attribute: 1}, or_skip: "needs the object list, which is optional"}
      - let: {listed: "range(0, 0)"}
      - repeat:
          over: range(1, len(list.data) / 2)
          as: index
          steps:
            - let: {listed: "listed + [u16_at(list.data, 2 * index)]"}
      - repeat:
          over: [0x01, 0x06, 0x47, 0x48, 0xf4, 0xf5, 0xf6, 0x109, 0x10a]
          as: code
          steps:
            - if: not code in listed
              request: {class: code, instance: "if(code == 0x10a, 0, 1)", attribute: "if(code == 0x48, 8, 1)"}
              expect: {refused: any}

  - id: missing-attributes-say-so
    rule: A read of a common attribute succeeds, or says that the attribute is not there or cannot be read now.
    level: should
    evidence: [opener]
    after: [unknown-attribute, unknown-instance, unknown-class, identity-attributes, network-attributes-exist]
    each: {object: {identity: [0x01, 10], message-router: [0x02, 3], connection-manager: [0x06, 8], qos: [0x48, 8], tcp-ip: [0xf5, 13], ethernet-link: [0xf6, 11]}}
    quick: [tcp-ip]
    steps:
      - repeat:
          over: range(1, object[1] + 1)
          as: number
          steps:
            - request: {class: "object[0]", attribute: number}
              expect: {refusable: [0x14, 0x08, 0x05, 0x16, 0x2c, 0x0f, 0x0c, 0x10]}

  - id: get-attribute-list
    rule: Get_Attribute_List gives each attribute with its number and status, and 0x0A as a whole if one fails.
    level: should
    evidence: [opener, wireshark]
    after: [identity-attributes]
    steps:
      - request: {as: name, class: 1, attribute: 7}
      - request: {service: 0x03, class: 1, data: u16(3) + u16(7) + u16(1) + u16(6)}
        expect:
          refusable: [0x08]
          data: u16(3) + u32(7) + name.data + u32(1) + u16(device.vendor_id) + u32(6) + u32(device.serial)
      - {if: not reply.ok, skip: "needs Get_Attribute_List, which is optional"}
      - request: {service: 0x03, class: 1, data: u16(2) + u16(99) + u16(1)}
        expect: {refused: [0x0a], that: reply.data == u16(2) + u16(99) + u16(0x14) + u32(1) + u16(device.vendor_id)}
        say: status 0x14 for the unknown attribute, and the value of the one after it

  - id: set-attribute-list
    rule: Set_Attribute_List stores each value, and gives a status for each.
    level: should
    evidence: [opener, wireshark]
    after: [dscp-limits]
    allow: [settings]
    steps:
      - {request: {as: for_low, class: 0x48, attribute: 7}, or_skip: "needs the QoS object, which is optional"}
      - request: {as: for_high, class: 0x48, attribute: 6}
      - request: {service: 0x10, class: 0x48, attribute: 7, data: for_low.data, finally: true}
      - request: {service: 0x10, class: 0x48, attribute: 6, data: for_high.data, finally: true}
      - let: {new_low: "u8(for_low.data[0] ^ 1)", new_high: "u8(for_high.data[0] ^ 2)"}
      - request: {service: 0x04, class: 0x48, data: u16(2) + u16(7) + new_low + u16(6) + new_high}
        expect: {refusable: [0x08], data: u16(2) + u32(7) + u32(6)}
      - {if: not reply.ok, skip: "needs Set_Attribute_List, which is optional"}
      - {request: {class: 0x48, attribute: 7}, expect: {data: new_low}}
      - {request: {class: 0x48, attribute: 6}, expect: {data: new_high}}

  - id: set-has-its-size-however-it-comes
    rule: A Set that succeeds unconnected also does on a class 3 connection, in a Multiple_Service_Packet and by a route.
    level: must
    evidence: [opener, libplctag, pycomm3]
    after: [transport/class-3-answers-alike, multiple-service]
    allow: [settings]
    each: {way: {class-3: 0, large-class-3: 1, multiple: 2, routed: 3}}
    where: way != 3 or known(profile.module_route)
    steps:
      - let: {place: class(0xf5) + instance(1) + attribute(13)}
      - {request: {as: own, path: place}, or_skip: &no_timeout "needs a settable inactivity timeout, which is optional"}
      # It is set to the value that it has.
      - {request: {service: 0x10, path: place, data: own.data}, or_skip: *no_timeout}
      - {if: way == 1 and not device.large_explicit, skip: "needs Large_Forward_Open, which is optional"}
      - {if: way <= 1, open: {as: messages, connection: explicit, service: "if(way == 1, large, standard)"}}
      - {if: way <= 1, request: {on: messages, service: 0x10, path: place, data: own.data}, expect: {ok: true}}
      - if: way == 2
        request: {service: 0x0a, class: 2, data: "multiple(message(0x10, place, own.data), message(0x10, place, own.data))"}
        expect: {refusable: [0x08]}
      - if: way == 3
        request: {service: 0x10, path: place, data: own.data, route: profile.module_route}
        expect: {refusable: any, that: "not reply.status in [0x13, 0x15]"}
        say: no complaint about the size of the data
