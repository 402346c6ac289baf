//! Files that have another filter, such as Git LFS, and come to ours because the mirror outranks it.

use std::{io::Write, process::Stdio};

use bstr::{BStr, ByteSlice};
use seal_base::{Context, Error, Result, platform, text};
use seal_git::{Repo, attributes::Attributes};

/// What that filter makes of the content. `None` if there is none; `direction` is `clean` or `smudge`.
pub fn run(
    repo: &Repo,
    attributes: &Attributes,
    direction: &str,
    path: &BStr,
    content: &[u8],
) -> Result<Option<Vec<u8>>> {
    let name = attributes.value("filter").filter(|name| !attributes.is_encrypted() && !name.starts_with("seal"));
    let Some((name, template)) =
        name.and_then(|name| Some((name, repo.config.get(&format!("filter.{name}.{direction}"))?)))
    else {
        return Ok(None);
    };
    let script = template.split("%%").map(|part| part.replace("%f", r#""$1""#)).collect::<Vec<_>>().join("%");
    let mut command = platform::tool("sh");
    command.args(["-c", &script, "sh"]).arg(path.to_os_str_lossy()).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut child = command.spawn().context("cannot run a shell")?;
    let input = child.stdin.take();
    let output = std::thread::scope(|scope| {
        // If it stops reading, its exit code says why.
        scope.spawn(|| input.map(|mut input| input.write_all(content)));
        child.wait_with_output().context("cannot wait for a filter")
    })?;
    if !output.status.success() {
        return Err(
            Error::failed(format!("its filter `{}` failed", text::printable(name))).hint("see the message above")
        );
    }
    Ok(Some(output.stdout))
}
