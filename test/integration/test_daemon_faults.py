"""A passing fault defers mail. It never passes or refuses any, and it is soon forgotten."""
import pathlib
import resource
import socket
import struct
import time

import daemon
from daemon_case import DEFERRED, PASSED, RULES, DaemonCase, rules
from faulty_dns import FAULTS


class Dns(DaemonCase):
    def test_every_fault_defers_and_is_forgotten(self):
        self.serve("spf_timeout = 1s\n" + RULES)
        clients = {fault: (self.policy(), self.milter()) for fault in FAULTS}
        for fault, (policy, milter) in clients.items():
            policy.send(sender=f"a@policy.{fault}.test")
            milter.mail(f"a@milter.{fault}.test"), milter.send_rcpt()
        for fault, (policy, milter) in clients.items():
            with self.subTest(fault):
                self.assertEqual([policy.action(), milter.verdict()], [DEFERRED] * 2)
                exim = daemon.EximClient(self.daemon, sender=f"a@policy.{fault}.test")
                self.assertEqual(exim.call("spf", "temperror"), "yes")
            milter.close()
        self.dns.healed = True
        for fault, (policy, _) in clients.items():
            daemon.wait_for(lambda: policy.ask(sender=f"a@policy.{fault}.test").startswith(PASSED))

    def test_a_slow_answer_counts(self):
        self.serve()
        self.assertStartsWith(self.policy().ask(sender="a@x.slow.test"), PASSED)

    def test_a_closed_port_defers(self):
        self.write("spfacl.conf", "spf_timeout = 1s\n" + RULES)
        with socket.socket(type=socket.SOCK_DGRAM) as reserved:
            # A connected socket takes nothing from others, who are told that the port is closed.
            reserved.bind(("127.0.0.1", 0))
            reserved.connect(reserved.getsockname())
            done = self.spfacl("policy", "-C", "spfacl.conf", "--dns-server",
                               "%s:%d" % reserved.getsockname(), stdin=daemon.request())
        self.assertEqual(done.stdout, f"action={DEFERRED}\n\n")


class Clients(DaemonCase):
    def test_clients_that_vanish(self):
        self.serve()
        for number in range(20):
            policy, milter = self.policy(), self.milter()
            policy.send(sender=f"a@{number}.held.test")
            milter.mail(f"a@m{number}.held.test"), milter.send_rcpt()
            policy.socket.sendall(daemon.request()[:number * 5])
            daemon.wait_for(lambda: len(self.dns.asked(".held.test")) == 2 * number + 2)
            policy.socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
            policy.close(), milter.close()
        self.dns.release()
        daemon.wait_for(lambda: self.daemon.metrics()["connections"] == 1)
        self.assertStartsWith(self.policy().ask(), PASSED)

    def test_a_client_that_never_reads_is_held_back_and_loses_nothing(self):
        self.serve(RULES, "--log-level", "notice")
        deaf = self.policy()
        deaf.socket.settimeout(1)
        size, sent = len(daemon.request(instance="0" * 8)), 0
        with self.assertRaises(socket.timeout):
            for number in range(100_000):
                sent += deaf.socket.send(daemon.request(instance=f"{number:08}"))
        self.assertStartsWith(self.policy().ask(), PASSED)
        deaf.socket.settimeout(daemon.PATIENCE)
        self.assertEqual({deaf.action()[:len(PASSED)] for _ in range(sent // size)}, {PASSED})

    def test_noise_on_every_socket(self):
        self.serve()
        for front in "postfix", "exim", "milter", "metrics":
            for noise in bytes(range(256)) * 4, b"\0" * 64, b"\0\0\0\1?" * 9, b"\n" * 99, b"\0\0\0\1O":
                with self.daemon.connect(front) as connection:
                    connection.sendall(noise)
                    connection.shutdown(socket.SHUT_WR)
                    self.assertNotRegex(daemon.read_to_end(connection), b"PREPEND|action=5|status=ok")
        self.assertStartsWith(self.policy().ask(), PASSED)
        self.assertEqual(self.milter().mail(), "continue")


class Descriptors(DaemonCase):
    def processor_seconds(self):
        fields = pathlib.Path(f"/proc/{self.daemon.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / 100

    def test_clients_cannot_take_those_that_dns_needs(self):
        self.serve(launcher=("prlimit", "--nofile=64:64"))
        early = self.policy()
        early.ask(sender="eve@fail.example")
        crowd = [self.daemon.connect("milter") for _ in range(100)]
        self.assertEqual(daemon.read_to_end(crowd[-1]), b"")
        self.assertStartsWith(early.ask(), PASSED)
        for connection in crowd:
            connection.close()
        self.daemon.await_log("the limit on open files")

    def test_running_out_defers_without_spinning_and_passes(self):
        self.serve()
        early = self.policy()
        early.ask()
        pid = self.daemon.process.pid
        limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (3, limits[1]))
        late = self.policy()
        late.send()
        self.daemon.await_log("cannot accept clients")
        self.assertEqual(early.ask(sender="eve@fail.example"), DEFERRED)
        before = self.processor_seconds()
        time.sleep(1)
        self.assertLess(self.processor_seconds() - before, 0.2)
        resource.prlimit(pid, resource.RLIMIT_NOFILE, limits)
        self.assertStartsWith(late.action(), PASSED)
        daemon.wait_for(lambda: early.ask(sender="eve@fail.example").startswith("550"))


class Files(DaemonCase):
    def test_a_lookup_file_may_be_replaced_or_removed(self):
        path = self.write("opt-out", "one.example\n")
        self.serve(rules(rcpt=f"deny !domains = lsearch;{path}\naccept"))
        client = self.policy()

        def await_actions(*wanted):
            daemon.wait_for(lambda: tuple(client.ask(recipient=f"a@{name}.example")[:3]
                                          for name in ("one", "two")) == wanted)

        await_actions("DUN", "550")
        self.write("new", "two.example\n").replace(path)
        await_actions("550", "DUN")
        path.unlink()
        await_actions("550", "DUN")
        self.assertRegex(self.daemon.log(), "opt-out.*No such file")
        self.write("opt-out", "one.example\n")
        await_actions("DUN", "550")
