//! Leaving the device as we found it, and telling whether it is well.

use std::process::{Command, Stdio};
use std::time::Duration;

use super::globals::working_rpi;
use super::preflight::{Facts, get};
use crate::originator::Endpoint;
use crate::profile::Kind;
use crate::scanner::{Answer, ClientId, Exchange, Halt, HeldId, OpenOptions, Patience, Scanner, State};
use crate::wire::{Class, Triad};

/// The originator that acts unless a step names another.
pub(crate) const PRIMARY: &str = "plc-a";
/// The longest that we wait for what we could not close to time out.
const LONGEST_DRAIN: Duration = Duration::from_secs(12);
const POLL: Duration = Duration::from_millis(200);
/// A restart command that has not ended by now is taken to be the device itself.
const COMMAND_GRACE: Duration = Duration::from_secs(2);

/// How the device was left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Health {
    /// It answers. No connection was tried.
    #[default]
    Answering,
    /// It grants and closes the connections that the case used.
    Well,
    /// It answers, but no longer grants or closes what it did before the run.
    Damaged,
    Dead,
}

/// Something wrong after a case.
pub(super) struct Complaint {
    pub rule: &'static str,
    pub request: String,
    pub acceptable: &'static str,
    pub exchange: Exchange,
}

/// Closes whatever may be open. A refused open must have left nothing to close.
pub(super) fn close_all(scanner: &mut Scanner, facts: &Facts) -> Result<Option<Complaint>, Halt> {
    // Some stacks serve nobody while one client is in the middle of a message.
    for index in 0..scanner.clients.len() {
        if scanner.clients[index].is_stalled() {
            scanner.drop_stream(ClientId(index), false);
        }
    }
    scanner.expect_hang_ups();
    let mut complaint = None;
    // Listeners before their controllers, and refusals last, when no connection shares their triad any more.
    let mut order: Vec<usize> = (0..scanner.held.len()).collect();
    order.sort_by_key(|&index| {
        (scanner.held[index].state == State::Refused, !scanner.held[index].endpoint.is(Kind::ListenOnly))
    });
    for index in order {
        let held = &scanner.held[index];
        let (state, close, host) = (held.state, held.close_request(), scanner.clients[held.client.0].host);
        let alone = scanner
            .held
            .iter()
            .all(|other| other.state == State::Refused || other.request().triad != close.triad);
        if state == State::Closed || (state == State::Refused && !(facts.close_tells && alone)) {
            continue;
        }
        // Any session from the same address will do, and the device may have none to spare.
        let neighbour = scanner.clients.iter().position(|client| client.host == host && client.has_session());
        let client = if held.request().transport.is_io() {
            neighbour.map_or(held.client, ClientId)
        } else {
            held.client
        };
        let exchange = scanner.close(
            client,
            &close,
            None,
            if state == State::Refused { Patience::Probe } else { Patience::Full },
        )?;
        scanner.stop_feeding(HeldId(index));
        if state == State::Refused && exchange.succeeded() {
            complaint = Some(Complaint {
                rule: "A refused open leaves no connection behind.",
                request: "Forward_Close with the triad of that open".into(),
                acceptable: "a refusal with 0x0107",
                exchange,
            });
        } else if matches!(exchange.answer, Answer::Silence(Some(_)) | Answer::Unreachable(_)) {
            break;
        }
    }
    scanner.leave();
    Ok(complaint)
}

/// Opens and closes each connection that the case used, from a new session.
pub(super) fn examine(scanner: &mut Scanner, facts: &Facts) -> Result<(Health, Option<Complaint>), Halt> {
    let mut endpoints: Vec<Endpoint> = Vec::new();
    let mut owners: Vec<(Endpoint, Triad, ClientId)> = Vec::new();
    let mut drain = Duration::ZERO;
    for held in scanner.held.iter().filter(|held| facts.opens.contains(held.endpoint.entry())) {
        if !endpoints.iter().any(|known| known.entry() == held.endpoint.entry()) {
            endpoints.push(held.endpoint);
        }
        if held.endpoint.is(Kind::ExclusiveOwner)
            && held.state != State::Refused
            && (held.starved || held.state != State::Closed)
        {
            let owner = (held.endpoint, Triad { serial: 0, ..held.request().triad }, held.client);
            owners.extend((!owners.contains(&owner)).then_some(owner));
        }
        if !matches!(held.state, State::Refused | State::Closed) {
            drain = drain.max(held.countdown().1);
        }
    }
    let mut found = examine_once(scanner, facts, &owners, &endpoints)?;
    if found.1.is_some() {
        // A device may need a moment to free a session or a slot, and what we could not close will time out.
        scanner.leave();
        scanner.rest(scanner.now() + (drain + drain / 4).min(LONGEST_DRAIN) + POLL)?;
        found = examine_once(scanner, facts, &owners, &endpoints)?;
    }
    scanner.leave();
    Ok(found)
}

