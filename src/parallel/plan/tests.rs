//! Tests of the planner, on rules written as IR text. Whole programs are tested in `tests/cases/parallel.cases`.

use jitawk_ir::testing::{read, typed_lines};
use jitawk_ir::{BlockId, Loop, SourceLoc, finish};
use jitawk_runtime::state::worker::bounds::Bounds;
use jitawk_runtime::state::worker::sums::Merge;
use jitawk_runtime::value::Kinds;
use jitawk_vocabulary::Special;

use super::*;

/// Facts in which globals whose names start with `a` are arrays, and the others numbers. No condition can be decided.
struct Plain<'a>(&'a Program);

impl Facts for Plain<'_> {
    fn kind(&self, global: GlobalId) -> Kinds {
        if self.0.globals[global.index()].name.starts_with('a') { Kinds::ARRAY } else { Kinds::NUMBER }
    }

    fn holds(&self, _: GlobalId, _: Content) -> bool {
        true
    }

    fn relate(&self, _: Relation, _: Operand<'_>, _: Operand<'_>) -> Option<bool> {
        None
    }

    fn truth(&self, _: Operand<'_>) -> Option<bool> {
        None
    }

    fn is_set_to(&self, _: Special, _: &[u8]) -> bool {
        false
    }

    fn may_guess(&self, _: GlobalId) -> bool {
        true
    }

    fn may_assume(&self, assumption: Assumption) -> bool {
        matches!(assumption, Assumption::Filters | Assumption::Partitions)
    }

    fn size(&self, array: GlobalId) -> Size {
        Size { has_many_keys: self.0.globals[array.index()].name.ends_with("_many"), is_dense: false }
    }

    fn separator(&self) -> Option<u8> {
        Some(b',')
    }

    fn walk(&self) -> Option<SourceLoc> {
        None
    }
}

/// The plan for rules whose blocks from `b2` on are `body`, where `t2` is `$1`, and `t4` is `$2`.
fn plan(functions: &str, body: &str) -> Result<(Plan, Program), Obstacle> {
    let last = 3 + body.matches(':').count();
    let mut program = read(&format!(
        "{functions}
        function rules()
          b0:
            jump b1
          b1:
            t0 = next_record
            branch t0, b2, b{last}
          b2:
            t1 = 1
            t2 = field t1
            t3 = 2
            t4 = field t3
            {body}
          b{last}:
            return t1"
    ));
    program.named_functions -= 1;
    program.rules.main = Some(FunctionId::new(program.named_functions));
    let record_loop =
        Loop { header: BlockId(1), end: BlockId::new(last), outermost: 0, loc: SourceLoc::NONE, is_section: false };
    program.functions.last_mut().unwrap().loops.push(record_loop);
    let plan = Splitter::new(program.clone()).unwrap().plan(&Plain(&program))?;
    for half in [&plan.worker, &plan.replay] {
        finish(&mut half.clone(), None);
    }
    Ok((plan, program))
}

fn role(planned: &(Plan, Program), name: &str) -> Role {
    planned.0.roles[planned.1.globals.iter().position(|global| global.name == name).unwrap()]
}

fn calls(program: &Program, builtin: &str) -> bool {
    typed_lines(program).iter().any(|line| line.split(' ').any(|word| word == builtin))
}

#[test]
fn an_addition_is_found_through_a_function_and_with_its_operands_swapped() {
    let add = "
        function plus(into, key, amount)
          b0:
            t0 = load amount
            t1 = to_number t0
            t2 = load key
            t3 = array into
            t4 = element t3, t2
            t5 = load *t4
            t6 = to_number t5
            t7 = add t1, t6
            t8 = load key
            t9 = array into
            t10 = element t9, t8
            store *t10, t7
            return t1";
    let planned = plan(add, "t5 = share all\n t6 = call plus t5, t2, t4\n jump b1").unwrap();
    assert_eq!(role(&planned, "all"), Role::Summed);
    assert!(matches!(planned.0.sums[..], [Sum { merge: Merge::Amounts { refuses_nan: true, .. }, .. }]));
    assert!(!planned.0.logs);
}

