//! The few operations that `pulp` lacks: in SSE2, in NEON, and in plain code for any other processor.

#[cfg(target_arch = "aarch64")]
use std::arch::aarch64::*;
#[cfg(target_arch = "x86_64")]
use std::arch::x86_64::*;

/// Asks for the cache line at `place`, with one instruction for each architecture.
macro_rules! fetch {
    ($place:expr, $x86:expr, $arm:literal) => {{
        // SAFETY: a prefetch never faults and has no effect on the program, whatever the address.
        #[cfg(target_arch = "x86_64")]
        unsafe {
            $x86($place.cast::<i8>());
        }
        // SAFETY: the same.
        #[cfg(target_arch = "aarch64")]
        unsafe {
            std::arch::asm!(concat!("prfm ", $arm, ", [{}]"), in(reg) $place, options(nostack, readonly, preserves_flags));
        }
        let _ = $place;
    }};
}

/// Asks for `values[index]` to be brought into the cache. An index out of range is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(values: &[T], index: usize) {
    if !values.is_empty() {
        fetch!(values.as_ptr().wrapping_add(index), _mm_prefetch::<_MM_HINT_T0>, "pldl1keep");
    }
}

/// Like [`prefetch`], but only as far as the second cache, for a value that is needed later.
#[inline(always)]
pub(crate) fn prefetch_far<T>(values: &[T], index: usize) {
    prefetch_for_later(values.as_ptr().wrapping_add(index).cast());
}

/// The same for any address. Nothing in the first cache is evicted.
#[inline(always)]
pub(crate) fn prefetch_for_later(place: *const u8) {
    fetch!(place, _mm_prefetch::<_MM_HINT_T1>, "pldl2keep");
}

/// Like [`prefetch`], for a value that will be written. It then leaves another core's cache in one trip, not two.
#[inline(always)]
pub(crate) fn prefetch_to_write<T>(values: &[T], index: usize) {
    // The intrinsic would drop the intent to write under default compiler flags.
    fetch!(
        values.as_ptr().wrapping_add(index),
        |place: *const i8| std::arch::asm!("prefetchw [{}]", in(reg) place, options(nostack, readonly, preserves_flags)),
        "pstl1keep"
    );
}

/// Swaps rows and columns. The compiler makes slow scatters of the plain form.
#[inline(always)]
pub(crate) fn transposed(rows: [[f32; 4]; 4]) -> [[f32; 4]; 4] {
    #[cfg(target_arch = "x86_64")]
    {
        let [mut a, mut b, mut c, mut d] = bytemuck::cast(rows);
        // SAFETY: every processor of this architecture has SSE.
        unsafe { _MM_TRANSPOSE4_PS(&mut a, &mut b, &mut c, &mut d) };
        bytemuck::cast([a, b, c, d])
    }
    #[cfg(target_arch = "aarch64")]
    {
        // SAFETY: every processor of this architecture has NEON, and the load reads the sixteen floats of `rows`.
        let float32x4x4_t(a, b, c, d) = unsafe { vld4q_f32(rows.as_ptr().cast()) };
        bytemuck::cast([a, b, c, d])
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    std::array::from_fn(|column| rows.map(|row| row[column]))
}

/// A bit for each of sixteen bytes that is one of the `wanted`.
#[inline(always)]
fn hits_among<const N: usize>(sixteen: [u8; 16], wanted: [u8; N]) -> u64 {
    // SAFETY: every processor of this architecture has SSE2.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        let mut hits = _mm_setzero_si128();
        for byte in wanted {
            hits = _mm_or_si128(hits, _mm_cmpeq_epi8(bytemuck::cast(sixteen), _mm_set1_epi8(byte as i8)));
        }
        _mm_movemask_epi8(hits) as u64
    }
    // SAFETY: every processor of this architecture has NEON.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        let mut hits = vdupq_n_u8(0);
        for byte in wanted {
            hits = vorrq_u8(hits, vceqq_u8(bytemuck::cast(sixteen), vdupq_n_u8(byte)));
        }
        // Each hit keeps the bit of its place, and the bytes of each half are then added up.
        let bits = vandq_u8(hits, bytemuck::cast([[1u8, 2, 4, 8, 16, 32, 64, 128]; 2]));
        u64::from(vaddv_u8(vget_low_u8(bits))) | u64::from(vaddv_u8(vget_high_u8(bits))) << 8
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    {
        let hits = u128::from_le_bytes(sixteen.map(|byte| u8::from(wanted.contains(&byte))));
        // The product gathers the low bit of each of eight bytes into its top byte.
        let packed = |eight: u128| (eight as u64).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        packed(hits) | packed(hits >> 64) << 8
    }
}

/// A bit for each byte of `block` that is one of the `wanted`, with the first as the lowest.
#[inline(always)]
pub(crate) fn positions_of<const N: usize>(block: &[u8; 64], wanted: [u8; N]) -> u64 {
    let mut mask = 0;
    for (group, &sixteen) in block.as_chunks::<16>().0.iter().enumerate() {
        mask |= hits_among(sixteen, wanted) << (16 * group);
    }
    mask
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_matches_its_plain_form() {
        let block: [u8; 64] = std::array::from_fn(|place| (place * 37 % 5) as u8 * 60);
        let expected: u64 = (0..64).filter(|&place| [60, 240].contains(&block[place])).map(|place| 1 << place).sum();
        assert_eq!(positions_of(&block, [60, 240]), expected);
        let rows: [[f32; 4]; 4] = std::array::from_fn(|row| std::array::from_fn(|column| (4 * row + column) as f32));
        assert_eq!(transposed(rows), [0, 1, 2, 3].map(|column| rows.map(|row| row[column])));
    }
}
