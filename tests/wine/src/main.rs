//! What Git for Windows takes from MSYS2, whose shell crashes under Wine after a fork. This program is the brush
//! shell or one of uutils' tools, by the name that it is started under. Under any other it lists those names.

mod shell;

use std::{
    env::{self, ArgsOs},
    path::PathBuf,
    process,
};

type Tool = fn(ArgsOs) -> i32;

const TOOLS: [(&str, Tool); 11] = [
    ("sh", shell::run),
    ("cat", uu_cat::uumain),
    ("cp", uu_cp::uumain),
    ("dirname", uu_dirname::uumain),
    ("head", uu_head::uumain),
    ("mkdir", uu_mkdir::uumain),
    ("mv", uu_mv::uumain),
    ("rm", uu_rm::uumain),
    ("touch", uu_touch::uumain),
    ("tr", uu_tr::uumain),
    ("wc", uu_wc::uumain),
];

fn main() {
    let program = PathBuf::from(env::args_os().next().unwrap_or_default());
    match TOOLS.iter().find(|(name, _)| program.file_stem().is_some_and(|stem| stem == *name)) {
        Some((_, tool)) => process::exit(tool(env::args_os())),
        None => TOOLS.iter().for_each(|(name, _)| println!("{name}")),
    }
}
