use serde_json::json;

use crate::case::{Case, case};

pub fn cases() -> Vec<Case> {
    vec![
        case("LogisticRegression", "features label", json!({"tol": 1e-10})).any_origin(1e-5).weighted(1e-6).sparse_within(1e-6),
        case(
            "LogisticRegression",
            "features class",
            json!({"labelCol": "class", "regParam": 0.05, "elasticNetParam": 0.5, "maxIter": 10}),
        ).any_origin(1e-5),
        case(
            "LogisticRegression",
            "features label",
            json!({"regParam": 0.1, "tol": 1e-10, "upperBoundsOnCoefficients": {"matrix": [[0.2, 9, 9, "Inf"]]}}),
        ).any_origin(1e-5)
        .sparse_within(1e-6),
        case(
            "LogisticRegressionWithSGD",
            "features label",
            json!({"maxIter": 8, "miniBatchFraction": 0.5, "fitIntercept": true}),
        ),
        case("SVMWithSGD", "features label", json!({"maxIter": 8, "regType": "l1"})),
        case("LinearSVC", "features label", json!({"maxIter": 4})).any_origin(1e-5).weighted(5e-2),
        case("NaiveBayes", "counts class", json!({"featuresCol": "counts", "labelCol": "class"})).weighted(1e-12),
        case(
            "NaiveBayes",
            "counts class",
            json!({"featuresCol": "counts", "labelCol": "class", "modelType": "complement"}),
        )
        .weighted(1e-12),
        case(
            "NaiveBayes",
            "flags class",
            json!({"featuresCol": "flags", "labelCol": "class", "modelType": "bernoulli", "smoothing": 0}),
        )
        .weighted(1e-12),
        case("NaiveBayes", "features label", json!({"modelType": "gaussian"})).any_origin(1e-5).weighted(1e-12),
        case(
            "MultilayerPerceptronClassifier",
            "features class",
            json!({"labelCol": "class", "layers": [4, 5, 4, 3], "maxIter": 3}),
        ),
        case(
            "MultilayerPerceptronClassifier",
            "features label",
            json!({"layers": [4, 2], "solver": "gd", "maxIter": 3}),
        ),
        case("DecisionTreeClassifier", "features class", json!({"labelCol": "class", "leafCol": "leaf"})).any_origin(1e-5)
            .weighted(1e-12),
        case("DecisionTreeClassifier", "features label", json!({"impurity": "entropy", "maxBins": 300, "maxDepth": 3})).any_origin(1e-5),
        case("DecisionTreeRegressor", "features y", json!({"labelCol": "y", "maxDepth": 3, "varianceCol": "spread"})).any_origin(1e-5).follows_labels(1e-5)
            .weighted(1e-12),
        case(
            "RandomForestClassifier",
            "features class",
            json!({"labelCol": "class", "numTrees": 10, "maxDepth": 3, "leafCol": "leaves"}),
        ).any_origin(1e-5),
        case(
            "RandomForestRegressor",
            "features y",
            json!({"labelCol": "y", "numTrees": 3, "bootstrap": false, "subsamplingRate": 0.7}),
        ).any_origin(1e-5).follows_labels(1e-5),
        case("GBTClassifier", "features label", json!({"maxIter": 3, "maxDepth": 2})).any_origin(1e-5).weighted(1e-12),
        case(
            "GBTRegressor",
            "features y",
            json!({"labelCol": "y", "maxIter": 3, "subsamplingRate": 0.8, "lossType": "absolute"}),
        ).any_origin(1e-5).follows_labels(1e-5),
        case("BoostedTreesClassifier", "features label", json!({"numRound": 3, "maxDepth": 3})).any_origin(1e-5).weighted(1e-9),
        case("BoostedTreesClassifier", "features class", json!({"labelCol": "class", "numRound": 2, "maxLeaves": 4, "growPolicy": "lossguide", "subsample": 0.8})).any_origin(1e-5),
        case("BoostedTreesRegressor", "features y", json!({"labelCol": "y", "numRound": 3, "alpha": 0.1, "monotoneConstraints": [1]})).any_origin(1e-5).follows_labels(1e-5).weighted(1e-9),
        case("BoostedTreesRegressor", "x amount y", json!({"featuresCols": ["x", "amount"], "labelCol": "y", "numRound": 3, "maxDepth": 2, "objective": "reg:absoluteerror"})).weighted(1e-9),
        case("LinearRegression", "features y", json!({"labelCol": "y", "regParam": 0.1})).any_origin(1e-5).follows_labels(1e-5).weighted(1e-12),
        case("LinearRegression", "features y", json!({"labelCol": "y", "solver": "l-bfgs", "tol": 1e-10})).any_origin(1e-5).follows_labels(1e-5)
            .weighted(1e-6),
        case("LinearRegression", "features y", json!({"labelCol": "y", "loss": "huber", "tol": 1e-10})).any_origin(1e-5).follows_labels(1e-5).resists_outliers(1e-5)
            .weighted(1e-6)
            .sparse_within(1e-6),
        case(
            "LinearRegressionWithSGD",
            "features y",
            json!({"labelCol": "y", "maxIter": 8, "stepSize": 0.2, "regParam": 0.1}),
        ),
        case("ALS", "user item amount", json!({"ratingCol": "amount", "rank": 3, "maxIter": 2})),
        case(
            "ALS",
            "town item amount",
            json!({"userCol": "town", "ratingCol": "amount", "rank": 5, "maxIter": 2, "nonnegative": true, "coldStartStrategy": "drop"}),
        ),
        case("ALS", "user item", json!({"ratingCol": "", "rank": 34, "maxIter": 1, "implicitPrefs": true})),
        case("OneVsRest", "features class", json!({"labelCol": "class", "classifier": {"class": "LogisticRegression", "params": {"maxIter": 3}}})).any_origin(1e-5),
        case("FMClassifier", "features label", json!({"maxIter": 3, "factorSize": 2, "stepSize": 0.1})).weighted(1e-9),
        case("FMRegressor", "features y", json!({"labelCol": "y", "maxIter": 3, "solver": "gd", "stepSize": 0.05, "fitLinear": false})).weighted(1e-9),
        case("GeneralizedLinearRegression", "features amount x", json!({"labelCol": "amount", "family": "gamma", "link": "log", "offsetCol": "x", "linkPredictionCol": "margin", "maxIter": 4})).any_origin(1e-5).weighted(1e-9),
        case("IsotonicRegression", "x y", json!({"featuresCol": "x", "labelCol": "y"})).follows_labels(1e-5).weighted(1e-12),
        case("IsotonicRegression", "features y", json!({"labelCol": "y", "featureIndex": 1, "isotonic": false})).follows_labels(1e-5).any_width(),
        case("AFTSurvivalRegression", "features amount label", json!({"labelCol": "amount", "censorCol": "label", "quantilesCol": "quantiles", "maxIter": 4})).any_origin(1e-5),
    ]
}
