format: 1
suite: io
after: [forward-open/each-service-produces, ownership/input-only-beside-an-owner]
cases:
  - id: group-is-the-devices-own
    rule: A multicast group is one of the 32 that follow from the device's address, or of those that TCP/IP attribute 9 sets.
    level: must
    evidence: [opener, eeip]
    clause: Vol 2, 3-5.3
    each: {connection: any, cast: [multicast]}
    where: not profile.routed
    steps:
      - request: {as: settings, class: 0xf5, attribute: 5}
        or_skip: &no_mask needs the device's subnet mask, from TCP/IP attribute 5
      - request: {as: groups, class: 0xf5, attribute: 9}
        expect: {refusable: any}
      - open: {}
      - let:
          by_hand: groups.ok and groups.data[0] == 1
          count: if(by_hand, u16_at(groups.data, 2), 32)
          is_sound: u32_at(settings.data, 0) == device.address
      # Where the attribute has a wrong address its mask is not believed, and the block of any mask will do.
      - repeat:
          over: if(is_sound, [u32_at(settings.data, 4) ^ 0xffffffff], [1, 3, 7, 15, 31, 63, 127, 255, 511, 1023])
          as: host_bits
          until: reply.group >= first and reply.group < first + count
          steps:
            - let: {first: "if(by_hand, u32_at(groups.data, 4), 0xefc00100 + 32 * (((device.address & host_bits) - 1) & 0x3ff))"}
      - check: reply.group >= first and reply.group < first + count
        say: a multicast group from the device's own block
      - if: groups.ok and not by_hand and is_sound
        check: u32_at(groups.data, 4) in [0, first]
        level: should
        say: the first address of that block in TCP/IP attribute 9

  - id: consumers-share-one-stream
    rule: Multicast consumers of the same inputs get the same connection ID and group, and one stream of packets.
    level: should
    evidence: [opener]
    each: {connection: [input_only, listen_only], cast: [multicast], service: [standard, large]}
    where: &shared multicast in (related.exclusive_owner ?? related.input_only).t2o.types
    holds: 2
    hurry: true
    steps:
      - open: {as: first, connection: related.exclusive_owner ?? related.input_only, service: "if((related.exclusive_owner ?? related.input_only).needs_large, large, standard)"}
      - open: {by: plc-b}
        expect: {that: [reply.t2o_id == first.t2o_id, reply.group == first.group, reply.t2o_api == first.t2o_api]}
        say: the same T->O connection ID, group and interval for both consumers
      - watch: {}
        expect: {paced: true}

  - id: other-inputs-have-another-stream
    rule: Multicast streams of different inputs have different connection IDs.
    level: must
    evidence: [opener, clause, eipscanner]
    clause: Vol 2, table 3-3.2
    each: {connection: exclusive_owner, cast: [multicast]}
    pick: first
    where: multicast in related.other_owner.t2o.types
    steps:
      - open: {as: first}
      - open: {by: plc-b, connection: related.other_owner}
        or_skip: needs two multicast streams at once
      - check: reply.t2o_id != first.t2o_id
        say: a different T->O connection ID for other inputs
      - check: reply.group != first.group
        say: each stream has a group of its own
        level: may

  - id: joining-disturbs-nobody
    rule: A consumer that joins, leaves and joins again does not break the stream for the others.
    level: must
    evidence: [opener, rockwell]
    after: [sequence-rises-by-one, ownership/owner-outlives-input-only, ownership/controller-outlives-its-listener]
    each: {connection: [input_only, listen_only], cast: [multicast]}
    where: *shared
    holds: 2
    hurry: true
    steps:
      - open: {as: first, connection: related.exclusive_owner ?? related.input_only}
      - watch: {as: before}
      - repeat:
          times: 3
          steps:
            - open: {as: visitor, by: plc-b}
            - watch: {on: visitor}
            - close: {on: visitor}
      - watch: {on: first, since: before.time}
        expect: {paced: true, that: reply.out_of_step <= 1}
        say: sequence numbers that rise by one

  - id: late-owner-disturbs-nobody
    rule: An owner that joins a running multicast stream, and leaves it again, does not break it for the others.
    level: must
    evidence: [opener, rockwell]
    after: [joining-disturbs-nobody, ownership/input-only-outlives-a-closed-owner]
    each: {connection: input_only, cast: [multicast]}
    where: multicast in related.exclusive_owner.t2o.types
    holds: 2
    hurry: true
    steps:
      - open: {as: first}
      - watch: {as: before, packets: 5}
      - repeat:
          times: 2
          steps:
            - open: {as: owner, by: plc-b, connection: related.exclusive_owner}
            - watch: {on: owner, packets: 3}
            # Before the owner leaves, since a device may end the stream with it.
            - watch: {on: first, since: before.time}
              expect: {that: &in_step reply.out_of_step == 0}
              say: &go_on sequence numbers that go on from where they were
            - close: {on: owner}
      - watch: {on: first, since: before.time}
        expect: {paced: true, that: *in_step}
        say: *go_on

  - id: mismatched-consumer
    rule: A consumer that differs from the running stream in priority, class, trigger, size flag or inhibit time is not given that stream.
    level: must
    evidence: [opener, certification]
    each:
      connection: [input_only, listen_only]
      cast: [multicast]
      difference: {priority: 0x0136, class: 0x0137, trigger: 0x0138, size-flag: 0x0135, inhibit-time: 0x0139}
    where: *shared
    holds: 2
    steps:
      - let:
          controller: related.exclusive_owner ?? related.input_only
          kind: if(difference == 0x0139, change_of_state, controller.trigger)
      - if: not kind in controller.triggers
        skip: needs a declared change-of-state trigger
      - if: >-
          not (kind in connection.triggers and controller.class in connection.classes
          and controller.t2o.priority in connection.t2o.priorities and controller.t2o.fixed == connection.t2o.fixed)
        skip: needs two connections that declare the same terms for their inputs
      - {if: difference != 0x0139, open: {as: first, connection: controller}}
      - if: difference == 0x0139
        open: {as: first, connection: controller, trigger: kind, inhibit: 2ms}
        or_skip: needs a device that takes the inhibit time segment
      - if: difference != 0x0139
        open:
          as: second
          by: plc-b
          class: if(difference == 0x0137, 1 - controller.class, controller.class)
          trigger: if(difference == 0x0138, if(kind == cyclic, change_of_state, cyclic), kind)
          t2o:
            priority: if(difference == 0x0136, if(controller.t2o.priority == high, low, high), controller.t2o.priority)
            variable: (difference == 0x0135) == connection.t2o.fixed
        expect: {refusable: any}
      - if: difference == 0x0139
        open: {as: second, by: plc-b, trigger: kind, inhibit: 5ms}
        expect: {refusable: any}
      - if: second.t2o_rpi != first.t2o_rpi
        skip: needs two connections that declare the same RPI
      - check: not second.ok or second.t2o_id != first.t2o_id
        say: a stream of its own for a consumer with other terms
      - check: second.ok or second.status in [difference, 0x0103, 0x0108, 0x011c, 0x011d, 0x0120, 0x0122, 0x0127, 0x0128]
        level: should
        say: a refusal whose code names the difference
      - watch: {on: all}
        expect: {producing: true}

  - id: consumer-of-a-smaller-size
    rule: A consumer that asks for less than the size of the running stream is refused, or else it gets no more than that.
    level: must
    evidence: [declared]
    each: {connection: input_only, cast: [multicast]}
    where: connection.t2o.data_size > 1
    holds: 2
    steps:
      - open: {t2o: {variable: connection.t2o.variable}}
      - open: {by: plc-b, t2o: {variable: true, size: connection.t2o.size - 1}}
        expect: {refusable: any}
      - watch: {on: all}
        expect: {producing: true}

  - id: consumer-of-another-layout
    rule: A connection that reads the same inputs at another size is refused, or else each gets packets of its own size.
    level: should
    evidence: [declared]
    each: {connection: input_only, cast: [multicast]}
    pick: first
    holds: 2
    steps:
      - let: {found: false}
      - repeat:
          over: profile.connections
          as: other
          until: found
          steps:
            - let:
                found: >-
                  other.produced == connection.produced and other.t2o.data_size != connection.t2o.data_size
                  and other.kind != listen_only and multicast in other.t2o.types
            - {if: found, open: {}}
            - {if: found, open: {by: plc-b, connection: other}, expect: {refusable: any}}
      - {if: not found, skip: needs two connections that read the same inputs at different sizes}
      - watch: {on: all}
        expect: {producing: true}

  - id: off-subnet-multicast
    rule: While the multicast TTL is 1, an originator on another subnet draws 0x0813, and still gets point-to-point.
    level: must
    evidence: [opener, certification]
    each: {connection: [exclusive_owner, input_only], cast: [multicast]}
    where: point_to_point in connection.t2o.types and not profile.routed
    steps:
      - {request: {as: settings, class: 0xf5, attribute: 5}, or_skip: *no_mask}
      - request: {as: ttl, class: 0xf5, attribute: 8}
        expect: {refusable: any}
      - open: {as: near, by: distant, t2o: {type: point_to_point}}
        or_skip: needs a route from our third --bind address to the device
      - close: {}
      - if: (near.origin ^ device.address) & u32_at(settings.data, 4) == 0 or (ttl.ok and ttl.data[0] != 1)
        skip: needs a third --bind address, outside the device's subnet, and a TTL of 1
      - open: {by: distant}
        expect: {refused: [0x0813], codes: should}
