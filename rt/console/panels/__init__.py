"""The panels. To add one, subclass Panel and list it here."""

from .any_feature import AnyFeaturePanel
from .base import Panel
from .breathing import BreathingPanel
from .dfa import DfaPanel
from .dimension import DimensionPanel
from .events import EventsPanel
from .head_map import HeadMapPanel
from .health import HealthPanel
from .hemispheres import HemispheresPanel
from .hypnogram import HypnogramPanel
from .phase import PhasePanel
from .quality import QualityPanel
from .rules import RulesPanel
from .spectrum import SpectrumPanel
from .traces import TracesPanel
from .wavelet import WaveletPanel

PANELS: list[type[Panel]] = [
    TracesPanel,
    SpectrumPanel,
    QualityPanel,
    EventsPanel,
    AnyFeaturePanel,
    WaveletPanel,
    DfaPanel,
    DimensionPanel,
    RulesPanel,
    HeadMapPanel,
    PhasePanel,
    HealthPanel,
    HypnogramPanel,
    BreathingPanel,
    HemispheresPanel,
]
