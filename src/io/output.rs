//! Writing a file so that the destination changes only when the new one is complete.

use crate::error::Result;
use flate2::write::GzEncoder;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

pub type Output<'a> = &'a mut (dyn Write + Send);

/// Gives `write` the stream for `path`, gzipped if its name says so, and puts the name before any error.
pub fn replace(path: &Path, write: &mut dyn FnMut(Output<'_>) -> Result<()>) -> Result<()> {
    let gzip = path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    let mut fill = |out: Output<'_>| -> Result<()> {
        let buffered = |out: Output<'_>, write: &mut dyn FnMut(Output<'_>) -> Result<()>| -> Result<()> {
            let mut out = BufWriter::with_capacity(1 << 16, out);
            write(&mut out)?;
            Ok(out.flush()?)
        };
        if !gzip {
            return buffered(out, write);
        }
        let mut packed = GzEncoder::new(out, flate2::Compression::default());
        buffered(&mut packed, write)?;
        Ok(packed.try_finish()?)
    };
    let result = if path == Path::new("-") { fill(&mut io::stdout()) } else { through_draft(path, &mut fill) };
    result.map_err(|error| error.within(path.display()))
}

fn through_draft(path: &Path, fill: &mut dyn FnMut(Output<'_>) -> Result<()>) -> Result<()> {
    static DRAFTS: AtomicUsize = AtomicUsize::new(0);
    let existing = fs::metadata(path).ok();
    if existing.as_ref().is_some_and(|data| !data.is_file()) {
        // A pipe or a device cannot be replaced.
        return fill(&mut File::create(path)?);
    }
    // A link stays a link, and the file that it names is replaced.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let (draft, mut file) = loop {
        let draft = path.with_file_name(format!(
            ".spkl-{}-{}.part",
            std::process::id(),
            DRAFTS.fetch_add(1, Ordering::Relaxed)
        ));
        match File::create_new(&draft) {
            Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {}
            file => break (draft, file?),
        }
    };
    let permitted = existing.map_or(Ok(()), |data| file.set_permissions(data.permissions()));
    let result =
        permitted.map_err(Into::into).and_then(|()| fill(&mut file)).and_then(|()| Ok(fs::rename(&draft, &path)?));
    if result.is_err() {
        let _ = fs::remove_file(&draft);
    }
    result
}
