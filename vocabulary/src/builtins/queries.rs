//! Answers the questions about a builtin that follow from its declaration.

use crate::{Availability, Builtin, Effects, Parameter, Signature, Type};

impl Builtin {
    /// The builtin's name. An internal builtin has a name too, for printing the IR, though no program can call it.
    pub fn name(self) -> &'static str {
        self.declaration().name
    }

    /// What the builtin takes and returns.
    #[inline]
    pub const fn signature(self) -> &'static Signature {
        &self.declaration().signature
    }

    /// What the builtin may change, and what its result may borrow from.
    #[inline]
    pub fn effects(self) -> Effects {
        self.declaration().effects
    }

    /// The builtin that a program calls `name`, whether or not it is available.
    pub fn named(name: &str) -> Option<Builtin> {
        Builtin::declared_as(name).filter(|builtin| builtin.declaration().availability != Availability::Internal)
    }

    /// The parameters that are operands in the IR, which are all but the scratch space.
    pub fn parameters(self) -> impl Iterator<Item = Parameter> + Clone {
        self.signature().parameters.iter().copied().filter(|parameter| parameter.of != Type::Scratch)
    }

    /// The parameter that takes the operand at `position`.
    pub fn parameter(self, position: usize) -> Option<Parameter> {
        self.parameters().nth(position).or_else(|| self.parameters().last().filter(|last| last.is_list()))
    }

    /// Whether output that is buffered for commands must be flushed before the builtin is called. This applies only to
    /// extensions, since the standard builtins flush for themselves.
    pub fn needs_commands_flushed(self) -> bool {
        matches!(self.declaration().availability, Availability::Extension(_)) && self.effects().has(Effects::WORLD)
    }

    /// Whether each instruction that calls the builtin needs scratch space of its own.
    pub fn needs_scratch(self) -> bool {
        self.signature().parameters.iter().any(|parameter| parameter.of == Type::Scratch)
    }

    /// The fewest and the most arguments.
    pub fn arity(self) -> std::ops::RangeInclusive<usize> {
        let required = self.parameters().filter(|parameter| !parameter.optional && !parameter.is_list()).count();
        required..=if self.parameters().any(Parameter::is_list) { usize::MAX } else { self.parameters().count() }
    }

    /// The error message for a call with `given` arguments, or `None` if the builtin accepts that number.
    pub fn arity_error(self, given: usize) -> Option<String> {
        let wanted = match self.arity().into_inner() {
            (least, most) if (least..=most).contains(&given) => return None,
            (least, usize::MAX) => format!("at least {least}"),
            (least, most) if least == most => least.to_string(),
            (least, most) => format!("{least} to {most}"),
        };
        let plural = if wanted == "1" || wanted == "at least 1" { "" } else { "s" };
        Some(format!("`{}` takes {wanted} argument{plural}, not {given}", self.name()))
    }
}
