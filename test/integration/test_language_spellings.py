"""A sender can neither disguise a domain nor have bytes taken for syntax."""
from language import LanguageCase

FAIL = ["fail.example", "fail\u3002example", "fail\uff0eexample", "fail\uff61example", "\uff46ail.example",
        "fa\u00adil.example", "fail.exam\u200bple", "fail.example.", "fail.example\u3002", "fail\u3002example."]
BOOKS = ["bücher.example", "xn--bcher-kva.example", "bu\u0308cher\u3002example", "BÜCHER.example.",
         "\uff58n--bcher-kva.example"]


class Spellings(LanguageCase):
    def assertAllMatch(self, name, spellings):
        label = name.split(".")[0]
        self.write("list", name + "\n")
        self.write("partial", f"*.{name}: yes\n")
        self.write("default", f"*@{name}: yes\n")
        self.write("wild", rf"^{label}\.example$: yes" + "\n")
        tests = [f"sender_domains = {name}", "sender_domains = $config_dir/list", "sender_domains = lsearch;list",
                 rf"sender_domains = \N^{label}\.example$\N", "sender_domains = nwildlsearch;wild",
                 f"senders = a@{name}", rf"senders = \N^a@{label}\.example$\N", "senders = lsearch*@;default",
                 f"domains = {name}", f"recipients = *@{name}", "spf = fail",
                 "condition = ${lookup{$sender_address}lsearch*@{default}}",
                 "condition = ${if eq{$sender_address}{a@%s}}" % name,
                 "condition = ${if eq{${domain:<$sender_address>}}{%s}}" % name]
        for variable in ("$sender_address_domain", "$sender_helo_name", "${lc:$domain}"):
            tests += ["condition = " + test.replace("NAME", name).replace("LABEL", label).replace("VAR", variable)
                      for test in ("${if eq{VAR}{NAME}}", "${if inlist{VAR}{x : NAME}}",
                                   r"${if match{VAR}{\N^LABEL\.example$\N}}", "${if match_domain{VAR}{NAME}}",
                                   "${lookup{a.b.VAR}partial-lsearch{partial}}", "${lookup{VAR}nwildlsearch{wild}}")]
        self.configure(rcpt="".join(f"warn !{test}\nlogwrite = {n}\n" for n, test in enumerate(tests)) + "accept")

        def missed(domain):
            answer = self.transact(sender="a@" + domain, helo=domain, rcpt=["b@" + domain])
            return [tests[int(line)] for line in answer["log"]]

        for spelling in spellings:
            self.assertEqual(missed(spelling), [], ascii(spelling))
        self.assertEqual(missed("pass.example"), tests)

    def test_an_ascii_name(self):
        self.assertAllMatch("fail.example", FAIL)

    def test_an_international_name_in_either_form(self):
        self.assertAllMatch("bücher.example", BOOKS)
        self.assertAllMatch("xn--bcher-kva.example", BOOKS)

    def value(self, text, helo="client.example", sender="a@pass.example"):
        return self.expand(text, "--ip", "192.0.2.1", "--helo", helo, "--sender", sender)

    def test_honest_spellings_are_kept(self):
        for domain in ("bücher.example", "xn--bcher-kva.example", "Fail.Example"):
            self.assertEqual(self.value("$sender_address", sender="a@" + domain), "a@" + domain)
        self.assertEqual(self.value(r"${if match{$sender_helo_name}{\N\.$\N}}", "a.example."), "true")

    def test_a_full_width_at_sign_does_not_start_a_domain(self):
        self.configure(rcpt="accept senders = *@good.example\naccept sender_domains = good.example")
        self.assertEqual(self.codes(sender="a@x\uff20good.example"), [550])

    def test_bytes_that_look_like_syntax(self):
        self.write("keys", '*: any\n*.a.example: below\n*@a.example: at\n')
        for text, helo, expected in [
            ("${extract{ok}{u=H ok=no}}", 'e." ok=yes ".ve', "no"),
            ("${extract{ok}{u H ok no}}", "x ok yes", "no"),
            ("${extract{ok}{u=H ok=no}}", '"open', "no"),
            ("${extract{ok}{u=H ok=no}}", "", "no"),
            ("${extract{ok}{u = H ok = no}}", "", "no"),
            ("[${extract{u}{u=H ok=no}}]", "", "[]"),
            ("${extract{u}{u= H ok=no}}", "a=b", "a=b"),
            ('${extract{ok}{u="H" ok=no}}', 'x" ok=yes y="', "no"),
            ('${extract{ok}{u="H" ok=no}}', "x\\", "no"),
            ('${extract{ok}{${extract{a}{a="u=H ok=no"}}}}', "x ok=yes", "no"),
            ("${extract{u}{u=${quote:H} ok=no}}", 'a "b\\" ok=yes', 'a "b\\" ok=yes'),
            ("${extract{ok}{u=${quote:H} ok=no}}", '" ok=yes "', "no"),
            ("${extract{u}{u=${header_value:H} ok=no}}", "a b", "a b"),
            ("${extract{2}{:}{H:no}}", "x:yes", "no"),
            ("${extract{-2}{:}{no:H}}", "yes:x", "no"),
            ("${domain:H@own.example}", "@a:b", "own.example"),
            ("${domain:H <a@own.example> H}", "<a@evil.example> (", ""),
            ("${address:H <a@own.example>}", 'x@y, "', "a@own.example"),
            ("${domain:<H>}", "a@evil.example> (x) <b@c.example", "c.example"),
            ("${if inlist{admin}{x : ${extract{2}{.}{H}}}{y}{n}}", "x. admin", "n"),
            ("${if inlist{admin}{x : H}{y}{n}}", "y:admin", "n"),
            ("${lookup{H}lsearch{keys}{$value}{n}}", "*", "n"),
            ("${lookup{H}lsearch{keys}{$value}{n}}", "*@a.example", "n"),
            ("${lookup{H}lsearch{keys}{$value}{n}}", "\uff0a.a.example", "n"),
            ("${lookup{H}iplsearch{keys}{$value}{n}}", "*", "n"),
            # Text that is all the sender's is taken apart as written.
            ("${extract{1}{+}{H}}", "user+tag", "user"),
            ("${extract{2}{.}{x@H}}", "a.b.c", "b"),
            ("${extract{b}{H}}", 'a=1 b="2 \\"3"', '2 "3'),
            ("${address:H}", "Ann <ann@a.example> (x)", "ann@a.example"),
            ("${lookup{H}lsearch*{keys}}", "*", "any"),
            ("${lookup{*}lsearch{keys}}", "x", "any"),
        ]:
            with self.subTest(text, helo=helo):
                self.assertEqual(self.value(text.replace("H", "${sender_helo_name}"), helo), expected)

    def test_a_quoted_line_break_stays_the_senders(self):
        self.configure(data="accept add_header = X-A: ${extract{s}{s=${quote:$h_x:}}}\n"
                            "add_header = X-B: ${sg{a}{a}{${quote:$h_x:}}}")
        answer = self.transact(message="X: 1\nX: Evil: 2\n\nbody\n")
        self.assertEqual(answer["headers"], ["X-A: 1 Evil: 2", 'X-B: "1 Evil: 2"'])

    def test_the_null_sender_in_a_file(self):
        self.write("list", "*@*\n^$\n")
        self.configure(rcpt="accept senders = $config_dir/list")
        self.assertEqual(self.codes(sender=""), [250])
