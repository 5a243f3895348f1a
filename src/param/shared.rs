//! The parameters that several stages share.

use super::Params;

choice! {
    /// What a stage does with a row that holds a value it cannot use.
    pub enum HandleInvalid {
        /// Refuse the frame.
        Error = "error",
        /// Leave the row out.
        Skip = "skip",
        /// Keep the row, in a way that the stage describes.
        Keep = "keep",
    }
}

/// Looks a shared parameter up by name. Each line holds Spark's name, the type, the default, the constraint and the
/// doc.
#[doc(hidden)]
#[macro_export]
macro_rules! __shared {
    (input_col $($own:tt)*) => { $crate::__param! { input_col "inputCol" String [] [reads_column(Takes::ANY).shared()]
        " The column to read." $($own)* } };
    (input_cols $($own:tt)*) => { $crate::__param! { input_cols "inputCols" [String] [] [reads_column(Takes::ANY).shared()]
        " The columns to read." $($own)* } };
    (output_col $($own:tt)*) => { $crate::__param! { output_col "outputCol" String [$crate::param::AfterUid("__output")] [adds_column().shared()]
        " The column to add." $($own)* } };
    (output_cols $($own:tt)*) => { $crate::__param! { output_cols "outputCols" [String] [] [adds_column().shared()]
        " The columns to add, one for each input." $($own)* } };
    (features_col $($own:tt)*) => { $crate::__param! { features_col "featuresCol" String ["features"] [reads_column(Takes::VECTOR).shared()]
        " The column of feature vectors." $($own)* } };
    (label_col $($own:tt)*) => { $crate::__param! { label_col "labelCol" String ["label"] [fit_reads_column(Takes::NUMBER).shared()]
        " The column of labels." $($own)* } };
    (weight_col $($own:tt)*) => { $crate::__param! { weight_col "weightCol" String [] [fit_reads_column(Takes::NUMBER).shared()]
        " The column of row weights. With none, every row weighs 1." $($own)* } };
    (prediction_col $($own:tt)*) => { $crate::__param! { prediction_col "predictionCol" String ["prediction"] [adds_prediction_column().shared()]
        " The column of predictions." $($own)* } };
    (raw_prediction_col $($own:tt)*) => { $crate::__param! { raw_prediction_col "rawPredictionCol" String ["rawPrediction"] [adds_column().shared()]
        " The column of each class's raw score." $($own)* } };
    (probability_col $($own:tt)*) => { $crate::__param! { probability_col "probabilityCol" String ["probability"] [adds_column().shared()]
        " The column of each class's probability." $($own)* } };
    (thresholds $($own:tt)*) => { $crate::__param! { thresholds "thresholds" [f64] [] [at_least(0.0)]
        " One for each class; the class whose probability is largest over its threshold is predicted." $($own)* } };
    (handle_invalid $($own:tt)*) => { $crate::__param! { handle_invalid "handleInvalid" HandleInvalid [HandleInvalid::Error] []
        " What to do with a row that holds an invalid value." $($own)* } };
    (max_iter $($own:tt)*) => { $crate::__param! { max_iter "maxIter" usize [100] []
        " The most iterations to run." $($own)* } };
    (tol $($own:tt)*) => { $crate::__param! { tol "tol" f64 [1e-6] [at_least(0.0)]
        " The change below which the iterations stop." $($own)* } };
    (reg_param $($own:tt)*) => { $crate::__param! { reg_param "regParam" f64 [0.0] [at_least(0.0)]
        " The strength of the penalty." $($own)* } };
    (elastic_net_param $($own:tt)*) => { $crate::__param! { elastic_net_param "elasticNetParam" f64 [0.0] [between(0.0, 1.0)]
        " The share of the penalty that is L1; the rest is L2." $($own)* } };
    (fit_intercept $($own:tt)*) => { $crate::__param! { fit_intercept "fitIntercept" bool [true] []
        " Whether to fit an intercept." $($own)* } };
    (standardization $($own:tt)*) => { $crate::__param! { standardization "standardization" bool [true] []
        " Whether the penalty applies to features scaled to unit variance. Coefficients are on the original scale either way." $($own)* } };
    (step_size $($own:tt)*) => { $crate::__param! { step_size "stepSize" f64 [1.0] [above(0.0)]
        " The size of each step." $($own)* } };
    (mini_batch_fraction $($own:tt)*) => { $crate::__param! { mini_batch_fraction "miniBatchFraction" f64 [1.0] [above_up_to(0.0, 1.0)]
        " The share of the rows that each iteration samples." $($own)* } };
    (initial_weights $($own:tt)*) => { $crate::__param! { initial_weights "initialWeights" Vector [] []
        " The weights to start from." $($own)* } };
    (reg_type $($own:tt)*) => { $crate::__param! { reg_type "regType" RegType [RegType::L2] []
        " The kind of penalty." $($own)* } };
    (factor_size $($own:tt)*) => { $crate::__param! { factor_size "factorSize" usize [8] [at_least(1.0)]
        " The number of factors of each feature." $($own)* } };
    (fit_linear $($own:tt)*) => { $crate::__param! { fit_linear "fitLinear" bool [true] []
        " Whether to fit a linear weight for each feature." $($own)* } };
    (init_std $($own:tt)*) => { $crate::__param! { init_std "initStd" f64 [0.01] [above(0.0)]
        " The standard deviation of the factors at the start." $($own)* } };
    (seed $($own:tt)*) => { $crate::__param! { seed "seed" u64 [$crate::param::ClassHash] []
        " The seed of every random choice." $($own)* } };
    (relative_error $($own:tt)*) => { $crate::__param! { relative_error "relativeError" f64 [0.001] [between(0.0, 1.0)]
        " The error in rank that Spark allows a quantile." $($own)* } };
    (distance_measure $($own:tt)*) => { $crate::__param! { distance_measure "distanceMeasure" DistanceMeasure [DistanceMeasure::Euclidean] []
        " How the distance between two vectors is measured." $($own)* } };
    (max_depth $($own:tt)*) => { $crate::__param! { max_depth "maxDepth" usize [5] [between(0.0, 30.0)]
        " The most splits on a path from the root to a leaf." $($own)* } };
    (max_bins $($own:tt)*) => { $crate::__param! { max_bins "maxBins" usize [32] [at_least(2.0)]
        " The most bins into which a feature is cut. No categorical feature may have more levels." $($own)* } };
    (min_instances_per_node $($own:tt)*) => { $crate::__param! { min_instances_per_node "minInstancesPerNode" usize [1] [at_least(1.0)]
        " The fewest rows that a split may leave on either side." $($own)* } };
    (min_weight_fraction_per_node $($own:tt)*) => { $crate::__param! { min_weight_fraction_per_node "minWeightFractionPerNode" f64 [0.0] [from_below(0.0, 0.5)]
        " The least share of the total weight that a split may leave on either side." $($own)* } };
    (min_info_gain $($own:tt)*) => { $crate::__param! { min_info_gain "minInfoGain" f64 [0.0] [at_least(0.0)]
        " The least fall in impurity that a split must bring." $($own)* } };
    (impurity $($own:tt)*) => { $crate::__param! { impurity "impurity" Impurity [Impurity::Variance] [one_of(&["variance"])]
        " The measure that splits reduce." $($own)* } };
    (prune_tree $($own:tt)*) => { $crate::__param! { prune_tree "pruneTree" bool [true] []
        " Whether two sibling leaves that predict the same class are merged." $($own)* } };
    (leaf_col $($own:tt)*) => { $crate::__param! { leaf_col "leafCol" String [""] [adds_column().shared()]
        " The column of leaf indices, counted from the left. An empty name means none." $($own)* } };
    (subsampling_rate $($own:tt)*) => { $crate::__param! { subsampling_rate "subsamplingRate" f64 [1.0] [above_up_to(0.0, 1.0)]
        " The share of the rows that each tree learns from." $($own)* } };
    (feature_subset_strategy $($own:tt)*) => { $crate::__param! { feature_subset_strategy "featureSubsetStrategy" FeatureSubset [FeatureSubset::Auto] [FeatureSubset::CHECK]
        " How many features each node may choose among." $($own)* } };
    (num_trees $($own:tt)*) => { $crate::__param! { num_trees "numTrees" usize [20] [at_least(1.0)]
        " The number of trees." $($own)* } };
    (bootstrap $($own:tt)*) => { $crate::__param! { bootstrap "bootstrap" bool [true] []
        " Whether each tree's rows are drawn with replacement." $($own)* } };
    (validation_indicator_col $($own:tt)*) => { $crate::__param! { validation_indicator_col "validationIndicatorCol" String [] [fit_reads_column(Takes::BOOLEAN).shared()]
        " A boolean column that marks the rows held out to stop boosting early." $($own)* } };
    (validation_tol $($own:tt)*) => { $crate::__param! { validation_tol "validationTol" f64 [0.01] [at_least(0.0)]
        " Boosting stops once the held-out loss improves by less than this share." $($own)* } };
    (features_cols $($own:tt)*) => { $crate::__param! { features_cols "featuresCols" [String] [] [reads_column(Takes::NUMBER.or(Takes::BOOLEAN)).shared()]
        " Columns to read in place of `featuresCol`, one for each feature. A null in them is missing." $($own)* } };
    (missing $($own:tt)*) => { $crate::__param! { missing "missing" f64 [f64::NAN] []
        " A value that stands for a missing one. NaN always does." $($own)* } };
    (num_round $($own:tt)*) => { $crate::__param! { num_round "numRound" usize [100] [between(1.0, 1e6)]
        " The most rounds. Each adds a tree, or one for each of three or more classes." $($own)* } };
    (eta $($own:tt)*) => { $crate::__param! { eta "eta" f64 [0.3] [above_up_to(0.0, 10.0)]
        " The learning rate, by which each leaf's value is multiplied." $($own)* } };
    (max_leaves $($own:tt)*) => { $crate::__param! { max_leaves "maxLeaves" usize [0] []
        " The most leaves of a tree, or 0 for no limit." $($own)* } };
    (grow_policy $($own:tt)*) => { $crate::__param! { grow_policy "growPolicy" GrowPolicy [GrowPolicy::Depthwise] []
        " Which leaf is split next, where `maxLeaves` limits a tree." $($own)* } };
    (max_bin $($own:tt)*) => { $crate::__param! { max_bin "maxBin" usize [256] [between(2.0, 65535.0)]
        " The most bins into which a numeric feature is cut." $($own)* } };
    (min_child_weight $($own:tt)*) => { $crate::__param! { min_child_weight "minChildWeight" f64 [1.0] [from_below(0.0, f64::INFINITY)]
        " The least sum of Hessians that a split may leave on either side." $($own)* } };
    (gamma $($own:tt)*) => { $crate::__param! { gamma "gamma" f64 [0.0] [at_least(0.0)]
        " A split must gain more than this." $($own)* } };
    (lambda $($own:tt)*) => { $crate::__param! { lambda "lambda" f64 [1.0] [from_below(0.0, f64::INFINITY)]
        " The L2 penalty on the leaves' values." $($own)* } };
    (alpha $($own:tt)*) => { $crate::__param! { alpha "alpha" f64 [0.0] [from_below(0.0, f64::INFINITY)]
        " The L1 penalty on the leaves' values." $($own)* } };
    (max_delta_step $($own:tt)*) => { $crate::__param! { max_delta_step "maxDeltaStep" f64 [0.0] [from_below(0.0, f64::INFINITY)]
        " The largest value of a leaf, before `eta`. 0 means no limit, or under the Poisson loss, 0.7." $($own)* } };
    (subsample $($own:tt)*) => { $crate::__param! { subsample "subsample" f64 [1.0] [above_up_to(0.0, 1.0)]
        " The share of the rows that each tree learns from." $($own)* } };
    (colsample_bytree $($own:tt)*) => { $crate::__param! { colsample_bytree "colsampleBytree" f64 [1.0] [above_up_to(0.0, 1.0)]
        " The share of the features that each tree draws." $($own)* } };
    (colsample_bynode $($own:tt)*) => { $crate::__param! { colsample_bynode "colsampleBynode" f64 [1.0] [above_up_to(0.0, 1.0)]
        " The share of its tree's features that each node draws." $($own)* } };
    (scale_pos_weight $($own:tt)*) => { $crate::__param! { scale_pos_weight "scalePosWeight" f64 [1.0] [inside(0.0, f64::INFINITY)]
        " Under the logistic loss, a factor on the weight of rows with the label 1." $($own)* } };
    (monotone_constraints $($own:tt)*) => { $crate::__param! { monotone_constraints "monotoneConstraints" [f64] [] [between(-1.0, 1.0)]
        " For the first slots: 1 if the margin may only rise with the feature, -1 if it may only fall, and otherwise 0." $($own)* } };
    (num_early_stopping_rounds $($own:tt)*) => { $crate::__param! { num_early_stopping_rounds "numEarlyStoppingRounds" usize [0] []
        " Boosting stops after so many rounds with no lower held-out loss, and keeps the best. 0 means never." $($own)* } };
    (quantile_alpha $($own:tt)*) => { $crate::__param! { quantile_alpha "quantileAlpha" f64 [0.5] [inside(0.0, 1.0)]
        " The quantile that `reg:quantileerror` predicts." $($own)* } };
    (tweedie_variance_power $($own:tt)*) => { $crate::__param! { tweedie_variance_power "tweedieVariancePower" f64 [1.5] [inside(1.0, 2.0)]
        " The power of the mean by which the variance grows, under `reg:tweedie`." $($own)* } };
    (model $($own:tt)*) => { $crate::__param! { model "model" String [] []
        " A pretrained model's folder, or its name in Hugging Face's cache." $($own)* } };
    (max_length $($own:tt)*) => { $crate::__param! { max_length "maxLength" usize [] [at_least(3.0)]
        " The most word pieces to read of a text. By default it is the model's own limit." $($own)* } };
    (spans_col $($own:tt)*) => { $crate::__param! { spans_col "spansCol" String [""] [adds_column().shared()]
        " The column of the same as spans, which tell their places. An empty name means none." $($own)* } };
}

/// Keys for code that serves several stages. It reads each stage's own value and default.
pub(crate) struct Shared {
    params: Params,
}

params! {
    custom Shared = "";
    all {
        input_col; input_cols; output_col; output_cols; features_col; label_col; weight_col; prediction_col;
        raw_prediction_col; probability_col; thresholds; handle_invalid; max_iter; tol; reg_param;
        elastic_net_param; fit_intercept; standardization; step_size; mini_batch_fraction; initial_weights; seed;
        relative_error; max_depth; max_bins; min_instances_per_node; min_weight_fraction_per_node; min_info_gain;
        prune_tree; leaf_col; subsampling_rate; num_trees; bootstrap; validation_indicator_col; validation_tol; factor_size; fit_linear; init_std;
        features_cols; missing; num_round; eta; max_leaves; max_bin; min_child_weight; gamma; lambda; alpha; max_delta_step;
        subsample; colsample_bytree; colsample_bynode; scale_pos_weight; monotone_constraints; num_early_stopping_rounds;
        quantile_alpha; tweedie_variance_power; spans_col;
    }
}
