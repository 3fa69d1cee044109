  - id: stale-packets-do-not-feed
    rule: A packet whose sequence number is not ahead of the last does not feed the watchdog.
    level: must
    evidence: [opener, clause]
    each:
      connection: [exclusive_owner, input_only]
      spoiled: {repeated: [1000, 0], falling: [999, -1], older-but-rising: [10, 1], half-way-round: [0x800003e8, 0]}
    steps:
      - open: {multiplier: 1, output: {sequence: 100}}
      - watch: {packets: 3}
      - output: {sequence: 1000, sequence_step: 0, feed: false}
      - packet: {}
      - expire: {output: {sequence: "spoiled[0]", sequence_step: "spoiled[1]"}}
        expect: {on_time: true}
