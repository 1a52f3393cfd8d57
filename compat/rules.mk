# The stand-in for libspf2. It has a folder of its own, where no program finds it by chance.
.PHONY: install-stand-in

standindir = $(libdir)/spfacl/libspf2
standinincludedir = $(includedir)/spfacl-libspf2/spf2
STAND_IN = libspf2/libspf2.so.2
STAND_IN_OBJECTS := $(call objects,compat/*.c)
# Sorts before libc.conf, so that it also wins over a libspf2 in /usr/local/lib.
STAND_IN_SWITCH = $(datadir)/spfacl/00-spfacl-libspf2.conf
STAND_IN_PC = $(libdir)/pkgconfig/spfacl-libspf2.pc
# libspf2's other headers. Each is installed as a link to spf.h, which has the whole interface.
STAND_IN_HEADERS = $(patsubst %,$(standinincludedir)/spf_%.h,dns dns_cache dns_null dns_resolv \
	dns_rr dns_test dns_zone lib_version log record request response server)
BUILT += libspf2
INSTALLED += $(standindir)/libspf2.so.2 $(standindir)/libspf2.so $(STAND_IN_SWITCH) $(STAND_IN_PC) \
	$(standinincludedir)/spf.h $(STAND_IN_HEADERS)

obj/library.a: $(filter-out obj/spf/libspf2%,$(LIBRARY_OBJECTS))
	$(call show,AR)rm -f $@ && $(AR) qcs $@ $^

# The archive gives only the objects that are called.
LINK_STAND_IN = $(LINK) -shared -Wl,-soname,libspf2.so.2 -Wl,--version-script,$(filter %.map,$^) \
	-o $@ $(filter %.o,$^) $(filter %.a,$^) $(LIBRARY_LIBS)

$(STAND_IN): $(STAND_IN_OBJECTS) obj/library.a $(srcdir)/compat/libspf2.map
	@mkdir -p $(@D)
	$(call show,LINK)$(LINK_STAND_IN)

all: $(STAND_IN)
install: install-stand-in

# Installing switches nothing over; doc/libspf2.md has the two steps that do.
install-stand-in: $(STAND_IN)
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(standindir)' $<
	ln -sf libspf2.so.2 '$(DESTDIR)$(standindir)/libspf2.so'
	$(INSTALL) -D -m 644 -t '$(DESTDIR)$(standinincludedir)' $(srcdir)/include/spf2/spf.h
	$(foreach header,$(STAND_IN_HEADERS),ln -sf spf.h '$(DESTDIR)$(header)' &&) true
	$(INSTALL) -d '$(DESTDIR)$(dir $(STAND_IN_SWITCH))' '$(DESTDIR)$(dir $(STAND_IN_PC))'
	echo '$(standindir)' >'$(DESTDIR)$(STAND_IN_SWITCH)'
	sed -e 's|@libdir@|$(standindir)|' -e 's|@includedir@|$(standinincludedir:/spf2=)|' \
		-e 's|=$(prefix)/|=$${prefix}/|' -e 's|@prefix@|$(prefix)|' -e 's|@VERSION@|$(VERSION)|' \
		$(srcdir)/compat/spfacl-libspf2.pc.in >'$(DESTDIR)$(STAND_IN_PC)'
	chmod 644 '$(DESTDIR)$(STAND_IN_SWITCH)' '$(DESTDIR)$(STAND_IN_PC)'

# For the tests: the same library, but with its settings in the current folder, and with
# allocations that can be made to fail.
obj/test/stand_in/pool.o: $(srcdir)/compat/pool.c obj/compat/pool.o
	@mkdir -p $(@D)
	$(call show,CC)$(CC) $(ALL_CPPFLAGS) -DCOMPAT_SETTINGS_FILE='"libspf2.conf"' $(ALL_CFLAGS) -c -o $@ $<

obj/test/stand_in/libspf2.so.2: obj/test/stand_in/pool.o obj/library.a \
		$(filter-out %/pool.o,$(STAND_IN_OBJECTS)) $(srcdir)/compat/libspf2.map
	$(call show,LINK)$(LINK_STAND_IN) -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

obj/test/stand_in/caller: obj/test/integration/libspf2_caller.o obj/test/stand_in/libspf2.so.2
	$(call show,LINK)$(LINK) -pthread -Wl,--disable-new-dtags,-rpath,'$$ORIGIN' -o $@ $^

check-integration: obj/test/stand_in/caller
