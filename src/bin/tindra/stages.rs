//! `stages`.

use std::collections::BTreeMap;

use clap::Args;
use tindra::{Catalog, Result};

use crate::say;

#[derive(Args)]
pub struct Stages {
    /// The class whose parameters to list
    class: Option<String>,
}

impl Stages {
    pub fn run(self) -> Result<()> {
        let catalog = Catalog::new();
        if let Some(class) = self.class {
            let params = catalog.params(&class)?;
            return say(format!("{}\n\n{}", params.class(), params.explain()).trim_end());
        }
        let mut families = BTreeMap::<&str, Vec<&str>>::new();
        for class in catalog.classes().filter(|class| !class.ends_with("Model")) {
            let mut parts = class.rsplit('.');
            let name = parts.next().unwrap_or(class);
            families.entry(parts.next().filter(|&family| family != "ml").unwrap_or("pipeline")).or_default().push(name);
        }
        for (family, mut names) in families {
            names.sort_unstable();
            say(format!("{family}:\n  {}", names.join("\n  ")))?;
        }
        say("\n`tindra stages CLASS` lists a class's parameters.")
    }
}
