# Host names, DNS lists, dnsdb, eval, wildlsearch and endpass. See README.md.
zonedata:
  fail.example: [{TXT: "v=spf1 -all"}]
  two.example: [{A: 192.0.2.31}, {A: 192.0.2.32}, {TXT: one}, {TXT: "t:wo"}, {MX: [10, a.example]}, {MX: [20, B.example]}]
  a.example: [{A: 192.0.2.7}]
  b.example: [{A: 192.0.2.20}, {AAAA: "2001:db8::20"}]
  six.example: [{AAAA: "2001:db8::6"}]
  empty.example: [{TXT: ""}]
  nullmx.example: [{MX: [0, "."]}]
  broken.example: [TIMEOUT]
  mx.receiver.example: [{A: 192.0.2.25}]
  out.fwd.example: [{A: 192.0.2.7}, {AAAA: "2001:db8::7"}]
  first.other.example: [{A: 192.0.2.9}]
  second.fwd.example: [{A: 192.0.2.9}]
  7.2.0.192.in-addr.arpa: [{PTR: Out.Fwd.example}]
  8.2.0.192.in-addr.arpa: [{PTR: out.fwd.example}]
  9.2.0.192.in-addr.arpa: [{PTR: gone.fwd.example}, {PTR: first.other.example}, {PTR: second.fwd.example}]
  7.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.ip6.arpa: [{PTR: out.fwd.example}]
  7.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.0.8.b.d.0.1.0.0.2.list.example: [{A: 127.0.0.6}]
  7.2.0.192.list.example: [{A: 127.0.0.2}, {TXT: seven}]
  8.2.0.192.list.example: [{A: 127.0.0.1}, {A: 127.0.0.2}]
  9.2.0.192.list.example: [{A: 198.51.100.1}]
  10.2.0.192.list.example: [{A: 198.51.100.1}, {A: 127.0.0.3}]
  7.2.0.192.detail.example: [{A: 127.0.0.9}, {TXT: detailed}]
  7.2.0.192.down.example: [TIMEOUT]
  broken.list.example: [TIMEOUT]
  fail.example.list.example: [{A: 127.0.1.2}, {TXT: named}]
files:
  names: "192.0.2.1\n!second.fwd.example\nb.example\n*.fwd.example\n192.0.2.10\n^first\n"
  suffixes: "!*.x.example\n192.0.2.7\n!*t.fwd.example\n*.fwd.example\n"
  keyed: "out.fwd.example: by name\n*.other.example: partly\n"
  wild: "^\\N\\d+\\.a$\\N: digits\n\"${lc:UP}.b\": expanded\n$primary_hostname: own\n\"*${lc:.C}\": suffix\n^x\\\\.y\\$: escaped\nup.b: late\n*: other\n"
