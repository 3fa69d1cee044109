//! The data of Multiple_Service_Packet, which has one shape in both directions.

use super::{DecodeError, Reader};

/// The count, the offsets and the encoded requests or replies.
pub fn encode_multiple(messages: &[Vec<u8>]) -> Vec<u8> {
    let mut out = (messages.len() as u16).to_le_bytes().to_vec();
    let mut offset = 2 + 2 * messages.len();
    for message in messages {
        out.extend((offset as u16).to_le_bytes());
        offset += message.len();
    }
    out.extend(messages.iter().flatten());
    out
}

/// The encoded requests or replies. Each runs from its offset to the next one's.
pub fn decode_multiple(bytes: &[u8]) -> Result<Vec<&[u8]>, DecodeError> {
    let mut reader = Reader::new(bytes);
    let count = usize::from(reader.u16("service count")?);
    let mut bounds = Vec::new();
    for _ in 0..count {
        let at = reader.clone();
        let offset = usize::from(reader.u16("service offset")?);
        let lowest = bounds.last().copied().unwrap_or(2 + 2 * count);
        if offset < lowest || offset > bytes.len() {
            return Err(
                at.error("service offset", format!("expected {lowest} to {}, found {offset}", bytes.len()))
            );
        }
        bounds.push(offset);
    }
    bounds.push(bytes.len());
    Ok(bounds.windows(2).map(|pair| &bytes[pair[0]..pair[1]]).collect())
}
