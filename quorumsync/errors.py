"""The failures that we expect. Each message names the cause and the fix."""


class QuorumsyncError(Exception):
    """The work could not be done, through no fault of the input: a full disk, a lost cluster."""


class InputError(QuorumsyncError, ValueError):
    """A config, flag, argument or file is wrong."""
