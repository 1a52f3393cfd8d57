AC_PREREQ([2.69])
AC_INIT([spfacl], [0.3.0])
AC_CONFIG_SRCDIR([include/spfacl.h])

AC_PROG_CC
AC_CHECK_TOOL([AR], [ar], [ar])
AC_CHECK_TOOL([OBJCOPY], [objcopy], [objcopy])
AC_CHECK_TOOL([PKG_CONFIG], [pkg-config])
AS_IF([test -z "$PKG_CONFIG"], [AC_MSG_ERROR([pkg-config is missing: install the package pkg-config])])
AC_SYS_LARGEFILE

dnl SPFACL_MODULE(pkg-config module, Debian package, variable for its libraries)
AC_DEFUN([SPFACL_MODULE], [
AC_MSG_CHECKING([for $1])
AS_IF([$PKG_CONFIG --exists $1], [
    AC_MSG_RESULT([yes])
    MODULE_CFLAGS="$MODULE_CFLAGS `$PKG_CONFIG --cflags $1`"
    $3="$$3 `$PKG_CONFIG --libs $1`"
], [
    AC_MSG_RESULT([no])
    missing="$missing $2"
])])

missing=
SPFACL_MODULE([libpcre2-8], [libpcre2-dev], [LIBRARY_LIBS])
SPFACL_MODULE([libidn2], [libidn2-dev], [LIBRARY_LIBS])
SPFACL_MODULE([ldns], [libldns-dev], [PROGRAM_LIBS])
SPFACL_MODULE([jansson], [libjansson-dev], [PROGRAM_LIBS])
SPFACL_MODULE([libevent], [libevent-dev], [PROGRAM_LIBS])
AC_CHECK_LIB([resolv], [ns_parserr], [LIBRARY_LIBS="$LIBRARY_LIBS -lresolv"],
    [missing="$missing libc6-dev"])
AS_IF([test -n "$missing"], [AC_MSG_ERROR([libraries are missing: install$missing])])

dnl Only `make check` needs cmocka, and it says so itself.
TEST_LIBS=`$PKG_CONFIG --libs cmocka 2>/dev/null`

AC_ARG_WITH([libspf2],
    [AS_HELP_STRING([--with-libspf2=FILE],
        [the real libspf2.so.2, for the libspf2 engine and the stand-in (default: if found)])],
    [], [with_libspf2=check])
have_libspf2=no
AS_IF([test "$with_libspf2" != no],
    [AC_CHECK_HEADER([spf2/spf.h], [have_libspf2=yes], [], [#include <netinet/in.h>])])
dnl The engine loads it by its full path, which the stand-in does not take over.
AS_CASE([$with_libspf2], [/*], [LIBSPF2_PATH=$with_libspf2], [check|yes|no], [
    folders=`echo " $LDFLAGS" | sed 's/ -L */ -B/g'`
    LIBSPF2_PATH=`$CC $folders -print-file-name=libspf2.so.2`
    test -f "$LIBSPF2_PATH" || LIBSPF2_PATH=/usr/local/lib/libspf2.so.2
    AS_IF([test -f "$LIBSPF2_PATH"],
        [LIBSPF2_PATH=`cd "${LIBSPF2_PATH%/*}" && pwd -P`/libspf2.so.2], [have_libspf2=no])
], [AC_MSG_ERROR([--with-libspf2 needs a full path])])
AS_IF([test $have_libspf2 = yes], [
    AC_DEFINE([HAVE_LIBSPF2])
    AC_DEFINE_UNQUOTED([LIBSPF2_PATH], ["$LIBSPF2_PATH"])
    AC_SEARCH_LIBS([dlopen], [dl])
], [
    LIBSPF2_PATH=
    AS_CASE([$with_libspf2], [check|no], [], [AC_MSG_ERROR([libspf2 is missing: install libspf2-dev])])
])

AC_ARG_WITH([exim],
    [AS_HELP_STRING([--with-exim=DIR],
        [build the Exim plug-in against DIR/local_scan.h (default: /usr/include/exim4, if there)])],
    [], [with_exim=check])
AS_CASE([$with_exim], [check|yes], [EXIM_INCLUDE=/usr/include/exim4], [no], [EXIM_INCLUDE=],
    [EXIM_INCLUDE=$with_exim])
AS_IF([test -n "$EXIM_INCLUDE" && test ! -f "$EXIM_INCLUDE/local_scan.h"], [
    AS_IF([test "$with_exim" != check], [AC_MSG_ERROR([Exim's headers are missing: install exim4-dev])])
    EXIM_INCLUDE=])

dnl SPFACL_IF_LINKS(flags, variable to add them to)
AC_DEFUN([SPFACL_IF_LINKS], [
AC_MSG_CHECKING([whether $CC accepts $1])
saved_CFLAGS=$CFLAGS
CFLAGS="$CFLAGS -Werror $1"
AC_LINK_IFELSE([AC_LANG_PROGRAM([#include <string.h>])],
    [AC_MSG_RESULT([yes]); $2="$$2 $1"], [AC_MSG_RESULT([no])])
CFLAGS=$saved_CFLAGS])

AC_ARG_WITH([sanitizers],
    [AS_HELP_STRING([--with-sanitizers=LIST], [build with -fsanitize=LIST, such as address,undefined])],
    [SANITIZE="-fsanitize=$withval -fno-sanitize-recover=all -fno-omit-frame-pointer"])
dnl Fortified calls would hide from the sanitizers.
AS_IF([test -z "$SANITIZE"], [SPFACL_IF_LINKS([-D_FORTIFY_SOURCE=2], [HARDEN_CFLAGS])])
SPFACL_IF_LINKS([-fstack-protector-strong], [HARDEN_CFLAGS])
SPFACL_IF_LINKS([-fstack-clash-protection], [HARDEN_CFLAGS])
SPFACL_IF_LINKS([-fcf-protection], [HARDEN_CFLAGS])
SPFACL_IF_LINKS([-Wl,-z,relro,-z,now], [HARDEN_LDFLAGS])
SPFACL_IF_LINKS([-Wl,--as-needed], [HARDEN_LDFLAGS])

AC_ARG_ENABLE([werror], [AS_HELP_STRING([--enable-werror], [stop at a compiler warning])],
    [AS_IF([test "$enableval" = yes], [WERROR=-Werror])])

dnl The tests need the distribution's Python modules, which another python3 on PATH may lack.
AC_ARG_VAR([PYTHON], [Python 3 for the tests])
AC_PATH_PROG([PYTHON], [python3], [python3], [/usr/bin$PATH_SEPARATOR$PATH])

AC_SUBST([MODULE_CFLAGS])
AC_SUBST([LIBRARY_LIBS])
AC_SUBST([PROGRAM_LIBS])
AC_SUBST([TEST_LIBS])
AC_SUBST([EXIM_INCLUDE])
AC_SUBST([LIBSPF2_PATH])
AC_SUBST([SANITIZE])
AC_SUBST([HARDEN_CFLAGS])
AC_SUBST([HARDEN_LDFLAGS])
AC_SUBST([WERROR])
AC_CONFIG_FILES([Makefile spfacl.pc:include/spfacl.pc.in])
AC_OUTPUT

AC_MSG_NOTICE([libspf2 engine and stand-in: $have_libspf2; Exim plug-in: ${EXIM_INCLUDE:-no (needs exim4-dev)}])
