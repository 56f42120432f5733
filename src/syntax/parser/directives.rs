//! Parses the directives, and brings in code from elsewhere: `@include`, `@load`, and the functions of a persistent
//! file.

use std::collections::HashSet;

use jitawk_runtime::error::show;
use jitawk_runtime::extensions::bundled::is_bundled_extension;
use jitawk_runtime::system::describe;
use jitawk_runtime::system::library::NO_LOADING;
use jitawk_vocabulary::Special;

use super::{Parser, Result};
use crate::syntax::ast::ExprKind;
use crate::syntax::files::ProgramFile;
use crate::syntax::lexer::Token;
use crate::syntax::{Diagnostic, Span, files};

/// A function that an earlier run has saved in the persistent file.
#[derive(Clone)]
pub struct StoredFunction {
    pub name: String,
    pub text: Vec<u8>,
}

/// A syntax error in the directive at `span`. With no span, a fatal error in the equivalent command-line option.
fn failure(span: Option<Span>, message: String) -> Box<Diagnostic> {
    span.map_or_else(|| Diagnostic::fatal(None, &message), |span| Diagnostic::error(span, &message))
}

impl Parser<'_> {
    pub(super) fn file(&mut self, name: &[u8], included: bool, span: Option<Span>, namespace: &str) -> Result<()> {
        if self.context.forbids_includes {
            return Err(failure(span, "a sandboxed program cannot include a file".to_owned()));
        }
        let mut read = || self.context.files.get(name, self.folder.as_deref());
        let file = files::built_in(name).filter(|_| included).map_or_else(&mut read, Ok);
        let ProgramFile { name, identity, text } = file.map_err(|error| {
            failure(span, format!("cannot read the program file `{}`: {}", show(name), describe(&error)))
        })?;
        let folder = identity.parent().filter(|folder| folder.is_absolute()).map(ToOwned::to_owned);
        match self.files.insert(identity, included) {
            Some(true) if included => {
                self.program.repeated_includes.push((name, span));
                Ok(())
            }
            Some(before) if before != included => {
                Err(Diagnostic::fatal(span, format!("`{name}` cannot be both included and a program file")))
            }
            _ => {
                let outer = std::mem::replace(&mut self.folder, folder);
                let end = self.source(name, &text, namespace)?;
                self.folder = outer;
                self.program.unended_files.extend(text.last().is_some_and(|&last| last != b'\n').then_some(end));
                Ok(())
            }
        }
    }

    /// Handles `@load` and `-l`. The name of a bundled extension means the built-in one, and so does a path that ends
    /// in such a name but leads to no file.
    pub(super) fn load(&mut self, name: &[u8], span: Option<Span>) -> Result<()> {
        let given = show(name);
        let base = given.rsplit('/').next().unwrap_or(&given).trim_end_matches(".so");
        if self.context.sandbox || self.context.dialect.traditional {
            let option = if self.context.sandbox { "--sandbox" } else { "--traditional" };
            return Err(Diagnostic::fatal(
                span,
                format!("{option} allows no extensions, so `{base}` cannot be loaded"),
            ));
        }
        let may_be_file =
            self.context.owns_process && NO_LOADING.is_none() && (given.contains('/') || !is_bundled_extension(base));
        if let Some(path) = may_be_file.then(|| files::find_library(name)).flatten() {
            if !self.program.libraries.contains(&path) {
                self.program.libraries.push(path);
            }
            return Ok(());
        }
        if !is_bundled_extension(base) {
            let more = match () {
                () if !self.context.owns_process => "only the command can load C extensions",
                () if let Some(reason) = NO_LOADING => reason,
                () if given.contains('/') => "there is no such file",
                () => "no folder in AWKLIBPATH has it",
            };
            return Err(failure(span, format!("`{given}` is not a bundled extension, and {more}")));
        }
        // The extension reads these variables, so they must exist even if only the command line sets them.
        for setting in ["XMLMODE", "XMLCHARSET"].into_iter().filter(|_| base == "xml") {
            self.global(setting.to_owned());
        }
        if !self.program.loads(base) {
            self.program.extensions.push(base.to_owned());
        }
        Ok(())
    }

    /// The rest of the line after `@include`, if that is a name with no quotes.
    fn bare_name(&mut self) -> Option<Vec<u8>> {
        let rest = self.text(self.lexer.rest);
        let line = &rest[..rest.iter().position(|byte| b"\n#;".contains(byte)).unwrap_or(rest.len())];
        let (name, len) = (line.trim_ascii().to_vec(), line.len());
        (!name.is_empty() && !name.starts_with(b"\"")).then(|| {
            self.lexer.rest.start += len;
            self.span.end = self.lexer.rest.start;
            name
        })
    }

    pub(super) fn directive(&mut self) -> Result<()> {
        let start = self.advance()?;
        let directive = self.word();
        if !matches!(directive.as_str(), "include" | "nsinclude" | "load" | "namespace") {
            return Err(self.unexpected("`include`, `nsinclude`, `load` or `namespace`"));
        }
        if directive == "include"
            && self.context.includes_bare_names
            && let Some(name) = self.bare_name()
        {
            let span = start.to(self.advance()?);
            return self.file(&name, true, Some(span), "");
        }
        self.advance()?;
        if self.token != Token::String {
            return Err(self.unexpected("a name in double quotes"));
        }
        let (name, span) = (self.string()?.0, start.to(self.last));
        match directive.as_str() {
            "namespace" => self.set_namespace(&show(&name), span),
            _ if name.is_empty() => Ok(()),
            "load" => self.load(&name, Some(span)),
            "include" => self.file(&name, true, Some(span), ""),
            _ => self.file(&name, true, Some(span), &self.namespace.clone()),
        }
    }

    /// Adds the functions of the persistent file that the program could call and does not define itself. An added
    /// function may call others, so this repeats until no more are wanted. If the program can reach variables by name,
    /// through `SYMTAB` or a C extension, all the stored variables are declared too.
    pub(super) fn take_stored(&mut self) -> Result<()> {
        let mut stored = std::mem::take(&mut self.context.stored_functions);
        stored.retain(|function| self.program.functions.iter().all(|own| own.name != function.name));
        let mentions = |parser: &Self, special: Special| parser.program.globals[special as usize].first_use.is_some();
        while !stored.is_empty() {
            let (mut names, mut may_call_any) = (HashSet::new(), mentions(self, Special::Functab));
            self.program.walk_expressions(&mut |expr| match &expr.kind {
                ExprKind::Call(name, _) => _ = names.insert(name.as_bytes()),
                ExprKind::String(text) => _ = names.insert(&text.0[..]),
                ExprKind::IndirectCall(..) => may_call_any = true,
                _ => {}
            });
            let is_wanted = |function: &mut StoredFunction| {
                may_call_any || names.contains(function.name.as_bytes()) || self.globals.contains_key(&function.name)
            };
            let wanted: Vec<StoredFunction> = stored.extract_if(.., is_wanted).collect();
            if wanted.is_empty() {
                break;
            }
            for function in wanted {
                self.source(format!("stored function {}", function.name), &function.text, "")?;
            }
        }
        let variables = std::mem::take(&mut self.context.stored_variables);
        if let Some(function) = self.program.functions.iter().find(|function| variables.contains(&function.name)) {
            let message =
                format!("`{}` is a variable in the persistent file, so it cannot be a function", function.name);
            return Err(Diagnostic::error(function.name_span, message));
        }
        if mentions(self, Special::Symtab) || !self.program.libraries.is_empty() {
            for name in variables {
                self.global(name);
            }
        }
        Ok(())
    }
}
