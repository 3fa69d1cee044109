//! The steps of a case, as they are written. The doc comments become the JSON Schema's descriptions.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::Deserialize;

use super::expr::Expr;
use super::mapping::{Exprs, mappings};
use super::yaml::{Located, Text};
use crate::originator::Level;

impl Exprs for Level {}
impl Exprs for Over {}
impl Exprs for PeerPort {}
impl Exprs for ArpKind {}
impl Exprs for FrameKind {}
impl Exprs for Vec<Otherwise> {}
// Nested steps see more names than their `repeat`, so the loader goes into them itself.
impl Exprs for Vec<Located<WrittenStep>> {}

/// Whether a flag is written, and true.
pub(crate) fn is_set(flag: &Option<Box<bool>>) -> bool {
    flag.as_deref() == Some(&true)
}

/// Whether a flag is written, and false.
pub(crate) fn is_cleared(flag: &Option<Box<bool>>) -> bool {
    flag.as_deref() == Some(&false)
}

/// How `send` travels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Over {
    /// The originator's TCP connection.
    #[default]
    Tcp,
    /// A datagram to the device.
    Udp,
    /// A datagram to the subnet.
    Broadcast,
}

/// A port of the far end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum PeerPort {
    /// A TCP port that listens.
    Tcp,
    /// A UDP port.
    Udp,
    /// A TCP port that refuses connections.
    Closed,
}

/// An ARP message about the device's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum ArpKind {
    /// An ordinary request.
    Request,
    /// The same, sent to the address of LLDP, which no switch passes on.
    DirectRequest,
    /// A request without a sender's address.
    Probe,
    /// An announcement that we have the address.
    Claim,
    /// The same as a reply.
    ClaimingReply,
}

/// A kind of frame that the device sends.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum FrameKind {
    /// LLDP, other than a shutdown frame.
    Lldp,
    /// LLDP with a Time To Live of 0.
    Shutdown,
    /// An ARP probe of its own address.
    Probe,
    /// An ARP announcement of it.
    Announcement,
    /// An ARP reply or an announcement.
    ArpReply,
    /// The reply to a ping.
    PingReply,
    /// A TCP segment with data, from the encapsulation port.
    Tcp,
    /// A datagram from the encapsulation port.
    Udp,
    /// A T->O packet of one of the case's connections.
    Io,
}

/// An outcome that is acceptable besides the expected one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Otherwise {
    /// No reply.
    Silence,
    /// The device closes the TCP connection, or takes none.
    Closed,
}

