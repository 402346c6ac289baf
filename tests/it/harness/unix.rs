use std::{
    fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
    process::Command,
};

use super::{Person, Team, program, real_git};

/// Returns the directories that have git and git-seal.
pub fn install_programs(team: &Team) -> Vec<PathBuf> {
    symlink(real_git(), team.path("bin/git")).unwrap();
    for front in ["", "-textconv", "-quick"] {
        symlink(format!("{}{front}", program().display()), team.path(&format!("bin/git-seal{front}"))).unwrap();
    }
    vec![team.path("bin")]
}

/// With nothing in its environment.
pub fn shell(_team: &Team, script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).env_clear();
    command
}

pub fn link(target: impl AsRef<Path>, link: impl AsRef<Path>) {
    symlink(target, link).unwrap();
}

pub fn open_to_touch(path: &Path) -> fs::File {
    fs::File::open(path).unwrap()
}

pub fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, PermissionsExt::from_mode(mode)).unwrap();
}

impl Person {
    pub fn mode(&self, path: impl AsRef<Path>) -> u32 {
        self.path(path).metadata().unwrap().permissions().mode() & 0o777
    }
}
