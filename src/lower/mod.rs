//! Lowers the syntax tree to the IR. The order of evaluation is gawk's.
//!
//! Each AWK function becomes an IR function, and so do all the rules of one kind together, such as the `BEGIN` rules.
//! The record rules become the body of an ordinary loop. In outline, `$1 > 2 { print $3 }` becomes:
//!
//! ```text
//! b1: t0 = next_record;                      branch t0, b2, b4
//! b2: t1 = field 1; t2 = compare > t1, 2;    branch t2, b3, b1
//! b3: t3 = field 3; print t3;                jump b1
//! b4: return
//! ```
//!
//! Temporaries are in SSA form, but AWK's variables are not: they are places that instructions load and store.

mod calls;
mod checks;
mod csv_output;
mod expressions;
mod names;
mod places;
mod rows;
mod saved_rows;
mod statements;
mod survey;

use foldhash::{HashMap, HashMapExt};
use jitawk_ir::analysis::traits;
use jitawk_ir::{
    BlockId, Builder, ConstantText, Function, FunctionId, GlobalId, LocalId, Op, Place, Program, SourceLoc, Temp,
    Terminator, TextId, Traits, Variable,
};
use jitawk_runtime::io::row_writer::OutputFormat;
use jitawk_runtime::value::TextKind;
use jitawk_vocabulary::{Builtin, Type};

use crate::syntax::ast::When;
use crate::syntax::{Diagnostic, Sources, Span, ast};
use saved_rows::SavedRows;
use survey::Survey;

pub use csv_output::{Quoted, with_quoted_prints};
pub use rows::OUTPUT_NAMES;
pub use survey::edits_names;

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

/// What a run's options add to the code.
#[derive(Clone, Copy, Default)]
pub struct Features {
    pub lint: bool,
    pub profile: bool,
    pub bignum: bool,
    /// Whether fields may be the members of a JSON record.
    pub json: bool,
    /// Whether a name is looked up in each record. Otherwise it stands for the same field throughout a file.
    pub looks_up_names: bool,
    /// Whether names are used on files of several formats.
    pub mixes_formats: bool,
    /// Whether a saved `$0` keeps its column names.
    pub follows_saved_rows: bool,
    /// The format in which `print` writes rows.
    pub output: Option<OutputFormat>,
    /// The builtin to call before each statement and after each call: [`Builtin::Pause`] for the debugger, or
    /// [`Builtin::Mark`] for `--timing`.
    pub hook: Option<Builtin>,
    /// Whether arrays may have been filled before the program starts.
    pub has_stored_variables: bool,
    /// Overrides the size beyond which a function is compiled in sections.
    pub largest_unit: Option<usize>,
    /// `--no-passes`.
    pub skips_passes: bool,
}

impl Features {
    /// Whether the debugger may do anything to any variable, at any statement.
    fn debugs(self) -> bool {
        self.hook == Some(Builtin::Pause)
    }
}

/// What all the functions of a program share while they are lowered.
struct Shared<'a> {
    tree: &'a ast::Program,
    sources: &'a Sources,
    options: Features,
    survey: Survey,
    saved_rows: SavedRows,
    functions: HashMap<&'a str, FunctionId>,
    texts: HashMap<(&'a [u8], TextKind), TextId>,
    program: Program,
}

/// The state of lowering one function.
struct Lowering<'a, 'b> {
    shared: &'b mut Shared<'a>,
    code: Builder,
    /// Where `break` and `continue` go.
    breaks: Vec<BlockId>,
    continues: Vec<BlockId>,
    /// Within `for (k in a)` loops, the hidden local that holds the outermost loop's index in the runtime's stack of
    /// array iterations ("walks"). `next` and `return` use it to end all of those loops at once.
    walk: Option<LocalId>,
    /// The temporaries that may point to an element of `SYMTAB`, in ascending order. A store through one may change a
    /// special variable, so the runtime is told of it.
    guarded_slots: Vec<Temp>,
    /// The header of the record loop, where `next` jumps. It is `None` outside the record rules.
    next_record: Option<BlockId>,
}

/// Lowers `tree` and runs the passes, which gives a program that is ready to run.
pub fn lower(tree: &ast::Program, sources: &Sources, options: Features) -> Result<Program> {
    let mut program = before_passes(tree, sources, options)?;
    if options.skips_passes {
        jitawk_ir::finish_without_passes(&mut program);
    } else {
        jitawk_ir::finish(&mut program, options.largest_unit);
    }
    Ok(program)
}

