//! Evidence is kept, and a pass needs evidence too.

use super::*;
use crate::originator::checks;

impl Try {
    fn stalled(mut self, millis: Range<u64>) -> Self {
        self.stalls.push(span(millis));
        self
    }

    fn window(mut self, kind: WindowKind, millis: Range<u64>, margin: u64) -> Self {
        self.windows.push(Window { span: span(millis), margin: ms(margin), kind });
        self
    }

    /// A connection was open from 200 to 800 ms, and a stall of 100 ms would have timed it out.
    fn feeding(self) -> Self {
        self.window(WindowKind::Acting, 200..800, 100)
    }

    fn named(self, text: &str) -> Self {
        let line = Line { side: Side::Aside, by: String::new(), text: text.into(), hex: String::new() };
        Self { transcript: vec![line], ..self }
    }
}

/// Off by so much, in a time that began at 500 ms.
fn late(by: u64) -> Breach {
    breach("late").timed(Moment(ms(500)), ms(by))
}

/// Makes the tries in turn, the last again and again, until the evidence is enough.
fn settle(script: &[Try]) -> (usize, CaseResult) {
    let mut tries = Vec::new();
    loop {
        tries.push(script[tries.len().min(script.len() - 1)].clone());
        assert!(tries.len() < 10, "it is tried for ever");
        if let Some(evidence) = weigh(&tries) {
            return (tries.len(), Judge::default().judge(&case("it", &[]), evidence).remove(0));
        }
    }
}

#[track_caller]
fn assert_table(table: Vec<(&str, Vec<Try>, Verdict, usize)>) {
    for (name, script, verdict, count) in table {
        let (tries, result) = settle(&script);
        assert_eq!((result.verdict, tries), (verdict, count), "{name}: {}", result.message);
    }
}

#[test]
fn a_stall_excuses_what_is_late_and_what_follows_from_it_but_never_a_wrong_byte() {
    use Verdict::*;
    let (wrong, gone) = (breach("refused with 0x0115"), breach("refused with 0x0107").of_state());
    let starved = |breach: &Breach| calm([breach.clone()]).feeding().stalled(300..700);
    assert_table(vec![
        ("nothing wrong", vec![calm([])], Pass, 1),
        ("a wrong code in a stall", vec![starved(&wrong)], Fail, 1),
        ("a lost connection", vec![calm([gone.clone()]).feeding()], Fail, 1),
        ("one that we starved", vec![starved(&gone), calm([])], Pass, 2),
        ("one that we starve every time", vec![starved(&gone)], Inconclusive, 5),
        ("one that is lost unstarved too", vec![starved(&gone), calm([gone.clone()])], Fail, 2),
        ("a stall too short to starve it", vec![calm([gone.clone()]).feeding().stalled(300..349)], Fail, 1),
        (
            "one that may be long enough",
            vec![calm([gone.clone()]).feeding().stalled(300..350), calm([])],
            Pass,
            2,
        ),
        ("a stall before it was opened", vec![calm([gone.clone()]).feeding().stalled(0..199)], Fail, 1),
        ("a stall after it was closed", vec![calm([gone.clone()]).feeding().stalled(801..999)], Fail, 1),
        (
            "a stall in a time that we only measured",
            vec![calm([gone.clone()]).window(WindowKind::Timing, 0..900, 9).stalled(300..700)],
            Fail,
            1,
        ),
        (
            "a connection opened only later",
            vec![calm([gone]).window(WindowKind::Acting, 1001..2000, 9).stalled(900..1500)],
            Fail,
            1,
        ),
        ("very late", vec![calm([late(500)])], Fail, 1),
        ("very late in a stall as long", vec![calm([late(500)]).stalled(400..900), calm([])], Pass, 2),
        ("very late after an earlier stall", vec![calm([late(500)]).stalled(0..499)], Fail, 1),
        ("very late beside a short stall", vec![calm([late(500)]).stalled(600..700)], Fail, 1),
        (
            "no packets, since we starved it before",
            vec![calm([late(900)]).feeding().stalled(300..400), calm([])],
            Pass,
            2,
        ),
    ]);
}

#[test]
fn only_a_near_miss_on_a_damaged_device_is_worth_a_restart() {
    let damaged = |breach| Try { health: Health::Damaged, ..calm([breach]) };
    assert!(weigh(&[damaged(late(499))]).is_some());
    assert!(is_in_doubt(&[damaged(late(499))]));
    let twice = [damaged(late(499)), damaged(late(499))];
    assert!(!is_in_doubt(&twice));
    assert_eq!(weigh(&twice).unwrap().breaches[0].finding.tries, Some((2, 2)));
    assert!(!is_in_doubt(&[damaged(late(500))]));
}

