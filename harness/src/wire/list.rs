//! The items that answer ListIdentity and ListServices.

use super::{DecodeError, Reader, Sockaddr};

/// The body of item 0x000C, which answers ListIdentity.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdentityItem {
    /// The encapsulation protocol version: 1.
    pub version: u16,
    /// Where the device accepts TCP connections.
    pub sockaddr: Sockaddr,
    /// Identity attribute 1.
    pub vendor_id: u16,
    /// Identity attribute 2.
    pub device_type: u16,
    /// Identity attribute 3.
    pub product_code: u16,
    /// The major revision.
    pub major: u8,
    /// The minor revision.
    pub minor: u8,
    /// The status word.
    pub status: u16,
    /// The serial number.
    pub serial: u32,
    /// The product name as sent: any bytes at all. See [`Self::name_text`].
    pub name: Vec<u8>,
    /// Identity attribute 8, or 0xFF without one.
    pub state: u8,
}

impl IdentityItem {
    /// The product name, read as ISO 8859-1. It may hold control characters.
    pub fn name_text(&self) -> String {
        self.name.iter().copied().map(char::from).collect()
    }

    /// The item's body.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = self.version.to_le_bytes().to_vec();
        out.extend(self.sockaddr.encode());
        out.extend([self.vendor_id, self.device_type, self.product_code].map(u16::to_le_bytes).concat());
        out.extend([self.major, self.minor]);
        out.extend(self.status.to_le_bytes());
        out.extend(self.serial.to_le_bytes());
        out.push(self.name.len() as u8);
        out.extend(&self.name);
        out.push(self.state);
        out
    }

    /// Decodes the item's body.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let item = Self::read(&mut reader)?;
        reader.finish("identity item")?;
        Ok(item)
    }

    pub(crate) fn read(reader: &mut Reader) -> Result<Self, DecodeError> {
        Ok(Self {
            version: reader.u16("protocol version")?,
            sockaddr: Sockaddr::read(reader)?,
            vendor_id: reader.u16("vendor ID")?,
            device_type: reader.u16("device type")?,
            product_code: reader.u16("product code")?,
            major: reader.u8("major revision")?,
            minor: reader.u8("minor revision")?,
            status: reader.u16("status")?,
            serial: reader.u32("serial number")?,
            name: {
                let length = reader.u8("product name length")?;
                reader.bytes("product name", length.into())?.to_vec()
            },
            state: reader.u8("state")?,
        })
    }
}

/// The body of item 0x0100, which answers ListServices.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ServiceItem {
    /// The encapsulation protocol version: 1.
    pub version: u16,
    /// [`Self::CIP_OVER_TCP`] and [`Self::IO_OVER_UDP`].
    pub flags: u16,
    /// [`Self::COMMUNICATIONS`].
    pub name: [u8; 16],
}

impl ServiceItem {
    /// The flag for explicit messages over TCP.
    pub const CIP_OVER_TCP: u16 = 0x0020;
    /// The flag for class 0 and 1 over UDP.
    pub const IO_OVER_UDP: u16 = 0x0100;
    /// The name of the one service.
    pub const COMMUNICATIONS: [u8; 16] = *b"Communications\0\0";

    /// The item's body.
    pub fn encode(&self) -> Vec<u8> {
        [&self.version.to_le_bytes()[..], &self.flags.to_le_bytes(), &self.name].concat()
    }

    /// Decodes the item's body.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let item = Self {
            version: reader.u16("protocol version")?,
            flags: reader.u16("capability flags")?,
            name: reader.array("service name")?,
        };
        reader.finish("service item")?;
        Ok(item)
    }
}
