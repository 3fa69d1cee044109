//! Evaluating expressions.

use std::collections::HashMap;
use std::ops::Range;
use std::time::Duration;

use super::expr::Node;
use super::value::MAX_WEIGHT;
use super::{Expr, Value, functions};
use crate::input::suggest;

/// The longest that one step may wait.
const MAX_WAIT: Duration = Duration::from_secs(3600);

/// Names that stand for themselves.
#[rustfmt::skip]
pub(super) const WORDS: &[&str] = &[
    "standard", "large", "null_type", "multicast", "point_to_point", "low", "high", "scheduled", "urgent", "cyclic",
    "change_of_state", "application", "exclusive_owner", "input_only", "listen_only", "redundant_owner", "explicit",
    "any", "run_idle", "modeless", "heartbeat", "zero_length",
];

/// Why an expression gave no usable value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum EvalError {
    /// The script is wrong.
    Mistake { span: Range<usize>, message: String },
    /// The script is right, but does not apply to this device.
    Inapplicable(String),
}

/// The names that an expression can use.
#[derive(Clone, Debug, Default)]
pub(crate) struct Scope(HashMap<String, Value>);

/// A name such as `first.t2o_id` as "first T->O ID".
fn in_words(name: &str) -> String {
    let words = name.trim_start_matches("reply.").split(['.', '_']).map(|word| match word {
        "o2t" => "O->T",
        "t2o" => "T->O",
        "id" => "ID",
        "api" => "API",
        "rpi" => "RPI",
        "dscp" => "DSCP",
        "ttl" => "TTL",
        "mac" => "MAC address",
        other => other,
    });
    words.collect::<Vec<_>>().join(" ")
}

impl Scope {
    pub fn set(&mut self, name: &str, value: Value) {
        self.0.insert(name.into(), value);
    }

    pub fn get(&self, name: &str) -> Option<&Value> {
        self.0.get(name)
    }

    /// The value of `expr`, which may be [`Value::Missing`].
    pub fn maybe(&self, expr: &Expr) -> Result<Value, EvalError> {
        match &expr.node {
            Ok(node) => self.eval(node).map_err(|message| expr.mistake(message)),
            Err(message) => Err(expr.mistake(message.clone())),
        }
    }

    pub fn value(&self, expr: &Expr) -> Result<Value, EvalError> {
        match self.maybe(expr)? {
            Value::Missing(name) => {
                Err(EvalError::Inapplicable(format!("the {} is not known for this device", in_words(&name))))
            }
            value => Ok(value),
        }
    }

    /// Whether `expr` is true. What is missing is not.
    pub fn holds(&self, expr: &Expr) -> Result<bool, EvalError> {
        match self.maybe(expr)? {
            Value::Bool(truth) => Ok(truth),
            Value::Missing(_) => Ok(false),
            other => Err(expr.expected("true or false", &other)),
        }
    }

    pub fn number<T: TryFrom<i64>>(&self, expr: &Expr) -> Result<T, EvalError> {
        match self.value(expr)? {
            Value::Number(number) => T::try_from(number).map_err(|_| expr.out_of_range(number)),
            other => Err(expr.expected("a number", &other)),
        }
    }

    /// A number from 0 to `max`.
    pub fn up_to<T: TryFrom<i64> + PartialOrd + ToString>(
        &self,
        expr: &Expr,
        max: T,
    ) -> Result<T, EvalError> {
        let number: T = self.number(expr)?;
        if number <= max { Ok(number) } else { Err(expr.out_of_range(number)) }
    }

    /// A duration from zero to `max`.
    pub fn duration(&self, expr: &Expr, max: Duration) -> Result<Duration, EvalError> {
        match self.value(expr)? {
            Value::Time(micros) => match u64::try_from(micros).map(Duration::from_micros) {
                Ok(time) if time <= max => Ok(time),
                _ => Err(expr.out_of_range(Value::Time(micros))),
            },
            other => Err(expr.expected("a duration with its unit, such as `10ms`", &other)),
        }
    }

    /// How long a step waits.
    pub fn wait(&self, expr: &Expr) -> Result<Duration, EvalError> {
        self.duration(expr, MAX_WAIT)
    }

    pub fn bytes(&self, expr: &Expr) -> Result<Vec<u8>, EvalError> {
        match self.value(expr)? {
            Value::Bytes(bytes) => Ok(bytes),
            other => Err(expr.expected("bytes, such as `hex('01 02')` or `u16(1)`", &other)),
        }
    }

    /// The items of a list, or a single value as a list of one.
    pub fn items(&self, expr: &Expr) -> Result<Vec<Value>, EvalError> {
        Ok(match self.value(expr)? {
            Value::List(items) => items.to_vec(),
            value => vec![value],
        })
    }

