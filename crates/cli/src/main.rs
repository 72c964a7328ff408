//! The `koopfuse` command.

fn main() -> std::process::ExitCode {
    koopfuse_cli::run(std::env::args_os()).into()
}
