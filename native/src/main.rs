//! The command. The wheel's is a script that makes the same call.

fn main() -> std::process::ExitCode {
    pano_native::run(std::env::args_os().collect()).into()
}