fn examine_once<'a>(
    scanner: &mut Scanner<'a>,
    facts: &Facts,
    owners: &[(Endpoint<'a>, Triad, ClientId)],
    endpoints: &[Endpoint<'a>],
) -> Result<(Health, Option<Complaint>), Halt> {
    let client = scanner.client(PRIMARY)?;
    let exchange = get(scanner, client, Class::IDENTITY, 1, 1)?;
    if !matches!(exchange.answer, Answer::Reply(..) | Answer::Garbled(_) | Answer::Frame(_)) {
        let (rule, request) =
            ("The device survives every case.", "a read of its vendor ID in a new session".into());
        return Ok((Health::Dead, Some(Complaint { rule, request, acceptable: "a reply", exchange })));
    }
    // Some stacks keep a timed-out owner's claim until that same originator comes back.
    for &(endpoint, triad, owner) in owners {
        open_and_close(scanner, facts, owner, endpoint, Some(triad))?;
        if owner != client {
            scanner.hang_up(owner);
        }
    }
    for &endpoint in endpoints {
        if let Some((service, exchange)) = open_and_close(scanner, facts, client, endpoint, None)? {
            let rule =
                "Once a case has closed what it opened, the device grants and closes connections as before.";
            let request = format!("a plain {service} of {}", endpoint.entry());
            return Ok((Health::Damaged, Some(Complaint { rule, request, acceptable: "success", exchange })));
        }
    }
    Ok((if endpoints.is_empty() { Health::Answering } else { Health::Well }, None))
}

/// The exchange that failed, if one did. `owner` lends its vendor and serial number.
fn open_and_close<'a>(
    scanner: &mut Scanner<'a>,
    facts: &Facts,
    client: ClientId,
    endpoint: Endpoint<'a>,
    owner: Option<Triad>,
) -> Result<Option<(&'static str, Exchange)>, Halt> {
    let mut proposal =
        scanner.propose(client, endpoint, working_rpi(scanner.profile, endpoint, 1), None, facts.key());
    proposal.open.triad =
        Triad { serial: proposal.open.triad.serial, ..owner.unwrap_or(proposal.open.triad) };
    let (id, opened) = scanner.open(client, endpoint, proposal, OpenOptions::default())?;
    if !opened.succeeded() {
        return Ok(Some(("Forward_Open", opened)));
    }
    scanner.feed(id)?;
    let closed = scanner.close_held(id)?;
    Ok((!closed.succeeded()).then_some(("Forward_Close", closed)))
}

/// Waits up to `limit` for the device to answer in a new session.
pub(crate) fn await_answer(scanner: &mut Scanner, limit: Duration) -> Result<bool, Halt> {
    let (client, until) = (scanner.client(PRIMARY)?, scanner.now() + limit);
    loop {
        scanner.drop_stream(client, false);
        if get(scanner, client, Class::IDENTITY, 1, 1)?.reply().is_some() {
            return Ok(true);
        }
        if scanner.now() >= until {
            return Ok(false);
        }
        scanner.rest(scanner.now() + POLL)?;
    }
}

/// Runs the user's restart command, and waits for the device.
pub(crate) fn restart(scanner: &mut Scanner, command: &str) -> Result<bool, Halt> {
    let (shell, flag) = if cfg!(windows) { ("cmd", "/C") } else { ("sh", "-c") };
    let spawned = Command::new(shell)
        .args([flag, command])
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn();
    let mut child = spawned.map_err(|error| Halt::Lacks(format!("to run the restart command: {error}")))?;
    let grace_ends = scanner.now() + COMMAND_GRACE;
    while matches!(child.try_wait(), Ok(None)) && scanner.now() < grace_ends {
        scanner.rest(scanner.now() + POLL / 10)?;
    }
    await_answer(scanner, scanner.profile.timing.boot)
}
