"""The layout of a signal that no run goes with."""

from ...engine.conditioning import Conditioner
from ...live.broadcast import Layout


def plain_layout(name: str, simulated: bool, conditioner: Conditioner, source_rate: float) -> Layout:
    return Layout(
        stream=name,
        simulated=simulated,
        rate=conditioner.rate,
        source_rate=source_rate,
        channels=tuple(conditioner.names),
        units=tuple(conditioner.units),
        source_channels=tuple(conditioner.source_names),
        columns=(),
        features={},
        auxiliary=(),
        protocol="",
        blind=False,
        gives_light=False,
        safety=(),
        max_dose=0.0,
        keys={},
        stimulator="",
        hardware=False,
        path="",
    )
