"""lint -C on the list and lookup files that rules name."""
import pathlib

import diagnosis


class LintFiles(diagnosis.Case):
    def findings(self, condition, content=None, top="", status=0):
        """The condition is on line 5, and FILE in it names a file with the content."""
        if content is not None:
            self.write("items", content)
        rules = f"{top}\nacl_smtp_rcpt = rcpt\nbegin acl\nrcpt:\naccept {condition}\n"
        self.write("rules.conf", rules.replace("FILE", "$config_dir/items"))
        self.assert_readable(self.spfacl("lint", "-C", "rules.conf", status=status).stdout)
        found = self.json("lint", "-C", "rules.conf", status=status)["reports"][0]["findings"]
        return [(f["code"], pathlib.Path(f["file"]).name, f["line"]) for f in found]

    def test_items_that_never_match(self):
        for condition, good, bad in [
            ("domains = FILE", ["a.example # why", "*.a.example", "!b.example", "^a b,c", "bücher.example", "  # x",
                                "[192.0.2.1]", "", "A.example."],
             ["a.example,", "a.example, b.example", "a.example b.example", "a.example // why", "a.example: yes",
              ".a.example", "bob@a.example", "mail.*.example", "https://a.example", "a..example", "'a.example'",
              "a\x1b[2J b"]),
            ("senders = FILE", ["a#b@a.example # why", "*@a.example", "a.example", "a@*.example", '"a b"@a.example'],
             ["a@a.example#why", "a@a.example, b@a.example", "<a@a.example>", "Ann a@a.example", "@a.example",
              "a b@*.example", "a@*.example,"]),
            ("local_parts = FILE", ["a#b", "a+b"], ["a,b", "a b"]),
            ("hosts = FILE", ["192.0.2.0/24 # why", "mx.a.example", "*.a.example"], ["*.a.example, *.b.example"]),
            ("domains = lsearch;FILE", ["a.example: x, y", "  more", "b.example # why", '"a b": x'],
             ["a.example, b.example", "*.a.example", "^a", "a.example#why"]),
            ("domains = partial-lsearch;FILE", ["*.a.example"], [".a.example"]),
            ("domains = wildlsearch;FILE", ["*.a.example", "^a,b", "$domain"], ["a.example,"]),
            ("hosts = net-iplsearch;FILE", ["192.0.2.0/24: x", '"2001:db8::1": x', "*", "name.example"],
             ["192.0.2.1,", "192.0.2.*", "2001:db8::1", "fe80::1", "192.0.2.0/33"]),
            ("condition = ${lookup{$domain}lsearch{FILE}{1}{0}}", ["a@b: x", ""], [" indented", "a.example, b"]),
            ("condition = ${if match_domain{$domain}{%s/items}}" % self.folder, ["a.example"], ["a b"]),
            ("domains = ${if def:domain{FILE}{}}", [], ["a b"]),
        ]:
            with self.subTest(condition):
                self.assertEqual(self.findings(condition, "\n".join(good + bad)),
                                 [("never-matches", "items", len(good) + n + 1) for n in range(len(bad))])

    def test_lists_in_the_rules_and_named_ones(self):
        self.assertEqual(self.findings("domains = a.example, b.example"), [("never-matches", "rules.conf", 5)])
        self.assertEqual(self.findings("domains = a.example # why"), [("never-matches", "rules.conf", 5)])
        self.assertEqual(self.findings("domains = +x : FILE", "\ufeffok.example\r\n\r\na b\r\n".encode(),
                                       top="domainlist x = FILE"), [("never-matches", "items", 3)])
        self.assertEqual(self.findings("senders = : $sender_address : *@$domain"), [])

    def test_a_file_that_a_file_names(self):
        self.write("keys", "a.example,\n")
        self.assertEqual(self.findings("domains = FILE", f"lsearch;{self.folder}/keys\nlsearch;/absent"),
                         [("never-matches", "keys", 1), ("unreadable-file", "items", 2)])

    def test_lines_that_defer_mail_are_errors(self):
        self.assertEqual(self.findings("hosts = FILE", "192.0.2.1,\n192.0.2.2\n192.0.2.3 why\n", status=1),
                         [("invalid-file", "items", 1), ("invalid-file", "items", 3)])
        self.assertEqual(self.findings("domains = nwildlsearch;FILE", "a\n^(\n", status=1),
                         [("invalid-file", "items", 2)])

    def test_a_file_that_cannot_be_read(self):
        for condition in ("domains = FILE", "hosts = net-lsearch;FILE", "condition = ${lookup{a}lsearch{FILE}}",
                          "domains = $config_dir"):
            self.assertEqual(self.findings(condition), [("unreadable-file", "rules.conf", 5)], condition)
        self.assertEqual(self.findings("domains = +x", top="domainlist x = FILE"), [("unreadable-file", "rules.conf", 1)])
        self.assertEqual(self.findings("domains = ${if exists{FILE}{FILE}{}}"), [])
        self.assertEqual(self.findings("domains = FILE", "a\nb\0c\n"), [("unreadable-file", "items", 2)])

    def test_tables_and_dns_lookups_name_no_file(self):
        self.assertEqual(self.findings("domains = table;t\ndnslists = list.example\nhosts = mx.a.example\n"
                                       "condition = ${lookup dnsdb{txt=a.example}}${lookup{a}table{t}}",
                                       top="table t a.example = 1"), [])
