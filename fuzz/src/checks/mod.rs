//! Fuzz checks of single components. Each module's `check` takes arbitrary bytes, and panics if the component gives a
//! wrong answer for the test that they choose.

pub mod arrays;
pub mod formats;
pub mod json;
pub mod numbers;
pub mod parser;
pub mod persistent;
pub mod regex;
pub mod scanners;
pub mod xml;

#[cfg(test)]
mod tests {
    use crate::seeded_bytes;

    fn run(check: fn(&[u8]), rounds: u64, len: usize) {
        (0..rounds).for_each(|seed| check(&seeded_bytes(seed, len)));
    }

    #[test]
    fn arrays_agree_with_a_list() {
        run(super::arrays::check, 300, 6000);
    }

    #[test]
    fn json_agrees_with_serde() {
        run(super::json::check, 30_000, 400);
    }

    #[test]
    fn formats_give_back_what_was_written() {
        run(super::formats::check, 20_000, 120);
    }

    #[test]
    fn xml_does_not_depend_on_the_size_of_reads() {
        run(super::xml::check, 10_000, 60);
    }

    #[test]
    fn persistent_files_are_read_or_refused() {
        run(super::persistent::check, 20_000, 40);
    }

    #[test]
    fn numbers_agree_with_libc() {
        run(super::numbers::check, 100_000, 80);
    }

    #[test]
    fn regexes_agree_with_a_naive_matcher() {
        run(super::regex::check, 3000, 200);
    }

    #[test]
    fn scanners_agree_with_scalar_code() {
        run(super::scanners::check, 3000, 1500);
    }

    #[test]
    fn the_parser_survives_damaged_programs() {
        for seed in 0..300 {
            let mut text = crate::programs::Case::from_seed(seed).program.into_bytes();
            let (at, mut rng) = (seed as usize * 7919 % text.len(), fastrand::Rng::with_seed(seed));
            text[at] = rng.choice(*b"(){}[]/\"\\$,;<|@ \n\xC3").unwrap();
            super::parser::check(&text);
        }
    }
}
