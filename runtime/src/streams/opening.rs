//! Opens files, commands and sockets for redirections.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use jitawk_vocabulary::Mode;

use super::{claims, directory, flushing, mirror};
use crate::error::show;
use crate::instance::runtime::Claim;
use crate::io::filters::{Compression, UTF8_MARK};
use crate::io::row_writer::{OutputFormat, RowWriter};
use crate::io::{Sink, Source, Writer};
use crate::operations::readers::Origin;
use crate::operations::{commands, readers, rows, separator};
use crate::state::options::RunOptions;
use crate::state::output::stream_table::{Stream, StreamId, named_descriptor};
use crate::state::variables::Variables;
use crate::system::descriptors::{Descriptor, duplicate};
use crate::system::net::SocketName;
use crate::system::scan::{Delimiter, RowSyntax};
use crate::system::{Failure, describe, files, os_text};
use crate::value::Str;
use crate::{Result, Runtime, fatal};

/// How much of a file is searched for its header, before rows are appended.
const LONGEST_HEADER: u64 = 64 * 1024;

/// A path that will name the same file if the program changes its directory.
fn lasting_path(options: &RunOptions, name: &[u8]) -> PathBuf {
    let absolute = options.loads("filefuncs").then(|| std::path::absolute(os_text(name)).ok());
    absolute.flatten().unwrap_or_else(|| os_text(name).into())
}

/// The descriptor that a name such as `/dev/fd/3` stands for, if the run may use it. A run that does not own the
/// process may use only the three standard descriptors, and the names of the others are just paths.
fn usable_descriptor(options: &RunOptions, name: &[u8]) -> Option<Descriptor> {
    named_descriptor(name).filter(|&descriptor| descriptor <= 2 || options.surroundings.owns_process)
}

fn socket_address<'a>(vars: &Variables, name: &'a [u8]) -> Option<SocketName<'a>> {
    SocketName::parse(name).filter(|_| !vars.dialect.traditional)
}

/// Opens a file of input, for `getline` or as an operand.
pub fn open_source(rt: &mut Runtime, name: &[u8], is_operand: bool) -> Result<io::Result<Source>> {
    flushing::flush_commands(rt)?;
    let mut opened = open_bytes(rt, name)?;
    if opened.is_err() && claims::is_read_by_library(rt, name)? {
        return Ok(Ok(Source::default()));
    }
    if let Some(meter) = rt.input.meter.clone().filter(|_| is_operand) {
        opened = opened.map(|source| source.metered(meter));
    }
    // An edit in place would write the file back uncompressed.
    let goes_by_bytes = rt.options.reading.decompresses_all && !rt.options.edits_in_place;
    let named = compression_of(&rt.options, name).filter(|_| !goes_by_bytes);
    if named.is_none() && !goes_by_bytes {
        return Ok(opened);
    }
    Ok(opened.and_then(|source| source.decompressed(named, readers::decoding_threads(&rt.options))))
}

/// The compression that a file's name implies, unless the run keeps files compressed.
pub fn compression_of(options: &RunOptions, name: &[u8]) -> Option<Compression> {
    Compression::of_name(name).filter(|_| !options.reading.keeps_compressed)
}

fn open_bytes(rt: &mut Runtime, name: &[u8]) -> Result<io::Result<Source>> {
    if let Some(input) = &rt.options.surroundings.input
        && (name == b"-" || named_descriptor(name) == Some(0))
    {
        return Ok(Ok(Source::lent(input.clone())));
    }
    flushing::with_descriptors(rt, |rt| {
        let file = match (usable_descriptor(&rt.options, name), socket_address(&rt.vars, name)) {
            _ if name == b"-" => duplicate(0),
            (Some(descriptor), _) => duplicate(descriptor),
            (_, Some(_)) if rt.options.sandbox => return Err(io::Error::other("--sandbox allows no sockets")),
            (_, Some(address)) => address.open(&rt.options.surroundings.environment),
            _ => files::open(os_text(name)),
        };
        file.and_then(Source::file).or_else(|error| match error.kind() {
            io::ErrorKind::IsADirectory if rt.options.loads("readdir") => directory::listing(name),
            _ => Err(error),
        })
    })
}

