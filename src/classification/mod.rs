//! Classifiers. Labels are 0, 1, 2 and so on, as [`StringIndexer`](crate::feature::StringIndexer) makes them.

mod boosted;
mod decision_tree;
mod fm;
mod gbt;
mod linear_svc;
mod logistic;
mod margins;
mod mlp;
mod naive_bayes;
mod one_vs_rest;
pub(crate) mod outputs;
mod random_forest;
mod sgd;
mod summary;
mod votes;

pub use crate::optim::{FMSolver, RegType};
pub use boosted::{BoostedTreesClassificationModel, BoostedTreesClassifier};
pub use decision_tree::{DecisionTreeClassificationModel, DecisionTreeClassifier};
pub use fm::{FMClassificationModel, FMClassifier};
pub use gbt::{GBTClassificationModel, GBTClassifier, GBTClassifierLoss};
pub use linear_svc::{LinearSVC, LinearSVCModel};
pub use logistic::{LogisticFamily, LogisticRegression, LogisticRegressionModel};
pub use mlp::{MultilayerPerceptronClassificationModel, MultilayerPerceptronClassifier, PerceptronSolver};
pub use naive_bayes::{NaiveBayes, NaiveBayesModel, NaiveBayesType};
pub use one_vs_rest::{OneVsRest, OneVsRestModel};
pub use random_forest::{RandomForestClassificationModel, RandomForestClassifier};
pub use sgd::{LogisticRegressionWithSGD, SVMWithSGD};
pub use summary::ClassificationSummary;
