# Tidies what lowdown 0.8 to 2.0 write, so that all give the same page, and mandoc finds no fault.

# A terminal has no typewriter font, so code is bold.
s/\\f(C|\(C[RB]|\[C[RB]?\])/\\fB/g
# Dashes and quotes must survive being copied from the page into a shell.
/^\./!s/-/\\-/g
/^\.IP "\\f/s/-/\\-/g
s/'/\\(aq/g
# mandoc objects to a long line of text, unless it starts with an escape. This one prints nothing.
/^[^.\\].{60}/s/^/\\\&/

# The rest works on the whole page at once.
1h
1!H
$!d
x

# Names of options and files are never hyphenated.
s/(\n\.TH [^\n]*)/\1\n.nr HY 0\n.nh\n.ad l/
# A heading is one line, and starts a paragraph by itself.
s/\n(\.S[HS])\n/\n\1 /g
# Each version has its own form for a term and its definition.
s/\n\.if n \\\n\.sp -1v?\n\.if t \\\n\.sp -0\.25v//g
s/\n\.LP\n([^\n]*)\n\.IP "" 5n\n/\n.TP\n\1\n/g
s/\n\.IP "([^\n]*[^ \n])"\n/\n.TP\n\1\n/g
s/\n\.TP 3\n/\n.TP\n/g
s/(\n\.S[HS] [^\n]*)\n\.[LP]P\n/\1\n/g
