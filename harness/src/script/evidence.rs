//! The sources that the built-in cases cite.

/// A source of rules.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evidence {
    /// What `evidence` lists.
    pub key: &'static str,
    pub description: &'static str,
}

const fn source(key: &'static str, description: &'static str) -> Evidence {
    Evidence { key, description }
}

/// Each of these makes a `must` by itself.
const DECISIVE: [Evidence; 4] = [
    source("declared", "the device's own word: its EDS file, its statement of conformance or its reply"),
    source("clause", "a clause of the specification, as another implementation cites it"),
    source("certification", "a documented failure in ODVA's test or at a PlugFest"),
    source("tcp", "TCP itself, which is a stream of bytes"),
];

/// It takes two of these to make a `must`.
const INDEPENDENT: [Evidence; 22] = [
    source("opener", "the OpENer adapter stack, with its fork CIPster"),
    source("wireshark", "Wireshark's dissectors"),
    source("eipscanner", "the EIPScanner library"),
    source("eeip", "the EEIP.NET library"),
    source("libplctag", "libplctag and its simulator"),
    source("pycomm3", "the pycomm3 library"),
    source("cpppo", "the cpppo library and simulator"),
    source("rockwell", "Rockwell Automation's manuals"),
    source("automationdirect", "AutomationDirect's list of errors for Productivity CPUs"),
    source("codesys", "the CODESYS documentation"),
    source("hilscher", "Hilscher's manuals"),
    source("beckhoff", "Beckhoff's manuals"),
    source("yaskawa", "Yaskawa's manuals"),
    source("mitsubishi", "Mitsubishi's manuals"),
    source("omron", "Omron's manuals"),
    source("danfoss", "Danfoss's manuals"),
    source("moog", "Moog's manuals"),
    source("pepperl-fuchs", "Pepperl+Fuchs's manuals"),
    source("bb-electronics", "B&B Electronics' manuals"),
    source("delta", "Delta's manuals"),
    source("ti", "the release notes of Texas Instruments' adapter stack"),
    source("rta", "Real Time Automation's account of a field failure"),
];

pub(crate) fn find(key: &str) -> Option<Evidence> {
    DECISIVE.into_iter().chain(INDEPENDENT).find(|source| source.key == key)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::originator::Level;
    use crate::script::Suites;

    #[test]
    fn every_built_in_case_has_the_evidence_for_its_level() {
        for case in Suites::bundled().cases {
            assert!(
                case.evidence.iter().all(|key| find(key).is_some()),
                "{} cites an unknown source",
                case.id
            );
            let cited = |sources: &[Evidence]| {
                sources.iter().filter(|source| case.evidence.iter().any(|key| key == source.key)).count()
            };
            let needed = if case.level == Level::Must { 2 } else { 1 };
            assert!(cited(&DECISIVE) > 0 || cited(&INDEPENDENT) >= needed, "{} needs more evidence", case.id);
        }
    }
}
