"""Pass a batch's messages on to a caller in Python."""

from sklearn_ratio._batch.log import Message
from sklearn_ratio._warnings import warn


def speak(messages: list[Message], is_empty: bool) -> None:
    """Warn of all but the notes, or raise if there is no result at all."""
    if is_empty:
        raise ValueError("\n".join(["No spot gave a result.", *map(str, messages)]))
    for message in messages:
        if message.kind != "note":
            warn(str(message), cause=message.cause)
