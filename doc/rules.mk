# The manual pages, each made from doc/NAME.SECTION.md, and the installed copy of this folder.
.PHONY: manuals install-doc

LOWDOWN = lowdown
PAGES := $(call sources,doc/*.md)
EXAMPLES := $(call sources,examples/*)
MANUALS := $(basename $(notdir $(call sources,doc/*.[1-8].md)))
manual_section = $(subst .,,$(suffix $(1)))
manual_folder = $(mandir)/man$(call manual_section,$(1))

# Debian 11's lowdown has -T but not -t. The other flags keep quotes, dashes, ^ and URLs as typed.
obj/man/%: $(srcdir)/doc/%.md $(srcdir)/doc/man.sed $(srcdir)/doc/rules.mk Makefile
	@mkdir -p $(@D)
	$(call show,MAN)$(LOWDOWN) -s -Tman --out-no-smarty --parse-no-super --parse-no-autolink \
		-M title="$$(echo $(basename $*) | tr a-z A-Z)" -M section=$(call manual_section,$*) \
		-M date="$$(date -u -r $< +%F)" -M source='spfacl $(VERSION)' -o $@.raw $< && \
		sed -E -f $(srcdir)/doc/man.sed $@.raw >$@ && rm $@.raw

all: manuals
ifneq ($(shell command -v $(LOWDOWN)),)
MADE_MANUALS = $(MANUALS)
manuals: $(addprefix obj/man/,$(MANUALS))
else
manuals:
	@echo '$(LOWDOWN) is missing, so no manual pages are made. Their text is in doc/.' >&2
endif

INSTALLED += $(foreach page,$(MANUALS),$(call manual_folder,$(page))/$(page)) \
	$(addprefix $(docdir)/,$(notdir $(PAGES)) $(EXAMPLES))

install: install-doc
install-doc: manuals
	$(foreach page,$(MADE_MANUALS),$(INSTALL) -D -m 644 -t '$(DESTDIR)$(call manual_folder,$(page))' \
		obj/man/$(page) &&) true
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(docdir)' $(addprefix $(srcdir)/,$(PAGES))
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(docdir)/examples' $(addprefix $(srcdir)/,$(EXAMPLES))
