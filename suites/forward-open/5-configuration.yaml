# Configuration data, and null opens, whose two connection types are both 0.
format: 1
suite: forward-open
after: [each-service-produces]
cases:
  - id: configuration-too-long
    rule: More configuration data than the point holds is refused.
    level: should
    evidence: [opener]
    allow: [settings]
    each: {connection: any, service: [standard, large], more: [2, 256]}
    where: len(connection.config_data) > 0
    steps:
      - open: {config: connection.longest_config + fill(more)}
        expect: {refused: [0x0126, 0x0129, 0x0118, 0x0109, 0x09, 0x15]}

  - id: configuration-too-short
    rule: Less configuration data than the point holds is refused.
    level: may
    evidence: [opener]
    allow: [settings]
    each: {connection: any}
    where: len(connection.config_data) > 2
    steps:
      - open: {config: "slice(connection.config_data, 0, len(connection.config_data) - 2)"}
        expect: {refused: [0x0126, 0x0129, 0x0118, 0x0109, 0x09, 0x13]}

  - id: configuration-refusal-gives-the-size
    rule: Where 0x0126 has a second word, it is the most configuration data that the point takes, in words.
    level: should
    evidence: [opener]
    after: [configuration-too-long]
    allow: [settings]
    where: len(connection.config_data) > 0
    steps:
      - let: {words: (len(connection.longest_config) + 1) / 2}
      - open: {config: connection.longest_config + fill(2)}
        expect: {refused: any, that: "reply.status != 0x0126 or (reply.additional[1] ?? words) == words"}
        say: the right configuration size, in words, in the additional status

  - id: configuration-may-be-left-out
    rule: An open without its configuration data is refused, or else it works.
    level: must
    evidence: [declared]
    each: {connection: any}
    where: len(connection.config_data) > 0
    steps:
      - open: {config: hex('')}
        expect: {refusable: [0x0110, 0x0126, 0x0129, 0x0118, 0x012f], codes: should}
      - watch: {}
        expect: {producing: true}

  - id: longest-path
    rule: A connection path of the greatest length, 255 words, is answered, and the device survives it.
    level: should
    evidence: [ti]
    allow: [settings]
    each: {connection: [exclusive_owner, explicit], service: [standard, large]}
    where: not profile.routed
    steps:
      - open: {keyed: false, config: connection.config_data + fill(508 - len(connection.path) - len(connection.config_data))}
        expect: {refusable: any}

  - id: configuration-is-stored
    rule: The configuration assembly holds the data of the open that was granted, and not of one that was refused.
    level: should
    evidence: [opener]
    allow: [settings]
    each: {service: [standard, large]}
    where: len(connection.config_data) > 0 and connection.assemblies
    steps:
      - let: {changed: "u8(connection.config_data[0] ^ 1) + slice(connection.config_data, 1)"}
      - open: {config: changed}
        or_skip: needs a device that takes a changed first byte of configuration
      - request: {class: 4, instance: connection.config, attribute: 3}
        or_skip: needs a configuration assembly that can be read
      - check: slice(reply.data, 0, len(changed)) == changed
        say: the configuration data that the open carried
      - close: {}
      - open: {t2o: {size: connection.t2o.size + 1}}
        expect: {refused: any}
        or_skip: needs a device that refuses a wrong size
      - request: {class: 4, instance: connection.config, attribute: 3}
        expect: {that: "slice(reply.data, 0, len(changed)) == changed"}
        say: the configuration data that the open carried

  - id: conflicting-configuration
    rule: Configuration that differs from what an open connection supplied is refused, and the same is accepted.
    level: must
    evidence: [opener, rockwell]
    after: [ownership/input-only-outlives-a-closed-owner]
    allow: [settings]
    each: {connection: exclusive_owner, position: {first-byte: 0, last-byte: len(connection.config_data) - 1}}
    where: len(connection.config_data) > 0 and related.input_only.config == connection.config
    steps:
      - let:
          same: connection.config_data
          changed: slice(same, 0, position) + u8(same[position] ^ 1) + slice(same, position + 1)
      - open: {as: owner}
      - open: {as: clash, by: plc-b, connection: related.input_only, config: changed}
        expect: {refused: any}
      - watch: {on: owner}
        expect: {producing: true}
      - open: {as: alike, by: plc-b, connection: related.input_only, config: same}
        expect: {refusable: any}
      # This shows whether there is room for it at all.
      - {if: not alike.ok, open: {by: plc-b, connection: related.input_only}}
      - {check: alike.status != 0x0106, say: no conflict for the same configuration, level: should}
      - {if: not alike.ok, skip: needs an input-only connection that takes configuration data}
      - {check: clash.status == 0x0106, say: an ownership conflict as the reason for the refusal, level: should}

  - id: configuration-is-free-again
    rule: Only a connection that supplied configuration holds it, and only while it is open.
    level: may
    evidence: [opener]
    after: [configuration-is-stored, ownership/input-only-beside-an-owner]
    allow: [settings]
    each: {connection: exclusive_owner}
    where: len(connection.config_data) > 0 and len(related.input_only.config_data) == 0
    holds: 2
    steps:
      - let: {changed: "u8(connection.config_data[0] ^ 1) + slice(connection.config_data, 1)"}
      - open: {config: changed}
        or_skip: needs a device that takes a changed first byte of configuration
      - close: {}
      - open: {by: plc-b, connection: related.input_only}
      - open: {}
        expect: {ok: true}

  - id: null-ping
    rule: A null open of the Identity object succeeds, or draws 0x0132 where that option is missing.
    level: must
    evidence: [opener, automationdirect]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - open: {as: ping, o2t: &nothing {type: null_type, size: 0}, t2o: *nothing, path: class(1) + instance(1), keyed: true}
        expect: {refusable: [0x0132, 0x0108], codes: should}
      - if: ping.ok
        close: {}
        level: may
        expect: {refused: [0x0107]}

  - id: null-ping-is-keyed
    rule: A null open with a wrong key is refused.
    level: should
    evidence: [opener]
    after: [null-ping, keying/class-3-is-keyed]
    each: {connection: explicit}
    steps:
      - open: {o2t: *nothing, t2o: *nothing, path: class(1) + instance(1), key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refused: [0x0114, 0x0132, 0x0108]}

  - id: null-without-data
    rule: Without configuration data, a null open of anything but the Identity object is refused.
    level: may
    evidence: [opener]
    steps:
      - open: {o2t: *nothing, t2o: *nothing, config: hex('')}
        expect: {refused: [0x0315, 0x0132, 0x0108]}
      - open: {o2t: *nothing, t2o: *nothing, config: hex(''), path: class(1) + instance(1) + point(1)}
        expect: {refused: [0x0315, 0x0132, 0x0108]}
      - open: {o2t: *nothing, t2o: *nothing, config: hex(''), path: class(4) + instance(1)}
        expect: {refused: any}
      - open: {o2t: *nothing, t2o: *nothing, config: hex(''), path: class(1) + instance(0x7101)}
        expect: {refused: any}

  - id: null-configure
    rule: A null open with configuration data configures the device or draws 0x0132, and takes no ownership.
    level: must
    evidence: [opener, automationdirect]
    each: {service: [standard, large]}
    where: len(connection.config_data) > 0 and connection.assemblies
    steps:
      - open: {by: plc-b, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config)}
        expect: {refusable: [0x0132, 0x0108], codes: should}
      - open: {by: plc-b, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config), config: connection.longest_config + fill(2)}
        if: &may_configure "'settings' in device.allowed"
        level: should
        expect: {refused: any}
      - open: {by: plc-b, o2t: *nothing, t2o: *nothing, path: class(4) + instance(profile.unused_instance)}
        if: *may_configure
        level: should
        expect: {refused: any}
      - open: {}
        expect: {ok: true}

  - id: null-reconfigure
    rule: A null open with the triad of a running connection reconfigures or is refused; the connection goes on.
    level: should
    evidence: [opener]
    each: {connection: exclusive_owner}
    where: len(connection.config_data) > 0 and connection.assemblies
    steps:
      - open: {as: running}
      - open: {triad: running, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config), rpi: 3 * rpi}
        expect: {refusable: [0x0132, 0x0108, 0x0100]}
      - watch: {on: running}
        expect: {paced: true}
      - close: {on: running}
        expect: {ok: true}

  - id: null-open-stores-what-it-accepts
    rule: A null open that succeeds has stored its data, and only its own connection can reconfigure a running one.
    level: should
    evidence: [opener]
    after: [configuration-is-stored]
    allow: [settings]
    each: {running: {configure: false, reconfigure: true}}
    where: len(connection.config_data) > 0 and connection.assemblies
    steps:
      - let: {changed: "u8(connection.config_data[0] ^ 1) + slice(connection.config_data, 1)"}
      - open: {as: owner}
      - {if: not running, close: {}}
      - if: running
        open: {by: plc-b, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config), config: changed}
        expect: {refused: any}
      - open: {triad: owner, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config), config: changed}
        or_skip: needs null opens, which are optional
      - request: {class: 4, instance: connection.config, attribute: 3}
        or_skip: needs a configuration assembly that can be read
      - check: slice(reply.data, 0, len(changed)) == changed
        say: the configuration data that the open carried

  - id: null-opens-are-served
    rule: The optional null opens are served, to ping, to configure and to reconfigure.
    level: may
    evidence: [opener]
    where: len(connection.config_data) > 0 and connection.assemblies
    steps:
      - open: {o2t: *nothing, t2o: *nothing, path: class(1) + instance(1), config: hex('')}
        expect: {ok: true}
      - open: {o2t: *nothing, t2o: *nothing}
        expect: {ok: true}
      - open: {as: running}
      - open: {triad: running, o2t: *nothing, t2o: *nothing, path: class(4) + instance(connection.config)}
        expect: {ok: true}
