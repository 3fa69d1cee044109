//! The plan: what to poll, what the device has to achieve, and how values are passed on.

mod tables;
#[cfg(test)]
mod tests;

use std::collections::HashMap;
use std::ops::RangeInclusive;
use std::time::Duration;

use toml::Spanned;

use self::tables::{Document, or};
pub(super) use self::tables::{Encoding, Limits};
use super::reading::Address;
use crate::input::{Diagnostic, Source, explain_serde, suggest};
use crate::wire::TagType;

const MAX_POINTS: usize = 10_000;
const MAX_NAME: usize = 200;

/// A plan that has been checked.
pub(crate) struct Plan {
    pub(super) forced_read: Duration,
    pub(super) rpi: Option<Duration>,
    pub(super) backoff: Duration,
    pub(super) limits: Limits,
    pub(super) points: Vec<Point>,
    #[cfg_attr(not(feature = "mqtt"), expect(dead_code, reason = "a plan reads the same in every build"))]
    pub delivery: Delivery,
}

/// How values go to a broker.
#[derive(Clone, Debug)]
#[cfg_attr(not(feature = "mqtt"), expect(dead_code, reason = "a plan reads the same in every build"))]
pub(crate) struct Delivery {
    pub topic: String,
    pub encoding: Encoding,
    pub batch_bytes: usize,
    pub batch_age: Duration,
    pub spool_bytes: u64,
}

/// A tag or an attribute to poll.
#[derive(Debug)]
pub(crate) struct Point {
    pub(super) name: String,
    pub(super) id: u16,
    pub(super) address: Address,
    pub(super) interval: Option<Duration>,
    pub(super) on_change: bool,
    /// The index of the point whose change has this one read.
    pub(super) trigger: Option<usize>,
}

impl Plan {
    pub fn schema() -> serde_json::Value {
        schemars::schema_for!(Document).to_value()
    }

    pub fn read(source: &Source) -> Result<Self, Diagnostic> {
        let document: Document = toml::from_str(&source.text).map_err(|error| {
            let (message, help) = explain_serde(error.message());
            let version =
                (message == "missing field `format`").then(|| "begin a plan with `format = 1`".into());
            let diagnostic = source.error(error.span().unwrap_or_default(), message);
            help.into_iter().chain(version).fold(diagnostic, Diagnostic::help)
        })?;
        Ok(Self {
            forced_read: or(document.forced_read, Duration::from_secs(3600)),
            rpi: document.rpi.map(|rpi| rpi.0),
            backoff: or(document.backoff, Duration::from_millis(100)),
            points: points(source, &document.points)?,
            delivery: delivery(source, document.mqtt)?,
            limits: document.limits,
        })
    }
}

fn within(
    source: &Source,
    number: Option<&Spanned<u64>>,
    range: RangeInclusive<u64>,
    default: u64,
) -> Result<u64, Diagnostic> {
    match number {
        Some(number) if !range.contains(number.get_ref()) => {
            Err(source
                .error(number.span(), format!("{number} is outside {} to {}", range.start(), range.end())))
        }
        _ => Ok(number.map_or(default, |number| *number.get_ref())),
    }
}

/// Whether a client may publish to it.
pub(super) fn is_topic(text: &str) -> bool {
    !text.is_empty() && !text.starts_with('$') && !text.contains(|c: char| c.is_control() || "+#".contains(c))
}

fn delivery(source: &Source, mqtt: tables::Mqtt) -> Result<Delivery, Diagnostic> {
    let is_topic = |text: &str| text.len() <= MAX_NAME && is_topic(text);
    if let Some(topic) = mqtt.topic.as_ref().filter(|topic| !is_topic(topic.get_ref())) {
        return Err(source.error(topic.span(), "nothing can be published to this topic").help(format!(
            "write 1 to {MAX_NAME} bytes without `+`, `#` or a leading `$`, as in \"lab/bench-1\""
        )));
    }
    Ok(Delivery {
        topic: mqtt.topic.map_or("cipcheck".into(), Spanned::into_inner),
        encoding: mqtt.encoding.unwrap_or(Encoding::Json),
        batch_bytes: within(source, mqtt.batch_bytes.as_ref(), 256..=65_536, 4096)? as usize,
        batch_age: or(mqtt.batch_age, Duration::from_secs(60)),
        spool_bytes: within(source, mqtt.spool_mib.as_ref(), 1..=1024, 64)? << 20,
    })
}

