"""A loopback DNS server, without TCP, that misbehaves as a name's last label but one tells it.

    x.silent.test       never answers        x.held.test        answers after release()
    x.slow.test         answers late         x.refused.test     REFUSED
    x.truncated.test    asks for TCP         x.malformed.test   an answer cut in two
    x.wrong-id.test     another query's id   x.wrong-name.test  another question

Every answer for a name under .test, faulty or not, is a record that passes all clients.
"""
from __future__ import annotations

import socket
import threading

import dnsbed
import harness

FAULTS = ("silent", "refused", "truncated", "malformed", "wrong-id", "wrong-name")


class _Zone(dnsbed.Zone):
    def resolve(self, name: bytes, qtype: int) -> tuple:
        if not name.endswith(b".test"):
            return super().resolve(name, qtype)
        return dnsbed.NOERROR, [(name, qtype, dnsbed.rdata("TXT", "v=spf1 +all"))]


class FaultyDns(dnsbed.Server):
    def __init__(self, zonedata: dict) -> None:
        self.zone, self.delay, self.queries = _Zone(zonedata), 0.0, []
        self.healed = False
        self.held: list | None = []
        self.lock = threading.Lock()
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4 << 20)
        self.socket.bind(("127.0.0.1", harness.free_port()))
        self.address = "%s:%d" % self.socket.getsockname()
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def close(self) -> None:
        self.socket.sendto(b"", self.socket.getsockname())
        self.thread.join()
        with self.lock:
            self.socket.close()

    def send(self, reply: bytes, client: tuple) -> None:
        with self.lock:
            if reply and self.socket.fileno() >= 0:
                self.socket.sendto(reply, client)

    def release(self) -> None:
        with self.lock:
            held, self.held = self.held or [], None
        for reply, client in held:
            self.send(reply, client)

    def hold(self, reply: bytes, client: tuple) -> bool:
        with self.lock:
            if self.held is not None:
                self.held.append((reply, client))
            return self.held is not None

    def asked(self, suffix: str) -> set:
        return {name for name, _ in self.queries if name.endswith(suffix.encode())}

    def serve(self) -> None:
        while (packet := self.socket.recvfrom(4096))[0]:
            query, client = packet
            reply = self.reply(query, udp=True)
            labels = self.queries[-1][0].decode("latin-1").split(".")
            fault = labels[-2] if labels[-1] == "test" and not self.healed else ""
            if fault == "slow":
                threading.Timer(0.2, self.send, (reply, client)).start()
            elif fault != "held" or not self.hold(reply, client):
                self.send(self.spoil(query, reply, fault), client)

    @staticmethod
    def spoil(query: bytes, reply: bytes, fault: str) -> bytes:
        return {
            "silent": b"",
            "refused": query[:2] + b"\x81\x85" + query[4:],
            "truncated": query[:2] + b"\x83\x80" + query[4:],
            "malformed": reply[:-16],
            "wrong-id": reply and bytes([reply[0] ^ 0x55]) + reply[1:],
            "wrong-name": reply.replace(b"wrong-name", b"other-name"),
        }.get(fault, reply)
