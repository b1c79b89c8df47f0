"""Each step is compared with a plain version, and the whole is made to follow planted songs."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from earmark.fingerprint.peaks import Peaks
from earmark.matching.differences import FULLY_ABSENT
from earmark.matching.evidence import MARGIN
from earmark.matching.parameters import FIT
from earmark.scanning.parameters import CELL_FRAMES, STEERING
from earmark.scanning.steering import (
    Cell,
    Overlay,
    Position,
    Steering,
    StreamPeaks,
    _absent_weight,
    _evidence_between,
    _find_skip,
    _frames_around,
    _matched_peaks,
    _measure,
    _steer,
    _z_between,
    follow,
)
from tests.helpers.arrays import ascending, nearest, rngs

HALF_CELL = CELL_FRAMES / 2
FEW_BINS, FEW_FRAMES = 12, 40
BINS, FRAMES = 256, 400
ORIGIN = 200.0
"""A planted song's frame at the stream's frame 0."""

# Floats hold these exactly, so many peaks lie just on a border, and none by a rounding error.
ratios = st.sampled_from([1.0, 0.5, 0.875, 1.25, 2.0])
positions = st.builds(Position, st.integers(80, 160).map(lambda x: x / 2), ratios, ratios)
cell_starts = st.integers(0, FEW_FRAMES)
counts = st.sampled_from([150, 400, 20, 1, 0])


def crowded(rng, count):
    """A small overlay with that many peaks, and a stream that has nothing to do with it."""

    def peaks(count):
        t, f = ascending(rng, FEW_FRAMES, count), rng.integers(0, FEW_BINS, count, np.int32)
        return Peaks(t, f, np.ones(count, np.float32))

    evidence = 3 * rng.standard_normal((FEW_BINS, FEW_FRAMES), np.float32)
    t, f = ascending(rng, 120, count), rng.integers(0, FEW_BINS, count)
    song = np.array([t, f, rng.uniform(0.5, 2, count)], np.float32)
    overlay = Overlay(
        np.pad(evidence, ((0, 0), (MARGIN,) * 2)), *song, int(rng.integers(-2, 3)) / 2
    )
    absence = rng.integers(0, FULLY_ABSENT, (24, FEW_BINS), np.uint8, endpoint=True)
    return overlay, StreamPeaks(peaks(count), peaks(count // 10), absence, 8)


def planted(seed, song_frame=lambda frame: ORIGIN + frame, pitch=lambda frame: 1, height=3.0):
    """A song in noise. The two functions tell its place and its pitch at the stream's frames."""
    rng, frames = np.random.default_rng(seed), np.arange(FRAMES)
    t, f = ascending(rng, 900, 900), rng.integers(10, 220, 900)
    evidence = rng.standard_normal((BINS, FRAMES), np.float32)
    closeness = np.exp(-((song_frame(frames) - t[:, None]) ** 2))
    peak, frame = np.nonzero(closeness > 0.01)
    np.add.at(evidence, (nearest(f[peak] * pitch(frame)), frame), height * closeness[peak, frame])
    song = np.array([t, f, rng.uniform(0.7, 1.3, 900)], np.float32)
    return Overlay(np.pad(evidence, ((0, 0), (MARGIN,) * 2)), *song, 0.0)


def cut_at(frame, length):
    return lambda frames: ORIGIN + frames + length * (frames >= frame)


def laid_over(overlay, position, middle):
    """Return the stream's frames and bins at which the song's peaks fall."""
    t, f = overlay.t.astype(float), overlay.f.astype(float)
    return middle + (t - position.song_frame) / position.tempo, f * position.pitch


def plain_evidence(overlay, position, middle, start, stop):
    t, f = laid_over(overlay, position, middle)
    inside = (start <= t) & (t < stop)
    bins, columns = overlay.evidence.shape
    frames, weights = np.arange(columns) - MARGIN, overlay.weights[inside].astype(float)
    values = [
        np.interp(frame, frames, overlay.evidence[row]) if row < bins else 0
        for frame, row in zip(t[inside], nearest(f[inside]), strict=True)
    ]
    return weights @ np.minimum(values, STEERING.max_evidence), weights @ weights, len(weights)


def plain_z(*arguments):
    total, power, _ = plain_evidence(*arguments)
    return total / np.sqrt(power + FIT.damping_power)