#[test]
fn a_near_miss_has_to_come_twice_and_is_told_if_it_came_once() {
    use Verdict::*;
    let (miss, spoiled) = (calm([late(499)]), calm([late(20)]).stalled(600..700));
    let mut paused = late(30);
    paused.symptom.got = "paused".into();
    let mut elsewhere = late(30);
    elsewhere.finding.place = "my.yaml:2".into();
    let mut third = late(30);
    third.finding.place = "my.yaml:3".into();
    let (goes_on, died) = (calm([late(20).going_on()]), Try { health: Health::Dead, ..miss.clone() });
    assert_table(vec![
        ("twice", vec![miss.clone()], Fail, 2),
        ("two of three", vec![miss.clone(), calm([]), miss.clone()], Fail, 3),
        ("in two ways at one step", vec![miss.clone(), calm([paused])], Fail, 2),
        ("once", vec![miss.clone(), calm([])], Note, 3),
        (
            "once, and then a wrong byte at that step",
            vec![miss.clone(), calm([breach("a choice").level(Level::May)])],
            Note,
            2,
        ),
        ("once at each of two steps", vec![miss.clone(), calm([elsewhere.clone()]), calm([])], Note, 3),
        ("once at each of three", vec![miss.clone(), calm([elsewhere]), calm([third])], Inconclusive, 3),
        (
            "once, and then a pass that a stall spoiled",
            vec![miss.clone(), calm([]).feeding().stalled(300..700), miss.clone()],
            Fail,
            3,
        ),
        ("once, and then only stalls", vec![miss, spoiled], Inconclusive, 6),
        ("at a step after which the case goes on", vec![goes_on.clone()], Fail, 2),
        ("the same once", vec![goes_on, calm([])], Note, 3),
        ("on a device that then died", vec![died], Inconclusive, 1),
        ("of a rule that only notes", vec![calm([late(20).level(Level::May)])], Note, 1),
    ]);
    let (_, result) = settle(&[calm([late(20)]), calm([]), calm([late(20)])]);
    assert_eq!(
        (&result.message[..], result.duration_us),
        ("expected something else; got late in 3ms (2 of 3 tries)", 3000)
    );
    let (_, result) = settle(&[calm([late(20)]), calm([])]);
    assert!(result.message.ends_with("(1 of 3 tries)") && result.findings[0].symptom == "Forward_Open: late");
    assert_eq!(settle(&[calm([breach("wrong")])]).1.findings[0].tries, None);
}

#[test]
fn a_retry_erases_nothing() {
    let (code, excused) = (breach("refused with 0x0115").level(Level::Should).going_on(), late(20));
    let first = calm([code.clone(), excused.clone()]).stalled(600..700).named("first");
    let (tries, result) = settle(&[first.clone(), calm([]).named("second")]);
    assert_eq!((tries, result.verdict, result.findings[0].tries), (2, Verdict::Warn, Some((1, 2))));
    assert_eq!(result.transcript[0].text, "first");

    // The transcript is that of the gravest finding, and two symptoms at one step are two findings.
    let (_, result) = settle(&[first.clone(), calm([breach("success")]).named("second")]);
    assert_eq!(
        (result.verdict, result.findings.len(), &result.transcript[0].text[..]),
        (Verdict::Fail, 2, "second")
    );
    let (_, result) = settle(&[first, calm([code.from(Origin::Aftermath)])]);
    assert_eq!(result.findings.len(), 2);

    let check = breach("a wrong context").from(Origin::Check(checks::CONTEXT));
    let (_, result) = settle(&[calm([check, excused]).stalled(600..700), calm([])]);
    assert_eq!(told(&[result]), "fail checks/context");
}

#[test]
fn a_window_in_which_we_stalled_proves_nothing() {
    use Verdict::*;
    let timing = || calm([]).window(WindowKind::Timing, 200..800, 20);
    let counting = || calm([]).window(WindowKind::Counting(ms(10)), 200..800, 20);
    let skipped = |cause: Breach| Try { skipped: Some(("needs it".into(), Some(cause))), ..calm([]) };
    assert_table(vec![
        ("stalls within the margin", vec![timing().stalled(300..319).stalled(400..419)], Pass, 1),
        ("one of the margin", vec![timing().stalled(300..320), timing()], Pass, 2),
        ("one in every try", vec![timing().stalled(300..320)], Inconclusive, 5),
        ("one outside the window", vec![timing().stalled(900..990)], Pass, 1),
        ("no margin and no stall", vec![calm([]).window(WindowKind::Timing, 200..800, 0)], Pass, 1),
        (
            "stalls that each lose a packet",
            vec![counting().stalled(300..310).stalled(400..410)],
            Inconclusive,
            5,
        ),
        (
            "stalls that lose none",
            vec![counting().stalled(300..309).stalled(400..409).stalled(500..509)],
            Pass,
            1,
        ),
        ("a connection that we starved", vec![calm([]).feeding().stalled(300..400)], Inconclusive, 5),
        ("a skip", vec![skipped(late(20))], Skip, 1),
        ("a skip that a stall explains", vec![skipped(late(20)).stalled(600..700), calm([])], Pass, 2),
    ]);
    let (_, result) = settle(&[timing().stalled(300..320).named("spoiled"), timing().named("sound")]);
    assert_eq!(result.transcript[0].text, "sound");
    assert!(settle(&[timing().stalled(300..320)]).1.message.ends_with("to hide a defect"));
    assert!(
        settle(&[calm([late(20)]).stalled(600..700)]).1.message.ends_with("the last try saw: late in 3ms")
    );
    let died = Try { health: Health::Dead, ..calm([late(20)]) };
    assert!(settle(&[died]).1.message.contains("no try could confirm"));
}

