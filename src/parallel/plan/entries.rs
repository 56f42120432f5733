//! Joins neighbouring regions, so that a record makes as few entries in the log as it can.

use std::collections::HashSet;
use std::ops::Range;

use jitawk_ir::analysis::accesses::Location;

use super::division::Division;
use super::filter;
use super::filter::Filter;

/// A region that is logged as one, unless its filter says that it need not be.
pub struct Entry {
    pub region: Range<usize>,
    pub filter: Option<Filter>,
}

/// The entries, in order.
pub fn choose(division: &Division<'_>) -> Vec<Entry> {
    let mut entries: Vec<Entry> = Vec::new();
    for chain in division.regions.chunk_by(|first, second| division.may_join(first, second)) {
        let first = entries.len();
        for region in clusters(division, chain) {
            let filter = filter::prove(division, &region);
            match entries[first..].last_mut() {
                Some(last) if last.filter.is_none() && filter.is_none() => last.region.end = region.end,
                _ => entries.push(Entry { region, filter }),
            }
        }
    }
    entries
}

/// Joins the regions of `chain` that share a variable, with those between them. A filter needs to see all its uses.
fn clusters(division: &Division<'_>, chain: &[Range<usize>]) -> Vec<Range<usize>> {
    let mut clusters: Vec<(Range<usize>, HashSet<Location>)> = Vec::new();
    for region in chain {
        let (mut region, mut locations) = (region.clone(), division.locations(region).collect::<HashSet<_>>());
        let first = clusters.iter().position(|(_, others)| !others.is_disjoint(&locations));
        for (earlier, others) in clusters.drain(first.unwrap_or(clusters.len())..) {
            region.start = region.start.min(earlier.start);
            locations.extend(others);
        }
        clusters.push((region, locations));
    }
    clusters.into_iter().map(|(region, _)| region).collect()
}
