//! brush, with the `exec` that it has only on Unix.

use std::{env::ArgsOs, fs};

use brush_builtins::{BuiltinSet, ShellBuilderExt};
use brush_core::{
    Error, ExecutionContext, ExecutionControlFlow, ExecutionResult, ProfileLoadBehavior, RcLoadBehavior, Shell,
    ShellExtensions, SourceInfo, builtins,
};

/// Runs a command and then ends the shell, as MSYS2 does for a Windows program.
#[derive(clap::Parser)]
struct Exec {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    words: Vec<String>,
}

impl builtins::Command for Exec {
    type Error = Error;

    async fn execute<SE: ShellExtensions>(&self, context: ExecutionContext<'_, SE>) -> Result<ExecutionResult, Error> {
        let Some(program) = self.words.first() else {
            let redirected: Vec<_> = context.iter_fds().collect();
            context.shell.replace_open_files(redirected.into_iter());
            return Ok(ExecutionResult::success());
        };
        let is_script = fs::metadata(program).is_ok_and(|file| file.len() < 1 << 16)
            && fs::read(program).is_ok_and(|content| content.starts_with(b"#!"));
        let words: String = self.words.iter().map(|word| format!(" '{}'", word.replace('\'', r"'\''"))).collect();
        let command = format!("command{}{words}", if is_script { " sh" } else { "" });
        let mut result = context.shell.run_string(command, &SourceInfo::default(), &context.params).await?;
        result.next_control_flow = ExecutionControlFlow::ExitShell;
        Ok(result)
    }
}

async fn interpret(arguments: &[String]) -> Result<ExecutionResult, Error> {
    let (command, words) = match arguments {
        [option, command, words @ ..] if option == "-c" => (Some(command), words),
        words => (None, words),
    };
    let (name, words) = words.split_first().map_or(("sh", words), |(name, words)| (name, words));
    let mut shell = Shell::builder()
        .default_builtins(BuiltinSet::BashMode)
        .builtin("exec", builtins::builtin::<Exec, _>().special())
        .profile(ProfileLoadBehavior::Skip)
        .rc(RcLoadBehavior::Skip)
        .command_string_mode(command.is_some())
        .shell_name(name.to_owned())
        .shell_args(words.to_vec())
        .build()
        .await?;
    match command {
        Some(command) => shell.run_dash_c_command(command).await,
        None => shell.run_script(name, words.iter()).await,
    }
}

/// Takes `-c COMMAND [NAME ARGUMENT...]` or `SCRIPT [ARGUMENT...]`.
pub fn run(arguments: ArgsOs) -> i32 {
    let mut arguments: Vec<String> = arguments.skip(1).map(|word| word.to_string_lossy().into_owned()).collect();
    // Git, which passes its command twice, quotes for MSYS2: it doubles every backslash.
    if arguments.len() > 2 && arguments[1].starts_with(&arguments[2]) {
        arguments.iter_mut().for_each(|word| *word = word.replace(r"\\", r"\"));
    }
    let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    match runtime.map_err(Error::from).and_then(|runtime| runtime.block_on(interpret(&arguments))) {
        Ok(result) => u8::from(result.exit_code).into(),
        Err(error) => {
            eprintln!("sh: {error}");
            2
        }
    }
}
