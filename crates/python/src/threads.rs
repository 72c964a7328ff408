//! Threads that work in a forked child, which inherits rayon's pool without the threads of it.

use std::sync::OnceLock;

use rayon::ThreadPoolBuilder;

/// The process that imported the module, and so owns the global pool.
static OWNER: OnceLock<u32> = OnceLock::new();

/// Whether this process is a fork of the first that asked.
pub(crate) fn is_forked() -> bool {
    *OWNER.get_or_init(std::process::id) != std::process::id()
}

/// Does `work` on the global pool, or in a forked child on a pool of its own.
pub(crate) fn pooled<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match is_forked().then(|| ThreadPoolBuilder::new().stack_size(8 << 20).build()) {
        Some(Ok(pool)) => pool.install(work),
        _ => here(work),
    }
}

/// Does `work` on the calling thread, which in a forked child becomes a pool of one.
pub(crate) fn here<T>(work: impl FnOnce() -> T) -> T {
    if is_forked() && rayon::current_thread_index().is_none() {
        // The thread stays in the pool for good.
        std::mem::forget(ThreadPoolBuilder::new().num_threads(1).use_current_thread().build());
    }
    work()
}
