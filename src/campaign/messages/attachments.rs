//! Reads attachments: each once, and only from under the campaign's folder.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::campaign::input::{Problem, read_limited};
use crate::digest::digest;
use crate::mail::{Attachment, MAX_MAIL_SIZE};
use crate::text::excerpt;

pub(super) struct Attachments {
    folder: PathBuf,
    /// By real path and file name: the encoded part, and a digest of the file.
    encoded: HashMap<(PathBuf, String), (Attachment, String)>,
}

impl Attachments {
    pub(super) fn under(folder: &Path) -> Self {
        Self { folder: Path::new(".").join(folder), encoded: HashMap::new() }
    }

    /// Whether the file is under the folder, once links are resolved.
    pub(super) fn is_inside(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|real| {
            self.folder.canonicalize().is_ok_and(|folder| real.starts_with(folder))
        })
    }

    pub(super) fn get(&mut self, written: &str) -> Result<&(Attachment, String), Problem> {
        let refuse = |cause: &dyn std::fmt::Display, fix| {
            Problem::new(format!("cannot attach {}: {cause}", excerpt(written, 80))).fix(fix)
        };
        let path = self.folder.join(written);
        let real = path.canonicalize().map_err(|error| {
            refuse(&error, "check the path, which starts from the campaign file's folder")
        })?;
        if !self.is_inside(&real) {
            return Err(refuse(
                &"it lies outside the campaign's folder",
                "copy it there; this keeps someone else's campaign from mailing your files",
            ));
        } else if !real.is_file() {
            return Err(refuse(&"it is not a file", "name each file"));
        }
        let key = (real, path.file_name().unwrap_or_default().to_string_lossy().into_owned());
        if !self.encoded.contains_key(&key) {
            let bytes = read_limited(&key.0, MAX_MAIL_SIZE)
                .map_err(|error| refuse(&error, "give a readable file that fits a mail"))?;
            self.encoded.insert(
                key.clone(),
                (Attachment::new(&key.1, &bytes), digest([key.1.as_bytes(), &bytes])),
            );
        }
        Ok(&self.encoded[&key])
    }
}
