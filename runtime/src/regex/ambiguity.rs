//! Proves that the library's answer for a pattern is POSIX's.
//!
//! The library tries each way in a fixed order, left before right and more before less, and takes the
//! first that succeeds. POSIX wants each part as long as it can be. Every test here may say no when unsure.

use super::syntax::{Named, Node, Unit};

/// A set of ASCII characters without their case, in which bit 0 stands for NUL and all others.
type Letters = u128;

fn letter(unit: Unit) -> Letters {
    match unit {
        // Beyond ASCII, `İ`, `ı`, `K` and `ſ` are other cases of these.
        Unit::Char(character @ ('i' | 'I' | 'k' | 'K' | 's' | 'S')) => 1 | 1 << (character as u8).to_ascii_lowercase(),
        Unit::Char(character) if character.is_ascii() => 1 << (character as u8).to_ascii_lowercase(),
        _ => 1,
    }
}

/// What a match may start with, and whether it may be empty.
fn first(node: &Node) -> (Letters, bool) {
    match node {
        Node::Literal(unit) => (letter(*unit), false),
        Node::Class(class) => {
            let is_listed = |byte: u8| {
                let unit = Unit::Char(char::from(byte));
                class.ranges.iter().any(|&(first, last)| (first..=last).contains(&unit))
                    || class.named.iter().any(|&named| super::translate::is_ascii_member(named, byte))
            };
            let ascii = (0..128).filter(|&byte| is_listed(byte) != class.negated);
            let has_others = class.negated
                || class.ranges.iter().any(|&(_, last)| last > Unit::Char('\x7F'))
                || class.named.iter().any(|named| !matches!(named, Named::Digit | Named::Xdigit));
            (ascii.fold(Letters::from(has_others), |all, byte| all | letter(Unit::Char(char::from(byte)))), false)
        }
        Node::Anchor(_) => (0, true),
        Node::Group(_, inner) => first(inner),
        Node::Repeat { node, min, .. } => {
            let (letters, may_be_empty) = first(node);
            (letters, may_be_empty || *min == 0)
        }
        Node::Sequence(nodes) => {
            let mut all = 0;
            for (letters, may_be_empty) in nodes.iter().map(first) {
                all |= letters;
                if !may_be_empty {
                    return (all, false);
                }
            }
            (all, true)
        }
        Node::Choice(nodes) => nodes.iter().map(first).fold((0, false), |all, it| (all.0 | it.0, all.1 || it.1)),
    }
}

/// How many characters every match has, if that is always the same.
fn width(node: &Node) -> Option<usize> {
    match node {
        Node::Literal(_) | Node::Class(_) => Some(1),
        Node::Anchor(_) => Some(0),
        Node::Group(_, inner) => width(inner),
        Node::Repeat { node, min, max, .. } => width(node).filter(|_| *max == Some(*min))?.checked_mul(*min as usize),
        Node::Sequence(nodes) => nodes.iter().try_fold(0usize, |sum, node| sum.checked_add(width(node)?)),
        Node::Choice(nodes) => {
            width(&nodes[0]).filter(|&first| nodes[1..].iter().all(|node| width(node) == Some(first)))
        }
    }
}

/// The parts of a sequence, within any groups.
fn items<'a>(node: &'a Node, all: &mut Vec<&'a Node>) {
    match node {
        Node::Group(_, inner) => items(inner, all),
        Node::Sequence(nodes) => nodes.iter().for_each(|node| items(node, all)),
        _ => all.push(node),
    }
}

/// Whether `node` repeats one character, and takes as many as it can or as few.
fn is_run(node: &Node, is_greedy: bool) -> bool {
    matches!(node, Node::Repeat { node, greedy, .. } if *greedy == is_greedy && width(node) == Some(1))
}

/// Whether the next character always tells which way to go, if what comes after starts with `follow`.
fn is_deterministic(node: &Node, follow: Letters) -> bool {
    match node {
        Node::Literal(_) | Node::Class(_) | Node::Anchor(_) => true,
        Node::Group(_, inner) => is_deterministic(inner, follow),
        Node::Repeat { node, min, max, .. } => {
            let (letters, may_be_empty) = first(node);
            let again = if *max == Some(1) { 0 } else { letters };
            !may_be_empty && (*max == Some(*min) || letters & follow == 0) && is_deterministic(node, follow | again)
        }
        Node::Sequence(nodes) => are_deterministic(nodes.iter(), follow),
        Node::Choice(nodes) => {
            let mut taken = 0;
            nodes.iter().all(|node| {
                let (letters, may_be_empty) = first(node);
                let is_apart = letters & taken == 0;
                taken |= letters;
                is_apart && !may_be_empty && is_deterministic(node, follow)
            })
        }
    }
}

fn are_deterministic<'a>(nodes: impl DoubleEndedIterator<Item = &'a Node>, mut follow: Letters) -> bool {
    nodes.rev().all(|node| {
        let (letters, may_be_empty) = first(node);
        let holds = is_deterministic(node, follow);
        follow = if may_be_empty { follow | letters } else { letters };
        holds
    })
}

