# Turns pages of doc/ into a manual page, so that the manual is written once.
#   awk -v name=NAME -v section=N -v summary=TEXT -v version=V -f man.awk PAGE.md...
# A table becomes a list with a paragraph a row, which suits 80 columns.

# By pieces, since awks disagree about backslashes in gsub.
function replace(text, from, to,    out, at) {
    while ((at = index(text, from)) > 0) {
        out = out substr(text, 1, at - 1) to
        text = substr(text, at + length(from))
    }
    return out text
}

function literal(text) {
    return replace(replace(replace(replace(text, "\\", "\\e"), "-", "\\-"), "'", "\\(aq"), "`", "\\(ga")
}

function without_links(text,    link) {
    while (match(text, /\[[^][]+\]\([^()]+\)/)) {
        link = substr(text, RSTART + 1, RLENGTH - 1)
        text = substr(text, 1, RSTART - 1) substr(link, 1, index(link, "](") - 1) \
            substr(text, RSTART + RLENGTH)
    }
    return text
}

# A code span may run over the end of a line.
function inline(text,    parts, count, i, out) {
    count = split(without_links(text), parts, "`")
    for (i = 1; i <= count; i++) {
        if (i > 1)
            out = out ((in_span = !in_span) ? "\\fB" : "\\fR")
        out = out (in_span ? literal(parts[i]) : replace(replace(parts[i], "\\", "\\e"), "**", ""))
    }
    return "\\&" out
}

function split_row(line, cells,    count, i) {
    count = split(replace(line, "\\|", "\001"), cells, "|")
    for (i = 1; i <= count; i++) {
        gsub(/^ +| +$/, "", cells[i])
        cells[i] = replace(cells[i], "\001", "|")
    }
    return count - 1
}

BEGIN {
    printf ".TH %s %s \"\" \"spfacl %s\"\n.nr HY 0\n.nh\n.ad l\n", toupper(name), section, version
    printf ".SH NAME\n%s \\- %s\n", name, summary
}

/^ *```/ { print (in_code = !in_code) ? ".IP\n.EX" : ".EE\n.PP"; next }
in_code { print "\\&" literal($0); next }
/^<!--.*-->$/ { next }

/^\|[-:| ]+$/ { next }
/^\|/ && !columns { columns = split_row($0, headings); next }
/^\|/ {
    split_row($0, row)
    print ".TP\n" inline(row[2])
    for (i = 3; i <= columns; i++)
        if (row[i] != "")
            print inline((columns > 3 ? headings[i] ": " : "") row[i]) "\n.br"
    next
}
{ columns = 0 }

/^    / && (after_blank || in_block) {
    if (!in_block)
        print ".IP\n.EX"
    in_block = 1
    print "\\&" literal(substr($0, 5))
    next
}
in_block { print ".EE"; in_block = 0 }

{ after_blank = ($0 == "") }
after_blank { print ".PP"; next }
sub(/^##? /, "") { print ".SH \"" replace(toupper(replace($0, "`", "")), "\"", "") "\""; next }
sub(/^###+ /, "") { print ".SS \"" replace(replace($0, "`", ""), "\"", "") "\""; next }
sub(/^ *[-*] /, "") { print ".IP \\(bu 2" }
match($0, /^[0-9]+\. /) { print ".IP " substr($0, 1, RLENGTH - 1) " 4"; $0 = substr($0, RLENGTH + 1) }
{ sub(/^ +/, ""); print inline($0) }

END {
    print ".SH \"SEE ALSO\"\n\\fBspfacl\\fR(1), \\fBspfacl.conf\\fR(5), \\fBlibspfacl\\fR(3), RFC 7208"
}
