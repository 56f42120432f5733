//! Checks the regex engines against a naive matcher. A random pattern is generated as a tree, and the naive matcher
//! walks that tree from every start to find the leftmost longest match.

use std::collections::BTreeSet;

use jitawk_runtime::system::scan::Offsets;
use jitawk_runtime::text::escape::Dialect;
use jitawk_runtime::text::regex::Regex;
use jitawk_runtime::value::Buffer;

use crate::Choices;

enum Node {
    /// One character from a set: the set's spelling in a pattern, and which of the `LETTERS` it matches.
    Set(&'static str, &'static str),
    Anchor(&'static str),
    Repeat(Box<Node>, usize, Option<usize>),
    Sequence(Vec<Node>),
    Choice(Vec<Node>),
}

const LETTERS: [&str; 8] = ["a", "b", "a", "c", "é", " ", "\n", "."];
const SETS: [(&str, &str); 14] = [
    ("a", "a"),
    ("b", "b"),
    ("c", "c"),
    ("a", "a"),
    ("é", "é"),
    (".", "abcé \n."),
    ("\\.", "."),
    ("[ab]", "ab"),
    ("[^a]", "bcé \n."),
    ("[b-é]", "bcé"),
    ("[[:alpha:]]", "abcé"),
    ("\\s", " \n"),
    ("\\W", " \n."),
    ("[]\\n.]", "\n."),
];

fn generate(choices: &mut Choices<'_>, depth: usize) -> Node {
    let several = |choices: &mut Choices<'_>| (0..2 + choices.below(3)).map(|_| generate(choices, depth - 1)).collect();
    match if depth == 0 { 0 } else { choices.below(10) } {
        0..=2 if choices.one_in(7) => Node::Anchor(choices.word("^ $ \\y \\< \\> \\B")),
        0..=2 => {
            let (spelling, members) = choices.pick(&SETS);
            Node::Set(spelling, members)
        }
        3..=5 => {
            let (min, max) = choices.pick(&[
                (0, None),
                (1, None),
                (0, Some(1)),
                (2, Some(2)),
                (1, Some(3)),
                (2, None),
                (0, Some(0)),
            ]);
            Node::Repeat(Box::new(generate(choices, depth - 1)), min, max)
        }
        6..=8 => Node::Sequence(several(choices)),
        _ => Node::Choice(several(choices)),
    }
}

/// Surrounds `node` or a literal with optional anchors, `.*` and letters. Such shapes have specialised matchers.
fn with_flanks(choices: &mut Choices<'_>, node: Node) -> Node {
    let letter = |choices: &mut Choices<'_>| {
        let (spelling, members) = choices.pick(&SETS[..5]);
        Node::Set(spelling, members)
    };
    let anything = || Node::Repeat(Box::new(Node::Set(SETS[5].0, SETS[5].1)), 0, None);
    let mut nodes = Vec::new();
    nodes.extend(choices.one_in(3).then_some(Node::Anchor("^")));
    nodes.extend(choices.one_in(3).then(anything));
    nodes.extend((0..choices.below(3)).map(|_| letter(choices)));
    nodes.push(if choices.one_in(2) { node } else { letter(choices) });
    nodes.extend(choices.one_in(3).then(anything));
    nodes.extend(choices.one_in(3).then_some(Node::Anchor("$")));
    Node::Sequence(nodes)
}

impl Node {
    fn spell(&self) -> String {
        match self {
            Node::Set(spelling, _) | Node::Anchor(spelling) => (*spelling).to_owned(),
            Node::Repeat(node, min, max) => {
                let operator = match (min, max) {
                    (0, None) => "*".to_owned(),
                    (1, None) => "+".to_owned(),
                    (0, Some(1)) => "?".to_owned(),
                    _ => format!("{{{min},{}}}", max.map(|max| max.to_string()).unwrap_or_default()),
                };
                if let Node::Set(..) = **node {
                    node.spell() + &operator
                } else {
                    format!("({}){operator}", node.spell())
                }
            }
            Node::Sequence(nodes) => nodes.iter().map(Node::spell).collect(),
            Node::Choice(nodes) => format!("({})", nodes.iter().map(Node::spell).collect::<Vec<_>>().join("|")),
        }
    }

