//! Resolves names: parameters, globals, namespaces and builtins.

use foldhash::{HashMap, HashMapExt};
use jitawk_vocabulary::{Availability, Builtin, Special};

use super::{Parser, Result};
use crate::syntax::ast::{ExprKind, Global, Var};
use crate::syntax::lexer::{Token, is_reserved, name_len};
use crate::syntax::{Diagnostic, Span};

impl Parser<'_> {
    pub(super) fn declare_specials(&mut self) {
        for special in Special::ALL {
            let name = if special.is_standard() || !self.context.dialect.traditional { special.name() } else { "" };
            self.globals.insert(name.to_owned(), self.program.globals.len());
            self.program.globals.push(Global { name: name.to_owned(), first_use: None });
        }
    }

    pub(super) fn set_namespace(&mut self, name: &str, span: Span) -> Result<()> {
        if name.is_empty() || name_len(name.as_bytes()) != name.len() || is_reserved(name) {
            return Err(Diagnostic::error(span, format!("`{name}` cannot name a namespace"))
                .advising("use a name that is not reserved"));
        }
        self.namespace = if name == "awk" { String::new() } else { name.to_owned() };
        self.program.namespaces.push((self.namespace.clone(), span));
        Ok(())
    }

    /// The full form of the current name. Names in the `awk` namespace have no prefix.
    pub(super) fn qualified_name(&self) -> Result<String> {
        let word = self.word();
        let Some((namespace, name)) = word.contains(':').then(|| word.split_once("::")).flatten() else {
            let is_global = self.namespace.is_empty() || word.bytes().all(|byte| byte.is_ascii_uppercase());
            return Ok(if is_global { word } else { format!("{}::{word}", self.namespace) });
        };
        let is_extra =
            Builtin::named(name).is_some_and(|builtin| builtin.declaration().availability == Availability::Gawk);
        match [namespace, name].into_iter().take(if is_extra { 1 } else { 2 }).find(|part| is_reserved(part)) {
            Some(part) => Err(Diagnostic::error(
                self.span,
                format!("`{part}` is reserved, so it cannot be part of a qualified name"),
            )),
            None => Ok(if namespace == "awk" { name.to_owned() } else { word.clone() }),
        }
    }

    /// The builtin that the current name stands for, if any. The builtins that gawk adds to POSIX can be shadowed by a
    /// parameter, and belong to the `awk` namespace.
    pub(super) fn builtin(&self) -> Option<Builtin> {
        let word = str::from_utf8(self.text(self.span)).ok()?;
        let builtin = Builtin::named(word.strip_prefix("awk::").unwrap_or(word))?;
        let is_visible = self.namespace.is_empty() || word.contains(':');
        match builtin.declaration().availability {
            Availability::Posix => (!word.contains(':')).then_some(builtin),
            Availability::Gawk
                if !self.context.dialect.traditional
                    && !self.parameters.iter().any(|name| name == word)
                    && is_visible =>
            {
                Some(builtin)
            }
            _ => None,
        }
    }

    /// The position of the global with this full name, which is declared if it is new.
    pub(super) fn global(&mut self, name: String) -> usize {
        let globals = &mut self.program.globals;
        *self.globals.entry(name).or_insert_with_key(|name| {
            globals.push(Global { name: name.clone(), first_use: None });
            globals.len() - 1
        })
    }

    /// Declares the variables that the command line assigns, if they can be observed without being named in the
    /// program: through `SYMTAB`, or in a persistent file.
    pub(super) fn declare_assigned(&mut self) {
        if self.context.persists || self.program.globals[Special::Symtab as usize].first_use.is_some() {
            for name in std::mem::take(&mut self.context.assigned_variables) {
                if self.program.functions.iter().all(|function| function.name != name) {
                    self.global(name);
                }
            }
        }
    }

    /// Reads the current name as a variable.
    pub(super) fn variable(&mut self) -> Result<Var> {
        let word = self.text(self.span);
        let var = match self.parameters.iter().position(|parameter| parameter.as_bytes() == word) {
            Some(position) => Var::Local(position),
            None => {
                let position = self.global(self.qualified_name()?);
                self.program.globals[position].first_use.get_or_insert(self.span);
                Var::Global(position)
            }
        };
        self.advance()?;
        Ok(var)
    }

    pub(super) fn new_function_name(&mut self) -> Result<String> {
        if !matches!(self.token, Token::Name | Token::CallName) {
            return Err(self.unexpected("the function's name"));
        }
        let name = self.qualified_name()?;
        if self.builtin().is_some() {
            return Err(Diagnostic::error(
                self.span,
                format!("`{}` is a built-in function, so it cannot be defined", self.word()),
            )
            .advising(super::slips::renaming_advice(&self.word())));
        }
        self.advance()?;
        Ok(name)
    }

    pub(super) fn new_parameter(&mut self, function: &str) -> Result<()> {
        if self.token != Token::Name
            || self.builtin().is_some_and(|builtin| builtin.declaration().availability == Availability::Posix)
        {
            return Err(self.unexpected("a parameter's name"));
        }
        let name = self.word();
        let is_special = self.globals.get(&name).and_then(|&position| Special::at(position)).is_some();
        let problem = match () {
            () if name.contains(':') => "a parameter has no namespace",
            () if name == function => "it is the function's own name",
            () if self.parameters.contains(&name) => "an earlier parameter has that name",
            () if is_special => "it is a special variable",
            () => {
                self.parameters.push(name);
                return self.advance().map(drop);
            }
        };
        Err(Diagnostic::error(self.span, format!("`{name}` cannot be a parameter of `{function}`: {problem}")))
    }

    /// Checks, once all files are read, that no name is both a function and something else.
    pub(super) fn check_function_names(&mut self) -> Result<()> {
        let mut functions = HashMap::new();
        for function in &self.program.functions {
            let (name, heading) = (&function.name, Span { start: function.span.start, end: function.body.span.start });
            if functions.insert(name.as_str(), function).is_some() {
                return Err(Diagnostic::error(heading, format!("the function `{name}` is defined twice")));
            }
            if let Some(&position) = self.globals.get(name) {
                let span = self.program.globals[position].first_use.unwrap_or(heading);
                let error = Diagnostic::error(span, format!("`{name}` is a function, but is used as a variable"));
                return Err(error.advising("in a call, no space may come before the `(`"));
            }
        }
        for function in self.program.functions.iter().filter(|_| self.context.dialect.posix) {
            if let Some(name) = function.parameters.iter().find(|name| functions.contains_key(name.as_str())) {
                return Err(Diagnostic::error(
                    function.span,
                    format!("POSIX does not let the function name `{name}` be a parameter"),
                ));
            }
        }
        let (mut outcome, mut warnings) = (Ok(()), Vec::new());
        self.program.walk_expressions(&mut |expr| {
            let ExprKind::Call(name, arguments) = &expr.kind else { return };
            match functions.get(name.as_str()) {
                Some(function) if arguments.len() > function.parameters.len() => {
                    warnings.push(Diagnostic::warning(
                        expr.span,
                        format!("`{name}` is called with more arguments than it has parameters"),
                    ));
                }
                None if self.globals.contains_key(name) && outcome.is_ok() => {
                    let error =
                        Diagnostic::error(expr.span, format!("`{name}` is a variable, but is called as a function"));
                    let hides_builtin = Builtin::named(name).is_some_and(|builtin| self.program.has_builtin(builtin));
                    outcome = Err(if hides_builtin {
                        error.advising("rename the variable, which hides the builtin")
                    } else {
                        error
                    });
                }
                _ => {}
            }
        });
        self.context.warnings.extend(warnings);
        outcome
    }
}
