//! The device's frames, as the values that expressions see.

use crate::link::Packet;
use crate::script::{Value, record};
use crate::time::Moment;
use crate::wire::ethernet::{Content, EthernetFrame, Headers};
use crate::wire::lldp::{Id, Lldp, Salvaged};

/// The result of a `listen`: the fields of the first frame that it `found`, and what is true of them all.
pub(super) fn frames_value(found: &[Packet], heard: &[Packet], now: Moment) -> Value {
    let frames: Vec<EthernetFrame> = found.iter().filter_map(|it| EthernetFrame::decode(&it.bytes)).collect();
    let headers = |frame: &EthernetFrame| match frame.content {
        Content::Ip(headers, ..) => Some(headers),
        _ => None,
    };
    let distinct = |field: fn(Headers) -> u8| {
        let mut values: Vec<u8> = frames.iter().filter_map(headers).map(field).collect();
        values.sort();
        values.dedup();
        values
    };
    let (ttls, dscps) = (distinct(|it| it.ttl), distinct(|it| it.dscp));
    let common = |values: &[u8]| if let [only] = values { Some(*only) } else { None };
    let place = |packet: &Packet| heard.iter().position(|it| it == packet);
    let first = frames.first();
    let content = frames.first().map(|frame| frame.content);
    let (arp, lldp, data) = match content {
        Some(Content::Arp(arp)) => (Some(arp), None, None),
        Some(Content::Lldp(tlvs)) => (None, Some(lldp_value(tlvs)), Some(tlvs)),
        Some(Content::Ip(.., payload)) => (None, None, Some(payload)),
        _ => (None, None, None),
    };
    record! {
        count: found.len(),
        time: now.0,
        first_place: found.first().and_then(place),
        last_place: found.last().and_then(place),
        source: first.map(|frame| &frame.from.0[..]),
        destination: first.map(|frame| &frame.to.0[..]),
        data: data,
        to: first.and_then(headers).map(|it| it.to.to_bits()),
        ttl: common(&ttls),
        ttls: ttls.iter().copied().collect::<Value>(),
        dscp: common(&dscps),
        dscps: dscps.iter().copied().collect::<Value>(),
        arp: arp.map(|it| record! { is_reply: it.is_reply, sender_mac: &it.sender_mac.0[..], target_mac: &it.target_mac.0[..] }),
        lldp: lldp,
    }
}

fn lldp_value(tlvs: &[u8]) -> Value {
    let Salvaged { lldp, has_ttl, error } = Lldp::salvage(tlvs);
    let problem = match error {
        Some(error) => Some(error.to_string()),
        None => lldp.flaw.map(|name| format!("the {name} TLV has a wrong length")),
    };
    let lldp = has_ttl.then_some(&lldp);
    let identity = lldp.and_then(|it| it.identification).map(|it| {
        record! {
            vendor_id: it.vendor_id,
            device_type: it.device_type,
            product_code: it.product_code,
            major: it.major,
            minor: it.minor,
            serial: it.serial,
            deprecated: it.is_deprecated,
        }
    });
    record! {
        problem: problem.as_deref(),
        ttl: lldp.map(|it| it.ttl_secs),
        chassis_mac: lldp.and_then(|it| it.chassis.of(Id::CHASSIS_MAC)),
        cip_mac: lldp.and_then(|it| it.cip_mac.as_ref()).map(|mac| &mac.0[..]),
        cip_label: lldp.and_then(|it| it.cip_label.as_deref()),
        supported: lldp.and_then(|it| Some(it.capabilities?[0])),
        enabled: lldp.and_then(|it| Some(it.capabilities?[1])),
        addresses: lldp.map(|it| it.addresses.iter().map(|address| address.to_bits()).collect::<Value>()),
        identity: identity,
    }
}
