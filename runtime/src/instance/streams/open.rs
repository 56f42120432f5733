//! Opens files, commands and sockets for redirections.

use std::io;
use std::os::fd::RawFd;
use std::path::PathBuf;
use std::time::Duration;

use super::Stream;
use super::{Mode, Origin, StreamId};
use crate::error::{describe, show};
use crate::instance::extensions;
use crate::io::filters::Compression;
use crate::io::{Sink, Source, Writer};
use crate::system::descriptors::duplicate;
use crate::system::files;
use crate::system::net::SocketName;
use crate::system::os_text;
use crate::value::Str;
use crate::{Result, Runtime, fatal};

/// The descriptor that a name such as `/dev/stderr` or `/dev/fd/3` stands for.
pub(super) fn named_descriptor(name: &[u8]) -> Option<RawFd> {
    match name {
        b"/dev/stdin" => Some(0),
        b"/dev/stdout" => Some(1),
        b"/dev/stderr" => Some(2),
        _ => str::from_utf8(name.strip_prefix(b"/dev/fd/")?).ok()?.parse().ok(),
    }
}

/// Whether printing to a file of this name is printing to standard output.
pub(crate) fn is_standard_output(name: &[u8]) -> bool {
    name == b"-" || named_descriptor(name) == Some(1)
}

impl Runtime {
    /// Runs `open`, closing output files for as long as it fails for want of descriptors.
    pub(crate) fn with_descriptors<T>(&mut self, open: impl Fn(&Runtime) -> io::Result<T>) -> Result<io::Result<T>> {
        loop {
            let outcome = open(self);
            let exhausted =
                matches!(outcome.as_ref().map_err(io::Error::raw_os_error), Err(Some(libc::EMFILE | libc::ENFILE)));
            let Some(victim) = exhausted.then(|| self.streams.least_recently_used()).flatten() else {
                return Ok(outcome);
            };
            let closed = self.streams[victim].writer.close(Sink::Evicted);
            self.check_write(victim, closed)?;
        }
    }

    /// Gives an evicted file its descriptor back.
    pub(super) fn revive(&mut self, id: StreamId) -> Result<io::Result<()>> {
        // The file may have been moved meanwhile, as a log is when it is rotated.
        let path = self.streams[id].path.clone().unwrap_or_default();
        let opened = self.with_descriptors(|_| files::create(&path, true))?;
        Ok(opened.map(|file| self.streams[id].writer.sink = Sink::File(file)))
    }

    /// A path that will name the same file if the program changes its directory.
    fn lasting_path(&self, name: &[u8]) -> PathBuf {
        let absolute = self.extensions.is_loaded("filefuncs").then(|| std::path::absolute(os_text(name)).ok());
        absolute.flatten().unwrap_or_else(|| os_text(name).into())
    }

    /// The other descriptors of a process that the run does not own are not its to use, so their names are just paths.
    fn usable_descriptor(&self, name: &[u8]) -> Option<RawFd> {
        named_descriptor(name).filter(|&descriptor| descriptor <= 2 || self.options.surroundings.owns_process)
    }

