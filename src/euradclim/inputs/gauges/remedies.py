"""Advice that several messages about gauge files share."""

CORRECT_ROW = "Correct that row, or remove it."


def setting_advice(
    path: str,
    cure: str,
    overrule: str,
    unless: str,
    *,
    is_example: bool = False,
    only_here: bool = False,
) -> str:
    """Word a remedy that shows the setting which cures a stop, and the one which overrules it.

    Parameters
    ----------
    path
        What an entry in `gauges.path` calls the file.
    cure
        The setting that makes the file be read rightly, like "counter: true".
    overrule
        The setting that confirms the present reading, like "counter: false".
    unless
        The case in which to overrule, like "these are single amounts".
    is_example
        Whether the value in `cure` is only a likely one.
    only_here
        Whether the cure works only in the file's own entry, and not as a setting for all files.
    """
    entry = f"{{path: {path}, {cure}}}"
    confirmation = f"If {unless}, confirm that with gauges.{overrule}."
    if only_here:
        return f"List the file in gauges.path as {entry}. {confirmation}"
    setting = f"gauges.{cure} or the like" if is_example else f"gauges.{cure}"
    return f"Set {setting}, or list the file in gauges.path as {entry}. {confirmation}"
