//! An output file that appears whole or not at all.
//!
//! Until it is finished it has no name, so neither a failure nor a kill leaves plaintext behind.

use std::{
    fs::{self, File, Metadata},
    io::{self, BufWriter, Seek, Write},
    path::{Path, PathBuf},
};

use crate::{
    error::{Error, OnFile, Result},
    files::{self, Access},
    progress::Progress,
    text,
};

/// Until this much has come, someone may be typing it, or answering a question for it.
const MORE_THAN_TYPED: usize = 1 << 20;

pub struct OutputFile {
    path: PathBuf,
    replace: bool,
    access: Access,
    /// The file whose owner and mode it takes over. A private one takes none.
    inherited: Option<Box<Metadata>>,
    unnamed: BufWriter<File>,
    written: usize,
    progress: Option<Progress>,
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn exists(path: &Path) -> Error {
    Error::failed(format!("{} exists already", text::os_path(path))).hint("add --force to replace it")
}

#[cfg(unix)]
fn mode(access: Access) -> u32 {
    if matches!(access, Access::Private) { 0o600 } else { 0o666 }
}

fn take_over(file: &File, old: &Metadata) -> io::Result<()> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        // Only root can give a file away, and others only to a group of their own.
        let _ = fchown(file, Some(old.uid()), Some(old.gid())).or_else(|_| fchown(file, None, Some(old.gid())));
    }
    file.set_permissions(old.permissions())
}

impl OutputFile {
    pub fn create(path: &Path, replace: bool, access: Access) -> Result<Self> {
        let present = files::if_present(fs::symlink_metadata(path)).on_file("inspect", path)?;
        match &present {
            // Following a link would let whoever made it choose where plaintext goes.
            Some(file) if !file.is_file() => {
                return Err(Error::failed(format!("{} is a link, a directory or a device", text::os_path(path)))
                    .hint("name a regular file, or leave out -o to write to standard output"));
            }
            Some(_) if !replace => return Err(exists(path)),
            _ => {}
        }
        let inherited = present.filter(|_| !matches!(access, Access::Private)).map(Box::new);
        let directory = directory_of(path);
        let unnamed = linkable::create(directory, access).or_else(|_| tempfile::tempfile_in(directory));
        let unnamed = BufWriter::with_capacity(64 << 10, unnamed.on_file("write", path)?);
        Ok(Self { path: path.to_owned(), replace, access, inherited, unnamed, written: 0, progress: None })
    }

    pub fn finish(mut self) -> Result<()> {
        match self.give_name() {
            Err(cause) if cause.kind() == io::ErrorKind::AlreadyExists => Err(exists(&self.path)),
            named => named.on_file("write", &self.path),
        }
    }

    fn give_name(&mut self) -> io::Result<()> {
        self.unnamed.flush()?;
        let mut file = self.unnamed.get_ref();
        let settle = |file: &File| {
            self.inherited.as_ref().map_or(Ok(()), |old| take_over(file, old))?;
            file.sync_data()
        };
        settle(file)?;
        if linkable::link(file, &self.path).is_ok() {
            return Ok(());
        }

        // Only a rename replaces a file in one step, and it needs a name to start from.
        let mut builder = tempfile::Builder::new();
        builder.prefix(files::UNFINISHED);
        let directory = directory_of(&self.path);
        let named = match builder.make_in(directory, |name| linkable::link(file, name)) {
            Ok(linked) => linked.into_temp_path(),
            Err(_) => {
                #[cfg(unix)]
                builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode(self.access)));
                #[cfg(not(unix))]
                let _ = self.access;
                let mut copy = builder.tempfile_in(directory)?;
                file.rewind()?;
                io::copy(&mut file, copy.as_file_mut())?;
                settle(copy.as_file())?;
                copy.into_temp_path()
            }
        };
        Ok(if self.replace { named.persist(&self.path) } else { named.persist_noclobber(&self.path) }?)
    }

    fn failure(&self, cause: &io::Error) -> io::Error {
        io::Error::other(Error::file("write", &self.path, cause))
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.written = self.written.saturating_add(bytes.len());
        if self.written > MORE_THAN_TYPED {
            self.progress.get_or_insert_with(|| Progress::busy("Writing"));
        }
        self.unnamed.write_all(bytes).map(|()| bytes.len()).map_err(|cause| self.failure(&cause))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.unnamed.flush().map_err(|cause| self.failure(&cause))
    }
}

/// A file without a name that can be given one later, which only Linux offers.
#[cfg(target_os = "linux")]
mod linkable {
    use std::{fs::File, io, os::fd::AsRawFd, path::Path};

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    pub fn create(directory: &Path, access: super::Access) -> io::Result<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        Ok(rustix::fs::open(directory, flags, Mode::from_raw_mode(super::mode(access)))?.into())
    }

    pub fn link(file: &File, name: &Path) -> io::Result<()> {
        let descriptor = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(rustix::fs::linkat(CWD, descriptor, CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod linkable {
    use std::{fs::File, io, path::Path};

    pub fn create(_: &Path, _: super::Access) -> io::Result<File> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
