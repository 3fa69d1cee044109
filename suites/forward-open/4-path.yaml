# The connection path, and requests of the wrong length.
format: 1
suite: forward-open
after: [each-service-produces]
cases:
  - id: unknown-produced-point
    rule: Inputs that do not exist cannot be connected to.
    level: must
    evidence: [opener, wireshark, automationdirect]
    each:
      connection: any
      service: [standard, large]
      produced:
        unused: profile.unused_instance
        same-low-byte: connection.produced + 0x4000
        same-low-word: connection.produced + 0x10000
    where: connection.assemblies and known(connection.config) and connection.t2o.data_size > 0
    steps:
      - open: {path: class(4) + instance(connection.config) + point(connection.consumed) + point(produced)}
        expect: {refused: [0x012b, 0x012f, 0x0117, 0x0315, 0x04, 0x05], codes: should}

  - id: unknown-consumed-point
    rule: Outputs that do not exist cannot be connected to.
    level: must
    evidence: [opener, wireshark, automationdirect]
    each:
      connection: [exclusive_owner, redundant_owner]
      service: [standard, large]
      consumed: {unused: profile.unused_instance, same-low-byte: connection.consumed + 0x4000}
    where: connection.assemblies and known(connection.config)
    steps:
      - open: {path: class(4) + instance(connection.config) + point(consumed) + point(connection.produced)}
        expect: {refused: [0x012a, 0x012f, 0x0117, 0x0315, 0x04, 0x05], codes: should}

  - id: unknown-heartbeat-point
    rule: A heartbeat goes only to the point that the EDS gives for it.
    level: should
    evidence: [opener]
    each: {connection: [input_only, listen_only]}
    where: connection.assemblies and known(connection.config)
    steps:
      - open: {path: class(4) + instance(connection.config) + point(profile.unused_instance) + point(connection.produced)}
        expect: {refused: [0x012a, 0x012f, 0x0117, 0x0315, 0x04, 0x05]}

  - id: unknown-configuration-point
    rule: Configuration data cannot go to a point that does not exist.
    level: should
    evidence: [opener]
    each: {connection: any, service: [standard, large]}
    where: connection.assemblies and len(connection.config_data) > 0
    steps:
      - open: {path: class(4) + instance(profile.unused_instance) + point(connection.consumed) + point(connection.produced)}
        expect: {refused: [0x0129, 0x012f, 0x0118, 0x0315, 0x04, 0x05]}

  - id: configuration-point-without-data
    rule: Without configuration data, the first of three application paths is ignored.
    level: may
    evidence: [opener, clause]
    clause: Vol 1, 3-5.4.1.10
    each: {connection: [exclusive_owner, input_only]}
    where: connection.assemblies and known(connection.config) and len(connection.config_data) == 0
    steps:
      - open: {path: class(4) + instance(profile.unused_instance) + point(connection.consumed) + point(connection.produced)}
        expect: {ok: true}

  - id: swapped-points
    rule: The consumed point comes before the produced one, and inputs cannot be written.
    level: must
    evidence: [opener, rockwell]
    each: {connection: any}
    where: connection.assemblies and known(connection.config) and connection.consumed != connection.produced
    steps:
      - open: {path: class(4) + instance(connection.config) + point(connection.produced) + point(connection.consumed)}
        expect: {refused: [0x012a, 0x012b, 0x012f, 0x0117, 0x0315, 0x0127, 0x0128, 0x0109], codes: should}

  - id: points-of-different-connections
    rule: The outputs of one connection with the inputs of another are refused, or else they work.
    level: must
    evidence: [declared]
    each: {connection: exclusive_owner}
    pick: first
    where: connection.assemblies and known(connection.config) and related.other_owner.assemblies
    steps:
      - open:
          path: class(4) + instance(connection.config) + point(connection.consumed) + point(related.other_owner.produced)
          t2o: {size: related.other_owner.t2o.size}
        expect: {refusable: [0x012f, 0x012a, 0x012b, 0x0129, 0x0117, 0x0118, 0x0315], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: unknown-class
    rule: The points have to be of a class that has them.
    level: should
    evidence: [opener]
    each: {connection: any, wrong: {reserved: 0xe9, identity: 1, same-low-byte: 0x0204}}
    where: connection.assemblies and known(connection.config)
    steps:
      - open: {path: class(wrong) + instance(connection.config) + point(connection.consumed) + point(connection.produced), config: hex('')}
        expect: {refused: [0x0315, 0x012f, 0x0129, 0x012a, 0x012b, 0x0117, 0x0118, 0x04, 0x05]}

  - id: malformed-path
    rule: A path that names nothing, or that cannot be parsed, is refused.
    level: should
    evidence: [opener]
    each:
      connection: [exclusive_owner, explicit]
      service: [standard, large]
      path:
        empty: hex('')
        class-alone: slice(connection.path, 0, 2)
        no-class: slice(connection.path, 2)
        reserved-segment: connection.path + hex('e0 00')
        reserved-width: hex('23 04') + slice(connection.path, 2)
        cut-segment: connection.path + hex('2d 00')
        overlong-data: connection.path + hex('80 09 00 00')
        five-points: connection.path + point(1) + point(2) + point(3) + point(4)
    steps:
      - open: {path: path, config: hex('')}
        expect: {refused: any}

  - id: stray-segment
    rule: A path with a segment that names no part of a connection point is refused.
    level: may
    evidence: [opener]
    each: {connection: [exclusive_owner, explicit], stray: {member: member(1), attribute: attribute(9), symbol: "symbol('x')"}}
    pick: first
    steps:
      - open: {path: connection.path + stray}
        expect: {refused: any}

  - id: segments-out-of-order
    rule: The order is route, key, inhibit time, application paths, data.
    level: may
    evidence: [opener]
    each:
      path:
        key-last: connection.path + key(0, 0, 0, 0, 0)
        two-keys: key(0, 0, 0, 0, 0) + key(0, 0, 0, 0, 0) + connection.path
        inhibit-last: connection.path + hex('43 01')
        data-first: hex('80 01 00 00') + connection.path
    steps:
      - open: {path: path, keyed: false, config: hex('')}
        expect: {refused: [0x0315]}

  - id: legal-path-forms
    rule: A path means the same in each legal encoding.
    level: should
    evidence: [opener]
    clause: Vol 1, C-1.5
    each:
      connection: any
      path:
        instances: class(4) + instance(connection.config) + instance(connection.consumed) + instance(connection.produced)
        16-bit-points: class(4) + instance(connection.config, 16) + point(connection.consumed, 16) + point(connection.produced, 16)
        16-bit-class: class(4, 16) + instance(connection.config) + point(connection.consumed) + point(connection.produced)
        class-repeated: class(4) + instance(connection.config) + class(4) + point(connection.consumed) + class(4) + point(connection.produced)
    where: connection.assemblies
    quick: [class-repeated]
    steps:
      - open: {path: path}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: class-3-path-forms
    rule: The path of a class 3 open means the same in 16-bit segments.
    level: should
    evidence: [opener]
    each:
      connection: explicit
      path: {16-bit-class: "class(2, 16) + instance(1)", 16-bit-instance: "class(2) + instance(1, 16)"}
    steps:
      - open: {path: path}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: two-paths-without-configuration
    rule: Without configuration data, two application paths are the consumed and the produced point.
    level: should
    evidence: [opener, clause]
    clause: Vol 1, 3-5.4.1.10
    each: {connection: any}
    where: connection.assemblies and len(connection.config_data) == 0
    steps:
      - open: {path: class(4) + point(connection.consumed) + point(connection.produced)}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: 32-bit-points
    rule: Points in 32-bit segments are understood.
    level: may
    evidence: [wireshark]
    where: connection.assemblies and known(connection.config)
    steps:
      - open: {path: "class(4) + instance(connection.config, 32) + point(connection.consumed, 32) + point(connection.produced, 32)"}
        expect: {ok: true}

  - id: path-size-too-large
    rule: A path size that counts more words than are there draws 0x13.
    level: should
    evidence: [opener]
    each: {connection: [any, explicit], service: [standard, large], words: [1, 100]}
    steps:
      - open: {path_size_error: words}
        expect: {refused: [0x13]}

  - id: path-size-too-small
    rule: Bytes beyond the path size draw 0x15.
    level: should
    evidence: [opener]
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - open: {path_size_error: -1}
        expect: {refused: [0x15]}
      - open: {append: hex('00 00')}
        expect: {refused: [0x15]}

  - id: truncated-request
    rule: An open that is cut off before its path is not granted.
    level: must
    evidence: [opener, wireshark, pycomm3]
    each: {service: [standard, large], bytes: [0, 1, 10, 18, 34, 35]}
    steps:
      # A stack that reads past the end finds the previous request there, and that one was good.
      - open: {}
      - close: {}
      - open: {cut: bytes}
        expect: {refused: any, or: [closed]}

  - id: refusal-starts-nothing
    rule: A refused open produces no packets, and the right request is granted straight after it.
    level: must
    evidence: [declared]
    each: {connection: [exclusive_owner, input_only], service: [standard, large]}
    steps:
      - open: {as: by_key, key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refusable: any}
      - close: {}
      - open: {as: by_size, t2o: {size: connection.t2o.size + 1}}
        expect: {refusable: any}
      - close: {}
      - let: {may_configure: "'settings' in device.allowed"}
      - if: may_configure
        open: {as: by_config, config: connection.longest_config + fill(40)}
        expect: {refusable: any}
      - {if: may_configure, close: {}}
      - if: may_configure and not by_config.ok
        watch: {on: by_config}
        expect: {producing: false}
      - if: not by_size.ok
        watch: {on: by_size}
        expect: {producing: false}
      - if: not by_key.ok
        watch: {on: by_key}
        expect: {producing: false}
      - open: {triad: by_size}
        expect: {ok: true}

  - id: refusal-harms-nothing
    rule: Refused opens do not disturb a running connection.
    level: must
    evidence: [declared]
    after: [wrong-o2t-size, wrong-t2o-size]
    each: {connection: any, cast: [point_to_point, multicast]}
    holds: 2
    steps:
      - open: {as: running}
      - watch: {as: before}
      - open: {by: plc-b, key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refusable: any}
      - open: {by: plc-b, t2o: {size: connection.t2o.size + 1}}
        expect: {refusable: any}
      - open: {by: plc-b, t2o: {type: 3}}
        expect: {refusable: any}
      - open: {by: plc-b, path: class(4) + instance(profile.unused_instance), config: hex('')}
        expect: {refusable: any}
      - open: {by: plc-b, path_size_error: 1}
        expect: {refusable: any}
      - watch: {on: running, since: before.time, for: 3 * rpi}
        expect: {producing: true}
      - close: {on: running}
        expect: {ok: true}
