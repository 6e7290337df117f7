"""The frozen description of a traction supply, in SI units. The defaults are typical values."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Any, Literal

from power.criteria import LEVELS, TYPICAL, Criteria, Curve

System = Literal["autotransformer", "direct"]
Figures = tuple[tuple[str, Any], ...]  # pairs of a field and its value
Connection = Literal["v", "single", "scott", "separate"]
_LEVELS = TYPICAL.levels


@dataclass(frozen=True)
class Conductor:
    """One conductor of the down track. The up track is its mirror image."""

    resistance_ohm_m: float
    gmr_m: float
    radius_m: float
    offset_m: float  # from the axis of the line
    height_m: float
    ampacity_a: float  # RMS, over Criteria.conductor_window_s


@dataclass(frozen=True)
class Conductors:
    """Resistances of the contact line, rails and earthed wires: Song and Liu (2018), table 1."""

    contact: Conductor = Conductor(0.15967e-3, 5.62e-3, 7.20e-3, 2.5, 6.3, 550.0)
    messenger: Conductor = Conductor(0.242e-3, 5.31e-3, 7.00e-3, 2.5, 7.9, 450.0)
    inner_rail: Conductor = Conductor(0.135e-3, 12.79e-3, 109.1e-3, 1.745, 1.0, 2000.0)
    outer_rail: Conductor = Conductor(0.135e-3, 12.79e-3, 109.1e-3, 3.255, 1.0, 2000.0)
    earth_wire: Conductor = Conductor(0.312e-3, 3.31e-3, 4.37e-3, 6.5, 0.5, 350.0)
    feeder: Conductor = Conductor(0.1181e-3, 9.00e-3, 10.83e-3, 6.8, 8.5, 650.0)
    protective_wire: Conductor = Conductor(0.2382e-3, 6.10e-3, 7.63e-3, 6.1, 7.0, 380.0)
    return_wire: Conductor = Conductor(0.1181e-3, 9.00e-3, 10.83e-3, 6.1, 7.5, 650.0)
    reinforcing_feeder: Conductor = Conductor(0.1181e-3, 9.00e-3, 10.83e-3, 4.5, 8.3, 650.0)


# The wires of each system, in bundles that are joined all along their length.
BUNDLES: dict[System, dict[str, tuple[str, ...]]] = {
    "autotransformer": {
        "contact": ("contact", "messenger"),
        "rail": ("inner_rail", "outer_rail"),
        "earth_wire": ("earth_wire",),
        "protective_wire": ("protective_wire",),
        "feeder": ("feeder",),
    },
    "direct": {
        "contact": ("contact", "messenger"),
        "rail": ("inner_rail", "outer_rail"),
        "earth_wire": ("earth_wire",),
        "return_wire": ("return_wire",),
    },
}


@dataclass(frozen=True)
class Equipment:
    """The electrical figures of a substation and of the line in its district."""

    nominal_v: float = 25e3
    system: System = "autotransformer"
    both_ends: bool = False  # one source for the district, joined to neighbours that are alike
    connection: Connection = "v"
    high_side_leads: bool = False  # in a V connection, by 60°
    frequency_hz: float = 50.0
    no_load_v: float = 27.5e3
    no_load_rad: float = 0.0
    grid_v: float = 220e3
    grid_short_circuit_va: float = 5000e6
    grid_x_over_r: float = 10.0
    transformer_va: float = 50e6
    transformer_pu: complex = 0.004 + 0.105j  # over the whole secondary winding
    transformer_primary_share: float = 0.8
    source_ohm: complex | None = None  # in place of the grid and the transformer
    cable_ohm: complex = 0j  # from the source to the line
    inverter_v: float = math.inf
    inverter_ohm: float | None = None  # else the source's
    post_spacing_m: float = 15e3
    autotransformer_ohm: complex = 0.10 + 0.45j  # seen from the centre tap
    autotransformer_va: float = 25e6  # of throughput: the centre tap's current at no-load voltage
    standby_autotransformer: bool = False  # one works at the busbar while the substation is out
    tie_ohm: float = 1e-3
    bond_spacing_m: float = 1e3
    substation_earth_ohm: float = 0.5
    post_earth_ohm: float = 1.0
    rail_leakage_ohm_m: float = 100e3
    earth_wire_leakage_ohm_m: float = 1e3
    earth_resistivity_ohm_m: float = 100.0
    conductors: Conductors = Conductors()
    loop_ohm_m: complex | None = None  # in place of the conductors
    reinforced: bool = False  # a feeder runs in parallel with each contact line
    may_export: bool = True
    # Between the first pair a train's power rises from none to all, and between the second its
    # regeneration falls from all to none.
    undervoltage_v: tuple[float, float] = (0.6 * _LEVELS.nominal_v, _LEVELS.lowest_v)
    overvoltage_v: tuple[float, float] = (_LEVELS.highest_v - 500.0, _LEVELS.highest_v)

    @property
    def dc(self) -> bool:
        return LEVELS[self.nominal_v].is_dc

    @property
    def load_unit(self) -> str:
        return "MW" if self.dc else "MVA"

    @property
    def shares_grid(self) -> bool:
        """Whether its two arms feel each other. The halves of a Scott transformer do not."""
        return self.connection in ("v", "single") and self.source_ohm is None and not self.dc

    @property
    def nets_its_arms(self) -> bool:
        """Across the same two phases, power passes from one arm to the other."""
        return self.connection == "single" and not self.dc

    @property
    def system_name(self) -> str:
        """Districts can be joined, or feed each other, only where this is the same."""
        volts = f"{self.nominal_v:g} V" if self.nominal_v < 1e3 else f"{self.nominal_v / 1e3:g} kV"
        return f"{volts} DC" if self.dc else f"{volts} {self.frequency_hz:.3g} Hz"

    @property
    def bundles(self) -> dict[str, tuple[str, ...]]:
        if self.loop_ohm_m is not None:
            return {"contact": (), "rail": ()}
        plain = BUNDLES[self.system]
        if self.dc:  # nothing is bonded to the rails, and a conductor rail has no messenger
            contact = plain["contact"] if self.nominal_v > 1e3 else ("contact",)
            plain = {"contact": contact, "rail": plain["rail"]}
        extra = ("reinforcing_feeder",) if self.reinforced else ()
        return plain | {"contact": plain["contact"] + extra}

    @property
    def wires(self) -> dict[str, Conductor]:
        """Those that it has, bundle by bundle."""
        names = (name for bundle in self.bundles.values() for name in bundle)
        return {name: getattr(self.conductors, name) for name in names}


@dataclass(frozen=True)
class Storage:
    power_w: float
    energy_j: float
    efficiency: float = 0.85  # there and back
    reserve: float = 0.5  # the share that it starts with, and keeps for peaks
    above_va: float | None = None  # the district's load from which it shaves


@dataclass(frozen=True)
class Substation:
    """It feeds one district: through an arm on each side that has a length, or from both ends."""

    name: str
    position_m: float
    from_m: float
    to_m: float
    capacity_va: float = 50e6
    equipment: Equipment = Equipment()
    ratings_va: Curve = ()
    storage: Storage | None = None
    limiter: bool = False  # it cuts traction to keep the district within its capacity
    criteria: Criteria = TYPICAL

    @property
    def transformer_ratings_va(self) -> Curve:
        rating_va = self.equipment.transformer_va
        return tuple((window_s, times * rating_va) for window_s, times in self.criteria.overload)

    @property
    def limiter_va(self) -> float:
        return self.capacity_va if self.limiter else math.inf

    @property
    def takes_back_w(self) -> float:
        """The most that it can take of the trains' braking."""
        if self.equipment.may_export or self.equipment.inverter_v < math.inf:
            return math.inf
        return self.storage.power_w if self.storage else 0.0

    @property
    def shaved_to_va(self) -> float:
        """The load from which its storage helps: by default the district's lowest limit."""
        if self.storage and self.storage.above_va is not None:
            return min(self.storage.above_va, self.limiter_va)
        return min([self.capacity_va, *(va for _, va in self.ratings_va)])


