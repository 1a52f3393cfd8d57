"""pyspf on a zone in memory, with a switch for each place where it departs from RFC 7208."""
from __future__ import annotations

import functools
import re
from typing import Iterator

import spf

from zones import Envelope, Zone

DEPARTURES = {
    "early redirect": "4.6.4, 6.1: a redirect asks DNS, and so counts, only when it is followed",
    "voids by query": "4.6.4: the void limit counts terms, not the queries inside one",
    "mx reads on": "5.4: the mechanism ends at the first host that matches",
    "ptr errors": "5.5: a DNS error makes ptr skip the name or not match; it is no temperror",
    "p macro": "7.3: %{p} depends on the current domain, and is 'unknown' after a DNS error",
    "self include": "4.6.2: a term after the matching one is not evaluated, even if it would loop",
    "modifiers": "4.6.1, 6: modifier names have no case, and unknown ones may repeat",
    "capital R": "7.1, 12: the ABNF's \"r\" has no case, so %{dR} reverses",
    "grammar": "12: text that the ABNF does not allow is a permerror",
}
COUNTED_NAME = "counted.invalid"
NOT_IN_GRAMMAR = re.compile(r"%\{[a-z]0|%\{[a-z]*( |$)|/0\d|ip4:\S*\.0\d", re.I)


def look_up(zone: Zone, name: str, kind: str, *_: object) -> list:
    if name == COUNTED_NAME:
        return [((name, kind), "127.0.0.9" if kind == "A" else "::9")]
    records = zone.get(name, [])
    if ("FAIL", None) in records:
        raise spf.TempError("DNS: server failure")
    return [((name, kind), [str(value).encode("latin-1")] if kind == "TXT" else value)
            for found, value in records if found == kind]


class MendedQuery(spf.query):
    def __init__(self, envelope: Envelope, mended: frozenset[str]) -> None:
        super().__init__(i=envelope.ip, s=envelope.sender, h=envelope.helo)
        self.mended = mended

    def quietly(self, name: str, kind: str) -> list:
        try:
            return self.dns(name, kind, ignore_void=True)
        except spf.TempError:
            return []

    def count_void(self) -> None:
        self.dns("absent.invalid", "A")

    def check0(self, record: str | None, recursion: int) -> tuple:
        if record and "grammar" in self.mended and NOT_IN_GRAMMAR.search(record):
            raise spf.PermError("not in the grammar")
        if record and "capital R" in self.mended:
            record = record.replace("R}", "r}")
        if record and "modifiers" in self.mended:
            record = re.sub(r"(?i) (redirect|exp)=", lambda found: found[0].lower(), record)
            record = re.sub(r" (note=|default=pass)(?= |$)", "", record)
        if record and "early redirect" in self.mended and re.search(r"(?i) redirect=", record):
            # Takes back the early count, and adds a last term that counts but never matches.
            self.lookups -= 1
            record += f" a:{COUNTED_NAME}"
        return super().check0(record, recursion)

    def validate_mechanism(self, term: str) -> tuple:
        try:
            return super().validate_mechanism(term)
        except spf.PermError as error:
            if "self include" not in self.mended or "trivial recursion" not in error.msg:
                raise
            return term, "include", self.d, None, spf.RESULTS.get(term[0], "pass")

    def cidrmatch(self, addresses: list, length: int) -> bool:
        """Takes the addresses of an mx term one host at a time, if they come that way."""
        return any(super(MendedQuery, self).cidrmatch([address], length) for address in addresses)

    def each_mx_address(self, domain: str) -> Iterator[str]:
        hosts = sorted(self.dns(domain, "MX"))
        if len(hosts) > 10:
            raise spf.PermError("too many MX hosts")
        by_term, had_void = "voids by query" in self.mended, False
        for _, host in hosts:
            addresses = self.dns(host, self.A, ignore_void=by_term) if host else [None]
            had_void |= not addresses
            yield from filter(None, addresses)
        if by_term and had_void:
            self.count_void()

    def dns_mx(self, domain: str) -> object:
        if "mx reads on" in self.mended:
            return self.each_mx_address(domain)
        return list(self.each_mx_address(domain)) if "voids by query" in self.mended \
            else super().dns_mx(domain)

    def reverse_name(self) -> str:
        return f"{spf.reverse_dots(self.i)}.{self.v}.arpa"

    def validated_ptrs(self) -> list:
        def ask(name: str, kind: str, ignore_void: bool) -> list:
            try:
                return self.dns(name, kind, ignore_void=ignore_void)
            except spf.TempError:
                if "ptr errors" not in self.mended:
                    raise
                return []

        return [name for name in ask(self.reverse_name(), "PTR", False)[:10]
                if self.cidrmatch(ask(name, self.A, "voids by query" in self.mended), self.cidrmax)]

    def getp(self) -> str:
        if "p macro" not in self.mended:
            return super().getp()
        domain = self.d.lower()
        names = [name for name in self.quietly(self.reverse_name(), "PTR")[:10]
                 if self.cidrmatch(self.quietly(name, self.A), self.cidrmax)]
        names.sort(key=lambda name: (name != domain, not name.endswith("." + domain)))
        self.p = names[0] if names else "unknown"
        return self.p


def result(zone: Zone, envelope: Envelope, mended: frozenset[str] = frozenset()) -> str:
    """With nothing mended, this is pyspf as it comes."""
    spf.DNSLookup = functools.partial(look_up, zone)
    if mended:
        return MendedQuery(envelope, mended).check()[0]
    return spf.query(envelope.ip, envelope.sender, envelope.helo).check()[0]
