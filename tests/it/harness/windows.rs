use std::{
    env, fs,
    os::windows::fs::OpenOptionsExt,
    path::{Path, PathBuf},
    process::Command,
};

use windows_permissions::{
    constants::{SeObjectType, SecurityInformation},
    utilities::current_process_sid,
    wrappers::GetNamedSecurityInfo,
};

use super::{Person, Team, program, real_git};

/// Returns the directories that have git and git-seal.
pub fn install_programs(team: &Team) -> Vec<PathBuf> {
    vec![team.path("bin"), program().parent().unwrap().to_owned(), real_git().parent().unwrap().to_owned()]
}

/// With only what Windows needs in its environment. The team's paths get the slashes that a shell takes.
pub fn shell(team: &Team, script: &str) -> Command {
    let root = team.path("").display().to_string();
    let with_slashes = |rest: &str| {
        let (path, after) = rest.split_at(rest.find([' ', '\'', '"']).unwrap_or(rest.len()));
        format!("{root}{path}").replace('\\', "/") + after
    };
    let mut parts = script.split(&root);
    let script: String = parts.next().map(str::to_owned).into_iter().chain(parts.map(with_slashes)).collect();
    let mut command = Command::new("sh");
    command.args(["-c", &script]).env_clear();
    command.envs(["SystemRoot", "PATHEXT"].into_iter().filter_map(|name| Some((name, env::var_os(name)?))));
    command
}

pub fn link(target: impl AsRef<Path>, link: impl AsRef<Path>) {
    std::os::windows::fs::symlink_file(target, link).unwrap();
}

pub fn open_to_touch(path: &Path) -> fs::File {
    const FILE_WRITE_ATTRIBUTES: u32 = 0x100;
    fs::File::options().access_mode(FILE_WRITE_ATTRIBUTES).open(path).unwrap()
}

/// Only whether it may be written.
pub fn set_mode(path: &Path, mode: u32) {
    let mut permissions = path.metadata().unwrap().permissions();
    permissions.set_readonly(mode & 0o200 == 0);
    fs::set_permissions(path, permissions).unwrap();
}

impl Person {
    /// The mode that comes nearest to a file's access list. Wine adds the system to every list.
    pub fn mode(&self, path: impl AsRef<Path>) -> u32 {
        let (path, me) = (self.path(path), current_process_sid().unwrap());
        let descriptor = GetNamedSecurityInfo(&path, SeObjectType::SE_FILE_OBJECT, SecurityInformation::Dacl).unwrap();
        let list = descriptor.dacl().unwrap();
        let mut named = (0..list.len()).map(|index| list.get_ace(index).unwrap().sid().unwrap());
        let mode = if named.all(|who| *who == *me || who.to_string() == "S-1-5-18") { 0o600 } else { 0o644 };
        if path.metadata().unwrap().permissions().readonly() { mode & 0o444 } else { mode }
    }
}
