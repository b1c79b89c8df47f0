"""Fitting the confidence's Gumbel distribution again, as is needed whenever the evidence changes.

Clips of unknown music are searched, so that every candidate is wrong. The merit of each clip's best
candidate is one sample, and the model's first five values are fitted to those by maximum
likelihood. Copy them to `ConfidenceModel` in `matching/parameters.py`, with the hours.
"""

import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, NamedTuple

import numpy as np
import soxr
import typer
from scipy import optimize, stats

from benchmarks.common import load_music, long_enough, machine, note, print_table
from benchmarks.degradations import RATE, Condition, Degradation, Rng, clips, mix, pink, room
from benchmarks.voices import talk
from earmark import Catalog
from earmark.matching.clip import Clip
from earmark.matching.confidence import ClipKind, rarity
from earmark.matching.parameters import CONFIDENCE, ConfidenceModel
from earmark.matching.passes import NOISY
from earmark.matching.search import kind_of, run_pass
from earmark.support.arrays import Floats

FITTED = (
    "location",
    "location_per_clearness",
    "location_per_shortness",
    "scale",
    "scale_per_clearness",
)
# The highest merits are seldom chance, but tracks that share a loop. Of that share of each
# condition's samples, the fit is told only that they lie above the rest: they are censored.
CENSORED_SHARE = 0.05
CLIP_SECONDS = (1, 3, 6, 12)
TAIL_CHANCES = (0.5, 0.1, 0.01, 0.001)


def _under_speech(music: Floats, rng: Rng) -> Floats:
    return mix(music, talk(len(music) / RATE + 1, RATE, rng)[: len(music)], snr_db=0)


SOUNDS: dict[str, list[Degradation]] = {
    "clean": [],
    "noise at 0 dB": [pink(0)],
    "noise at -9 dB": [pink(-9)],
    "a noisy room": [room, pink(3)],
    "under speech": [_under_speech],
}


class Sample(NamedTuple):
    """The best wrong candidate for one clip."""

    merit: float
    kind: ClipKind
    is_censored: bool = False
    """Whether the true merit is only known to be at least this."""


def best_wrong_candidates(catalog: Catalog, unknown: Iterable[Floats]) -> Iterator[Sample]:
    """Run pass 2 on each clip. The model's `chances` say how the other passes compare with it."""
    parameters = catalog._runtime.parameters
    index = catalog._catch_up()
    for samples in unknown:
        clip = Clip(soxr.resample(samples, RATE, parameters.sample_rate), parameters)
        if clip.too_short:
            continue
        if findings := list(run_pass(clip, clip.sections[0], index, NOISY)):
            best = max(findings, key=lambda finding: finding.merit)
            yield Sample(best.merit, kind_of(best.section, best.check))


def censored(samples: Sequence[Sample]) -> list[Sample]:
    ceiling = float(np.quantile([sample.merit for sample in samples], 1 - CENSORED_SHARE))
    return [
        sample if sample.merit <= ceiling else Sample(ceiling, sample.kind, is_censored=True)
        for sample in samples
    ]


def fit(samples: Sequence[Sample]) -> ConfidenceModel:
    """Return the model under which the samples are likeliest."""
    is_censored = np.array([sample.is_censored for sample in samples])

    def model_of(values: Iterable[float]) -> ConfidenceModel:
        fields: dict[str, Any] = dict(zip(FITTED, values, strict=True))
        return CONFIDENCE._replace(**fields)

    def negative_log_likelihood(values: Floats) -> float:
        model = model_of(values.tolist())
        steps = np.array([rarity(sample.merit, sample.kind, model) for sample in samples])
        # `rarity` is linear in the merit, and its slope turns a density of steps into one of merit.
        slopes = np.array([rarity(sample.merit + 1, sample.kind, model) for sample in samples])
        slopes -= steps
        if slopes.min() <= 0:
            return np.inf
        densities = stats.gumbel_r.logpdf(steps) + np.log(slopes)
        return -float(np.where(is_censored, stats.gumbel_r.logsf(steps), densities).sum())

    location, scale = stats.gumbel_r.fit([sample.merit for sample in samples])
    result = optimize.minimize(
        negative_log_likelihood,
        x0=[location, 0.1, 0.1, scale, 0.1],
        method="Nelder-Mead",
        options={"maxiter": 5000},
    )
    if not result.success:
        raise RuntimeError(f"The fit did not converge: {result.message}")
    return model_of(result.x.tolist())


def shares_in_the_tail(samples: Sequence[Sample], model: ConfidenceModel) -> list[str]:
    """Return the share of the samples that the model finds as rare as each of `TAIL_CHANCES`."""
    chances = stats.gumbel_r.sf([rarity(sample.merit, sample.kind, model) for sample in samples])
    return [f"{np.mean(chances <= chance):.3f}" for chance in TAIL_CHANCES]


def main(
    songs: Annotated[Path, typer.Argument(help="Music to store.")],
    unknown: Annotated[Path, typer.Argument(help="Other music, which shares no sound with it.")],
    count: Annotated[int, typer.Option(min=20, help="Clips of each sound and length.")] = 270,
) -> None:
    rng = np.random.default_rng(1)
    unknown_tracks = load_music([unknown], RATE)
    measured: list[Sample] = []
    to_fit: list[Sample] = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Catalog.open(f"sqlite:///{folder}/songs.db", data_dir=folder) as catalog,
    ):
        for path in long_enough([songs]):
            catalog.add(path)
        hours = catalog.stats().duration_seconds / 3600
        for name, degradations in SOUNDS.items():
            note(f"Searching clips: {name}")
            for seconds in CLIP_SECONDS:
                condition: Condition = (seconds, degradations)
                excerpts = (samples for _, samples in clips(unknown_tracks, condition, count, rng))
                if samples := list(best_wrong_candidates(catalog, excerpts)):
                    measured += samples
                    to_fit += censored(samples)
    fitted = fit(to_fit)._replace(measured_hours=hours)
    models = {"In use": CONFIDENCE, "Fitted": fitted}
    print(f"{len(measured)} clips among {hours:.1f} hours of songs, on {machine()}\n")
    print_table(
        ["Value", *models],
        (
            [field, *(f"{getattr(model, field):.2f}" for model in models.values())]
            for field in (*FITTED, "measured_hours")
        ),
    )
    print_table(
        ["Share of clips as rare as", *TAIL_CHANCES],
        ([name, *shares_in_the_tail(measured, model)] for name, model in models.items()),
    )


if __name__ == "__main__":
    typer.run(main)
