"""Prints what pycomm3 reads from the reference target at the given address, in each way that it can ask."""

import sys

from pycomm3 import CIPDriver
from pycomm3.tag import Tag

GET_ATTRIBUTE_SINGLE, IDENTITY, ASSEMBLY = 0x0E, 1, 4


def show(label: str, reply: Tag) -> None:
    print(f"{label}: {reply.error or reply.value!r}")


def main(address: str) -> None:
    identity = CIPDriver.list_identity(address)
    assert identity is not None
    print("identity:", *(identity[key] for key in ("ip_address", "product_code", "revision", "product_name")))

    with CIPDriver(address) as driver:
        for label, attribute in ("unconnected", 7), ("missing", 99):
            reply = driver.generic_message(
                GET_ATTRIBUTE_SINGLE, IDENTITY, 1, attribute, connected=False, route_path=False
            )
            show(label, reply)

    for label, slot in ("routed", 1), ("empty slot", 9):
        with CIPDriver(f"{address}/1/{slot}") as driver:
            reply = driver.generic_message(
                GET_ATTRIBUTE_SINGLE, IDENTITY, 1, 7, connected=False, unconnected_send=True
            )
            show(label, reply)

    with CIPDriver(address) as driver:
        # It has no public way to choose the standard open.
        driver._cfg.update({"extended forward open": False, "connection_size": 500})
        show("standard", driver.generic_message(GET_ATTRIBUTE_SINGLE, IDENTITY, 1, 3))
        show("standard again", driver.generic_message(GET_ATTRIBUTE_SINGLE, IDENTITY, 1, 4))

    with CIPDriver(address) as driver:
        inputs = driver.generic_message(GET_ATTRIBUTE_SINGLE, ASSEMBLY, 769, 3)
        print(f"large: {len(inputs.value)} bytes on a connection of {driver.connection_size}")


if __name__ == "__main__":
    main(sys.argv[1])
