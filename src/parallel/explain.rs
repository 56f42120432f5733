//! What `--explain` says of threads.

use jitawk_runtime::Runtime;
use jitawk_runtime::instance::variables::Special;

use super::Driver;
use super::plan::Obstacle;
use crate::syntax::Span;

impl Driver<'_> {
    pub(super) fn quote(&self, span: Span) -> String {
        let sources = &self.engine.sources;
        format!("`{}` at {}", sources.excerpt(span), sources.describe(sources.line(span)))
    }

    pub(super) fn describe(&self, obstacle: Obstacle) -> String {
        let statement = self.quote(obstacle.span);
        match obstacle.variable {
            Some(index) => {
                format!("{statement} depends on earlier records, through `{}`", self.tree.globals[index].name)
            }
            None => format!("{statement} must run in order"),
        }
    }

    /// Says how many records ran in parallel, and what kept the rest on one thread.
    pub fn explain(&self, rt: &Runtime) -> String {
        let names: Vec<String> =
            self.ordered.iter().map(|&index| format!("`{}`", self.tree.globals[index].name)).collect();
        let hindrance = if self.payoff.is_poor() {
            Some(format!("that was faster, as so much depends on earlier records, through {}", names.join(", ")))
        } else {
            self.hindrance.clone()
        };
        if self.records == 0.0 {
            let hindrance = self.standing_hindrance().map(str::to_owned).or(hindrance).or_else(|| self.plan(rt).err());
            return format!(
                "The rules ran on one thread: {}.",
                hindrance.as_deref().unwrap_or("the input was too small or too slow to share")
            );
        }
        let mut text = format!(
            "The rules ran in parallel on {} threads, for {} of {} records.",
            self.threads,
            self.records,
            rt.special(Special::Nr).to_number(&rt.notation)
        );
        if !names.is_empty() {
            text += &format!("\nThe statements that use {} ran in order, on one of them.", names.join(", "));
        }
        text + &hindrance.map(|hindrance| format!("\nThe rest ran on one thread: {hindrance}.")).unwrap_or_default()
    }
}
