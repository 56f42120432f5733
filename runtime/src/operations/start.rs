//! Gives the special variables their first values.

use std::rc::Rc;

use jitawk_vocabulary::{FirstValue, Special};

use super::{assignment, csv_output, header, numbers, record};
use crate::Result;
use crate::io::Separator;
use crate::state::caches::Caches;
use crate::state::columns::Header;
use crate::state::input::Input;
use crate::state::options::{BadLines, RunOptions};
use crate::state::output::Output;
use crate::state::variables::Variables;
use crate::state::variables::procinfo::numbered;
use crate::system::files::DEFAULT_AWKPATH;
use crate::value::Value;
use crate::value::array::Array;

/// Gives the special variables their first values. `ARGV[0]` is `name`.
pub fn start_variables(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    name: &[u8],
) -> Result<()> {
    for &special in Special::ALL {
        match special.first_value() {
            FirstValue::Number(number) => vars.set_special(special, number),
            FirstValue::Text(text) => vars.globals[special] = Value::string(text),
            FirstValue::Array => {}
        }
    }
    let options = Rc::clone(&vars.options);
    let operands = options.operands.iter().map(Vec::as_slice);
    vars.globals[Special::Argv] = numbered([name].into_iter().chain(operands));
    vars.set_special(Special::Argc, vars.options.operands.len() + 1);
    if vars.options.csv {
        vars.settings.separator = Separator::Csv;
        if vars.options.reading.format.is_none() {
            vars.globals[Special::Fs] = Value::string(&*input.csv_separator());
        }
    }
    if vars.options.reading.json {
        start_json(vars, input);
    }
    numbers::watch_numbers(vars, output);
    output.warnings.watches_returns = vars.options.advises;
    if vars.options.reading.csv_output {
        csv_output::start_csv_output(vars, input, output, caches)?;
    }
    let has_names = vars.options.reading.has_names() || vars.options.given_reading.is_some();
    if let Some(index) = vars.symbols.global(b"FIELDS").filter(|_| has_names) {
        vars.globals[index] = Value::new_array();
    }
    assignment::update_splitter(vars, input, output, caches)
}

/// Fills `ENVIRON` from the run's environment, with a default for `AWKPATH`.
pub fn start_environ(vars: &mut Variables) {
    let mut environ = Array::default();
    environ.set_named("AWKPATH", Value::string(DEFAULT_AWKPATH));
    for (name, value) in vars.options.surroundings.environment.all() {
        environ.set_named(name.as_encoded_bytes(), Value::strnum(value.as_encoded_bytes()));
    }
    vars.globals[Special::Environ] = environ.into();
}

/// Under `--input=auto`, prepares to read a file with its own `options`.
pub fn start_format(
    vars: &mut Variables,
    input: &mut Input,
    output: &mut Output,
    caches: &mut Caches,
    options: &Rc<RunOptions>,
) -> Result<()> {
    // The last record is brought up to date under the options that it was read with.
    record::whole_record(vars, input, output);
    for own in [&mut vars.options, &mut input.options, &mut output.options] {
        *own = Rc::clone(options);
    }
    input.record.is_scanned = false;
    if options.reading.json {
        start_json(vars, input);
    }
    numbers::watch_numbers(vars, output);
    assignment::update_separator(vars, input, output, caches)?;
    header::adopt_header(vars, input, output, caches, Header::default())
}

/// Prepares for `--json`: sets `RT`, and registers the program's constant paths with the scanner.
pub(crate) fn start_json(vars: &mut Variables, input: &mut Input) {
    vars.globals[Special::Rt] = Value::string("\n");
    let (values, reading) = (&mut input.json.values, &vars.options.reading);
    values.takes_lines = reading.bad_lines != BadLines::Refused;
    values.keeps_bad_lines = reading.bad_lines == BadLines::Kept;
    values.takes_elements = reading.json_path.is_some();
    for constant in vars.options.json_paths.iter() {
        let wanted = &mut input.json.values.wanted;
        let number = wanted.number_of(&constant.path).or_else(|| wanted.add(&constant.path));
        // Among files of several formats, a name may well be meant for another file.
        if constant.is_expected && vars.options.given_reading.is_none() {
            input.findings.expect(&constant.path, number);
        }
    }
}
