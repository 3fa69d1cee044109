//! The path of a connection: hexadecimal bytes with parameters among them.

use super::Reader;
use super::problem::Problem;
use super::sheet::Field;
use crate::profile::drivable::{MAX_PATH, SYMBOLIC, oversized};
use crate::wire::hex;

impl Reader<'_> {
    pub(super) fn path(&mut self, field: Field) -> Result<Vec<u8>, Problem> {
        let text = field.text();
        let words = text.split(|c: char| c.is_whitespace() || matches!(c, '[' | ']' | ','));
        let mut path = Vec::new();
        for word in words.filter(|word| !word.is_empty()) {
            let lower = word.to_ascii_lowercase();
            if lower.starts_with("symbol") {
                return Err(Problem::unsupported(SYMBOLIC));
            } else if lower.starts_with("slot") {
                return Err(Problem::unsupported("its path depends on the slot of a module"));
            } else if lower.starts_with("param") || lower.starts_with("proxy") {
                path.extend(self.image(word, field, 0).data.clone()?);
            } else {
                let bytes = hex::parse(lower.trim_start_matches("0x"));
                path.extend(bytes.map_err(|reason| Problem::mistake(field.span(), reason))?);
            }
            if path.len() > MAX_PATH {
                return Err(Problem::mistake(field.span(), oversized()));
            }
        }
        if path.is_empty() {
            return Err(Problem::mistake(field.span(), "it has no path"));
        }
        Ok(path)
    }
}