/// Lowers `function`, which the debugger has made of what the user typed, to run in an instance of the program being
/// debugged. In the result it comes last, after an empty placeholder for each function of `tree`. Its globals,
/// constants and sites are numbered after those that `used` already has.
pub fn lower_debugger_function(
    tree: &ast::Program,
    function: &ast::Function,
    sources: &Sources,
    options: Features,
    used: Program,
) -> Result<Program> {
    let mut shared = Shared::new(tree, sources, options);
    shared.program = used;
    shared.add_globals();
    for own in &tree.functions {
        shared.program.functions.push(Function { name: own.name.clone(), ..Function::default() });
    }
    shared.add(&function.name, &function.parameters, function.span, |lowering| lowering.statement(&function.body))?;
    Ok(shared.program)
}

/// Lowers `tree` without running the passes. There is an IR function for each AWK function, and for each kind of rule
/// that the program has.
pub fn before_passes(tree: &ast::Program, sources: &Sources, options: Features) -> Result<Program> {
    let mut shared = Shared::new(tree, sources, options);
    shared.text(b"", TextKind::String);
    shared.add_globals();
    for (position, function) in tree.functions.iter().enumerate() {
        shared.add(&function.name, &function.parameters, function.span, |lowering| {
            lowering.profile_call(position);
            lowering.statement(&function.body)?;
            lowering.profile_return();
            Ok(())
        })?;
    }
    let reads_input = tree.rules.iter().find(|rule| rule.when != When::Begin);
    let mut add_rules = |when: When| {
        let rules = tree.rules.iter().filter(move |rule| rule.when == when);
        let first = rules.clone().next().or(reads_input.filter(|_| when == When::Record));
        first.map(|first| shared.add(when.name(), &[], first.span, |lowering| lowering.rules(when, rules))).transpose()
    };
    let rules = jitawk_ir::Rules {
        begin: add_rules(When::Begin)?,
        begin_file: add_rules(When::BeginFile)?,
        main: add_rules(When::Record)?,
        end_file: add_rules(When::EndFile)?,
        end: add_rules(When::End)?,
    };
    shared.program.rules = rules;
    shared.program.traits = traits_of_surroundings(tree, options);
    traits::derive(&mut shared.program, tree.loads("rwarray"));
    if options.has_stored_variables {
        allow_stored_variables(&mut shared.program);
    }
    Ok(shared.program)
}

/// What the debugger and the extensions may do to a program, which its own instructions do not show.
fn traits_of_surroundings(tree: &ast::Program, options: Features) -> Traits {
    Traits {
        reflects_anywhere: tree.loads("xml") || !tree.libraries.is_empty() || options.debugs(),
        // These extensions may put arrays within arrays, even if the program itself never does.
        untyped_elements: ["filefuncs", "json", "rwarray"].iter().any(|name| tree.loads(name)),
        ..Traits::default()
    }
}

/// Lets each of the program's own globals start with any value, or as an array of any depth.
pub fn allow_stored_variables(program: &mut Program) {
    program.traits.untyped_elements = true;
    for global in program.globals.iter_mut().filter(|global| !global.name.is_empty()) {
        global.flexible = true;
    }
}