def plain_frames_around(overlay, middle, frames):
    last = overlay.evidence.shape[1] - 2 * MARGIN - 1
    if frames >= last:
        return 0, last
    middle = np.clip(middle, frames / 2, last - frames / 2)
    return middle - frames / 2, middle + frames / 2


def plain_matches(overlay, position, start, peaks, reach):
    t, f = laid_over(overlay, position, start + HALF_CELL)
    own = peaks.within(range(start, start + CELL_FRAMES))
    lags, off_pitch = t - own.t[:, None], abs(f - own.f[:, None])
    is_near = (-reach <= lags) & (lags < reach) & (off_pitch < STEERING.same_peak_bins)
    return len(own.t), sum(2**i for i in np.flatnonzero(is_near.any(axis=1)).tolist() if i < 63)


def plain_absence(overlay, position, start, stream):
    t, f = laid_over(overlay, moved(position, overlay.lag), start + HALF_CELL)
    rows, columns = nearest(t - stream.core_start).clip(0), nearest(f)
    counted = (start <= t) & (t < start + CELL_FRAMES)
    counted &= (rows < stream.absence.shape[0]) & (columns < stream.absence.shape[1])
    shares = stream.absence[rows[counted], columns[counted]] / FULLY_ABSENT
    return overlay.weights[counted].sum(), overlay.weights[counted] @ shares


def plain_cell(overlay, stream, position, start, cost):
    laid = overlay, position
    total, power, count = plain_evidence(*laid, start + HALF_CELL, start, start + CELL_FRAMES)
    _, matched = plain_matches(*laid, start, stream.peaks, STEERING.same_peak_frames)
    prominent = plain_matches(*laid, start, stream.prominent, STEERING.same_note_frames)
    absence = plain_absence(*laid, start, stream)
    return Cell(*position, total - cost, power, count, matched, *absence, *prominent)


def plain_steer(overlay, position, middle, frames, bend_share):
    def z(tried):
        return plain_z(overlay, tried, middle, *plain_frames_around(overlay, middle, frames))

    def corrected(old, tries):
        new = max(tries, key=z)
        gain = z(new) - z(old)
        return new if gain > max(STEERING.real_gain_z, STEERING.real_gain_share * z(old)) else old

    song_frame, tempo, pitch = position
    factors = 1 + bend_share * np.array(STEERING.bends)
    bent = corrected(position, [Position(song_frame, tempo * x, pitch * x) for x in factors])
    nudged = corrected(bent, [moved(bent, nudge) for nudge in STEERING.nudges])
    if z(nudged) < STEERING.sure_z:
        return False, position, 0
    return True, nudged, nudged.song_frame - song_frame


def plain_skip(overlay, position, middle, direction):
    def z(skip):
        return plain_z(overlay, moved(position, skip), middle, *ahead)

    ahead = plain_frames_around(overlay, middle + direction * CELL_FRAMES, STEERING.ahead_frames)
    if z(0) > STEERING.lost_z:
        return 0
    best = max(direction * np.arange(STEERING.min_skip_frames, STEERING.max_skip_frames), key=z)
    return best if z(best) > STEERING.sure_z else 0


def moved(position, frames):
    return position._replace(song_frame=position.song_frame + frames)


def assert_same_cell(found, expected):
    assert found == pytest.approx(expected, abs=1e-3)
    assert found.matched == expected.matched
    assert found.prominent_matched == expected.prominent_matched


@given(rngs, counts, positions, st.integers(-2 * MARGIN, FEW_FRAMES), st.integers(0, 160))
def test_evidence_is_interpolated_at_the_songs_peaks(rng, count, position, start, length):
    overlay, _ = crowded(rng, count)
    arguments = overlay, position, 20.0, float(start), float(start + length)
    assert _evidence_between(*arguments) == pytest.approx(plain_evidence(*arguments), abs=1e-3)
    assert _z_between(*arguments) == pytest.approx(plain_z(*arguments), abs=1e-4)


@pytest.mark.parametrize("frames", [0, 1, 24, FEW_FRAMES - 1, FEW_FRAMES, 376])
def test_the_frames_around_a_moment_are_moved_into_the_window(frames):
    overlay, _ = crowded(np.random.default_rng(0), 0)
    for middle in np.arange(-8.0, FEW_FRAMES + 8):
        arguments = overlay, middle, frames
        assert _frames_around(*arguments) == plain_frames_around(*arguments)


