//! Which format a file is in.

use bstr::ByteSlice;

use crate::lines::Dialect;

#[derive(Clone, Copy)]
pub enum Format {
    Lines(Dialect),
    Json,
    Toml,
    Hcl,
    Yaml,
}

/// By name only: guessing from content would find settings in a list of passwords.
pub fn format_of(path: &[u8]) -> Option<Format> {
    let path = path.to_str_lossy().to_lowercase();
    let mut names = path.rsplit('/');
    let (name, directory) = (names.next()?, names.next().unwrap_or_default());
    let by_part = |part: &str| {
        Some(match part {
            "env" | "envrc" | "flaskenv" => Format::Lines(Dialect::Dotenv),
            "ini" | "cfg" | "cnf" | "pypirc" => Format::Lines(Dialect::Ini),
            "npmrc" => Format::Lines(Dialect::Npm),
            "properties" => Format::Lines(Dialect::Properties),
            "json" | "jsonc" | "tfstate" => Format::Json,
            "toml" => Format::Toml,
            "tfvars" => Format::Hcl,
            "yaml" | "yml" | "kubeconfig" => Format::Yaml,
            _ => return None,
        })
    };
    let by_whole_name = || match (directory, name) {
        (_, "credentials") | (".aws", "config") => by_part("ini"),
        (".kube", "config") => by_part("yaml"),
        _ if name.starts_with(".env-") || name.starts_with(".env_") => by_part("env"),
        _ if name.split(['-', '_']).any(|word| word == "kubeconfig") && !name.contains('.') => by_part("yaml"),
        _ => None,
    };
    // The last part that names a format: `.env.production`, `config.yml.dist`, `.env.json`.
    name.rsplit('.').find_map(by_part).or_else(by_whole_name)
}
