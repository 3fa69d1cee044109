//! The `cipcheck` command.

fn main() -> std::process::ExitCode {
    cipcheck::cli::main()
}
