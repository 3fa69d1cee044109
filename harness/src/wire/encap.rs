//! The encapsulation header, and framing of a TCP stream.

use super::{DecodeError, Notes, Reader};

codes! {
    /// An encapsulation command.
    Command(u16) {
        NOP = 0x0000, "NOP";
        LIST_SERVICES = 0x0004, "ListServices";
        LIST_IDENTITY = 0x0063, "ListIdentity";
        LIST_INTERFACES = 0x0064, "ListInterfaces";
        REGISTER_SESSION = 0x0065, "RegisterSession";
        UNREGISTER_SESSION = 0x0066, "UnRegisterSession";
        SEND_RR_DATA = 0x006f, "SendRRData";
        SEND_UNIT_DATA = 0x0070, "SendUnitData";
        START_DTLS = 0x00c8, "StartDTLS";
    }
}

codes! {
    /// The status field of an encapsulation header.
    EncapStatus(u32) {
        SUCCESS = 0x00, "success";
        INVALID_COMMAND = 0x01, "invalid or unsupported command";
        OUT_OF_MEMORY = 0x02, "out of memory";
        MALFORMED_DATA = 0x03, "malformed data";
        BAD_SESSION = 0x64, "bad session handle";
        BAD_LENGTH = 0x65, "bad length";
        UNSUPPORTED_VERSION = 0x69, "unsupported protocol version";
        NOT_ALLOWED_ON_PORT = 0x6a, "service not allowed on this port";
    }
}

/// The 24 bytes that start every encapsulation message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// What the message asks for or answers.
    pub command: Command,
    /// How many bytes follow the header. It is encoded as it stands, right or wrong.
    pub length: u16,
    /// The session handle.
    pub session: u32,
    /// Zero in a request.
    pub status: EncapStatus,
    /// The sender's own bytes, which a reply repeats.
    pub context: [u8; 8],
    /// Zero.
    pub options: u32,
}

impl Header {
    /// The size of a header in bytes.
    pub const SIZE: usize = 24;

    /// The sender context of a message, which even one that is cut short may have.
    pub(crate) fn context_of(message: &[u8]) -> Option<[u8; 8]> {
        const OFFSET: usize = 12;
        message.get(OFFSET..)?.first_chunk().copied()
    }

    /// Decodes the header at the start of `bytes` and ignores what follows.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        Self::read(&mut Reader::new(bytes))
    }

    pub(super) fn read(reader: &mut Reader<impl Notes>) -> Result<Self, DecodeError> {
        Ok(Self {
            command: Command(reader.u16("command")?),
            length: reader.u16("length")?,
            session: reader.u32("session handle")?,
            status: EncapStatus(reader.u32("status")?),
            context: reader.array("sender context")?,
            options: reader.u32("options")?,
        })
    }
}

/// One encapsulation message.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    /// The header.
    pub header: Header,
    /// The command's data.
    pub data: Vec<u8>,
}

impl Frame {
    /// The most data that a message may carry.
    pub const MAX_DATA: usize = 65511;

    /// A request with the right length and a zero context.
    pub fn new(command: Command, session: u32, data: Vec<u8>) -> Self {
        Self { header: Header { command, session, length: data.len() as u16, ..Header::default() }, data }
    }

    /// The reply to `request`, with its command, session handle and context.
    pub fn reply_to(request: &Header, status: EncapStatus, data: Vec<u8>) -> Self {
        Self { header: Header { length: data.len() as u16, status, options: 0, ..*request }, data }
    }

    /// The message's bytes.
    pub fn encode(&self) -> Vec<u8> {
        let header = &self.header;
        let mut out = Vec::with_capacity(Header::SIZE + self.data.len());
        out.extend(header.command.0.to_le_bytes());
        out.extend(header.length.to_le_bytes());
        out.extend(header.session.to_le_bytes());
        out.extend(header.status.0.to_le_bytes());
        out.extend(header.context);
        out.extend(header.options.to_le_bytes());
        out.extend(&self.data);
        out
    }

    /// Decodes exactly one message, such as a UDP datagram.
    pub fn decode(bytes: &[u8]) -> Result<Self, DecodeError> {
        let mut reader = Reader::new(bytes);
        let header = Header::read(&mut reader)?;
        let data = reader.bytes("encapsulation data", header.length.into())?.to_vec();
        reader.finish("encapsulation data")?;
        Ok(Self { header, data })
    }
}

/// Cuts a TCP stream into messages, however its bytes arrive.
#[derive(Clone, Debug, Default)]
pub struct FrameBuffer {
    bytes: Vec<u8>,
    taken: usize,
}

impl FrameBuffer {
    /// Adds bytes from the stream.
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.drain(..std::mem::take(&mut self.taken));
        self.bytes.extend(bytes);
    }

    /// Takes the next message, if all of it has arrived.
    pub fn pop(&mut self) -> Option<Frame> {
        let header = Header::decode(self.pending().get(..Header::SIZE)?).ok()?;
        let end = Header::SIZE + usize::from(header.length);
        let data = self.pending().get(Header::SIZE..end)?.to_vec();
        self.taken += end;
        Some(Frame { header, data })
    }

    /// The bytes that have not been taken yet.
    pub fn pending(&self) -> &[u8] {
        &self.bytes[self.taken..]
    }
}
