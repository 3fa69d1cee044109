# Address conflict detection. TCP/IP attribute 2 declares it in bit 7, 10 turns it on, and 11 holds the last conflict.
# A probe is an ARP request for the device's address with no sender's address, and an announcement has that address as both.
format: 1
suite: conflict
frames: true

cases:
  - id: probes-before-use
    rule: After a restart the device probes its address by broadcast, and announces it only after that.
    level: must
    evidence: [acd, declared]
    needs: &restartable {"--allow reset or --restart": device.can_restart}
    steps:
      - &detects
        repeat:
          times: 1
          steps:
            - {request: {class: 0xf5, attribute: 2}, or_skip: needs TCP/IP attribute 2}
            - {if: "reply.data[0] & 0x80 == 0", skip: "needs address conflict detection, which is optional"}
            - {request: {class: 0xf5, attribute: 10}, expect: {refusable: any}}
            - {if: reply.data == u8(0), skip: "needs conflict detection, which is optional and which TCP/IP attribute 10 has disabled"}
            - {if: device.between == 'router', skip: "a router is in the way, and passes no ARP on: use a direct cable"}
      - &direct {if: known(device.between), skip: "a switch is in the way, and may hold the first frames back: use a direct cable"}
      - &start {listen: {as: start}}
      - restart: {hard: true}
      - listen: {as: announced, kind: announcement, count: 1, for: 10s}
      - listen: {as: probes, kind: probe, since: start.time}
        expect: {ok: true}
      - {check: probes.destination == hex('ff ff ff ff ff ff'), say: probes that are broadcast}
      - {check: probes.arp.sender_mac == probes.source, say: the sender's own MAC address in a probe}
      - {check: probes.arp.target_mac == fill(6), level: should, say: zeros as the target's MAC address in a probe}
      - {check: announced.count > 0, say: an announcement once the probes have drawn no answer}
      - {check: probes.first_place < announced.first_place, say: no announcement before the first probe}

  - id: probes-keep-their-times
    rule: The device sends four probes about 200 ms apart, and then two announcements about 2 s apart.
    level: should
    evidence: [renesas, ti, danfoss]
    after: [probes-before-use]
    needs: *restartable
    steps:
      - *detects
      - *direct
      - *start
      - restart: {hard: true}
      - listen: {as: announced, kind: announcement, count: 2, for: 12s}
      - listen: {as: probes, kind: probe, since: start.time}
      # That either kind is missing altogether is the matter of another case.
      - {if: probes.count > 0, check: probes.count == 4, say: four probes}
      - if: probes.count > 0
        listen: {kind: probe, since: start.time, count: 4}
        expect: {after: 100ms, within: 400ms}
      - if: announced.count > 0
        listen: {kind: announcement, since: start.time, count: 2}
        expect: {within: 3s}
      - {if: probes.count == 0 or announced.count == 0, skip: needs a device that probes and announces its address}

  - id: no-probes-when-disabled
    rule: With attribute 10 at 0, the device sends no probe after a restart.
    level: should
    evidence: [ti]
    after: [probes-before-use, objects/flags-take-only-0-and-1]
    allow: [settings, reset]
    steps:
      - *detects
      - {request: {as: before, class: 0xf5, attribute: 10}, or_skip: needs TCP/IP attribute 10}
      - request: {service: 0x10, class: 0xf5, attribute: 10, data: before.data, finally: true}
      - request: {service: 0x10, class: 0xf5, attribute: 10, data: u8(0)}
      - *start
      - restart: {}
      - listen: {kind: probe, for: 1s}
        expect: {at_most: 0}

  - id: probe-is-no-conflict
    rule: Another station's probe gets an ARP reply, and is no conflict for a device that is in service.
    level: must
    evidence: [acd]
    allow: [network]
    steps:
      - *detects
      - request: {as: before, class: 0xf5, attribute: 11}
        expect: {refusable: any}
      - emit: {arp: probe}
      - listen: {kind: arp_reply, count: 1}
        expect: {ok: true}
      - request: {class: 0xf5, attribute: 11}
        expect: {refusable: any, data: before.data}

  - id: address-is-defended
    rule: A conflict in service draws an announcement and the device carries on, also after a second one more than 10 s later.
    level: must
    evidence: [renesas, danfoss]
    allow: [network]
    slow: true
    steps:
      - *detects
      - &clear_afterwards
        if: "'settings' in device.allowed"
        repeat:
          times: 1
          steps:
            - {request: {class: 0xf5, attribute: 11}, expect: {refusable: any}}
            - if: reply.data == fill(35)
              request: {service: 0x10, class: 0xf5, attribute: 11, data: fill(35), finally: true}
              expect: {refusable: any}
      - emit: {as: claim, arp: claim}
      - &defends {listen: {kind: announcement, since: claim.time, count: 1}, expect: {ok: true}}
      - &serves {request: {class: 1, attribute: 1}, expect: {ok: true}}
      - emit: {as: claim, arp: claiming_reply}
      - *defends
      - *serves

  - id: conflict-is-recorded
    rule: A conflict that was defended sets bit 6 of the status and not bit 7, and attribute 11 has the rival and its message.
    level: must
    evidence: [renesas, wireshark, danfoss, moog]
    after: [address-is-defended]
    allow: [network]
    steps:
      - *detects
      - *clear_afterwards
      - &conflict {emit: {as: claim, arp: claim}}
      - &pause {wait: 1s}
      - request: {class: 0xf5, attribute: 11}
        expect: {data: u8(2) + claim.mac + claim.data}
      - request: {class: 0xf5, attribute: 1}
        expect: {that: "reply.data[0] & 0xc0 == 0x40"}
        say: bit 6 for a conflict that was seen, and no bit 7 on a device that has its address

  - id: record-is-cleared
    rule: Setting attribute 11 to zeros clears it, and other data is refused.
    level: should
    evidence: [renesas, danfoss]
    after: [conflict-is-recorded]
    allow: [network, settings]
    steps:
      - *detects
      - &recorded
        repeat:
          times: 1
          steps:
            - *conflict
            - *pause
            - request: {as: record, class: 0xf5, attribute: 11}
            - {if: record.data == fill(35), skip: needs a device that records a conflict}
      - request: {service: 0x10, class: 0xf5, attribute: 11, data: u8(1) + fill(34)}
        expect: {refused: [0x09]}
      - {request: {service: 0x10, class: 0xf5, attribute: 11, data: fill(35)}, expect: {ok: true}}
      - {request: {class: 0xf5, attribute: 11}, expect: {data: fill(35)}}

  - id: record-survives-a-restart
    rule: After a restart, attribute 11 still has the last conflict, and the status no longer tells of one.
    level: must
    evidence: [hilscher, ti]
    after: [conflict-is-recorded]
    allow: [network, reset]
    steps:
      - *detects
      - *clear_afterwards
      - *recorded
      - restart: {}
      - {request: {class: 0xf5, attribute: 11}, expect: {data: record.data}}
      - request: {class: 0xf5, attribute: 1}
        level: should
        expect: {that: "reply.data[0] & 0xc0 == 0"}
        say: neither bit 6 nor bit 7 after a restart

  - id: second-conflict-gives-the-address-up
    rule: A second conflict a second after the first makes the device stop using its address.
    level: must
    evidence: [acd, renesas, danfoss]
    after: [address-is-defended]
    allow: [network]
    needs: &switchable {"--restart, since the device gives its address up": device.can_power_cycle}
    steps:
      - *detects
      - send: {command: device.ping, over: udp}
      - *clear_afterwards
      - *conflict
      - *pause
      - emit: {arp: claim, again: true}
      - wait: 300ms
      - send: {command: device.ping, over: udp}
        expect: {silence: true}
      - restart: {hard: true}

  - id: conflict-while-probing
    rule: A device that meets a conflict while it probes does not take the address into use.
    level: must
    evidence: [acd]
    after: [probes-before-use]
    allow: [network, reset]
    needs: *switchable
    steps:
      - *detects
      - *direct
      - *clear_afterwards
      - *start
      - {request: {service: 0x05, class: 1, data: u8(0)}, or_skip: "needs Reset, which is optional"}
      - listen: {kind: probe, count: 1, for: profile.boot}
      - if: reply.count == 0
        repeat: {times: 1, steps: [{recover: {}}, {skip: needs a device that probes its address after a Reset}]}
      - emit: {arp: claiming_reply, again: true}
      - listen: {kind: announcement, for: 4s}
        expect: {at_most: 0}
      - restart: {hard: true}