/// Under `--output`, the writer that adds rows to those in the file at `path`, if that has any. It writes no second
/// header, and matches CSV and TSV to the one that is there.
fn resumed_rows(rt: &Runtime, path: &Path) -> Option<RowWriter> {
    let format = rt.options.reading.output.filter(|it| !it.is_json() && *it != OutputFormat::Table)?;
    let mut head = Vec::new();
    files::open(path).ok()?.take(LONGEST_HEADER).read_to_end(&mut head).ok().filter(|&len| len > 0)?;
    let separator =
        Delimiter::new(&rows::style(&rt.vars, format).separator).filter(|_| format != OutputFormat::Markdown);
    let syntax = RowSyntax { separator, is_lenient: true, comment: None };
    let first = syntax.rows(head.strip_prefix(UTF8_MARK).unwrap_or(&head)).next().unwrap_or_default();
    let names = separator.map(|separator| separator::cells(first.strip_suffix(b"\r").unwrap_or(first), separator));
    Some(RowWriter::resuming(names.iter().flatten().map(|name| name.to_vec()).collect()))
}

fn open_output_file(rt: &mut Runtime, name: &[u8], append: bool) -> Result<io::Result<Stream>> {
    let descriptor = usable_descriptor(&rt.options, name).or((name == b"-").then_some(1));
    if let Some(standard @ (1 | 2)) = descriptor {
        let alias = if standard == 1 { StreamId::STDOUT } else { StreamId::STDERR };
        return Ok(Ok(Stream { alias: Some(alias), ..Stream::default() }));
    }
    flushing::flush_commands(rt)?;
    flushing::with_descriptors(rt, |rt| {
        let (file, by_path) = match (descriptor, socket_address(&rt.vars, name)) {
            (Some(descriptor), _) => (duplicate(descriptor)?, false),
            (_, Some(address)) => (address.open(&rt.options.surroundings.environment)?, false),
            _ => (files::create(os_text(name), append)?, true),
        };
        let is_regular = files::facts_of(&file)?.is_some();
        let path = (by_path && is_regular).then(|| lasting_path(&rt.options, name));
        let rows = Box::new(path.as_deref().filter(|_| append).and_then(|it| resumed_rows(rt, it)).unwrap_or_default());
        Ok(Stream { writer: Writer::new(Sink::File(file)), rows, path, can_block: !is_regular, ..Stream::default() })
    })
}

fn open_command(rt: &mut Runtime, name: &[u8], mode: Mode) -> Result<io::Result<Stream>> {
    flushing::flush_all(rt)?;
    flushing::with_descriptors(rt, |rt| {
        let (child, input, output) = match socket_address(&rt.vars, name).filter(|_| mode == Mode::TwoWay) {
            Some(address) => {
                let socket = address.open(&rt.options.surroundings.environment)?;
                (None, Some(socket.try_clone()?), Some(socket))
            }
            None => commands::spawn(&rt.vars, name, mode)
                .map(|spawned| (Some(spawned.child), spawned.input, spawned.output))?,
        };
        let reader = output
            .map(Source::file)
            .transpose()?
            .map(|source| Box::new(readers::reader(&rt.vars, &rt.input, &rt.output, source, name, Origin::Command)));
        let mut writer = input.map(|file| Writer::new(Sink::File(file))).unwrap_or_default();
        if mode == Mode::TwoWay && rt.vars.stream_setting(name, "BUFFERPIPE").is_none() {
            writer.limit = 0;
        }
        Ok(Stream { writer, reader, child, can_block: true, ..Stream::default() })
    })
}

