"""Good mail gets through behind a real unbound, in a burst and while it restarts."""
import subprocess

import daemon
import harness
import world
from daemon_case import PASSED, RULES

SENDERS = 300
CONFIG = """\
server:
  interface: 127.0.0.1@{port}
  username: ""
  chroot: ""
  directory: ""
  pidfile: ""
  use-syslog: no
  module-config: "iterator"
  do-not-query-localhost: no
forward-zone:
  name: "."
  forward-addr: {upstream}
"""


def ordinary_sender(domain):
    """It takes seven queries, and its last include permits the client."""
    includes = {f"i{n}.{domain}": [{"TXT": f"v=spf1 ip4:192.0.2.{4 - n} -all"}] for n in (1, 2, 3)}
    record = "v=spf1 a mx " + " ".join(f"include:{name}" for name in includes) + " -all"
    return {domain: [{"TXT": record}, {"A": "198.51.100.7"}, {"MX": [1, f"mx.{domain}"]}],
            f"mx.{domain}": [{"A": "198.51.100.8"}], **includes}


class Unbound(harness.Case):
    def setUp(self):
        super().setUp()
        zone = {name: records for n in range(SENDERS) for name, records in ordinary_sender(f"{n}.example").items()}
        upstream, port = harness.DnsServer(zone, delay=0.08), harness.free_port()
        self.write("unbound.conf", CONFIG.format(port=port, upstream=upstream.address.replace(":", "@")))
        self.write("spfacl.conf", RULES)
        self.daemon = daemon.Daemon(self.folder, "--dns-server", f"127.0.0.1:{port}", fronts=("postfix",))
        self.addCleanup(self.daemon.stop)
        self.daemon.await_log("spfacl: ready\n")
        self.port = port

    def start_unbound(self):
        process = subprocess.Popen([world.SERVERS / "unbound/usr/sbin/unbound", "-d", "-c", self.folder / "unbound.conf"],
                                   env={"LD_LIBRARY_PATH": world.LIBRARY_PATH}, stderr=subprocess.DEVNULL)
        self.addCleanup(process.wait)
        self.addCleanup(process.kill)

    def offer(self, count):
        clients = [daemon.PolicyClient(self.daemon.connect("postfix")) for _ in range(count)]
        for number, client in enumerate(clients):
            self.addCleanup(client.close)
            client.send(sender=f"ann@{number}.example")
        return clients

    def assert_all_pass(self, clients):
        self.assertEqual([action for client in clients if not (action := client.action()).startswith(PASSED)], [])

    def test_a_burst_of_new_senders(self):
        self.start_unbound()
        daemon.wait_for(lambda: world.run("ss", "-Hltn", "sport", "=", f":{self.port}"))
        self.assert_all_pass(self.offer(SENDERS))

    def test_mail_that_comes_while_it_is_away(self):
        clients = self.offer(20)
        self.start_unbound()
        self.assert_all_pass(clients)
