/* Moves a recipient's lists, texts and numbers into a table row, so that many recipients can
 * share one ACL. With an ACL each, 30,000 different recipients would take 400 MB, and a Per_User
 * file of the largest size would not load. */
#include "policyd/writer.h"

#include "policyd/settings.h"

/* Each use of a field reads the whole row, so a long value stays in rules of its own. */
enum { LONGEST_FIELD = 4096 };

struct mover {
    struct buffer *row;
    unsigned fields;
    struct buffer template;
};

bool policyd_same_value(const struct policyd_value *a, const struct policyd_value *b)
{
    /* A long list that users inherit is the same memory, and need not be read for each. */
    return a->number == b->number && a->is_in_row == b->is_in_row &&
           a->text.length == b->text.length &&
           (a->text.data == b->text.data || span_equal(a->text, b->text));
}

static void end_field(struct mover *mover)
{
    buffer_add_char(mover->row, '|');
    buffer_add_text(&mover->template, "${extract{");
    buffer_add_number(&mover->template, ++mover->fields);
    buffer_add_text(&mover->template, "}{|}{$" POLICYD_ROW_VARIABLE "}}");
}

static void move_text(struct mover *mover, const struct policyd_value *value)
{
    buffer_add(mover->row, value->text);
    end_field(mover);
}

static void move_number(struct mover *mover, const struct policyd_value *value)
{
    buffer_add_number(mover->row, (uint64_t)value->number);
    end_field(mover);
}

/* For lists whose items each get a rule or a term. */
static void move_items(struct mover *mover, const struct policyd_value *value)
{
    for (struct span rest = value->text; rest.length;) {
        buffer_add(mover->row, policyd_next_item(&rest));
        end_field(mover);
        buffer_add_text(&mover->template, rest.length ? " ; " : "");
    }
}

static void move_message(struct mover *mover, const struct policyd_value *value)
{
    for (struct span rest = value->text; rest.length;) {
        const size_t placeholder = policyd_placeholder_length(rest);
        buffer_add(&mover->template, span_take(rest, placeholder));
        rest = span_drop(rest, placeholder);
        if (placeholder)
            continue;
        while (rest.length && !policyd_placeholder_length(rest))
            buffer_add(mover->row, policyd_take_plain_text(&rest));
        end_field(mover);
    }
}

static void (*const movers[POLICYD_FIRST_GLOBAL_OPTION])(struct mover *,
                                                         const struct policyd_value *) = {
    [POLICYD_HELO_PASS_RESTRICTION] = move_text,
    [POLICYD_MAIL_FROM_PASS_RESTRICTION] = move_text,
    [POLICYD_REJECT_NOT_PASS_DOMAINS] = move_text,
    [POLICYD_SKIP_ADDRESSES] = move_text,
    [POLICYD_WHITELIST] = move_text,
    [POLICYD_HELO_WHITELIST] = move_text,
    [POLICYD_DOMAIN_WHITELIST] = move_items,
    [POLICYD_DOMAIN_WHITELIST_PTR] = move_items,
    [POLICYD_PROSPECTIVE] = move_text,
    [POLICYD_LOOKUP_TIME] = move_number,
    [POLICYD_WHITELIST_LOOKUP_TIME] = move_number,
    [POLICYD_VOID_LIMIT] = move_number,
    [POLICYD_REASON_MESSAGE] = move_message,
};

static bool can_move(const struct policyd_settings *settings, enum policyd_option option)
{
    const size_t length = settings->of[option].text.length;
    /* With Prospective these go into match_ip, whose list is not expanded. */
    if (option == POLICYD_SKIP_ADDRESSES || option == POLICYD_WHITELIST)
        if (settings->of[POLICYD_PROSPECTIVE].text.length)
            return false;
    return movers[option] == move_number || (movers[option] && length && length <= LONGEST_FIELD);
}

bool policyd_move_to_row(struct policyd_settings *settings, const struct policyd_settings *main,
                         struct arena *arena, struct buffer *row)
{
    struct mover mover = {.row = row, .fields = 1};
    bool complete = true;
    for (enum policyd_option option = 0; option < POLICYD_FIRST_GLOBAL_OPTION; option++) {
        struct policyd_value *value = &settings->of[option];
        if (!can_move(settings, option) || policyd_same_value(value, &main->of[option]))
            continue;
        buffer_clear(&mover.template);
        movers[option](&mover, value);
        *value = (struct policyd_value){SPAN(""), .is_in_row = true};
        complete &=
            !mover.template.failed && arena_copy(arena, buffer_span(&mover.template), &value->text);
    }
    buffer_free(&mover.template);
    return complete && !row->failed;
}
