//! Adds the instrumentation for `--lint`, `--profile`, `--timing` and the debugger. In any other run, these methods
//! emit nothing.

use jitawk_ir::{Note, Temp};
use jitawk_runtime::builtins::tools::Suspicion;
use jitawk_runtime::error::lossy;
use jitawk_runtime::operations::comparison::TRAILING_RETURN;
use jitawk_vocabulary::{Builtin, Type};

use super::Lowering;
use crate::syntax::Span;

impl Lowering<'_, '_> {
    /// Under lint, registers a warning about `span` that the run may give later, and returns a constant with its index.
    /// `message` is given the source text of `span`.
    fn note(&mut self, span: Span, message: impl FnOnce(&str) -> String) -> Option<Temp> {
        self.shared.options.lint.then(|| {
            let message = message(&lossy(self.shared.sources.text(span)));
            self.shared.program.notes.push(Note { text: span.start..span.end, message });
            self.code.count(self.shared.program.notes.len() - 1)
        })
    }

    /// Under lint, emits a run-time check of `values`, which warns about `span` if `suspicion` proves true.
    pub(super) fn suspect(&mut self, suspicion: Suspicion, span: Span, values: &[Temp]) {
        let message = |text: &str| match suspicion {
            Suspicion::Unset => format!("`{text}` is read before it has been set"),
            Suspicion::NotNumber => format!("`{text}` is text, where a number is wanted"),
            Suspicion::NotText => format!("`{text}` is a number, where text is wanted"),
            Suspicion::EmptySubscript => format!("the subscript `{text}` is empty"),
            Suspicion::Return => TRAILING_RETURN.to_owned(),
            Suspicion::BothText => "`+` adds two texts as numbers; to join them, write one after the other".to_owned(),
        };
        if let Some(note) = self.note(span, message) {
            let suspicion = self.code.count(suspicion as usize);
            self.code.call(Builtin::Lint, &[&[note, suspicion], values].concat());
        }
    }

    pub(super) fn check_argument(&mut self, builtin: Builtin, wanted: Option<Type>, span: Span, value: Temp) {
        match (builtin, wanted) {
            (_, Some(Type::Number)) => self.suspect(Suspicion::NotNumber, span, &[value]),
            (Builtin::Length, _) => {
                for suspicion in [Suspicion::Unset, Suspicion::NotText] {
                    self.suspect(suspicion, span, &[value]);
                }
            }
            (Builtin::Index | Builtin::Toupper | Builtin::Tolower, _) => {
                self.suspect(Suspicion::NotText, span, &[value])
            }
            _ => {}
        }
    }

    /// Under lint, emits a check that the element to be deleted exists. `operands` are the array and the subscripts.
    pub(super) fn check_delete(&mut self, span: Span, operands: &[Temp]) {
        if let Some(note) = self.note(span, |text| format!("`{text}` is deleted, but does not exist")) {
            self.code.call(Builtin::LintDelete, &[&[note], operands].concat());
        }
    }

    /// Emits the hook of the debugger or of `--timing`. It goes before a statement, or after a call whose result is
    /// used.
    pub(super) fn hook(&mut self, follows_call: bool) {
        if let Some(builtin) = self.shared.options.hook {
            let follows_call = self.code.flag(follows_call);
            self.code.call(builtin, &[follows_call]);
        }
    }

    /// Emits the hook before the pattern or the condition at `span`.
    pub(super) fn hook_at(&mut self, span: Span) {
        self.locate(span);
        self.hook(false);
    }

    /// Under `--profile`, records entry to the function with index `function`.
    pub(super) fn profile_call(&mut self, function: usize) {
        if self.shared.options.profile {
            let function = self.code.count(function);
            self.code.call(Builtin::Enter, &[function]);
        }
    }

    pub(super) fn profile_return(&mut self) {
        if self.shared.options.profile {
            self.code.call(Builtin::Leave, &[]);
        }
    }

    /// Under `--profile`, counts each execution of the code that starts at `span`. A rule with no pattern has only its
    /// action's count.
    pub(super) fn profile(&mut self, span: Span) {
        if self.shared.options.profile {
            let offset = self.code.count(span.start);
            self.code.call(Builtin::Count, &[offset]);
        }
    }
}
