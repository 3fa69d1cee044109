//! Bytes as hexadecimal text.

/// Writes `20 04 24 97`.
pub fn spaced(bytes: &[u8]) -> String {
    let digit = |value: u8| char::from(b"0123456789abcdef"[usize::from(value)]);
    let mut text = String::with_capacity(3 * bytes.len());
    for byte in bytes {
        text.extend([digit(byte >> 4), digit(byte & 0xf), ' ']);
    }
    text.pop();
    text
}

/// Reads pairs of hexadecimal digits, with or without white space between the pairs.
pub fn parse(text: &str) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::with_capacity(text.len() / 2);
    for word in text.split_whitespace() {
        let digits: Option<Vec<u32>> = word.chars().map(|c| c.to_digit(16)).collect();
        match digits {
            Some(digits) if digits.len() % 2 == 0 => {
                bytes.extend(digits.chunks(2).map(|pair| (pair[0] * 16 + pair[1]) as u8));
            }
            _ => return Err(format!("`{word}` is not hexadecimal: write two digits a byte, as in `20 04`")),
        }
    }
    Ok(bytes)
}
