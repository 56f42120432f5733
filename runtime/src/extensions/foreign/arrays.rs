//! Implements the API's functions on arrays. A library knows an array by a *handle*, which is the array's address, and
//! is valid for as long as the array exists.

use std::ffi::c_int;

use hashbrown::HashMap;
use jitawk_vocabulary::Special;

use super::abi::{CValue, Element, FlatArray, handle_of};
use super::{abi, values};
use crate::Runtime;
use crate::extensions::foreign;
use crate::value::array::{Arr, Array, OwnedKey};
use crate::value::word::Raw;
use crate::value::{Scratch, Unpacked, Value};

/// A flattened array: a C list of an array's elements, which a library is going through.
struct Flattened {
    /// A [`FlatArray`], and then the elements.
    block: Vec<Element>,
    keys: Vec<OwnedKey>,
    /// The keys and the values as texts, which keep the copies that the library reads alive.
    _originals: Vec<Value>,
}

/// The arrays and lists that are kept alive on the libraries' behalf.
#[derive(Default)]
pub struct Handles {
    /// The arrays that a library has made, and has not yet put anywhere.
    loose: HashMap<usize, Value>,
    /// The arrays that last only for the current call, each with the handle of the array that its own handle stands
    /// for.
    lent: Vec<(Value, usize)>,
    flattened: HashMap<usize, Flattened>,
}

impl Handles {
    pub fn create(&mut self) -> Option<usize> {
        let array = Value::new_array();
        let handle = handle_of(array.get().as_array()?);
        self.loose.insert(handle, array);
        Some(handle)
    }

    /// Takes an array that a library has made, to put it somewhere or to free it.
    pub fn install(&mut self, handle: usize) -> Option<Value> {
        self.loose.remove(&handle)
    }

    /// Keeps a temporary array alive until the current call ends.
    pub fn lend(&mut self, array: Value) {
        self.lent.extend(array.get().as_array().map(handle_of).map(|handle| (array, handle)));
    }

    pub fn loans(&self) -> usize {
        self.lent.len()
    }

    /// Frees the lent arrays, but for the first `kept`.
    pub fn recall(&mut self, kept: usize) {
        self.lent.truncate(kept);
    }

    fn array(&self, handle: usize) -> Option<Value> {
        let is_it = |(array, _): &&(Value, usize)| array.get().as_array().map(handle_of) == Some(handle);
        let handle = self.lent.iter().rfind(is_it).map_or(handle, |&(_, other)| other);
        // SAFETY: by the API, a handle that is not null is that of an array which is still there.
        (handle != 0).then(|| Value::new(unsafe { Arr::from_word(handle as u64) }))
    }
}

fn read_array<R>(rt: &mut Runtime, handle: usize, read: impl FnOnce(&Array) -> R) -> Option<R> {
    let array = foreign::libraries(rt).arrays.array(handle)?;
    rt.vars.elements(array.get()).map(read)
}

/// Calls `edit` on an array, unless it is `ARGV`, `ENVIRON`, `SYMTAB` or `FUNCTAB`, which a library may not change.
pub fn edit_array<R>(rt: &mut Runtime, handle: usize, edit: impl FnOnce(&mut Array) -> R) -> Option<R> {
    let array = foreign::libraries(rt).arrays.array(handle)?;
    let guarded = [Special::Argv, Special::Environ, Special::Symtab, Special::Functab];
    let is_free = guarded.iter().all(|&special| rt.vars.special(special) != array.get());
    Some(edit(array.get().as_array().filter(|_| is_free)?.edit(&mut rt.vars.arrays)))
}

/// Makes an untyped variable or argument, `pending`, into the array `handle` that a library has made.
///
/// Several names may share the pending array object, so it cannot be replaced, and the elements are moved into it. The
/// old `handle` stands for it until the call ends. Returns its own handle.
pub fn become_array(rt: &mut Runtime, mut pending: Value, handle: usize) -> Option<usize> {
    if !matches!(pending.get().unpack(), Unpacked::Untyped) {
        return None;
    }
    let (made, target) = (foreign::libraries(rt).arrays.install(handle)?, pending.array()?);
    let elements = std::mem::take(made.get().as_array()?.edit(&mut rt.vars.arrays));
    *target.edit(&mut rt.vars.arrays) = elements;
    foreign::libraries(rt).arrays.lent.push((made, handle_of(target)));
    Some(handle_of(target))
}

