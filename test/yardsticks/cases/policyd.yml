# More cases for versus-policyd: options in combination, on requests that tell them apart.
zonedata:
  pass.example: [{TXT: "v=spf1 ip4:192.0.2.0/24 ip6:2001:db8::/32 -all"}]
  fail.example: [{TXT: "v=spf1 ip4:203.0.113.0/24 -all"}]
  nomail.example: [{TXT: "v=spf1 -all"}]
  softfail.example: [{TXT: "v=spf1 ~all"}]
  sub.softfail.example: [{TXT: "v=spf1 ~all"}]
  neutral.example: [{TXT: "v=spf1 ?all"}]
  permerror.example: [{TXT: "v=spf1 ipv4:192.0.2.1 -all"}]
  temperror.example: [TIMEOUT]
  voids.example: [{TXT: "v=spf1 a:v1.example a:v2.example a:v3.example +all"}]
  helo.example: [{TXT: "v=spf1 a:%{h} -all"}, {A: 192.0.2.1}]
  forwarder.example: [{TXT: "v=spf1 ip4:198.51.100.7 ip6:2001:db9::7 -all"}]
  relay.forwarder.example: [{A: 198.51.100.7}, {AAAA: "2001:db9::7"}]
  7.100.51.198.in-addr.arpa: [{PTR: relay.forwarder.example}]
files:
  users: |
    # one line a recipient
    lax@receiver.example,Mail_From_reject=No_Check|HELO_reject=False
    strict@receiver.example,Mail_From_reject=SPF_Not_Pass|PermError_reject=True|TempError_Defer=True
    strict@receiver.example,Mail_From_reject=False
    open@receiver.example,Whitelist=192.0.2.0/24,2001:db8::/32|Header_Type=AR
    root,Mail_From_reject=False
    voids@receiver.example,Void_Limit=3|SPF_Enhanced_Status_Codes=No
requests:
  - {sender: a@pass.example}
  - {sender: A@PASS.Example, client_address: "2001:db8::1", helo_name: pass.example}
  - {sender: a@fail.example, rcpt: [a@receiver.example, b@other.example]}
  - {sender: a@nomail.example}
  - {sender: a@softfail.example}
  - {sender: a@sub.softfail.example}
  - {sender: a@neutral.example}
  - {sender: a@permerror.example}
  - {sender: a@temperror.example}
  - {sender: a@voids.example}
  - {sender: a@none.example}
  - {sender: a@fail.example, helo_name: ""}
  - {sender: "", helo_name: ""}
  - {sender: a@pass.example, helo_name: nomail.example}
  - {sender: a@pass.example, helo_name: softfail.example}
  - {sender: a@pass.example, helo_name: neutral.example}
  - {sender: a@pass.example, helo_name: permerror.example}
  - {sender: a@pass.example, helo_name: temperror.example}
  - {sender: a@fail.example, helo_name: pass.example}
  - {sender: a@none.example, helo_name: pass.example}
  - {sender: a@none.example, helo_name: fail.example}
  - {sender: a@none.example, helo_name: "[192.0.2.1]"}
  - {sender: "", helo_name: pass.example, rcpt: [a@receiver.example, b@other.example]}
  - {sender: "", helo_name: none.example}
  - {sender: "", helo_name: fail.example}
  - {sender: "", helo_name: nomail.example}
  - {sender: "", helo_name: softfail.example}
  - {sender: "", helo_name: permerror.example}
  - {sender: "", helo_name: temperror.example}
  - {sender: a@fail.example, client_address: "::1", rcpt: [a@receiver.example, b@other.example]}
  - {sender: a@fail.example, client_address: 127.0.0.1}
  - {sender: a@fail.example, client_address: 198.51.100.7}
  - {sender: a@fail.example, client_address: 198.51.100.8, helo_name: relay.forwarder.example}
  - {sender: a@fail.example, client_address: "2001:db9::7", helo_name: RELAY.forwarder.example}
  - {sender: a@nomail.example, helo_name: nomail.example, rcpt: [lax@receiver.example, a@receiver.example]}
  - {sender: a@neutral.example, rcpt: [a@receiver.example, STRICT@receiver.example]}
  - {sender: a@temperror.example, rcpt: [strict@receiver.example]}
  - {sender: a@fail.example, rcpt: [open@receiver.example]}
  - {sender: a@voids.example, rcpt: [voids@receiver.example]}
  - {sender: a@fail.example, rcpt: [voids@receiver.example]}
  - {sender: a@fail.example, rcpt: [root]}
  - {sender: a@helo.example, helo_name: ""}
configs:
  - "# nothing but a comment\nUnknown_Option = 1\nnot an assignment"
  - "HELO_reject = Softfail  # a comment\nMail_From_reject = SPF_Not_Pass"
  - "HELO_reject = SPF_Not_Pass\nPermError_reject = True\nTempError_Defer = True"
  - "HELO_reject = False\nPermError_reject = True\nTempError_Defer = True"
  - "HELO_reject = Null\nPermError_reject = True\nTempError_Defer = True"
  - "HELO_reject = Null\nHELO_pass_restriction = passed\nReason_URL = https://receiver.example/?s={0};id={1};ip={2};r={3}"
  - "HELO_reject = Null\nMail_From_reject = No_Check"
  - "HELO_reject = Null\nMail_From_reject = No_Check\nHeader_Type = AR\nAuthserv_Id = mx.receiver.example"
  - "HELO_reject = No_Check"
  - "HELO_reject = No_Check\nMail_From_reject = No_Check"
  - "Mail_From_reject = No_Check\nHeader_Type = AR\nAuthserv_Id = HOSTNAME"
  - "Reject_Not_Pass_Domains = softfail.example,permerror.example,fail.example\nHELO_reject = False\nMail_From_reject = False\nPermError_reject = True"
  - "Reject_Not_Pass_Domains = softfail.example\nHELO_reject = Null"
  - "No_Mail = True\nMail_From_reject = Softfail\nHELO_reject = Softfail\nPermError_reject = True\nTempError_Defer = True"
  - "TestOnly = 0\nTempError_Defer = True\nMail_From_pass_restriction = passed"
  - "HELO_pass_restriction = passed\nMail_From_pass_restriction = also_passed"
  - "SPF_Enhanced_Status_Codes = No\nPermError_reject = True\nReason_Message = No: {spf} ({rejectdefer})"
  - "Void_Limit = 3\nLookup_Time = 5\nHide_Receiver = Yes"
  - "Void_Limit = 1\nPermError_reject = True"
  - "Prospective = 203.0.113.1\nHELO_reject = No_Check"
  - "Prospective = 203.0.113.1\nWhitelist = 203.0.113.0/24"
  - "skip_addresses = 198.51.100.0/24\nHeader_Type = AR\nAuthserv_Id = mx.receiver.example"
  - "Header_Type = None\nWhitelist = 198.51.100.7"
  - "Domain_Whitelist = none.example,temperror.example,forwarder.example\nWhitelist_Lookup_Time = 3"
  - "HELO_Whitelist = other.example,relay.forwarder.example\nDomain_Whitelist_PTR = other.example,forwarder.example"
  - "Per_User = text,DIR/users"
  - "Per_User = text,DIR/absent"
