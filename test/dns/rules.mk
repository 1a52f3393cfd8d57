# `make bench-cost` measures what the costliest records make a message cost.
.PHONY: bench-cost

obj/test/bench/spf_cost: obj/test/bench/spf_cost.o obj/test/support/costly_check.o obj/internal.a
	$(call show,LINK)$(LINK) -o $@ $^ $(PROGRAM_LIBS)

bench-cost: obj/test/bench/spf_cost
	@$<

# The test of the same records counts these calls.
obj/test/unit/spf_cost_test: TEST_LDFLAGS = -Wl,--wrap=spf_macro_expand,--wrap=spf_record_parse,--wrap=dns_view_get

obj/test/fuzz/dns_transport_fuzz: obj/test/fuzz/dns_transport_fuzz.o obj/test/support/loopback_dns.o obj/internal.a
	$(call show,LINK)$(LINK) -fsanitize=fuzzer -o $@ $^ $(PROGRAM_LIBS)
