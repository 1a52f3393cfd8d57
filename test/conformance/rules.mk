# `make conformance` runs the openspf.org suite, which it takes from a Debian package.
.PHONY: conformance

RFC7208_SUITE = obj/conformance/rfc7208-tests.yml

obj/conformance/rfc7208-tests.yml: $(srcdir)/test/conformance/fetch-suite
	$< $(@D)

conformance: spfacl $(RFC7208_SUITE)
	@$(PYTHON) -B $(srcdir)/test/conformance/run_suite.py ./spfacl $(RFC7208_SUITE)
