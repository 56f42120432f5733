//! Generates the statements of a streaming program that keep state from one record to the next. The planner of parallel
//! runs must handle such state in any spelling, so each idiom comes in many.
//!
//! The statements are templates, in which a lone `K` stands for a key and `V` for a value:
//!
//! ```text
//! if (V > highs[K]) ...     =>     if (($2) > highs[($1)]) ...
//! ```

use super::generator::Generator;

/// The functions that the templates may call, one on each line.
const FUNCTIONS: &str = "\
function add(into, key, amount) { into[key] += amount }
function least(one, other) { return one < other ? one : other }
function fill(text, into,    i, n) { n = split(text, into); for (i = 1; i <= n; i++) into[i] = into[i] i; return n }
function note(into, key, value) { if (!(key in into) || value > into[key]) into[key] = value }
function skip(truth) { if (truth) next; return 1 }
function down(depth) { calls++; return depth > 0 ? down(depth - 1) + 1 : 0 }
function tally(into, key, value) { into[key, \"n\"]++; into[key, \"sum\"] += value; return into[key, \"n\"] }
function bump() { return ++count }";

/// The statements for `END` that print the state which the templates keep.
pub const REPORT: &str = "\
print previous, inside, run, calls, widest, ring[0], ring[1], ring[2], fields[1], fields[2]
for (k in lows) print k, lows[k], highs[k], (lows[k] < 10), seen[k], best[k]
for (k in highs) print k, highs[k]
for (k in seen) print k, seen[k]
for (k in lists) print k, lists[k]
for (k in rows) print k, rows[k]
for (k in runners) { if (k in highs) print k, highs[k] - runners[k]; shown++ }
for (k in nested) for (j in nested[k]) print k, j, nested[k][j]
print k, shown, key, value, gap";

/// Templates that keep state for each key: extremes, first occurrences, counts and lists.
const BY_KEY: &[&str] = &[
    "if (!(K in seen)) { lows[K] = highs[K] = V }\nif (V < lows[K]) lows[K] = V\nif (V > highs[K]) highs[K] = V\nseen[K]++",
    "if (!(K in lows) || V < lows[K]) lows[K] = V",
    "if (lows[K] == \"\" || V <= lows[K]) { lows[K] = V; best[K] = $0 }",
    "if (V > highs[K]) { highs[K] = V; best[K] = NR }",
    "if (V >= highs[K] + 0) highs[K] = V + 0",
    "if (!(K in highs)) highs[K] = -5; if (highs[K] < V) highs[K] = V",
    "if (!lows[K] || V < lows[K]) lows[K] = V",
    "lows[K] = K in lows ? least(V, lows[K]) : V",
    "key = K; value = V; if (seen[key]++ == 0) lows[key] = value; else if (value < lows[key]) lows[key] = value",
    "if (++seen[K] == 1 || V > highs[K]) { highs[K] = V; best[K] = seen[K] }",
    "note(highs, K, V)",
    "if (seen[K]++) next",
    "if (!seen[K]++) print K, toupper($0)",
    "if (++seen[K] == 2) print K",
    "if (!seen[K]) { seen[K] = 1; lists[++count] = K }",
    "if (!(K in seen)) for (i = 1; i <= NF; i++) print $i; seen[K]",
    "seen[K] = 1",
    "lists[K] = lists[K] \",\" V",
    "add(total, K, V); add(n, K, 1)",
    "total[K] = V + total[K] - 1",
    "n[K] = n[K] + (V > 2 ? 2 : 1)",
];

/// Templates that only partitioning can run on threads. Some fail, exit or delete in mid-file. `L` is a second key.
const PARTITIONED: &[&str] = &[
    "if (!(K in highs)) highs[K] = V; else if (V > highs[K]) { runners[K] = highs[K]; highs[K] = V } else if (!(K in runners) || V > runners[K]) runners[K] = V",
    "if (K in last) print K, NR - last[K]; last[K] = NR",
    "gap = V - last[K]; last[K] = V; if (gap > 1) print gap, $0",
    "gap = V - last[K]; last[K] = V; total[K] += gap * gap",
    "if (V > 2) total[K] += V / 3; else n[K]++",
    "rows[K, \"n\"]++; rows[K, \"sum\"] += V; if (V > rows[K, \"max\"]) rows[K, \"max\"] = V",
    "rows[\"low\", K] = V; rows[\"all\", K] = rows[\"all\", K] V",
    "rows[K, ++n[K]] = V",
    "rows[K, L] += V; if (!seen[K, L]++) n[K]++",
    "if (tally(rows, K, V) == 2) print K",
    "nested[K][\"n\"]++; nested[K][\"sum\"] += V",
    "nested[K][++n[K]] = V",
    "if (!(L in nested[K])) print K, L; nested[K][L] = NR",
    "if (length(nested[K]) > 1) delete nested[K]; nested[K][L]",
    "lists[K] = lists[K] L; best[L] = best[L] K; seen[L]++",
    "lists[K] = lists[K] V; if (length(lists[K]) > 4) { print lists[K]; delete lists[K] }",
    "if (K in seen) delete seen[K]; else seen[K] = NR",
    "last[K] = V; if (NR % 7 == 0) delete last",
    "last[K] = last[L] V",
    "if (++seen[K] > 3) exit seen[K]",
    "total[K] += 1 / (3 - ++seen[K])",
    "if (++seen[K] == 3) print substr(V, log(-seen[K]))",
    "if (seen[K]++ == 2) nested[K] = V; else nested[K][1] = V",
    "for (i = 1; i <= NF; i++) if (!seen[$i]++) print $i, NR",
    "for (i = 0; i < seen[K] % 3; i++) lists[K] = lists[K] i; seen[K]++",
    "sub(/^.?/, V, lists[K]); printf \"%s %4s\\n\", K, lists[K]",
];

/// Templates that mostly depend on the order of the records: running totals, the previous record, flags.
const IN_SEQUENCE: &[&str] = &[
    "if (V > widest) widest = V",
    "widest = V > widest ? V : widest",
    "if (count++ == 0 || V < low) low = V",
    "if (K != previous) { print previous, run; run = 0 }\nprevious = K; run++",
    "print previous; previous = $0",
    "if (/a/) inside = 1; if (/1/) inside = 0; if (inside) print V",
    "ring[NR % 3] = K; print ring[(NR + 1) % 3]",
    "fill($0, fields); print fields[2]",
    "print NR + fill(K, parts), parts[1]",
    "sum += V; printf \"%s %5.1f%% %d %s\\n\", K, V, sum, $0",
    "sum += V; print K, V / 3, sum, NF",
    "$2 = ++count; print",
    "$1 = V; print $(count++ % 3), NF",
    "skip(K == previous); previous = K",
    "print down(NF % 3)",
    "print bump(), skip(NF == 1) bump()",
    "if (++count > 9) exit",
    "split($0, parts); if (count++ % 2) print parts[2], table[$1]",
    "if (count++ % 2) { gsub(/1/, count, temp); print temp, sub(/a/, \"b\") }",
    "OFS = \"-\"; print K, V",
];

/// Templates that redirect output, read more input, or depend on the current file.
const WITH_THE_WORLD: &[&str] = &[
    "print K, V > (out NF % 3)",
    "printf \"%s %s\\n\", K, ++count >> (out 0)",
    "print > (NF % 2 ? \"/dev/stdout\" : \"/dev/null\")",
    "if (K != previous) close(out 1); previous = K; print V > (out 1)",
    "if (NF == 2) print K > \"/dev/stderr\"",
    "getline; print K",
    "getline temp; getline previous; print temp, V, NR",
    "if (NF == 3 && (getline temp) > 0) print temp",
    "print FILENAME, FNR, ARGIND",
    "if (FNR == 1) previous = K; else n[previous]++",
    "if (FILENAME == ARGV[2]) total[K] += V",
    "if (NR == FNR) table[K] = V; else print table[K]",
    "printf \"%s%s\", K, RT",
];

const FILE_RULES: &[&str] = &[
    "BEGINFILE { count = 0; print \"begin\", FNR, NR }",
    "BEGINFILE { limit = FILENAME; delete n; widest = \"\" }",
    "BEGINFILE { if (ARGIND == 3) nextfile }",
    // In gawk, `length` makes a scalar of a name that has not been used yet.
    "ENDFILE { print FILENAME, FNR, count, sum, 1 in n, 1 in seen, length(n), length(seen), n[1]; sum = \"7x\" }",
    "ENDFILE { for (k in total) print k, total[k]; delete total; delete highs }",
    "ENDFILE { print $0, NF }",
];

impl Generator<'_> {
    /// Writes one template, with a key and a value filled in.
    pub fn keeping_statement(&mut self) {
        let (key, value) =
            (self.choices.word("$1 $1 $1 NF $3 substr($1,1,1)"), self.choices.word("$2 $2 $2+0 NF length($0) -$2"));
        let other = self.choices.word("$2 $3 NF NR%5 $1$2 $0\"-with-a-tail-that-makes-it-long\"");
        let template = match self.choices.below(10) {
            7.. => self.choices.pick(PARTITIONED),
            0 if !self.portable => "if (rand() < 0.5) sum += V; else print K",
            0..3 => self.choices.pick(BY_KEY),
            3..5 => self.choices.pick(IN_SEQUENCE),
            _ => self.choices.pick(WITH_THE_WORLD),
        };
        let is_capital =
            |at: Option<usize>| at.and_then(|at| template.as_bytes().get(at)).is_some_and(u8::is_ascii_uppercase);
        let spell = |(at, character): (usize, char)| match character {
            _ if is_capital(at.checked_sub(1)) || is_capital(Some(at + 1)) => character.to_string(),
            'K' => format!("({key})"),
            'L' => format!("({other})"),
            'V' => format!("({value})"),
            _ => character.to_string(),
        };
        self.line(template.char_indices().map(spell).collect::<String>());
    }

    /// Writes the definition of each of the `FUNCTIONS` that the program calls.
    pub fn called_functions(&mut self) {
        for definition in FUNCTIONS.lines() {
            let call = definition.split_inclusive([' ', '(']).nth(1).unwrap_or_default();
            if self.text.contains(call) {
                self.line(definition);
            }
        }
    }

    /// Sometimes writes `BEGINFILE` or `ENDFILE` rules, or a `BEGIN` that changes `RS`.
    pub fn file_rules(&mut self) {
        while self.choices.one_in(5) {
            let rule = self.choices.pick(FILE_RULES);
            self.line(rule);
        }
        if self.choices.one_in(6) {
            let separator = self.choices.pick(&["", "", "\\n\\n+", "[ \\n]+", "1 ", "b\\n|0", "a"]);
            self.line(format!("BEGIN {{ RS = \"{separator}\" }}"));
        }
    }
}