/// Opens a redirection. The inner error is one that the program may survive.
pub fn open_stream(rt: &mut Runtime, name: Str, mode: Mode, append: bool) -> Result<io::Result<StreamId>> {
    if rt.options.sandbox {
        return Err(fatal!("--sandbox allows no redirection, so `{}` cannot be opened", show(&name)));
    }
    if name.is_empty() {
        return Err(fatal!("the name in a redirection is empty"));
    }
    if rt.output.streams.find_any(&name).is_some() {
        rt.lint(|| format!("`{}` is open in more than one way", show(&name)))?;
    }
    let mut claim = Claim::Unasked;
    let stream = match mode {
        Mode::ToFile => {
            let mut opened = open_output_file(rt, &name, append)?;
            if let Some((stream, foreign)) = opened.as_mut().ok().zip(rt.extensions.foreign) {
                foreign.wrap_output(rt, &name, append, stream)?;
            }
            opened
        }
        Mode::TwoWay
            if let Some(foreign) = rt.extensions.foreign
                && let Some((stream, its_claim)) = foreign.coprocess(rt, &name)? =>
        {
            claim = its_claim;
            Ok(stream)
        }
        Mode::FromFile => {
            let source = open_source(rt, &name, false)?;
            source.map(|source| Stream {
                reader: Some(Box::new(readers::reader(&rt.vars, &rt.input, &rt.output, source, &name, Origin::File))),
                ..Stream::default()
            })
        }
        Mode::TwoWay if rt.options.loads("revtwoway") && *name == *b"/magic/mirror" => Ok(mirror::mirror()),
        _ => {
            let mut opened = open_command(rt, &name, mode)?;
            let foreign = rt.extensions.foreign.filter(|_| mode == Mode::TwoWay);
            if let Some((stream, foreign)) = opened.as_mut().ok().zip(foreign) {
                foreign.wrap_output(rt, &name, false, stream)?;
            }
            opened
        }
    };
    let reversed = mode == Mode::ToFile && rt.vars.reverses_output();
    Ok(stream.map(|stream| {
        let id = rt.output.streams.add(Stream { name: (*name).into(), mode, ..stream });
        rt.output.streams[id].writer.adds_returns = rt.vars.writes_text() && socket_address(&rt.vars, &name).is_none();
        *rt.extensions.claim_of(Some(id)) = claim;
        let target = rt.output.streams[id].alias.unwrap_or(id);
        rt.output.streams[target].writer.takes_pieces |= reversed;
        id
    }))
}

/// The stream that a redirected `print` or `printf` writes to. It is opened if this is its first use.
#[inline(always)]
pub fn output_stream(rt: &mut Runtime, name: Str, mode: Mode, append: bool) -> Result<StreamId> {
    match rt.output.streams.find(name.padded(), mode) {
        Some(id) if mode != Mode::TwoWay => Ok(rt.output.streams[id].alias.unwrap_or(id)),
        found => any_output_stream(rt, found, name, mode, append),
    }
}

#[inline(never)]
fn any_output_stream(
    rt: &mut Runtime,
    found: Option<StreamId>,
    name: Str,
    mode: Mode,
    append: bool,
) -> Result<StreamId> {
    let id = match found {
        Some(id) if matches!(rt.output.streams[id].writer.sink, Sink::Closed) => Err(Failure::BadDescriptor.into()),
        Some(id) => Ok(id),
        None if rt.output.deferred.is_some() => Ok(rt.output.add_deferred_stream(name, mode, append)?),
        None => open_stream(rt, name, mode, append)?,
    };
    match id {
        Ok(id) => Ok(rt.output.streams[id].alias.unwrap_or(id)),
        Err(error) if rt.vars.is_nonfatal(&name) => {
            rt.vars.set_errno(&error);
            Ok(StreamId::NOWHERE)
        }
        Err(error) => Err(fatal!("cannot write to `{}`: {}", show(&name), describe(&error))),
    }
}
