"""Carries bytes through the Socket Object of the target at the given loopback address, and prints its status page."""

import socket
import struct
import sys
import threading
from http.client import HTTPConnection

from pycomm3 import CIPDriver

CREATE, OPEN, READ, WRITE, DELETE, JOIN = 0x4B, 0x4C, 0x4D, 0x4E, 0x4F, 0x53
GET_ATTRIBUTE_SINGLE, SOCKET_OBJECT, TCP, UDP = 0x0E, 0x342, 1, 2
TIMEOUT_MS = 20_000
GROUP = "239.255.193.1"


def echo(listener: socket.socket) -> None:
    connection, _ = listener.accept()
    try:
        while data := connection.recv(4096):
            connection.sendall(data)
    except ConnectionResetError:
        print("the echo server saw a reset")


def main(address: str, web_port: int) -> None:
    with CIPDriver(address) as driver, socket.create_server((address, 0)) as listener:

        def ask(service: int, instance: int, data: bytes = b"", attribute: int | bytes = b"") -> bytes:
            reply = driver.generic_message(service, SOCKET_OBJECT, instance, attribute, data)
            assert reply.error is None, reply.error
            return bytes(reply.value)

        def create(kind: int) -> int:
            return int.from_bytes(ask(CREATE, 0, struct.pack("<iHHI", kind, 2, 0, 0)), "little")

        def read(instance: int) -> bytes:
            return ask(READ, instance, struct.pack("<ii", TIMEOUT_MS, 3984))[12:]

        server = threading.Thread(target=echo, args=(listener,), daemon=True)
        server.start()
        client = create(TCP)
        destination = f"{address}?port={listener.getsockname()[1]}".encode()
        ask(OPEN, client, struct.pack("<ii", TIMEOUT_MS, len(destination)) + destination)
        sent, echoed = bytes(range(256)) * 15, b""
        ask(WRITE, client, struct.pack("<i8xi", TIMEOUT_MS, len(sent)) + sent)
        while len(echoed) < len(sent) and (more := read(client)):
            echoed += more
        print("echoed:", len(echoed), echoed == sent)
        ask(DELETE, client)
        server.join(TIMEOUT_MS / 1000)

        member = create(UDP)
        (port,) = struct.unpack_from("<H", ask(GET_ATTRIBUTE_SINGLE, member, attribute=1), 2)
        ask(JOIN, member, struct.pack("<HH", 2, 0) + socket.inet_aton(GROUP)[::-1])
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            sender.bind((address, 0))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
            sender.sendto(b"to the group", (GROUP, port))
        print("multicast:", read(member))

        page = HTTPConnection(address, web_port)
        page.request("GET", "/")
        print(page.getresponse().read().decode())


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