@dataclass(frozen=True)
class Device:
    name: str
    kind: Literal["transformer", "rectifier", "autotransformer", "tie"]
    position_m: float
    figures: Figures = ()  # those of `Equipment` in which it differs from its district
    side: int = -1  # as in `Supply.side_at`, once it is placed

    @property
    def district(self) -> int:
        return self.side // 2


@dataclass(frozen=True)
class Rewiring:
    """Other figures for one conductor along a stretch, such as a tunnel."""

    from_m: float
    to_m: float
    tracks: tuple[int, ...]  # 0 down, 1 up
    conductor: str  # a field of `Conductors`, or "loop"
    figures: Figures  # of `Conductor`; for the loop, of `Equipment`


@dataclass(frozen=True)
class Outage:
    substation: int  # index into Supply.substations
    from_s: float = -math.inf
    to_s: float = math.inf  # back in service from this time
    device: str = ""  # only this one of the district's devices is out


@dataclass(frozen=True)
class Tariff:
    """Each substation has one meter, for the net power of its arms."""

    energy_per_j: float
    export_per_j: float
    demand_per_w_day: float  # on the highest mean import of a quarter of an hour
    currency: str = ""


@dataclass(frozen=True)
class Supply:
    substations: tuple[Substation, ...]  # by rising position, each beginning where the last ends
    neutral_section_m: float = 0.0
    outages: tuple[Outage, ...] = ()
    capacity_counts_export: bool = False  # whether an arm that feeds back adds to its district
    tariff: Tariff | None = None
    devices: tuple[Device, ...] | None = None  # autotransformers and ties; else evenly spaced
    rewirings: tuple[Rewiring, ...] = ()

    @property
    def from_m(self) -> float:
        return self.substations[0].from_m

    @property
    def to_m(self) -> float:
        return self.substations[-1].to_m

    @property
    def switch_s(self) -> list[float]:
        """The times at which an outage begins or ends."""
        times = {time for outage in self.outages for time in (outage.from_s, outage.to_s)}
        return sorted(filter(math.isfinite, times))

    def side_at(self, position_m: float) -> int:
        """Sides are numbered along the line: 2i below substation i, and 2i + 1 above it."""
        ends_m = [end for each in self.substations for end in (each.position_m, each.to_m)]
        return bisect_right(ends_m, position_m, hi=len(ends_m) - 1)

    def span_m(self, side: int) -> tuple[float, float]:
        own = self.substations[side // 2]
        return (own.position_m, own.to_m) if side % 2 else (own.from_m, own.position_m)

    def joins(self, low: int, high: int) -> bool:
        """Whether the contact line runs through, from the one substation to the other."""
        if not 0 <= low < high < len(self.substations):
            return False
        between = [each.equipment for each in self.substations[low : high + 1]]
        return all(e.both_ends and e.system_name == between[0].system_name for e in between)

    def joined_with(self, district: int) -> range:
        """The districts whose substations may all deliver to a train in this one."""
        first, last = district, district
        while self.joins(first - 1, first):
            first -= 1
        while self.joins(last, last + 1):
            last += 1
        return range(first, last + 1)

    def outage_name(self, outage: Outage) -> str:
        return outage.device or self.substations[outage.substation].name
