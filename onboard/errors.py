"""What a user can get wrong."""


class InputError(ValueError):
    """The data or the settings allow no search. The message names the cause."""
