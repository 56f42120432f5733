//! Spells out a small pattern whose matches all have one length, so that a vector search can find them.
//!
//! ```text
//! GA(AT|TC)C       the words GAATC and GATCC
//! [0-9]{2}:        one word: a digit, a digit and a colon
//! ```

use super::syntax::Node;
use super::translate::Translation;
use crate::system::scan::{ByteSet, Words};

/// The most bytes that the words may have together. A search tests each against every block of the text.
const MOST_BYTES: usize = 24;

type Spelled = Vec<Vec<ByteSet>>;

/// The words that `node` matches, if they are few and short, and all have one length.
pub fn words(node: &Node, translation: Translation) -> Option<Words> {
    Words::new(&spell(node, translation)?)
}

fn if_small(words: Spelled) -> Option<Spelled> {
    (words.iter().map(|word| word.len().max(1)).sum::<usize>() <= MOST_BYTES).then_some(words)
}

/// Each of the `heads` followed by each of the `tails`.
fn product(heads: &Spelled, tails: &Spelled) -> Option<Spelled> {
    if_small(heads.iter().flat_map(|head| tails.iter().map(move |tail| [&head[..], tail].concat())).collect())
}

fn spell(node: &Node, translation: Translation) -> Option<Spelled> {
    match node {
        Node::Group(_, inner) => spell(inner, translation),
        Node::Sequence(nodes) => {
            nodes.iter().try_fold(vec![vec![]], |heads, node| product(&heads, &spell(node, translation)?))
        }
        Node::Choice(nodes) => {
            nodes.iter().try_fold(vec![], |words, node| if_small([words, spell(node, translation)?].concat()))
        }
        &Node::Repeat { ref node, min, max, .. } if max == Some(min) && min as usize <= MOST_BYTES => {
            let once = spell(node, translation)?;
            (0..min).try_fold(vec![vec![]], |heads, _| product(&heads, &once))
        }
        _ => Some(vec![vec![translation.one_byte(node)?]]),
    }
}
