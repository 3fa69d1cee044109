  - id: unknown-reset-type
    rule: A Reset of an unknown type draws 0x20, and restarts nothing.
    level: should
    evidence: [opener]
    allow: [reset]
    each: {type: [3, 99]}
    steps:
      - request: {service: 0x05, class: 1, data: u8(type)}
        expect: {refused: [0x20, 0x08]}
      - wait: 5 * profile.allowance
      - request: {class: 1, attribute: 1}
        expect: {ok: true}
