//! Arrays, as a library sees them. A handle is an array's address, and is good for as long as the array is there.

use std::ffi::c_int;

use hashbrown::HashMap;

use super::abi::{CValue, Element, FlatArray, tag};
use crate::Runtime;
use crate::instance::variables::Special;
use crate::value::array::{Arr, Array, OwnedKey};
use crate::value::word::{PAYLOAD, Raw};
use crate::value::{Scratch, Unpacked, Value};

/// A list of an array's elements that a library is going through.
struct Flattened {
    /// A [`FlatArray`], and then the elements.
    block: Vec<Element>,
    keys: Vec<OwnedKey>,
    /// The keys and the values as texts, which keep the copies that the library reads alive.
    _originals: Vec<Value>,
}

#[derive(Default)]
pub struct Handles {
    /// The arrays that a library has made, and has not yet put anywhere.
    loose: HashMap<usize, Value>,
    /// Those that last only for a call, each with the array that its handle stands for.
    lent: Vec<(Value, usize)>,
    flattened: HashMap<usize, Flattened>,
}

pub fn handle_of(array: Arr) -> usize {
    (array.word() & PAYLOAD) as usize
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

    pub fn lend(&mut self, array: Value) {
        self.lent.extend(array.get().as_array().map(handle_of).map(|handle| (array, handle)));
    }

    pub fn loans(&self) -> usize {
        self.lent.len()
    }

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

impl Runtime {
    fn read_array<R>(&mut self, handle: usize, read: impl FnOnce(&Array) -> R) -> Option<R> {
        let array = self.libraries().arrays.array(handle)?;
        self.elements(array.get()).map(read)
    }

    /// A library may not change the special arrays, but for `PROCINFO`.
    pub(super) fn edit_array<R>(&mut self, handle: usize, edit: impl FnOnce(&mut Array) -> R) -> Option<R> {
        let array = self.libraries().arrays.array(handle)?;
        let guarded = [Special::Argv, Special::Environ, Special::Symtab, Special::Functab];
        let is_free = guarded.iter().all(|&special| self.special(special) != array.get());
        Some(edit(array.get().as_array().filter(|_| is_free)?.edit(&mut self.arrays)))
    }

    /// Gives the elements of a new array to one that several names share, and that is not anything yet. The handle of
    /// the first stands for the second until the call ends, and that of the second is returned.
    pub(super) fn become_array(&mut self, mut pending: Value, handle: usize) -> Option<usize> {
        if !matches!(pending.get().unpack(), Unpacked::Untyped) {
            return None;
        }
        let (made, target) = (self.libraries().arrays.install(handle)?, pending.array()?);
        let elements = std::mem::take(made.get().as_array()?.edit(&mut self.arrays));
        *target.edit(&mut self.arrays) = elements;
        self.libraries().arrays.lent.push((made, handle_of(target)));
        Some(handle_of(target))
    }

    fn take_key(&mut self, key: &CValue) -> Option<OwnedKey> {
        let key = self.take_value(key)?;
        Some(OwnedKey::new(self.keys.of(&[key.get()], &self.settings, &self.notation)))
    }

    pub(super) fn count_elements(&mut self, handle: usize) -> Option<usize> {
        self.read_array(handle, Array::len)
    }

    pub(super) fn give_element(&mut self, handle: usize, key: &CValue, wanted: c_int, out: &mut CValue) -> Option<()> {
        let key = self.take_key(key);
        *out = CValue::UNDEFINED;
        let value = self.read_array(handle, |array| Some(Value::new(array.get(key?.get())?)))??;
        self.give_value(&value, wanted, out, None)
    }

    pub(super) fn set_element(&mut self, handle: usize, key: &CValue, value: &CValue) -> Option<()> {
        self.edit_array(handle, |_| ())?;
        let key = self.take_key(key)?;
        let value = match value.as_array() {
            Some(inner) => self.libraries().arrays.install(inner)?,
            None => self.take_value(value)?,
        };
        self.edit_array(handle, |array| array.set(key.get(), value))
    }

    pub(super) fn delete_element(&mut self, handle: usize, key: &CValue) -> Option<()> {
        let key = self.take_key(key)?;
        self.edit_array(handle, |array| array.get(key.get()).map(drop).inspect(|()| array.remove(key.get())))?
    }

    /// Lists the elements, with keys and values of the `wanted` types. An empty array has no list.
    pub(super) fn flatten(&mut self, handle: usize, wanted: [c_int; 2]) -> Option<*mut FlatArray> {
        let (keys, values) = self.read_array(handle, |array| {
            (array.keys(), array.iter().map(|(_, value)| Value::new(value)).collect::<Vec<_>>())
        })?;
        let empty = Element { next: std::ptr::null_mut(), flags: 0, key: CValue::UNDEFINED, value: CValue::UNDEFINED };
        let (mut block, mut originals) = (vec![empty; 1 + keys.len()], Vec::new());
        let key_type = if wanted[0] == tag::UNDEFINED { tag::STRING } else { wanted[0] };
        for ((key, mut value), element) in keys.iter().zip(values).zip(&mut block[1..]) {
            if wanted[1] == tag::STRING && value.get().as_number().is_some() {
                value = Value::new(self.to_text(value.get(), &mut Scratch::default()));
            }
            self.give_value(originals.push_mut(key.to_value()), key_type, &mut element.key, None)?;
            self.give_value(originals.push_mut(value), wanted[1], &mut element.value, None)?;
        }
        let head = block.as_mut_ptr().wrapping_add(1).cast::<FlatArray>().wrapping_sub(1);
        // SAFETY: the head takes the end of the first element, which is larger and is used for nothing else.
        unsafe { head.write(FlatArray { private: [0; 2], count: Some(keys.len()).filter(|&count| count > 0)? }) };
        self.libraries().arrays.flattened.insert(head.addr(), Flattened { block, keys, _originals: originals });
        Some(head)
    }

    /// Deletes the elements that have been marked.
    pub(super) fn release_flattened(&mut self, handle: usize, head: *mut FlatArray) -> Option<()> {
        let list = self.libraries().arrays.flattened.remove(&head.addr())?;
        for (_, key) in list.block[1..].iter().zip(&list.keys).filter(|(element, _)| element.flags & 1 != 0) {
            self.edit_array(handle, |array| array.remove(key.get()));
        }
        Some(())
    }
}
