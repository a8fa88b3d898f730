"""The names of forms, as people read them and saved states keep them."""


def form_name(envelopes: tuple[str, ...], record: str) -> str:
    """A form's name, such as "fast log in syslog". The outermost of `envelopes` is the first."""
    return " in ".join([record, *envelopes[::-1]])


def record_of(form: str) -> str:
    return form.partition(" in ")[0]