@given(rngs, counts, positions, cell_starts, st.sampled_from([1.5, 4.5]))
def test_a_cells_peaks_get_a_bit_if_the_song_has_one_near(rng, count, position, start, reach):
    overlay, stream = crowded(rng, count)
    arguments = overlay, position, start, stream.peaks, reach
    assert _matched_peaks(*arguments) == plain_matches(*arguments)


def test_peaks_beyond_the_63rd_are_counted_but_get_no_bit():
    overlay, stream = crowded(np.random.default_rng(0), 2000)
    count, bits = _matched_peaks(overlay, Position(60.0, 1.0, 1.0), 8, stream.peaks, 4.5)
    assert (count, bits) == (len(stream.peaks.within(range(8, 16)).t), 2**63 - 1)


@given(rngs, counts, positions, cell_starts)
def test_the_absent_weight_is_read_at_the_songs_peaks(rng, count, position, start):
    overlay, stream = crowded(rng, count)
    arguments = overlay, position, start, stream
    assert _absent_weight(*arguments) == pytest.approx(plain_absence(*arguments), abs=1e-3)


@given(rngs, counts, positions, cell_starts, st.sampled_from([0.0, 16.0]))
def test_a_cell_holds_all_those_measurements(rng, count, position, start, cost):
    arguments = *crowded(rng, count), position, start, cost
    assert_same_cell(_measure(*arguments), plain_cell(*arguments))


@pytest.mark.parametrize("seed", range(16))
def test_steering_takes_the_best_bend_and_nudge_if_they_clearly_gain(seed):
    rng = np.random.default_rng(seed)
    overlay = planted(seed, height=[0, 1.2, 2, 6][seed % 4])
    frames, share = (STEERING.near_frames, 1.0) if seed < 12 else (STEERING.far_frames, 0.25)
    for middle in 4.0, 204.0, FRAMES - 4.0:
        speed = 1 + share * rng.uniform(-0.008, 0.008)
        position = Position(ORIGIN + middle + int(rng.integers(-6, 7)) / 4, speed, speed)
        is_clear, steered, nudge = _steer(overlay, position, middle, frames, share)
        expected = plain_steer(overlay, position, middle, frames, share)
        assert (is_clear, steered, nudge) == (expected[0], pytest.approx(expected[1]), expected[2])


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("length", [0, 1, 2, 20, 47, 48, 60])
@pytest.mark.parametrize("height", [1.5, 4])
def test_a_skip_is_the_one_that_fits_best_once_the_song_is_lost(direction, length, height):
    overlay, middle = planted(length, cut_at(200, length), height=height), 200.0 + 4 * direction
    position = Position(ORIGIN + middle + length * (direction < 0), 1.0, 1.0)
    skip = _find_skip(overlay, position, middle, direction)
    assert skip == plain_skip(overlay, position, middle, direction)
    if height == 4 and length in (0, 2, 20, 47, 60):
        assert skip == direction * length * (length < STEERING.max_skip_frames)


STREAM = crowded(np.random.default_rng(0), 100)[1]
STARTS = np.arange(0, FRAMES, CELL_FRAMES)
both_ways = pytest.mark.parametrize("direction", [1, -1])


def followed(overlay, song_frame, direction):
    """Start at the true place, but at a speed of 1. Return the cells and their errors in frames."""
    starts = STARTS[::direction].copy()
    truth = song_frame(starts + HALF_CELL)
    cells, _ = follow(overlay, STREAM, Steering(Position(truth[0], 1.0, 1.0)), starts, direction)
    return cells, abs(np.array([cell.song_frame for cell in cells]) - truth)


@both_ways
@pytest.mark.parametrize("height", [0, 3])
def test_a_steady_song_and_mere_noise_are_measured_and_never_corrected(direction, height):
    overlay = planted(1, height=height)
    cells, _ = followed(overlay, lambda frames: ORIGIN + frames, direction)
    for cell, start in zip(cells, STARTS[::direction].tolist(), strict=True):
        position = Position(ORIGIN + start + HALF_CELL, 1, 1)
        assert_same_cell(cell, plain_cell(overlay, STREAM, position, start, 0))


