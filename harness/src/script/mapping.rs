//! Mappings in a suite file, which the loader can walk without knowing their keys.

use indexmap::IndexMap;

use super::{Expr, Text};

/// Something that holds expressions, for the loader to check.
pub(super) trait Exprs {
    fn visit<'a>(&'a self, _visit: &mut dyn FnMut(&'a Expr)) {}

    /// The keys that are written, if it is a mapping.
    fn keys(&self) -> Vec<&'static str> {
        Vec::new()
    }
}

impl Exprs for Expr {
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.parts().iter().for_each(visit);
    }
}

impl Exprs for IndexMap<String, Expr> {
    fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.values().for_each(visit);
    }
}

impl Exprs for Text {}
impl Exprs for bool {}

/// Declares mappings whose keys are all optional.
macro_rules! mappings {
    ($($(#[$doc:meta])* $name:ident { $($(#[$field_doc:meta])* $field:ident $(= $key:literal)?: $type:ty,)* })*) => {$(
        $(#[$doc])*
        #[derive(Debug, Default, Deserialize, JsonSchema)]
        #[serde(deny_unknown_fields)]
        pub(crate) struct $name {
            $($(#[$field_doc])* $(#[serde(rename = $key)])? pub $field: Option<Box<$type>>,)*
        }

        impl Exprs for $name {
            fn visit<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
                $(self.$field.iter().for_each(|field| field.visit(visit));)*
            }

            fn keys(&self) -> Vec<&'static str> {
                [$(self.$field.as_ref().map(|_| [$($key,)? stringify!($field)][0])),*].into_iter().flatten().collect()
            }
        }
    )*};
}
pub(super) use mappings;
