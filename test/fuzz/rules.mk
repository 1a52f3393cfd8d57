# `make fuzz` runs each target for ten minutes, in a build of its own with clang's libFuzzer.
# FUZZ=NAME picks targets; FUZZ_LIMIT=-runs=N makes a short, repeatable run.
.PHONY: fuzz fuzz-here

FUZZ = $(patsubst test/fuzz/%_fuzz.c,%,$(call sources,test/fuzz/*_fuzz.c))
FUZZ_LIMIT = -max_total_time=600

obj/fuzz-build/Makefile:
	@mkdir -p $(@D)
	cd $(@D) && '$(abs_srcdir)/configure' -q CC=clang CFLAGS='-g -O1 -fsanitize=fuzzer-no-link' \
		--with-sanitizers=address,undefined --without-exim

fuzz: obj/fuzz-build/Makefile
	$(MAKE) -C obj/fuzz-build fuzz-here

fuzz-here: $(addprefix fuzz-run-,$(FUZZ))

fuzz-run-%: obj/test/fuzz/%_fuzz
	@$(srcdir)/test/fuzz/run $< $(FUZZ_LIMIT)

obj/test/fuzz/%_fuzz: obj/test/fuzz/%_fuzz.o obj/internal.a
	$(call show,LINK)$(LINK) -fsanitize=fuzzer -o $@ $^ $(PROGRAM_LIBS)

obj/test/fuzz/dns_transport_fuzz: obj/test/fuzz/dns_transport_fuzz.o obj/test/support/loopback_dns.o obj/internal.a
	$(call show,LINK)$(LINK) -fsanitize=fuzzer -o $@ $^ $(PROGRAM_LIBS)