expansions:
  - "${eval:1+2*3}"
  - "${eval: ( 1 + 2 ) * 3 }"
  - "${eval:2+42%5}"
  - "${eval:0xc&5}"
  - "${eval:0xc|5}"
  - "${eval:0xc^5}"
  - "${eval:0xc>>1}"
  - "${eval:0xc<<1}"
  - "${eval:~255&0x1234}"
  - "${eval:-(~255&0x1234)}"
  - "${eval:010+1}"
  - "${eval:08}"
  - "${eval:1k+1M+1g}"
  - "${eval:-7/2}"
  - "${eval:-7%2}"
  - "${eval:1/0}"
  - "${eval:1%0}"
  - "${eval:}"
  - "${eval:1+}"
  - "${eval:(1}"
  - "${eval:1)}"
  - "${eval:1 2}"
  - "${eval:--1}"
  - "${eval:+1}"
  - "${eval:1-2-3}"
  - "${eval:1|2^3&4<<1+1}"
  - "${eval:a}"
  - "${eval:1<2}"
  - "${eval:9223372036854775807}"
  - "${eval:0X1F}"
  - "${eval:1 k}"
  - "${eval:-8>>1}"
  - "${eval10:010+1}"
  - "${eval10:0x1}"
  - "${if exists{DIR}{y}{n}} ${if exists{DIR/wild/x}{y}{n}} ${if !exists{}{y}{n}}"
  - "${if >{$tod_epoch}{1700000000}}"
  - "${lookup{12.a}wildlsearch{DIR/wild}}"
  - "${lookup{UP.b}wildlsearch{DIR/wild}}"
  - "${lookup{mx.receiver.example}wildlsearch{DIR/wild}}"
  - "${lookup{a.c}wildlsearch{DIR/wild}}"
  - "${lookup{x.y}wildlsearch{DIR/wild}}"
  - "${lookup{xzy}wildlsearch{DIR/wild}}"
  - "${lookup dnsdb{a=a.example}{[$value]}{none}}"
  - "${lookup dnsdb{A = a.example.}{[$value]}{none}}"
  - "${lookup dnsdb{aaaa=b.example}{[$value]}{none}}"
  - "${lookup dnsdb{aaaa=a.example}{[$value]}{none}}"
  - "${lookup dnsdb{a=gone.example}{[$value]}{none}}"
  - "${lookup dnsdb{fail.example}{[$value]}{none}}"
  - "${lookup dnsdb{>: txt=a.example:fail.example}{[$value]}{none}}"
  - "${lookup dnsdb{>, a=a.example:b.example}{[$value]}{none}}"
  - "${lookup dnsdb{>  a=a.example:b.example}{[$value]}{none}}"
  - "${lookup dnsdb{>|,: mx=nullmx.example}{[$value]}{none}}"
  - "${lookup dnsdb{mxh=nullmx.example}{[$value]}{none}}"
  - "${lookup dnsdb{txt=empty.example}{[$value]}{none}}"
  - "${lookup dnsdb{>\\n; txt=fail.example}{[$value]}{none}}"
  - "${lookup dnsdb{ptr=192.0.2.8}{[$value]}{none}}"
  - "${lookup dnsdb{ptr=2001:db8::7}{[$value]}{none}}"
  - "${lookup dnsdb{ptr=<; 2001:db8::7 ; 192.0.2.8}{[$value]}{none}}"
  - "${lookup dnsdb{ptr=8.2.0.192.in-addr.arpa}{[$value]}{none}}"
  - "${lookup dnsdb{a=broken.example}{[$value]}{none}}"
  - "${lookup dnsdb{a=broken.example:a.example}{[$value]}{none}}"
  - "${lookup dnsdb{a=broken.example:gone.example}{[$value]}{none}}"
  - "${lookup dnsdb{defer_strict,a=a.example:broken.example}{[$value]}{none}}"
  - "${lookup dnsdb{defer_never,a=broken.example}{[$value]}{none}}"
  - "${lookup dnsdb{defer_lax, a=broken.example}{[$value]}{none}}"
  - "${lookup dnsdb{defer_never,dnssec_lax,a=a.example}{[$value]}{none}}"
  - "${lookup dnsdb{a+=b.example}{[$value]}{none}}"
  - "${lookup dnsdb{a=}{[$value]}{none}}"
  - "${lookup dnsdb{}{[$value]}{none}}"
  - "${lookup dnsdb{bad=a.example}{[$value]}{none}}"
  - "${lookup dnsdb{defer_x,a=a.example}{[$value]}{none}}"
  - "${lookup dnsdb{a=a..example}{[$value]}{none}}"
  - "${lookup dnsdb{>, a=two.example}{[$value]}{none}}"
  - "${lookup dnsdb{>, mx=two.example}{[$value]}{none}}"
  - "${lookup dnsdb{>; mxh=two.example}{[$value]}{none}}"
  - "${lookup dnsdb{>|,: mx=two.example}{[$value]}{none}}"
  - "${lookup dnsdb{>| txt=two.example}{[$value]}{none}}"
  - "${lookup dnsdb{>, a=<,${lookup dnsdb{>, mxh=two.example}}}{[$value]}{none}}"
  - "${lookup dnsdb {a=gone.example}{$value}fail}"
  - "${lookup dnsdb{a=a.example}}"
