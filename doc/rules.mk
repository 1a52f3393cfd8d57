# The manual pages, made from the pages of this folder, and the installed copy of those pages.
.PHONY: install-doc

MANUALS = spfacl.1 spfacl.conf.5 libspfacl.3
manual_folder = $(mandir)/man$(subst .,,$(suffix $(1)))
pages = $(patsubst %,$(srcdir)/doc/%.md,$(1))
PAGES := $(call sources,doc/*.md)
EXAMPLES := $(call sources,examples/*)

obj/man/spfacl.1: SUMMARY = SPF checks and Exim-style access rules for mail servers
obj/man/spfacl.1: $(call pages,commands daemon diagnosis networks migration)
obj/man/spfacl.conf.5: SUMMARY = options and access rules for spfacl
obj/man/spfacl.conf.5: $(call pages,language lists expansions variables spf dns limits libspf2)
obj/man/libspfacl.3: SUMMARY = SPF checks and access rules for C programs
obj/man/libspfacl.3: $(call pages,api)

$(addprefix obj/man/,$(MANUALS)): $(srcdir)/doc/man.awk
	@mkdir -p $(@D)
	$(call show,MAN)awk -v name=$(basename $(@F)) -v section=$(subst .,,$(suffix $@)) \
		-v summary='$(SUMMARY)' -v version=$(VERSION) -f $(srcdir)/doc/man.awk $(filter %.md,$^) >$@

all: $(addprefix obj/man/,$(MANUALS))

INSTALLED += $(foreach page,$(MANUALS),$(call manual_folder,$(page))/$(page)) \
	$(addprefix $(docdir)/,$(notdir $(PAGES)) $(EXAMPLES))

install: install-doc
install-doc: all
	$(foreach page,$(MANUALS),$(INSTALL) -D -m 644 -t '$(DESTDIR)$(call manual_folder,$(page))' \
		obj/man/$(page) &&) true
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(docdir)' $(addprefix $(srcdir)/,$(PAGES))
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(docdir)/examples' $(addprefix $(srcdir)/,$(EXAMPLES))
