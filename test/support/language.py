"""What the tests of the rule language share: a zone, and short ways to run rules."""
from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import harness

ZONE = """\
$TTL 300
$ORIGIN example.
pass       TXT "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/32 -all"
fail       TXT "v=spf1 -all"
softfail   TXT "v=spf1 ~all"
neutral    TXT "v=spf1 ?all"
permerror  TXT "v=spf1 include:near.example -all"
temperror  CNAME temperror
near       A   192.0.2.99
far        A   203.0.113.1
outer      TXT "v=spf1 redirect=middle.example"
middle     TXT "v=spf1 include:pass.example -all"
explains   TXT "v=spf1 -all exp=why.example"
why        TXT "%{i} may not send as %{l}"
split      TXT "spf2.0/pra ip4:192.0.2.1 -all"
split      TXT "spf2.0/mfrom -all"
split      TXT "v=spf1 ?all"
xn--bcher-kva TXT "v=spf1 -all"
$ORIGIN .
aol.com    TXT "v=spf1 ?all"
mx.example.org A 192.0.2.3
3.2.0.192.in-addr.arpa PTR mx.example.org.
"""


class LanguageCase(harness.Case):
    def setUp(self) -> None:
        super().setUp()
        self.write("zone", ZONE)

    def configure(self, options: str = "", **acls: str) -> None:
        """Write spfacl.conf. An ACL named mail, rcpt or data decides that stage."""
        lines = ["primary_hostname = mx.receiver.example", textwrap.dedent(options)]
        lines += [f"acl_smtp_{name} = {name}" for name in acls if name in ("mail", "rcpt", "data")]
        lines += ["begin acl", *(f"{name}:\n{rules}" for name, rules in acls.items())]
        self.write("spfacl.conf", "\n".join(lines) + "\n")

    @staticmethod
    def acl_arguments(sender: str | bytes = "a@pass.example", ip: str = "192.0.2.1",
                      helo: str | bytes = "client.example",
                      rcpt: Sequence[str] = ("b@receiver.example",)) -> list:
        return ["acl", "-C", "spfacl.conf", "--zone", "zone", "--ip", ip, "--helo", helo,
                "--sender", sender, *(word for address in rcpt for word in ("--rcpt", address))]

    def transact(self, *extra: Any, message: str | bytes | None = None, **envelope: Any) -> dict:
        if message is not None:
            extra += ("--message", self.write("message", message))
        return self.json(*self.acl_arguments(**envelope), *extra)

    def codes(self, *extra: Any, **envelope: Any) -> list[int]:
        """The reply code for each recipient."""
        steps = self.transact(*extra, **envelope)["steps"]
        return [step["code"] for step in steps if step["stage"] == "rcpt"]

    def expand(self, text: str, *extra: Any, status: int = 0) -> str:
        """The value, or the complaint if `status` is not 0."""
        if not (self.folder / "spfacl.conf").exists():
            self.configure()
        done = self.spfacl("expand", "-C", "spfacl.conf", "--zone", "zone", *extra, "--", text,
                           status=status)
        return done.stderr if status else done.stdout.removesuffix("\n")

    def refusal(self, config: str | bytes) -> str:
        """Why the configuration does not load."""
        self.write("spfacl.conf", config)
        return self.spfacl(*self.acl_arguments(), status=1).stderr.removeprefix("spfacl: ").strip()