acls:
  host-names:
    config: |
      hostlist named = *.fwd.example
      acl_smtp_rcpt = r
      begin acl
      r:
        warn hosts = b.example
             logwrite = T:0
        warn hosts = six.example : 192.0.2.7
             logwrite = T:1
        warn hosts = gone.example : *
             logwrite = T:2
        warn hosts = +ignore_unknown : gone.example : *
             logwrite = T:3
        warn hosts = +include_unknown : !gone.example
             logwrite = T:4
        warn hosts = !gone.example
             logwrite = T:5
        warn hosts = !b.example
             logwrite = T:6
        warn hosts = *.fwd.example
             logwrite = T:7
        warn hosts = *.FWD.example : 192.0.2.10
             logwrite = T:8
        warn hosts = +ignore_unknown : *.fwd.example : 192.0.2.10
             logwrite = T:9
        warn hosts = !*.fwd.example
             logwrite = T:10
        warn hosts = \N^out\.\N
             logwrite = T:11
        warn hosts = ^second
             logwrite = T:12
        warn hosts = +include_unknown : *.x.example
             logwrite = T:13
        warn hosts = +include_unknown : +ignore_unknown : *.x.example
             logwrite = T:14
        warn hosts = @
             logwrite = T:15
        warn hosts = +named : 192.0.2.10
             logwrite = T:16
        warn hosts = ! +named
             logwrite = T:17
        warn hosts = +include_unknown : +named
             logwrite = T:18
        warn hosts = *example
             logwrite = T:19
        warn hosts = fail.example : *
             logwrite = T:20
        accept
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
      - {sender: a@fail.example, ip: "192.0.2.10"}
      - {sender: a@fail.example, ip: "192.0.2.20"}
      - {sender: a@fail.example, ip: "192.0.2.25"}
      - {sender: a@fail.example, ip: "2001:db8::7"}
      - {sender: a@fail.example, ip: "2001:db8::20"}
  host-name-files:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn hosts = DIR/names
             logwrite = T:0 $host_data
        warn hosts = +ignore_unknown : DIR/names
             logwrite = T:1 $host_data
        warn hosts = !DIR/names : *
             logwrite = T:2 $host_data
        warn hosts = DIR/suffixes
             logwrite = T:3 $host_data
        warn hosts = +ignore_unknown : DIR/suffixes
             logwrite = T:4 $host_data
        warn hosts = +include_unknown : DIR/suffixes
             logwrite = T:5 $host_data
        warn hosts = lsearch;DIR/keyed
             logwrite = T:6 $host_data
        warn hosts = partial-lsearch;DIR/keyed
             logwrite = T:7 $host_data
        warn hosts = +ignore_unknown : *.example
             logwrite = T:8 $host_data
        warn hosts = +ignore_unknown : ^[a-z]
             logwrite = T:9 $host_data
        accept
    mail:
      - {sender: a@fail.example, ip: "192.0.2.1"}
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
      - {sender: a@fail.example, ip: "192.0.2.10"}
      - {sender: a@fail.example, ip: "192.0.2.20"}
  host-name-variable:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        accept message = T:[$sender_host_name] ${if def:sender_host_name{y}{n}}
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
      - {sender: a@fail.example, ip: "192.0.2.10"}
      - {sender: a@fail.example, ip: "2001:db8::7"}
  host-name-defers:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn   hosts = broken.example
               logwrite = T:skipped
        warn   hosts = +include_defer : broken.example
               logwrite = T:included
        accept hosts = +ignore_defer : broken.example : 192.0.2.7
        accept hosts = 192.0.2.8 : +ignore_unknown : broken.example : *
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
  dnslists-tests:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn dnslists = list.example
             logwrite = T:0
        warn dnslists = list.example=127.0.0.2
             logwrite = T:1
        warn dnslists = list.example=127.0.0.9,127.0.0.1
             logwrite = T:2
        warn dnslists = list.example==127.0.0.2
             logwrite = T:3
        warn dnslists = list.example==127.0.0.1,127.0.0.2
             logwrite = T:4
        warn dnslists = list.example!=127.0.0.1
             logwrite = T:5
        warn dnslists = list.example!==127.0.0.1
             logwrite = T:6
        warn dnslists = list.example&0.0.0.2
             logwrite = T:7
        warn dnslists = list.example&0.0.0.3
             logwrite = T:8
        warn dnslists = list.example=&0.0.0.1
             logwrite = T:9
        warn dnslists = list.example=&0.0.0.1,0.0.0.2
             logwrite = T:10
        warn dnslists = list.example!&0.0.0.1
             logwrite = T:11
        warn dnslists = list.example!=&0.0.0.1
             logwrite = T:12
        warn dnslists = list.example!=&0.0.0.1,0.0.0.2
             logwrite = T:13
        warn dnslists = list.example=198.51.100.1
             logwrite = T:14
        warn dnslists = list.example==127.0.0.3
             logwrite = T:15
        warn dnslists = list.example!=127.0.0.3
             logwrite = T:16
        accept
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
      - {sender: a@fail.example, ip: "192.0.2.10"}
      - {sender: a@fail.example, ip: "192.0.2.11"}
  dnslists-keys:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn dnslists = list.example
             logwrite = T:0 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = gone.example : list.example.
             logwrite = T:1 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/$sender_address_domain
             logwrite = T:2 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/192.0.2.99::192.0.2.7
             logwrite = T:3 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example=127.0.1.2/<;192.0.2.7;fail.example
             logwrite = T:4 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = <; list.example/<|2001:db8::7
             logwrite = T:5 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/
             logwrite = T:6 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = detail.example,list.example=127.0.0.2
             logwrite = T:7 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = gone.example,list.example
             logwrite = T:8 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/broken::fail.example
             logwrite = T:9 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/<|${lookup dnsdb{>| a=a.example}}
             logwrite = T:10 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn dnslists = list.example/192.0.2.10
             logwrite = T:11 $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
        warn   dnslists = gone.example
        accept message = T: $dnslist_domain/$dnslist_matched/$dnslist_value/$dnslist_text
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.11"}
  dnslists-unknown:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn dnslists = down.example
             logwrite = T:0 $dnslist_domain/$dnslist_matched
        warn dnslists = down.example : list.example
             logwrite = T:1 $dnslist_domain/$dnslist_matched
        warn dnslists = +include_unknown : down.example
             logwrite = T:2 $dnslist_domain/$dnslist_matched
        warn dnslists = +include_unknown : +exclude_unknown : down.example
             logwrite = T:3 $dnslist_domain/$dnslist_matched
        warn dnslists = +defer_unknown : down.example
             logwrite = T:4 $dnslist_domain/$dnslist_matched
        warn dnslists = +defer_unknown : list.example/broken::fail.example
             logwrite = T:5 $dnslist_domain/$dnslist_matched
        warn dnslists = +include_unknown : down.example,list.example
             logwrite = T:6 $dnslist_domain/$dnslist_matched
        accept !dnslists = +defer_unknown : down.example
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
  dnsdb-defers:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        warn   condition = ${lookup dnsdb{a=broken.example}{yes}{yes}}
               logwrite = T:skipped
        warn   set acl_m0 = ${lookup dnsdb{a=broken.example}}
               logwrite = T:skipped too
        warn   logwrite = T:reached
        accept condition = ${lookup dnsdb{a=broken.example}{yes}{yes}}
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
  endpass:
    config: |
      acl_smtp_rcpt = r
      begin acl
      r:
        accept hosts = 192.0.2.7 : 192.0.2.8
               message = T:refused
               endpass
               hosts = 192.0.2.7
        accept hosts = 192.0.2.9
               endpass
               acl = inner
        accept hosts = 192.0.2.10
               endpass
               condition = no
               message = T:too late
        accept message = T:last
      inner:
        deny message = T:inner
    mail:
      - {sender: a@fail.example, ip: "192.0.2.7"}
      - {sender: a@fail.example, ip: "192.0.2.8"}
      - {sender: a@fail.example, ip: "192.0.2.9"}
      - {sender: a@fail.example, ip: "192.0.2.10"}
      - {sender: a@fail.example, ip: "192.0.2.11"}