    fn socket_address<'a>(&self, name: &'a [u8]) -> Option<SocketName<'a>> {
        SocketName::parse(name).filter(|_| !self.options.dialect.traditional)
    }

    /// Opens a file of input, for `getline` or as an operand.
    pub(super) fn open_source(&mut self, name: &[u8], is_operand: bool) -> Result<io::Result<Source>> {
        self.flush_commands()?;
        let mut opened = self.open_bytes(name)?;
        if opened.is_err() && self.has_libraries() && self.has_parser_for(name)? {
            return Ok(Ok(Source::default()));
        }
        if let Some(meter) = self.options.reading.meter.clone().filter(|_| is_operand) {
            opened = opened.map(|source| source.metered(meter));
        }
        Ok(match self.compression_of(name) {
            // A child of `fork` would have no such thread.
            Some(kind) if self.may_fork() => opened.and_then(|source| source.decompressed(kind, 0)),
            Some(kind) => opened.and_then(|source| source.decompressed(kind, self.decoding_threads())),
            None => opened,
        })
    }

    /// Even a run on one thread has one, as a pipe from `zcat` would.
    fn decoding_threads(&self) -> usize {
        self.options.threads.get().max(1)
    }

    /// What the name of a file says that it should be decompressed from.
    pub(crate) fn compression_of(&self, name: &[u8]) -> Option<Compression> {
        Compression::of_name(name).filter(|_| !self.options.reading.keeps_compressed)
    }

    fn open_bytes(&mut self, name: &[u8]) -> Result<io::Result<Source>> {
        if let Some(input) = &self.options.surroundings.input
            && (name == b"-" || named_descriptor(name) == Some(0))
        {
            return Ok(Ok(Source::lent(input.clone())));
        }
        self.with_descriptors(|rt| {
            let file = match (rt.usable_descriptor(name), rt.socket_address(name)) {
                _ if name == b"-" => duplicate(0)?,
                (Some(descriptor), _) => duplicate(descriptor)?,
                (_, Some(_)) if rt.options.sandbox => return Err(io::Error::other("--sandbox allows no sockets")),
                (_, Some(address)) => address.open(&rt.options.surroundings.environment)?,
                _ => files::open(os_text(name))?,
            };
            Source::file(file).or_else(|error| match error.raw_os_error() {
                Some(libc::EISDIR) if rt.extensions.is_loaded("readdir") => extensions::readdir::listing(name),
                _ => Err(error),
            })
        })
    }

    pub(super) fn read_timeout(&self, name: &[u8]) -> Option<Duration> {
        let setting = self.stream_setting(name, "READ_TIMEOUT").map(|setting| setting.to_number(&self.notation));
        let milliseconds = setting.or_else(|| self.options.surroundings.environment.parsed("GAWK_READ_TIMEOUT"));
        milliseconds.filter(|&given| given >= 1.0).map(|given| Duration::from_millis(given as u64))
    }

    fn open_output_file(&mut self, name: &[u8], append: bool) -> Result<io::Result<Stream>> {
        let descriptor = self.usable_descriptor(name).or((name == b"-").then_some(1));
        if let Some(standard @ (1 | 2)) = descriptor {
            let alias = if standard == 1 { StreamId::STDOUT } else { StreamId::STDERR };
            return Ok(Ok(Stream { alias: Some(alias), ..Stream::default() }));
        }
        self.flush_commands()?;
        self.with_descriptors(|rt| {
            let (file, by_path) = match (descriptor, rt.socket_address(name)) {
                (Some(descriptor), _) => (duplicate(descriptor)?, false),
                (_, Some(address)) => (address.open(&rt.options.surroundings.environment)?, false),
                _ => (files::create(os_text(name), append)?, true),
            };
            let is_regular = file.metadata()?.is_file();
            let path = (by_path && is_regular).then(|| rt.lasting_path(name));
            Ok(Stream { writer: Writer::new(Sink::File(file)), path, can_block: !is_regular, ..Stream::default() })
        })
    }

    fn open_command(&mut self, name: &[u8], mode: Mode) -> Result<io::Result<Stream>> {
        self.flush_all()?;
        self.with_descriptors(|rt| {
            let (child, input, output) = match rt.socket_address(name).filter(|_| mode == Mode::TwoWay) {
                Some(address) => {
                    let socket = address.open(&rt.options.surroundings.environment)?;
                    (None, Some(socket.try_clone()?), Some(socket))
                }
                None => rt.spawn(name, mode).map(|spawned| (Some(spawned.child), spawned.input, spawned.output))?,
            };
            let reader =
                output.map(Source::file).transpose()?.map(|source| Box::new(rt.reader(source, name, Origin::Command)));
            let mut writer = input.map(|file| Writer::new(Sink::File(file))).unwrap_or_default();
            if mode == Mode::TwoWay && rt.stream_setting(name, "BUFFERPIPE").is_none() {
                writer.limit = 0;
            }
            Ok(Stream { writer, reader, child, can_block: true, ..Stream::default() })
        })
    }

    /// Opens a redirection. The inner error is one that the program may survive.
    pub(crate) fn open_stream(&mut self, name: Str, mode: Mode, append: bool) -> Result<io::Result<StreamId>> {
        if self.options.sandbox {
            return Err(fatal!("--sandbox allows no redirection, so `{}` cannot be opened", show(&name)));
        }
        if name.is_empty() {
            return Err(fatal!("the name in a redirection is empty"));
        }
        if self.streams.find_any(&name).is_some() {
            self.lint(|| format!("`{}` is open in more than one way", show(&name)))?;
        }
        let stream = match mode {
            Mode::ToFile => {
                let mut opened = self.open_output_file(&name, append)?;
                if let Some(stream) = opened.as_mut().ok().filter(|_| self.has_libraries()) {
                    self.wrap_output(&name, append, stream)?;
                }
                opened
            }
            Mode::TwoWay
                if self.has_libraries()
                    && let Some(stream) = self.library_coprocess(&name)? =>
            {
                Ok(stream)
            }
            Mode::FromFile => {
                let source = self.open_source(&name, false)?;
                source.map(|source| Stream {
                    reader: Some(Box::new(self.reader(source, &name, Origin::File))),
                    ..Stream::default()
                })
            }
            Mode::TwoWay if self.extensions.is_loaded("revtwoway") && *name == *b"/magic/mirror" => {
                Ok(extensions::mirror())
            }
            _ => {
                let mut opened = self.open_command(&name, mode)?;
                if let Some(stream) = opened.as_mut().ok().filter(|_| mode == Mode::TwoWay && self.has_libraries()) {
                    self.wrap_output(&name, false, stream)?;
                }
                opened
            }
        };
        let reversed = mode == Mode::ToFile && self.reverses_output();
        Ok(stream.map(|stream| {
            let id = self.streams.add(Stream { name: (*name).into(), mode, ..stream });
            let target = self.streams[id].alias.unwrap_or(id);
            self.streams[target].writer.takes_pieces |= reversed;
            id
        }))
    }

    /// The stream that `print` and `printf` write to.
    #[inline(always)]
    pub(crate) fn output_stream(&mut self, name: Str, mode: Mode, append: bool) -> Result<StreamId> {
        match self.streams.find(name.padded(), mode) {
            Some(id) if mode != Mode::TwoWay => Ok(self.streams[id].alias.unwrap_or(id)),
            found => self.any_output_stream(found, name, mode, append),
        }
    }

    #[inline(never)]
    fn any_output_stream(&mut self, found: Option<StreamId>, name: Str, mode: Mode, append: bool) -> Result<StreamId> {
        let id = match found {
            Some(id) if matches!(self.streams[id].writer.sink, Sink::Closed) => {
                Err(io::Error::from_raw_os_error(libc::EBADF))
            }
            Some(id) => Ok(id),
            None if self.parallel.is_worker() => Ok(self.add_worker_stream(name, mode, append)?),
            None => self.open_stream(name, mode, append)?,
        };
        match id {
            Ok(id) => Ok(self.streams[id].alias.unwrap_or(id)),
            Err(error) if self.is_nonfatal(&name) => {
                self.set_errno(&error);
                Ok(StreamId::NOWHERE)
            }
            Err(error) => Err(fatal!("cannot write to `{}`: {}", show(&name), describe(&error))),
        }
    }
}
