//! The methods that both tuners have, and both their models.

/// `$layout` says how the model is saved, and `$folds` gives the number of folds from its parameters.
macro_rules! tuner {
    ($tuner:ident, $model:ident, $layout:expr, $folds:expr) => {
        impl $tuner {
            /// A tuner that still needs its estimator and its evaluator.
            #[must_use]
            pub fn new() -> Self {
                Self { params: Params::new::<Self>(), search: Search::default() }
            }

            /// The estimator or the pipeline to tune.
            #[must_use]
            pub fn estimator(mut self, estimator: impl Estimator + Clone) -> Self {
                self.search.estimator = Some(AnyStage::from_estimator(estimator));
                self
            }

            /// What scores a candidate on the rows that were held out.
            #[must_use]
            pub fn evaluator(mut self, evaluator: impl crate::Evaluator + Clone) -> Self {
                self.search.evaluator = Some(AnyStage::from_evaluator(evaluator));
                self
            }

            /// The parameter values to try. With none, the estimator is scored as it is.
            #[must_use]
            pub fn estimator_param_maps(mut self, grid: ParamGrid) -> Self {
                self.search.grid = grid;
                self
            }

            /// The estimator, if it is set.
            pub fn get_estimator(&self) -> Option<&AnyStage> {
                self.search.estimator.as_ref()
            }

            /// The evaluator, if it is set.
            pub fn get_evaluator(&self) -> Option<&AnyStage> {
                self.search.evaluator.as_ref()
            }

            /// The parameter values to try.
            pub fn get_estimator_param_maps(&self) -> &ParamGrid {
                &self.search.grid
            }

            pub(super) fn search(&self) -> &Search {
                &self.search
            }

            pub(super) fn model(&self, tuned: Tuned) -> $model {
                $model::of(self.params.for_model::<$model>(), tuned)
            }
        }

        impl Default for $tuner {
            fn default() -> Self {
                Self::new()
            }
        }

        impl Stage for $tuner {
            fn read(saved: &ModelReader<'_>) -> Result<Self> {
                Ok(Self { params: saved.params_except::<Self>(&[GRID])?, search: Search::read(saved)? })
            }

            fn write(&self, saved: &mut ModelWriter) -> Result<()> {
                self.search.write(saved)
            }

            fn from_spec(mut spec: Spec<'_>) -> Result<Self> {
                Ok(Self { search: Search::from_spec(&mut spec)?, params: spec.params::<Self>()? })
            }

            fn nested_mut(&mut self) -> Vec<&mut AnyStage> {
                self.search.estimator.iter_mut().chain(&mut self.search.evaluator).collect()
            }

            fn input_columns(&self) -> Option<Vec<String>> {
                None
            }
        }

        impl $model {
            fn of(mut params: crate::param::Params, tuned: Tuned) -> Self {
                // Spark looks for the number of folds among the values that were set, and not among the defaults.
                if let Some(folds) = params.get(super::CrossValidator::NUM_FOLDS) {
                    params.set(super::CrossValidator::NUM_FOLDS, &folds);
                }
                Self { params, tuned }
            }

            /// The best candidate's model, fitted to all the rows.
            ///
            /// # Errors
            ///
            /// The model is not a `T`.
            #[doc(alias("bestModel", "best_estimator_"))]
            pub fn best_model<T: Stage>(&self) -> Result<&T> {
                let best = self.best_stage();
                best.downcast_ref().ok_or_else(|| {
                    Error::unsupported(format!(
                        "the best model is a {}, not a {}",
                        best.name(),
                        T::declared().short_name()
                    ))
                })
            }

            /// The best candidate's model, whatever its type.
            pub fn best_stage(&self) -> &AnyStage {
                &self.tuned.best
            }

            /// The parameter values that were tried, one for each score.
            pub fn candidates(&self) -> &[Candidate] {
                &self.tuned.candidates
            }

            /// The place of the best candidate. Only a model that was saved with no scores has none.
            pub fn best_index(&self) -> Option<usize> {
                self.tuned.best_index
            }

            /// The parameter values of the best candidate, on the terms of [`best_index`](Self::best_index).
            pub fn best_candidate(&self) -> Option<&Candidate> {
                self.candidates().get(self.best_index()?)
            }
        }

        impl Transformer for $model {
            fn transform_schema(&self, input: &Schema) -> Result<Schema> {
                self.tuned.best.transform_schema(input).map_err(|error| error.in_stage(self.params.name(), None))
            }

            fn transform(&self, frame: &DataFrame) -> Result<DataFrame> {
                self.tuned.best.transform(frame).map_err(|error| error.in_stage(self.params.name(), None))
            }

            fn parts(&self) -> Option<&[AnyStage]> {
                Some(std::slice::from_ref(&self.tuned.best))
            }
        }

        impl Stage for $model {
            fn read(saved: &ModelReader<'_>) -> Result<Self> {
                let params = saved.params_except::<Self>(&[GRID])?;
                let tuned = Tuned::read(saved, &$layout, $folds(&params))?;
                Ok(Self::of(params, tuned))
            }

            fn write(&self, saved: &mut ModelWriter) -> Result<()> {
                self.tuned.write(saved, &$layout)
            }

            fn input_columns(&self) -> Option<Vec<String>> {
                self.tuned.best.stage().input_columns()
            }

            fn learned(&self) -> Vec<(&'static str, crate::pipeline::Learned<'_>)> {
                self.tuned.learned()
            }
        }
    };
}
