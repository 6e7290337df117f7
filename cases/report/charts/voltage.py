"""The lowest and highest pantograph voltage along the line."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from cases.report.parts import style
from cases.report.parts.layers import Layer
from cases.report.parts.page import Chart
from cases.report.parts.series import Numbers
from cases.report.parts.style import Spec
from cases.report.words.wording import amount
from power.criteria import Criteria

if TYPE_CHECKING:
    from cases.case import Case

LEVELS_HELP = "A voltage may pass a dotted level only briefly, or not at all."


def levels_kv(criteria: Criteria) -> list[float]:
    return [volts / 1e3 for _, volts in (*criteria.low_v, *criteria.high_v)]


class VoltageScale(NamedTuple):
    """The unit of a voltage axis, and how many volts make one in each district."""

    unit: str
    unit_v: Sequence[float]
    borders_km: Sequence[float] = ()

    def reading(self, volts: np.ndarray, km: np.ndarray) -> np.ndarray:
        if self.unit == "kV":
            return volts / 1e3
        return volts / np.take(self.unit_v, np.searchsorted(self.borders_km, km))


def voltage_scale(case: Case | None) -> VoltageScale:
    """Unlike systems share an axis in % of their nominal voltage."""
    districts = () if case is None else case.supply.substations
    nominal_v = [each.criteria.levels.nominal_v for each in districts]
    if len(set(nominal_v)) < 2:
        return VoltageScale("kV", [1e3] * len(districts))
    borders_km = [each.to_m / 1e3 for each in districts[:-1]]
    return VoltageScale("% of nominal", [volts / 100 for volts in nominal_v], borders_km)


def voltage_along_line(
    layers: Sequence[Layer], substations: pd.DataFrame, case: Case | None = None
) -> Chart:
    districts = () if case is None else case.supply.substations
    scale = voltage_scale(case)

    def curve(name: str, layer: Layer, volts: np.ndarray, colour: str) -> Spec:
        km = layer.voltage_range.middles_km
        y = Numbers(scale.reading(volts, km), 3)
        label = f"{name}, {layer.label}" if len(layers) > 1 else name
        hover = f"{style.literal(label)}: %{{customdata:#.4r}} kV at km %{{x:,.1f}}"
        look = {"width": 1.3, "connectgaps": True, "customdata": Numbers(volts / 1e3, 4)}
        return style.line(label, Numbers(km, 2), y, colour, hover, **look)

    *behind, shown = layers
    middles_km, lowest_v, highest_v, step_km = shown.voltage_range
    data = [curve("Lowest", each, each.voltage_range.lowest_v, style.GREY) for each in behind]
    data += [
        curve("Lowest", shown, lowest_v, style.BLUE),
        curve("Highest", shown, highest_v, style.TEAL),
    ]
    levels = [
        point
        for each, unit in zip(districts, scale.unit_v, strict=False)
        for kv in levels_kv(each.criteria)
        for point in ((each.from_m, 1e3 * kv / unit), (each.to_m, 1e3 * kv / unit), (0, np.nan))
    ]
    if levels:
        at_m, level = np.transpose(levels)
        x, y = Numbers(at_m / 1e3, 3), Numbers(level, 3)
        data.append(style.line("Levels", x, y, style.RED, "%{y}", width=1, dash="dot"))
    span = [middles_km[0] - step_km / 2, middles_km[-1] + step_km / 2]
    layout = style.layout(
        400,
        xaxis=style.axis("km", range=span, showgrid=False),
        xaxis2=style.names_on_top(substations["substation"], substations["km"].to_numpy(), span),
        yaxis=style.axis(f"Pantograph voltage, {scale.unit}"),
        meta={"places": ["xaxis2"]},
    )
    caption = (
        f"The extremes of any train and second in each {amount(step_km, 'km', int(step_km < 1))}. "
        f"Substations are named on top. {LEVELS_HELP}"
    )
    return Chart("voltage", [*data, style.top_axis_holder()], layout, caption=caption)