#[test]
fn a_total_that_is_printed_is_replayed_and_the_rest_is_formatted_by_the_worker() {
    let body = "
        t5 = to_number t4
        t6 = load total
        t7 = to_number t6
        t8 = add t7, t5
        store total, t8
        t10 = stdout
        print t10, t2, t4, t8
        jump b1";
    let planned = plan("", body).unwrap();
    assert_eq!(role(&planned, "total"), Role::Ordered);
    let Plan { worker, replay, .. } = &planned.0;
    assert!(calls(worker, "join_items") && calls(worker, "to_number") && !calls(worker, "print"));
    assert!(calls(replay, "print") && !calls(replay, "field"));
}

#[test]
fn the_previous_record_is_guessed() {
    let planned = plan("", "t5 = load last\n t6 = stdout\n print t6, t5\n store last, t2\n jump b1").unwrap();
    assert_eq!(role(&planned, "last"), Role::Guessed);
    assert!(!planned.0.logs && calls(&planned.0.worker, "print"));
}

/// Compares `$2` with the element of `all` for `$1`, and stores `stored` there if it is greater.
fn keeping_the_greater(stored: &str) -> (Plan, Program) {
    let body = format!(
        "   t5 = array all
            t6 = element t5, t2
            t7 = load *t6
            t8 = compare > t4, t7
            branch t8, b3, b1
          b3:
            t9 = array all
            t10 = element t9, t2
            store *t10, {stored}
            jump b1"
    );
    plan("", &body).unwrap()
}

#[test]
fn a_maximum_for_each_key_gets_a_filter() {
    let (plan, _) = keeping_the_greater("t4");
    assert!(plan.filters && !plan.logs);
    assert_eq!(plan.sums[0].bounds, [Bounds { has_least: false, has_most: true, allows_ties: true }]);
}

#[test]
fn storing_another_value_than_was_compared_is_partitioned_instead() {
    let planned = keeping_the_greater("t2");
    assert_eq!(role(&planned, "all"), Role::Partitioned);
    assert!(!planned.0.filters);
}

/// Adds 1 to the element of `array` for `subscripts`, in the temporaries from `first` on.
fn counting(array: &str, subscripts: &str, first: usize) -> String {
    let [name, slot, old, number, sum] = [0, 1, 2, 3, 4].map(|offset| format!("t{}", first + offset));
    let element = if subscripts.contains(',') { "element_of" } else { "element" };
    format!(
        "{name} = array {array}\n {slot} = {element} {name}, {subscripts}\n {old} = load *{slot}
        {number} = to_number {old}\n {sum} = add {number}, t1\n store *{slot}, {sum}\n"
    )
}

fn cells_of_tables(statements: &[(&str, &str)]) -> Vec<usize> {
    let code = statements.iter().zip((5..).step_by(6)).map(|(&(array, key), first)| counting(array, key, first));
    let (plan, _) = plan("", &(code.collect::<String>() + "jump b1")).unwrap();
    plan.shards.iter().flat_map(|shards| &shards.tables).map(|table| table.members.len()).collect()
}

#[test]
fn arrays_with_one_key_share_a_table_once_any_has_many_keys() {
    assert_eq!(cells_of_tables(&[("a_few", "t2"), ("a_some", "t2")]), [0; 0]);
    assert_eq!(cells_of_tables(&[("a_many", "t2"), ("a_few", "t2")]), [2]);
    assert_eq!(cells_of_tables(&[("a_many", "t2"), ("also_many", "t4")]), [1, 1]);
}

#[test]
fn constant_subscripts_after_the_key_are_cells_of_one_row() {
    assert_eq!(cells_of_tables(&[("a_many", "t2, t1"), ("a_many", "t2, t3")]), [2]);
}

#[test]
fn an_exit_that_earlier_records_steer_names_the_variable() {
    let body = "
            t5 = load n
            t6 = to_number t5
            t7 = add t6, t1
            store n, t7
            t9 = compare > t7, t3
            branch t9, b3, b1
          b3:
            exit
            jump b1";
    let cause = plan("", body).err().unwrap().cause;
    assert_eq!(cause, Cause::DependsOnEarlierRecords(Some(GlobalId::new(Special::ALL.len()))));
}

#[test]
fn a_fixed_number_of_getlines_makes_a_longer_pass() {
    let (plan, _) = plan("", "t5 = get_record\n t6 = next_line\n jump b1").unwrap();
    assert_eq!(plan.records_per_pass, 3);
}
