//! Run-time choice of the instruction set.

use std::sync::LazyLock;

use pulp::Arch;

/// The widest instruction set of this processor, unless `TINDRA_SIMD` is `portable` or `avx2`.
#[inline]
pub(crate) fn arch() -> Arch {
    static CHOSEN: LazyLock<Arch> = LazyLock::new(|| match std::env::var("TINDRA_SIMD").as_deref() {
        Ok("portable") => Arch::Scalar,
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => pulp::x86::V3::try_new().map_or(Arch::Scalar, Arch::V3),
        _ => Arch::new(),
    });
    *CHOSEN
}

/// Runs plain code that is compiled for 256-bit registers too, where [`arch`] has at least those. Whatever it calls in
/// a hot loop must be `#[inline(always)]`.
#[inline(always)]
pub(crate) fn with_wide_registers<T>(work: impl FnOnce() -> T) -> T {
    match arch() {
        #[cfg(target_arch = "x86_64")]
        Arch::V4(simd) => (*simd).vectorize(work),
        #[cfg(target_arch = "x86_64")]
        Arch::V3(simd) => simd.vectorize(work),
        _ => work(),
    }
}

/// Defines a function that is compiled once for each instruction set, and runs the one that [`arch`] picks.
///
/// The body is generic over `S: pulp::Simd`, and callers leave out the first argument. Whatever the body calls in a
/// hot loop must be `#[inline(always)]`, or it is compiled for the baseline processor.
macro_rules! simd_fn {
    ($(#[$meta:meta])* $vis:vis fn $name:ident<$S:ident>($simd:ident $(, $arg:ident: $ty:ty)* $(,)?) $(-> $out:ty)? $body:block) => {
        $(#[$meta])*
        #[inline]
        #[allow(unused_parens)]
        $vis fn $name($($arg: $ty),*) $(-> $out)? {
            struct Call<Arguments>(Arguments);
            impl pulp::WithSimd for Call<($($ty,)*)> {
                type Output = ($($out)?);
                #[inline(always)]
                fn with_simd<$S: pulp::Simd>(self, $simd: $S) -> Self::Output {
                    let ($($arg,)*) = self.0;
                    $body
                }
            }
            $crate::linalg::simd::arch().dispatch(Call(($($arg,)*)))
        }
    };
}
