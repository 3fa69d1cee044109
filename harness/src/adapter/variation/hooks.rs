//! The places where a variation can step in.
//!
//! A hook stands around one step of the target's work. It is handed a call, which holds the target and the
//! step's input, and `serve` carries the step out. So it can change the input or the state before, change
//! the result or the state after, or not serve the call at all.

use std::borrow::Cow;
use std::net::SocketAddrV4;

use crate::adapter::manager::{Check, ConnectionKey, Grant, Origin, Rejection};
use crate::adapter::outbox::ActionKind;
use crate::adapter::router::Exchange;
use crate::adapter::{Restart, Target, TcpId};
use crate::profile::Profile;
use crate::wire::{ForwardClose, ForwardOpen, Frame, IoData, IoPacket, Reply, Request};

macro_rules! hooks {
    ($(
        $(#[$doc:meta])*
        $hook:ident($call:ident { $($field:ident: $kind:ty),* }) -> $outcome:ty = $step:expr;
    )*) => {
        #[derive(Clone, Copy)]
        pub enum Hook {
            $($(#[$doc])* $hook(fn(&mut $call) -> $outcome),)*
        }

        $(
            pub struct $call<'a> {
                pub target: &'a mut Target,
                $(pub $field: $kind,)*
                /// How many of the target's hooks the call is already inside of, or past.
                passed: usize,
            }

            impl<'a> $call<'a> {
                pub fn new(target: &'a mut Target, $($field: $kind),*) -> Self {
                    Self { target, $($field,)* passed: 0 }
                }

                /// Runs the hooks that remain, and then the step itself.
                pub fn serve(&mut self) -> $outcome {
                    let mut hooks = self.target.hooks.iter().enumerate().skip(self.passed);
                    let next = hooks.find_map(|(index, hook)| match *hook {
                        Hook::$hook(hook) => Some((index, hook)),
                        _ => None,
                    });
                    let step: fn(&mut $call) -> $outcome = $step;
                    let Some((index, hook)) = next else { return step(self) };
                    let passed = std::mem::replace(&mut self.passed, index + 1);
                    let outcome = hook(self);
                    self.passed = passed;
                    outcome
                }
            }
        )*
    };
}

hooks! {
    /// The target has been built from its profile.
    Start(StartCall { profile: &'a Profile }) -> () = |_| ();

    /// Bytes have come over TCP.
    Bytes(BytesCall { tcp: TcpId, bytes: &'a [u8] }) -> () =
        |call| call.target.receive(call.tcp, call.bytes);

    /// The client has closed its TCP connection.
    Disconnect(DisconnectCall { tcp: TcpId }) -> () = |call| call.target.forget(call.tcp);

    /// A whole message has come over TCP.
    Message(MessageCall { tcp: TcpId, frame: Frame }) -> Option<Frame> =
        |call| call.target.serve_frame(call.tcp, &call.frame);

    /// A message has come over UDP. The reply to a ListIdentity is delayed if it came by broadcast.
    Datagram(DatagramCall { from: SocketAddrV4, broadcast: bool, delays: bool, frame: Frame }) -> () =
        |call| call.target.serve_datagram(call.from, call.delays, &call.frame);

    /// A request has reached a device's Message Router.
    Explicit(ExplicitCall { exchange: &'a mut Exchange, device: usize, request: Request }) -> Reply =
        |call| call.target.serve_request(call.exchange, call.device, &call.request);

    /// An open has reached the device at the end of its route.
    Open(OpenCall { origin: Origin, device: usize, open: ForwardOpen }) -> Result<Grant, Rejection> =
        |call| call.target.devices[call.device].manager.open(&mut call.target.node, &call.origin, &call.open);

    /// A close has reached the device at the end of its route.
    Close(CloseCall { origin: Origin, device: usize, close: ForwardClose }) -> Check =
        |call| call.target.devices[call.device].manager.close(call.origin.ip, call.close.triad);

    /// A class 0 or 1 packet has come.
    Consume(ConsumeCall { from: SocketAddrV4, id: u32, sequence: Option<u32>, body: Cow<'a, [u8]> }) -> () =
        |call| {
            let body = IoData { data: &call.body, ..IoData::default() };
            call.target.consume(*call.from.ip(), &IoPacket { id: call.id, sequence: call.sequence, body })
        };

    /// A watchdog has run out. If this is not served, the connection lives on without one.
    Timeout(TimeoutCall { device: usize, key: ConnectionKey }) -> () =
        |call| call.target.time_out(call.device, call.key);

    /// A Reset has been answered, or the power has been cycled.
    Reboot(RebootCall { restart: Restart }) -> () = |call| call.target.reboot(call.restart);

    /// A deadline has come.
    Deadline(DeadlineCall {}) -> () = |call| call.target.run_deadlines();

    /// An Ethernet frame has come.
    Frame(FrameCall { bytes: Vec<u8> }) -> () = |call| call.target.receive_frame(&call.bytes);

    /// The simulated link has put a TCP segment or a datagram into a frame.
    PassDown(PassDownCall { bytes: Vec<u8> }) -> () = |_| ();

    /// The link asks for the DSCP of TCP.
    Marking(MarkingCall {}) -> u8 = |call| call.target.node.explicit_dscp();

    /// Something is about to leave. It does if the outcome is true.
    Outgoing(OutgoingCall { kind: ActionKind, bytes: Vec<u8> }) -> bool = |_| true;
}
