"""Tables, and what changes its method once there are many of it."""
from language import LanguageCase


class Many(LanguageCase):
    def test_tables(self):
        self.configure("table t a@x.example = first\ntable t *@x.example = \\$any\ntable t \\N^b\\d@\\N = pattern\n"
                       "table t A@X.example = second\ntable u $primary_hostname =",
                       rcpt="accept recipients = table;t\nmessage = $recipient_data")
        steps = self.transact(rcpt=["A@x.example", "b1@x.example", "b1@y.example", "c@y.example"])["steps"]
        self.assertEqual([step["message"] for step in steps[1:4]], ["first", "$any", "pattern"])
        self.assertEqual(steps[4]["code"], 550)
        self.assertEqual(self.expand("${lookup{mx.receiver.example}table{u}{[$value]}}"), "[]")
        self.assertIn('unknown table "v"', self.expand("${lookup{a}table{v}}", status=1))
        self.assertIn("text from the sender", self.expand("${lookup{a}table{$domain}}", status=1))
        for line, cause in [("table", "name is missing"), ("table t a b", '"=" is missing'),
                            ("table t a = $domain", "only $primary_hostname"), ("table t ^( = x", "regular expr")]:
            self.assertRegex(self.refusal(f"\n{line}\n"), "^spfacl.conf:2: .*" + cause.replace("$", r"\$"))

    def test_macros_are_replaced_in_the_order_of_definition(self):
        for count in (0, 500):
            self.configure("".join(f"M{n:03} = x\n" for n in range(count)) + "ABC = D\nBC_ = no\nDE = late\nZ = AB",
                           rcpt="accept message = ABCE ZC ABC_")
            self.assertEqual(self.transact()["steps"][1]["message"], "late ABC D_")

    def test_each_header_is_added_once(self):
        self.configure(rcpt="warn\n" + "".join(f"add_header = A: {n % 40}\n" for n in range(100)) + "accept")
        self.assertEqual(self.transact(rcpt=["a@x", "b@x"])["headers"], [f"A: {n}" for n in range(40)])

    def test_headers_with_one_value_are_no_repeats(self):
        for count in (2, 40):
            fields = [f"A{n}: yes" for n in range(count)]
            self.configure(rcpt="accept\n" + "".join(f"add_header = {field}\n" for field in fields))
            self.assertEqual(self.transact()["headers"], fields)

    def test_more_files_than_are_kept(self):
        for number in range(300):
            self.write(f"f{number}", f"key: {number}\n")
        self.configure(rcpt="accept message = ${lookup{key}lsearch{f${if eq{a}{a}{0}}}}" +
                       "".join(f"\ncondition = ${{if eq{{${{lookup{{key}}lsearch{{f{n}}}}}}}{{{n}}}}}" for n in range(300)))
        self.assertEqual(self.codes(rcpt=["a@x", "b@x"]), [250, 250])

    def test_all_rules_of_a_large_configuration_can_run(self):
        self.configure(rcpt="deny condition = no\n" * 70_000 + "accept")
        self.assertEqual(self.codes(), [250])
