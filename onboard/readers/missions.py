"""What the missions' archives call things."""

BEST_FLUX = (
    "pdcsap_flux",  # Kepler, K2 and TESS, with common systematics removed
    "ap_corr_flux",  # the same in Kepler's first releases
    "k2sc_flux",
    "fcor",  # K2SFF, EVEREST
    "kspsap_flux",  # QLP
    "det_flux",
    "corr_flux",  # eleanor
    "flux",
    "sap_flux",
)
"""Column names, best first."""

ERROR_OF = {"ap_corr_flux": "ap_corr_err", "k2sc_flux": "error"}
"""Where the error's name does not follow from the flux's."""

_KEPLER = {
    1: "attitude tweak",
    2: "safe mode",
    4: "coarse point",
    8: "Earth point",
    32: "reaction wheel desaturation",
    256: "manual exclude",
    16384: "detector anomaly",
    32768: "no fine point",
    65536: "no data",
    1048576: "thruster firing",
}
_TESS = {
    1: "attitude tweak",
    2: "safe mode",
    4: "coarse point",
    8: "Earth point",
    16: "argabrightening",
    32: "reaction wheel desaturation",
    128: "manual exclude",
    16384: "bad calibration",
}
BAD_QUALITY = {"kepler": sum(_KEPLER), "k2": sum(_KEPLER), "tess": sum(_TESS)}
"""The bits that spoil a sample. Outlier and cosmic-ray bits are not among them: the pipelines set
those on sharp ingresses too, and the core finds spikes by itself."""
