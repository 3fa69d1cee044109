//! Lost packets, counted over a whole run. They are one finding, and fail no case.

use super::observation::{Breach, Detail, Nature, Origin, Packets, Symptom};
use super::result::{CaseResult, Finding};
use crate::originator::checks::PACKET_LOSS;
use crate::time::Moment;

const ADVICE: &str = "A capture at the device's own port tells the two apart. Try a direct cable, without a switch or a virtual machine.";

#[derive(Default)]
pub(super) struct Loss {
    packets: Packets,
    /// The first case in which a packet was missing.
    first: Option<CaseResult>,
}

impl Loss {
    pub fn add(&mut self, packets: Packets, case: &CaseResult) {
        self.packets += packets;
        if packets.missing > 0 && self.first.is_none() {
            self.first = Some(case.clone());
        }
    }

    /// The breach, if any packet was lost, and the case that met it first.
    pub fn take(&mut self) -> Option<(Breach, CaseResult)> {
        let (first, Packets { received, missing }) = (self.first.take()?, self.packets);
        let finding = Finding {
            level: PACKET_LOSS.level,
            rule: PACKET_LOSS.rule.into(),
            place: first.id.clone(),
            sent: None,
            acceptable: "T->O sequence numbers without a gap".into(),
            got: format!(
                "{missing} of {} packets missing in the whole run, lost by the device or the network",
                received + missing
            ),
            got_hex: String::new(),
            field: None,
            advice: Some(ADVICE.into()),
            symptom: String::new(),
            tries: None,
        };
        let (asked, got) = ("T->O packets".into(), "some are missing".into());
        let breach = Breach {
            finding,
            symptom: Symptom { asked, got, check: PACKET_LOSS.id, source: None },
            detail: Detail::None,
            origin: Origin::Check(PACKET_LOSS),
            nature: Nature::Content,
            at: Moment::START,
            ends_case: false,
            may_be_loss: false,
            disturbances: Vec::new(),
        };
        Some((breach, first))
    }
}
