//! One thread's instance of the shards' program, which has that thread's share of the partitioned arrays.
//!
//! A shard belongs to one thread for the whole run, so its rows stay in that core's cache, and nothing in it needs a
//! lock. The threads still share the work evenly, since one whose shard has much to do takes fewer chunks.

use std::rc::Rc;
use std::sync::Arc;

use jitawk_runtime::instance::block::Instance;
use jitawk_runtime::state::output::log::Message;
use jitawk_runtime::state::output::log::{Log, Replay};
use jitawk_runtime::value::array::partition::Partition;
use jitawk_runtime::value::array::partition::merge::{Finished, merge};
use jitawk_runtime::value::array::{Array, ReadOnly};
use jitawk_runtime::value::{Annex, Value};
use jitawk_runtime::{Result, Runtime};

use super::chunk::Parcel;
use super::plan::{Plan, Role, Shards};
use super::transfer::Portable;
use super::worker::Job;
use crate::engine::Engine;

pub struct Shard<'a> {
    job: &'a Job<'a>,
    plan: &'a Shards,
    thread: usize,
    engine: Rc<Engine>,
    rt: Instance,
    /// After a fatal error, which will end the run at its record, later parcels are passed over.
    has_failed: bool,
    spare: Log,
}

/// What a shard leaves for the main thread.
pub struct Results {
    partitions: Vec<Finished>,
    /// For each watched global: the stamp of its last assignment, and its value.
    watched: Vec<Option<(u64, Portable)>>,
}

/// The real arrays that the shards of `plan` inherit from.
///
/// # Safety
/// The partitioned arrays must not change while the result is used, and only shards may use it.
pub unsafe fn bases(rt: &Runtime, plan: &Plan) -> Vec<Vec<Option<ReadOnly>>> {
    let base = |&global: &usize| {
        let array = rt.vars.elements(rt.vars.globals[global].get()).filter(|array| !array.is_empty())?;
        // SAFETY: as the caller promises. A shard copies what it inherits, and each key has one shard.
        Some(unsafe { ReadOnly::new(array) })
    };
    plan.shards.iter().flat_map(|shards| &shards.tables).map(|table| table.globals.iter().map(base).collect()).collect()
}

impl<'a> Shard<'a> {
    /// The shard of this `thread`, if the plan has shards.
    pub fn new(job: &'a Job<'a>, thread: usize, stack_limit: usize) -> Result<Option<Shard<'a>>> {
        let Some((executable, plan)) = job.shard.as_ref().zip(job.plan.shards.as_ref()) else { return Ok(None) };
        let (engine, mut rt) = job.instantiate(executable, stack_limit)?;
        let queue = Arc::clone(&job.queue);
        rt.worker.must_stop = Some(Box::new(move || queue.is_cancelled()));
        rt.output.defer();
        let partitions = plan.tables.iter().zip(&job.bases).map(|(table, bases)| Partition::new(table, bases.clone()));
        rt.worker.shard.partitions = partitions.collect::<Vec<_>>().into();
        rt.worker.shard.table_of_entry.clone_from(&plan.table_of_entry);
        rt.worker.shard.stamps = vec![None; plan.watched.len()];
        for (index, role) in job.plan.roles.iter().enumerate() {
            if matches!(role, Role::Partitioned | Role::InShard { is_array: true }) {
                rt.vars.globals[index] = Value::new_array();
            }
        }
        engine.begin(&mut rt, job.settings, &[])?;
        Ok(Some(Shard { job, plan, thread, engine, rt, has_failed: false, spare: Log::default() }))
    }

    /// Works on the next parcel. Returns false if there was none.
    pub fn work_on_next_parcel(&mut self) -> bool {
        let Some((number, mut parcel)) = self.job.queue.next_parcel(self.thread) else { return false };
        if !self.has_failed {
            self.apply(number, &mut parcel);
        }
        self.job.queue.return_parcel(number, self.thread, parcel, |chunk| chunk.gather_parcels(&mut self.spare));
        true
    }

    fn apply(&mut self, number: usize, Parcel { log, forwarded }: &mut Parcel) {
        let rt: &mut Runtime = &mut self.rt;
        rt.worker.shard.begin_chunk(number, log);
        std::mem::swap(&mut rt.output.log, log);
        (rt.output.replay, rt.output.forwarded) = (Replay::default(), Some(std::mem::take(forwarded)));
        let mut outcome = Ok(());
        while outcome.is_ok()
            && let Some(end) = rt.worker.shard.find_rows(&mut rt.output.log, &mut rt.vars.arrays)
        {
            rt.output.replay.end = end;
            outcome = self.engine.run_begin(rt);
        }
        if let Err(stop) = outcome {
            let (loc, calls) = (rt.output.loc, std::mem::take(&mut rt.output.trail.calls));
            self.has_failed = rt.output.forward_message(|| Message::Failure { stop, loc, calls });
        }
        std::mem::swap(&mut rt.output.log, log);
        *forwarded = rt.output.forwarded.take().unwrap_or_default();
    }

    /// Ends the shard.
    ///
    /// # Safety
    /// It must have run in the run's arena or annex. A helper thread must end before the results are used.
    pub unsafe fn finish(mut self) -> Results {
        let rt: &mut Runtime = &mut self.rt;
        let last = |(&global, stamp): (&usize, &Option<u64>)| {
            stamp.zip(Portable::of(rt.vars.globals[global].get(), &rt.vars.arrays))
        };
        let watched = self.plan.watched.iter().zip(&rt.worker.shard.stamps).map(last).collect();
        let partitions = rt.worker.shard.partitions.edit(std::mem::take).into_iter();
        // SAFETY: as the caller promises.
        Results { partitions: partitions.map(|partition| unsafe { partition.finish() }).collect(), watched }
    }
}

/// Gives the main thread's variables what the shards have made of them.
///
/// # Safety
/// `annex` must be that of this run, and the one in which the helpers' shards ran.
pub unsafe fn merge_results(rt: &mut Runtime, plan: &Plan, mut all: Vec<Results>, annex: &Annex) {
    let Some(shards) = &plan.shards else { return };
    let (threads, vars) = (all.len(), &mut rt.vars);
    for (position, &global) in shards.watched.iter().enumerate() {
        let last = all.iter().filter_map(|results| results.watched[position].as_ref()).max_by_key(|(stamp, _)| stamp);
        match last {
            Some(_) if plan.roles[global] == Role::Partitioned => _ = vars.globals[global].array(),
            Some((_, value)) => value.assign_to(&mut vars.globals[global], &mut vars.arrays),
            None => {}
        }
    }
    for table in shards.tables.iter().rev() {
        // An array that is still untyped has not been used, and so has no elements to come.
        let mut exchange = |global: usize, array: Array| {
            vars.globals[global].get().as_array().map(|real| std::mem::replace(real.edit(&mut vars.arrays), array))
        };
        let mut arrays: Vec<Array> =
            table.globals.iter().map(|&global| exchange(global, Array::default()).unwrap_or_default()).collect();
        let shares = all.iter_mut().filter_map(|results| results.partitions.pop()).collect();
        // SAFETY: as the caller promises.
        unsafe { merge(shares, &mut arrays, threads, annex) };
        table.globals.iter().zip(arrays).for_each(|(&global, array)| _ = exchange(global, array));
    }
}
