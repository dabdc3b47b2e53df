/// The system's allocator keeps what a server's threads have freed, so its memory would creep up.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    spinshape::cli::main()
}
