# Unless a step says otherwise, the key names the device exactly, with the revision that it reports.
format: 1
suite: keying
after: [forward-open/each-service-produces]
cases:
  - id: exact-key
    rule: A key that equals the device in every field is accepted, with or without the compatibility bit.
    level: must
    evidence: [opener, rockwell]
    each: {connection: any, service: [standard, large], compatible: [false, true]}
    where: device.minor > 0 or not compatible
    steps:
      - open: {key: {compatible: compatible}}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: no-key
    rule: An open without a key is accepted.
    level: should
    evidence: [opener]
    each: {connection: any, service: [standard, large]}
    steps:
      - open: {keyed: false}
        expect: {ok: true}
      - watch: {}
        expect: {producing: true}

  - id: zero-key
    rule: A key of all zeros is accepted.
    level: should
    evidence: [opener]
    each: {connection: any, service: [standard, large]}
    steps:
      - open: {key: {vendor_id: 0, device_type: 0, product_code: 0, major: 0, minor: 0}}
        expect: {ok: true}

  - id: key-is-checked
    rule: A key that is wrong in every field is refused.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    each: {connection: any, service: [standard, large]}
    steps:
      - open:
          key:
            vendor_id: (device.vendor_id + 0x0101) % 0xffff + 1
            device_type: (device.device_type + 0x0101) % 0xffff + 1
            product_code: (device.product_code + 0x0101) % 0xffff + 1
            major: device.major % 0x7f + 1
            minor: device.minor % 0xff + 1
        expect: {refused: [0x0114, 0x0115, 0x0116]}

  - id: wrong-vendor
    rule: A key with another vendor ID draws 0x0114.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      wrong: {above: device.vendor_id + 1, below: device.vendor_id - 1, high-byte: device.vendor_id ^ 0x0100, top-bit: device.vendor_id ^ 0x8000}
    where: wrong > 0 and wrong <= 0xffff
    steps:
      - open: {key: {vendor_id: wrong}}
        expect: {refused: [0x0114]}

  - id: wrong-product-code
    rule: A key with another product code draws 0x0114.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      wrong: {above: device.product_code + 1, below: device.product_code - 1, high-byte: device.product_code ^ 0x0100, top-bit: device.product_code ^ 0x8000}
    where: wrong > 0 and wrong <= 0xffff
    quick: [listen_only, large, top-bit]
    steps:
      - open: {key: {product_code: wrong}}
        expect: {refused: [0x0114]}

  - id: wrong-device-type
    rule: A key with another device type draws 0x0115.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      wrong: {above: device.device_type + 1, below: device.device_type - 1, high-byte: device.device_type ^ 0x0100, top-bit: device.device_type ^ 0x8000}
    where: wrong > 0 and wrong <= 0xffff
    steps:
      - open: {key: {device_type: wrong}}
        expect: {refused: [0x0115]}

  - id: wrong-major-revision
    rule: Without the compatibility bit, another major revision draws 0x0116.
    level: must
    evidence: [opener, rockwell]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      wrong: {above: device.major + 1, below: device.major - 1, top-bit: device.major ^ 0x40}
    where: wrong > 0 and wrong <= 0x7f
    steps:
      - open: {key: {major: wrong}}
        expect: {refused: [0x0116]}

  - id: wrong-minor-revision
    rule: Without the compatibility bit, another minor revision draws 0x0116, even an older one.
    level: must
    evidence: [opener, rockwell]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      wrong: {above: device.minor + 1, below: device.minor - 1, top-bit: device.minor ^ 0x80}
    where: wrong > 0 and wrong <= 0xff
    steps:
      - open: {key: {minor: wrong}}
        expect: {refused: [0x0116]}

  - id: zero-field-matches-anything
    rule: Without the compatibility bit, a field of zero matches any device.
    level: should
    evidence: [opener]
    each:
      connection: any
      keep: {vendor: [0, 1, 1, 1, 1], device-type: [1, 0, 1, 1, 1], product-code: [1, 1, 0, 1, 1], minor: [1, 1, 1, 1, 0], revision: [1, 1, 1, 0, 0]}
    steps:
      - open:
          key:
            vendor_id: keep[0] * device.vendor_id
            device_type: keep[1] * device.device_type
            product_code: keep[2] * device.product_code
            major: keep[3] * device.major
            minor: keep[4] * device.minor
        expect: {ok: true}

  - id: zero-field-excuses-no-other
    rule: A field of zero does not switch off the check of the other fields.
    level: must
    evidence: [opener, rockwell]
    after: [wrong-vendor, wrong-product-code, wrong-device-type, wrong-major-revision, wrong-minor-revision]
    each:
      zero: {vendor-zero: 0, type-zero: 1, product-zero: 2, revision-zero: 3, minor-zero: 4}
      wrong: {vendor-wrong: 0, type-wrong: 1, product-wrong: 2, major-wrong: 3, minor-wrong: 4}
    where: zero != wrong and not (zero == 3 and wrong == 4)
    steps:
      - open:
          key:
            vendor_id: if(zero == 0, 0, if(wrong == 0, device.vendor_id % 0xffff + 1, device.vendor_id))
            device_type: if(zero == 1, 0, if(wrong == 1, device.device_type % 0xffff + 1, device.device_type))
            product_code: if(zero == 2, 0, if(wrong == 2, device.product_code % 0xffff + 1, device.product_code))
            major: if(zero == 3, 0, if(wrong == 3, device.major % 0x7f + 1, device.major))
            minor: if(zero >= 3, 0, if(wrong == 4, device.minor % 0xff + 1, device.minor))
        expect: {refused: [0x0114, 0x0115, 0x0116]}

  - id: two-wrong-fields
    rule: A key that is wrong in two fields draws the code of either.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [wrong-vendor, wrong-product-code, wrong-device-type, wrong-major-revision, wrong-minor-revision]
    each: {connection: any}
    steps:
      - open: {key: {vendor_id: device.vendor_id % 0xffff + 1, product_code: device.product_code % 0xffff + 1}}
        expect: {refused: [0x0114]}
      - open: {key: {device_type: device.device_type % 0xffff + 1, product_code: device.product_code % 0xffff + 1}}
        expect: {refused: [0x0114, 0x0115]}
      - open: {key: {device_type: device.device_type % 0xffff + 1, major: device.major % 0x7f + 1}}
        expect: {refused: [0x0115, 0x0116]}
      - if: device.device_type != device.product_code and device.device_type > 0 and device.product_code > 0
        open: {key: {device_type: device.product_code, product_code: device.device_type}}
        expect: {refused: [0x0114, 0x0115]}
      - if: device.major != device.minor and device.minor > 0 and device.minor < 0x80 and device.major > 0
        open: {key: {major: device.minor, minor: device.major}}
        expect: {refused: [0x0116]}

  - id: zero-major-with-wrong-minor
    rule: With major revision 0, the minor revision is still compared.
    level: may
    evidence: [opener]
    steps:
      - open: {key: {major: 0, minor: device.minor % 0xff + 1}}
        expect: {refused: [0x0116]}

  - id: compatible-older-minor
    rule: With the compatibility bit, any minor revision from 1 to the device's own is accepted.
    level: must
    evidence: [opener, rockwell]
    after: [exact-key]
    each: {connection: any, service: [standard, large], minor: {first: 1, previous: device.minor - 1}}
    where: minor >= 1 and minor < device.minor
    steps:
      - open: {key: {compatible: true, minor: minor}}
        expect: {ok: true}

  - id: compatible-newer-revision
    rule: With the compatibility bit, a revision newer than the device's draws 0x0116.
    level: must
    evidence: [opener, rockwell]
    after: [key-is-checked]
    each:
      connection: any
      service: [standard, large]
      revision:
        next-minor: [device.major, device.minor + 1]
        last-minor: [device.major, 0xff]
        next-major: [device.major + 1, "max(device.minor, 1)"]
        next-major-first-minor: [device.major + 1, 1]
    where: revision[0] <= 0x7f and revision[1] <= 0xff and (revision[0] > device.major or revision[1] > device.minor)
    steps:
      - open: {key: {compatible: true, major: "revision[0]", minor: "revision[1]"}}
        expect: {refused: [0x0116]}

  - id: compatible-zero-revision
    rule: With the compatibility bit, a major or minor revision of 0 draws 0x0116.
    level: should
    evidence: [opener]
    after: [key-is-checked]
    each: {connection: any}
    steps:
      - open: {key: {compatible: true, minor: 0}}
        expect: {refused: [0x0116]}
      - open: {key: {compatible: true, major: 0}}
        expect: {refused: [0x0116]}

  - id: compatible-other-vendor-or-type
    rule: The compatibility bit does not make another vendor's device, or another type of device, acceptable.
    level: should
    evidence: [opener]
    after: [wrong-vendor, wrong-device-type]
    each: {connection: any, service: [standard, large]}
    steps:
      - open: {key: {compatible: true, vendor_id: device.vendor_id % 0xffff + 1}}
        expect: {refused: [0x0114]}
      - open: {key: {compatible: true, device_type: device.device_type % 0xffff + 1}}
        expect: {refused: [0x0115]}

  - id: compatible-is-the-devices-choice
    rule: A device does not stand in for an older major revision or another product, though it may choose to.
    level: may
    evidence: [opener, rockwell]
    each: {other: {older-major: [0, 1], other-product: [1, 0]}}
    where: device.major > other[1]
    steps:
      - open: {key: {compatible: true, product_code: "(device.product_code + other[0]) % 0x10000", major: "device.major - other[1]"}}
        expect: {refused: [0x0114, 0x0116]}

  - id: compatible-zero-product
    rule: With the compatibility bit, a vendor, type or product code of 0 is no wildcard.
    level: may
    evidence: [opener]
    where: device.device_type > 0
    steps:
      - open: {key: {compatible: true, vendor_id: 0}}
        expect: {refused: [0x0114]}
      - open: {key: {compatible: true, device_type: 0}}
        expect: {refused: [0x0115]}
      - open: {key: {compatible: true, product_code: 0}}
        expect: {refused: [0x0114]}

  - id: unknown-key-format
    rule: A key of an unknown format is refused.
    level: should
    evidence: [opener]
    after: [key-is-checked]
    each: {connection: [exclusive_owner, input_only], format: [0, 3, 6, 0x84]}
    steps:
      - open: {key: {format: format}}
        expect: {refused: any}

  - id: serial-number-key
    rule: A format 5 key is unknown to the device, or else its serial number is compared.
    level: should
    evidence: [wireshark]
    after: [key-is-checked]
    each: {service: [standard, large]}
    steps:
      - open: {key: {serial: device.serial ^ 0x01000000}}
        expect: {refused: any}
      - open: {key: {serial: device.serial}}
        expect: {refusable: [0x0315, 0x04]}
      - watch: {}
        expect: {producing: true}

  - id: class-3-is-keyed
    rule: A key in a class 3 open is checked like any other.
    level: should
    evidence: [opener]
    after: [wrong-vendor, wrong-device-type, wrong-major-revision]
    each: {connection: explicit, service: [standard, large]}
    steps:
      - open: {key: {vendor_id: device.vendor_id % 0xffff + 1}}
        expect: {refused: [0x0114]}
      - open: {key: {device_type: device.device_type % 0xffff + 1}}
        expect: {refused: [0x0115]}
      - open: {key: {major: device.major % 0x7f + 1}}
        expect: {refused: [0x0116]}
      - open: {keyed: true}
        expect: {ok: true}

  - id: every-open-is-keyed
    rule: The key is checked on every open, whatever was granted before and whatever is running.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [wrong-product-code, wrong-major-revision, ownership/several-input-only, ownership/redundant-owners-share]
    each: {connection: any, cast: [point_to_point, multicast]}
    steps:
      - open: {as: first, key: {compatible: true, minor: "max(device.minor, 1)"}}
        expect: {refusable: any}
      - if: connection.kind != exclusive_owner
        open: {by: plc-b, key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refused: [0x0114]}
      - close: {on: first}
      - open: {key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refused: [0x0114]}
      # The compatibility bit of the first open is not left over.
      - if: device.minor > 1
        open: {key: {minor: device.minor - 1}}
        expect: {refused: [0x0116]}

  - id: refused-key-is-forgotten
    rule: A refused key does not count against the next open, with a key or without.
    level: must
    evidence: [declared]
    after: [wrong-product-code]
    each: {connection: any}
    steps:
      - open: {as: refused, key: {product_code: device.product_code % 0xffff + 1}}
        expect: {refused: any}
      - open: {keyed: false}
        level: should
        expect: {ok: true}
      - close: {}
      - open: {triad: refused}
        expect: {ok: true}

  - id: wrong-key-with-another-fault
    rule: An open with a wrong key and a second fault draws the code of either.
    level: must
    evidence: [opener, automationdirect, beckhoff]
    after: [wrong-product-code, forward-open/wrong-t2o-size]
    each: {connection: any}
    steps:
      - open: {key: {product_code: device.product_code % 0xffff + 1}, t2o: {size: connection.t2o.size + 1}}
        expect: {refused: [0x0114, 0x0128, 0x0109, 0x0134], codes: should}
      - open: {key: {product_code: device.product_code % 0xffff + 1}, rpi: 1us}
        expect: {refused: [0x0114, 0x0111, 0x0112, 0x0801], codes: should}
