//! Decides whether `regex-automata` (the library) gives the same match and groups for a pattern as gawk does.
//!
//! The library follows Perl: it tries the ways to match in a fixed order, left alternative before right and more
//! repetitions before fewer, and takes the first that succeeds. gawk follows the rules in [`super::posix`]. The two can
//! differ:
//!
//! ```text
//! /(http|https)(.*)/ on "https://x"    library: "http", "s://x"    gawk: "https", "://x"
//! /(https|http)(.*)/ on "https://x"    both:    "https", "://x"
//! ```
//!
//! Our own matcher has gawk's rules but is several times slower, so a pattern stays with the library whenever the tests
//! here prove that the two agree. Every test is conservative: it may answer no when it is unsure.

use super::syntax::{Named, Node, Symbol};

/// A set of characters, with case ignored, as one bit for each ASCII code. Bit 0 stands for NUL and for everything
/// beyond ASCII.
type Letters = u128;

fn letter(unit: Symbol) -> Letters {
    match unit {
        // These three letters also have case variants beyond ASCII: `İ`, `ı`, `K` and `ſ`.
        Symbol::Char(character @ ('i' | 'I' | 'k' | 'K' | 's' | 'S')) => {
            1 | 1 << (character as u8).to_ascii_lowercase()
        }
        Symbol::Char(character) if character.is_ascii() => 1 << (character as u8).to_ascii_lowercase(),
        _ => 1,
    }
}

/// The FIRST set of `node`: the characters that a match may start with. Also returns whether a match may be empty.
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

/// The length in characters of every match of `node`, or `None` if the length varies.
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

/// Whether `node` is a *run*, a repetition of a single character such as `[0-9]+`, whose greediness is `is_greedy`.
fn is_run(node: &Node, is_greedy: bool) -> bool {
    matches!(node, Node::Repeat { node, greedy, .. } if *greedy == is_greedy && width(node) == Some(1))
}

/// Whether one character of lookahead settles every choice in `node`, as in an LL(1) grammar. `follow` holds the
/// characters that may come after `node`.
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

/// The alternatives of `node`, if it is a choice of plain words such as `GET|POST|PUT`.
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

/// Whether the word `short` may match a proper prefix of the word `long`.
fn may_start(short: &[Letters], long: &[Letters]) -> bool {
    short.len() < long.len() && short.iter().zip(long).all(|(first, second)| first & second != 0)
}

/// Whether `node` is a choice of words in which no word is a proper prefix of a later word. `https|http` is such a
/// choice, and `http|https` is not.
fn is_word_list(node: &Node) -> bool {
    let is_in_order = |words: Vec<Vec<Letters>>| {
        words.iter().enumerate().all(|(at, word)| !words[at..].iter().any(|later| may_start(word, later)))
    };
    words(node).is_some_and(is_in_order)
}

/// Whether the library tries the longer matches of the sequence `parts` before the shorter matches.
fn are_longest_first(parts: &[&Node]) -> bool {
    let rest = &parts[parts.iter().take_while(|part| width(part).is_some()).count()..];
    // With only greedy runs and parts of a fixed width, any two ways to match can be merged into a third by taking the
    // later end of each part. So the greedy way is also the longest.
    rest.iter().all(|part| width(part).is_some() || is_run(part, true))
        || matches!(rest, [only] if is_word_list(only))
        || matches!(rest, [Node::Repeat { node, min: 0, max: Some(1), .. }] if is_longest_first(node))
        || are_deterministic(rest.iter().copied(), 0)
}

fn is_longest_first(node: &Node) -> bool {
    let parts = node.items();
    are_longest_first(&parts)
}

/// Whether, when one match of `node` lies strictly within another, `node` also matches from the start of the inner
/// match to the end of the outer. `before` is the part of the pattern that precedes `node`.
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

/// Whether a match of the sequence `nodes` can be divided so that every part ends as late as it can, all at once, and
/// the library finds that division.
fn has_latest_way(nodes: &[Node]) -> bool {
    let mut follows = vec![0; nodes.len()];
    for at in (1..nodes.len()).rev() {
        let (letters, may_be_empty) = first(&nodes[at]);
        follows[at - 1] = if may_be_empty { letters | follows[at] } else { letters };
    }
    let is_settled = |&at: &usize| width(&nodes[at]).is_some() || is_deterministic(&nodes[at], follows[at]);
    // The first part whose end can vary has a fixed start, so it need not stretch. The last part has a fixed end, so it
    // needs no test.
    let open = (0..nodes.len()).take_while(is_settled).count();
    (open..nodes.len().saturating_sub(1))
        .all(|at| is_longest_first(&nodes[at]) && (at == open || can_stretch(&nodes[at], &nodes[at - 1])))
}

/// Whether the library divides a given match of `node` among the groups as gawk does. `node` must have no
/// shortest-match operator.
fn divides_alike(node: &Node) -> bool {
    match node {
        _ if !node.has_groups() => true,
        Node::Group(_, inner) => divides_alike(inner),
        Node::Choice(nodes) => nodes.iter().all(divides_alike),
        Node::Sequence(nodes) => nodes.iter().all(divides_alike) && has_latest_way(nodes),
        Node::Repeat { node, max: Some(1), .. } => !first(node).1 && divides_alike(node),
        // In `((a)|b)*` on "ab", the library lets the inner group keep "a" from the first iteration. gawk clears it.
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

/// Which of the matches that start leftmost gawk chooses for a pattern.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Wanted {
    Longest,
    /// The first match that the library finds, as for `<.*?>`.
    First,
    /// The library cannot be trusted with the pattern, which needs the matcher in [`super::posix`].
    Other,
}

/// Classifies a pattern by the match that gawk chooses. With `captures`, the groups must agree with gawk's too.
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
