# Read Tag (0x4C) and Read Tag Fragmented (0x52). A running program may change a value at any time, so two reads are
# compared only where a third shows that it stood still.
format: 1
suite: tags
feature: tags
cases:
  - id: declared-tag-is-read
    rule: Read Tag gives the first element of each declared tag, after its declared type.
    level: must
    evidence: [declared, pycomm3, libplctag]
    each: {tag: profile.tags}
    steps:
      # Bits 8 to 10 of a BOOL's type word give its place in a byte.
      - request: {service: 0x4c, path: tag.path, data: u16(1)}
        expect: &one {size: 2 + tag.size, that: "u16_at(reply.data, 0) & if(tag.type == 0xc1, 0xf8ff, 0xffff) == tag.type"}
        say: the declared type of the tag

  - id: read-on-class-3
    rule: A tag is read on a class 3 connection as it is without one.
    level: must
    evidence: [pycomm3, libplctag]
    after: [declared-tag-is-read]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - let: {tag: "profile.tags[0]"}
      - open: {as: link}
      - request: {on: link, service: 0x4c, path: tag.path, data: u16(1)}
        expect: *one
        say: the declared type of the tag

  - id: read-through-a-route
    rule: Unconnected_Send carries both read services to the module and back, although one shares its code.
    level: should
    evidence: [libplctag]
    after: [declared-tag-is-read, objects/unconnected-send]
    each: {ask: {plain: "[0x4c, u16(1)]", fragmented: "[0x52, u16(1) + u32(0)]"}}
    needs: {a `module_route` in the profile: known(profile.module_route)}
    steps:
      - let: {tag: "profile.tags[0]"}
      - request: {service: 0x4c, path: tag.path, data: u16(1), route: profile.module_route}
        expect: {refusable: [0x04, 0x05]}
      - skip: the module does not have the device's tags
        if: not reply.ok
      - request: {service: "ask[0]", path: tag.path, data: "ask[1]", route: profile.module_route}
        expect: *one
        say: the declared type of the tag

  - id: reads-in-one-packet
    rule: Each read in a Multiple_Service_Packet gets its own reply, in order, and a bad one spoils no other.
    level: must
    evidence: [pycomm3, libplctag, cpppo]
    after: [declared-tag-is-read, objects/multiple-service, objects/multiple-service-with-a-failure]
    steps:
      - let:
          first: profile.tags[0]
          last: profile.tags[len(profile.tags) - 1]
          reads: "[message(0x4c, first.path, u16(1)), message(0x4c, last.path, u16(1))]"
      - request: {service: 0x0a, class: 2, data: "multiple(reads[0], reads[1])"}
        expect: {refusable: [0x08]}
      - skip: needs Multiple_Service_Packet, which is optional and which the device refused
        if: not reply.ok
      - check: ["u16_at(replies(reply.data)[0].data, 0) & 0xf8ff == first.type & 0xf8ff", "u16_at(replies(reply.data)[1].data, 0) & 0xf8ff == last.type & 0xf8ff"]
        say: the type of each tag, in order
      - request: {service: 0x0a, class: 2, data: "multiple(message(0x4c, symbol('cipcheck_no_such_tag'), u16(1)), reads[1])"}
        expect:
          refusable: [0x1e]
          that: ["replies(reply.data)[0].status != 0", "u16_at(replies(reply.data)[1].data, 0) & 0xf8ff == last.type & 0xf8ff"]
        level: should
        say: a refusal of the first read, and the type of the second tag

  - id: case-does-not-matter
    rule: A name in other capitals finds the same tag.
    level: should
    evidence: [rockwell]
    after: [declared-tag-is-read]
    steps:
      - let: {tag: "profile.tags[0]"}
      - request: {service: 0x4c, path: tag.other_case, data: u16(1)}
        expect: *one
        say: the declared type of the tag

  - id: index-and-count-select-elements
    rule: A read gives as many elements as it asks for, from its index, whatever the width of that segment.
    level: must
    evidence: [pycomm3, libplctag, cpppo]
    after: [declared-tag-is-read]
    each: {tag: [profile.array], bits: [8, 16, 32]}
    where: tag.count >= 3
    quick: [bits=32]
    steps:
      - request: {as: before, service: 0x4c, path: tag.path, data: u16(3)}
        expect: {size: 2 + 3 * tag.size}
      - request: {as: part, service: 0x4c, path: "tag.path + member(1, bits)", data: u16(2)}
        expect: {size: 2 + 2 * tag.size}
      - request: {service: 0x4c, path: tag.path, data: u16(3)}
      - check: "slice(part.data, 2) == slice(before.data, 2 + tag.size)"
        if: reply.data == before.data
        say: the second and the third element
      - request: {service: 0x4c, path: "tag.path + member(tag.count - 1, bits)", data: u16(1)}
        expect: *one
        say: the declared type of the tag

  - id: fragments-add-up
    rule: Read Tag Fragmented has status 0x06 until the last fragment, and the fragments add up to what was asked.
    level: must
    evidence: [pycomm3, libplctag, cpppo]
    after: [declared-tag-is-read]
    each: {connection: explicit, tag: [profile.array]}
    steps:
      - open: {as: link}
      - let: {count: "min(tag.count, 4800 / tag.size)", offset: 0}
      - repeat:
          times: count
          until: reply.ok or offset >= count * tag.size
          steps:
            - request: {on: link, service: 0x52, path: tag.path, data: u16(count) + u32(offset)}
              expect: {refusable: [0x06], that: ["u16_at(reply.data, 0) == tag.type", len(reply.data) > 2]}
              say: the type of the tag, and some data
            - let: {offset: offset + len(reply.data) - 2}
      - check: [reply.ok, offset == count * tag.size]
        say: fragments that add up to the whole tag

  - id: offset-counts-bytes
    rule: The offset of Read Tag Fragmented counts bytes, not elements.
    level: must
    evidence: [pycomm3, libplctag, cpppo]
    after: [fragments-add-up]
    each: {connection: explicit, tag: [profile.array]}
    where: tag.count >= 3
    steps:
      - open: {as: link}
      - request: {on: link, service: 0x52, path: tag.path, data: u16(3) + u32(tag.size)}
        expect: {size: 2 + 2 * tag.size}

  - id: offset-past-the-end
    rule: An offset past the elements asked for draws 0xFF, with 0x2104 or 0x2105.
    level: should
    evidence: [rockwell]
    after: [fragments-add-up]
    each: {connection: explicit, tag: [profile.array]}
    steps:
      - open: {as: link}
      - request: {on: link, service: 0x52, path: tag.path + member(tag.count - 1), data: u16(1) + u32(2 * tag.size)}
        expect: {refused: [0xff], that: "reply.additional[0] in [0x2104, 0x2105]"}
        say: the extended status 0x2104 or 0x2105 (beyond the end of the tag)

  - id: fragmented-read-without-a-connection
    rule: Service 0x52 on a tag's path is Read Tag Fragmented, not Unconnected_Send, without a connection too.
    level: should
    evidence: [rockwell]
    after: [declared-tag-is-read]
    steps:
      - let: {tag: "profile.tags[0]"}
      - request: {service: 0x52, path: tag.path, data: u16(1) + u32(0)}
        expect: *one
        say: the declared type of the tag

  - id: large-read-fits-its-connection
    rule: A Read Tag that does not fit its connection draws 0x06 with a part, or an error, and never an oversized reply.
    level: should
    evidence: [rockwell]
    after: [read-on-class-3]
    each: {connection: explicit, tag: [profile.array]}
    where: tag.count * tag.size > 600
    steps:
      - open: {as: link, service: standard}
      - request: {on: link, service: 0x4c, path: tag.path, data: u16(600 / tag.size)}
        expect: {refused: any, that: len(reply.data) + 6 <= link.t2o_size}
        say: a reply that fits the connection

  - id: unknown-tag
    rule: A tag that does not exist draws 0x04 or 0x05.
    level: must
    evidence: [rockwell, libplctag, pycomm3]
    steps:
      - request: {service: 0x4c, path: symbol('cipcheck_no_such_tag'), data: u16(1)}
        expect: {refused: [0x04, 0x05], codes: should}

  - id: unknown-member
    rule: A member of a tag that has none draws 0x04 or 0x05.
    level: should
    evidence: [rockwell]
    after: [declared-tag-is-read]
    steps:
      - request: {service: 0x4c, path: "profile.tags[0].path + symbol('cipcheck_no_such_member')", data: u16(1)}
        expect: {refused: [0x04, 0x05]}

  - id: read-past-the-end
    rule: A read that starts or ends past the last element is refused; for a count, with 0xFF.
    level: must
    evidence: [rockwell, libplctag, cpppo]
    after: [declared-tag-is-read, objects/unknown-instance]
    each:
      tag: [profile.array]
      ask:
        index: "[member(tag.count), u16(1), [0x04, 0x05, 0xff]]"
        count: "[member(tag.count - 1), u16(2), [0xff]]"
    steps:
      - request: {service: 0x4c, path: "tag.path + ask[0]", data: "ask[1]"}
        expect: {refused: "ask[2]", codes: should}
      - check: "reply.additional[0] in [0x2104, 0x2105]"
        if: reply.status == 0xff
        level: should
        say: the extended status 0x2104 or 0x2105 (beyond the end of the tag)

  - id: read-without-a-count
    rule: A read that ends before its count draws 0x13.
    level: should
    evidence: [rockwell]
    after: [declared-tag-is-read]
    steps:
      - request: {service: 0x4c, path: "profile.tags[0].path"}
        expect: {refused: [0x13], codes: may}
