"""Whether the supply holds, in the words of every screen and page."""

import re
from collections.abc import Collection, Mapping
from typing import Any

from corridor_sim.model.timetable import OFF_TIME_S


def supply_holds(summary: Mapping[str, Any]) -> str:
    """It answers "The supply holds"."""
    limits = ", ".join(summary["limited_by"]).replace("_", " ")
    if lacking := summary.get("not_modelled"):
        return f"does not apply: {'; '.join(text.rstrip('.') for text in lacking)}"
    unjudged = ", ".join(summary.get("not_judged", ())).replace("_", " ")
    proviso = f" (not judged with a loop impedance: {unjudged})" * bool(unjudged)
    if cut_s := summary.get("limited_s"):
        limiter = f"the limiter, which cuts trains for {cut_s:,} s in all"
        verdict = (
            f"no, even with {limiter}: {limits}" if limits else f"yes, but only with {limiter}"
        )
        return verdict + proviso
    return (f"no: {limits}" if limits else "yes") + proviso


def in_words_of(systems: Collection[str], text: str) -> str:
    """Where all is DC, a substation has a rectifier and its load is in MW."""
    if not systems or not all(name.endswith("DC") for name in systems):
        return text
    text = re.sub(r"\b([Tt])ransformer(?=s?\b)", lambda t: "Rr"[t[1] == "t"] + "ectifier", text)
    return re.sub(r"\bMVA\b", "MW", text)


def voltage_by_system(summary: Mapping[str, Any], key: str) -> str:
    """Such as "25.1 kV", or "1.42 kV at 1.5 kV DC, 25.1 kV at 25 kV 50 Hz"."""
    systems = summary.get("systems") or {"": summary}
    return ", ".join(
        f"{kv:.{1 + (kv < 5)}f} kV" + f" at {name}" * (len(systems) > 1)
        for name, figures in systems.items()
        if (kv := figures[key]) is not None
    )


def what_capacity_depends_on(summary: Mapping[str, Any]) -> str:
    """Of an optimised plan."""
    late = f"on one day with every departure up to {OFF_TIME_S} s late"
    peak = f"the busiest district draws {summary['peak_off_time_mva']:.1f} MVA"
    if over_s := summary["over_capacity_off_time_s"]:
        return (
            "Keeping the capacity depends on every train leaving on time and following its advice: "
            f"{late}, {peak}, and the capacity is passed for {over_s:,} s. A limiter would hold it."
        )
    if cut_s := summary["limited_off_time_s"]:
        return (
            f"Keeping the capacity depends on the limiter: {late}, it cuts trains for {cut_s:,} s, "
            f"and {peak}."
        )
    return (
        f"Keeping the capacity does not depend on exact timing: {late}, {peak}. Longer "
        "delays were not tried."
    )
