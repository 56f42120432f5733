//! Merges neighbouring regions, so that a record makes as few entries in the log as it can.
//!
//! Each entry costs a heading in the log and a dispatch in the replay, and the division makes regions as small as
//! possible.
//!
//! ```text
//! { a += $1; b += $2; print a, b }                              several regions, but one entry
//! $2 > max { max = $2 } { total += $2; print total }            two entries, as the first has a filter
//! ```
//!
//! Neighbours that share a variable are merged first, and each result is offered to [`filter`]. Neighbours that get no
//! filter are then merged too. A region with a filter stays apart, so that most records can skip its entry.

use std::collections::HashSet;
use std::ops::Range;

use jitawk_ir::analysis::accesses::Location;
use jitawk_ir::{GlobalId, Temp};

use super::division::Division;
use super::filter;
use super::filter::Filter;

/// A region whose values are logged together, for each record that its filter, if it has one, lets through.
pub struct Entry {
    pub region: Range<usize>,
    pub filter: Option<Filter>,
    /// The subscripts by which the entry is routed to a shard. It is empty for an entry that goes to the replay.
    pub key: Vec<Temp>,
}

/// Chooses the entries, in the order of their regions.
pub fn choose(division: &Division<'_>) -> Vec<Entry> {
    choose_with_keys(division, &[], |_| Vec::new())
}

/// [`choose`] for a plan with `partitioned` arrays. `key_of` gives the [`Entry::key`] of a region, and only neighbours
/// with the same key are merged.
pub fn choose_with_keys(
    division: &Division<'_>,
    partitioned: &[GlobalId],
    key_of: impl Fn(&Range<usize>) -> Vec<Temp>,
) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for chain in division.regions.chunk_by(|first, second| division.may_join(first, second)) {
        let first = entries.len();
        for region in clusters(division, chain, partitioned) {
            let key = key_of(&region);
            let filter = if key.is_empty() { filter::prove(division, &region) } else { None };
            let has_same_key = |last: &Entry| division.rules.numbering.are_equal(&last.key, &key);
            match entries[first..].last_mut() {
                Some(last) if last.filter.is_none() && filter.is_none() && has_same_key(last) => {
                    last.region.end = region.end
                }
                _ => entries.push(Entry { region, filter, key }),
            }
        }
    }
    entries
}

/// Merges the regions of `chain` that share a variable, with any regions between them, because a filter must see every
/// use of its variables, and so must a shard. A `partitioned` array does not count: each region may have its own key.
fn clusters(division: &Division<'_>, chain: &[Range<usize>], partitioned: &[GlobalId]) -> Vec<Range<usize>> {
    let mut clusters: Vec<(Range<usize>, HashSet<Location>)> = Vec::new();
    for region in chain {
        let (mut region, mut locations) = (region.clone(), division.locations(region).collect::<HashSet<_>>());
        locations.retain(|&location| !partitioned.iter().any(|&array| location == Location::Global(array)));
        let first = clusters.iter().position(|(_, others)| !others.is_disjoint(&locations));
        for (earlier, others) in clusters.drain(first.unwrap_or(clusters.len())..) {
            region.start = region.start.min(earlier.start);
            locations.extend(others);
        }
        clusters.push((region, locations));
    }
    clusters.into_iter().map(|(region, _)| region).collect()
}
