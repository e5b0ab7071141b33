"""What a search returns. Times are days."""

from dataclasses import asdict, dataclass
from typing import Any, Literal

Verdict = Literal["planet", "eclipsing_binary", "variable", "single_event", "artefact"]


@dataclass(frozen=True, slots=True)
class Vetting:
    """The statistics behind a candidate's flags. docs/vetting.md defines each."""

    odd_even_sigma: float
    secondary_snr: float
    secondary_phase: float
    secondary_ratio: float
    ingress_ratio: float
    duration_ratio: float
    event_share: float
    edge_share: float
    depth_scatter: float
    fold_noise: float
    sinusoid_snr: float
    sinusoid_ratio: float
    asymmetry: float


@dataclass(frozen=True, slots=True, repr=False)
class Candidate:
    """One signal. Each `_err` is a standard deviation, from the Fisher matrix of the final fit."""

    verdict: Verdict
    period: float | None
    """None for a lone event."""
    period_err: float | None
    epoch: float
    """The middle of the first observed transit, in the caller's time."""
    epoch_err: float
    duration: float
    """The full width at half depth."""
    duration_err: float
    depth: float
    """As a fraction of the star's flux."""
    depth_err: float
    snr: float
    significance: float
    """The Gaussian S/N with the same false-alarm probability. It must pass the threshold."""
    confidence: float
    """One less the chance that noise alone gives such a signal anywhere in the bank."""
    transits: int
    flags: tuple[str, ...]
    vetting: Vetting

    def __repr__(self) -> str:
        period = "" if self.period is None else f"period={self.period:.6g}, "
        flags = f", flags={self.flags}" if self.flags else ""
        return (
            f"Candidate({self.verdict}, {period}epoch={self.epoch:.4f}, "
            f"duration={self.duration:.3g}, depth={self.depth:.3g}, snr={self.snr:.1f}{flags})"
        )


@dataclass(frozen=True, slots=True)
class Work:
    """What the search cost, summed over its rounds."""

    fiducials: int = 0
    """Fiducials visited by the loop."""
    comparisons: int = 0
    """Comparisons made by the log(N_q) lookups."""
    window: int = 0
    """Templates that the lookups returned."""
    templates: int = 0
    """Of those, the ones that passed the Y filter and were scored on the full data."""
    stop: Literal["confident", "limit"] = "confident"
    """Why the first loop ended: no fiducial that was left could win, or 100 had been visited."""
    rounds: int = 0
    """Scans of the bank: one, and one more for each signal that was removed."""
    units: int = 0
    """The core's work units."""


@dataclass(frozen=True, slots=True)
class Result:
    """One star's answer."""

    detected: bool
    """The first candidate is a planet or an eclipsing binary."""
    candidates: list[Candidate]
    """Planets and binaries first, strongest first. Empty for a quiet star."""
    work: Work
    threshold: float | None = None
    """The significance that `false_alarm` asks for with this bank."""
    exhausted: bool = False
    """The search gave up after too many rejected signals, and weaker ones may remain."""
    error: str | None = None
    """Why `search_many` could not search this star."""

    def to_dict(self) -> dict[str, Any]:
        """Plain values, ready for JSON."""
        if self.error is not None:
            return {"error": self.error}
        return {key: value for key, value in asdict(self).items() if key != "error"}
