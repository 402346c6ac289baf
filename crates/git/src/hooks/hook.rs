//! Our hooks, and the variables by which they learn how they are run.

/// Set where another hook runs after the guard, with the same input.
pub const SHARED: &str = "GIT_SEAL_HOOK";

/// The value of [`SHARED`] for a guard that git has started from its config.
pub(super) const FROM_CONFIG: &str = "config";
/// Names the file in which a guard on trial saves its input.
pub const TRIAL: &str = "GIT_SEAL_TRIAL";

pub struct Hook {
    pub name: &'static str,
    pub(super) script: &'static str,
}

/// The hooks of a clone. `pre-receive` is installed by hand, on the server.
pub const CLIENT_HOOKS: [Hook; 3] = [
    Hook { name: "pre-commit", script: include_str!("../../../../hooks/pre-commit") },
    Hook { name: "pre-push", script: include_str!("../../../../hooks/pre-push") },
    Hook { name: "pre-applypatch", script: include_str!("../../../../hooks/pre-applypatch") },
];
