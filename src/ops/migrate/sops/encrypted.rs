//! The files that sops has encrypted: finding them, reading their metadata, and having sops decrypt them.

use std::process::{Command, Stdio};

use bstr::{BStr, BString, ByteSlice};
use seal_base::{Error, Result, output_after, text};
use seal_format::blob::other_tools::SOPS_VALUE;
use seal_git::{Entry, Repo, nul_separated};
use seal_settings::Values;
use zeroize::Zeroizing;

use crate::ops::Session;

pub const CONFIG: &str = ".sops.yaml";

/// Each value, with the steps that lead to it.
pub type Metadata = Vec<(Vec<String>, String)>;

pub struct Encrypted {
    pub entry: Entry,
    /// As sops names it.
    format: &'static str,
    pub metadata: Metadata,
    content: Vec<u8>,
}

/// The files of the index that have one of these texts.
pub fn files_with(repo: &Repo, texts: &[&str], pathspecs: &[&str]) -> Result<Vec<BString>> {
    let grep = repo.git([
        "grep",
        "--cached",
        "--no-textconv",
        "--no-recurse-submodules",
        "--no-color",
        "-a",
        "-l",
        "-z",
        "-F",
    ]);
    let found = grep.args(texts.iter().flat_map(|text| ["-e", text])).args(["--"]).args(pathspecs).run_or_none()?;
    Ok(nul_separated(&found.unwrap_or_default()).map(BStr::to_owned).collect())
}

/// dotenv and INI have no nesting, so sops spells it out in the names.
fn flat<'l>(lines: impl Iterator<Item = &'l str>) -> Metadata {
    let steps =
        |name: &str| name.trim().replace("__list_", ".").replace("__map_", ".").split('.').map(str::to_owned).collect();
    lines.filter_map(|line| line.split_once('=')).map(|(name, value)| (steps(name), value.trim().to_owned())).collect()
}

/// By the content, since a file such as `.env.enc` has no name that sops knows.
fn read(path: &BStr, content: &[u8]) -> Option<(&'static str, Metadata)> {
    let text = text::utf8_or_latin1(&text::to_utf8(content));
    let values = |name: &[u8]| Values::read(name, content).ok();
    let nested =
        |values: &Values| Vec::from_iter(values.below("sops").into_iter().map(|(steps, it)| (steps, it.to_owned())));
    let as_json = values(b".json").filter(|_| text.trim_start().starts_with('{')).map(|values| {
        // Any other file becomes the one value of a JSON file.
        let is_wrapped = !path.ends_with(b".json")
            && values.names().iter().all(|name| ["data", "sops"].contains(name))
            && values.get("data").is_ok_and(|data| data.is_empty() || data.starts_with(SOPS_VALUE));
        (if is_wrapped { "binary" } else { "json" }, nested(&values))
    });
    let in_section =
        text.lines().skip_while(|line| line.trim() != "[sops]").skip(1).take_while(|line| !line.starts_with('['));
    let readings =
        as_json.into_iter().chain([("dotenv", flat(text.lines().filter_map(|line| line.strip_prefix("sops_"))))]);
    let mut readings =
        readings.chain([("ini", flat(in_section))]).chain(values(b".yaml").map(|values| ("yaml", nested(&values))));
    readings
        .find(|(_, metadata)| metadata.iter().any(|(steps, value)| *steps == ["mac"] && value.starts_with(SOPS_VALUE)))
}

/// Among the files of the index that match `pathspecs`, or all.
pub fn find(session: &Session, pathspecs: &[&str]) -> Result<Vec<Encrypted>> {
    let mut found = Vec::new();
    for path in files_with(session.repo, &[SOPS_VALUE], pathspecs)? {
        for entry in session.checkout.entries_at(path.as_bstr())? {
            let content = session.repo.objects.read(entry.id)?;
            found.extend(read(path.as_bstr(), &content).map(|(format, metadata)| Encrypted {
                entry,
                format,
                metadata,
                content,
            }));
        }
    }
    Ok(found)
}

impl Encrypted {
    /// The outer error is for all files, and the inner for this one.
    pub fn decrypt(&self, repo: &Repo) -> Result<Result<Zeroizing<Vec<u8>>>> {
        let mut sops = Command::new("sops");
        sops.args(["--decrypt", "--input-type", self.format, "--output-type", self.format])
            .current_dir(repo.work_tree()?);
        // Only from its version 3.10 does sops read standard input unasked.
        sops.args(std::path::Path::new("/dev/stdin").exists().then_some("/dev/stdin"));
        sops.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let content = text::to_utf8(&self.content).replace("\r\n", "\n");
        let output = sops.spawn().and_then(|child| output_after(child, &content)).map_err(|cause| {
            Error::failed(format!("cannot run sops: {cause}"))
                .hint("put it on PATH; it decrypts the files with your keys")
        })?;
        let plaintext = Zeroizing::new(output.stdout);
        let said = text::bytes(output.stderr.lines().find(|line| !line.trim().is_empty()).unwrap_or_default());
        let failure = Error::no_key(format!(
            "sops cannot decrypt {}, which stays as it is: {said}",
            text::bytes(&self.entry.path)
        ))
        .hint(
            "see what `sops --decrypt FILE` says; an admin of group default who can decrypt it can run `git seal migrate sops` later",
        );
        Ok(if output.status.success() { Ok(plaintext) } else { Err(failure) })
    }
}
