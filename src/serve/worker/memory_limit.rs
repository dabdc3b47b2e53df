//! The hard limit on a worker's memory. An allocation beyond it fails, which ends the worker.
//!
//! Only Linux enforces it. Elsewhere a worker that outgrows the machine still dies alone.

/// The most threads on which a worker reads files. The whole of each one's stack counts against the
/// limit, so together they must fit well within `SLACK_BYTES`.
pub const FILE_THREADS: usize = 4;
/// What a job may take besides its own memory: the stacks of new threads, and malloc's reserves.
#[cfg(target_os = "linux")]
const SLACK_BYTES: u64 = 192 << 20;

/// Makes this process the first that the system kills for want of memory, and one that leaves no
/// core file.
pub fn make_expendable() {
    // Where these cannot be set, the worker is still a process of its own.
    #[cfg(target_os = "linux")]
    let _ = std::fs::write("/proc/self/oom_score_adj", "1000");
    #[cfg(unix)]
    let _ = rlimit::Resource::CORE.set(0, 0);
}

/// Lets the process grow by so many bytes from its present size. With `None` it may grow freely.
#[cfg(target_os = "linux")]
pub fn allow(bytes: Option<usize>) -> std::io::Result<()> {
    let ceiling = rlimit::Resource::DATA.get_hard()?;
    let limit = bytes.map_or(ceiling, |bytes| {
        status_bytes("VmData:") + bytes as u64 + SLACK_BYTES
    });
    rlimit::Resource::DATA.set(limit.min(ceiling), ceiling)
}

#[cfg(not(target_os = "linux"))]
pub fn allow(_: Option<usize>) -> std::io::Result<()> {
    Ok(())
}

/// Returns the memory that the process has taken and not given back, or 0 where that is not known.
pub fn resident_bytes() -> u64 {
    status_bytes("RssAnon:")
}

fn status_bytes(name: &str) -> u64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let value = status.lines().find_map(|line| line.strip_prefix(name));
    let kilobytes = value.and_then(|value| value.trim_end_matches("kB").trim().parse().ok());
    1024 * kilobytes.unwrap_or(0)
}
