//! The canvoy program: find, configure and move CANopen devices.

#[cfg(unix)]
mod alias;
mod bulk;
mod commands;
mod device_file;
mod failure;
mod file;
mod object;
mod output;
mod parse;
mod session;
mod signals;

use std::{env, process::ExitCode};

use clap::Parser;

use crate::{
    commands::Command,
    failure::{Failure, Outcome},
    output::{Output, Report},
    session::Options,
    signals::Signals,
};

/// Find, configure and move CANopen devices.
#[derive(Debug, Parser)]
#[command(name = "canvoy", version, after_help = "No hardware at hand? Try: canvoy demo")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
}

fn main() -> ExitCode {
    let Arguments { command, options } = match Arguments::try_parse() {
        Ok(arguments) => arguments,
        Err(error) => return explain_usage(&error),
    };
    let output = options.output();
    match run(command, &options).and_then(|report| output.report(&report)) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            // The failure itself matters more than a failure to print its report.
            let _ = output.report(&failure.report());
            output::message(format_args!("error: {failure}"));
            failure.exit_code()
        }
    }
}

fn run(command: Command, options: &Options) -> Outcome<Report> {
    let cannot_start = |error| Failure::new(format!("cannot start: {error}"));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
    runtime.map_err(cannot_start)?.block_on(async {
        let mut signals = Signals::catch().map_err(cannot_start)?;
        command.run(options, &mut signals).await
    })
}

/// Prints help, the version, or what is wrong with the arguments.
fn explain_usage(error: &clap::Error) -> ExitCode {
    let _ = error.print();
    if !error.use_stderr() {
        return ExitCode::SUCCESS;
    }
    let text = error.to_string();
    let cause: Vec<_> = text.lines().take_while(|line| !line.is_empty()).map(str::trim).collect();
    let failure = Failure::usage(cause.join(" ").trim_start_matches("error: "));
    let json = env::args_os().take_while(|word| word != "--").any(|word| word == "--json");
    let _ = Output { json }.report(&failure.report());
    failure.exit_code()
}
