//! The TLVs of an LLDP frame, with those that ODVA has added.

use std::net::Ipv4Addr;

use super::DecodeError;
use super::ethernet::{ETHER_TYPE_LLDP, Mac, frame};

const END: u8 = 0;
const CHASSIS_ID: u8 = 1;
const PORT_ID: u8 = 2;
const TIME_TO_LIVE: u8 = 3;
const SYSTEM_NAME: u8 = 5;
const CAPABILITIES: u8 = 7;
const MANAGEMENT_ADDRESS: u8 = 8;
const ORGANISATION: u8 = 127;
/// A frame starts with the Chassis ID, the Port ID and the Time To Live, in that order.
const REQUIRED_TLVS: usize = 3;
/// How a Management Address starts: the length with the family, and the family of IPv4.
const IPV4_ADDRESS: [u8; 2] = [5, 1];
/// How ours ends: interface 1 by its index, and no OID.
const FIRST_INTERFACE: [u8; 6] = [2, 0, 0, 0, 1, 0];
/// The length has nine bits.
pub(crate) const LONGEST_VALUE: usize = 511;

const ODVA: [u8; 3] = [0x00, 0x21, 0x6c];
const OLD_IDENTIFICATION: u8 = 1;
const CIP_MAC: u8 = 2;
const CIP_LABEL: u8 = 3;
const IDENTIFICATION: u8 = 9;

/// A Chassis ID or a Port ID. The two number their subtypes differently.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Id {
    pub subtype: u8,
    pub bytes: Vec<u8>,
}

impl Id {
    pub const CHASSIS_MAC: u8 = 4;
    pub const CHASSIS_NAME: u8 = 6;
    pub const PORT_MAC: u8 = 3;
    pub const PORT_NAME: u8 = 5;

    /// Its bytes, if it has this subtype.
    pub fn of(&self, subtype: u8) -> Option<&[u8]> {
        (self.subtype == subtype).then_some(&self.bytes)
    }

    fn encode(&self) -> Vec<u8> {
        [&[self.subtype], &self.bytes[..]].concat()
    }
}

/// The CIP Identification TLV.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Identification {
    pub vendor_id: u16,
    pub device_type: u16,
    pub product_code: u16,
    pub major: u8,
    pub minor: u8,
    pub serial: u32,
    /// It came as subtype 1, which is little-endian.
    pub is_deprecated: bool,
}

/// Turns the big-endian form into the little-endian one, and back.
fn swapped(mut bytes: [u8; 12]) -> [u8; 12] {
    for field in [0..2, 2..4, 4..6, 8..12] {
        bytes[field].reverse();
    }
    bytes
}

impl Identification {
    fn from_little_endian(
        [a, b, c, d, e, f, major, minor, serial @ ..]: [u8; 12],
        is_deprecated: bool,
    ) -> Self {
        let [vendor_id, device_type, product_code] = [[a, b], [c, d], [e, f]].map(u16::from_le_bytes);
        Self {
            vendor_id,
            device_type,
            product_code,
            major,
            minor,
            serial: u32::from_le_bytes(serial),
            is_deprecated,
        }
    }

    pub fn little_endian(&self) -> [u8; 12] {
        let [[a, b], [c, d], [e, f]] =
            [self.vendor_id, self.device_type, self.product_code].map(u16::to_le_bytes);
        let [g, h, i, j] = self.serial.to_le_bytes();
        [a, b, c, d, e, f, self.major, self.minor, g, h, i, j]
    }
}

/// What an LLDP frame says of its sender.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Lldp {
    pub chassis: Id,
    pub port: Id,
    /// Zero withdraws the sender.
    pub ttl_secs: u16,
    pub system_name: Option<Vec<u8>>,
    /// The supported ones and the enabled ones.
    pub capabilities: Option<[u16; 2]>,
    /// The IPv4 management addresses.
    pub addresses: Vec<Ipv4Addr>,
    pub identification: Option<Identification>,
    pub cip_mac: Option<Mac>,
    pub cip_label: Option<Vec<u8>>,
    /// The first optional TLV that was skipped for its length.
    pub flaw: Option<&'static str>,
}

