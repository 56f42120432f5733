//! Proves that the library's answer for a pattern is gawk's.
//!
//! The library tries each way in a fixed order, left before right and more before less, and takes the
//! first that succeeds. [`super::posix`] says what gawk takes. Every test here may say no when unsure.

use super::syntax::{Named, Node, Symbol};

/// A set of ASCII characters without their case, in which bit 0 stands for NUL and all others.
type Letters = u128;

fn letter(unit: Symbol) -> Letters {
    match unit {
        // Beyond ASCII, `İ`, `ı`, `K` and `ſ` are other cases of these.
        Symbol::Char(character @ ('i' | 'I' | 'k' | 'K' | 's' | 'S')) => {
            1 | 1 << (character as u8).to_ascii_lowercase()
        }
        Symbol::Char(character) if character.is_ascii() => 1 << (character as u8).to_ascii_lowercase(),
        _ => 1,
    }
}

/// What a match may start with, and whether it may be empty.
fn first(node: &Node) -> (Letters, bool) {
    match node {
        Node::Literal(unit) => (letter(*unit), false),
        Node::Class(class) => {
            let is_listed = |byte: u8| {
                let unit = Symbol::Char(char::from(byte));
                class.ranges.iter().any(|&(first, last)| (first..=last).contains(&unit))
                    || class.named.iter().any(|&named| super::translate::is_ascii_member(named, byte))
            };
            let ascii = (0..128).filter(|&byte| is_listed(byte) != class.negated);
            let has_others = class.negated
                || class.ranges.iter().any(|&(_, last)| last > Symbol::Char('\x7F'))
                || class.named.iter().any(|named| !matches!(named, Named::Digit | Named::Xdigit));
            (ascii.fold(Letters::from(has_others), |all, byte| all | letter(Symbol::Char(char::from(byte)))), false)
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

/// The words, if `node` is a choice of some such as `GET|POST|PUT`.
fn words(node: &Node) -> Option<Vec<Vec<Letters>>> {
    let spelling = |node: &Node| {
        let all = node.items();
        all.iter().map(|it| matches!(it, Node::Literal(_) | Node::Class(_)).then(|| first(it).0)).collect()
    };
    match node {
        Node::Choice(nodes) if nodes.len() <= 1000 => nodes.iter().map(spelling).collect(),
        _ => None,
    }
}

/// Whether `short` may match the start of `long`, and leave some of it.
fn may_start(short: &[Letters], long: &[Letters]) -> bool {
    short.len() < long.len() && short.iter().zip(long).all(|(first, second)| first & second != 0)
}

/// Whether `node` is a choice of words, none of which starts a later one.
fn is_word_list(node: &Node) -> bool {
    let is_in_order = |words: Vec<Vec<Letters>>| {
        words.iter().enumerate().all(|(at, word)| !words[at..].iter().any(|later| may_start(word, later)))
    };
    words(node).is_some_and(is_in_order)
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
    let parts = node.items();
    are_longest_first(&parts)
}

/// Whether, if one match of `node` lies strictly within another, there is one from the inner's start to the
/// outer's end. `before` is what comes before each.
fn can_stretch(node: &Node, before: &Node) -> bool {
    let parts = node.items();
    let has_inner_word = |words: Vec<Vec<Letters>>| {
        words.iter().any(|short| words.iter().any(|long| (1..long.len()).any(|at| may_start(short, &long[at..]))))
    };
    let is_character = |node: &Node| matches!(node, Node::Literal(_) | Node::Class(_));
    parts.iter().all(|part| width(part).is_some() || is_run(part, true))
        || matches!(parts[..], [only] if words(only).is_some_and(|words| !has_inner_word(words)))
        || (is_character(before) && !node.any(&|inner| is_character(inner) && first(inner).0 & first(before).0 != 0))
}

/// Whether one way through `nodes` has the latest end for each of them at once, and the library finds it.
fn has_latest_way(nodes: &[Node]) -> bool {
    let mut follows = vec![0; nodes.len()];
    for at in (1..nodes.len()).rev() {
        let (letters, may_be_empty) = first(&nodes[at]);
        follows[at - 1] = if may_be_empty { letters | follows[at] } else { letters };
    }
    let is_settled = |&at: &usize| width(&nodes[at]).is_some() || is_deterministic(&nodes[at], follows[at]);
    // The first part that has a choice of ends has none of starts, and the last part has none of ends.
    let open = (0..nodes.len()).take_while(is_settled).count();
    (open..nodes.len().saturating_sub(1))
        .all(|at| is_longest_first(&nodes[at]) && (at == open || can_stretch(&nodes[at], &nodes[at - 1])))
}

/// Whether the library divides a given match of `node`, which has no shortest-match operator, as gawk does.
fn divides_alike(node: &Node) -> bool {
    match node {
        _ if !node.has_groups() => true,
        Node::Group(_, inner) => divides_alike(inner),
        Node::Choice(nodes) => nodes.iter().all(divides_alike),
        Node::Sequence(nodes) => nodes.iter().all(divides_alike) && has_latest_way(nodes),
        Node::Repeat { node, max: Some(1), .. } => !first(node).1 && divides_alike(node),
        // The library lets an inner group keep its value from an earlier round.
        Node::Repeat { node: body, .. } => {
            let is_one_group = matches!(&**body, Node::Group(_, inner) if !inner.has_groups());
            is_one_group && (width(body) > Some(0) || is_deterministic(node, 0))
        }
        _ => true,
    }
}

fn is_lazy(node: &Node) -> bool {
    node.any(&|node| matches!(node, Node::Repeat { greedy: false, .. }))
}

/// Which match of a pattern is gawk's, of those that start leftmost.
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
    let parts = node.items();
    let (head, tail) = parts.split_at(parts.iter().rposition(|part| is_lazy(part)).map_or(0, |last| last + 1));
    let is_fixed = |part: &Node| width(part).is_some() && !is_lazy(part);
    let is_lazy_run = |part: &Node| matches!(part, Node::Repeat { node, .. } if is_run(part, false) && !is_lazy(node));
    let is_simple = head.iter().all(|part| is_fixed(part) || is_lazy_run(part))
        && tail.iter().all(|part| is_fixed(part) || is_run(part, true));
    let has_one_run = head.iter().filter(|part| is_lazy(part)).count() == 1;
    let are_groups_right = has_one_run && !parts.iter().any(|part| part.has_groups());
    if is_simple && (!captures || are_groups_right) { Wanted::First } else { Wanted::Other }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::regex::{Searcher, Translation, posix::Matcher, syntax};
    use crate::value::Buffer;

    fn wanted_of(pattern: &str) -> Wanted {
        wanted(&syntax::parse(pattern.as_bytes(), Default::default()).unwrap().node, true)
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

    fn random_pattern(rng: &mut fastrand::Rng, depth: usize) -> String {
        let several =
            |rng: &mut fastrand::Rng| (0..rng.usize(2..4)).map(|_| random_pattern(rng, depth - 1)).collect::<Vec<_>>();
        let operator = rng.choice(["*", "+", "?", "*", "+", "{2}", "{1,2}", "*?", "+?"]).unwrap();
        let atom = rng.choice(["a", "b", "c", ".", "[ab]", "[^a]", "(aba|b)", "(ab|a)", "(a|bca|c)"]).unwrap();
        match rng.usize(..if depth == 0 { 2 } else { 7 }) {
            0 => atom.to_owned(),
            1 => format!("{atom}{operator}"),
            2 => format!("({}){operator}", random_pattern(rng, depth - 1)),
            3 => format!("({})", several(rng).join("|")),
            4 => format!("({})", several(rng).concat()),
            _ => several(rng).concat(),
        }
    }

    #[test]
    fn what_stays_with_the_library_gets_the_answer_of_our_own_matcher() {
        let mut rng = fastrand::Rng::with_seed(1);
        let translation = Translation { ignore_case: false, wide: false, captures: true, single_bytes: None };
        let mut compared = 0;
        for _ in 0..10_000 {
            let pattern = format!("({})", random_pattern(&mut rng, 2));
            let node = syntax::parse(pattern.as_bytes(), Default::default()).unwrap().node;
            let Some(Searcher::Automaton(library)) = Searcher::new(&node, translation) else { continue };
            let own = Matcher::new(&node, translation).unwrap();
            for _ in 0..20 {
                let text: String = (0..rng.usize(..9)).map(|_| rng.choice(['a', 'b', 'a', 'c']).unwrap()).collect();
                let padded = Buffer::from(text.as_bytes());
                let found = own.find(padded.padded(), 0);
                assert_eq!(library.find(padded.padded(), 0), found, "/{pattern}/ in {text}");
                let Some(span) = found else { continue };
                let (mut groups, mut expected) = (Vec::new(), Vec::new());
                library.captures(&padded, span.clone(), &mut groups);
                own.captures(&padded, span, &mut expected);
                assert_eq!(groups, expected, "/{pattern}/ in {text}");
                compared += 1;
            }
        }
        assert!(compared > 20_000, "{compared}");
    }

    #[test]
    fn patterns_that_can_differ_do_not() {
        for pattern in ["(http|https)(.*)", "((a)|b)*", "(a?(ab)?)(b?)", "<.*?>(in|int)"] {
            assert_eq!(wanted_of(pattern), Wanted::Other, "{pattern}");
        }
    }
}
