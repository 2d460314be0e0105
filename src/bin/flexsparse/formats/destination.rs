//! Output files. Each is replaced whole or not at all, unless that would change more than its content.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

/// A path that was found writable.
#[derive(Clone, Debug)]
pub struct Destination {
    path: PathBuf,
}

impl Destination {
    /// Checks that `path` can be written. Changes no existing file, and leaves nothing behind.
    pub fn check(path: &Path) -> Result<Self> {
        let destination = Self { path: path.to_owned() };
        destination.probe().with_context(|| destination.failure())?;
        Ok(destination)
    }

    /// Lets `fill` write a temporary file, then renames it over the file that the path leads to.
    /// Where a rename would lose a hard link or the owner, or is not allowed, the finished content is
    /// copied into the file instead, as `cp` does. A device or pipe is written directly.
    pub fn write(&self, fill: &dyn Fn(&mut dyn Write) -> Result<()>) -> Result<()> {
        self.replace(fill).with_context(|| self.failure())
    }

    pub fn write_text(&self, text: &str) -> Result<()> {
        self.write(&|out| Ok(out.write_all(text.as_bytes())?))
    }

    /// For a file that is saved again and again, and so must always be renamed into place.
    pub fn check_renamable(path: &Path) -> Result<()> {
        let destination = Self::check(path)?;
        ensure!(!destination.is_stream(), "{} must be a file, not a device or a pipe", path.display());
        let target = follow_links(path)?;
        if let Ok(existing) = target.metadata() {
            let temporary = temporary_beside(&target).context("its folder is not writable");
            let obstacle = temporary
                .and_then(|temporary| check_nothing_lost(&temporary.as_file().metadata()?, &existing));
            obstacle
                .with_context(|| format!("{} cannot be replaced safely; use a copy of it", path.display()))?;
        }
        Ok(())
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Where a file that does not exist yet would be made, with all links followed.
    pub fn place_of(path: &Path) -> Option<PathBuf> {
        let target = follow_links(path).ok()?;
        Some(folder_of(&target).canonicalize().ok()?.join(target.file_name()?))
    }

    /// Opens a device or a pipe. `None` for a file.
    pub fn stream(&self) -> Result<Option<Box<dyn Write>>> {
        Ok(Some(match self.path.to_str() {
            _ if !self.is_stream() => return Ok(None),
            // Opened afresh, these would have their own position, and later output would overwrite ours.
            Some("/dev/stdout") => Box::new(io::stdout()),
            Some("/dev/stderr") => Box::new(io::stderr()),
            _ => Box::new(OpenOptions::new().append(true).open(&self.path)?),
        }))
    }

    fn failure(&self) -> String {
        format!("cannot write {}", self.path.display())
    }

    /// Whether this is a device or a pipe.
    pub fn is_stream(&self) -> bool {
        // These may lead to a regular file, which the shell holds open.
        ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|name| self.path.starts_with(name))
            || fs::metadata(&self.path).is_ok_and(|found| !found.is_file() && !found.is_dir())
    }

    fn probe(&self) -> Result<()> {
        if self.is_stream() {
            return Ok(());
        }
        let target = follow_links(&self.path)?;
        let names_folder = target.to_string_lossy().ends_with(std::path::is_separator);
        ensure!(
            !target.is_dir() && !names_folder && target.file_name().is_some(),
            "the path names a folder, not a file"
        );
        if target.try_exists()? {
            // A rename would replace even a file that its owner has protected.
            ensure!(!target.metadata()?.permissions().readonly(), "the file is read-only");
            OpenOptions::new().write(true).open(&target)?;
            return Ok(());
        }
        Ok(temporary_beside(&target)?.close()?)
    }

    fn replace(&self, fill: &dyn Fn(&mut dyn Write) -> Result<()>) -> Result<()> {
        let fill_buffered = |sink: &mut dyn Write| {
            let mut out = BufWriter::new(sink);
            fill(&mut out)?;
            anyhow::Ok(out.flush()?)
        };
        if let Some(mut stream) = self.stream()? {
            return fill_buffered(&mut stream);
        }
        let target = follow_links(&self.path)?;
        let existing = target.metadata().ok();
        let temporary = match &existing {
            Some(existing) => twin_of(&target, existing).ok(),
            None => Some(temporary_beside(&target)?),
        };
        let Some(temporary) = temporary else {
            let mut content = Vec::new();
            fill_buffered(&mut content)?;
            return overwrite(&target, &mut &content[..]);
        };
        fill_buffered(&mut temporary.as_file())?;
        temporary.as_file().sync_all()?;
        match temporary.persist(&target) {
            Ok(_) => Ok(()),
            // A file that is mounted into a container cannot be renamed over.
            Err(mut failure) if existing.is_some() => {
                failure.file.rewind()?;
                overwrite(&target, &mut failure.file)
            }
            Err(failure) => Err(failure.error.into()),
        }
    }
}

fn overwrite(target: &Path, content: &mut dyn io::Read) -> Result<()> {
    let mut file = OpenOptions::new().write(true).truncate(true).open(target)?;
    io::copy(content, &mut file)?;
    Ok(file.sync_all()?)
}

/// A temporary file that can take the place of `target` with nothing changed but the content.
fn twin_of(target: &Path, existing: &Metadata) -> Result<NamedTempFile> {
    let temporary = temporary_beside(target)?;
    #[cfg(unix)]
    {
        use std::os::unix::fs::{MetadataExt, fchown};
        fchown(temporary.as_file(), Some(existing.uid()), Some(existing.gid()))?;
    }
    check_nothing_lost(&temporary.as_file().metadata()?, existing)?;
    temporary.as_file().set_permissions(existing.permissions())?;
    Ok(temporary)
}

/// Whether renaming `new` over `existing` keeps the owner, and every name of the file.
#[cfg(unix)]
fn check_nothing_lost(new: &Metadata, existing: &Metadata) -> Result<()> {
    use std::os::unix::fs::MetadataExt;
    ensure!(existing.nlink() == 1, "it has another name, a hard link");
    ensure!(new.uid() == existing.uid(), "it has another owner");
    Ok(())
}

#[cfg(not(unix))]
fn check_nothing_lost(_: &Metadata, _: &Metadata) -> Result<()> {
    Ok(())
}

/// Unlike `canonicalize`, this also follows a link to a file that does not exist yet.
fn follow_links(path: &Path) -> Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..40 {
        match fs::read_link(&path) {
            Ok(next) => path = folder_of(&path).join(next),
            Err(_) => return Ok(path),
        }
    }
    bail!("the symbolic links form a loop")
}

fn folder_of(path: &Path) -> &Path {
    let parent = path.parent().filter(|parent| !parent.as_os_str().is_empty());
    parent.unwrap_or(Path::new("."))
}

fn temporary_beside(target: &Path) -> Result<NamedTempFile> {
    let folder = folder_of(target);
    ensure!(folder.is_dir(), "there is no folder {}", folder.display());
    // Opening it ourselves gives the permissions of any new file, not tempfile's private ones.
    let create = |path: &Path| File::create_new(path);
    Ok(tempfile::Builder::new().prefix(".flexsparse-").make_in(folder, create)?)
}