/// What can be read of a frame, sound or not.
pub(crate) struct Salvaged {
    pub lldp: Lldp,
    pub has_ttl: bool,
    /// The first reason why a receiver has to discard it.
    pub error: Option<DecodeError>,
}

/// One TLV. A longer value than its length can count is cut.
pub(crate) fn tlv(kind: u8, value: &[u8]) -> Vec<u8> {
    let value = &value[..value.len().min(LONGEST_VALUE)];
    [&(u16::from(kind) << 9 | value.len() as u16).to_be_bytes(), value].concat()
}

impl Lldp {
    /// Fails where a receiver has to discard the frame.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let Salvaged { lldp, error, .. } = Self::salvage(bytes);
        error.map_or(Ok(lldp), Err)
    }

    /// Whether the frame withdraws its sender, or is meant to.
    pub fn is_shutdown(bytes: &[u8]) -> bool {
        let Salvaged { lldp, has_ttl, .. } = Self::salvage(bytes);
        has_ttl && lldp.ttl_secs == 0
    }

    /// Reads every TLV that can be read, so that one that is out of place hides nothing of the others.
    pub fn salvage(bytes: &[u8]) -> Salvaged {
        let mut lldp = Self::default();
        let mut rest = bytes;
        let mut count = 0;
        let mut has_ttl = false;
        let mut error = None;
        let mut complain = |field, rest: &[u8], problem: String| {
            error.get_or_insert(DecodeError { field, offset: bytes.len() - rest.len(), problem });
        };
        while let Some((&header, after)) = rest.split_first_chunk::<2>() {
            let kind = header[0] >> 1;
            let length = usize::from(u16::from_be_bytes(header)) & LONGEST_VALUE;
            if kind == END {
                break;
            }
            let Some((value, after)) = after.split_at_checked(length) else {
                complain("TLV length", rest, format!("{length} runs past the end of the frame"));
                break;
            };
            count += 1;
            if count <= REQUIRED_TLVS && usize::from(kind) != count {
                complain("TLV type", rest, format!("should be {count}, and is {kind}"));
            } else if count > REQUIRED_TLVS && kind <= TIME_TO_LIVE {
                complain("TLV type", rest, format!("{kind} comes a second time"));
            }
            match (kind, value) {
                (CHASSIS_ID, [subtype, id @ ..]) if !id.is_empty() => {
                    lldp.chassis = Id { subtype: *subtype, bytes: id.into() }
                }
                (PORT_ID, [subtype, id @ ..]) if !id.is_empty() => {
                    lldp.port = Id { subtype: *subtype, bytes: id.into() }
                }
                (TIME_TO_LIVE, [_, _, ..]) if has_ttl => {}
                (TIME_TO_LIVE, [high, low, ..]) => {
                    lldp.ttl_secs = u16::from_be_bytes([*high, *low]);
                    has_ttl = true;
                }
                (CHASSIS_ID..=TIME_TO_LIVE, _) => {
                    complain("TLV length", rest, format!("{length} is too short for type {kind}"));
                }
                _ => {
                    let flaw = lldp.take_optional(kind, value).err();
                    lldp.flaw = lldp.flaw.or(flaw);
                }
            }
            rest = after;
        }
        if count < REQUIRED_TLVS {
            complain("TLV type", rest, format!("{} is missing", count + 1));
        }
        Salvaged { lldp, has_ttl, error }
    }

    /// The error names a TLV whose length is wrong. Those that we do not know are skipped.
    fn take_optional(&mut self, kind: u8, value: &[u8]) -> Result<(), &'static str> {
        match (kind, value) {
            (SYSTEM_NAME, _) => self.system_name = Some(value.into()),
            (CAPABILITIES, &[a, b, c, d]) => {
                self.capabilities = Some([[a, b], [c, d]].map(u16::from_be_bytes))
            }
            (CAPABILITIES, _) => return Err("System Capabilities"),
            (MANAGEMENT_ADDRESS, _) => {
                // The address is followed by five bytes about the interface, and by an OID after its length.
                let oid_at = 1 + usize::from(value.first().copied().unwrap_or_default()) + 5;
                if value.get(oid_at).is_none_or(|&length| value.len() != oid_at + 1 + usize::from(length)) {
                    return Err("Management Address");
                }
                if let Some(&[a, b, c, d, ..]) = value.strip_prefix(&IPV4_ADDRESS) {
                    self.addresses.push(Ipv4Addr::new(a, b, c, d));
                }
            }
            (ORGANISATION, [a, b, c, subtype, data @ ..]) if [*a, *b, *c] == ODVA => {
                self.take_odva_tlv(*subtype, data)?
            }
            (ORGANISATION, _) if value.len() < 4 => return Err("Organisationally Specific"),
            _ => {}
        }
        Ok(())
    }

    fn take_odva_tlv(&mut self, subtype: u8, data: &[u8]) -> Result<(), &'static str> {
        match (subtype, <[u8; 12]>::try_from(data)) {
            (IDENTIFICATION, Ok(bytes)) => {
                self.identification = Some(Identification::from_little_endian(swapped(bytes), false))
            }
            (IDENTIFICATION, Err(_)) => return Err("CIP Identification"),
            (OLD_IDENTIFICATION, Ok(bytes)) => {
                self.identification.get_or_insert(Identification::from_little_endian(bytes, true));
            }
            (CIP_MAC, _) => self.cip_mac = Some(Mac(data.try_into().map_err(|_| "CIP MAC Address")?)),
            (CIP_LABEL, _) => self.cip_label = Some(data.into()),
            _ => {}
        }
        Ok(())
    }

    pub fn encode(&self) -> Vec<u8> {
        let odva_tlv = |subtype, data: &[u8]| tlv(ORGANISATION, &[&ODVA[..], &[subtype], data].concat());
        let mut tlvs = vec![
            tlv(CHASSIS_ID, &self.chassis.encode()),
            tlv(PORT_ID, &self.port.encode()),
            tlv(TIME_TO_LIVE, &self.ttl_secs.to_be_bytes()),
        ];
        if let Some(name) = &self.system_name {
            tlvs.push(tlv(SYSTEM_NAME, name));
        }
        if let Some(words) = self.capabilities {
            tlvs.push(tlv(CAPABILITIES, &words.map(u16::to_be_bytes).concat()));
        }
        for address in &self.addresses {
            let value = [&IPV4_ADDRESS[..], &address.octets(), &FIRST_INTERFACE].concat();
            tlvs.push(tlv(MANAGEMENT_ADDRESS, &value));
        }
        if let Some(identification) = self.identification {
            let bytes = identification.little_endian();
            if identification.is_deprecated {
                tlvs.push(odva_tlv(OLD_IDENTIFICATION, &bytes));
            } else {
                tlvs.push(odva_tlv(IDENTIFICATION, &swapped(bytes)));
            }
        }
        if let Some(mac) = self.cip_mac {
            tlvs.push(odva_tlv(CIP_MAC, &mac.0));
        }
        if let Some(label) = &self.cip_label {
            tlvs.push(odva_tlv(CIP_LABEL, label));
        }
        tlvs.push(tlv(END, &[]));
        tlvs.concat()
    }

    pub fn frame(&self, from: Mac) -> Vec<u8> {
        frame(Mac::NEAREST_BRIDGE, from, ETHER_TYPE_LLDP, &self.encode())
    }

    /// The frame that withdraws this sender.
    pub fn shutdown(&self) -> Self {
        Self { chassis: self.chassis.clone(), port: self.port.clone(), ..Self::default() }
    }

    /// A receiver tells its neighbours apart by both IDs.
    pub fn has_sender_of(&self, other: &Self) -> bool {
        (&self.chassis, &self.port) == (&other.chassis, &other.port)
    }

    /// The sender's MAC address, from the first of the three TLVs that can hold it.
    pub fn mac(&self) -> Option<Mac> {
        let in_an_id = self.chassis.of(Id::CHASSIS_MAC).or(self.port.of(Id::PORT_MAC));
        self.cip_mac.or_else(|| Some(Mac(in_an_id?.try_into().ok()?)))
    }

    /// The label of the sender's port, likewise.
    pub fn label(&self) -> Option<&[u8]> {
        self.cip_label.as_deref().or(self.chassis.of(Id::CHASSIS_NAME)).or(self.port.of(Id::PORT_NAME))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::hex;

    const REQUIRED: &str = "02 07 04 02 00 00 00 00 14  04 07 05 50 6f 72 74 20 31  06 02 00 78";
    const OPTIONAL: &str = "0e 04 00 80 00 80  10 0c 05 01 c0 a8 01 14 02 00 00 00 01 00 \
        fe 10 00 21 6c 09 00 01 00 0c fd e9 02 03 12 34 56 78  fe 0a 00 21 6c 02 02 00 00 00 00 14 \
        fe 0a 00 21 6c 03 50 6f 72 74 20 31";

    fn decode(text: &str) -> Result<Lldp, DecodeError> {
        Lldp::decode(&hex::parse(text).unwrap())
    }

    #[test]
    fn a_whole_frame_matches_its_bytes() {
        let lldp = decode(&format!("{REQUIRED} {OPTIONAL} 00 00 ff ff")).unwrap();
        let identity = lldp.identification.unwrap();
        assert_eq!((identity.device_type, identity.product_code, identity.serial), (12, 65001, 0x1234_5678));
        assert_eq!((lldp.ttl_secs, lldp.label(), lldp.flaw), (120, Some(&b"Port 1"[..]), None));
        assert_eq!(lldp.addresses, [Ipv4Addr::new(192, 168, 1, 20)]);
        assert_eq!(lldp.encode(), hex::parse(&format!("{REQUIRED} {OPTIONAL} 00 00")).unwrap());
        assert_eq!(lldp.shutdown().encode(), hex::parse(&REQUIRED.replace("00 78", "00 00 00 00")).unwrap());
    }

    #[test]
    fn the_deprecated_identification_is_little_endian() {
        let lldp =
            decode(&format!("{REQUIRED} fe 10 00 21 6c 01 01 00 0c 00 e9 fd 02 03 78 56 34 12")).unwrap();
        let identity = lldp.identification.unwrap();
        assert_eq!(
            (identity.product_code, identity.serial, identity.is_deprecated),
            (65001, 0x1234_5678, true)
        );
    }

    #[test]
    fn a_tlv_out_of_place_hides_no_other() {
        let frame = hex::parse(&format!("06 02 00 00 {REQUIRED} {OPTIONAL}")).unwrap();
        let Salvaged { lldp, error, .. } = Lldp::salvage(&frame);
        assert_eq!(error.unwrap().problem, "should be 1, and is 3");
        assert_eq!(lldp.addresses, [Ipv4Addr::new(192, 168, 1, 20)]);
        assert!(Lldp::is_shutdown(&frame));
        assert!(!Lldp::is_shutdown(&hex::parse(OPTIONAL).unwrap()));
    }

    #[test]
    fn a_wrong_start_discards_the_frame_and_a_wrong_option_only_itself() {
        for (text, problem) in [
            ("", "1 is missing"),
            ("02 01 04", "1 is too short for type 1"),
            ("04 02 05 50", "should be 1, and is 2"),
            ("02 02 07 41 04 02 07 41 00 00", "3 is missing"),
            (&format!("{REQUIRED} 06 02 00 01"), "3 comes a second time"),
            (&format!("{REQUIRED} 0a 09 41"), "9 runs past the end of the frame"),
        ] {
            assert_eq!(decode(text).unwrap_err().problem, problem);
        }
        let lldp = decode(&format!("{REQUIRED} 10 06 05 01 c0 a8 01 14  60 01 aa  0a 01 41")).unwrap();
        assert_eq!((lldp.flaw, lldp.system_name), (Some("Management Address"), Some(b"A".into())));
    }
}
