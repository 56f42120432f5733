//! Drives the unsafe code of values, strings and arrays through its safe interface. The tests are small and call no C
//! function, so that Miri can run them; `docs/testing.md` has the command.

use super::array::key::Seed;
use super::array::partition::merge::merge;
use super::array::partition::{Member, Partition, Schema};
use super::array::{Array, Arrays, Frozen, Key, OwnedKey, ReadOnly, Walk, deep_copy};
use super::number::Notation;
use super::{Annex, Arena, Buffer, Scratch, Slot, Text, TextKind, Val, Value};

const ROUNDS: usize = if cfg!(miri) { 200 } else { 20_000 };

fn with_arrays(test: impl FnOnce(&mut Arrays) + Send) {
    // SAFETY: the test makes its own arrays, and has no other token.
    Arena::scope(|| test(&mut unsafe { Arrays::new() }));
}

fn random_bytes(random: &mut fastrand::Rng) -> Vec<u8> {
    let longest = [2, 20, 40, 300][random.usize(..4)];
    (0..random.usize(..longest)).map(|_| random.alphanumeric() as u8).collect()
}

fn text_of(key: &Key) -> Vec<u8> {
    let mut text = Buffer::default();
    key.write(&mut text);
    text.to_vec()
}

#[test]
fn texts_that_are_shared_and_changed_in_place_agree_with_vectors() {
    Arena::scope(|| {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut values, mut model) = ([(); 4].map(|()| Value::string("")), [(); 4].map(|()| Vec::new()));
        for _ in 0..ROUNDS {
            let (target, other, bytes) = (random.usize(..4), random.usize(..4), random_bytes(&mut random));
            let (buffer, mut header) = (Buffer::from(&bytes[..]), Text::default());
            let view = header.view(buffer.padded(), false, TextKind::Strnum);
            model[target] = match random.usize(..6) {
                5 if values[other].as_str().is_worth_sharing() && model[other].len() < 2000 => {
                    let mut room = Scratch::default();
                    room.start().extend(&bytes);
                    let longer = Value::new(room.finish_after(values[other].as_str(), true));
                    values[target] = longer;
                    [&model[other][..], &bytes].concat()
                }
                0 => {
                    values[target] = values[other].clone();
                    model[other].clone()
                }
                1 => {
                    values[target].assign(view);
                    bytes
                }
                2 => {
                    Slot::from(&mut values[target]).append(view.padded(), true);
                    [&model[target][..], &bytes].concat()
                }
                3 => {
                    Slot::from(&mut values[target]).prepend(view.padded(), true);
                    [&bytes[..], &model[target]].concat()
                }
                _ => {
                    values[target].assign(1.0);
                    Slot::from(&mut values[target]).assign_element(view.into());
                    bytes
                }
            };
            assert_eq!(values.each_ref().map(|value| value.as_str().to_vec()), model);
        }
    });
}

#[test]
fn an_array_keeps_its_keys_in_order_through_growth_and_deletion() {
    Arena::scope(|| {
        let mut random = fastrand::Rng::with_seed(2);
        let (mut array, mut model) = (Array::default(), Vec::<(Vec<u8>, Vec<u8>)>::new());
        for _ in 0..ROUNDS {
            let name = format!("{}{}", "k".repeat(random.usize(1..4) * 11), random.usize(..40)).into_bytes();
            let position = model.iter().position(|(known, _)| *known == name);
            if random.usize(..3) == 0 {
                array.remove(OwnedKey::from_bytes(&name).get());
                model.retain(|(known, _)| *known != name);
                continue;
            }
            let value = random_bytes(&mut random);
            array.set_named(&name, Value::string(&value));
            match position {
                Some(position) => model[position].1 = value,
                None => model.push((name, value)),
            }
        }
        let held = array.iter().map(|(key, value)| (text_of(&key), value.as_text().unwrap().to_vec()));
        assert_eq!(held.collect::<Vec<_>>(), model);
    });
}

#[test]
fn a_walk_keeps_its_keys_when_the_array_is_emptied() {
    with_arrays(|arrays| {
        let names = ["2", "100000", "a key that is too long to be held inline", "b"];
        let value = Value::from(Array::named(names.map(|name| (name, Value::string(name)))));
        let array = value.get().as_array().unwrap();
        let mut walk = Walk::of(array, arrays);
        array.edit(arrays).clear();
        for name in names {
            if walk.needs_refill() {
                walk.refill(arrays);
            }
            walk.take(None);
            assert_eq!(walk.last_text(&mut Scratch::default()).to_vec(), name.as_bytes());
        }
        assert_eq!(walk.left(), 0);
    });
}

