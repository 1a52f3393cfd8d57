# The source tarball, the Debian packages, and shell completion.
.PHONY: dist distcheck deb install-completion

DIST_NAME = spfacl-$(VERSION)
DIST_FILES = README.md LICENSE configure configure.ac Makefile.in .clang-format .clang-tidy \
	base dns spf guess lookup expand acl compat zone policyd transaction daemon mta inspect cli \
	include test bench doc examples scripts packaging debian

dist:
	tar -C $(srcdir) --sort=name --owner=0 --group=0 --numeric-owner --exclude=__pycache__ \
		--exclude='*~' --transform='s,^,$(DIST_NAME)/,S' -czf $(DIST_NAME).tar.gz $(DIST_FILES)

# Builds the tarball out of its tree, tests, installs and uninstalls it, and looks for leftovers.
distcheck: dist
	rm -rf obj/distcheck && mkdir -p obj/distcheck/build
	tar -C obj/distcheck -xzf $(DIST_NAME).tar.gz
	cd obj/distcheck/build && ../$(DIST_NAME)/configure -q --prefix=/usr
	$(MAKE) -C obj/distcheck/build check
	$(MAKE) -C obj/distcheck/build install DESTDIR='$(CURDIR)/obj/distcheck/root'
	$(MAKE) -C obj/distcheck/build uninstall distclean DESTDIR='$(CURDIR)/obj/distcheck/root'
	! find obj/distcheck/root obj/distcheck/build ! -type d | grep .
	tar -C obj/distcheck -dzf $(DIST_NAME).tar.gz | { ! grep -v '[UG]id differs'; }
	rm -rf obj/distcheck
	@echo '$(DIST_NAME).tar.gz is ready'

# Leaves the packages in obj/deb.
deb: dist
	@command -v dpkg-checkbuilddeps >/dev/null && dpkg-checkbuilddeps $(srcdir)/debian/control || \
		{ echo 'make deb needs build-essential and debhelper; scripts/install gets them' >&2; exit 1; }
	rm -rf obj/deb && mkdir -p obj/deb
	tar -C obj/deb -xzf $(DIST_NAME).tar.gz
	cd obj/deb/$(DIST_NAME) && env -u MAKEFLAGS dpkg-buildpackage --no-sign

completiondir = $(datadir)/bash-completion/completions
INSTALLED += $(completiondir)/spfacl

install: install-completion
install-completion:
	$(INSTALL) -D -m 644 $(srcdir)/packaging/spfacl.bash '$(DESTDIR)$(completiondir)/spfacl'

# The shipped rules. A file that is there already is the administrator's, and so is a changed one.
.PHONY: install-rules uninstall-rules
RULE_FILES = spfacl.conf opt-out
shipped = $(DESTDIR)$(datadir)/spfacl
in_use = $(DESTDIR)$(sysconfdir)/spfacl

install: install-rules
install-rules:
	$(INSTALL) -d '$(shipped)' '$(in_use)'
	for file in $(RULE_FILES); do \
		sed 's|/etc/spfacl|$(sysconfdir)/spfacl|' $(srcdir)/packaging/$$file >'$(shipped)'/$$file && \
		chmod 644 '$(shipped)'/$$file && \
		{ [ -e '$(in_use)'/$$file ] || $(INSTALL) -m 644 '$(shipped)'/$$file '$(in_use)'; } || exit 1; \
	done

uninstall: uninstall-rules
uninstall-rules:
	for file in $(RULE_FILES); do \
		if cmp -s '$(shipped)'/$$file '$(in_use)'/$$file; then rm '$(in_use)'/$$file; fi; \
		rm -f '$(shipped)'/$$file; \
	done
