"""Seeded random zones and envelopes that reach the corners of RFC 7208."""
import dataclasses
import ipaddress
import random

# A name's records: (type, value). The type FAIL makes every lookup of the name an error.
Zone = dict[str, list[tuple[str, object]]]

MALFORMED_TERMS = [
    "ipv4:192.0.2.1", "ip4:192.0.2", "ip4:192.0.2.256", "ip4:192.0.2.01", "ip4:192.0.2.1/33",
    "ip4:192.0.2.1/024", "ip4:192.0.2.1//64", "ip4:::1", "ip4", "ip6:2001:db8::/129", "ip6:192.0.2.1",
    "ip6:2001:db8:::1", "a:", "a:nodot", "a:host.123", "a:host.-x", "a:host.x-", "a/33", "a//129",
    "a/24/64", "a/", "mx:", "mx//", "mx/08", "ptr/24", "ptr:", "all:x.example", "all/24", "all.",
    "--all", "~", "include", "include:", "include:x.example/24", "exists", "exists:%{z}.example",
    "exists:%{d0}.example", "exists:%{d", "exists:%x.example", "exists:%{c}.example", "a:x.example%",
    "redirect=", "redirect:x.example", "-redirect=x.example", "exp=", "exp=nodot", "=x", "1a=b",
    "x=%", "x=%{z}", "a,", "mx;", "192.0.2.1", "a\tmx", "a:caf\xe9.example", "v=spf1:",
]
MACRO_NAMES = ["%{i}", "%{ir}", "%{l}", "%{L}", "%{l1r+-}", "%{lr-}", "%{l-+}", "%{s}", "%{S}", "%{o}",
               "%{o1}", "%{d}", "%{d2}", "%{dR}", "%{h}", "%{h1r}", "%{v}", "%{ir}.%{v}", "%{p}",
               "%{i2}", "%%", "%_", "%-", "%{d99}"]
LOCAL_PARTS = ["ann", "Ann", "first-last", "a+b-c.d", "x=y", "", "l" * 64]


@dataclasses.dataclass
class Envelope:
    ip: str
    sender: str
    helo: str