mappings! {
    /// One action, and what is expected of it.
    WrittenStep {
        /// Sends Forward_Open or Large_Forward_Open.
        open: Open,
        /// Sends Forward_Close.
        close: Close,
        /// Looks at a connection's T->O packets, or tries a request on a class 3 connection.
        watch: Watch,
        /// Starves a connection and waits for its watchdog.
        expire: Expire,
        /// Changes a connection's O->T stream.
        output: Output,
        /// Sends one O->T packet.
        packet: Output,
        /// Sends a Message Router request.
        request: Ask,
        /// Sends an encapsulation message, or any bytes.
        send: Transmit,
        /// Waits for the next message on a TCP connection.
        receive: Receive,
        /// Opens a TCP connection and registers a session.
        connect: Connect,
        /// Drops a TCP connection.
        disconnect: Disconnect,
        /// Waits for the device to restart.
        recover: Recover,
        /// Restarts the device, by Reset or by the user's `--restart` command, and waits for it.
        restart: Restart,
        /// Acts as the far end of one of the device's sockets.
        peer: Peer,
        /// Sends an Ethernet frame.
        emit: Emit,
        /// Looks at the device's Ethernet frames.
        listen: Listen,
        /// Lets this much time pass.
        wait: Expr,
        /// Gives names to values.
        bind = "let": IndexMap<String, Expr>,
        /// Conditions that must hold.
        check: Expr,
        /// Runs steps several times.
        repeat: Repeat,
        /// Ends the case as skipped, for this reason.
        skip: Text,
        /// What must come of the action. Without it, the step only sets the scene and has to succeed.
        expect: Expect,
        /// The step runs only if this holds.
        condition = "if": Expr,
        /// A lower level than the case's for this step. If it is broken, the case goes on.
        level: Level,
        /// If the step is broken, the case goes on, to see what else is wrong.
        go_on: bool,
        /// What `check` or `that` means, in words.
        say: Text,
        /// If the step fails, the case is skipped for this reason.
        or_skip: Text,
    }

    /// What must come of a step.
    Expect {
        /// Success.
        ok: bool,
        /// A refusal with one of these codes, or with `any`.
        refused: Expr,
        /// Success, or a refusal with one of these codes, or with `any`.
        refusable: Expr,
        /// No reply.
        silence: bool,
        /// The device closes the TCP connection.
        closed: bool,
        /// Other outcomes that will do.
        or: Vec<Otherwise>,
        /// The level of the choice of code, where it is lower than that of refusing at all.
        codes: Level,
        /// The size of the data of a successful reply.
        size: Expr,
        /// The data of a successful reply, or what the inputs come to start with.
        data: Expr,
        /// The answer comes no sooner than this, or each frame after the one before.
        after: Expr,
        /// The answer comes no later than this, or each frame after the one before.
        within: Expr,
        /// Whether T->O packets keep coming.
        producing: bool,
        /// No more than this many come during `for`. None need come.
        at_most: Expr,
        /// They come at the granted interval.
        paced: bool,
        /// Production ends neither before nor after the watchdog.
        on_time: bool,
        /// Conditions on `reply`, the step's result.
        that: Expr,
    }

    /// The plain open of the case's connection, with any field changed.
    Open {
        /// A name for the connection and its reply.
        name = "as": Text,
        /// The originator.
        by: Text,
        /// Another connection than the case's, or `explicit` for class 3.
        connection: Expr,
        /// `standard` or `large`.
        service: Expr,
        /// An earlier open whose triad to reuse.
        triad: Text,
        /// The connection serial number.
        serial: Expr,
        /// The originator's vendor ID.
        vendor_id: Expr,
        /// The originator's serial number.
        originator_serial: Expr,
        /// The timeout multiplier.
        multiplier: Expr,
        /// Both RPIs.
        rpi: Expr,
        /// The O->T fields.
        o2t: Flow,
        /// The T->O fields.
        t2o: Flow,
        /// The transport class. The sizes follow it.
        class: Expr,
        /// `cyclic`, `change_of_state`, `application`, or a number.
        trigger: Expr,
        /// The direction bit.
        server: Expr,
        /// Port segments, after the profile's own route.
        route: Expr,
        /// Fields of the key, which otherwise names the device exactly.
        key: KeyFields,
        /// Whether there is a key.
        keyed: Expr,
        /// The production inhibit time.
        inhibit: Expr,
        /// The application paths, as bytes.
        path: Expr,
        /// The configuration data. If it is empty there is no data segment.
        config: Expr,
        /// What to add to the true path size, in words.
        path_size_error: Expr,
        /// The priority and tick byte.
        priority_tick: Expr,
        /// The request's timeout in ticks.
        ticks: Expr,
        /// The three reserved bytes, as a number.
        reserved: Expr,
        /// Sends only this many bytes of the request's data.
        cut: Expr,
        /// Bytes to add after the path.
        append: Expr,
        /// Further CPF items, each made by `item`.
        items: Expr,
        /// How the O->T stream starts.
        output: Output,
        /// Opens a listen-only connection without first giving it something to listen to.
        alone: bool,
        /// Takes a refusal for lack of room as final, without waiting after a close or trying another session.
        once: bool,
        /// Opens it as declared, even if the preflight found it turned off, or granted only on other terms.
        as_declared: bool,
    }

    /// The fields of one direction.
    Flow {
        /// The requested packet interval.
        rpi: Expr,
        /// The connection size.
        size: Expr,
        /// `null_type`, `multicast`, `point_to_point`, or a number.
        kind = "type": Expr,
        /// `low`, `high`, `scheduled` or `urgent`.
        priority: Expr,
        /// The variable-size flag.
        variable: Expr,
        /// The redundant-owner flag.
        redundant: Expr,
        /// Reserved bits, as they stand in the 32-bit form.
        reserved: Expr,
        /// The connection ID.
        id: Expr,
        /// For T->O: takes the packets on a new port, named in a Sockaddr Info item.
        other_port: bool,
    }

    /// Fields of the electronic key.
    KeyFields {
        /// The vendor ID.
        vendor_id: Expr,
        /// The device type.
        device_type: Expr,
        /// The product code.
        product_code: Expr,
        /// The major revision.
        major: Expr,
        /// The minor revision.
        minor: Expr,
        /// The compatibility bit.
        compatible: Expr,
        /// A serial number, which makes it format 5.
        serial: Expr,
        /// The format byte.
        format: Expr,
    }

    /// The Forward_Close of a connection, with any field changed.
    Close {
        /// A name for the reply.
        name = "as": Text,
        /// The connection, or `all`. The default is the latest.
        on: Text,
        /// The originator. The default is the one that opened it.
        by: Text,
        /// The connection serial number.
        serial: Expr,
        /// The originator's vendor ID.
        vendor_id: Expr,
        /// The originator's serial number.
        originator_serial: Expr,
        /// The path, as bytes.
        path: Expr,
        /// What to add to the true path size, in words.
        path_size_error: Expr,
        /// The reserved byte.
        reserved: Expr,
        /// Sends only this many bytes of the request's data.
        cut: Expr,
        /// Bytes to add after the path.
        append: Expr,
    }

    /// A look at T->O packets.
    Watch {
        /// A name for what was seen.
        name = "as": Text,
        /// The connection, or `all`. The default is the latest.
        on: Text,
        /// Looks for at least this long.
        duration = "for": Expr,
        /// Looks until at least this many packets have come.
        packets: Expr,
        /// Also counts what came since this earlier step's `time`.
        since: Expr,
    }

    /// A connection left to time out.
    Expire {
        /// The connection, or `all`. The default is the latest.
        on: Text,
        /// Goes on sending these packets, which must not feed the watchdog.
        output: Output,
    }

    /// O->T packets.
    Output {
        /// The connection. The default is the latest.
        on: Text,
        /// Whether the stream runs.
        feed: Expr,
        /// The run bit.
        run: Expr,
        /// The whole run/idle header, as a number.
        header: Expr,
        /// The application data, of any length.
        data: Expr,
        /// The connection ID.
        id: Expr,
        /// The next 32-bit sequence number.
        sequence: Expr,
        /// What is added to the sequence number for each packet.
        sequence_step: Expr,
        /// The next 16-bit sequence count.
        count: Expr,
        /// What is added to the count for each packet.
        count_step: Expr,
        /// The time between packets.
        interval: Expr,
        /// The originator from whose address they are sent.
        from: Text,
        /// `false` sends the address item that has no sequence number.
        sequenced: Expr,
        /// Sends them from a new port.
        other_port: bool,
        /// For `packet`: sends only this many bytes of it.
        cut: Expr,
        /// For `packet`: leaves only this many bytes in its data item, with lengths that agree.
        cut_item: Expr,
        /// For `packet`: any bytes, in place of a packet.
        bytes: Expr,
    }

    /// A Message Router request.
    Ask {
        /// A name for the reply.
        name = "as": Text,
        /// The originator.
        by: Text,
        /// A class 3 connection to send it on.
        on: Text,
        /// The service. The default is Get_Attribute_Single.
        service: Expr,
        /// The class.
        class: Expr,
        /// The instance. The default is 1.
        instance: Expr,
        /// The attribute.
        attribute: Expr,
        /// The path as bytes, in place of class, instance and attribute.
        path: Expr,
        /// What to add to the true path size, in words.
        path_size_error: Expr,
        /// The service's data.
        data: Expr,
        /// The whole request as bytes.
        message: Expr,
        /// Port segments, for an Unconnected_Send around it.
        route: Expr,
        /// The class 3 sequence count.
        count: Expr,
        /// The class 3 connection ID.
        id: Expr,
        /// Sends it only when the case ends, however it ends: for putting a setting back.
        finally: bool,
    }

    /// An encapsulation message.
    Transmit {
        /// A name for the reply.
        name = "as": Text,
        /// The originator.
        by: Text,
        /// How it travels.
        over: Over,
        /// The command.
        command: Expr,
        /// The command's data.
        data: Expr,
        /// The length field.
        length: Expr,
        /// The session handle. The default is the originator's own.
        session: Expr,
        /// The status field.
        status: Expr,
        /// The sender context: 8 bytes.
        context: Expr,
        /// The options field.
        options: Expr,
        /// Any bytes, in place of a message.
        bytes: Expr,
        /// Offsets at which to cut it into TCP segments.
        split: Expr,
        /// The time between those segments.
        pause: Expr,
        /// Whether to wait for a reply.
        wait: bool,
    }

    /// A wait on a TCP connection.
    Receive {
        /// A name for the reply.
        name = "as": Text,
        /// The originator.
        by: Text,
        /// How long to wait. The default is the reply timeout.
        duration = "for": Expr,
    }

    /// A TCP connection.
    Connect {
        /// A name for the reply.
        name = "as": Text,
        /// The originator.
        by: Text,
        /// Whether to register a session.
        register: bool,
    }

    /// The end of a TCP connection.
    Disconnect {
        /// The originator, or `all`.
        by: Text,
        /// Ends it with a reset.
        abort: Expr,
    }

    /// A wait for the device to restart.
    Recover {
        /// How long it may take. The default is the profile's boot time.
        within: Expr,
    }

    /// A restart of the device.
    Restart {
        /// Takes the `--restart` command, where there is one, even if Reset is allowed.
        hard: bool,
    }

    /// What the far end of a socket does, in the order of these keys.
    Peer {
        /// A name for the port that `open` gives.
        name = "as": Text,
        /// Opens a port.
        open: PeerPort,
        /// Takes the device's connection to the latest TCP port.
        accept: bool,
        /// Connects to the socket instance with this number.
        dial: Expr,
        /// Bytes to send on the TCP connection.
        send: Expr,
        /// Sends them to the socket instance with this number instead, from the latest UDP port.
        to: Expr,
        /// The bytes that must come next on the TCP connection, or as a datagram to the latest UDP port.
        receive: Expr,
        /// The device must end the TCP connection.
        closed: bool,
        /// Resets the TCP connection.
        reset: bool,
    }

    /// An Ethernet frame: one of `arp`, `ping` and `lldp`.
    Emit {
        /// A name for what was sent.
        name = "as": Text,
        /// An ARP message about the device's address.
        arp: ArpKind,
        /// Sends a claim at once, and not 11 s after the last. The device may then give its address up.
        again: bool,
        /// A ping with this data.
        ping: Expr,
        /// An LLDP frame with these bytes, made by `tlv`.
        lldp: Expr,
    }

    /// A look at the frames that have come since the last `listen`, or since the case began.
    Listen {
        /// A name for what was seen.
        name = "as": Text,
        /// Which frames. Without it, the step only marks the time.
        kind: FrameKind,
        /// Stops looking once this many have come.
        count: Expr,
        /// Looks for this long at most. The default is the reply timeout with `count`, and otherwise no time.
        duration = "for": Expr,
        /// Counts what came since this earlier step's `time` instead.
        since: Expr,
        /// For LLDP: the latest frame will do, even from before the case, and `for` runs from that frame.
        recent: bool,
    }

    /// A loop.
    Repeat {
        /// How often.
        times: Expr,
        /// A list to go through, in place of `times`.
        over: Expr,
        /// A name for the item, or for the number of the turn from 0.
        name = "as": Text,
        /// Stops after a turn in which this came to hold.
        until: Expr,
        /// What to do each time.
        steps: Vec<Located<WrittenStep>>,
    }
}
