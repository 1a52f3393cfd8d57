# `make mutations` shows that tests of `make check` catch each fault of mutations.txt.
# `make mutations ONLY=text` tries those whose file or name holds the text.
.PHONY: mutations

MUTATIONS = $(srcdir)/test/mutations/mutations.txt

mutations:
	@CC='$(CC)' $(PYTHON) -B $(srcdir)/test/mutations/mutate.py $(MUTATIONS) $(if $(ONLY),--only '$(ONLY)')
