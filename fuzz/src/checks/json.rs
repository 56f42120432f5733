//! Checks the JSON scanner, path look-ups and edits against `serde_json`. Also checks that the reader finds the same
//! records whatever the size of its reads.

use std::io::Read;

use jitawk_runtime::error::lossy;
use jitawk_runtime::io::Source;
use jitawk_runtime::io::filters::ArraysAt;
use jitawk_runtime::io::formats::JsonValues;
use jitawk_runtime::io::reader::{Format, Found, Reader};
use jitawk_runtime::text::json::{Index, Segment, Wanted, is_root, push_quoted, push_unescaped, steps, whole_value};
use jitawk_runtime::value::Buffer;
use serde_json::Value;

use crate::Choices;

const KEYS: &str = r"a b a.b b.a a[0] \u0061 . é a.b.a";
const STEPS: [&str; 11] = ["a", "b", ".a", ".b", "[0]", "[1]", "[-1]", ".", "é", "[\"a.b\"]", "['a']"];
const SCALARS: &str =
    r#"0 -1 12345678901234567890 1.50 -0.0e+10 true false null "" "a" "\n\"\\\/" "\ud83d\ude00é" "12345678!#]""#;
const DAMAGE: &[u8] = b"{}[],:\"\\ \t\n0-+.eEu'/tn\0\x7f\x1f";

fn write_value(choices: &mut Choices, depth: usize, out: &mut Vec<u8>) {
    out.extend(choices.pick(&["", "", "", " ", "\r\n\t"]).bytes());
    let shape = if depth < 4 { choices.below(4) } else { 0 };
    if shape == 0 {
        return out.extend(choices.word(SCALARS).bytes());
    }
    out.push(if shape == 1 { b'[' } else { b'{' });
    for position in 0..choices.below(4) {
        out.extend((position > 0).then_some(b','));
        if shape > 1 {
            out.extend(format!("\"{}\"{}:", choices.word(KEYS), choices.pick(&["", "", " "])).bytes());
        }
        write_value(choices, depth + 1, out);
    }
    out.extend(choices.pick(&["", "", "\n"]).bytes());
    out.push(if shape == 1 { b']' } else { b'}' });
}

fn damage(choices: &mut Choices, text: &mut Vec<u8>) {
    let at = choices.below(text.len());
    match choices.below(4) {
        0 => text.truncate(at),
        1 => _ = text.drain(at..text.len().min(at + 1)),
        _ => text.insert(at, choices.pick(DAMAGE)),
    }
}

/// The reference implementation of a path: follows `path` through a tree parsed by `serde_json`.
fn follow<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    descend(value, path).or_else(|| descend(value, path.strip_prefix('.').filter(|rest| !rest.is_empty())?))
}

fn descend<'a>(value: &'a Value, path: &str) -> Option<&'a Value> {
    let go_on = |child: &'a Value, rest: &str| match rest {
        "" => Some(child),
        _ => descend(child, rest.strip_prefix('.').or(rest.starts_with('[').then_some(rest))?),
    };
    if let Value::Array(items) = value {
        let (position, rest) = path.strip_prefix('[')?.split_once(']')?;
        let position: isize = position.parse().ok()?;
        return go_on(items.get(if position < 0 { items.len() } else { 0 }.checked_add_signed(position)?)?, rest);
    }
    let mut members: Vec<_> = value.as_object()?.iter().collect();
    members.sort_by_key(|(key, _)| std::cmp::Reverse(key.len()));
    let fitting = members.into_iter().filter(|(key, _)| !key.is_empty() || !path.starts_with('['));
    fitting.into_iter().find_map(|(key, child)| go_on(child, path.strip_prefix(key.as_str())?)).or_else(|| {
        let quoted = |quote: char| path.strip_prefix('[')?.strip_prefix(quote)?.split_once(&format!("{quote}]"));
        let (key, rest) = quoted('"').or(quoted('\''))?;
        go_on(value.get(key)?, rest)
    })
}

