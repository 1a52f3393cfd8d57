# Expansions on which spfacl agrees with Exim. test/yardsticks/cases/README.md says how to run them.
# Exim's -be takes at most 256 bytes. DIR stands for the folder that holds `files`.
zonedata:
  pass.example: [{TXT: "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/32 -all"}]
  fail.example: [{TXT: "v=spf1 -all"}]
  softfail.example: [{TXT: "v=spf1 ~all"}]
  neutral.example: [{TXT: "v=spf1 ?all"}]
  bare.example: [{A: 192.0.2.99}]
files:
  k: |
    # a comment
    plain: one
      two
    gap: one

      two
    remark: one
    # between
      two
    "quoted key": q
    "esc\"x\tq" e
    nocolon value here
    sp : v
    dup: first
    DUP: second
    empty:
    a:b:c
    hash: a # b
    cont:
      next
    dollar: $primary_hostname \n
    *.wild.example: w
    *.example: tld
    *@at.example: at
    192.0.2.0/24: net
    192.0.2.7: host
    2001.0db8.0000.0000.0000.0000.0000.0000/32: six
    *: star
  w: |
    ^\d+x: re
    first.suffix.example: exact first
    *.suffix.example: suf
    late.suffix.example: never
    "^a b": sp
    ^late: regex
    Exact: ex
    *fish: fish
    *: all
  i: |
    192.0.2.0/28: small
    192.0.2.0/24 big
    192.0.2.200: hidden
    "2001:db8::/32": six
    name.example: not a network
    10.0.0.1: one
    172.16.5.5/12: unmasked
    *: any
  l: |
    a.example # a comment
    !b.example
    *.example
      x#y
  neg: |
    !b.example
  ad: |
    not#comment@a.example # a comment
    *@b.example
    c.example
    *.d.example
    bob@*.e.example
    ^\d+@
    *-bounce@f.example
  h: |
    !192.0.2.1
    192.0.2.0/24 # a comment
    2001:db8::/32
  none: ""