/// Whether `node` is a choice of words such as `GET|POST|PUT`, none of which starts a later one.
fn is_word_list(node: &Node) -> bool {
    let Node::Choice(nodes) = node else { return false };
    let spelling = |node: &Node| {
        let mut all = Vec::new();
        items(node, &mut all);
        all.iter().map(|it| matches!(it, Node::Literal(_) | Node::Class(_)).then(|| first(it).0)).collect()
    };
    let Some(words) = nodes.iter().map(spelling).collect::<Option<Vec<Vec<Letters>>>>() else { return false };
    let starts = |short: &[Letters], long: &[Letters]| {
        short.len() < long.len() && short.iter().zip(long).all(|(first, second)| first & second != 0)
    };
    words.len() <= 1000
        && words.iter().enumerate().all(|(at, word)| !words[at..].iter().any(|later| starts(word, later)))
}

/// Whether the library tries the longer matches of these parts, one after another, before the shorter.
fn are_longest_first(parts: &[&Node]) -> bool {
    let rest = &parts[parts.iter().take_while(|part| width(part).is_some()).count()..];
    // Of two ways through runs and parts of a fixed width, the later end of each part makes a way too.
    rest.iter().all(|part| width(part).is_some() || is_run(part, true))
        || matches!(rest, [only] if is_word_list(only))
        || matches!(rest, [Node::Repeat { node, min: 0, max: Some(1), .. }] if is_longest_first(node))
        || are_deterministic(rest.iter().copied(), 0)
}

fn is_longest_first(node: &Node) -> bool {
    let mut parts = Vec::new();
    items(node, &mut parts);
    are_longest_first(&parts)
}

fn has_groups(node: &Node) -> bool {
    node.any(&|node| matches!(node, Node::Group(..)))
}

/// Whether the library divides a given match of `node`, which has no shortest-match operator, as POSIX does.
fn divides_alike(node: &Node) -> bool {
    match node {
        _ if !has_groups(node) => true,
        Node::Group(_, inner) => divides_alike(inner),
        Node::Choice(nodes) => nodes.iter().all(divides_alike),
        Node::Sequence(nodes) => nodes.iter().all(divides_alike) && nodes.iter().rev().skip(1).all(is_longest_first),
        Node::Repeat { node, max: Some(1), .. } => !first(node).1 && divides_alike(node),
        // The library lets an inner group keep its value from an earlier round.
        Node::Repeat { node, .. } => {
            matches!(&**node, Node::Group(_, inner) if !has_groups(inner)) && !first(node).1 && is_longest_first(node)
        }
        _ => true,
    }
}

fn is_lazy(node: &Node) -> bool {
    node.any(&|node| matches!(node, Node::Repeat { greedy: false, .. }))
}

/// Which match of a pattern is POSIX's, of those that start leftmost.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Wanted {
    Longest,
    /// The one that the library finds, as for `<.*?>`.
    First,
    /// It takes our own matcher to tell.
    Other,
}

/// With `captures`, the groups must be right too.
pub fn wanted(node: &Node, captures: bool) -> Wanted {
    if !is_lazy(node) {
        return if !captures || divides_alike(node) { Wanted::Longest } else { Wanted::Other };
    }
    let mut parts = Vec::new();
    items(node, &mut parts);
    let (head, tail) = parts.split_at(parts.iter().rposition(|part| is_lazy(part)).map_or(0, |last| last + 1));
    let is_fixed = |part: &Node| width(part).is_some() && !is_lazy(part);
    let is_lazy_run = |part: &Node| matches!(part, Node::Repeat { node, .. } if is_run(part, false) && !is_lazy(node));
    let is_simple = head.iter().all(|part| is_fixed(part) || is_lazy_run(part))
        && tail.iter().all(|part| is_fixed(part) || is_run(part, true));
    let has_one_run = head.iter().filter(|part| is_lazy(part)).count() == 1;
    let are_groups_right = has_one_run && !parts.iter().any(|part| has_groups(part));
    if is_simple && (!captures || are_groups_right) { Wanted::First } else { Wanted::Other }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wanted_of(pattern: &str) -> Wanted {
        wanted(&crate::regex::syntax::parse(pattern.as_bytes(), Default::default()).unwrap().node, true)
    }

    #[test]
    fn everyday_patterns_stay_with_the_library() {
        let patterns = [
            r#"^([^ ]+) \[([^]]+)\] "(GET|POST|PUT) (.*)" ([0-9]+|-)$"#,
            r"(.*)=(.*)",
            r"([0-9]+(\.[0-9]+)?)([a-z]*)",
            r"([0-9]+\.){3}([0-9]+)",
            r"(https|http)(.*)",
        ];
        for pattern in patterns {
            assert_eq!(wanted_of(pattern), Wanted::Longest, "{pattern}");
        }
        assert_eq!(wanted_of("<b>(.*?)</b>"), Wanted::First);
    }

    #[test]
    fn patterns_that_can_differ_do_not() {
        for pattern in ["(http|https)(.*)", "((a)|b)*", "(a?(ab)?)(b?)", "<.*?>(in|int)"] {
            assert_eq!(wanted_of(pattern), Wanted::Other, "{pattern}");
        }
    }
}
