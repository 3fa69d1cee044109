# What the class sections of an EDS file declare. They need not be complete, so what they leave out is never a fault.
format: 1
suite: objects
after: [required-classes, class-attributes, declared-attributes-answer]

cases:
  - id: eds-class-is-as-declared
    rule: A class that the EDS file describes exists, with the revision that the file gives.
    level: must
    evidence: [declared]
    each: &sections {section: profile.sections}
    needs: &described {an EDS file with class sections: len(profile.sections) > 0}
    quick: [section=0xf5]
    steps:
      - request: {class: section.class, instance: 0, attribute: 1}
        expect: {refusable: any, that: "not reply.ok or u16_at(reply.data, 0) == (section.revision ?? u16_at(reply.data, 0))"}
        say: the revision that the EDS file gives
      # A class need not answer for itself, and a device with one port need not have a Port object.
      - if: not reply.ok and not section.class in [0x04, 0xf4] and (section.highest_instance ?? 1) == (section.static_instances ?? 0) and section.static_instances > 0
        request: {class: section.class, attribute: 1}
        expect: {refusable: any, that: "not reply.status in [0x05, 0x16]"}
        say: instance 1, which the EDS file declares

  - id: eds-instances-are-as-declared
    rule: A class has as many instances as the EDS file says, and none with a higher number than it allows.
    # That these keys mean class attributes 2 and 3 is our own reading.
    level: should
    evidence: [declared]
    after: [eds-class-is-as-declared, highest-instance-is-true, instance-count-is-true]
    each: *sections
    needs: *described
    # The neighbours in the LLDP Data Table come and go, whatever a file calls them.
    where: known(section.highest_instance ?? section.static_instances) and section.class != 0x10a
    steps:
      - let: {least: "section.static_instances ?? 0", most: "section.static_instances + section.dynamic_instances ?? 0xffff"}
      - request: {class: section.class, instance: 0, attribute: 2}
        expect: {refusable: any, that: "not reply.ok or u16_at(reply.data, 0) <= (section.highest_instance ?? 0xffff)"}
        say: no instance above the MaxInst of the EDS file
      - request: {class: section.class, instance: 0, attribute: 3}
        expect: {refusable: any, that: "not reply.ok or (u16_at(reply.data, 0) >= least and u16_at(reply.data, 0) <= most)"}
        say: the static instances of the EDS file, and no more than its dynamic ones beside them

  - id: eds-attributes-exist
    rule: An attribute or a service for reading that the EDS file lists is known to the device.
    level: must
    evidence: [declared]
    after: [eds-class-is-as-declared, read-services-are-as-declared]
    each: *sections
    needs: *described
    where: len(section.class_attributes + section.attributes + section.class_services + section.services) > 0
    steps:
      - let: {first: "if(section.class == 4, connection.produced ?? 1, 1)"}
      - repeat:
          over: ["[0, section.class_attributes, section.class_services]", "[first, section.attributes, section.services]"]
          as: side
          steps:
            - repeat:
                over: side[1]
                as: number
                steps:
                  - request: {class: section.class, instance: "side[0]", attribute: number}
                    expect: {refusable: any, that: reply.status != 0x14}
                    say: this attribute, which the EDS file lists
            - if: 0x01 in side[2]
              request: {service: 0x01, class: section.class, instance: "side[0]"}
              expect: &known {refusable: any, that: reply.status != 0x08}
              say: &listed this service, which the EDS file lists
            - if: 0x03 in side[2]
              request: {service: 0x03, class: section.class, instance: "side[0]", data: "u16(1) + u16(side[1][0] ?? 1)"}
              expect: *known
              say: *listed
            - if: 0x0e in side[2] and len(side[1]) > 0
              request: {class: section.class, instance: "side[0]", attribute: "side[1][0]"}
              expect: *known
              say: *listed

  - id: eds-values-are-as-declared
    rule: The labels, types, numbers and paths of the ports, and the role in a ring, are those of the EDS file.
    level: should
    evidence: [declared]
    after: [eds-class-is-as-declared, link-values, port-attributes, ring-attributes]
    each: *sections
    needs: *described
    where: len(section.values) > 0 or known(section.ring_supervisor)
    steps:
      - repeat:
          over: section.values
          as: value
          steps:
            - request: {class: section.class, instance: value.instance, attribute: value.attribute}
              expect: {refusable: any, data: value.data}
      - if: known(section.ring_supervisor)
        request: {class: 0x47, attribute: 12}
        expect: {refusable: any, that: "not reply.ok or (reply.data[0] & 0x20 != 0) == section.ring_supervisor"}
        say: bit 5 of the capability as Ring_Supervisor_Capable has it
