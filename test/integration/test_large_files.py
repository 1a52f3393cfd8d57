"""Every kind of large file gives its last line after a change, through every front end of the daemon."""
import daemon
from daemon_case import DaemonCase, rules
from milter_client import CONTINUE

FILLER = "".join(f"10.{n >> 8}.{n & 255}.1\n" for n in range(40_000))


class LargeFiles(DaemonCase):
    def test_the_decision_after_a_change_has_it(self):
        for name in "hosts", "trusted", "domains":
            self.write(name, FILLER)
        self.serve(rules(f"spf_pass_hosts = {self.folder}/trusted", rcpt=f"""
            deny   hosts = {self.folder}/hosts
            deny   spf = fail
            deny   domains = lsearch;{self.folder}/domains
            accept"""))
        policy = self.policy()

        def by_milter():
            milter = self.milter()
            milter.mail("eve@fail.example")
            return milter.rcpt() == CONTINUE

        for is_accepted in (lambda: policy.ask(sender="eve@fail.example") == "DUNNO", by_milter,
                            lambda: daemon.EximClient(self.daemon, sender="eve@fail.example").call(
                                "acl", recipient="bob@receiver.example") == "accept"):
            for name, line, accepted in (("trusted", "", False), ("trusted", "192.0.2.1", True),
                                         ("hosts", "192.0.2.1", False), ("hosts", "", True),
                                         ("domains", "receiver.example", False), ("domains", "", True)):
                self.write("next", FILLER + line).replace(self.folder / name)
                self.assertEqual(is_accepted(), accepted, (name, line, self.daemon.log()[-500:]))