impl<'a> Shared<'a> {
    fn new(tree: &'a ast::Program, sources: &'a Sources, options: Features) -> Shared<'a> {
        let survey = Survey::of(tree, options);
        let names = tree.functions.iter().map(|function| function.name.as_str());
        Shared {
            tree,
            sources,
            functions: names.zip((0..).map(FunctionId)).collect(),
            texts: HashMap::new(),
            program: Program { named_functions: tree.functions.len(), ..Program::default() },
            survey,
            saved_rows: if options.follows_saved_rows { SavedRows::of(tree) } else { SavedRows::default() },
            options,
        }
    }

    /// Adds the globals of the tree that the IR program does not have yet.
    fn add_globals(&mut self) {
        for global in &self.tree.globals[self.program.globals.len()..] {
            let variable = self.variable(&global.name);
            self.program.globals.push(variable);
        }
    }

    fn text(&mut self, bytes: &'a [u8], kind: TextKind) -> TextId {
        let texts = &mut self.program.texts;
        *self.texts.entry((bytes, kind)).or_insert_with(|| {
            texts.push(ConstantText { bytes: bytes.into(), kind });
            TextId::new(texts.len() - 1)
        })
    }

    fn variable(&mut self, name: &str) -> Variable {
        let label = TextId::new(self.program.texts.len());
        self.program.texts.push(ConstantText { bytes: name.as_bytes().into(), kind: TextKind::String });
        Variable { name: name.to_owned(), label, flexible: self.options.debugs(), ..Variable::default() }
    }

    fn add(
        &mut self,
        name: &str,
        parameters: &[String],
        span: Span,
        body: impl FnOnce(&mut Lowering<'a, '_>) -> Result<()>,
    ) -> Result<FunctionId> {
        let locals = parameters.iter().map(|name| self.variable(name)).collect();
        let function = Function {
            name: name.to_owned(),
            loc: SourceLoc { offset: span.loc(), call: None },
            parameters: parameters.len(),
            locals,
            ..Function::default()
        };
        let code = Builder::new(function, self.program.sites);
        let mut lowering = Lowering {
            shared: self,
            code,
            breaks: Vec::new(),
            continues: Vec::new(),
            walk: None,
            guarded_slots: Vec::new(),
            next_record: None,
        };
        body(&mut lowering)?;
        let function;
        (function, self.program.sites) = lowering.code.finish();
        self.program.functions.push(function);
        Ok(FunctionId::new(self.program.functions.len() - 1))
    }
}

impl<'a> Lowering<'a, '_> {
    fn locate(&mut self, span: Span) {
        self.code.loc = SourceLoc { offset: span.loc(), call: None };
    }

    fn text(&mut self, bytes: &'a [u8], kind: TextKind) -> Temp {
        let id = self.shared.text(bytes, kind);
        self.code.push(Op::Text(id), Type::Text)
    }

    fn hidden_local(&mut self, value: Temp) -> LocalId {
        let local = self.code.function.new_local(Variable::default());
        self.code.push(Op::Store(Place::Local(local), value), Type::Nothing);
        local
    }

    fn load(&mut self, place: Place) -> Temp {
        self.code.push(Op::Load(place), Type::Scalar)
    }

    fn rules(&mut self, when: When, mut rules: impl Iterator<Item = &'a ast::Rule>) -> Result<()> {
        if when != When::Record {
            return rules.try_for_each(|rule| self.rule(rule));
        }
        let (header, body, done) = (self.code.begin_loop(), self.code.new_block(), self.code.new_block());
        self.next_record = Some(header);
        let loc = std::mem::take(&mut self.code.loc);
        if self.shared.options.hook == Some(Builtin::Mark) {
            self.hook(false);
        }
        let found = self.code.call(Builtin::NextRecord, &[]);
        self.code.loc = loc;
        self.code.end_block(Terminator::Branch(found, body, done), body);
        rules.try_for_each(|rule| self.rule(rule))?;
        self.code.end_loop(Terminator::Jump(header, None), done);
        Ok(())
    }

    /// Lowers one rule. A range pattern keeps its state in a hidden global, which is 1 while the range is open.
    fn rule(&mut self, rule: &'a ast::Rule) -> Result<()> {
        self.locate(rule.span);
        if !rule.patterns.is_empty() {
            self.hook_at(rule.span);
            self.profile(rule.span);
        }
        let (action, after) = (self.code.new_block(), self.code.new_block());
        match &rule.patterns[..] {
            [] => self.code.fall_into(action),
            [pattern] => self.branch(pattern, action, after, action)?,
            [first, last, ..] => {
                let inside = Place::Global(GlobalId::new(self.shared.program.globals.len()));
                self.shared.program.globals.push(Variable::default());
                let (outside, ends, closes) = (self.code.new_block(), self.code.new_block(), self.code.new_block());
                let state = self.load(inside);
                let state = self.code.convert(state, Type::Bool);
                self.code.end_block(Terminator::Branch(state, ends, outside), outside);
                self.branch(first, ends, after, ends)?;
                let one = self.code.immediate(1.0);
                self.code.push(Op::Store(inside, one), Type::Nothing);
                self.branch(last, closes, action, closes)?;
                let zero = self.code.immediate(0.0);
                self.code.push(Op::Store(inside, zero), Type::Nothing);
                self.code.fall_into(action);
            }
        }
        match &rule.action {
            Some(body) => self.statement(body)?,
            None => {
                self.profile(rule.span.after());
                self.print(false, &[], None)?;
            }
        }
        self.code.fall_into(after);
        Ok(())
    }
}
