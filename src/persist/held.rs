//! What a transformer loads from a path that a parameter gives, such as a dictionary or a pretrained model.
//!
//! It is loaded when it is first needed, and saved with the stage. A stage that was saved never reads that path again,
//! unless the parameter is changed: so it is whole on another machine, and a stranger's model reads no file of ours.

use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use super::{ModelReader, ModelWriter};
use crate::error::Result;
use crate::param::Params;

/// The values of some parameters, as a key.
fn key_of(params: &Params, names: &[&str]) -> String {
    names.iter().map(|name| format!("{};", params.json(name).unwrap_or(&serde_json::Value::Null))).collect()
}

/// A value with the key of the parameters that it was made from.
type Keyed<T> = (String, Arc<T>);

/// What was last made from some parameters, which a stage's clones share.
pub(crate) struct Cache<T>(Arc<Mutex<Option<Keyed<T>>>>);

impl<T> Cache<T> {
    pub(crate) fn get(&self, params: &Params, names: &[&str], make: impl FnOnce() -> Result<T>) -> Result<Arc<T>> {
        let key = key_of(params, names);
        let last = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, made)) = last().as_ref().filter(|(own, _)| *own == key) {
            return Ok(made.clone());
        }
        // The lock is not held meanwhile, since `make` may run other tasks of the pool while it waits for its own.
        let made = Arc::new(make()?);
        *last() = Some((key, made.clone()));
        Ok(made)
    }
}

pub(crate) trait Content: Sized {
    /// The parameters that tell what to load.
    const PARAMS: &[&str];

    fn load(params: &Params) -> Result<Self>;

    fn read(saved: &ModelReader<'_>, params: &Params) -> Result<Self>;

    fn write(&self, saved: &mut ModelWriter) -> Result<()>;
}

pub(crate) struct Held<T> {
    saved: Option<(String, Arc<T>)>,
    loaded: Cache<T>,
}

impl<T: Content> Held<T> {
    pub(crate) fn read(saved: &ModelReader<'_>, params: &Params) -> Result<Self> {
        Ok(Self { saved: Some((key_of(params, T::PARAMS), Arc::new(T::read(saved, params)?))), ..Self::default() })
    }

    pub(crate) fn get(&self, params: &Params) -> Result<Arc<T>> {
        match &self.saved {
            Some((key, content)) if *key == key_of(params, T::PARAMS) => Ok(content.clone()),
            _ => self.loaded.get(params, T::PARAMS, || T::load(params)),
        }
    }
}

/// Writes `new`, `Default` and `Stage` for a struct of `params`, a [`Held`] named `held`, and perhaps some caches.
macro_rules! holding_stage {
    ($stage:ident $(, $cache:ident)*) => {
        impl $stage {
            /// The stage with its default parameters.
            #[must_use]
            pub fn new() -> Self {
                Self { params: $crate::Params::new::<Self>(), held: Default::default(), $($cache: Default::default()),* }
            }
        }
        impl Default for $stage {
            fn default() -> Self {
                Self::new()
            }
        }
        impl $crate::Stage for $stage {
            fn read(saved: &$crate::persist::ModelReader<'_>) -> $crate::Result<Self> {
                let params = saved.params::<Self>()?;
                Ok(Self { held: $crate::persist::held::Held::read(saved, &params)?, params, $($cache: Default::default()),* })
            }
            fn write(&self, saved: &mut $crate::persist::ModelWriter) -> $crate::Result<()> {
                $crate::persist::held::Content::write(&*self.held.get(&self.params)?, saved)
            }
            fn from_spec(spec: $crate::persist::Spec<'_>) -> $crate::Result<Self> {
                Ok(Self { params: spec.params::<Self>()?, ..Self::new() })
            }
        }
    };
}
pub(crate) use holding_stage;

// Deriving these would ask the same of `T`.
impl<T> Default for Cache<T> {
    fn default() -> Self {
        Self(Arc::default())
    }
}

impl<T> Clone for Cache<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> fmt::Debug for Cache<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("..")
    }
}

impl<T> Default for Held<T> {
    fn default() -> Self {
        Self { saved: None, loaded: Cache::default() }
    }
}

impl<T> Clone for Held<T> {
    fn clone(&self) -> Self {
        Self { saved: self.saved.clone(), loaded: self.loaded.clone() }
    }
}

impl<T> fmt::Debug for Held<T> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.loaded.fmt(out)
    }
}
