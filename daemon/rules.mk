# The systemd unit.
systemdunitdir = $(prefix)/lib/systemd/system

.PHONY: install-unit
INSTALLED += $(systemdunitdir)/spfacl.service
install: install-unit

install-unit:
	$(INSTALL) -d '$(DESTDIR)$(systemdunitdir)'
	sed -e 's|@bindir@|$(bindir)|' -e 's|@sysconfdir@|$(sysconfdir)|' \
		$(srcdir)/daemon/spfacl.service.in >'$(DESTDIR)$(systemdunitdir)/spfacl.service'
	chmod 644 '$(DESTDIR)$(systemdunitdir)/spfacl.service'