#[test]
fn the_pieces_of_a_split_outlive_their_array_once_they_are_copied() {
    with_arrays(|arrays| {
        let value = Value::new_array();
        let array = value.get().as_array().unwrap();
        for text in ["ab cd", "efg hi"] {
            let (whole, middle) = (Buffer::from(text.as_bytes()), text.find(' ').unwrap());
            array.edit(arrays).set_pieces(whole.padded(), true, [0..middle, middle + 1..text.len()].into_iter());
        }
        let copy = deep_copy(value.get(), arrays);
        drop(value);
        let second = copy.get().as_array().unwrap().read(arrays).get(&Key::index(2));
        assert_eq!(second.and_then(Val::as_text).as_deref(), Some(&b"hi"[..]));
    });
}

#[test]
fn deeply_nested_arrays_are_freed_without_recursion() {
    with_arrays(|arrays| {
        let nested = (0..ROUNDS).fold(Value::string("leaf"), |inner, _| Array::named([("in", inner)]).into());
        let levels = std::iter::successors(Some(nested.get()), |value| value.as_array()?.read(arrays).get_named("in"));
        assert_eq!(levels.count(), ROUNDS + 1);
    });
}

#[test]
fn threads_read_and_copy_from_a_frozen_array_without_a_race() {
    with_arrays(|arrays| {
        let name = "a key that is too long to be held inline";
        let value = Value::from(Array::named([(name, Value::strnum("12.5"))]));
        let frozen = Frozen::new(value.get().as_array().unwrap(), arrays, &Notation::default(), 1);
        let read = |arrays: &mut Arrays| {
            // SAFETY: the array stays as it is until the scope ends, and `shared` is dropped before the handle.
            let mut handle = unsafe { frozen.handle() };
            let shared = handle.value();
            let copy = deep_copy(shared.get(), arrays);
            let element = copy.get().as_array().unwrap().read(arrays).get_named(name).unwrap();
            assert_eq!(element.to_number(&Notation::default()), 12.5);
        };
        std::thread::scope(|scope| [(); 2].map(|()| scope.spawn(|| with_arrays(read))).map(|it| it.join().unwrap()));
    });
}

#[test]
fn partitions_merge_into_the_array_that_one_thread_would_have_made() {
    with_arrays(|arrays| {
        let (mut random, seed) = (fastrand::Rng::with_seed(4), Seed::default());
        let names: Vec<Vec<u8>> = (0..40).map(|_| random_bytes(&mut random)).collect();
        let (mut real, mut model) = (Array::default(), Array::default());
        for name in &names[..10] {
            real.set_named(name, Value::string(name));
            model.set_named(name, Value::string(name));
        }
        let members = vec![Member { array: 0, prefix: Vec::new(), suffix: Vec::new() }];
        let schema = Schema { globals: vec![0], members };
        // SAFETY: `real` does not change until the partitions are finished.
        let mut shares = [(); 2].map(|()| Partition::new(&schema, vec![Some(unsafe { ReadOnly::new(&real) })]));
        for stamp in 0..ROUNDS as u64 {
            let (key, value) = (OwnedKey::from_bytes(&names[random.usize(..40)]), Value::string(stamp.to_string()));
            let hash = key.get().scatter(&seed);
            let share = &mut shares[hash as usize % 2];
            share.collect_garbage();
            let row = share.find(key.get(), hash, share.rows.guess(hash), arrays);
            assert_eq!(share.has(row, 0), model.get(key.get()).is_some());
            if random.u8(..4) == 0 {
                share.delete(row, 0);
                model.remove(key.get());
            } else {
                share.slot(row, 0, Val::UNSET, stamp).set(value.clone());
                model.set(key.get(), value);
            }
        }
        let mut merged = [real];
        // SAFETY: everything has been made on this thread, in the arena that the annex belongs to.
        unsafe { merge(shares.map(|share| share.finish()).into(), &mut merged, 1, &Annex::of_this_run()) };
        let listed = |array: &Array| {
            Vec::from_iter(array.iter().map(|(key, value)| (text_of(&key), value.as_text().unwrap().to_vec())))
        };
        assert_eq!(listed(&merged[0]), listed(&model));
        // The first look-ups search the entries, and the later ones use the index.
        for name in &names {
            assert_eq!(merged[0].get_named(name).is_some(), model.get_named(name).is_some());
        }
    });
}
