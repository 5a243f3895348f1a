//! Regressors.

mod boosted;
mod decision_tree;
mod fm;
mod gbt;
mod glm;
mod inference;
mod isotonic;
mod linear;
mod outputs;
mod random_forest;
mod sgd;
mod survival;

pub use crate::optim::{FMSolver, RegType};
pub use boosted::{BoostedTreesRegressionModel, BoostedTreesRegressor};
pub use decision_tree::{DecisionTreeRegressionModel, DecisionTreeRegressor};
pub use fm::{FMRegressionModel, FMRegressor};
pub use gbt::{GBTRegressionModel, GBTRegressor, GBTRegressorLoss};
pub use glm::{
    GeneralizedLinearRegression, GeneralizedLinearRegressionModel, GeneralizedLinearRegressionSummary, GlmFamily,
    GlmLink, GlmSolver, ResidualKind,
};
pub use inference::CoefficientTable;
pub use isotonic::{IsotonicRegression, IsotonicRegressionModel};
pub use linear::{LinearLoss, LinearRegression, LinearRegressionModel, LinearRegressionSummary, LinearSolver};
pub use random_forest::{RandomForestRegressionModel, RandomForestRegressor};
pub use sgd::LinearRegressionWithSGD;
pub use survival::{AFTSurvivalRegression, AFTSurvivalRegressionModel};
