//! Shares out the keys of a long `for (k in a)` in `END`, as the records of the input are shared out.
//!
//! In `END { for (k in sum) print k, sum[k] / n[k] }`, formatting millions of rows can take longer than reading the
//! input did. The loop's body is planned as the record rules are: `sum` and `n` are shared, `k` is private, and each
//! chunk of keys has its output buffered until its commit. If a worker abandons its chunk, the loop itself goes on from
//! that key.

use jitawk_ir::{GlobalId, SourceLoc};
use jitawk_runtime::builtins::sort;
use jitawk_runtime::value::Kinds;
use jitawk_runtime::value::array::Frozen;
use jitawk_runtime::{Result, Runtime};

use super::facts::Situation;
use super::feed::{Feed, Supply};
use super::piece::ChunkSizes;
use super::plan::{Facts, Plan, Role};
use super::run::{self, CommitSetup};
use super::{Driver, replay_fits, with_role};

/// With fewer keys, planning and compiling the loop again would take as long as it saves.
const LEAST_KEYS: usize = 100_000;

const KEYS_PER_CHUNK: usize = 4096;

impl Driver<'_> {
    /// The plan for the outermost walk, which is the loop at `loc`, if threads would pay.
    fn plan_walk(&self, rt: &Runtime, loc: SourceLoc) -> Option<Plan> {
        let [walk] = &rt.vars.walks[..] else { return None };
        let is_worthwhile = walk.left() >= if self.is_forced() { 2 } else { LEAST_KEYS };
        (is_worthwhile && rt.options.threads.get() > 1 && !rt.vars.survives_failed_output()).then_some(())?;
        let facts = Situation { walk: Some(loc), ..self.situation(rt, &[]) };
        let plan = self.splitter()?.plan_walk(&facts).filter(|plan| replay_fits(rt, plan))?;
        let is_suitable = |index: usize| match plan.roles[index] {
            Role::Unused | Role::Shared => true,
            // The replay would have most of the work, and might change the array whose keys the workers are reading.
            Role::Ordered => !facts.kind(GlobalId::new(index)).meets(Kinds::ARRAY | Kinds::UNTYPED),
            _ => rt.vars.globals[index].get().as_array() != walk.array(),
        };
        // Nothing measures whether a replay pays here, so a filter must keep it short, or the workers must have rows to
        // format.
        let pays = !plan.logs || plan.prints;
        ((pays || self.is_forced()) && (0..plan.roles.len()).all(is_suitable)).then_some(plan)
    }

    /// Runs the loop at `loc`, which has reached its header, on as many of its remaining keys as threads can take.
    pub(super) fn share_walk(&mut self, rt: &mut Runtime, loc: SourceLoc) -> Result<()> {
        let Some(plan) = self.plan_walk(rt, loc) else { return Ok(()) };
        sort::sort_more(&mut rt.vars, 0, true);
        if !rt.vars.walks[0].list_rest(&rt.vars.arrays) {
            return Ok(());
        }
        let (walk, threads) = (&rt.vars.walks[0], rt.options.threads.get());
        let Some(array) = walk.array() else { return Ok(()) };
        let feed = Feed {
            supply: Supply::Keys(Frozen::keys_of(array), walk.listed().to_vec()),
            sizes: ChunkSizes {
                chunk: self.settings.chunk_size.map_or(KEYS_PER_CHUNK, |size| size / 8 + 1),
                lead: 0,
                pass: 1,
            },
            counts_records: false,
            counts_newlines: false,
            drops_returns: false,
        };
        let (job, ordered) = (self.job(rt, &plan, feed, threads), with_role(&plan, |role| role == Role::Ordered));
        let setup =
            CommitSetup { engine: self.engine, payoff: None, ordered, between_files: Vec::new(), threads, newlines: 0 };
        let (progress, outcome) = run::run(rt, job, setup);
        rt.vars.walks[0].skip(progress.bytes as usize);
        self.history.keys += progress.bytes;
        outcome
    }
}
