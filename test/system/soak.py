"""Many requests through the daemon amid faults. SOAK_REQUESTS says how many."""
import concurrent.futures
import itertools
import os
import random
import signal
import threading

import daemon
import harness
from daemon_case import DEFERRED, PASSED, DaemonCase, rules
from faulty_dns import FAULTS
from milter_client import CONTINUE, MilterClient

REQUESTS = int(os.environ.get("SOAK_REQUESTS", 20_000))
CONNECTIONS, BATCH = 10, 100
CONFIG = rules("spf_timeout = 1s\ndns_cache_size = 100000", rcpt="""
  accept  local_parts = listed
          domains = lsearch;FOLDER/opt-out
  deny    spf = fail
          message = no $sender_address
  defer   spf = temperror
          message = 451 4.7.24 try later
  accept  add_header = $spf_received""")


def draw(rng, number):
    """A request and the starts of the answers that would be right."""
    luck = rng.random()
    if luck < 0.0005:
        return daemon.request(sender=f"a@{number}.{rng.choice(FAULTS)}.test"), (DEFERRED,)
    if luck < 0.01:
        kind = "slow" if luck < 0.001 else "new"
        # On a busy machine, a good answer can miss the short deadline too.
        return daemon.request(sender=f"a@{number}.{kind}.test"), (PASSED, DEFERRED)
    if luck < 0.1:
        return daemon.request(sender="eve@fail.example", recipient="listed@x.example"), ("DUNNO",)
    if luck < 0.5:
        return daemon.request(sender=f"{number}@fail.example"), (f"550 no {number}@fail.example",)
    return daemon.request(sender=f"{number}@pass.example"), (PASSED,)


class Soak(DaemonCase):
    def converse(self, seed, count):
        rng, client, answered = random.Random(seed), self.policy(), 0
        for start in range(0, count, BATCH):
            batch = [draw(rng, f"{seed}-{start + n}") for n in range(min(BATCH, count - start))]
            client.socket.sendall(b"".join(text for text, _ in batch))
            for text, right in batch:
                action = client.action()
                self.assertTrue(action.startswith(right), (text, action))
                answered += 1
        client.close()
        return answered

    def disturb(self, turn):
        good = CONFIG.replace("FOLDER", str(self.folder))
        self.write("next", good if turn % 3 else "broken").replace(self.folder / "spfacl.conf")
        self.daemon.process.send_signal(signal.SIGHUP)
        self.write("next", f"x.example\n{turn}.example\n").replace(self.folder / "opt-out")
        if turn % 5 == 4:
            (self.folder / "opt-out").unlink()
        with self.daemon.connect("postfix") as vanishing:
            vanishing.sendall(daemon.request(sender=f"a@{turn}.silent.test") + b"request=")
        stalled = self.daemon.connect("postfix")
        stalled.sendall(daemon.request() * 20 + b"sender=")
        milter = MilterClient(self.daemon.connect("milter"))
        milter.connect()
        self.assertEqual([milter.mail(), milter.rcpt(), milter.message()], [CONTINUE] * 3)
        milter.mail(f"a@{turn}.silent.test"), milter.send_rcpt(), milter.close()
        self.assertEqual(daemon.EximClient(self.daemon).call("spf", "pass"), "yes")
        return stalled

    def keep_disturbing(self, done):
        for turn in itertools.count():
            with self.disturb(turn):
                if done.wait(0.05):
                    return

    def round(self, number, count):
        done = threading.Event()
        with concurrent.futures.ThreadPoolExecutor(CONNECTIONS + 1) as pool:
            disturber = pool.submit(self.keep_disturbing, done)
            try:
                answered = sum(pool.map(self.converse,
                                        range(number * CONNECTIONS, (number + 1) * CONNECTIONS),
                                        [count // CONNECTIONS] * CONNECTIONS))
            finally:
                done.set()
            disturber.result()
        daemon.wait_for(lambda: self.daemon.metrics()["connections"] == 1)
        return answered, self.daemon.resident_kilobytes()

    def test_no_answer_is_lost_and_memory_stays_flat(self):
        self.write("opt-out", "x.example\n")
        # Small, so that the first quarter fills the room for kept messages.
        self.serve(CONFIG.replace("FOLDER", str(self.folder)), "--max-memory", "8")
        answered, kilobytes = zip(*(self.round(number, REQUESTS // 4) for number in range(4)))
        metrics = self.daemon.metrics()
        if "SOAK_REQUESTS" in os.environ:
            print(f"\n{sum(answered)} answers, {metrics['reloads_total']:.0f} reloads, "
                  f"{metrics['dns_errors_total']:.0f} DNS errors; kB resident by quarter: {kilobytes}")
        self.assertEqual(sum(answered), REQUESTS // 4 // CONNECTIONS * CONNECTIONS * 4)
        self.assertTrue(metrics["reloads_total"] and metrics["dns_errors_total"])
        # Sanitizers hold freed memory back, and report leaks themselves at the exit.
        if not harness.SANITIZED:
            self.assertLess(kilobytes[-1] - kilobytes[0], 2048, kilobytes)
