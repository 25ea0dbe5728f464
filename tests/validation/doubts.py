"""What the validation counts as a doubt."""

from pdalive.flags import is_doubt


def has_doubt(flags):
    """The calibrated range says nothing of whether the peak was measured well."""
    return any(is_doubt(flag) and flag != "outside_calibrated_range" for flag in flags)
