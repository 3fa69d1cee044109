//! `cipcheck target`.

use std::net::{Ipv4Addr, SocketAddrV4};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use super::args::{DeviceArgs, TargetArgs, socket_address};
use super::perf::SpinArg;
use super::{Error, Exit, interrupt};
use crate::Server;
use crate::input::printable;
use crate::target::{Config, Fault, Switch};
use crate::wire::IO_PORT;

#[derive(Debug, clap::Args)]
pub(super) struct Args {
    /// The address to serve on. 0.0.0.0 is every interface
    #[arg(long, value_name = "IP[:PORT]", default_value = "127.0.0.1:44818", value_parser = socket_address)]
    listen: SocketAddrV4,
    /// The UDP port for I/O, on the same address
    #[arg(long, value_name = "N", default_value_t = IO_PORT)]
    io_port: u16,
    /// The subnet mask of that address, which decides the multicast groups and who counts as local [default: 255.255.255.0; on loopback 255.0.0.0]
    #[arg(long, value_name = "MASK")]
    netmask: Option<Ipv4Addr>,
    /// Print each fault's name and what it does, and exit
    #[arg(long)]
    list_faults: bool,
    /// Print each switch's name and what it does, and exit
    #[arg(long)]
    list_switches: bool,
    #[command(flatten)]
    spin: SpinArg,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    target: TargetArgs,
}

pub(super) fn serve(args: &Args) -> Result<Exit, Error> {
    if args.list_faults || args.list_switches {
        let faults = Fault::all().filter(|_| args.list_faults).map(|fault| (fault.name(), fault.summary()));
        let switches =
            Switch::all().filter(|_| args.list_switches).map(|switch| (switch.name(), switch.summary()));
        faults.chain(switches).for_each(|(name, summary)| say!("{name:<36} {summary}"));
        return Ok(Exit::Passed);
    }
    let profile = args.target.adjust(args.device.load(false)?);
    let stop = Arc::new(AtomicBool::new(false));
    interrupt::watch(Arc::clone(&stop))?;
    let usual_mask = if args.listen.ip().is_loopback() { [255, 0, 0, 0] } else { [255, 255, 255, 0] };
    let netmask = args.netmask.unwrap_or(usual_mask.into());
    let config = Config {
        address: args.listen,
        io_port: args.io_port,
        netmask,
        seed: fastrand::u64(..),
        spin: args.spin.time(),
        ..args.target.config()
    };
    let server = Server::listen(&profile, config).map_err(|error| {
        Error::NoJudgement(format!(
            "cannot serve on {} with I/O on port {}: {error}. Choose another address with --listen",
            args.listen, args.io_port
        ))
    })?;
    let name = profile.identity.as_ref().map_or("the reference target", |identity| &identity.name);
    say!(
        "Serving {} on {}, with I/O on UDP port {}. Ctrl-C stops it.",
        printable(name),
        server.address(),
        server.io_port()
    );
    while !stop.load(Ordering::Relaxed) {
        std::thread::park();
    }
    Ok(Exit::Passed)
}
