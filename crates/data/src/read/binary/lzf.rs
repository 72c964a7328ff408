//! LZF, h5py's quick compression. Its only crate is deprecated, and the format has just two kinds of entry.

/// The bytes that `packed` stands for. `None` if it is damaged, or they are more than `most`.
pub(crate) fn unpack(mut packed: &[u8], most: usize) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    while let Some(&control) = packed.split_off_first() {
        let (kind, low) = (usize::from(control >> 5), usize::from(control & 31));
        if kind == 0 {
            bytes.extend_from_slice(packed.split_off(..=low)?);
        } else {
            let length = 2 + kind + if kind == 7 { usize::from(*packed.split_off_first()?) } else { 0 };
            let distance = 1 + (low << 8) + usize::from(*packed.split_off_first()?);
            // A copy may run on into its own output.
            let start = bytes.len().checked_sub(distance)?;
            (start..start + length).for_each(|at| bytes.push(bytes[at]));
        }
        if bytes.len() > most {
            return None;
        }
    }
    Some(bytes)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn copies_overlap_and_stay_in_bounds() {
        assert_eq!(unpack(b"\x01ab\x60\x01", 7).unwrap(), b"abababa");
        assert_eq!(unpack(b"\x00z\xe0\x03\x00", 99).unwrap(), [b'z'; 13]);
        for damaged in [&b"\x01ab\x60\x02"[..], b"\x01ab\x60", b"\x05ab", b"\x01ab\x80\x01"] {
            assert_eq!(unpack(damaged, 7), None);
        }
    }
}
