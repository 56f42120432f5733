//! Holds the passes, which rewrite a program.
//!
//! Lowering translates each expression on its own, so its IR repeats work, and may use a view after the view's owner
//! has changed. The passes remove the waste and add the copies that safety needs. For `s = s $1; n = length($1)`:
//!
//! ```text
//! before                                 after
//! t0 = load s; t1 = field 1              t0 = load s; t1 = field 1
//! t2 = concat t0, t1                     join s, t0, t1
//! store s, t2                     =>     t4 = length t1
//! t3 = field 1; t4 = length t3           store n, t4
//! store n, t4
//! ```
//!
//! [`finish`](crate::finish) runs most of the passes, once, for both tiers. The JIT compiler and the thread planner run
//! [`inline`](mod@inline) on their own copies of a function, and the planner also runs [`simplify_cfg`].

pub mod array_candidates;
pub mod common_subexpressions;
pub mod in_place_concat;
pub mod inline;
pub mod lend_arguments;
pub mod materialise;
pub mod region_splitting;
pub mod simplify_cfg;
pub mod tail_duplication;