    /// [`Self::items`] that are all numbers.
    pub fn numbers<T: TryFrom<i64>>(&self, expr: &Expr) -> Result<Vec<T>, EvalError> {
        let number = |value| match value {
            Value::Number(number) => T::try_from(number).map_err(|_| expr.out_of_range(number)),
            other => Err(expr.expected("numbers", &other)),
        };
        self.items(expr)?.into_iter().map(number).collect()
    }

    /// The place in `words` of the word that `expr` gives, or the number that it gives, up to `max`.
    pub fn choice(&self, expr: &Expr, words: &[&str], max: u8) -> Result<u8, EvalError> {
        match self.value(expr)? {
            Value::Number(_) => self.up_to(expr, max),
            value => match words.iter().position(|&word| value == word.into()) {
                Some(index) => Ok(index as u8),
                None => Err(expr.mistake(format!("expected one of {}, found `{value}`", words.join(", ")))),
            },
        }
    }

    /// `name = value` for each name in `expr`, to show why it came out as it did.
    pub fn explain(&self, expr: &Expr) -> String {
        let parts: Vec<String> =
            self.named_in(expr).iter().map(|(name, value)| format!("{name} = {value}")).collect();
        parts.join(", ")
    }

    /// The same for someone who has not seen the expression.
    pub fn explain_in_words(&self, expr: &Expr) -> String {
        let mut parts = Vec::new();
        for (name, value) in self.named_in(expr) {
            parts.push(match (&name[..], value) {
                ("reply.ok", Value::Bool(true)) => "success".into(),
                ("reply.ok", _) => match self.get("reply").and_then(|reply| reply.field("status")) {
                    Some(Value::Number(status)) if *status != 0 => format!("a refusal with {status:#04x}"),
                    _ => "no success".into(),
                },
                ("reply.answered", Value::Bool(true)) => "a reply".into(),
                ("reply.answered", _) => "no reply".into(),
                (_, Value::Bool(holds)) => {
                    format!("{}: {}", in_words(&name), if holds { "yes" } else { "no" })
                }
                (_, value) => format!("{} {value}", in_words(&name)),
            });
        }
        if parts.is_empty() { "something else".into() } else { parts.join(", ") }
    }

    /// Whether any of the values that `expr` names is missing.
    pub fn misses_any(&self, expr: &Expr) -> bool {
        self.named_in(expr).iter().any(|(_, value)| matches!(value, Value::Missing(_)))
    }

    fn named_in(&self, expr: &Expr) -> Vec<(String, Value)> {
        let mut parts = Vec::new();
        expr.walk(&mut |node| {
            let Some(name) = node.dotted_name() else { return };
            let Ok(value) = self.eval(node) else { return };
            if WORDS.contains(&name.as_str()) || matches!(value, Value::Record(_)) {
                return;
            }
            let part = (name, value);
            if !parts.contains(&part) {
                parts.push(part);
            }
        });
        parts
    }

    fn eval(&self, node: &Node) -> Result<Value, String> {
        let value = match node {
            Node::Literal(value) => value.clone(),
            Node::Name(name) if WORDS.contains(&&name[..]) => name[..].into(),
            // The loader has seen it defined, though perhaps by a step that did not run.
            Node::Name(name) => self.get(name).cloned().into(),
            Node::Field(record, name) => field(&self.eval(record)?, name)?,
            Node::Index(list, index) => functions::call("at", &[self.eval(list)?, self.eval(index)?])?,
            Node::List(items) => items.iter().map(|item| self.eval(item)).collect::<Result<_, _>>()?,
            Node::Call(name, arguments) => self.call(name, arguments)?,
            Node::Not(inner) => (!self.truth(inner)?).into(),
            Node::Negate(inner) => binary("*", self.eval(inner)?, Value::Number(-1))?,
            Node::Binary("and", left, right) => (self.truth(left)? && self.truth(right)?).into(),
            Node::Binary("or", left, right) => (self.truth(left)? || self.truth(right)?).into(),
            Node::Binary("??", left, right) => match self.eval(left)? {
                Value::Missing(_) => self.eval(right)?,
                value => value,
            },
            Node::Binary(operator, left, right) => binary(operator, self.eval(left)?, self.eval(right)?)?,
        };
        match value {
            Value::Missing(name) if name.is_empty() => {
                Ok(Value::Missing(node.dotted_name().unwrap_or("value".into())))
            }
            _ if value.weight() > MAX_WEIGHT => {
                Err(format!("a value may hold {MAX_WEIGHT} bytes or items at most"))
            }
            _ => Ok(value),
        }
    }

