use std::{
    env, fs,
    os::unix::fs::{PermissionsExt, symlink},
    path::{Path, PathBuf},
    process::Command,
};

use super::{Person, Team, program, real_git};

/// Returns the directories that have git and git-seal.
pub fn install_programs(team: &Team) -> Vec<PathBuf> {
    symlink(real_git(), team.path("bin/git")).unwrap();
    // Git LFS does more with a newer git, so a git that came with its own is tested with that.
    let lfs = real_git().with_file_name("git-lfs");
    if lfs.exists() {
        symlink(lfs, team.path("bin/git-lfs")).unwrap();
    }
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
    /// The same person with the git of `GIT_SEAL_TEST_OLDEST_GIT`, by default the one under test.
    pub fn with_oldest_git(&self) -> Self {
        let directory = self.home.join("oldest-git");
        fs::create_dir(&directory).unwrap();
        link(env::var_os("GIT_SEAL_TEST_OLDEST_GIT").map_or_else(real_git, PathBuf::from), directory.join("git"));
        self.with("PATH", &format!("{}:{}", directory.display(), self.sh("echo \"$PATH\"").line()))
    }

    pub fn mode(&self, path: impl AsRef<Path>) -> u32 {
        self.path(path).metadata().unwrap().permissions().mode() & 0o777
    }
}
