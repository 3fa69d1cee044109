# A leak shows when something is repeated more often than the device has room for: four times more than it
# declares, or 24 times where it declares nothing.
format: 1
suite: capacity
after: [forward-open/each-service-produces, forward-close/reopen-after-close]
cases:
  - id: declared-sessions
    rule: The device holds as many sessions as it declares, and each of them works.
    level: must
    evidence: [declared]
    checks: [new-session]
    needs: {"capacity.sessions in the profile, 200 at most": profile.sessions <= 200}
    steps:
      - repeat:
          times: profile.sessions
          steps:
            - request: {by: new, class: 1, attribute: 1}
              expect: {ok: true}

  - id: out-of-sessions
    rule: Out of sessions, a device refuses with 0x02 or turns the connection away, serves those that it has, and recovers.
    level: should
    evidence: [opener]
    after: [declared-sessions]
    steps:
      - connect: {}
      - let: {first_time: 0}
      - repeat:
          times: 100
          until: not reply.ok
          steps:
            - connect: {by: new}
              expect: {refusable: [0x02], or: [closed, silence]}
            - let: {first_time: "first_time + if(reply.ok, 1, 0)"}
      - request: {class: 1, attribute: 1}
        expect: {ok: true}
      - disconnect: {by: all}
      - wait: 10 * profile.allowance
      - repeat:
          times: first_time + 1
          steps:
            - connect: {by: new}
              expect: {ok: true}

  - id: sessions-come-back
    rule: A session's slot comes back however the session ends, and a refused one takes none.
    level: must
    evidence: [opener, rta]
    after: [encapsulation/unregister]
    each: {ending: {unregister: 0, close: 1, reset: 2, refused: 3, never-registered: 4}}
    steps:
      - repeat:
          times: min(profile.sessions ?? 20, 200) + 4
          steps:
            - {if: ending < 3, connect: {}, expect: {ok: true}}
            - {if: ending == 0, send: {command: 0x66}, expect: {closed: true, or: [silence]}}
            - {if: ending == 3, send: {command: 0x65, data: u16(2) + u16(0)}, expect: {refusable: any, or: [closed]}}
            - {if: ending == 4, send: {command: device.ping}, expect: {ok: true}}
            - disconnect: {abort: ending == 2}
            - wait: profile.tick
      - connect: {}
        expect: {ok: true}

  - id: declared-class-3-connections
    rule: The device holds as many class 3 connections as it declares; one more is refused or works; and the room comes back.
    level: must
    evidence: [declared]
    after: [forward-open/target-picks-o2t-id]
    each: {connection: explicit, service: [standard, large]}
    needs: {"a declared number of class 3 connections, 200 at most": profile.message_connections <= 200 and profile.message_connections > 0}
    holds: 0
    steps:
      - repeat:
          times: 2
          steps:
            - repeat:
                times: min(profile.message_connections, profile.all_connections ?? 200)
                steps:
                  - open: {}
                    expect: {ok: true}
            - open: {}
              expect: {refusable: [0x0113, 0x011a], codes: should}
            - check: not reply.ok
              say: a refusal beyond the declared number
              level: may
            - watch: {on: all}
              expect: {producing: true}
            - close: {on: all}
              expect: {ok: true}

  - id: declared-io-connections
    rule: The device holds as many I/O connections as it declares; one more is refused or works; and the room comes back.
    # No file says how that room is shared out among the connection points.
    level: should
    evidence: [declared]
    each: {connection: input_only, cast: [point_to_point]}
    needs: {"a declared number of I/O connections, 64 at most": profile.io_connections <= 64}
    holds: (profile.io_connections ?? 0) + 1
    steps:
      - repeat:
          times: 2
          steps:
            - repeat:
                times: min(profile.io_connections, profile.all_connections ?? 64)
                steps:
                  - open: {}
                    expect: {ok: true}
            - open: {}
              expect: {refusable: [0x0113, 0x011a, 0x0302], codes: should}
            - check: not reply.ok
              say: a refusal beyond the declared number
              level: may
            - watch: {on: all}
              expect: {producing: true}
            - close: {on: all}
              expect: {ok: true}

  - id: out-of-connections
    rule: Out of connections, a device says so, keeps those that it has, and has as much room again when they are closed.
    level: must
    evidence: [opener, wireshark, automationdirect]
    after: [forward-open/target-picks-o2t-id]
    each: {connection: [input_only, listen_only, explicit]}
    holds: min(profile.io_connections ?? 4, 32) + 1
    steps:
      - let: {room: 0}
      - repeat:
          times: if(connection.io, min(profile.io_connections ?? 4, 32) + 1, 33)
          until: not reply.ok
          steps:
            - open: {}
              expect: {refusable: [0x0113, 0x011a, 0x0301, 0x0302, 0x031e, 0x02], codes: should}
            - let: {room: "room + if(reply.ok, 1, 0)"}
      - watch: {on: all}
        expect: {producing: true}
      - close: {on: all}
        expect: {ok: true}
      - let: {again: 0}
      - repeat:
          times: room
          steps:
            - open: {}
              expect: {refusable: any}
            - let: {again: "again + if(reply.ok, 1, 0)"}
      - check: again == room
        say: as much room the second time as the first

  - id: exhaustion-is-counted
    rule: An open that is refused for lack of room moves counter 3 of the Connection Manager.
    level: should
    evidence: [wireshark]
    after: [out-of-connections]
    each: {connection: explicit}
    steps:
      # The room of the last case's connections may come back late.
      - wait: 250ms
      - request: {as: before, class: 6, attribute: 3}
        or_skip: needs the Connection Manager's counters, which are optional
      - repeat:
          times: 65
          until: not reply.ok
          steps:
            - open: {once: true}
              expect: {refusable: any}
      - {if: reply.ok, skip: needs a device with 64 class 3 connections at most}
      - request: {class: 6, attribute: 3}
        expect: {data: "u16(u16_at(before.data, 0) + 1)"}

  - id: full-class-3-leaves-room-for-io
    rule: Class 3 and I/O connections each have the room that is declared for them.
    level: must
    evidence: [declared]
    after: [declared-class-3-connections]
    needs:
      "room for I/O beside a declared number of class 3 connections": >-
        profile.message_connections <= 200 and (profile.all_connections ?? 1000) > profile.message_connections
    holds: 1
    steps:
      - repeat:
          times: profile.message_connections
          steps:
            - open: {connection: explicit}
      - open: {}
        expect: {refusable: any, that: reply.ok}
        say: a granted open
      - watch: {}
        expect: {producing: true}

  - id: compatible-connections-together
    rule: Of the declared connections that do not share outputs, all that are granted run together.
    level: must
    evidence: [declared]
    after: [ownership/input-only-beside-an-owner, ownership/input-only-outlives-a-closed-owner]
    each: {cast: [point_to_point, multicast]}
    holds: min(len(profile.compatible), 16)
    hurry: true
    steps:
      - repeat:
          over: range(0, min(len(profile.compatible), 16))
          as: index
          steps:
            - open: {connection: "profile.compatible[index]"}
              expect: {refusable: any}
      - watch: {on: all, for: 4 * rpi}
        expect: {producing: true}
      - close: {on: all}
        expect: {ok: true}

  - id: closes-leak-nothing
    rule: A connection can be opened and closed any number of times.
    level: must
    evidence: [opener, rockwell]
    each: {connection: [any, explicit], service: [standard, large], cast: [point_to_point, multicast]}
    steps:
      - repeat:
          # A device has 32 multicast groups.
          times: &past_capacity max(min(if(connection.io, profile.io_connections, profile.message_connections) ?? 20, 100), 32) + 4
          steps:
            - open: {}
              expect: {ok: true}
            - close: {}

  - id: refusals-leak-nothing
    rule: A refused open takes no room for good, however late in the open it is refused.
    level: must
    evidence: [opener, rockwell]
    each:
      connection: [exclusive_owner, input_only, explicit]
      fault: {key: 0, path: 1, type: 2, o2t-size: 3, t2o-size: 4, rpi: 5, configuration: 6, class: 7, length: 8}
    quick: [configuration]
    steps:
      - repeat:
          times: *past_capacity
          until: refusal.ok
          steps:
            - open:
                as: refusal
                key: {product_code: "if(fault == 0, device.product_code % 0xffff + 1, device.product_code)"}
                path: if(fault == 1, class(4) + instance(profile.unused_instance) + point(profile.unused_instance), connection.path)
                o2t: {size: "if(fault == 3, 1, connection.o2t.size)"}
                t2o:
                  size: if(fault == 4, 1, connection.t2o.size)
                  type: if(fault == 2, 3, connection.t2o.type)
                  rpi: if(fault == 5, 1us, rpi)
                config: if(fault == 1, hex(''), connection.config_data + fill(if(fault == 6, 40, 0)))
                class: if(fault == 7, 5, connection.class)
                path_size_error: if(fault == 8, 1, 0)
              expect: {refusable: any}
      - close: {on: refusal}
      - open: {}
        expect: {ok: true}

  - id: conflicts-leak-nothing
    rule: An open that is refused because of another connection, or for want of one, takes no room for good.
    level: must
    evidence: [opener, rockwell]
    after: [forward-open/duplicate-is-refused, ownership/second-owner-is-refused, ownership/listener-needs-a-controller]
    each: {connection: [exclusive_owner, listen_only, explicit], duplicate: {rival: false, duplicate: true}}
    where: not (connection.kind == listen_only and duplicate) and (connection.io or duplicate)
    holds: 1
    steps:
      - {if: connection.kind != listen_only, open: {as: first, multiplier: 5}}
      - repeat:
          times: *past_capacity
          steps:
            - {if: duplicate, open: {triad: first}, expect: {refused: any}}
            - {if: not duplicate, open: {by: plc-b, alone: true}, expect: {refused: any}}
      - close: {on: first}
      - open: {as: again}
        expect: {ok: true}
      # The slot that the first connection gave back would hide the leak.
      - if: known(related.input_only) and (profile.io_connections ?? 0) > 2
        open: {connection: related.input_only}
        expect: {refusable: [0x011a, 0x0106]}

  - id: timeouts-leak-nothing
    rule: A connection that times out gives its room back, and so does its session, though the client never closes it.
    level: must
    evidence: [opener, rta]
    after: [timeout/watchdog-expires, timeout/same-originator-reconnects]
    each: {connection: [exclusive_owner, input_only]}
    pick: first
    slow: true
    hurry: true
    steps:
      - open: {as: first}
      - close: {}
      - repeat:
          times: min(profile.io_connections ?? 8, 32) + 2
          steps:
            - open: {multiplier: 0, output: {feed: false}}
              expect: {ok: true}
            # Were the only one lost, the connection would be on its long first wait.
            - packet: {}
            - packet: {}
            - expire: {}

  - id: timeouts-of-readers-leak-nothing
    rule: Input-only, listen-only and class 3 connections that time out give their room back.
    level: must
    evidence: [opener, rta]
    after: [timeout/watchdog-expires, transport/class-3-watchdog]
    each: {connection: [input_only, listen_only, explicit]}
    slow: true
    hurry: true
    steps:
      - repeat:
          times: min(if(connection.io, profile.io_connections, profile.message_connections) ?? 6, 32) + 2
          steps:
            - {if: connection.io, open: {multiplier: 0}, expect: {ok: true}}
            - {if: not connection.io, open: {multiplier: 0, rpi: 50ms}, expect: {refusable: [0x0111, 0x0112]}}
            - {if: not connection.io, watch: {}}
            - expire: {}

  - id: cable-pulls-leak-no-sessions
    rule: Sessions whose I/O has timed out do not pile up until nobody can connect.
    level: should
    evidence: [opener, clause, rta]
    clause: Vol 2, 2-5.5.2
    after: [timeout/timeout-closes-tcp, timeout/same-originator-reconnects]
    slow: true
    hurry: true
    steps:
      - open: {as: first}
      - close: {}
      - disconnect: {}
      - repeat:
          times: min(profile.sessions ?? 20, 40) + 2
          steps:
            # The same controller each time, which never gets to close its TCP connection.
            - open: {by: new, vendor_id: first.vendor_id, originator_serial: first.originator_serial, multiplier: 0, output: {feed: false}}
              expect: {ok: true}
            # Were the only one lost, the connection would be on its long first wait.
            - packet: {}
            - packet: {}
            - expire: {}

  - id: dropped-sessions-leak-no-class-3
    rule: Class 3 connections whose TCP connection is dropped give their room back at once.
    level: may
    evidence: [opener]
    after: [transport/class-3-ends-with-its-session]
    each: {connection: explicit, abort: {close: false, reset: true}}
    steps:
      - repeat:
          times: min(profile.message_connections ?? 20, 100) + 4
          steps:
            - open: {}
              expect: {ok: true}
            - disconnect: {abort: abort}
            - wait: profile.tick
