//! End-to-end tests: the real binary, real git and real GnuPG, in throwaway homes.
//!
//! `GIT_SEAL_TEST_GIT` names the git to use; the default is the one on PATH. `GIT_SEAL_TEST_PROGRAM`
//! names another build of git-seal, such as an earlier release. `GIT_SEAL_TEST_OLDEST_GIT` names a
//! second git, for the test in which two share a clone.

mod harness;

mod adversary;
mod age;
mod arrival;
mod asked_for;
mod bad_input;
mod cannot_seal;
mod check;
mod cloning;
mod content;
mod copies;
mod dead_ends;
mod delta;
mod doctor;
mod editors;
mod everyday;
mod exposed;
mod exposure;
mod gnupg;
mod groups;
mod hook_managers;
mod hooks;
mod init;
mod interruption;
mod junk;
mod keys;
mod layers;
mod layouts;
mod locking;
mod manual;
mod members;
mod merging;
mod migrate;
mod other_vcs;
mod packagers;
mod partial;
mod patches;
mod patterns;
mod platforms;
mod private;
mod readers;
mod released;
mod remerging;
mod repair;
mod review;
mod rewriting;
mod roles;
mod rotation;
mod rules;
mod same_answers;
mod saves;
mod shortcuts;
mod sops;
mod ssh;
mod ssh_files;
mod standalone;
mod staying_locked;
mod subtrees;
mod surroundings;
mod team_changes;
mod track;
mod transcrypt;
mod trust;
mod twin;
mod undo;
mod unpacked;
mod walks;
mod who;
#[cfg(windows)]
mod windows;
