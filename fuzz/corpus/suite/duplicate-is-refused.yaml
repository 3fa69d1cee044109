  - id: duplicate-is-refused
    rule: An open whose triad is already open draws 0x0100, and the first connection goes on.
    level: must
    evidence: [opener, hilscher]
    each: {connection: [any, explicit], service: [standard, large]}
    steps:
      - open: {as: first}
      - watch: {}
      # An owner's duplicate is a second owner as well, and the order of checks differs between stacks.
      - open: {as: again, triad: first}
        expect: {refused: "if(connection.owner, [0x0100, 0x0106], [0x0100])"}
      - check: again.status == 0x0100
        say: the triad is looked at before the owner
        level: should
      - watch: {on: first}
        expect: {producing: true}
      - close: {on: first}
        expect: {ok: true}
