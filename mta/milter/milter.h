/* The adapter for the milter protocol, versions 2 to 6, which Sendmail and Postfix speak. */
#ifndef SPFACL_MTA_MILTER_MILTER_H
#define SPFACL_MTA_MILTER_MILTER_H

#include "daemon/protocol.h"

extern const struct mta_protocol mta_milter_protocol;

/* ---- Packets. Each has a length of four bytes, then a letter, then data. Numbers come in network
 * order, and each text ends with a NUL. */

/* What the mail server sends. */
enum milter_command {
    MILTER_NEGOTIATE = 'O',
    MILTER_MACROS = 'D', /* the letter of the command that they go with, then names and values */
    MILTER_CONNECT = 'C',
    MILTER_HELO = 'H',
    MILTER_MAIL = 'M',
    MILTER_RCPT = 'R',
    MILTER_DATA = 'T',
    MILTER_FIELD = 'L',
    MILTER_END_OF_HEADER = 'N',
    MILTER_BODY = 'B',
    MILTER_END_OF_MESSAGE = 'E',
    MILTER_UNKNOWN_SMTP = 'U', /* an SMTP command that the mail server does not know */
    MILTER_ABORT = 'A',
    MILTER_NEXT_CLIENT = 'K', /* the SMTP client has gone, and this connection will serve another */
    MILTER_QUIT = 'Q',
};

/* What we send. There is no "accept", since the later stages would not be asked after it. */
enum milter_reply {
    MILTER_AGREEMENT = 'O',
    MILTER_CONTINUE = 'c',
    MILTER_TEMPFAIL = 't', /* in the mail server's own words */
    MILTER_REFUSAL = 'y',
    MILTER_INSERT_FIELD = 'i',
    MILTER_CHANGE_FIELD = 'm',
};

/* What a mail server may let us do to a message. */
enum { MILTER_MAY_ADD_FIELDS = 0x01, MILTER_MAY_CHANGE_FIELDS = 0x10 };

/* The spans point into the input. */
struct milter_packet {
    size_t size; /* of the whole packet, with its length field */
    enum milter_command command;
    struct span data;
    /* The client's name, the argument of HELO, MAIL or RCPT, or the name of a field. */
    struct span text;
    /* The client's address, which is empty for a local one, or the value of a field. */
    struct span value;
    uint32_t version, actions, steps; /* that the mail server offers */
};

enum milter_reading {
    MILTER_WHOLE,
    MILTER_INCOMPLETE,
    MILTER_TOO_LONG,
    MILTER_MALFORMED, /* or of an unknown command */
};

/* Reads the packet at the front of `input`. Its letter and data may have `longest` bytes. */
enum milter_reading milter_read(struct span input, size_t longest, struct milter_packet *packet);

/* Looks among the names and values of a packet of macros. `name` has no braces. */
bool milter_find_macro(struct span pairs, struct span name, struct span *value);

/* Answers an offer, and returns the actions that were agreed on. */
uint32_t milter_write_agreement(struct buffer *out, const struct milter_packet *offer);
/* For a reply without data. */
void milter_write_reply(struct buffer *out, enum milter_reply reply);
/* For any action but accept. */
void milter_write_refusal(struct buffer *out, const struct mta_reply *reply);
/* Puts a whole field, folded with LF, at the top of the header. */
void milter_write_insertion(struct buffer *out, struct span field);
/* `number` counts the fields of that name, from 1. */
void milter_write_removal(struct buffer *out, struct span name, uint32_t number);

#endif
