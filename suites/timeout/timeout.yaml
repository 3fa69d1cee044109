# The watchdog is the granted O->T interval times 4, 8, ... 512, for multipliers 0 to 7.
format: 1
suite: timeout
after: [forward-open/each-service-produces, forward-close/close-succeeds]
cases:
  - id: packets-keep-it-alive
    rule: A connection that is fed on time does not time out.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    clause: Vol 1, 3-4.5.2
    each: {connection: any, service: [standard, large]}
    hurry: true
    steps:
      - open: {as: fed, multiplier: device.short_multiplier}
      - watch: {for: 2 * fed.watchdog}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: watchdog-expires
    rule: Without O->T packets a connection ends when its watchdog runs out, no sooner and no later.
    level: must
    evidence: [opener, mitsubishi, rockwell]
    clause: Vol 1, 3-4.5.2
    after: [packets-keep-it-alive, forward-open/duplicate-is-refused]
    each: {connection: any, service: [standard, large], cast: [point_to_point, multicast]}
    quick: [input_only]
    steps:
      - open: {multiplier: 1}
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: every-multiplier
    rule: Each multiplier from 0 to 7 doubles the watchdog.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    clause: Vol 1, 3-5.4.1.4
    after: [watchdog-expires, every-multiplier-is-granted]
    each: {multiplier: "range(0, 8)"}
    slow: true
    hurry: true
    steps:
      # Long enough at 0 to stand out from the tolerance, and short enough at 7 to wait for.
      - open: {multiplier: multiplier, rpi: "if(multiplier < 2, min(max(rpi, 50ms), connection.highest), max(connection.lowest, 10ms))"}
        expect: {ok: true}
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: every-multiplier-is-granted
    rule: Multipliers 0 to 7 are granted on every kind of connection.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    clause: Vol 1, 3-5.4.1.4
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - repeat:
          over: [0, 1, 2, 3, 4, 5, 6, 7]
          as: multiplier
          steps:
            - open: {multiplier: multiplier, output: {feed: false}}
              expect: {ok: true}
            - close: {}

  - id: reserved-multiplier
    rule: Multipliers above 7 are reserved, and draw 0x0133.
    level: may
    evidence: [opener, clause, omron]
    clause: Vol 1, 3-5.4.1.4
    each: {connection: [exclusive_owner, explicit], multiplier: [8, 255]}
    steps:
      - open: {multiplier: multiplier}
        expect: {refused: [0x0133, 0x0111]}

  - id: reserved-multiplier-is-not-short
    rule: A reserved multiplier is refused, or else the connection lives while it is fed.
    level: must
    evidence: [declared]
    after: [packets-keep-it-alive]
    each: {multiplier: [8, 30, 255]}
    steps:
      - open: {multiplier: multiplier}
        expect: {refusable: any}
      - watch: {for: 5 * rpi}
        expect: {producing: true}

  - id: watchdog-follows-the-o2t-interval
    rule: The target's watchdog is reckoned from the O->T interval, not from the T->O one.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    after: [watchdog-expires, rpi/unequal-rpis, rpi/odd-rpi-is-kept]
    each: {connection: any, factors: {slow-outputs: [3, 1], slow-inputs: [1, 3]}}
    where: 3 * rpi <= connection.highest
    hurry: true
    quick: [listen_only]
    steps:
      - open: {multiplier: device.short_multiplier, o2t: {rpi: "factors[0] * rpi"}, t2o: {rpi: "factors[1] * rpi"}}
        or_skip: needs unequal RPIs, which the device refused
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: watchdog-past-16-bits
    rule: An O->T interval of more than 65,535 microseconds gives the right watchdog too.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    after: [watchdog-expires]
    steps:
      - open: {multiplier: 0, rpi: "max(80ms, rpi)"}
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: request-timeout-is-no-watchdog
    rule: The tick and tick count of the open time the request alone, and have no bearing on the watchdog.
    level: must
    evidence: [opener, wireshark, pycomm3]
    after: [watchdog-expires]
    each: {request: {short: [0, 100], longest: [15, 255]}}
    hurry: true
    steps:
      - open: {multiplier: 2, priority_tick: "request[0]", ticks: "request[1]"}
        or_skip: needs a device that takes this request timeout
      - watch: {}
      - expire: {}
        expect: {on_time: true}

  - id: late-packets-keep-it-alive
    rule: Each packet restarts the whole watchdog, so packets that are late but within it keep a connection alive.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    after: [packets-keep-it-alive]
    each: {connection: any}
    hurry: true
    steps:
      - open: {as: late, multiplier: 1}
      - output: {interval: late.watchdog * 5 / 8}
      - watch: {for: 2 * late.watchdog}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: early-packets-earn-no-credit
    rule: The watchdog runs from the last packet, however many came before it.
    level: must
    evidence: [opener, wireshark, eipscanner, rockwell]
    after: [watchdog-expires]
    holds: 2
    hurry: true
    steps:
      - open: {as: eager, multiplier: 1}
      - output: {interval: eager.o2t_rpi / 2}
      - watch: {for: eager.watchdog}
      - expire: {}
        expect: {on_time: true}

  - id: watchdog-in-run-mode
    rule: The watchdog is the same in run mode as in idle.
    level: must
    evidence: [opener, mitsubishi, rockwell]
    after: [watchdog-expires]
    allow: [outputs]
    each: {connection: [exclusive_owner, redundant_owner]}
    steps:
      - open: {as: running, multiplier: 1, output: {run: true}}
      - watch: {for: running.watchdog + profile.allowance}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}

  - id: production-does-not-wait
    rule: Production starts without waiting for the first O->T packet.
    level: should
    evidence: [opener]
    each: {connection: any, cast: [point_to_point, multicast]}
    steps:
      - open: {output: {feed: false}}
      - watch: {}
        expect: {producing: true}

  - id: first-packet-may-be-late
    rule: The usual watchdog starts only with the first O->T packet, and holds from then on.
    level: must
    evidence: [opener, clause]
    clause: Vol 1, 3-4.5.2
    after: [watchdog-expires]
    each: {connection: any, service: [standard, large]}
    hurry: true
    steps:
      - open: {as: waiting, multiplier: &below_first_wait "if(rpi < 1s, device.short_multiplier, 0)", output: {feed: false}}
      - let: {late: "min(waiting.longest_watchdog * 3 / 2 + profile.allowance, 9500ms - device.reply_time)"}
      - if: late < waiting.longest_watchdog * 11 / 10 + profile.allowance
        skip: needs a watchdog well below the first wait of 10 seconds
      - wait: late
      - output: {feed: true}
      - watch: {packets: 3}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}

  - id: first-wait-is-ten-seconds
    rule: Until the first O->T packet, a short watchdog is stretched to 10 seconds.
    level: must
    evidence: [opener, clause]
    clause: Vol 1, 3-4.5.2
    after: [first-packet-may-be-late, production-does-not-wait]
    slow: true
    steps:
      - open: {multiplier: 0, output: {feed: false}}
      - watch: {}
        or_skip: needs a device that produces before the first O->T packet
      - expire: {}
        expect: {on_time: true}

  - id: first-wait-is-never-shorter
    rule: A watchdog of more than 10 seconds is not cut to 10 before the first O->T packet.
    level: must
    evidence: [opener, clause]
    clause: Vol 1, 3-4.5.2
    after: [first-wait-is-ten-seconds]
    slow: true
    steps:
      - open: {multiplier: 5, rpi: 100ms, output: {feed: false}}
      - wait: 11200ms
      - output: {feed: true}
      - watch: {}
        expect: {producing: true}

  - id: new-connection-gets-a-new-watchdog
    rule: A connection has its own multiplier and its own first wait, not those of the one before it.
    level: must
    evidence: [opener, clause, rockwell]
    clause: Vol 1, 3-4.5.2
    after: [first-packet-may-be-late]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {multiplier: 5}
      - watch: {}
      - close: {}
      - open: {as: second, multiplier: *below_first_wait, output: {feed: false}}
      - let: {late: "min(second.longest_watchdog * 3 / 2 + profile.allowance, 9500ms - device.reply_time)"}
      - if: late < second.longest_watchdog * 11 / 10 + profile.allowance
        skip: needs a watchdog well below the first wait of 10 seconds
      - wait: late
      - output: {feed: true}
      - watch: {packets: 3}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}

  - id: each-connection-has-its-own
    rule: Packets on one connection do not feed another of the same originator, and a timeout ends only its own.
    level: must
    evidence: [opener, rockwell, hilscher]
    after: [watchdog-expires]
    each: {connection: input_only, cast: [point_to_point], order: {older-starves: 0, newer-starves: 1, beside-an-owner: 2}}
    where: order < 2 or point_to_point in related.exclusive_owner.t2o.types
    holds: 2
    hurry: true
    steps:
      - {if: order == 0, open: {as: starved, multiplier: device.short_multiplier}}
      - open: {as: fed, connection: "if(order == 2, related.exclusive_owner, connection)"}
      - {if: order > 0, open: {as: starved, multiplier: device.short_multiplier}}
      - watch: {on: all, as: before}
      - expire: {on: starved}
        expect: {on_time: true}
      - watch: {on: fed, since: before.time}
        expect: {producing: true}

  - id: messages-do-not-feed-io
    rule: Explicit messages from the originator do not feed its I/O connection.
    level: must
    evidence: [opener, mitsubishi, rockwell]
    after: [watchdog-expires]
    hurry: true
    steps:
      - open: {as: starved, multiplier: device.short_multiplier}
      - watch: {packets: 3}
      - output: {feed: false}
      - repeat:
          times: 6
          steps:
            - request: {class: 1, attribute: 1}
            - wait: starved.longest_watchdog / 5 + profile.allowance / 6
      - request: {class: 1, attribute: 1}
      - watch: {}
        expect: {producing: false}

  - id: packets-do-not-revive
    rule: O->T packets that come after the timeout do not bring a connection back.
    level: must
    evidence: [opener, mitsubishi]
    after: [watchdog-expires]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - output: {feed: true}
      - watch: {}
        expect: {producing: false}

  - id: same-originator-reconnects
    rule: After a timeout the same originator gets its connection back, under the old serial number or a new one.
    level: should
    evidence: [opener]
    after: [watchdog-expires]
    each: {connection: any, same_triad: {same-triad: true, new-serial: false}}
    hurry: true
    steps:
      - open: {as: lost, multiplier: device.short_multiplier}
      - expire: {}
      - open: {as: back, multiplier: device.short_multiplier, serial: "if(same_triad, lost.serial, lost.serial ^ 0x4000)"}
        expect: {ok: true}
      - watch: {for: back.watchdog + profile.allowance}
        expect: {producing: true}

  - id: other-originator-takes-over
    rule: After an owner has timed out, another originator can take the outputs.
    level: may
    evidence: [opener]
    after: [watchdog-expires]
    each: {connection: exclusive_owner}
    pick: first
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - open: {by: plc-b}
        expect: {ok: true}

  - id: close-after-the-timeout
    rule: Closing a connection that has timed out succeeds or draws 0x0107.
    level: should
    evidence: [opener]
    after: [watchdog-expires]
    each: {connection: any}
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - close: {}
        expect: {refusable: [0x0107, 0x0203]}

  - id: timeout-closes-tcp
    rule: When all of an originator's connections have timed out, the device closes its TCP connection without a word.
    level: should
    evidence: [opener, clause, rta]
    clause: Vol 2, 2-5.5.2
    after: [watchdog-expires]
    each: {connection: [exclusive_owner, input_only]}
    hurry: true
    steps:
      - open: {multiplier: device.short_multiplier}
      - expire: {}
      - receive: {for: 500ms}
        expect: {closed: true}

  - id: timeout-spares-other-sessions
    rule: A timeout closes no TCP connection that still has a live connection, nor another originator's.
    level: should
    evidence: [opener, clause]
    clause: Vol 2, 2-5.5.2
    after: [watchdog-expires]
    each: {connection: input_only, cast: [point_to_point]}
    hurry: true
    steps:
      - connect: {by: remote}
      - open: {as: fed}
      - open: {as: starved, multiplier: device.short_multiplier}
      - expire: {on: starved}
      - receive: {}
        expect: {silence: true}
      - receive: {by: remote}
        expect: {silence: true}
