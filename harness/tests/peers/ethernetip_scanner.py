"""Holds class 1 I/O with the reference target at the given address, and sees its outputs come back."""

import sys
import time

import ethernetip  # type: ignore[import-untyped]

INPUTS, OUTPUTS, CONFIG, SIZE = 100, 150, 151, 32
RPI_MS, MULTIPLIER = 20, 4
WATCHDOG_S = RPI_MS * (4 << MULTIPLIER) / 1000


def mirror(pattern: bytes, outputs: list[bool], inputs: list[bool]) -> None:
    outputs[:] = [bool(byte >> bit & 1) for byte in pattern for bit in range(8)]
    deadline = time.monotonic() + 20
    while inputs != outputs:
        assert time.monotonic() < deadline, f"{pattern.hex()} did not come back"
        time.sleep(0.01)
    print("mirrored", pattern[:4].hex())


def main(address: str) -> None:
    scanner = ethernetip.EtherNetIP(address)
    connection = scanner.explicit_conn()
    assert connection.registerSession() == 0
    inputs = scanner.registerAssembly(scanner.ENIP_IO_TYPE_INPUT, SIZE, INPUTS, connection)
    outputs = scanner.registerAssembly(scanner.ENIP_IO_TYPE_OUTPUT, SIZE, OUTPUTS, connection)
    # It binds every address, so it cannot share the target's port.
    scanner.startIO(udp_port=0)
    try:
        status = connection.sendFwdOpenReq(
            INPUTS,
            OUTPUTS,
            CONFIG,
            multiplier=MULTIPLIER,
            torpi=RPI_MS,
            otrpi=RPI_MS,
            originator_udp_port=scanner.originator_udp_port,
        )
        print("open", status)
        connection.produce()
        mirror(bytes(range(1, SIZE + 1)), outputs, inputs)
        time.sleep(1.5 * WATCHDOG_S)
        mirror(b"\xa5" * SIZE, outputs, inputs)
        print("close", connection.sendFwdCloseReq(INPUTS, OUTPUTS, CONFIG))
    finally:
        connection.stopProduce()
        scanner.stopIO()


if __name__ == "__main__":
    main(sys.argv[1])
