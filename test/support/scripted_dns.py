"""A loopback DNS server, for UDP and TCP, whose every reply a test writes."""
from __future__ import annotations

import dataclasses
import socket
import struct
import threading
from collections.abc import Callable

import dnsbed
import harness

FORMERR, SERVFAIL, NXDOMAIN, NOTIMP, REFUSED, BADVERS = 1, 2, 3, 4, 5, 16
AA, TC, RA = 0x400, 0x200, 0x80
# In place of a reply over TCP.
HANG_UP = b"hang up"


def record(kind: int, data: bytes, ttl: int = 300, owner: bytes = b"\xc0\x0c") -> bytes:
    return owner + struct.pack(">HHIH", kind, 1, ttl, len(data)) + data


def soa(ttl: int) -> bytes:
    return record(6, b"\0\0" + struct.pack(">5I", 1, 1, 1, 1, ttl), ttl, b"\0")


@dataclasses.dataclass
class Query:
    packet: bytes
    port: int
    tcp: bool

    def __post_init__(self) -> None:
        at, labels = 12, []
        while self.packet[at]:
            labels.append(self.packet[at + 1:at + 1 + self.packet[at]])
            at += 1 + self.packet[at]
        self.name = b".".join(labels).decode("latin-1")
        self.type = int.from_bytes(self.packet[at + 1:at + 3], "big")
        self.question, self.edns = self.packet[12:at + 5], len(self.packet) > at + 5

    def reply(self, *answers: bytes, code: int = 0, flags: int = RA, authority: bytes = b"",
              edns: bool = True, options: bytes = b"") -> bytes:
        option = b"\0" + struct.pack(">HHIH", 41, 1232, code >> 4 << 24, len(options)) + options
        option = option if edns and self.edns else b""
        counts = struct.pack(">5H", 0x8100 | flags | code & 15, 1, len(answers), bool(authority), bool(option))
        return self.packet[:2] + counts + self.question + b"".join(answers) + authority + option

    def spf(self, terms: str = "+all", **more) -> bytes:
        return self.reply(record(16, dnsbed.rdata("TXT", "v=spf1 " + terms)), **more)


class ScriptedDns:
    """`script` gives a reply, a list of them, or None for silence. It may be swapped at any time."""

    def __init__(self, script: Callable[[Query], bytes | list | None], host: str = "127.0.0.1",
                 port: int = 0) -> None:
        self.script, self.queries, self.closing = script, [], False
        family, *_, self.place = socket.getaddrinfo(host, port or harness.free_port(),
                                                    flags=socket.AI_NUMERICHOST)[0]
        self.address = f"{host}:{self.place[1]}"
        self.udp = socket.socket(family, socket.SOCK_DGRAM)
        self.udp.bind(self.place)
        self.tcp = socket.create_server(self.place, family=family, backlog=128)
        self.threads = [threading.Thread(target=serve, daemon=True) for serve in (self.serve_udp, self.accept)]
        for thread in self.threads:
            thread.start()

    def close(self) -> None:
        self.closing = True
        self.tcp.shutdown(socket.SHUT_RDWR)
        self.udp.sendto(b"", self.place)
        for thread in self.threads:
            thread.join()
        self.udp.close()
        self.tcp.close()

    def replies(self, query: Query) -> list:
        self.queries.append(query)
        replies = self.script(query) or []
        return [replies] if isinstance(replies, bytes) else replies

    def serve_udp(self) -> None:
        while (got := self.udp.recvfrom(4096))[0] and not self.closing:
            for reply in self.replies(Query(got[0], got[1][1], tcp=False)):
                self.udp.sendto(reply, got[1])

    def accept(self) -> None:
        while True:
            try:
                connection, client = self.tcp.accept()
            except OSError:
                return
            threading.Thread(target=self.serve_tcp, args=(connection, client[1]), daemon=True).start()

    def serve_tcp(self, connection: socket.socket, port: int) -> None:
        with connection, connection.makefile("rb") as stream:
            try:
                while len(head := stream.read(2)) == 2:
                    for reply in self.replies(Query(stream.read(int.from_bytes(head, "big")), port, tcp=True)):
                        if reply is HANG_UP:
                            return
                        framed = struct.pack(">H", len(reply)) + reply
                        connection.sendall(framed[:1])
                        connection.sendall(framed[1:])
            except ConnectionError:
                pass
