//! The 32-bit MurmurHash3 with Spark's seed, and the slot that a hash stands for.

/// Also the hash of a null.
pub(crate) const SEED: u32 = 42;

#[inline(always)]
fn scramble(word: u32) -> u32 {
    word.wrapping_mul(0xcc9e_2d51).rotate_left(15).wrapping_mul(0x1b87_3593)
}

#[inline(always)]
fn absorb(hash: u32, word: u32) -> u32 {
    (hash ^ scramble(word)).rotate_left(13).wrapping_mul(5).wrapping_add(0xe654_6b64)
}

#[inline(always)]
fn finish(mut hash: u32, length: usize) -> u32 {
    hash ^= length as u32;
    hash = (hash ^ (hash >> 16)).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ (hash >> 13)).wrapping_mul(0xc2b2_ae35);
    hash ^ (hash >> 16)
}

#[inline(always)]
fn whole_words(bytes: &[u8], seed: u32) -> (u32, &[u8]) {
    let (words, tail) = bytes.as_chunks::<4>();
    (words.iter().fold(seed, |hash, &word| absorb(hash, u32::from_le_bytes(word))), tail)
}

#[inline(always)]
pub(crate) fn hash(bytes: &[u8]) -> u32 {
    seeded_hash(bytes, SEED)
}

#[inline(always)]
pub(crate) fn seeded_hash(bytes: &[u8], seed: u32) -> u32 {
    let Some(last) = bytes.len().checked_sub(1) else { return finish(seed, 0) };
    let (hash, tail) = whole_words(bytes, seed);
    // Word lengths are unpredictable, so the tail is read with no branch: the last three bytes, less those absorbed.
    let ending = [0, bytes[last.saturating_sub(2)], bytes[last.saturating_sub(1)], bytes[last]];
    let rest = u64::from(u32::from_le_bytes(ending)) >> (32 - 8 * tail.len());
    finish(hash ^ scramble(rest as u32), bytes.len())
}

/// The hash of a term in Spark 2.
pub(crate) fn spark_2_hash(bytes: &[u8]) -> u32 {
    spark_sql_hash(bytes, SEED)
}

/// The variant of Spark SQL, which absorbs each byte of the tail as a signed word.
pub(crate) fn spark_sql_hash(bytes: &[u8], seed: u32) -> u32 {
    let (hash, tail) = whole_words(bytes, seed);
    finish(tail.iter().fold(hash, |hash, &byte| absorb(hash, byte as i8 as u32)), bytes.len())
}

/// The signed hash modulo `width`, which is from 1 to `i32::MAX`.
#[inline(always)]
pub(crate) fn slot(hash: u32, width: usize) -> u32 {
    if width.is_power_of_two() { hash & (width as u32 - 1) } else { (hash as i32).rem_euclid(width as i32) as u32 }
}