    /// `known` and `if` are here, since they see what is missing, and `if` works out only the branch that it takes.
    fn call(&self, name: &str, arguments: &[Node]) -> Result<Value, String> {
        match (name, arguments) {
            ("known", [argument]) => Ok(Value::Bool(!matches!(self.eval(argument)?, Value::Missing(_)))),
            ("if", [condition, yes, no]) => self.eval(if self.truth(condition)? { yes } else { no }),
            _ => {
                let values: Vec<Value> =
                    arguments.iter().map(|node| self.eval(node)).collect::<Result<_, _>>()?;
                functions::call(name, &values)
            }
        }
    }

    fn truth(&self, node: &Node) -> Result<bool, String> {
        match self.eval(node)? {
            Value::Bool(truth) => Ok(truth),
            Value::Missing(_) => Ok(false),
            other => Err(format!("expected true or false, found {}", other.type_name())),
        }
    }
}

impl Expr {
    pub fn mistake(&self, message: String) -> EvalError {
        EvalError::Mistake { span: self.span.clone(), message }
    }

    pub fn expected(&self, wanted: &str, found: &Value) -> EvalError {
        self.mistake(format!("expected {wanted}, found {}", found.type_name()))
    }

    /// A value that does not fit its field is a mistake if it never could, and otherwise a limit of this device.
    pub fn out_of_range(&self, value: impl ToString) -> EvalError {
        let value = value.to_string();
        if self.is_constant() {
            self.mistake(format!("{value} does not fit this field"))
        } else {
            EvalError::Inapplicable(format!("a value would be {value}, which does not fit its field"))
        }
    }
}

fn field(record: &Value, name: &str) -> Result<Value, String> {
    let fields = match record {
        Value::Record(fields) => fields,
        Value::Missing(_) => return Ok(record.clone()),
        other => return Err(format!("`.{name}` needs a record, found {}", other.type_name())),
    };
    if let Some(value) = record.field(name) {
        return Ok(value.clone());
    }
    let names: Vec<&str> = fields.iter().map(|&(name, _)| name).collect();
    Err(match suggest(name, names.iter().copied()) {
        Some(near) => format!("there is no field `{name}`; did you mean `{near}`?"),
        None => format!("there is no field `{name}`; the fields are {}", names.join(", ")),
    })
}

fn binary(operator: &str, left: Value, right: Value) -> Result<Value, String> {
    use Value::*;
    let same_type = std::mem::discriminant(&left) == std::mem::discriminant(&right);
    Ok(match (operator, &left, &right) {
        (_, Missing(_), _) => left,
        (_, _, Missing(_)) => right,
        ("==", ..) if same_type => Bool(left == right),
        ("!=", ..) if same_type => Bool(left != right),
        ("in", _, List(items)) => Bool(items.contains(&left)),
        ("+", Bytes(a), Bytes(b)) => Bytes([&a[..], b].concat()),
        ("+", List(a), List(b)) => a.iter().chain(b.iter()).cloned().collect(),
        ("<" | "<=" | ">" | ">=", Number(a) | Time(a), Number(b) | Time(b)) if same_type => {
            Bool(match operator {
                "<" => a < b,
                "<=" => a <= b,
                ">" => a > b,
                _ => a >= b,
            })
        }
        ("+" | "-" | "%", Time(a), Time(b)) | ("*" | "/", Time(a), Number(b)) | ("*", Number(a), Time(b)) => {
            Time(arithmetic(operator, *a, *b)?)
        }
        ("/", Time(a), Time(b)) => Number(arithmetic(operator, *a, *b)?),
        (_, Number(a), Number(b)) if operator != "in" => Number(arithmetic(operator, *a, *b)?),
        _ => {
            return Err(format!(
                "`{operator}` does not go with {} and {}",
                left.type_name(),
                right.type_name()
            ));
        }
    })
}

fn arithmetic(operator: &str, a: i64, b: i64) -> Result<i64, String> {
    let shift = u32::try_from(b).ok();
    let result = match operator {
        "+" => a.checked_add(b),
        "-" => a.checked_sub(b),
        "*" => a.checked_mul(b),
        "/" => a.checked_div(b),
        "%" => a.checked_rem(b),
        "<<" => shift.and_then(|shift| a.checked_mul(2i64.checked_pow(shift)?)),
        ">>" => shift.and_then(|shift| a.checked_shr(shift)),
        "&" => Some(a & b),
        "|" => Some(a | b),
        _ => Some(a ^ b),
    };
    result.ok_or_else(|| format!("{a} {operator} {b} has no 64-bit result"))
}
