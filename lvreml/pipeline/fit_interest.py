"""The options of `lvreml fit` that would spoil the test that --interest prepares."""

from lvreml.base.errors import InputError
from lvreml.io.request import Request
from lvreml.pipeline.fit_tables import Outputs
from lvreml.pipeline.fitting import FitSettings

_CLIMBS = "the climb would bend the factors towards the treatment's own effects"


def refuse_beside_interest(settings: FitSettings, outputs: Outputs, request: Request) -> None:
    """Name the first such option, and say why."""
    conflicts = (
        ("--exact", settings.exact, _CLIMBS),
        ("--certify", settings.certify, _CLIMBS),
        (
            "--noise shared",
            settings.noise == "shared",
            "beside the paper's factors most discoveries are false",
        ),
        ("--protect-hotspots", settings.protect_hotspots, "that makes factors for an eQTL scan"),
        ("--center samples", settings.center != "both", "the samples' means may hold the treatment"),
        ("--sample-mean", request.sample_mean, "the samples' means may hold the treatment"),
        (
            "--residuals",
            outputs.residuals,
            "the treatment would be taken out of them, and a test needs the factors in its design",
        ),
    )
    for flag, given, reason in conflicts:
        if given:
            raise InputError(f"--interest does not go with {flag}: {reason}. Drop {flag}.")
