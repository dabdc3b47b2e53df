//! Random numbers that do not depend on the order of the work.

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

/// The generator of one item of one kind of work. `purpose` counts by its first 16 bytes.
pub fn stream(seed: u64, purpose: &str, item: u64) -> ChaCha8Rng {
    let mut key = [0; 32];
    let bytes = seed.to_le_bytes().into_iter().chain(item.to_le_bytes()).chain(purpose.bytes());
    key.iter_mut().zip(bytes).for_each(|(to, byte)| *to = byte);
    ChaCha8Rng::from_seed(key)
}
