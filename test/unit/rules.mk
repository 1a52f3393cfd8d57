# These tests count the library's allocations and make them fail.
obj/test/unit/%_memory_test: TEST_LDFLAGS = -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

# The test of the costliest records counts these calls.
obj/test/unit/spf_cost_test: TEST_LDFLAGS = -Wl,--wrap=spf_macro_expand,--wrap=spf_record_parse,--wrap=dns_view_get

# Reads resolv.conf with our reader and with glibc's, for test_resolv_conf.py.
check-integration: obj/test/integration/resolv_conf_readers
obj/test/integration/resolv_conf_readers: obj/test/integration/resolv_conf_readers.o obj/internal.a
	$(call show,LINK)$(LINK) -o $@ $^ $(LIBRARY_LIBS)
