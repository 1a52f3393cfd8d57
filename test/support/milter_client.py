"""The mail server's side of the milter protocol, as far as the tests need it."""
from __future__ import annotations

import socket
import struct
from typing import Any

from daemon import octets

CONTINUE, TEMPFAIL = "continue", "tempfail"


class MilterClient:
    """Stages return CONTINUE or the reply; `edits` has the last message's changes, in order."""

    def __init__(self, connection: socket.socket) -> None:
        self.socket = connection
        self.packets = connection.makefile("rb")
        self.edits: list[tuple] = []

    def close(self) -> None:
        self.packets.close()
        self.socket.close()

    @staticmethod
    def strings(*values: Any) -> bytes:
        return b"".join(octets(value) + b"\0" for value in values)

    @staticmethod
    def packet(command: bytes, data: bytes = b"") -> bytes:
        return struct.pack(">I", len(data) + 1) + command + data

    def send(self, command: bytes, data: bytes = b"") -> None:
        self.socket.sendall(self.packet(command, data))

    def receive(self) -> tuple[bytes, bytes]:
        head = self.packets.read(4)
        if len(head) < 4:
            raise EOFError("the milter closed the connection")
        packet = self.packets.read(int.from_bytes(head, "big"))
        return packet[:1], packet[1:]

    def verdict(self) -> str:
        while True:
            command, data = self.receive()
            if command not in b"im":
                return {b"c": CONTINUE, b"t": TEMPFAIL, b"y": data[:-1].decode("latin-1")}[command]
            name, value, _ = data[4:].decode("latin-1").split("\0")
            self.edits.append(("insert" if command == b"i" else "change",
                               int.from_bytes(data[:4], "big"), name, value))

    def step(self, command: bytes, data: bytes = b"") -> str:
        self.send(command, data)
        return self.verdict()

    def require(self, command: bytes, data: bytes) -> None:
        if (verdict := self.step(command, data)) != CONTINUE:
            raise AssertionError(f"{command!r} got {verdict}")

    def negotiate(self, version: int = 6, actions: int = 0x1FF, steps: int = 0x1FFFFF) -> tuple[int, ...]:
        """The version, actions and steps that the milter chooses."""
        self.send(b"O", struct.pack(">III", version, actions, steps))
        return struct.unpack(">III", self.receive()[1])

    def greet(self, ip: str = "192.0.2.1", helo: str | bytes = "client.example") -> None:
        peer = (b"6" if ":" in ip else b"4") + b"\0\x19" + self.strings(ip) if ip else b"U"
        self.require(b"C", self.strings("unknown") + peer)
        self.require(b"H", self.strings(helo))

    def connect(self, ip: str = "192.0.2.1", helo: str | bytes = "client.example", **offer: int) -> None:
        self.agreement = self.negotiate(**offer)
        self.greet(ip, helo)

    def macros(self, command: bytes, **macros: str) -> None:
        self.send(b"D", command + self.strings(*(
            text for name, value in macros.items() for text in (name if len(name) == 1 else f"{{{name}}}", value))))

    def send_mail(self, sender: str | bytes, **macros: str) -> None:
        self.macros(b"M", j="mta.example", **macros)
        self.send(b"M", self.strings(b"<" + octets(sender) + b">"))

    def mail(self, sender: str | bytes = "ann@pass.example", **macros: str) -> str:
        self.send_mail(sender, **macros)
        return self.verdict()

    def send_rcpt(self, recipient: str = "bob@receiver.example") -> None:
        self.send(b"R", self.strings(f"<{recipient}>"))

    def rcpt(self, recipient: str = "bob@receiver.example") -> str:
        self.send_rcpt(recipient)
        return self.verdict()

    def message(self, *fields: tuple) -> str:
        self.edits = []
        for field in fields:
            self.require(b"L", self.strings(*field))
        return self.step(b"E")

    def abort(self) -> None:
        self.send(b"A")
