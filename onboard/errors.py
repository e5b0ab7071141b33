"""What a user can get wrong."""


class InputError(ValueError):
    """The data or the settings allow no search. The message names the cause."""


class ToolError(RuntimeError):
    """A compiler or an emulator is missing, or failed. The message says what to do."""
