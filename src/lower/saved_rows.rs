//! Finds where a saved `$0` may reach a `print`, which under `--output` writes it as a row and not as one cell, or may
//! be assigned back to `$0`, which then gets its old column names.
//!
//! ```text
//! { best[$1] = $0 }  END { for (k in best) print k, best[k] }          $0 -> the elements of best -> the second item
//! ```
//!
//! This is a flow-insensitive analysis of copies: assignments, arguments, results, keys and sorts. A text that is
//! computed from `$0` is no longer a row. The analysis may say yes too often, so `print` also looks at the text itself.

use std::collections::{HashMap, HashSet};

use jitawk_vocabulary::Builtin;

use crate::syntax::Span;
use crate::syntax::ast::{Expr, ExprKind, Program, Stmt, StmtKind, Var};

/// A variable: a global, or a parameter together with the index of its function.
type Variable = (Option<usize>, Var);

/// Something that holds or yields a value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Node {
    /// A `$0` in the program, by its source location.
    Record(u32),
    /// An item of `print`, by its source location.
    Item(u32),
    /// A `$0` that is assigned, by its source location.
    Target(u32),
    Scalar(Variable),
    /// All the elements, or all the keys, of an array and its subarrays.
    Elements(Variable),
    Keys(Variable),
    Result(usize),
}

/// The places at both ends of the paths from a `$0` to a `print`, or to another `$0`.
#[derive(Default)]
pub struct SavedRows(HashSet<Node>);

struct Graph<'a> {
    tree: &'a Program,
    /// The index of the function that is being visited.
    function: Option<usize>,
    edges: Vec<(Node, Node)>,
}

impl Graph<'_> {
    fn variable(&self, expr: &Expr) -> Option<Variable> {
        let var = expr.ungrouped().root()?;
        Some((self.function.filter(|_| matches!(var, Var::Local(_))), var))
    }

    fn callee(&self, name: &str) -> Option<usize> {
        self.tree.functions.iter().position(|function| function.name == name)
    }

    /// The node that holds the value of a variable or an element.
    fn holder(&self, expr: &Expr) -> Option<Node> {
        let is_element = matches!(expr.ungrouped().kind, ExprKind::Element(..));
        self.variable(expr).map(if is_element { Node::Elements } else { Node::Scalar })
    }

    /// Notes that the value of `expr` is copied to `to`.
    fn flow(&mut self, expr: &Expr, to: Option<Node>) {
        let from = match &expr.ungrouped().kind {
            _ if expr.is_whole_record() => Some(Node::Record(expr.ungrouped().span.loc())),
            ExprKind::Assign(None, _, value) => return self.flow(value, to),
            ExprKind::Conditional(parts) => return parts[1..].iter().for_each(|part| self.flow(part, to)),
            ExprKind::Call(name, _) => self.callee(name).map(Node::Result),
            _ => self.holder(expr),
        };
        self.edges.extend(from.zip(to));
    }

    fn visit_expression(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Assign(None, target, value) if target.is_whole_record() && !value.is_whole_record() => {
                self.flow(value, Some(Node::Target(target.span.loc())))
            }
            ExprKind::Assign(None, target, value) => self.flow(value, self.holder(target)),
            ExprKind::Element(array, keys) if let [key] = &keys[..] => {
                self.flow(key, self.variable(array).map(Node::Keys))
            }
            ExprKind::Builtin(sort @ (Builtin::Asort | Builtin::Asorti), arguments) => {
                let from =
                    self.variable(&arguments[0]).map(if *sort == Builtin::Asort { Node::Elements } else { Node::Keys });
                let to = self.variable(arguments.get(1).unwrap_or(&arguments[0])).map(Node::Elements);
                self.edges.extend(from.zip(to));
            }
            ExprKind::Call(name, arguments) if let Some(callee) = self.callee(name) => {
                for (position, argument) in arguments.iter().enumerate() {
                    let parameter = (Some(callee), Var::Local(position));
                    self.flow(argument, Some(Node::Scalar(parameter)));
                    // An array is passed by reference, so its contents flow both ways.
                    for (array, part) in self.variable(argument).into_iter().cycle().zip([Node::Elements, Node::Keys]) {
                        self.edges.extend([(part(array), part(parameter)), (part(parameter), part(array))]);
                    }
                }
            }
            _ => {}
        }
    }

    fn visit_statement(&mut self, stmt: &Stmt) {
        match &stmt.kind {
            StmtKind::Print { formatted: false, items, .. } => {
                for item in items.iter().filter(|item| !item.is_whole_record()) {
                    self.flow(item, Some(Node::Item(item.span.loc())));
                }
            }
            StmtKind::ForIn { key, array, .. } => {
                self.edges.extend(self.variable(array).map(Node::Keys).zip(self.holder(key)))
            }
            StmtKind::Return(Some(value)) => self.flow(value, self.function.map(Node::Result)),
            _ => {}
        }
        stmt.expressions().into_iter().for_each(|expr| expr.walk(&mut |expr| self.visit_expression(expr)));
    }
}

/// The nodes that `edges` lead to from those that `is_start` accepts.
fn reach(edges: impl Iterator<Item = (Node, Node)>, is_start: fn(&Node) -> bool) -> HashSet<Node> {
    let mut successors: HashMap<Node, Vec<Node>> = HashMap::new();
    edges.for_each(|(from, to)| successors.entry(from).or_default().push(to));
    let (mut open, mut reached): (Vec<Node>, _) =
        (successors.keys().copied().filter(is_start).collect(), HashSet::new());
    while let Some(node) = open.pop() {
        open.extend(successors.remove(&node).into_iter().flatten().filter(|&next| reached.insert(next)));
    }
    reached
}

impl SavedRows {
    pub fn of(tree: &Program) -> SavedRows {
        let mut graph = Graph { tree, function: None, edges: Vec::new() };
        for rule in &tree.rules {
            rule.patterns.iter().for_each(|pattern| pattern.walk(&mut |expr| graph.visit_expression(expr)));
            rule.action.iter().for_each(|action| action.walk(&mut |stmt| graph.visit_statement(stmt)));
        }
        for (index, function) in tree.functions.iter().enumerate() {
            graph.function = Some(index);
            function.body.walk(&mut |stmt| graph.visit_statement(stmt));
        }
        let (is_record, is_item) =
            (|it: &Node| matches!(it, Node::Record(_)), |it: &Node| matches!(it, Node::Item(_) | Node::Target(_)));
        let items = reach(graph.edges.iter().copied(), is_record).into_iter().filter(is_item);
        let records = reach(graph.edges.iter().map(|&(from, to)| (to, from)), is_item).into_iter().filter(is_record);
        SavedRows(items.chain(records).collect())
    }

    /// Whether the `$0` at `span` may be printed later.
    pub fn is_saved(&self, span: Span) -> bool {
        self.0.contains(&Node::Record(span.loc()))
    }

    /// Whether the `$0` at `span` may be assigned a saved one.
    pub fn is_restored(&self, span: Span) -> bool {
        self.0.contains(&Node::Target(span.loc()))
    }

    /// Whether any `$0` may be assigned a saved one.
    pub fn restores(&self) -> bool {
        self.0.iter().any(|node| matches!(node, Node::Target(_)))
    }

    /// Whether the item of `print` at `span` may be a saved `$0`.
    pub fn may_be_row(&self, span: Span) -> bool {
        self.0.contains(&Node::Item(span.loc()))
    }
}