acls: {}
expansions:
  # Text, escapes and variables
  - '\x41\101\t\q\\ a}b{c \N$x\N \Nopen$'
  - '\8\18\x4g|\$\{\}'
  - 'a$'
  - 'a$ b'
  - 'a\'
  - '${1}${10}$01x ${acl_m_x}[$acl_c0][$value]'
  - '$acl_mx'
  - '${primary_hostname}x $primary_hostname.x'
  - '${primary_hostname:x}'
  - '${primary_hostname'
  - '${ lc:A}'
  - '${lc :A}'
  - '${}'
  - '${nosuch{a}}'
  - '[$h_subject:] [$header_to:] [$h_subject ] ${if def:h_subject:{y}{n}}'
  - '[$spf_result] [$spf_result_guessed] [$spf_received] [$spf_smtp_comment] [$spf_header_comment]'
  - '[$sender_host_address] [$sender_helo_name] [$local_part] [$domain] $rcpt_count $recipients_count'
  # Operators
  - '${lc:A{B}C}'
  - '${uc:${lc:AbC}d} ${uc:ü} ${lc:}'
  - '${quote:abc} ${quote:} ${quote:a b} ${quote:a"b\\c} ${quote:a_-.1} ${quote:a@b} ${quote:a\nb\rc\td} ${quote:ü}'
  - '${length_2:abc} ${l_2:abc} ${length{2}{abc}} ${length_0:a}| ${length_9: a}'
  - '${length_-1:abc}'
  - '${length_x:abc}'
  - '${length:abc}'
  - '${length{x}{abc}}'
  - '[${domain:a}] [${local_part:a}] [${domain:a@b (c)}] [${local_part:"a b"@c}] [${domain:a@b, c@d}] [${domain:<>}]'
  - '[${local_part:A. B <x.y@z>}] [${domain:a@[1.2.3.4]}] [${domain:a@b.}] [${domain:<@r,@s:a@b>}] [${domain:"x, y" <a@B>}]'
  - '[${domain:g: a@b;}] [${domain:a b@c}] [${local_part:a..b@c}] [${domain:a@b_c}] [${domain:a@b@c}] [${address: x <a@b> }]'
  - '[${domain:@b}] [${local_part:a@}] [${domain:a @ b . c}] [${domain:x <a@b]}] [${domain:<a@b> x}] [${domain:}]'
  - '[${local_part:a.@c}] [${local_part:.a@c}] [${local_part:a\\@b@c}] [${domain:a@-b}] [${domain:a@b..c}] [${domain:a@b-}]'
  - '[${local_part:(c)a(d(e))@e}] [${domain:<<a@b>>}] [${local_part:x <a>}] [${local_part:ü@c}] [${local_part:"a@b"@c}]'
  # if
  - '${if eq{a}{b}}|${if eq{a}{a}}|${if eq{a}{b}{x}}|${if eq {a} {a} {x} fail }|${if ! ! eq{a}{a}}'
  - '${if eq{a}{b}{x}fail}'
  - '${if eq{a}{a}fail}'
  - '${if eq{a}{a}{x}{y}{z}}'
  - '${if eq{a}{b} {x} {y} fail}'
  - '${if eq{a{b}{a{b}}'
  - '${if eq{a}}'
  - '${if {a}{b}}'
  - '${if eq{a}{A}{y}{n}} ${if eqi{a}{A}{y}{n}} ${if !eqi{a}{b}{y}{n}} ${if eq{}{}{y}{n}} ${if eq{a }{a}{y}{n}}'
  - '${if eq{a}{b}{$nosuch}{ok}}'
  - '${if eq{a}{b}{${lookup{a}lsearch{/nonexistent/file}}}{ok}}'
  - '${if eq{a}{b}{${if ={a}{1}}}{ok}}'
  - '${if def:acl_m_x{y}{n}} ${if !def:spf_result} ${if def:primary_hostname {y}{n}} ${if def:value{y}{n}}'
  - '${if def:nosuch{y}{n}}'
  - '${if def:1{y}{n}}'
  - '${if >{1K}{1023}} ${if ={1m}{1048576}} ${if =={}{0}} ${if <{-1}{0}} ${if ={010}{10}} ${if ={ 1 }{+1}} ${if >={1G}{1}}'
  - '${if >{-1k}{-1025}} ${if ={ }{0}} ${if ={1k }{1024}} ${if <={2}{2}} ${if <={3}{2}{y}{n}} ${if !={1}{2}} ${if >{2}{2}{y}{n}}'
  - '${if ={0x10}{16}}'
  - '${if ={a}{1}}'
  - '${if ={1 K}{1024}}'
  - '${if ={1.5}{1}}'
  - '${if ={K}{1}}'
  - '${if ={9223372036854775807K}{1}}'
  - '${if bool{ yes }} ${if bool{}{y}{n}} ${if bool{00}{y}{n}} ${if bool{-1}{y}{n}} ${if bool{TRUE}} ${if bool{7}} ${if bool{No}{y}{n}}'
  - '${if bool{x}}'
  - '${if bool{1x}}'
  - '${if and{}{y}{n}} ${if or{}{y}{n}} ${if and {{eq{a}{a}} { ! eq {a} {b} } } {y} {n} }'
  - '${if or{{eq{a}{a}}{={a}{1}}}} ${if and{{eq{a}{b}}{={a}{1}}}{y}{n}} ${if !or{{eq{a}{b}}{and{{eq{a}{a}}{eq{b}{c}}}}}}'
  - '${if and{eq{a}{a}}}'
  - '${if match{abc}{(b)(x)?}{$0 $1 [$2] ${if match{q}{z}{}{$1}} ${if match{q}{q}{[$1]}} $1}}[$1]'
  - '${if and{{match{a}{(a)}}{eq{$1}{b}}}{y}{n$1}} ${if !match{a}{(a)}{y}{n$1}}'
  - '${if match{A}{(?i)a}} ${if match{A}{a}{y}{n}} ${if match{a\nb}{^b}{y}{n}} ${if match{a.b}{^a\\.b\$}} ${if match{aa}{\N^a{2}$\N}}'
  - '${if match{abc}{${lc:B}(.)}{$1}}'
  - '${if match{a}{(}{y}{n}}'
  - '${if isip{1.2.3.4}} ${if isip{1.2.3.04}{y}{n}} ${if isip{1.2.3.256}{y}{n}} ${if isip{1.2.3.4/8}{y}{n}} ${if isip{}{y}{n}} ${if isip{1.2.3}{y}{n}}'
  - '${if isip6{fe80::1%eth0}{y}{n}} ${if isip4{::ffff:1.2.3.4}{y}{n}} ${if isip6{1::2::3}{y}{n}} ${if isip6{::}{y}{n}} ${if isip6{1.2.3.4}{y}{n}}'
  - '${if inlist{a}{A:b}{y}{n}} ${if inlisti{a}{A:b}{y$value}{n}} ${if inlist{}{:}{y}{n}} ${if inlist{}{a:}{y}{n}} ${if inlist{a:b}{a::b}{y}{n}}'
  - '${if inlist{b}{<; a;b}{y}{n}} ${if inlist{}{}{y}{n}} ${if inlist{a}{${lc:A}}} ${if inlist{b}{<\n a\nb}} ${if inlist{}{<\n a\n\nb}}'
  - '${if inlist{a}{ <, a,b}} ${if inlist{}{a: :b}} ${if inlist{a}{!b:*}{y}{n}} ${if inlist{a:}{a:::b}} ${if inlist{:}{::}} ${if inlist{<a}{<a:b}}'
  # Lists
  - '${if match_domain{a.b}{*.B}{y $value $0 $1}{n}} ${if match_domain{a.b}{\N^A\.(b)\N}{y$1}{n}} ${if match_domain{mx.receiver.example}{@}{$value}}'
  - '${if match_domain{a.b}{!c}{y}{n}} ${if match_domain{a}{! a}{y}{n}} ${if match_domain{a}{}{y}{n}} ${if match_domain{a}{!b:}{y}{n}} ${if match_domain{a}{!b:c}{y}{n}}'
  - '${if match_domain{}{:}{y}{n}} ${if match_domain{}{*}{y}{n}} ${if match_domain{b}{*.b}{y}{n}} ${if match_domain{ab}{*b}{y}{n}} ${if match_domain{ab}{a*}{y}{n}}'
  - '${if match_domain{mx.receiver.example}{$primary_hostname}{y}{n}} ${if match_domain{A.B}{\N^a\.b$\N}{$0}}'
  - '${if match_domain{DUP}{lsearch;DIR/k}{y $value}{n}} ${if match_domain{a.wild.example}{partial-lsearch; DIR/k}{$value $1 $2}}'
  - '${if match_domain{a.example}{DIR/l}{y$value}{n}} ${if match_domain{b.example}{DIR/l:*}{y}{n}} ${if match_domain{x}{DIR/l}{y}{n}}'
  - '${if match_domain{b.example}{!DIR/l}{y}{n}} ${if match_domain{q}{!DIR/l}{y}{n}} ${if match_domain{c.example}{!DIR/l}{y}{n}}'
  - '${if match_domain{q}{DIR/neg}{y}{n}} ${if match_domain{q}{!DIR/neg}{y}{n}} ${if match_domain{q}{DIR/neg:r}{y}{n}}'
  - '${if match_domain{q}{DIR/none}{y}{n}} ${if match_domain{q}{!DIR/none}{y}{n}}'
  - '${if match_domain{a}{+nosuch}{y}{n}}'
  - '${if match_local_part{A}{a}{y}{n}} ${if match_local_part{A}{+caseful:a}{y}{n}} ${if match_local_part{A}{+caseful:A}{y}{n}} ${if match_local_part{a-b}{*-b}{$1}}'
  - '${if match_ip{}{:}{y}{n}} ${if match_ip{1.2.3.4}{*}{y}{n}} ${if match_ip{}{*}{y}{n}} ${if match_ip{::ffff:1.2.3.4}{1.2.3.0/24}{y}{n}} ${if match_ip{1.2.3.4}{:}{y}{n}}'
  - '${if match_ip{::1}{::::1}} ${if match_ip{2001:DB8::1}{<; 2001:db8::/32}} ${if match_ip{1.2.3.4}{<; ::/0}{y}{n}} ${if match_ip{1.2.3.4}{0.0.0.0/0}}'
  - '${if match_ip{1.2.3.4}{!1.2.3.4:1.2.3.0/24}{y}{n}} ${if match_ip{1.2.3.5}{1.2.3.4/31}{y[$value]}{n}} ${if match_ip{1.2.3.6}{1.2.3.4/31}{y}{n}}'
  - '${if match_ip{192.0.2.3}{iplsearch;DIR/i}{y}{n}} ${if match_ip{192.0.2.3}{net-iplsearch;DIR/i}{y$value}{n}}'
  - '${if match_ip{192.0.2.7}{net-lsearch;DIR/k}{$value}} ${if match_ip{192.0.2.9}{net24-lsearch;DIR/k}{$value}}'
  - '${if match_ip{2001:db8::9}{net32-lsearch;DIR/k}{$value}{n}} ${if match_ip{2001:db8::9}{net-iplsearch;DIR/i}{$value}{n}}'
  - '${if match_ip{192.0.2.1}{DIR/h}{y}{n}} ${if match_ip{192.0.2.2}{DIR/h}{y}{n}} ${if match_ip{2001:db8::2}{DIR/h}{y}{n}}'
  - '${if match_ip{foo}{*}{y}{n}}'
  - '${if match_address{A@b.c}{a@B.c}{y}{n}} ${if match_address{a@b.c}{b.c}{y}{n}} ${if match_address{a@b.c}{*.c}{y}{n}} ${if match_address{xa@b.c}{*a@*.c}{y[$value]}{n}}'
  - '${if match_address{}{:}{y}{n}} ${if match_address{}{*}{y}{n}} ${if match_address{}{\N^$\N}{y}{n}} ${if match_address{}{*@*}{y}{n}} ${if match_address{a@b}{:}{y}{n}}'
  - '${if match_address{a@b}{a@!c}{y}{n}} ${if match_address{a@b}{!c}{y}{n}} ${if match_address{a}{a}{y}{n}} ${if match_address{a}{*}{y}{n}} ${if match_address{a@b}{*}{y}{n}}'
  - '${if match_address{A@B}{+caseful:A@b}{y}{n}} ${if match_address{A@b}{+caseful:a@b}{y}{n}} ${if match_address{a@xb}{b}{y}{n}} ${if match_address{a@b}{*@^b}{y}{n}}'
  - '${if match_address{q@at.example}{lsearch*@;DIR/k}{$value}} ${if match_address{q@dup}{*@lsearch;DIR/k}{y}{n}} ${if match_address{q@dup}{lsearch;DIR/k}{y}{n}}'
  - '${if match_address{not#comment@a.example}{DIR/ad}} ${if match_address{x@B.example}{DIR/ad}} ${if match_address{x@c.example}{DIR/ad}}'
  - '${if match_address{x@y.d.example}{DIR/ad}} ${if match_address{bob@y.e.example}{DIR/ad}} ${if match_address{x@y.e.example}{DIR/ad}{y}{n}}'
  - '${if match_address{12@z}{DIR/ad}} ${if match_address{a-bounce@f.example}{DIR/ad}} ${if match_address{}{DIR/ad}{y}{n}}'
  - '${if match_address{a@mx.receiver.example}{a@@}{y}{n}} ${if match_address{a@b}{a@}{y}{n}} ${if match_address{a@c}{\N^(.*)@\N}{[$1]}}'
  # Lookups
  - '${lookup{plain}lsearch{DIR/k}}|${lookup{gap}lsearch{DIR/k}}|${lookup{remark}lsearch{DIR/k}}|${lookup{cont}lsearch{DIR/k}}'
  - '${lookup{quoted key}lsearch{DIR/k}}|${lookup{esc"x\tq}lsearch{DIR/k}}|${lookup{nocolon}lsearch{DIR/k}}|${lookup{sp}lsearch{DIR/k}}'
  - '${lookup{a}lsearch{DIR/k}}|${lookup{hash}lsearch{DIR/k}}|${lookup{Dup}lsearch{DIR/k}}|${lookup{dollar}lsearch{DIR/k}}'
  - '${lookup{empty}lsearch{DIR/k}{y[$value]}{n}} ${lookup{two}lsearch{DIR/k}{y}{n}} ${lookup{ dup }lsearch{DIR/k}{y}{n}}'
  - '${lookup{}lsearch{DIR/k}{y}{n}}|${lookup{}lsearch*{DIR/k}{y}{n}}|${lookup{zz}lsearch{DIR/k}}|${lookup{zz}lsearch{DIR/k}{y}}'
  - '${lookup {dup} lsearch {DIR/k} {$value} fail }'
  - '${lookup{zz}lsearch{DIR/k}{y}fail}'
  - '${lookup{zz}lsearch{DIR/k}fail}'
  - '${lookup{dup}lsearch{DIR/nonexistent}{y}{n}}'
  - '${lookup{dup}lsearch{DIR}{y}{n}}'
  - '${lookup{dup}nosuch{DIR/k}}'
  - '${lookup{x.y.wild.example}partial-lsearch{DIR/k}{$value $1 $2 $0}} ${lookup{wild.example}partial-lsearch{DIR/k}{$value [$1] [$2]}}'
  - '${lookup{dup}partial-lsearch{DIR/k}{$value [$1] [$2]}} ${lookup{x.example}partial-lsearch{DIR/k}{$value}{no}}'
  - '${lookup{example}partial-lsearch{DIR/k}{$value [$1] [$2]}} ${lookup{x.example}partial1-lsearch{DIR/k}{$value [$1] [$2]}}'
  - '${lookup{x.y}partial0-lsearch{DIR/k}} ${lookup{x.wild.example}partial3-lsearch{DIR/k}{y}{n}}'
  - '${lookup{x.y}partial-lsearch*{DIR/k}{$value [$1] [$2]}} ${lookup{x.y}lsearch*{DIR/k}{$value [$1] [$2]}}'
  - '${lookup{x@at.example}lsearch*@{DIR/k}{$value [$1] [$2]}} ${lookup{x@y}lsearch*@{DIR/k}{$value [$1]}}'
  - '${lookup{dup}lsearch{DIR/k}{${lookup{zz}lsearch{DIR/k}{a}{[$value]}}$value}}[$value]'
  - '${lookup{dup}lsearch{DIR/k}{${extract{z}{a=1}{y}{[$value]}}${extract{a}{a=1}{$value}}${if eq{a}{a}{$value}}}}'
  - '${if match{ab}{(a)}{${lookup{dup}lsearch{DIR/k}{[$1]}}${lookup{zz}lsearch{DIR/k}{}{[$1]}}${sg{x}{(x)}{\$1}}$1}}'
  - '${lookup{12X}nwildlsearch{DIR/w}{$value $0 $1}}|${lookup{a.Suffix.example}nwildlsearch{DIR/w}}|${lookup{exact}nwildlsearch{DIR/w}}'
  - '${lookup{first.suffix.example}nwildlsearch{DIR/w}}|${lookup{late.suffix.example}nwildlsearch{DIR/w}}|${lookup{a b}nwildlsearch{DIR/w}}'
  - '${lookup{latefish}nwildlsearch{DIR/w}}|${lookup{fish}nwildlsearch{DIR/w}}|${lookup{other}nwildlsearch{DIR/w}}'
  - '${lookup{192.0.2.3}iplsearch{DIR/i}}|${lookup{192.0.2.200}iplsearch{DIR/i}}|${lookup{2001:db8::1}iplsearch{DIR/i}}'
  - '${lookup{9.9.9.9}iplsearch*{DIR/i}}|${lookup{9.9.9.9}iplsearch{DIR/i}}|${lookup{::ffff:10.0.0.1}iplsearch{DIR/i}}|${lookup{172.17.0.1}iplsearch{DIR/i}}'
  - '${lookup{name.example}iplsearch{DIR/i}{y}{n}}'
  - '${lookup{192.0.2.0/24}iplsearch{DIR/i}{y}{n}}'
  - '${lookup{a@pass.example}spf{192.0.2.1}} ${lookup {a@fail.example} spf {2001:db8::1}} ${lookup{a@bare.example}spf{192.0.2.99}}'
  - '${lookup{a@softfail.example}spf{192.0.2.1}{[$value]}fail} ${lookup{a@neutral.example}spf{192.0.2.1}}'
  - '${lookup{pass.example}spf{192.0.2.1}} ${lookup{}spf{192.0.2.1}{y}{n}} ${lookup{a@fail.example}spf{127.0.0.1}} ${lookup{a@fail.example}spf{::1}}'
  # extract and sg
  - '${extract{B}{a = 1 b 2}} ${extract{c}{a=1}{y}{n}} ${extract{ a }{a="x\ty\\"z"}{[$value]}} ${extract{a}{a}{y}{n}} ${extract{b}{a= b=2}{y}{n}}'
  - '${extract{a}{a=1 a=2}} ${extract{b}{a="x"b=2}} ${extract{a}{a="open}} ${extract{a}{}{y}{n}} ${extract{1a}{1a=x}} ${extract{a}{=1 a=2}}'
  - '${extract{-1}{:,}{a:b,c}} ${extract{0}{:}{a:b}} ${extract{3}{:}{a:b}{y}{n}} ${extract{2}{:}{a::b}{y}{n}} ${extract{-3}{:}{a:b}{y}{n}}'
  - '${extract{1}{:}{}{y}{n}} ${extract{-1}{:}{}{y}{n}} ${extract{2}{:}{a:}{y}{n}} ${extract{${lc:2}}{:}{a:b}} ${extract{ -2 }{ }{a b c}} ${extract{1}{}{a:b}}'
  - '${extract{}{a=1}}'
  - '${extract{c}{a=1}{y}fail}'
  - '${extract{3}{:}{a:b}{y}fail}'
  - '${extract{2}{:}}'
  - '${extract{a}{a=1}{x}{y}{z}}'
  - '${sg{abcabc}{(b)(c)}{\$2\$1}} ${sg{abc}{}{-}} ${sg{abc}{x*}{-}} ${sg{abc}{(b)}{[$1]}} ${sg{abc}{(b)}{\N${uc:$1}\N}}'
  - '${sg{aXb}{x}{-}} ${sg{abc}{^.}{}} ${sg{a.b}{\\.}{\\\\.}} ${sg{}{^}{x}} ${sg{abc}{b*}{-}} ${sg{abc}{\$}{!}} ${sg{abc}{.}{\$0\$0}}'
  - '${sg{abc}{(b)}{${lc:X}\$1}} ${sg{1=A 4=D}{\N(\d+)=\N}{K\$1=}}'
  - '${sg{abc}{b}{\\$}}'
  - '${sg{abc}{b}}'
