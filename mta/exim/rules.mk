# The Exim plug-in, and the include files for it and for ${readsocket}.
pkglibdir = $(libdir)/spfacl
pkgdatadir = $(datadir)/spfacl
EXIM_MACRO_FILES = exim-socket.conf
EXIM_ACL_FILES = exim-call.acl exim-rules.acl exim-stamp.acl

ifneq ($(EXIM_INCLUDE),)
EXIM_MACRO_FILES += exim-plugin.conf
BUILT += exim.so
INSTALLED += $(pkglibdir)/exim.so
all: exim.so
install: install-exim-plugin
endif

obj/mta/exim/plugin.o obj/mta/exim/plugin.tidy: ALL_CPPFLAGS += -isystem $(EXIM_INCLUDE)

# The archive gives only the objects that the plug-in calls.
exim.so: obj/mta/exim/plugin.o obj/internal.a $(srcdir)/mta/exim/plugin.map
	$(call show,LINK)$(LINK) -shared -Wl,--version-script,$(lastword $^) -o $@ \
		$(filter %.o %.a,$^) $(LIBRARY_LIBS)

.PHONY: install-exim-plugin install-exim-files
INSTALLED += $(addprefix $(pkgdatadir)/,$(EXIM_MACRO_FILES) $(EXIM_ACL_FILES))
install: install-exim-files

install-exim-plugin: exim.so
	$(INSTALL) -d '$(DESTDIR)$(pkglibdir)'
	$(INSTALL) -m 644 $< '$(DESTDIR)$(pkglibdir)'

install-exim-files:
	$(INSTALL) -d '$(DESTDIR)$(pkgdatadir)'
	$(INSTALL) -m 644 $(addprefix $(srcdir)/mta/exim/,$(EXIM_ACL_FILES)) '$(DESTDIR)$(pkgdatadir)'
	for file in $(EXIM_MACRO_FILES); do \
		sed -e 's|@pkglibdir@|$(pkglibdir)|' -e 's|@pkgdatadir@|$(pkgdatadir)|' \
			$(srcdir)/mta/exim/$$file.in >'$(DESTDIR)$(pkgdatadir)'/$$file && \
		chmod 644 '$(DESTDIR)$(pkgdatadir)'/$$file || exit 1; \
	done

# For the tests: programs that export what one release of Exim exports, and load the plug-in.
obj/test/pretend_exim/4.%: $(srcdir)/test/integration/pretend_exim.c
	@mkdir -p $(@D)
	$(call show,LINK)$(LINK) $(ALL_CPPFLAGS) -DRELEASE=$* -rdynamic -o $@ $< -ldl

check-integration: $(addprefix obj/test/pretend_exim/4.,0 94 96 99 100)
