//! What a path such as `customer.orders[0]` can mean. A key may hold dots and brackets, so there are several ways.

/// One level of a path.
#[derive(Clone, Copy, PartialEq)]
pub enum Step<'a> {
    Key(&'a [u8]),
    /// From 0, or from the end if it is negative.
    Position(isize),
}

/// Whether a new step may start at this byte.
pub fn is_boundary(byte: u8) -> bool {
    byte == b'.' || byte == b'['
}

/// What follows a step that ends at `end`, if anything does.
fn rest(path: &[u8], end: usize) -> Option<&[u8]> {
    path.get(end).map(|&byte| &path[end + usize::from(byte == b'.')..])
}

fn position(path: &[u8]) -> Option<(Step<'_>, Option<&[u8]>)> {
    let digits = path.strip_prefix(b"[")?;
    let len = digits.iter().position(|&byte| byte == b']')?;
    let position = str::from_utf8(&digits[..len]).ok()?.parse().ok()?;
    path.get(len + 2).is_none_or(|&next| is_boundary(next)).then(|| (Step::Position(position), rest(path, len + 2)))
}

/// The ways to take a first step, each with the rest of the path. The longest key comes first, and a position last.
pub fn first_steps(path: &[u8]) -> impl Iterator<Item = (Step<'_>, Option<&[u8]>)> {
    let ends_key = |&end: &usize| path.get(end).is_none_or(|&byte| byte == b'.' || (byte == b'[' && end > 0));
    let keys = (0..=path.len()).rev().filter(ends_key).map(|end| (Step::Key(&path[..end]), rest(path, end)));
    keys.chain(position(path))
}
