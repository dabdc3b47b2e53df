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

/// Mixes a value into a 64-bit hash. Stores hold such hashes, so it must never change.
#[inline]
pub fn mixed(hash: u64, value: u64) -> u64 {
    // These are the constants and shifts of Steele, Lea and Flood's SplitMix64.
    let mut bits = (hash ^ value).wrapping_add(0x9e37_79b9_7f4a_7c15);
    for (shift, factor) in [(30, 0xbf58_476d_1ce4_e5b9), (27, 0x94d0_49bb_1331_11eb)] {
        bits = (bits ^ (bits >> shift)).wrapping_mul(factor);
    }
    bits ^ (bits >> 31)
}
