//! Generates a table in the shape of H2O's db-benchmark: six keys, of which two have many values, and three numbers.

use std::fmt::Write;

use fastrand::Rng;

use super::Lines;

/// How many values `id3` and `id6` have in a table of `size` bytes, so that each is in about a hundred rows.
pub fn many(size: u64) -> usize {
    (size as usize / 5000).max(2)
}

pub fn table(mut rng: Rng, size: u64) -> Lines {
    Box::new(move |out, row| {
        if row == 0 {
            return writeln!(out, "id1,id2,id3,id4,id5,id6,v1,v2,v3");
        }
        let [id1, id2, id3, id4, id5, id6, v1, v2, v3] =
            [100, 100, many(size), 100, 100, many(size), 5, 15, 100_000_000].map(|most| rng.usize(1..=most));
        writeln!(out, "id{id1:03},id{id2:03},id{id3:010},{id4},{id5},{id6},{v1},{v2},{}", v3 as f64 / 1e6)
    })
}

/// A weight for every other value of `id3`.
pub fn weights(mut rng: Rng) -> Lines {
    Box::new(move |out, row| match row {
        0 => writeln!(out, "id3,weight"),
        _ => writeln!(out, "id{:010},{}", 2 * row - 1, rng.usize(1..=1000)),
    })
}
