//! Checks the runtime's `Array` against a model, which is a plain list of distinct text keys. After the same random
//! insertions and deletions, both must have the same contents and the same order of iteration.

use jitawk_runtime::value::array::{Array, Key, OwnedKey};
use jitawk_runtime::value::number::Notation;
use jitawk_runtime::value::{Buffer, Value};

use crate::Choices;

fn key(choices: &mut Choices<'_>, counter: &mut usize) -> String {
    match choices.below(8) {
        0 | 1 => {
            *counter += choices.below(4);
            counter.to_string()
        }
        2 => choices.below(*counter + 1).to_string(),
        3 => format!("{}\x1c{}", choices.below(3) as i64 - 1, choices.below(20)),
        4 => "k".repeat(choices.below(40)),
        5 => (choices.below(3000) as i64 - 9).to_string(),
        _ => {
            String::from_utf8_lossy(&choices.text(&["0", "1", "-", "\x1c", "9999999", ".", "\0", "a"], 6)).into_owned()
        }
    }
}

/// The sort key for the order of iteration: non-negative integers in ascending order, and then all other keys.
fn rank(key: &str) -> u64 {
    key.parse().ok().filter(|number: &u64| number.to_string() == key && key.len() < 16).unwrap_or(u64::MAX)
}

/// Makes the changes that `bytes` choose to an array and to a list, and panics if the two differ.
pub fn check(bytes: &[u8]) {
    let (mut choices, mut counter) = (Choices::new(bytes), 0);
    let (mut array, mut model) = (Array::default(), Vec::<(String, usize)>::new());
    for step in (0..).take_while(|&step| step < bytes.len() / 4) {
        let text = key(&mut choices, &mut counter);
        let (key, position) =
            (OwnedKey::from_bytes(text.as_bytes()), model.iter().position(|(known, _)| *known == text));
        assert_eq!(
            array.get(key.get()).map(|value| value.to_number(&Notation::default()) as usize),
            position.map(|at| model[at].1),
            "{text:?}"
        );
        if let Some(index) = Some(rank(&text)).filter(|&rank| rank != u64::MAX) {
            assert!(*key.get() == Key::index(index as usize));
        }
        match (choices.below(200), position) {
            (199, _) if choices.one_in(4) => {
                array.clear();
                model.clear();
            }
            (198, _) if choices.one_in(2) => {
                for (gone, _) in model.drain(..model.len() * 9 / 10) {
                    array.remove(OwnedKey::from_bytes(gone.as_bytes()).get());
                }
            }
            (..60, _) => {
                array.remove(key.get());
                model.retain(|(known, _)| *known != text);
            }
            (_, position) => {
                array.set(key.get(), Value::string(step.to_string()));
                match position {
                    Some(at) => model[at].1 = step,
                    None => model.push((text, step)),
                }
            }
        }
        assert_eq!(array.len(), model.len());
    }
    model.sort_by_key(|(key, _)| rank(key));
    let walked = array.iter().map(|(key, value)| {
        let mut text = Buffer::default();
        key.write(&mut text);
        (String::from_utf8_lossy(&text).into_owned(), value.to_number(&Notation::default()) as usize)
    });
    assert_eq!(walked.collect::<Vec<_>>(), model);
}
