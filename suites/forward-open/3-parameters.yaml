# Sizes and the other network connection parameters. 0x0108 and 0x0109 are the older, coarser codes.
format: 1
suite: forward-open
after: [each-service-produces]
cases:
  - id: wrong-o2t-size
    rule: A fixed O->T size above the declared one is refused, and one below it is refused or else kept to.
    level: must
    evidence: [opener, rockwell, hilscher]
    after: [timeout/watchdog-expires]
    each:
      connection: any
      service: [standard, large]
      size:
        one-more: connection.o2t.size + 1
        one-less: connection.o2t.size - 1
        two-more: connection.o2t.size + 2
        two-less: connection.o2t.size - 2
        256-more: connection.o2t.size + 256
        512-more: connection.o2t.size + 512
        one: 1
        highest: if(service == large, 0xffff, 0x1ff)
    # Devices differ on the size of a heartbeat.
    where: >-
      connection.owner and connection.o2t.fixed and not connection.o2t.resizable and size != connection.o2t.size
      and size > 0 and (size < 512 or service == large)
    quick: [large, 512-more]
    steps:
      - let: {may_grant: "size < connection.o2t.size and size >= connection.o2t.size - connection.o2t.data_size"}
      - if: not may_grant
        open: {o2t: {size: size, variable: false}}
        expect: {refused: [0x0127, 0x0109], codes: should}
      - if: may_grant
        open: {o2t: {size: size, variable: false}, multiplier: 1}
        expect: {refusable: [0x0127, 0x0109], codes: should}
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: wrong-t2o-size
    rule: A fixed T->O size above the declared one is refused, and one below it is refused or else kept to.
    level: must
    evidence: [opener, rockwell, hilscher]
    checks: [packet-size]
    each:
      connection: any
      service: [standard, large]
      size:
        one-more: connection.t2o.size + 1
        one-less: connection.t2o.size - 1
        two-more: connection.t2o.size + 2
        two-less: connection.t2o.size - 2
        256-more: connection.t2o.size + 256
        512-more: connection.t2o.size + 512
        one: 1
        highest: if(service == large, 0xffff, 0x1ff)
    where: >-
      connection.t2o.data_size > 0 and connection.t2o.fixed and not connection.t2o.resizable
      and size != connection.t2o.size and size > 0 and (size < 512 or service == large)
    quick: [input_only, large]
    steps:
      - let: {may_grant: "size < connection.t2o.size and size >= connection.t2o.size - connection.t2o.data_size"}
      - if: not may_grant
        open: {t2o: {size: size, variable: false}}
        expect: {refused: [0x0128, 0x0109, 0x0134], codes: should}
      - if: may_grant
        open: {t2o: {size: size, variable: false}}
        expect: {refusable: [0x0128, 0x0109, 0x0134], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: zero-size
    rule: A direction that carries data cannot have size 0.
    level: must
    evidence: [opener, rockwell]
    after: [wrong-o2t-size, wrong-t2o-size]
    each: {connection: any, service: [standard, large]}
    # On class 0, which has no sequence count, 0 is only a smaller size.
    where: connection.t2o.data_size > 0 and connection.t2o.fixed and connection.class == 1
    steps:
      - open: {t2o: {size: 0, variable: false}}
        expect: {refused: [0x0128, 0x0109, 0x0134], codes: should}
      - if: connection.owner and connection.o2t.fixed
        open: {o2t: {size: 0, variable: false}}
        expect: {refused: [0x0127, 0x0109], codes: should}

  - id: size-counts-the-run-idle-header
    rule: A size that leaves out a declared run/idle header, or adds an undeclared one, is refused.
    level: should
    evidence: [opener]
    clause: Vol 1, 3-6.1
    after: [wrong-o2t-size, wrong-t2o-size]
    each: {connection: [exclusive_owner, redundant_owner], service: [standard, large]}
    where: connection.o2t.fixed and connection.t2o.fixed and not connection.o2t.resizable and not connection.t2o.resizable
    steps:
      # A device that grants smaller sizes takes the header's absence for four bytes less of data.
      - open: {as: smaller, o2t: {size: connection.o2t.size - 1}, output: {feed: false}}
        expect: {refusable: any}
      - close: {}
      - if: not (smaller.ok and connection.o2t.format == run_idle)
        open: {o2t: {size: "connection.o2t.size + if(connection.o2t.format == run_idle, -4, 4)"}}
        expect: {refused: [0x0127, 0x0109]}
      - if: not (smaller.ok and connection.t2o.format == run_idle)
        open: {t2o: {size: "connection.t2o.size + if(connection.t2o.format == run_idle, -4, 4)"}}
        expect: {refused: [0x0128, 0x0109]}

  - id: both-sizes-wrong
    rule: Two wrong sizes do not make a right one, even when they are swapped or their sum is right.
    level: must
    evidence: [opener, rockwell]
    after: [wrong-o2t-size, wrong-t2o-size]
    each:
      connection: [exclusive_owner, redundant_owner]
      service: [standard, large]
      sizes:
        swapped: [connection.t2o.size, connection.o2t.size]
        same-sum: [connection.o2t.size + 2, connection.t2o.size - 2]
        both-more: [connection.o2t.size + 1, connection.t2o.size + 1]
    where: >-
      connection.o2t.fixed and connection.t2o.fixed and not connection.o2t.resizable and not connection.t2o.resizable
      and sizes[0] != connection.o2t.size and connection.t2o.data_size > 0
    steps:
      - open: {o2t: {size: "sizes[0]"}, t2o: {size: "sizes[1]"}}
        expect: {refused: [0x0127, 0x0128, 0x0109], codes: should}

  - id: size-refusal-gives-the-size
    rule: Where 0x0127 or 0x0128 has a second word, it is the size that the device wants, with its overhead.
    level: should
    evidence: [opener]
    after: [wrong-o2t-size, wrong-t2o-size]
    each: {connection: [exclusive_owner, input_only]}
    where: not connection.o2t.resizable and not connection.t2o.resizable and connection.t2o.data_size > 0
    steps:
      - open: {t2o: {size: connection.t2o.size + 1}}
        expect:
          refused: any
          that: reply.status != 0x0128 or (reply.additional[1] ?? connection.t2o.size) == connection.t2o.size
        say: the right T->O size in the additional status
      - if: connection.owner
        open: {o2t: {size: connection.o2t.size + 1}}
        expect:
          refused: any
          that: reply.status != 0x0127 or (reply.additional[1] ?? connection.o2t.size) == connection.o2t.size
        say: the right O->T size in the additional status

  - id: other-heartbeat-size
    rule: A heartbeat of another size is refused, or else the connection works.
    level: must
    evidence: [declared]
    after: [wrong-o2t-size, wrong-t2o-size]
    each: {connection: [input_only, listen_only], size: [0, 6]}
    steps:
      - open: {o2t: {size: size}}
        expect: {refusable: [0x0127, 0x0109], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: reserved-connection-type
    rule: Connection type 3 is reserved, and is refused with the code for its direction.
    level: should
    evidence: [opener]
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - open: {o2t: {type: 3}}
        expect: {refused: [0x0123, 0x0108]}
      - open: {t2o: {type: 3}}
        expect: {refused: [0x0124, 0x0108]}
      - open: {o2t: {type: 3}, t2o: {type: 3}}
        expect: {refused: [0x0123, 0x0124, 0x0108]}

  - id: undeclared-t2o-type
    rule: A T->O type that is not declared is refused, or else it works.
    level: must
    evidence: [declared]
    each: {connection: any, type: [point_to_point, multicast]}
    where: not type in connection.t2o.types
    steps:
      - open: {t2o: {type: type}}
        expect: {refusable: [0x0124, 0x0108, 0x0119], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: undeclared-multicast-outputs
    rule: Multicast O->T is refused where it is not declared.
    level: may
    evidence: [opener]
    each: {connection: [any, explicit]}
    where: not multicast in connection.o2t.types
    steps:
      - open: {o2t: {type: multicast}, output: {feed: false}}
        expect: {refused: [0x0123, 0x0108]}

  - id: one-null-direction
    rule: An open with one null direction is refused where that is not declared.
    level: may
    evidence: [opener]
    each: {connection: [exclusive_owner, explicit]}
    where: not null_type in connection.o2t.types and not null_type in connection.t2o.types
    steps:
      - open: {o2t: {type: null_type, size: 0}}
        expect: {refused: any}
      - open: {t2o: {type: null_type, size: 0}}
        expect: {refused: any}

  - id: undeclared-priority
    rule: A priority that is not declared is refused with the code for its direction, or else it works.
    level: must
    evidence: [declared]
    each: {connection: [exclusive_owner, input_only], priority: [low, high, scheduled, urgent]}
    where: not priority in connection.o2t.priorities or not priority in connection.t2o.priorities
    steps:
      - open: {o2t: {priority: priority}}
        expect: {refusable: [0x0121, 0x0108], codes: should}
      - watch: {}
        expect: {producing: true}
      - close: {}
      - open: {t2o: {priority: priority}}
        expect: {refusable: [0x0122, 0x0108], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: undeclared-variable-size
    rule: A variable size that is not declared is refused with the code for its direction, or else it works.
    level: must
    evidence: [declared]
    each: {connection: [exclusive_owner, input_only], service: [standard, large]}
    where: not connection.o2t.variable and not connection.t2o.variable
    steps:
      - open: {o2t: {variable: true}}
        expect: {refusable: [0x011f, 0x0108], codes: should}
      - watch: {}
        expect: {producing: true}
      - close: {}
      - open: {t2o: {variable: true}}
        expect: {refusable: [0x0120, 0x0108], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: undeclared-flags-are-refused
    rule: Priorities and size flags that the EDS does not offer are refused.
    level: may
    evidence: [wireshark, automationdirect]
    each: {connection: exclusive_owner}
    pick: first
    steps:
      - if: not urgent in connection.o2t.priorities
        open: {o2t: {priority: urgent}}
        expect: {refused: any}
      - if: not urgent in connection.t2o.priorities
        open: {t2o: {priority: urgent}}
        expect: {refused: any}
      - if: not connection.o2t.variable
        open: {o2t: {variable: true}}
        expect: {refused: any}
      - if: not connection.t2o.variable
        open: {t2o: {variable: true}}
        expect: {refused: any}

  - id: reserved-bits
    rule: Reserved bits and bytes are refused or ignored; they do not change the connection.
    level: must
    evidence: [declared]
    each: {connection: exclusive_owner, service: [standard, large]}
    steps:
      - open: {o2t: {reserved: 0x11ff0000}, t2o: {reserved: 0x11ff0000}}
        expect: {refusable: any}
      - watch: {}
        expect: {producing: true}
      - close: {}
      - open: {reserved: 0xffffff}
        expect: {refusable: any}
      - watch: {}
        expect: {producing: true}
