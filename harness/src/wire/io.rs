//! Class 0 and 1 packets. They are on the cyclic path, so nothing here allocates.

use std::net::Ipv4Addr;

use super::cpf::read_item;
use super::{DecodeError, ItemType, Reader};

/// The address item and the data item.
const ITEM_COUNT: u16 = 2;

/// Whether 32-bit sequence number `new` comes after `last`, allowing for wrap-around.
pub fn is_newer(new: u32, last: u32) -> bool {
    new.wrapping_sub(last).cast_signed() > 0
}

/// The 32-bit run/idle header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RunIdle(pub u32);

impl RunIdle {
    /// The outputs are not to be applied.
    pub const IDLE: Self = Self(0);
    /// The outputs are live.
    pub const RUN: Self = Self(1);

    /// Bit 0: the originator is in run mode.
    pub fn is_run(self) -> bool {
        self.0 & 1 == 1
    }

    /// Bit 1, COO: a redundant owner claims the outputs.
    pub fn claims_ownership(self) -> bool {
        self.0 & 2 == 2
    }

    /// Bits 3-2, ROO: how ready a redundant owner is to take the outputs.
    pub fn readiness(self) -> u8 {
        (self.0 >> 2 & 3) as u8
    }
}

/// The body of a packet's data item. Only the connection says which parts it has.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IoData<'a> {
    /// The 16-bit sequence count, which class 1 has and class 0 lacks.
    pub count: Option<u16>,
    /// The run/idle header, if this direction has one.
    pub run_idle: Option<RunIdle>,
    /// The application's data.
    pub data: &'a [u8],
}

impl<'a> IoData<'a> {
    /// Splits `bytes` for a connection that has or lacks a sequence count and a run/idle header.
    pub fn decode(bytes: &'a [u8], counted: bool, run_idle: bool) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        Ok(Self {
            count: if counted { Some(reader.u16("sequence count")?) } else { None },
            run_idle: if run_idle { Some(RunIdle(reader.u32("run/idle header")?)) } else { None },
            data: reader.rest(),
        })
    }

    /// The size in bytes, which is what a Forward_Open asks for.
    pub fn size(&self) -> usize {
        let count_size = if self.count.is_some() { size_of::<u16>() } else { 0 };
        let header_size = if self.run_idle.is_some() { size_of::<u32>() } else { 0 };
        count_size + header_size + self.data.len()
    }
}

/// A whole UDP datagram of class 0 or 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct IoPacket<'a> {
    /// The connection ID.
    pub id: u32,
    /// The 32-bit sequence number. Some stacks send class 0 without one.
    pub sequence: Option<u32>,
    /// The data item. [`Self::decode`] puts all of it in `data`, for [`IoData::decode`] to split.
    pub body: IoData<'a>,
}

impl<'a> IoPacket<'a> {
    /// The datagram.
    pub fn encode(&self) -> Vec<u8> {
        let mut out = Vec::new();
        self.encode_into(&mut out);
        out
    }

    /// Replaces the contents of `out` with the datagram.
    pub fn encode_into(&self, out: &mut Vec<u8>) {
        let (address, address_length): (_, u16) = match self.sequence {
            Some(_) => (ItemType::SEQUENCED_ADDRESS, 8),
            None => (ItemType::CONNECTED_ADDRESS, 4),
        };
        out.clear();
        out.extend(ITEM_COUNT.to_le_bytes());
        out.extend(address.0.to_le_bytes());
        out.extend(address_length.to_le_bytes());
        out.extend(self.id.to_le_bytes());
        if let Some(sequence) = self.sequence {
            out.extend(sequence.to_le_bytes());
        }
        out.extend(ItemType::CONNECTED_DATA.0.to_le_bytes());
        out.extend((self.body.size() as u16).to_le_bytes());
        if let Some(count) = self.body.count {
            out.extend(count.to_le_bytes());
        }
        if let Some(header) = self.body.run_idle {
            out.extend(header.0.to_le_bytes());
        }
        out.extend(self.body.data);
    }

    /// Decodes a datagram.
    pub fn decode(bytes: &'a [u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let at = reader.clone();
        let count = reader.u16("item count")?;
        if count != ITEM_COUNT {
            return Err(at.error("item count", format!("expected 2, found {count}")));
        }
        let at = reader.clone();
        let (kind, address) = read_item(&mut reader)?;
        let (id, sequence) = match (kind, address.as_chunks()) {
            (ItemType::SEQUENCED_ADDRESS, ([id, sequence], [])) => (*id, Some(u32::from_le_bytes(*sequence))),
            (ItemType::CONNECTED_ADDRESS, ([id], [])) => (*id, None),
            _ => {
                let found = format!("found {kind} of {} bytes", address.len());
                return Err(
                    at.error("address item", format!("expected Sequenced Address of 8 bytes, {found}"))
                );
            }
        };
        let at = reader.clone();
        let (kind, data) = read_item(&mut reader)?;
        if kind != ItemType::CONNECTED_DATA {
            return Err(at.error("data item type", format!("expected Connected Data, found {kind}")));
        }
        reader.finish("data item")?;
        Ok(Self { id: u32::from_le_bytes(id), sequence, body: IoData { data, ..IoData::default() } })
    }
}

/// How many multicast groups a device has by default.
pub(crate) const GROUPS_PER_HOST: u16 = 32;

/// The first of the 32 multicast groups that follow from a device's address.
pub(crate) fn default_multicast_group(address: Ipv4Addr, netmask: Ipv4Addr) -> Ipv4Addr {
    const FIRST_GROUP: Ipv4Addr = Ipv4Addr::new(239, 192, 1, 0);
    const BLOCKS: u32 = 1024;
    let host = (address & !netmask).to_bits();
    let block = host.wrapping_sub(1) % BLOCKS;
    Ipv4Addr::from_bits(FIRST_GROUP.to_bits() + u32::from(GROUPS_PER_HOST) * block)
}