fn parse(text: &[u8]) -> Value {
    serde_json::from_slice(text).unwrap_or_else(|error| panic!("{error}: {}", text.escape_ascii()))
}

/// Scans `text` and then slight changes of it, so that the cached keys partly fit. Each scan must give what a scan
/// without a cache gives, for a fault too.
fn check_cached_keys(choices: &mut Choices, wanted: &mut Wanted, paths: &[Vec<u8>], text: &[u8]) {
    for changes in [0, 0, 1, 1, 2, 0] {
        // The cache is not used near the end of a text.
        let mut text = [text, &[b' '; 40]].concat();
        (0..changes).for_each(|_| damage(choices, &mut text));
        let root = whole_value(&text, |scanner, at| wanted.scan(scanner, at));
        assert_eq!(root, whole_value(&text, |scanner, at| scanner.value(at, 0)), "{}", text.escape_ascii());
        let Ok(root) = root else { continue };
        for (path, number) in paths.iter().filter_map(|path| Some((path, wanted.number_of(path)?))) {
            assert_eq!(wanted.find(number), Index::default().find(&text, root.start, path), "{}", text.escape_ascii());
        }
    }
}

fn check_paths(choices: &mut Choices, text: &[u8], tree: &Value) {
    let paths: Vec<Vec<u8>> = (0..6).map(|_| choices.text(&STEPS, 5)).collect();
    let mut wanted = Wanted::default();
    let numbers: Vec<Option<usize>> = paths.iter().map(|path| wanted.add(path)).collect();
    // Scan another record first, to check that none of its results leak into the next scan.
    whole_value(br#"{"a":{"b":[1,2],"a":3},"b":[[4]]}"#, |scanner, at| wanted.scan(scanner, at)).expect("it is valid");
    check_cached_keys(choices, &mut wanted, &paths, text);
    let root = whole_value(text, |scanner, at| wanted.scan(scanner, at)).expect("it has been checked");
    for (path, number) in paths.iter().zip(numbers) {
        let context = format!("{} in {}", path.escape_ascii(), text.escape_ascii());
        let name = str::from_utf8(path).expect("the steps are text");
        let found = Index::default().find(text, root.start, path);
        assert_eq!(found.clone().map(|place| parse(&text[place])).as_ref(), follow(tree, name), "{context}");
        assert!(number.is_none_or(|number| wanted.find(number) == found), "{context}");
        if let Some([b'"', content @ .., b'"']) = found.map(|place| &text[place]) {
            let (mut plain, mut quoted) = (Buffer::default(), Buffer::default());
            push_unescaped(&mut plain, content);
            push_quoted(&mut quoted, &plain);
            assert_eq!(Some(&parse(&quoted)), follow(tree, name), "{context}");
        }
        if let Ok(splice) = Index::default().set(text, root.clone(), path, b"77") {
            let edited = parse(&[&text[..splice.old.start], &splice.new, &text[splice.old.end..]].concat());
            assert_eq!(follow(&edited, name), Some(&parse(b"77")), "{context}");
        }
        let extent = Index::default().extent(text, root.start, path);
        assert_eq!(extent.is_some(), follow(tree, name).is_some(), "{context}");
        extent.into_iter().for_each(|(old, _)| drop(parse(&[&text[..old.start], &text[old.end..]].concat())));
        let mut lines = Buffer::default();
        Index::default().push_member_paths(&mut lines, text, root.start, path);
        let members: Vec<&Value> = match if is_root(path) { Some(tree) } else { follow(tree, name) } {
            Some(Value::Object(object)) => object.values().collect(),
            Some(Value::Array(array)) => array.iter().collect(),
            _ => Vec::new(),
        };
        for member in lossy(&lines).lines() {
            let place = Index::default().find(text, root.start, member.as_bytes()).expect("a listed path exists");
            assert!(members.contains(&&parse(&text[place])), "{member}: {context}");
        }
        check_arrays_at(text, path, tree, 1 + choices.below(9));
    }
}

/// Checks the filter of `--json=PATH`. It also keeps the arrays under a repeated key, so only its last is compared.
fn check_arrays_at(text: &[u8], path: &[u8], tree: &Value, read_size: usize) {
    let mut kept = Vec::new();
    let outcome = ArraysAt::new(Trickle(std::io::Cursor::new(text.to_vec()), read_size), path).read_to_end(&mut kept);
    let expected = steps(path).iter().try_fold(tree, |value, step| match step {
        Segment::Key(key) => value.get(&*lossy(key)),
        &Segment::Position(position) => value.get(usize::try_from(position).ok()?),
    });
    let last =
        serde_json::Deserializer::from_slice(&kept).into_iter::<Value>().map(|it| it.expect("it is valid")).last();
    let context = format!("{} in {}", path.escape_ascii(), text.escape_ascii());
    match (expected.filter(|value| value.is_array()), outcome) {
        (Some(_), Ok(_)) => assert_eq!(last.as_ref(), expected, "{context}"),
        (Some(_), Err(error)) => assert!(error.to_string().contains("is not an array"), "{context}: {error}"),
        (None, _) => assert!(last.is_none_or(|value| value.is_array()), "{context}"),
    }
}

/// A reader that returns at most the given number of bytes from each read.
pub struct Trickle(pub std::io::Cursor<Vec<u8>>, pub usize);

impl Read for Trickle {
    fn read(&mut self, room: &mut [u8]) -> std::io::Result<usize> {
        let len = room.len().min(self.1);
        self.0.read(&mut room[..len])
    }
}

/// The records of a file, and whether it was read to its end without malformed JSON.
fn records(file: &[u8], read_size: usize) -> (Vec<Vec<u8>>, bool) {
    let mut reader =
        Reader::new(Source::memory(Trickle(std::io::Cursor::new(file.to_vec()), read_size)), Default::default());
    let (mut values, mut found) = (JsonValues::default(), Vec::new());
    loop {
        match values.step(&mut reader).expect("it has no fatal error") {
            Found::Record { text, .. } => found.push(reader.text()[text].to_vec()),
            Found::NeedMore => reader.fill().expect("memory can be read"),
            Found::End => return (found, true),
            Found::Malformed(_) => return (found, false),
        }
    }
}

/// Generates a JSON text from `bytes`, perhaps damaged, or uses the bytes themselves. Panics if `serde_json` disagrees.
pub fn check(bytes: &[u8]) {
    let (mut choices, mut text) = (Choices::new(bytes), Vec::new());
    match choices.below(8) {
        0 => text = bytes.get(1..).unwrap_or_default().to_vec(),
        kind => {
            write_value(&mut choices, 0, &mut text);
            (5..kind).for_each(|_| damage(&mut choices, &mut text));
        }
    }
    let ours = whole_value(&text, |scanner, at| scanner.value(at, 0));
    if let Err(fault) = ours {
        assert!(!fault.describe(&text).is_empty());
    }
    let whole = records(&text, usize::MAX);
    assert_eq!(whole, records(&text, 1 + choices.below(9)), "{}", text.escape_ascii());
    match serde_json::from_slice::<Value>(&text) {
        Ok(tree) => {
            assert!(ours.is_ok() && whole.1, "{}", text.escape_ascii());
            let expected = tree.as_array().cloned().unwrap_or_else(|| vec![tree.clone()]);
            assert_eq!(whole.0.iter().map(|record| parse(record)).collect::<Vec<_>>(), expected);
            check_paths(&mut choices, &text, &tree);
        }
        // JSON's grammar allows these texts, but `serde_json` cannot represent them.
        Err(error)
            if ["surrogate", "hex escape", "unicode", "recursion"].iter().any(|it| error.to_string().contains(it)) => {}
        Err(_) if text.starts_with(b"\x1E") || ["NaN", "Infinity"].iter().any(|it| lossy(&text).contains(it)) => {}
        Err(error) => assert!(ours.is_err(), "{error}: {}", text.escape_ascii()),
    }
}
