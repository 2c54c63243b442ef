//! The `prankd` command.

fn main() -> std::process::ExitCode {
    prankd::cli::main()
}
