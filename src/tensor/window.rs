//! How a window slides over an image, for convolutions and pooling.

/// The window's way along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Sweep {
    /// The image's extent, without its padding.
    pub(crate) input: usize,
    pub(crate) size: usize,
    pub(crate) stride: usize,
    /// The padding before the image.
    pub(crate) before: usize,
    /// The number of the window's positions.
    pub(crate) output: usize,
}

impl Sweep {
    /// With this padding on both sides, unless the window does not fit even then.
    pub(crate) fn padded(input: usize, size: usize, stride: usize, padding: usize) -> Option<Self> {
        let slack = (input + 2 * padding).checked_sub(size)?;
        Some(Self { input, size, stride, before: padding, output: slack / stride + 1 })
    }

    /// With the padding that gives `⌈input / stride⌉` positions. An odd cell of it goes after the image.
    pub(crate) fn same(input: usize, size: usize, stride: usize) -> Self {
        let output = input.div_ceil(stride);
        let padding = ((output - 1) * stride + size).saturating_sub(input);
        Self { input, size, stride, before: padding / 2, output }
    }

    /// A window of one cell, at every cell.
    pub(crate) fn pointwise(input: usize) -> Self {
        Self::same(input, 1, 1)
    }

    /// The image's extent, with the padding that some position covers.
    pub(crate) fn extent(self) -> usize {
        (self.before + self.input).max((self.output - 1) * self.stride + self.size)
    }

    /// The cells of the image that the window covers at a position.
    #[inline(always)]
    pub(super) fn covered(self, position: usize) -> std::ops::Range<usize> {
        let start = position * self.stride;
        start.saturating_sub(self.before)..(start + self.size).saturating_sub(self.before).min(self.input)
    }
}

/// A window's way over a whole image.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    pub(crate) down: Sweep,
    pub(crate) across: Sweep,
    pub(crate) channels: usize,
}

impl Window {
    /// Each of `cells` cells alone, as a dense layer sees its input.
    pub(crate) fn pointwise(cells: usize, channels: usize) -> Self {
        Self { down: Sweep::pointwise(1), across: Sweep::pointwise(cells), channels }
    }

    /// The values in an image.
    pub(crate) fn input_len(self) -> usize {
        self.down.input * self.across.input * self.channels
    }

    pub(crate) fn positions(self) -> usize {
        self.down.output * self.across.output
    }

    /// The values under the window.
    pub(crate) fn patch_len(self) -> usize {
        self.down.size * self.across.size * self.channels
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn padding_gives_the_usual_sizes() {
        assert_eq!(Sweep::padded(224, 7, 2, 3).unwrap().output, 112);
        assert_eq!(Sweep::padded(4, 5, 1, 0), None);
        let same = Sweep::same(6, 3, 2);
        assert_eq!((same.before, same.output, same.extent()), (0, 3, 7));
        assert_eq!(same.covered(2), 4..6);
    }
}
