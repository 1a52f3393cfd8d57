"""`serve --milter`, driven by miltertest: a client that others wrote from the same protocol."""
import shutil
import subprocess
import unittest

import daemon
from daemon_case import DaemonCase

START = """
function must(fault) if fault ~= nil then error(fault) end end
function expect(reply) assert(mt.getreply(conn) == reply, "got " .. string.char(mt.getreply(conn))) end
function envelope(sender, reply)
    must(mt.mailfrom(conn, sender, "SIZE=100")) expect(SMFIR_CONTINUE)
    must(mt.rcptto(conn, "<bob@receiver.example>")) expect(reply)
end
function finish()
    must(mt.header(conn, "Subject", "hello")) expect(SMFIR_CONTINUE)
    must(mt.eom(conn)) expect(SMFIR_CONTINUE)
end
function result() return string.match(mt.getheader(conn, "Received-SPF", 0), "^%a+") end
mt.set_timeout(patience)
conn = assert(mt.connect(socket))
"""
CLIENT = 'must(mt.conninfo(conn, "client.example", "%s")) must(mt.helo(conn, "client.example"))\n'


@unittest.skipUnless(shutil.which("miltertest"), "needs the package miltertest")
class Miltertest(DaemonCase):
    def run_script(self, script):
        """miltertest prints no Lua error, so the script catches its own."""
        whole = (f'done, fault = pcall(function()\n{START}{script}\nmt.disconnect(conn) end)\n'
                 'mt.echo(done and "done" or fault)')
        done = subprocess.run(["miltertest", "-D", f"socket=unix:{self.folder}/milter",
                               "-D", f"patience={int(daemon.PATIENCE)}"],
                              input=whole, capture_output=True, text=True, timeout=daemon.PATIENCE)
        self.assertEqual((done.stdout, done.stderr), ("done\n", ""), self.daemon.log())

    def test_messages_on_one_connection(self):
        self.serve()
        for client in "192.0.2.1", "2001:db8::1":
            self.run_script(CLIENT % client + """
                assert(mt.test_action(conn, SMFIF_ADDHDRS) and mt.test_option(conn, SMFIP_NOBODY))
                envelope("<eve@fail.example>", SMFIR_REPLYCODE)
                must(mt.abort(conn))
                envelope("<ann@pass.example>", SMFIR_CONTINUE)
                must(mt.header(conn, "Authentication-Results", "mx.receiver.example; spf=pass"))
                finish()
                assert(result() == "pass" and mt.eom_check(conn, MT_HDRINSERT, "Received-SPF"))
                assert(mt.eom_check(conn, MT_HDRDELETE, "Authentication-Results"))""")

    def test_a_login_comes_as_macros(self):
        self.serve()
        self.run_script(CLIENT % "192.0.2.1" + """
            mt.macro(conn, SMFIC_MAIL, "{auth_type}", "PLAIN", "{auth_authen}", "eve", "i", "Q1")
            envelope("<eve@fail.example>", SMFIR_CONTINUE)
            finish()
            assert(not mt.eom_check(conn, MT_HDRINSERT))""")
        self.assertIn("Q1", self.daemon.log())

    def test_a_local_client(self):
        self.serve()
        self.run_script(CLIENT % "unspec" + 'envelope("<eve@fail.example>", SMFIR_CONTINUE)')

    def test_each_version_with_every_step(self):
        self.serve()
        for version in range(2, 7):
            self.run_script(f"must(mt.negotiate(conn, {version}, 0x3F, 0x3F))\n" + CLIENT % "192.0.2.1" + """
                must(mt.unknown(conn, "HELP")) expect(SMFIR_CONTINUE)
                envelope("<ann@soft.example>", SMFIR_CONTINUE)
                must(mt.data(conn)) must(mt.header(conn, "Subject", "hello")) must(mt.eoh(conn))
                must(mt.bodystring(conn, "text\\r\\n")) must(mt.eom(conn)) expect(SMFIR_CONTINUE)
                assert(result() == "softfail")""")
