# Configurations on which spfacl agrees with Exim. test/yardsticks/cases/README.md says how to run them.
# Texts that start with "T:" are compared. DIR stands for the folder that holds `files`.
zonedata:
  pass.example: [{TXT: "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/32 -all"}]
  fail.example: [{TXT: "v=spf1 -all"}]
  softfail.example: [{TXT: "v=spf1 ~all"}]
  neutral.example: [{TXT: "v=spf1 ?all"}]
  permerror.example: [{TXT: "v=spf1 include:near.example -all"}]
  near.example: [{A: 192.0.2.99}]
files:
  domains: |
    listed.example: some data
    *.wild.example: wild data
  names: |
    Alice # a comment
    ^bob\d
  nets: |
    198.51.100.0/24: the relays
  targets: |
    a.example: refuse
    b.example: accept
  options.conf: |
    INCLUDED = from the include
    .include nested.conf
  nested.conf: |
    NESTED = nested
  rules.conf: |
    warn logwrite = T: INCLUDED NESTED
  items.conf: |
    b.example : \
expansions: []
acls:
  reply-codes:
    config: |
      acl_smtp_rcpt = check
      begin acl
      check:
        accept local_parts = a
               message = T: welcome
        accept local_parts = b
               message = 251 T: forwarded
        accept local_parts = c
               message = 550 T: wrong class
        deny   local_parts = d
               message = 451 4.7.1 T: wrong class
        deny   local_parts = e
               message = 554 T: own code
        defer  local_parts = f
               message = 452 T: own code
        defer  local_parts = g
               message = 550 T: wrong class
        deny   local_parts = h
               message = T: two\nlines\n
        deny   local_parts = i
               message = 553-T: not a code
        deny   local_parts = j
               message = T: a text that is long enough for Exim to break it into several lines: \
                         it goes on and on, well past the width of a terminal
        deny   local_parts = k
               message = ${if eq{a}{a}{552}} T: expanded code
        deny   local_parts = l
               message = "T: quotes stay"
        defer
    mail: [{sender: a@pass.example, rcpt: [a@x, b@x, c@x, d@x, e@x, f@x, g@x, h@x, i@x, j@x, k@x, l@x, m@x]}]
  order-of-modifiers:
    config: |
      acl_smtp_rcpt = check
      begin acl
      check:
        warn   logwrite = T: before $local_part
               local_parts = a
               logwrite = T: after
        deny   local_parts = a
               message = T: one
               message = T: two
        deny   local_parts = b
               message = T: $acl_m_late
               set acl_m_late = expanded last
        deny   local_parts = c
               message = T: lost
               message = ${if eq{a}{b}{}fail}
        deny   local_parts = d
               message = T: ${if ={a}{1}}
        deny   local_parts = e
               log_message = T: not a line of its own
               message =
        warn   local_parts = f
               log_message = T: not a line of its own
               logwrite = :main,reject: T: chosen logs
               logwrite = T: new\nline\tand tab \xc3\xa9
        deny   message = T: never
               set acl_m_seen = $acl_m_seen $local_part
               condition = no
        deny   message = T: seen$acl_m_seen
    mail: [{sender: a@pass.example, rcpt: [a@x, b@x, c@x, d@x, e@x, f@x, g@x]}]
  require-and-implicit-deny:
    config: |
      acl_smtp_rcpt = check
      begin acl
      check:
        require message = T: first
                !local_parts = a
                message = T: second
                !local_parts = b
        require !local_parts = c
                message = T: too late
        require message = T: unused
        accept  local_parts = d
        accept  message = T: lent to the implicit deny
                local_parts = e
    mail: [{sender: a@pass.example, rcpt: [a@x, b@x, c@x, d@x, e@x, f@x]}]
  forced-failure:
    config: |
      FORCED = ${if eq{a}{b}{}fail}
      domainlist forced = FORCED
      acl_smtp_rcpt = check
      begin acl
      check:
        warn condition = FORCED
             logwrite = T: condition
        warn !condition = FORCED
             logwrite = T: not condition
        warn spf = FORCED
             logwrite = T: spf [$spf_result]
        warn !spf_guess = FORCED
             logwrite = T: not spf_guess
        warn domains = FORCED
             logwrite = T: domains
        warn !domains = FORCED
             logwrite = T: not domains
        warn hosts = FORCED
             logwrite = T: hosts
        warn senders = FORCED
             logwrite = T: senders
        warn domains = +forced
             logwrite = T: named
        warn domains = !+forced
             logwrite = T: not named
        warn set acl_m0 = kept
             set acl_m0 = FORCED
             logwrite = FORCED
             add_header = FORCED
             logwrite = T: modifiers $acl_m0
        accept
    mail: [{sender: a@pass.example}]
  faults:
    config: |
      acl_smtp_rcpt = check
      begin acl
      later:
        defer message = T: inner
      loop:
        accept acl = loop
      check:
        deny local_parts = a
             message = T: not shown
             condition = junk
        warn local_parts = b
             condition = junk
             logwrite = T: skipped
        warn local_parts = c
             condition = ${if ={a}{1}}
        warn local_parts = d
             acl = later
             logwrite = T: skipped
        deny local_parts = e
             acl = loop
        warn local_parts = f
             domains = ${if ={a}{1}}
        deny local_parts = g
             !domains = ${if ={a}{1}}
        warn local_parts = h
             logwrite = T: logged before the fault
             set acl_m0 = ${lookup{a}lsearch{DIR/nonexistent}}
        deny local_parts = i
             condition = ${lc: yes}
        deny message = T: end
    mail: [{sender: a@pass.example, rcpt: [a@x, b@x, c@x, d@x, e@x, f@x, g@x, h@x, i@x]}]
  truth:
    config: |
      acl_smtp_rcpt = check
      begin acl
      check:
        accept condition = ${sg{$local_part}{^x}{}}
    mail: [{sender: a@pass.example, rcpt: [x@x, x0@x, x00@x, x1@x, x-1@x, x-0@x, xyes@x, xTrue@x, xno@x, xfalse@x, x1k@x, xy@x]}]
  nested:
    config: |
      acl_smtp_rcpt = check
      begin acl
      later:
        defer message = 452 T: inner defer
      refuse:
        deny message = T: inner deny
      allow:
        accept message = T: inner accept
      close:
        drop message = T: inner drop
      empty:
      arguments:
        accept logwrite = T: $acl_narg $acl_arg1 $acl_arg3 [$acl_arg4]
               acl = allow
               logwrite = T: still $acl_arg1
      check:
        deny    local_parts = a
                message = T: outer
                acl = later
        deny    local_parts = b
                !acl = refuse
        deny    local_parts = c
                !acl = refuse
                message = T: outer, $acl_verify_message
        deny    local_parts = d
                acl = allow
        accept  local_parts = e
                acl = allow
        deny    local_parts = f
                !acl = close
        defer   local_parts = g
                !acl = refuse
        deny    local_parts = h
                !acl = empty
                message = T: an empty ACL denies
        deny    local_parts = i
                acl = arguments one $local_part ${uc:three}
                message = T: $acl_narg [$acl_arg1]
        deny    local_parts = j
                acl = accept
                message = T: a bare verb
        accept  local_parts = k
                acl = ${lookup{$domain}lsearch{DIR/targets}}
        deny    local_parts = l
                !acl = later
        accept  local_parts = m
                acl = close
        warn    acl = refuse
        require acl = refuse
    mail: [{sender: a@pass.example, rcpt: [a@x, b@x, c@x, d@x, e@x, f@x, g@x, h@x, i@x, j@x, k@a.example, k@b.example, l@x, m@x]}]
  stages-in-place:
    config: |
      acl_smtp_mail = accept senders = *@pass.example : :
      acl_smtp_rcpt = ${if eq{$domain}{x}{accept}{named}}
      acl_smtp_data = "deny senders = a@pass.example"
      begin acl
      named:
        defer message = T: named
    mail: [{sender: a@pass.example, rcpt: [a@x, a@y]}, {sender: a@fail.example}, {sender: "", rcpt: [a@x]}]
  stage-forced-to-fail:
    config: |
      acl_smtp_rcpt = ${if eq{$domain}{x}{deny}fail}
    mail: [{sender: a@pass.example, rcpt: [a@x, a@y]}]
  wrong-stage:
    config: |
      acl_smtp_mail = mail
      acl_smtp_rcpt = accept
      acl_smtp_data = data
      begin acl
      mail:
        deny senders = :
             recipients = *
        accept
      data:
        deny domains = *
    mail: [{sender: ""}, {sender: a@pass.example}]
  envelope:
    config: |
      acl_smtp_mail = show
      acl_smtp_rcpt = rcpt
      acl_smtp_data = show
      begin acl
      show:
        accept logwrite = T: [$sender_address] [$sender_address_local_part] [$sender_address_domain] \
                          [$local_part] [$domain] [$sender_helo_name] [$sender_host_address] \
                          $rcpt_count $recipients_count $rcpt_fail_count $rcpt_defer_count \
                          [$authenticated_id] [$sender_host_authenticated]
      rcpt:
        deny   local_parts = no
        defer  local_parts = later
        deny   authenticated = *
        accept !authenticated = *
               acl = show
    mail:
      - {sender: A.b@Fail.Example, helo: Up.Example, rcpt: [Ab@X.Example, no@x, later@x, Postmaster, '"a \"B"@x.example']}
      - {sender: '"a b@c"@fail.example'}
      - {sender: ""}
  headers:
    config: |
      acl_smtp_mail = mail
      acl_smtp_rcpt = rcpt
      acl_smtp_data = data
      begin acl
      mail:
        accept add_header = X-M: 1
               add_header = X-M: 1
               add_header = :at_start:X-M: 0
               add_header = :at_start:X-M: -1
               add_header = :at_end:X-M: 9
               add_header = no name
               add_header = \n\nFrom: other@example.org\n
               add_header = X-E: =?utf-8?q?a_b?= =?ISO-8859-1?B?Yw==?= d =?utf-8?x?e?=
               add_header = X-Empty:
      rcpt:
        deny   local_parts = b
               add_header = X-M: denied
        warn   message = X-Old: style
        accept add_header = X-M: 2\nX-N: 3\n  more
               logwrite = T: [$h_x-m:] [$h_subject:]
      data:
        accept add_header = X-D: now
               logwrite = T: [$h_x-m:] [$h_x-n:] [$h_x-acl-warn:] [$h_x-d:] [$h_x-old:] [$h_x-e:]
               logwrite = T: [$h_SUBJECT:] [$header_from:] [$h_subject ] [$recipients]
               logwrite = T: ${if def:h_x-empty:{y}{n}} ${if def:header_x-no: {y}{n}}
    mail: [{sender: a@fail.example, rcpt: [a@x.example, b@x.example, C@x.example]}]
  variables:
    config: |
      acl_smtp_mail = mail
      acl_smtp_rcpt = rcpt
      acl_smtp_data = data
      begin acl
      mail:
        accept set acl_c0 = c
               set acl_m_Name = upper
               set acl_m_name = lower
               set acl_m1 = ${lc:A}
               set acl_m19=$acl_m1$acl_m1
      rcpt:
        accept set acl_m_old = $acl_m1
               set acl_m1 = $local_part
               set acl_m_name =
      data:
        accept logwrite = T: $acl_c0 $acl_m_Name [$acl_m_name] $acl_m19 $acl_m_old ${acl_m1}x
    mail: [{sender: a@pass.example, rcpt: [b@x, c@x]}]
  lists:
    config: |
      domainlist ours = @ : !hidden.own.example : *.own.example : +looked_up
      domainlist looked_up = partial-lsearch;DIR/domains
      domainlist same = $sender_address_domain
      domainlist not_ours = !+ours
      localpartlist people = DIR/names : *-owner
      addresslist bosses = boss@+ours : \N^chief\d@\N
      hostlist relays = <; !198.51.100.1 ; net-iplsearch;;DIR/nets ; 2001:db8::/32
      acl_smtp_rcpt = check
      begin acl
      check:
        warn domains = +ours
             logwrite = T: ours $domain_data [$1]
        warn domains = +not_ours
             logwrite = T: not ours
        warn domains = +same
             logwrite = T: same
        warn local_parts = +people
             logwrite = T: person $local_part_data
        warn local_parts = +caseful : Alice
             logwrite = T: Alice herself
        warn recipients = +bosses
             logwrite = T: boss
        warn senders = *@$domain
             logwrite = T: neighbour
        warn sender_domains = : *.example
             senders = ! : ! a@fail.example
             logwrite = T: sender
        warn hosts = +relays
             logwrite = T: relay $host_data
        warn ! hosts = ! 192.0.2.0/24 : *
             logwrite = T: near
        accept
    mail:
      - {sender: a@pass.example, rcpt: [alice@a.own.example, Alice@hidden.own.example, boss@listed.example,
                                        bob7@a.b.wild.example, chief1@PASS.example, list-owner@mx.receiver.example]}
      - {sender: "", ip: 198.51.100.1}
      - {sender: a@fail.example, ip: 198.51.100.2}
      - {sender: a@fail.example, ip: "2001:db8::1"}
  captures:
    config: |
      acl_smtp_rcpt = check
      begin acl
      check:
        warn local_parts = *b
             logwrite = T: $1 $0 $local_part_data
        warn local_parts = ^(.)
             logwrite = T: $1 $0
        warn sender_domains = *.example
             logwrite = T: $1 $0 [$domain_data]
        warn senders = ^(.)
             logwrite = T: [$1]
        warn domains = *
             logwrite = T: $domain_data
        warn domains = other.example
        deny message = T: [$domain_data]
    mail: [{sender: Ax@Pass.example, rcpt: [AB@X.example]}]
  file-syntax:
    config: |
      # Macros are replaced as plain text, in the order of their definition.
      LONGER_NAME = longer
      NAME = name
      NAME == NAME again
      EMPTY =
      COMMENT = #
      JOINED = one \
               two
      .include DIR/options.conf
      .include_if_exists DIR/nonexistent
      .ifdef _HAVE_SPF
      SPF = built in
      .else
      SPF = missing
      .endif
      .ifndef UNSET
        .ifdef UNSET EMPTY
      BRANCH = either
        .endif the inner one
      .elifdef NAME
      BRANCH = wrong
      .endif
      .ifdef UNSET
      no such option
        .ifndef UNSET
      nor this
        .else
      nor that
        .endif
      .elifndef UNSET
      OTHER = second
      .else
      OTHER = third
      .endif
      acl_smtp_rcpt="ch\x65ck"
      begin acl
      BETWEEN = between
      check :
      EMPTY
      COMMENT warn logwrite = T: commented out
      .include DIR/rules.conf
        warn
          logwrite = T: LONGER_NAME xNAMEx [EMPTY] JOINED SPF BRANCH OTHER BETWEEN # stays
        warn logwrite = T: a\
                        # a comment inside
                        b \
                        .c
        warn logwrite = T: ended by a blank line \

        warn domains = a.example : \
             .include DIR/items.conf
                       c.example
             logwrite = T: listed
        accept
    mail: [{sender: a@pass.example, rcpt: [a@b.example, a@d.example]}]
  result-lists:
    config: |
      acl_smtp_mail = check
      acl_smtp_rcpt = accept
      begin acl
      check:
        warn spf = pass : softfail
             logwrite = T: 1 $spf_result $spf_result_guessed
        warn spf = <; fail ; neutral ;
             logwrite = T: 2
        warn spf = !fail:!neutral
             logwrite = T: 3
        warn !spf = !none
             logwrite = T: 4
        warn spf =
             logwrite = T: 5
        warn spf = $spf_result
             logwrite = T: 6
        warn spf = ${if eq{$sender_address_local_part}{a}{permerror}{temperror}}
             logwrite = T: 7
        accept
    mail: [{sender: a@pass.example}, {sender: a@fail.example}, {sender: a@softfail.example},
           {sender: a@neutral.example}, {sender: a@permerror.example}, {sender: a@near.example},
           {sender: "", helo: pass.example}, {sender: a@fail.example, ip: 127.0.0.1}]
  authentication-results:
    config: |
      acl_smtp_rcpt = accept
      acl_smtp_data = check
      begin acl
      check:
        accept spf = pass : fail
               logwrite = T: ${authresults{$primary_hostname}}
    mail: [{sender: a@pass.example}, {sender: a@fail.example}, {sender: "", helo: fail.example}]
  drop:
    config: |
      acl_smtp_mail = check
      acl_smtp_rcpt = accept
      begin acl
      close:
        drop message = T: inner drop
      check:
        drop    spf = fail
                message = 554 T: goodbye
        require acl = close
    mail: [{sender: a@fail.example}, {sender: a@pass.example}]
