//! The distributions and links of a generalized linear model.
//!
//! A family is known by its variance function V. The deviance of the mean μ at the label y is `2 ∫ (y - t) / V(t) dt`
//! from μ to y. The Gaussian, Poisson and gamma families are the Tweedie family at the powers 0, 1 and 2.

use statrs::distribution::{Continuous, ContinuousCDF, Normal};
use statrs::function::gamma::ln_gamma;

use super::{GeneralizedLinearRegression as Glm, GlmFamily, GlmLink};
use crate::error::{Error, Result};
use crate::param::Params;

/// How near a mean may come to the edge of its range.
const EDGE: f64 = 1e-16;
/// What stands in for a count of zero where its logarithm is needed.
const ALMOST_NONE: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Family {
    Binomial,
    /// The variance is this power of the mean: 0 is normal, 1 Poisson and 2 gamma.
    Power(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Link {
    Logit,
    Probit,
    CLogLog,
    /// This power of the mean, or its logarithm for 0.
    Power(f64),
}

/// A row, with the mean that a model gives it.
#[derive(Clone, Copy)]
pub(super) struct Observation {
    pub(super) label: f64,
    pub(super) mean: f64,
    pub(super) weight: f64,
}

/// The family and link that a stage's parameters choose.
pub(super) fn chosen(params: &Params) -> Result<(Family, Link)> {
    use GlmLink::*;
    let family = params.require(Glm::FAMILY)?;
    let named = params.get(Glm::LINK);
    // The canonical link is first.
    let (resolved, allowed): (_, &[GlmLink]) = match family {
        GlmFamily::Gaussian => (Family::Power(0.0), &[Identity, Log, Inverse]),
        GlmFamily::Binomial => (Family::Binomial, &[Logit, Probit, CLogLog]),
        GlmFamily::Poisson => (Family::Power(1.0), &[Log, Identity, Sqrt]),
        GlmFamily::Gamma => (Family::Power(2.0), &[Inverse, Identity, Log]),
        GlmFamily::Tweedie => {
            let power = params.require(Glm::VARIANCE_POWER)?;
            return Ok((Family::Power(power), Link::Power(params.get(Glm::LINK_POWER).unwrap_or(1.0 - power))));
        }
    };
    let link = match named.unwrap_or(allowed[0]) {
        other if !allowed.contains(&other) => {
            let names: Vec<_> = allowed.iter().map(|link| link.name()).collect();
            return Err(Error::param("link", other, format!("one of {} for the {family} family", names.join(", "))));
        }
        Identity => Link::Power(1.0),
        Log => Link::Power(0.0),
        Inverse => Link::Power(-1.0),
        Sqrt => Link::Power(0.5),
        Logit => Link::Logit,
        Probit => Link::Probit,
        CLogLog => Link::CLogLog,
    };
    Ok((resolved, link))
}

/// The powers of the named families and links are a product or a quotient, at a tenth of the cost of `powf`.
#[inline]
fn raised(base: f64, power: f64) -> f64 {
    match power {
        0.0 => 1.0,
        1.0 => base,
        2.0 => base * base,
        -1.0 => 1.0 / base,
        -2.0 => 1.0 / (base * base),
        _ => base.powf(power),
    }
}

impl Link {
    pub(super) fn of_mean(self, mean: f64) -> f64 {
        match self {
            Self::Logit => (mean / (1.0 - mean)).ln(),
            Self::Probit if (0.0..=1.0).contains(&mean) => Normal::standard().inverse_cdf(mean),
            Self::Probit => f64::NAN,
            Self::CLogLog => (-(-mean).ln_1p()).ln(),
            Self::Power(0.0) => mean.ln(),
            Self::Power(power) => raised(mean, power),
        }
    }

    #[inline]
    pub(super) fn to_mean(self, margin: f64) -> f64 {
        match self {
            Self::Logit => crate::linalg::kernels::sigmoid(margin),
            Self::Probit if margin.is_nan() => margin,
            Self::Probit => Normal::standard().cdf(margin),
            Self::CLogLog => -(-margin.exp()).exp_m1(),
            Self::Power(0.0) => margin.exp(),
            Self::Power(1.0) => margin,
            Self::Power(power) => raised(margin, 1.0 / power),
        }
    }

    /// The derivative of the margin by the mean.
    pub(super) fn slope(self, mean: f64) -> f64 {
        match self {
            Self::Logit => 1.0 / (mean * (1.0 - mean)),
            Self::Probit => 1.0 / Normal::standard().pdf(self.of_mean(mean)),
            Self::CLogLog => 1.0 / ((mean - 1.0) * (-mean).ln_1p()),
            Self::Power(0.0) => 1.0 / mean,
            Self::Power(power) => power * raised(mean, power - 1.0),
        }
    }
}

impl Family {
    pub(super) fn allows(self, label: f64) -> bool {
        match self {
            Self::Binomial => (0.0..=1.0).contains(&label),
            Self::Power(0.0) => true,
            Self::Power(power) => label > 0.0 || (label == 0.0 && power < 2.0),
        }
    }

    pub(super) fn advice(self) -> &'static str {
        match self {
            Self::Binomial => "this family needs labels from 0 to 1",
            Self::Power(..2.0) => "this family needs labels that are not negative",
            Self::Power(_) => "this family needs labels above 0",
        }
    }

    /// A first guess at a row's mean.
    pub(super) fn start(self, label: f64, weight: f64) -> f64 {
        match self {
            Self::Binomial => (weight * label + 0.5) / (weight + 1.0),
            Self::Power(0.0) => label,
            Self::Power(1.0) => label.max(ALMOST_NONE),
            Self::Power(_) if label == 0.0 => ALMOST_NONE,
            Self::Power(_) => label,
        }
    }

    /// The nearest mean that the family can have.
    #[inline]
    pub(super) fn confine(self, mean: f64) -> f64 {
        match self {
            Self::Binomial => mean.clamp(EDGE, 1.0 - EDGE),
            Self::Power(0.0) => mean.clamp(f64::MIN, f64::MAX),
            Self::Power(_) => mean.clamp(EDGE, f64::MAX),
        }
    }

    pub(super) fn variance(self, mean: f64) -> f64 {
        match self {
            Self::Binomial => mean * (1.0 - mean),
            Self::Power(power) => raised(mean, power),
        }
    }

    /// The deviance of a row of weight 1.
    pub(super) fn deviance(self, label: f64, mean: f64) -> f64 {
        let relative_entropy =
            |observed: f64, expected: f64| if observed == 0.0 { 0.0 } else { observed * (observed / expected).ln() };
        match self {
            Self::Binomial => 2.0 * (relative_entropy(label, mean) + relative_entropy(1.0 - label, 1.0 - mean)),
            Self::Power(0.0) => (label - mean).powi(2),
            Self::Power(1.0) => 2.0 * (relative_entropy(label, mean) - (label - mean)),
            Self::Power(power) => {
                let integral = |to: f64, power: f64| {
                    if power == 0.0 { (to / mean).ln() } else { (raised(to, power) - raised(mean, power)) / power }
                };
                let positive = if power < 2.0 { label.max(ALMOST_NONE) } else { label };
                2.0 * (label * integral(positive, 1.0 - power) - integral(label, 2.0 - power))
            }
        }
    }

    /// Minus twice the log-likelihood of the rows, plus 2 if a dispersion was estimated. Powers other than 0, 1 and 2
    /// have no closed form.
    pub(super) fn information(self, rows: impl Iterator<Item = Observation> + Clone, deviance: f64) -> Option<f64> {
        let rows = rows.filter(|row| row.weight > 0.0);
        let count = rows.clone().count() as f64;
        let shape = rows.clone().map(|row| row.weight).sum::<f64>() / deviance;
        let log_likelihood = |Observation { label, mean, weight }| match self {
            Self::Binomial => {
                let trials = weight.round();
                let hits = (label * weight).round();
                ln_gamma(trials + 1.0) - ln_gamma(hits + 1.0) - ln_gamma(trials - hits + 1.0)
                    + hits * mean.ln()
                    + (trials - hits) * (-mean).ln_1p()
            }
            Self::Power(0.0) => 0.5 * (weight.ln() - (std::f64::consts::TAU * deviance / count).ln() - 1.0),
            Self::Power(1.0) => weight * (label.trunc() * mean.ln() - mean - ln_gamma(label.trunc() + 1.0)),
            Self::Power(_) => {
                weight * (shape * (shape * label / mean).ln() - shape * label / mean - label.ln() - ln_gamma(shape))
            }
        };
        match self {
            Self::Binomial | Self::Power(1.0) => Some(-2.0 * rows.map(log_likelihood).sum::<f64>()),
            Self::Power(0.0 | 2.0) => Some(2.0 - 2.0 * rows.map(log_likelihood).sum::<f64>()),
            Self::Power(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::optim::testing::assert_gradient;

    #[test]
    fn each_link_has_its_slope_and_its_inverse() {
        let powers = [-1.0, 0.0, 0.5, 1.0].map(Link::Power);
        for link in [Link::Logit, Link::Probit, Link::CLogLog].into_iter().chain(powers) {
            for mean in [0.2, 0.7] {
                assert_gradient(&[mean], |point, slope| {
                    slope[0] = link.slope(point[0]);
                    link.of_mean(point[0])
                });
                approx::assert_abs_diff_eq!(link.to_mean(link.of_mean(mean)), mean, epsilon = 1e-9);
            }
        }
    }

    #[test]
    fn each_deviance_has_the_slope_that_its_variance_gives() {
        const LABEL: f64 = 0.8;
        for family in [Family::Binomial].into_iter().chain([0.0, 1.0, 1.5, 2.0, 3.0].map(Family::Power)) {
            assert_gradient(&[0.3], |mean, slope| {
                slope[0] = -2.0 * (LABEL - mean[0]) / family.variance(mean[0]);
                family.deviance(LABEL, mean[0])
            });
        }
    }
}
