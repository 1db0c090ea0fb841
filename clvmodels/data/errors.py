"""The one error that the models raise for their input."""


class DataError(ValueError):
    """The data cannot be used as it is. The message gives the cause and the cure.

    It is a `ValueError`. When a frame has several problems, the message lists them all, one on each line.
    """
