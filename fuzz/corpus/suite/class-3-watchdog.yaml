  - id: class-3-watchdog
    rule: Requests keep a class 3 connection alive, and without them it ends when its watchdog runs out.
    level: must
    evidence: [opener, wireshark, rockwell]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - open: {as: messages, o2t: {rpi: 50ms}, t2o: {rpi: 50ms}, multiplier: 1}
        or_skip: &slow_class_3 needs a class 3 RPI of 50ms, which the device refused
      - repeat:
          times: 4
          steps:
            - watch: {}
              expect: {producing: true}
            - wait: messages.watchdog / 2
      - watch: {}
        expect: {producing: true}
      - expire: {}
        expect: {on_time: true}
