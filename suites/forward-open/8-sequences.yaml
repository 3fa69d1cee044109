# One open after another, and terms that are not declared at other values than the usual ones.
format: 1
suite: forward-open
after: [each-service-produces, forward-close/reopen-after-close]

cases:
  - id: open-leaves-nothing-behind
    rule: A plain open works the same before and after one of another kind.
    level: must
    evidence: [declared]
    after: [rpi/granted-interval-is-kept, rpi/new-connection-gets-its-own, keying/refused-key-is-forgotten, transport/declared-triggers, transport/declared-classes]
    each:
      connection: [exclusive_owner, input_only]
      between: {large: 0, multicast: 1, class-0: 2, change-of-state: 3, class-3: 4, large-class-3: 5, null-open: 6, cut-off: 7}
    pick: first
    steps:
      - open: {as: first}
      - close: {}
      - {if: between == 0, open: {service: large}, expect: &either {refusable: any}}
      - {if: between == 1, open: {t2o: {type: multicast}}, expect: *either}
      - {if: between == 2, open: {class: 0}, expect: *either}
      - {if: between == 3, open: {trigger: change_of_state, inhibit: 1ms}, expect: *either}
      - {if: between == 4, open: {connection: explicit}, expect: *either}
      - {if: between == 5, open: {connection: explicit, service: large}, expect: *either}
      - if: between == 6
        open: {o2t: {type: null_type, size: 0}, t2o: {type: null_type, size: 0}, path: class(1) + instance(1), config: hex('')}
        expect: *either
      - {if: between == 7, open: {path_size_error: 1}, expect: *either}
      - {if: reply.ok and between != 6, close: {}}
      - open: {}
        expect: {that: reply.o2t_api == first.o2t_api and reply.t2o_api == first.t2o_api}
        say: the intervals that the same open was granted before
      - watch: {}
        expect: {producing: true}
      - close: {}
        expect: {ok: true}

  - id: class-3-leaves-nothing-behind
    rule: A class 3 open works the same after a large one, and after I/O.
    level: must
    evidence: [opener, libplctag, pycomm3]
    after: [open-leaves-nothing-behind, transport/class-3-counts-are-per-connection]
    each: {connection: explicit, between: {large: 0, io: 1}}
    where: between == 0 or len(profile.compatible) > 0
    steps:
      - open: {as: first}
      - request: {on: first, count: 1, class: 1, attribute: 1}
      - close: {}
      - {if: between == 0, open: {service: large}, expect: *either}
      - {if: between == 1, open: {connection: "profile.compatible[0]"}}
      - close: {}
      - open: {as: second}
        expect: {ok: true}
      - request: {on: second, count: 1, class: 1, attribute: 6}
        expect: {data: u32(device.serial)}

  - id: undeclared-terms-excuse-no-size
    rule: A size above the declared one is refused, whichever other term of the open is not the usual one.
    level: should
    evidence: [opener]
    after: [wrong-o2t-size, wrong-t2o-size, io/variable-size-is-a-maximum]
    each: {connection: exclusive_owner, term: {variable: 0, class: 1, trigger: 2, cast: 3, priority: 4}}
    pick: first
    where: not connection.o2t.resizable and not connection.t2o.resizable and connection.t2o.data_size > 0
    steps:
      - repeat:
          # What is added to the O->T size and to the T->O size.
          over: [[3, 0], [0, 3]]
          as: more
          steps:
            - open:
                class: if(term == 1, 1 - connection.class, connection.class)
                trigger: if(term == 2, if(connection.trigger == cyclic, change_of_state, cyclic), connection.trigger)
                o2t:
                  size: connection.o2t.size + more[0] + if(term == 1, 2 - 4 * connection.class, 0)
                  variable: term == 0 or not connection.o2t.fixed
                t2o:
                  size: connection.t2o.size + more[1] + if(term == 1, 2 - 4 * connection.class, 0)
                  variable: term == 0 and more[1] > 0 or not connection.t2o.fixed
                  type: if(term == 3, if(connection.t2o.type == multicast, point_to_point, multicast), connection.t2o.type)
                  priority: if(term == 4, urgent, connection.t2o.priority)
                output: {feed: false}
              expect: {refused: any}

  - id: undeclared-terms-are-kept-to
    rule: A connection that is granted on terms that are not declared keeps its interval and has its watchdog.
    level: must
    evidence: [declared]
    after: [rpi/granted-interval-is-kept, timeout/watchdog-expires, undeclared-t2o-type, undeclared-priority, transport/undeclared-trigger, transport/undeclared-io-class]
    each: {connection: exclusive_owner, term: {variable: 0, class: 1, trigger: 2, cast: 3, priority: 4}}
    pick: first
    where: >-
      at([not connection.t2o.variable, len(connection.classes) == 1, not change_of_state in connection.triggers,
      len(connection.t2o.types) == 1, not urgent in connection.t2o.priorities], term)
    hurry: true
    steps:
      - open:
          rpi: min(2 * rpi, connection.highest)
          multiplier: device.short_multiplier
          class: if(term == 1, 1 - connection.class, connection.class)
          trigger: if(term == 2, change_of_state, connection.trigger)
          t2o:
            variable: term == 0 or not connection.t2o.fixed
            type: if(term == 3, if(connection.t2o.type == multicast, point_to_point, multicast), connection.t2o.type)
            priority: if(term == 4, urgent, connection.t2o.priority)
        expect: {refusable: any}
      - watch: {}
        expect: {paced: true}
      - expire: {}
        expect: {on_time: true}
