  - id: unequal-rpis
    rule: With unequal RPIs, each direction gets its own, and T->O keeps its own.
    level: must
    evidence: [declared]
    each: {connection: any, service: [standard, large], factors: {slow-outputs: [3, 1], slow-inputs: [1, 2]}}
    where: 3 * rpi <= connection.highest
    steps:
      - open: {as: unequal, o2t: {rpi: "factors[0] * rpi"}, t2o: {rpi: "factors[1] * rpi"}}
        expect: {refusable: [0x0111, 0x0112], codes: should}
      - if: unequal.ok
        check: (unequal.o2t_api > unequal.t2o_api) == (factors[0] > factors[1]) and unequal.o2t_api != unequal.t2o_api
        say: the granted intervals differ as the requested ones do
        level: should
      - if: service == standard or connection.needs_large
        watch: {}
        expect: {paced: true}
