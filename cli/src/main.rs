//! The canvoy program: find, configure and move CANopen devices.

#[cfg(unix)]
mod alias;
mod bulk;
mod commands;
mod destination;
mod device_file;
mod failure;
mod file;
mod frame_words;
mod logging;
mod object;
mod output;
mod parse;
mod report;
mod session;
mod signals;

use std::{env, process::ExitCode};

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::{
    commands::Command,
    failure::{Failure, Outcome},
    logging::Log,
    output::Output,
    report::Report,
    session::Options,
    signals::Signals,
};

/// Find, configure and move CANopen devices.
#[derive(Debug, Parser)]
#[command(name = "canvoy", version, help_template = include_str!("help.txt"), disable_help_flag = true)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    options: Options,
    /// Print help
    // Always the short form: the long one spreads each option over three lines.
    #[arg(short, long, global = true, action = clap::ArgAction::HelpShort, help_heading = "Global options")]
    help: Option<bool>,
}

fn main() -> ExitCode {
    let parsed = Arguments::command().try_get_matches();
    let parsed = parsed.and_then(|matches| Ok((Arguments::from_arg_matches(&matches)?, matches)));
    let (Arguments { command, options, .. }, matches) = match parsed {
        Ok(parsed) => parsed,
        Err(error) => return explain_usage(&error),
    };
    let (output, log) = (options.output(), Log::start(options.verbose));
    let outcome = destination::check(&matches, options.bus()).and_then(|()| run(command, &options));
    log.into_iter().for_each(Log::finish);
    match outcome.and_then(|report| output.report(&report)) {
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
        command.run(Arguments::command, options, &mut signals).await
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_help_names_each_command_option_and_profile_within_80_columns() {
        let mut program = Arguments::command();
        let help = program.render_help().to_string();
        let words: Vec<_> = help.split([' ', '\n', ',', '.']).collect();
        let commands = program.get_subcommands().map(|it| it.get_name().to_owned());
        let options =
            program.get_arguments().filter_map(|it| Some(format!("--{}", it.get_long()?)));
        let profiles = canvoy::cia402::Family::all().iter().map(|it| it.profile.name.to_owned());
        for name in commands.chain(options).chain(profiles) {
            assert!(words.contains(&name.as_str()), "{name}");
        }
        assert!(help.lines().all(|line| line.chars().count() <= 80), "{help}");
    }
}