@both_ways
@pytest.mark.parametrize("change", [-0.04, 0.04])
def test_a_gliding_speed_is_followed(direction, change):
    def speed(frames):
        return 1 + change * (frames - first) / FRAMES

    def song_frame(frames):
        return ORIGIN + first + (frames - first) * (1 + speed(frames)) / 2

    first = STARTS[::direction][0]
    cells, errors = followed(planted(2, song_frame, speed), song_frame, direction)
    assert errors.max() < 1
    assert cells[-1][1:3] == pytest.approx([speed(STARTS[::direction][-1])] * 2, abs=0.008)


@both_ways
@pytest.mark.parametrize("tempo", [0.985, 1.015])
def test_nudges_in_one_direction_correct_the_tempo_and_not_the_pitch(direction, tempo):
    def song_frame(frames):
        return ORIGIN + tempo * frames

    cells, errors = followed(planted(3, song_frame), song_frame, direction)
    assert errors.max() < 1
    assert cells[-1][1:3] == pytest.approx([tempo, 1], abs=0.005)


@both_ways
@pytest.mark.parametrize(("last_nudge", "ago"), [(0.5, 8), (0.5, 160), (-0.5, 160), (0.0, 160)])
def test_a_second_nudge_the_same_way_changes_the_tempo_by_the_drift(direction, last_nudge, ago):
    steering = Steering(Position(ORIGIN + 204 - 1, 1.0, 1.0), last_nudge, direction * ago)
    _, after = follow(planted(1), STREAM, steering, np.array([200]), direction)
    drift = direction / max(ago, STEERING.near_frames) if last_nudge > 0 else 0
    tempo = 1 + STEERING.tempo_gain * drift
    position = pytest.approx((ORIGIN + 204 + direction * CELL_FRAMES * tempo, tempo, 1))
    assert after == (position, 1, direction * CELL_FRAMES, 0)


@both_ways
def test_a_faint_song_is_put_right_by_the_audio_far_around(direction):
    overlay, starts = planted(4, height=0.6), STARTS[25::direction][:2].copy()
    middle = starts[0] + HALF_CELL
    position = Position(ORIGIN + middle + 1, 1.0, 1.0)
    assert not plain_steer(overlay, position, middle, STEERING.near_frames, 1)[0]
    cells, _ = follow(overlay, STREAM, Steering(position), starts, direction)
    assert [cell.song_frame for cell in cells] == list(ORIGIN + starts + HALF_CELL)


@both_ways
@pytest.mark.parametrize("length", [5, 40])
def test_a_cut_is_followed_at_the_cost_of_one_skip(direction, length):
    overlay = planted(5, cut_at(200, length))
    cells, errors = followed(overlay, cut_at(200, length), direction)
    assert errors[abs(STARTS[::direction] + HALF_CELL - 200) > CELL_FRAMES].max() == 0
    costs = [
        plain_cell(overlay, STREAM, Position(*cell[:3]), start, 0).evidence - cell.evidence
        for cell, start in zip(cells, STARTS[::direction].tolist(), strict=True)
    ]
    assert sorted(costs) == pytest.approx([0] * (len(cells) - 1) + [STEERING.skip_cost], abs=1e-3)


@pytest.mark.parametrize(("cells_late", "skip"), [(-1, 30), (0, 0)])
def test_a_skip_is_sought_only_soon_after_the_song_was_clear(cells_late, skip):
    position = Position(ORIGIN + 204 - 30, 1.0, 1.0)
    steering = Steering(position, cells_since_clear=STEERING.recent_cells + cells_late)
    (cell,), after = follow(planted(6), STREAM, steering, np.array([200]), 1)
    assert cell.song_frame == position.song_frame + skip
    assert after.cells_since_clear == (0 if skip else STEERING.recent_cells + 1)


@both_ways
@pytest.mark.parametrize("split", [0, STEERING.far_every_cells, 3 * STEERING.far_every_cells, 99])
def test_following_goes_on_from_the_state_that_it_returns(direction, split):
    overlay, starts = planted(7, lambda frames: ORIGIN + 1.015 * frames), STARTS[::direction].copy()
    steering = Steering(Position(ORIGIN + 1.015 * (starts[0] + HALF_CELL), 1.0, 1.0))
    early, between = follow(overlay, STREAM, steering, starts[:split], direction)
    late, after = follow(overlay, STREAM, between, starts[split:], direction)
    assert (early + late, after) == follow(overlay, STREAM, steering, starts, direction)
