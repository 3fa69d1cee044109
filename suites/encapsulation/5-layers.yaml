# Messages whose lengths all agree, around an inner layer that is cut short or empty. Each follows a good request,
# which a stack that reads past the end would find there.
format: 1
suite: encapsulation

cases:
  - id: cut-unconnected-item
    rule: A data item that ends before its request's path does is not carried out.
    level: should
    evidence: [opener]
    after: [malformed-item-list, objects/incomplete-path, objects/path-runs-past-the-end]
    each: {size: "range(0, 8)"}
    steps:
      - request: {class: 1, attribute: 1}
      - let: {read: &read "message(0x0e, class(1) + instance(1) + attribute(1))"}
      - send: {command: 0x6f, data: "unconnected(slice(read, 0, size))"}
        expect: {refusable: any, or: [silence, closed], that: "not (reply.ok and (reply.items[1].data[2] ?? 1) == 0)"}
        say: &no_success any answer but a successful read

  - id: cut-connected-item
    rule: A class 3 message whose address or data is cut short is not carried out.
    level: should
    evidence: [opener]
    after: [cut-unconnected-item, transport/class-3-answers-alike]
    # How many bytes are left of the connection ID, and of the sequence count and the request.
    each:
      connection: explicit
      left: {no-id: [0, 10], half-an-id: [2, 10], no-count: [4, 0], half-a-count: [4, 1], no-request: [4, 2], service-alone: [4, 3], half-a-path: [4, 7]}
    quick: [half-a-count]
    steps:
      - open: {as: messages}
      - request: {on: messages, count: 1, class: 1, attribute: 1}
      - let: {read: *read}
      - send:
          command: 0x70
          data: items(item(0xa1, slice(u32(messages.o2t_id), 0, left[0])), item(0xb1, slice(u16(2) + read, 0, left[1])))
        expect: {refusable: any, or: [silence, closed], that: "not (reply.ok and (reply.items[1].data[4] ?? 1) == 0)"}
        say: *no_success

  - id: cut-sockaddr-item
    rule: An open with a Sockaddr Info item that is cut short is refused, or else it works as if there were none.
    level: should
    evidence: [opener]
    after: [forward-open/each-service-produces, io/sockaddr-names-the-port]
    each: {cast: [point_to_point], kind: {o2t: 0x8000, t2o: 0x8001}, size: [0, 2]}
    quick: [t2o, size=2]
    steps:
      - open: {items: "item(kind, slice(sockaddr(0, 2222), 0, size))"}
        expect: {refusable: any, or: [silence, closed]}
      - watch: {}
        expect: {producing: true}
