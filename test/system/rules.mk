# Tests that `make check` leaves out: real mail servers, and the long soak.
.PHONY: check-mta soak

MAIL_SERVERS = mail-servers
SOAK_REQUESTS = 1000000

$(MAIL_SERVERS)/library-path: $(srcdir)/scripts/fetch-mail-servers
	$< $(MAIL_SERVERS)

check-mta: all $(MAIL_SERVERS)/library-path
	MAIL_SERVERS='$(abspath $(MAIL_SERVERS))' PYTHONDONTWRITEBYTECODE=1 \
		$(RUN_PYTHON_TESTS) $(srcdir)/test/system

soak: all
	SOAK_REQUESTS=$(SOAK_REQUESTS) $(RUN_PYTHON_TESTS) -p soak.py $(srcdir)/test/system
