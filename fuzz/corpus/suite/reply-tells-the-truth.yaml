  - id: reply-tells-the-truth
    rule: A close with another path or a stray byte may be refused or obeyed, and the reply says which.
    level: must
    evidence: [declared]
    each:
      connection: [exclusive_owner, input_only, explicit]
      change: {other-path: 0, no-path: 1, keyed-path: 2, reserved-byte: 3, size-too-large: 4, extra-bytes: 5}
    where: not profile.routed
    steps:
      - open: {}
      - close:
          as: closing
          path: at([class(4) + instance(profile.unused_instance), hex(''), key(0, 0, 0, 0, 0) + connection.path], change) ?? connection.path
          reserved: if(change == 3, 0xff, 0)
          path_size_error: if(change == 4, 1, 0)
          append: fill(if(change == 5, 2, 0))
        expect: {refusable: any}
      - if: closing.ok
        watch: {}
        expect: {producing: false}
      - if: not closing.ok
        watch: {}
        expect: {producing: true}