fn points(source: &Source, written: &[Spanned<tables::Point>]) -> Result<Vec<Point>, Diagnostic> {
    if written.is_empty() {
        return Err(source
            .error(0..0, "the plan has nothing to poll")
            .help("add a [[points]] table with a `tag` or an `attribute`, and an `interval`"));
    }
    if let Some(extra) = written.get(MAX_POINTS) {
        return Err(source.error(extra.span(), format!("a plan has at most {MAX_POINTS} points")));
    }
    let (mut points, mut names, mut ids) = (Vec::new(), HashMap::new(), HashMap::new());
    for (index, table) in written.iter().enumerate() {
        let point = point(source, table, index)?;
        let clash = |what: String, first: usize, key: &str| {
            let line = source.line(written[first].span().start);
            let message = format!("{what} is taken by the point on line {line}");
            Err(source.error(table.span(), message).help(format!("give this one another `{key}`")))
        };
        if let Some(first) = names.insert(point.name.clone(), index) {
            return clash(format!("the name `{}`", point.name), first, "name");
        }
        if let Some(first) = ids.insert(point.id, index) {
            return clash(format!("the ID {}", point.id), first, "id");
        }
        points.push(point);
    }
    for (index, table) in written.iter().enumerate() {
        let Some(trigger) = &table.get_ref().trigger else { continue };
        let Some(&found) = names.get(trigger.get_ref()) else {
            let near = suggest(trigger.get_ref(), points.iter().map(|point| &point.name[..]));
            let help =
                near.map_or("write another point's `name`".into(), |near| format!("did you mean `{near}`?"));
            return Err(source.error(trigger.span(), format!("no point is called `{trigger}`")).help(help));
        };
        // The links made so far hold no loop, so this walk ends.
        if std::iter::successors(Some(found), |&above| points[above].trigger).any(|above| above == index) {
            return Err(source
                .error(trigger.span(), format!("`{}` would trigger itself", points[index].name))
                .help("take one `trigger` out of the loop"));
        }
        points[index].trigger = Some(found);
    }
    Ok(points)
}

fn atomic_type(source: &Source, name: &Spanned<String>) -> Result<TagType, Diagnostic> {
    TagType::atomic().find(|kind| kind.to_string().eq_ignore_ascii_case(name.get_ref())).ok_or_else(|| {
        let known: Vec<_> = TagType::atomic().filter_map(TagType::name).collect();
        source
            .error(name.span(), format!("unknown type `{name}`"))
            .help(format!("the types are {}", known.join(", ")))
    })
}

fn point(source: &Source, table: &Spanned<tables::Point>, index: usize) -> Result<Point, Diagnostic> {
    let written = table.get_ref();
    let lacks =
        |what: &str, help: &str| source.error(table.span(), format!("this point needs {what}")).help(help);
    let address = match (&written.tag, &written.attribute) {
        (Some(tag), None) => {
            if let Some(kind) = &written.kind {
                return Err(source.error(kind.span(), "a tag tells its own type").help("leave out `type`"));
            }
            let count = within(source, written.count.as_ref(), 1..=255, 1)?;
            Address::tag(tag.get_ref(), count as u16)
                .map_err(|help| source.error(tag.span(), format!("`{tag}` is not a tag")).help(help))?
        }
        (None, Some(attribute)) => {
            if let Some(count) = &written.count {
                return Err(source
                    .error(count.span(), "an attribute is read whole")
                    .help("leave out `count`"));
            }
            let &[class, instance, number] = &attribute.get_ref()[..] else {
                return Err(source
                    .error(attribute.span(), "an attribute takes three numbers")
                    .help("write its class, instance and attribute, as in [0x01, 1, 5]"));
            };
            let kind = written.kind.as_ref().map(|name| atomic_type(source, name)).transpose()?;
            Address::attribute(class, instance, number, kind)
        }
        _ => {
            return Err(lacks(
                "either a `tag` or an `attribute`",
                "write tag = \"Speed\" or attribute = [0x01, 1, 5]",
            ));
        }
    };
    let name = written.name.as_ref().or(written.tag.as_ref());
    let name = name.ok_or_else(|| lacks("a `name`", "write name = \"status\""))?;
    if !(1..=MAX_NAME).contains(&name.get_ref().len()) {
        return Err(source.error(name.span(), format!("a name has 1 to {MAX_NAME} bytes")));
    }
    if written.interval.is_none() && written.trigger.is_none() {
        return Err(lacks("an `interval` or a `trigger`", "write interval = \"1s\""));
    }
    Ok(Point {
        name: name.get_ref().clone(),
        id: written.id.as_ref().map_or(index as u16 + 1, |id| *id.get_ref()),
        address,
        interval: written.interval.map(|interval| interval.0),
        on_change: written.on_change,
        trigger: None,
    })
}