    /// Every offset at which a match that begins at one of `starts` can end.
    fn ends(&self, text: &str, starts: &BTreeSet<usize>) -> BTreeSet<usize> {
        match self {
            Node::Set(_, members) => {
                let step = |&at: &usize| {
                    text[at..].chars().next().filter(|&next| members.contains(next)).map(|next| at + next.len_utf8())
                };
                starts.iter().filter_map(step).collect()
            }
            Node::Anchor(anchor) => {
                let holds = |&at: &usize| {
                    let (before, after) =
                        (text[..at].ends_with(char::is_alphabetic), text[at..].starts_with(char::is_alphabetic));
                    match *anchor {
                        "^" => at == 0,
                        "$" => at == text.len(),
                        "\\y" => before != after,
                        "\\B" => before == after,
                        "\\<" => !before && after,
                        _ => before && !after,
                    }
                };
                starts.iter().copied().filter(holds).collect()
            }
            Node::Repeat(node, min, max) => {
                let mut all = (0..*min).fold(starts.clone(), |reached, _| node.ends(text, &reached));
                let mut newest = all.clone();
                for _ in (*min..max.unwrap_or(usize::MAX)).take(text.len()) {
                    newest = &node.ends(text, &newest) - &all;
                    if newest.is_empty() {
                        break;
                    }
                    all.extend(&newest);
                }
                all
            }
            Node::Sequence(nodes) => nodes.iter().fold(starts.clone(), |reached, node| node.ends(text, &reached)),
            Node::Choice(nodes) => nodes.iter().flat_map(|node| node.ends(text, starts)).collect(),
        }
    }
}

/// Tries `bytes` as a pattern, then checks the matches of a pattern that they choose. Panics on a wrong one.
pub fn check(bytes: &[u8]) {
    let dialect = Dialect { utf8: true, ..Dialect::default() };
    // Arbitrary bytes must give a regex or an error, and never a panic.
    drop(Regex::new(bytes, dialect));
    let mut choices = Choices::new(bytes);
    let mut node = generate(&mut choices, 3);
    match choices.below(8) {
        0..=3 => node = with_flanks(&mut choices, node),
        4 => {
            let at_end = Node::Sequence(vec![generate(&mut choices, 2), Node::Anchor("$")]);
            node = Node::Choice(vec![Node::Sequence(vec![Node::Anchor("^"), node]), at_end]);
        }
        _ => {}
    }
    let pattern = node.spell();
    let mut regex = Regex::new(pattern.as_bytes(), dialect).unwrap_or_else(|problem| panic!("/{pattern}/: {problem}"));
    if choices.one_in(3) {
        regex.treat_as_one_of_many();
    }
    for _ in 0..4 {
        let letters = &LETTERS[..if choices.one_in(2) { 4 } else { LETTERS.len() }];
        let text = String::from_utf8_lossy(&choices.text(letters, 12)).repeat(if choices.one_in(8) { 9 } else { 1 });
        let engine = regex.engine(false, || text.is_ascii()).expect("the pattern is small");
        let padded = Buffer::from(text.as_bytes());
        let boundaries: Vec<usize> = (0..=text.len()).filter(|&at| text.is_char_boundary(at)).collect();
        for from in [0, choices.pick(&boundaries)] {
            let mut starts = boundaries.iter().filter(|&&start| start >= from);
            let expected = starts.find_map(|&start| node.ends(&text, &[start].into()).last().map(|&end| start..end));
            assert_eq!(engine.find(padded.padded(), from), expected, "/{pattern}/ in {text:?} from {from}");
            assert!(from > 0 || engine.is_match(padded.padded()) == expected.is_some(), "/{pattern}/ in {text:?}");
            assert!(expected.is_none() || !regex.rules_out(padded.padded(), false), "/{pattern}/ in {text:?}");
        }
        let (mut listed, mut one_by_one, mut from) = (Offsets::default(), Vec::new(), 0);
        while let Some(found) = (from < text.len()).then(|| engine.find(padded.padded(), from)).flatten() {
            from = if found.is_empty() { text.ceil_char_boundary(found.end + 1) } else { found.end };
            one_by_one.extend([found.start, found.end].into_iter().filter(|_| !found.is_empty()));
        }
        assert!(engine.list(padded.padded(), 0, usize::MAX, &mut listed));
        assert_eq!(listed[..], one_by_one, "the list of /{pattern}/ in {text:?}");
    }
}
