/// As `extend_from_slice`. Keys and fields are a few bytes long, and for those the call to `memcpy` is most of the cost.
#[inline(always)]
pub fn append(out: &mut Vec<u8>, bytes: &[u8]) {
    match bytes.len() {
        ..4 | 33.. => out.extend_from_slice(bytes),
        4..8 => append_ends::<4>(out, bytes),
        8..16 => append_ends::<8>(out, bytes),
        16..=32 => append_ends::<16>(out, bytes),
    }
}

/// Copies the first `N` bytes and the last `N`, which meet or overlap.
#[inline(always)]
fn append_ends<const N: usize>(out: &mut Vec<u8>, bytes: &[u8]) {
    assert!((N..=2 * N).contains(&bytes.len()));
    out.reserve(bytes.len());
    let (length, last) = (out.len(), bytes.len() - N);
    // SAFETY: `bytes` has at least `N` bytes and `out` has room for all of them, so both copies are in bounds, and they
    // cannot overlap their source as `out` is borrowed mutably. With at most `2 * N` bytes, they write every one.
    unsafe {
        let end = out.as_mut_ptr().add(length);
        end.copy_from_nonoverlapping(bytes.as_ptr(), N);
        end.add(last).copy_from_nonoverlapping(bytes.as_ptr().add(last), N);
        out.set_len(length + bytes.len());
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn appends_every_length() {
        for length in 0..70 {
            let (bytes, mut out) = (Vec::from_iter(1..=length), vec![0xff]);
            super::append(&mut out, &bytes);
            assert_eq!(out, [&[0xff], &bytes[..]].concat());
        }
    }
}
