# `make bench` measures spfacl beside its peers. BENCH='warm cold --rounds 3' picks parts.
.PHONY: bench

BENCH_PROGRAMS = $(addprefix obj/test/bench/,fixed_server policy_load lookup_time)

$(BENCH_PROGRAMS): %: %.o obj/internal.a
	$(call show,LINK)$(LINK) -o $@ $^ $(PROGRAM_LIBS)

obj/test/bench/libspf2-batch: $(srcdir)/test/testbed/libspf2-batch.c
	@mkdir -p $(@D)
	$(call show,CC)$(CC) -O2 -o $@ $< -lspf2

bench: all $(BENCH_PROGRAMS) obj/test/bench/libspf2-batch
	$(PYTHON) -B $(srcdir)/test/bench/bench.py . $(BENCH)
