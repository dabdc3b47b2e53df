//! Random numbers that do not depend on the order of the work.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// Returns the random generator for one item of one kind of work. Only the first 16 bytes of
/// `purpose` count.
pub fn stream(seed: u64, purpose: &str, item: u64) -> ChaCha8Rng {
    let mut key = [0; 32];
    let bytes = seed
        .to_le_bytes()
        .into_iter()
        .chain(item.to_le_bytes())
        .chain(purpose.bytes());
    for (to, byte) in key.iter_mut().zip(bytes) {
        *to = byte;
    }
    ChaCha8Rng::from_seed(key)
}
