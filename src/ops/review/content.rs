//! The plaintext of one side of a change.

use std::{collections::HashMap, fs};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Error, OnFile, Result};
use seal_filter::{Purpose, RuleSet};
use seal_format::blob::Shape;
use seal_git::{Mode, ObjectId, work_tree};
use zeroize::Zeroizing;

use super::listing::{Pair, Side};
use crate::ops::Session;

const SUBMODULE: Mode = Mode(0o160000);

pub struct Content {
    /// The plaintext, or with an `open_error` the ciphertext.
    pub bytes: Zeroizing<Vec<u8>>,
    pub open_error: Option<Error>,
    /// Whether git stores, or would store, ciphertext.
    pub sealed: bool,
    pub group: Option<String>,
}

/// Replaces stored content with its plaintext. On failure it is as it came.
pub fn open_in_place(
    session: &mut Session,
    content: &mut Vec<u8>,
    purpose: Purpose,
    commit: Option<ObjectId>,
) -> Result<()> {
    session.vault.open_in_place(&session.checkout, content, purpose, commit).map(drop)
}

pub struct Reader<'s, 'a> {
    pub session: &'s mut Session<'a>,
    pub rule_set: RuleSet<'a>,
    /// The ids that git gives to work-tree files that it converts on the way in.
    converted: HashMap<BString, ObjectId>,
}

impl<'s, 'a> Reader<'s, 'a> {
    pub fn new(session: &'s mut Session<'a>, pairs: &[Pair]) -> Result<Self> {
        let sides = pairs.iter().flat_map(|pair| pair.old.iter().chain(&pair.new));
        session.repo.prefetch(sides.filter(|side| side.mode != SUBMODULE).filter_map(|side| side.id));
        let has_autocrlf = session.repo.config.flag("core.autocrlf") == Some(true);
        let (rule_set, mut paths) = (session.rule_set()?, Vec::new());
        for side in pairs.iter().flat_map(|pair| &pair.new).filter(|side| side.id.is_none() && side.mode.is_file()) {
            let attributes = session.checkout.attributes(side.path.as_bstr())?;
            let is_set = |name| attributes.setting(name).is_some() && !attributes.is_unset(name);
            let converts = ["text", "eol", "crlf", "ident", "filter", "working-tree-encoding"].into_iter().any(is_set);
            if (converts || has_autocrlf) && !rule_set.seals(side.path.as_bstr())? {
                paths.push(side.path.clone());
            }
        }
        let mut converted = HashMap::new();
        if !paths.is_empty() {
            let line = |path: &BString| format!("{}\n", gix_quote::ansi_c::quote(path.as_bstr()));
            let input: String = paths.iter().map(line).collect();
            // Without `-w`: a diff must never put a file into the object store.
            let ids = session.repo.git(["hash-object", "--stdin-paths"]).input(input.into()).run()?;
            converted.extend(paths.into_iter().zip(ids.lines().flat_map(ObjectId::from_hex)));
        }
        Ok(Self { rule_set, session, converted })
    }

    /// The id that a side has, or would have if it were staged, where that is known.
    pub fn id_of(&self, side: &Side) -> Option<ObjectId> {
        side.id.or_else(|| self.converted.get(&side.path).copied())
    }

    pub fn read(&mut self, side: &Side) -> Result<Content> {
        let path = side.path.as_bstr();
        let mut bytes = Zeroizing::new(match side.id {
            _ if side.mode == SUBMODULE => self.submodule(side)?,
            Some(id) => self.session.repo.objects.read(id)?,
            None if side.mode.is_file() => self.work_tree_file(path)?,
            None => self.link(path)?,
        });
        if !side.mode.is_file() {
            return Ok(Content { bytes, open_error: None, sealed: false, group: None });
        }
        let shape = Shape::of(&bytes);
        let by_rule = side.id.is_none() || shape == Shape::Empty;
        let sealed = shape.is_ciphertext() || by_rule && self.rule_set.seals(path)?;
        let open_error = open_in_place(self.session, &mut bytes, Purpose::Read, None).err();
        let group = self.session.vault.group_of_shape(shape);
        Ok(Content { bytes, open_error, sealed, group })
    }

    fn work_tree_file(&self, path: &BStr) -> Result<Vec<u8>> {
        let repo = self.session.repo;
        let content = work_tree::read(repo, path)?.ok_or_else(|| {
            Error::failed(format!("{} changed while it was being read", seal_base::text::bytes(path))).hint("try again")
        })?;
        if let Some(&id) = self.converted.get(path)
            && content.contains(&b'\r')
        {
            let normalised = content.replace("\r\n", "\n");
            if repo.objects.id_of(&normalised)? == id {
                return Ok(normalised);
            }
        }
        Ok(content)
    }

    fn link(&self, path: &BStr) -> Result<Vec<u8>> {
        let link = self.session.repo.work_tree()?.join(path.to_path_lossy());
        // With core.symlinks off, a link is checked out as a file that holds its target.
        let target = if link.is_symlink() {
            fs::read_link(&link).map(|target| target.into_os_string().into_encoded_bytes())
        } else {
            fs::read(&link)
        };
        target.on_file("read", &link)
    }

    fn submodule(&self, side: &Side) -> Result<Vec<u8>> {
        let commit = match side.id {
            Some(id) => id.to_string(),
            None => {
                let git_dir = side.path.to_path_lossy().join(".git");
                let git = self.session.repo.git(["--git-dir".as_ref(), git_dir.as_os_str()]);
                git.args(["rev-parse", "HEAD"]).run()?.trim().to_str_lossy().into_owned()
            }
        };
        Ok(format!("Subproject commit {commit}\n").into())
    }
}
