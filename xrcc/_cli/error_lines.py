"""What the commands say of errors: their causes, the largest, and the option that reduces it."""

from collections.abc import Mapping, Sequence

from xrcc._data.orders import with_correction
from xrcc._methods.ground.options import checked_order
from xrcc._objects.errors import Errors, total_error

_MORE_STATES = {
    "vibrational": "larger --modals and --basis reduce",
    "molecular": "a smaller --threshold reduces",
}


def fields(
    errors: Sequence[Errors], order: str, info: Mapping[str, object], scale: float, unit: str
) -> dict[str, str]:
    """For one energy or several, in a `unit` of which `scale` make a hartree."""
    kind, highest = info.get("kind"), max(checked_order(order)[0].orders)
    names = {"states": "modals and basis"} if kind == "vibrational" else {}
    worst: Errors = {}
    for cause in errors[0]:
        values = [own[cause] for own in errors]
        worst[cause] = None if None in values else max(filter(None, values), default=0.0)
    parts = [
        f"{names.get(cause, cause)} {'not estimated' if error is None else f'{error * scale:.2g}'}"
        for cause, error in worst.items()
        if error != 0
    ]
    if not parts:
        return {}
    has_numbers = any(worst.values())
    text = "at most: " * (has_numbers and len(errors) > 1) + ", ".join(parts)
    lines = {"errors" + f" / {unit}" * has_numbers: text}
    if worst["order"] is None:
        lines["to estimate them"] = f"--order '{with_correction(highest)}', or --accuracy"
    elif total_error(worst):
        cause = max(worst, key=lambda cause: worst[cause] or 0.0)
        remedy = {
            "order": f"--order '{with_correction(highest + 1)}' reduces",
            "states": _MORE_STATES.get(str(kind), "more states reduce"),
            "screening": "a smaller --screening reduces",
        }[cause]
        if cause == "states" and info.keys() & {"hole_modes", "_at_hole"}:
            remedy = "larger ones reach a hole of the force field, and do not reduce"
        elif cause == "states" and "soft_modes" in info:
            remedy = "with a soft mode, larger ones do not reduce"
        lines["largest error"] = f"that of the {names.get(cause, cause)}; {remedy} it"
    return lines
