//! Suite files, read into checked cases that remember where each part was written.

mod check;
mod eval;
pub(crate) mod evidence;
mod expr;
mod format;
mod functions;
mod load;
mod mapping;
mod steps;
#[cfg(test)]
mod tests;
mod value;
mod yaml;

pub(crate) use eval::{EvalError, Scope};
pub(crate) use expr::Expr;
pub(crate) use format::{Axis, Case, Feature, Pick};
pub use load::Suites;
pub(crate) use steps::*;
pub(crate) use value::{Value, record};
pub(crate) use yaml::{Located, Text};