fn take_key(rt: &mut Runtime, key: &CValue) -> Option<OwnedKey> {
    let key = values::take_value(rt, key)?;
    Some(OwnedKey::new(rt.caches.keys.of(&[key.get()], &rt.vars.settings, &rt.vars.notation)))
}

pub fn count_elements(rt: &mut Runtime, handle: usize) -> Option<usize> {
    read_array(rt, handle, Array::len)
}

pub fn give_element(rt: &mut Runtime, handle: usize, key: &CValue, wanted: c_int, out: &mut CValue) -> Option<()> {
    let key = take_key(rt, key);
    *out = CValue::UNDEFINED;
    let value = read_array(rt, handle, |array| Some(Value::new(array.get(key?.get())?)))??;
    values::give_value(rt, &value, wanted, out, None)
}

pub fn set_element(rt: &mut Runtime, handle: usize, key: &CValue, value: &CValue) -> Option<()> {
    edit_array(rt, handle, |_| ())?;
    let key = take_key(rt, key)?;
    let value = match value.as_array() {
        Some(inner) => foreign::libraries(rt).arrays.install(inner)?,
        None => values::take_value(rt, value)?,
    };
    edit_array(rt, handle, |array| array.set(key.get(), value))
}

pub fn delete_element(rt: &mut Runtime, handle: usize, key: &CValue) -> Option<()> {
    let key = take_key(rt, key)?;
    edit_array(rt, handle, |array| array.get(key.get()).map(drop).inspect(|()| array.remove(key.get())))?
}

/// Lists the elements, with keys and values of the `wanted` types. An empty array has no list.
pub fn flatten(rt: &mut Runtime, handle: usize, wanted: [c_int; 2]) -> Option<*mut FlatArray> {
    let (keys, values) = read_array(rt, handle, |array| {
        (array.keys(), array.iter().map(|(_, value)| Value::new(value)).collect::<Vec<_>>())
    })?;
    let empty = Element { next: std::ptr::null_mut(), flags: 0, key: CValue::UNDEFINED, value: CValue::UNDEFINED };
    let (mut block, mut originals) = (vec![empty; 1 + keys.len()], Vec::new());
    let key_type = if wanted[0] == abi::tag::UNDEFINED { abi::tag::STRING } else { wanted[0] };
    for ((key, mut value), element) in keys.iter().zip(values).zip(&mut block[1..]) {
        if wanted[1] == abi::tag::STRING && value.get().as_number().is_some() {
            value = Value::new(rt.vars.to_text(value.get(), &mut Scratch::default()));
        }
        values::give_value(rt, originals.push_mut(key.to_value()), key_type, &mut element.key, None)?;
        values::give_value(rt, originals.push_mut(value), wanted[1], &mut element.value, None)?;
    }
    let head = block.as_mut_ptr().wrapping_add(1).cast::<FlatArray>().wrapping_sub(1);
    // SAFETY: the head takes the end of the first element, which is larger and is used for nothing else.
    unsafe { head.write(FlatArray { private: [0; 2], count: Some(keys.len()).filter(|&count| count > 0)? }) };
    foreign::libraries(rt).arrays.flattened.insert(head.addr(), Flattened { block, keys, _originals: originals });
    Some(head)
}

/// Frees a flattened array, and deletes from the real one the elements that the library has marked.
pub fn release_flattened(rt: &mut Runtime, handle: usize, head: *mut FlatArray) -> Option<()> {
    let list = foreign::libraries(rt).arrays.flattened.remove(&head.addr())?;
    for (_, key) in list.block[1..].iter().zip(&list.keys).filter(|(element, _)| element.flags & 1 != 0) {
        edit_array(rt, handle, |array| array.remove(key.get()));
    }
    Some(())
}