class World:
    """A few domains and hosts under one suffix, with clients of their own."""

    def __init__(self, rng: random.Random, number: int) -> None:
        self.rng = rng
        self.suffix = f"w{number}.example"
        self.domains = [f"d{i}.{self.suffix}" for i in range(6)]
        self.hosts = [f"h{i}.{rng.choice(self.domains)}" for i in range(5)]
        v4 = ipaddress.ip_address("198.18.0.0") + number * 8
        v6 = ipaddress.ip_address("2001:db8::") + (number << 80)
        self.clients = [v4 + 1, v4 + 2, v4 + 5, v6 + 1, v6 + (1 << 64) + 2]
        self.zone: Zone = {f"broken.{self.suffix}": [("FAIL", None)]}
        for name in self.domains + self.hosts:
            self.add_addresses(name)
        for domain in self.domains:
            self.add_mail_hosts(domain)
            self.add_records(domain)
        for client in self.clients:
            self.add_client_names(client.reverse_pointer)
        for key in ("ann", "first", "last.first", "in-addr", "unknown", "1." + str(v4 + 1), str(v4 + 2),
                    self.hosts[0], self.domains[0], "example", "x%3dy", "%", " ", "%20", "a.b.c.d"):
            if rng.random() < 0.5:
                self.add(f"{key}.m.{self.suffix}", "A", "127.0.0.2")

    def add(self, name: str, kind: str, value: object) -> None:
        records = self.zone.setdefault(name, [])
        if (kind, value) not in records:
            records.append((kind, value))

    def add_addresses(self, name: str) -> None:
        for client in self.rng.sample(self.clients, self.rng.choice([0, 1, 1, 2])):
            self.add(name, "A" if client.version == 4 else "AAAA", str(client))

    def add_mail_hosts(self, domain: str) -> None:
        count = self.rng.choices([0, 1, 2, 3, 10, 11], [20, 30, 30, 16, 2, 2])[0]
        for preference in range(count):
            self.add(domain, "MX", (preference, self.name(self.hosts)))
        if count == 0 and self.rng.random() < 0.2:
            self.add(domain, "MX", (0, ""))

    def add_client_names(self, reverse: str) -> None:
        if self.rng.random() < 0.05:
            self.add(reverse, "FAIL", None)
            return
        for _ in range(self.rng.choice([0, 1, 1, 2, 3])):
            self.add(reverse, "PTR", self.name(self.hosts + self.domains))

    def add_records(self, domain: str) -> None:
        if self.rng.random() < 0.3:
            self.add(domain, "TXT", self.rng.choice(["site=1", "v=spf10 +all", " v=spf1 +all"]))
        for _ in range(self.rng.choices([0, 1, 2], [5, 93, 2])[0]):
            self.add(domain, "TXT", self.record())

    def name(self, usual: list[str]) -> str:
        odd = [f"absent.{self.suffix}", f"absent.{self.suffix}", f"broken.{self.suffix}"]
        return self.rng.choice(odd if self.rng.random() < 0.12 else usual)

    def target(self, usual: list[str]) -> str:
        if self.rng.random() < 0.12:
            return f"{self.rng.choice(MACRO_NAMES)}.m.{self.suffix}"
        if self.rng.random() < 0.05:
            return self.rng.choice(["%{d}", "%{o}", "%{h}", "%{d2}", f"a..{self.suffix}"])
        name = self.name(usual)
        return self.rng.choices([name, name.upper(), name + "."], [8, 1, 1])[0]

    def mechanism(self) -> str:
        rng = self.rng
        kind = rng.choices(["ip", "a", "mx", "ptr", "exists", "include"], [25, 20, 15, 7, 10, 23])[0]
        if kind == "ip":
            client = rng.choice(self.clients)
            lengths = [0, 29, 30, 31, 32] if client.version == 4 else [0, 48, 63, 64, 65, 127, 128]
            return f"ip{client.version}:{client}" + rng.choice(["", f"/{rng.choice(lengths)}"])
        if kind == "exists":
            return f"exists:{rng.choice(MACRO_NAMES)}.m.{self.suffix}"
        if kind == "include":
            return f"include:{self.target(self.domains)}"
        usual = self.domains + self.hosts if kind == "a" else self.domains
        term = rng.choice([kind, kind, kind, kind.upper()])
        term += rng.choice(["", f":{self.target(usual)}"])
        return term if kind == "ptr" else term + rng.choice(["", "", "", "/30", "//48", "/31//64"])

    def record(self) -> str:
        rng = self.rng
        terms = [rng.choices(["", "+", "-", "~", "?"], [12, 1, 2, 2, 2])[0] + self.mechanism()
                 for _ in range(rng.choices([0, 1, 2, 3, 4, 7, 11], [1, 5, 6, 5, 3, 2, 1])[0])]
        extras = [(0.25, f"{rng.choice(['redirect', 'redirect', 'Redirect'])}={self.target(self.domains)}"),
                  (0.01, f"redirect={self.target(self.domains)}"),
                  (0.10, f"exp={self.target(self.domains)}"), (0.01, f"EXP={self.target(self.domains)}"),
                  (0.06, rng.choice(["x.y-z_=%{d}/a:b", "note=", "default=pass"])), (0.01, "note="),
                  (0.04, rng.choice(MALFORMED_TERMS))]
        for chance, term in extras:
            if rng.random() < chance:
                terms.insert(rng.randint(0, len(terms)), term)
        if rng.random() < 0.7:
            terms.append(rng.choice(["-all", "-all", "~all", "?all", "+all", "-ALL"]))
        return rng.choice([" ", " ", "  "]).join([rng.choice(["v=spf1", "V=SPF1"]), *terms]) + \
            rng.choice(["", "", " "])

    def envelope(self) -> Envelope:
        rng = self.rng
        client = rng.choice(self.clients)
        ip = f"::ffff:{client}" if client.version == 4 and rng.random() < 0.1 else str(client)
        sender = "" if rng.random() < 0.1 else f"{rng.choice(LOCAL_PARTS)}@{self.name(self.domains)}"
        return Envelope(ip, sender, rng.choice(self.domains + self.hosts + ["single", "[192.0.2.1]"]))


def quote(text: str, plain: str) -> str:
    return "".join(c if c.isascii() and (c.isalnum() or c in plain) else f"\\{ord(c):03d}" for c in text)


def master_file(zone: Zone) -> str:
    """The zone for --zone, where a name that is its own alias fails every lookup."""
    lines = []
    for name, records in zone.items():
        for kind, value in records:
            if kind == "FAIL":
                data = f"CNAME {name}."
            elif kind == "TXT":
                text = str(value)
                data = "TXT " + " ".join(f'"{quote(text[i:i + 200], " .:=-")}"'
                                         for i in range(0, len(text), 200))
            elif isinstance(value, tuple):
                data = f"MX {value[0]} {value[1]}."
            else:
                data = f"{kind} {value}{'.' if kind == 'PTR' else ''}"
            lines.append(f"{quote(name, '.-')}. {data}\n")
    return "".join(lines)