#[test]
fn an_interruption_erases_nothing_and_confirms_nothing() {
    let kept = |breach: Breach| weigh_unfinished(&[calm([breach]), calm([])]).map(|it| it.breaches.len());
    assert_eq!(kept(breach("a wrong code").going_on()), Some(1));
    assert_eq!(kept(breach("a choice").going_on().level(Level::May)), None);
    assert_eq!(kept(late(30)), None);
}

#[test]
fn stalls_that_each_cost_a_packet_add_up_against_a_slow_pace() {
    use Verdict::*;
    // Twenty stalls of 10 ms, which could hold one event up for 80 ms at most.
    let busy = |breach: Breach| {
        let stalls = (500..900).step_by(20).map(|start| span(start..start + 10)).collect();
        Try { stalls, ..calm([breach]) }
    };
    let slow = |by, interval| Breach { detail: Detail::TooFewAt(ms(interval)), ..late(by) };
    assert_table(vec![
        ("they took more than is missing", vec![busy(slow(170, 2))], Inconclusive, 5),
        ("they took less", vec![busy(slow(210, 2))], Fail, 2),
        ("they are too short to cost a packet", vec![busy(slow(170, 11))], Fail, 2),
        ("one event is late", vec![busy(late(170))], Fail, 2),
    ]);
}

#[test]
fn haste_accuses_nobody_and_erases_no_wrong_byte() {
    use Verdict::*;
    let kept = |one: Try| Try { haste: Haste::Kept, ..one };
    let declined = |one: Try| Try { haste: Haste::Declined, ..one };
    let (gone, refused) = (breach("refused with 0x0107").of_state(), breach("refused with 0x0111"));
    let context = breach("a wrong context").from(Origin::Check(checks::CONTEXT));
    let spoiled = || calm([]).feeding().stalled(300..700);
    assert_table(vec![
        ("nothing wrong", vec![kept(calm([]))], Pass, 1),
        ("wrong only in haste", vec![kept(calm([gone.clone()])), calm([])], Note, 2),
        ("far off only in haste", vec![kept(calm([late(900)])), calm([])], Note, 2),
        ("wrong at either pace", vec![kept(calm([late(20)])), calm([late(20)])], Fail, 2),
        ("a wrong byte", vec![kept(calm([breach("refused with 0x0115")]))], Fail, 1),
        ("the RPI is refused", vec![declined(calm([refused.clone()])), calm([])], Pass, 2),
        ("the usual one too", vec![declined(calm([refused.clone()])), calm([refused])], Fail, 2),
        ("a pass at an RPI that was not kept", vec![declined(calm([])), calm([gone])], Fail, 2),
        ("a broken check at such an RPI", vec![declined(calm([context])), calm([])], Fail, 2),
        ("a stall costs none of the five tries", vec![kept(spoiled()), spoiled()], Inconclusive, 6),
    ]);
    let (_, result) = settle(&[kept(calm([late(20)]).named("hurried")), calm([late(20)]).named("usual")]);
    assert_eq!((&result.transcript[0].text[..], result.findings[0].tries), ("usual", Some((2, 2))));
}

#[test]
fn a_near_miss_that_would_only_be_blocked_needs_no_second_try() {
    let mut judge = Judge::default();
    judge.judge(&case("first", &[]), showing([late(20)]));
    for (rests_on, is_enough) in [(&["first"][..], true), (&[], false)] {
        let mut one = calm([late(20)]);
        judge.note_repeats(&case("second", rests_on), &mut one);
        assert_eq!(weigh(&[one]).is_some(), is_enough);
    }
}

#[test]
fn where_packets_misled_the_device_is_asked_and_only_its_answers_count() {
    let misled = calm([Breach { detail: Detail::PacketsOnly, ..breach(Symptom::ENDS) }]);
    let asked = |breach: Breach| Try { witness: Witness::Asking, ..calm([breach]) };
    assert_eq!(next_witness(std::slice::from_ref(&misled)), Witness::Asking);
    assert_eq!(next_witness(&[calm([late(20)])]), Witness::Packets);
    let mut stale = breach("other data");
    stale.symptom.check = "data";
    for (found, findings) in [(breach("success"), 2), (stale, 1), (breach("no room").from(Origin::SetUp), 1)]
    {
        let (tries, result) = settle(&[misled.clone(), asked(found)]);
        assert_eq!((tries, result.findings.len()), (2, findings));
    }
}
