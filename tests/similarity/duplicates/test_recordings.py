import numpy as np
import pytest
import soxr

from earmark import compare
from earmark.audio.demo import RATE, add_noise
from tests.helpers.commands import run_command
from tests.helpers.servers import assert_problem, environment, serving
from tests.helpers.sounds import cut, music, replaced, silence, talk, wav


def ranges(comparison):
    return [list(part.model_dump().values()) for part in comparison.ranges]


@pytest.mark.slow
def test_two_cameras_line_up_to_a_millisecond():
    event = np.concatenate([music(1, 40), talk(1, 40), music(2, 40)])
    near = wav(add_noise(cut(event, 12.3456, 100), 15, seed=1))
    far = -add_noise(event + 0.4 * np.roll(event, RATE // 23), 0, seed=2)
    # Not MP3: PyAV 19 writes a delay into its header that is 529 samples short.
    far = wav(soxr.resample(far, RATE, RATE * (1 + 150e-6)))
    for result, sign in (compare(near, far), 1), (compare(far, near), -1):
        assert result.offset_seconds == pytest.approx(
            sign * 12.3456 * (1 + 150e-6) ** (sign > 0), abs=0.001
        )
        assert result.drift_ppm == pytest.approx(sign * 150, abs=3)
        (part,) = result.ranges
        assert part.end_seconds - part.start_seconds == pytest.approx(100, abs=1)


def test_a_shared_intro_and_the_two_sides_of_a_cut_are_ranges_of_their_own():
    episodes = [np.concatenate([talk(n, 3 * n), music(1, 8), music(10 + n, 20)]) for n in (1, 2)]
    result = compare(*map(wav, episodes))
    np.testing.assert_allclose(ranges(result), [[3, 11, 6, 14]], atol=0.6)
    assert (result.offset_seconds, result.drift_ppm) == (pytest.approx(3, abs=0.001), None)

    whole = music(1, 60)
    result = compare(wav(np.concatenate([cut(whole, 0, 20), cut(whole, 27, 33)])), wav(whole))
    np.testing.assert_allclose(ranges(result), [[0, 20, 0, 20], [20, 53, 27, 60]], atol=0.6)
    assert result.offset_seconds == pytest.approx(7, abs=0.001)


@pytest.mark.parametrize(
    ("edit", "wanted"),
    [
        (lambda x: np.r_[cut(x, 0, 15), cut(x, 15.1, 15)], [[0, 15, 0, 15], [15, 29.9, 15.1, 30]]),
        (lambda x: replaced(x, 12, music(2, 5)), [[0, 12, 0, 12], [17, 30, 17, 30]]),
    ],
    ids=["a tenth of a second cut", "an advert swapped"],
)
def test_a_range_ends_wherever_the_two_differ(edit, wanted):
    show = music(1, 30)
    np.testing.assert_allclose(ranges(compare(wav(edit(show)), wav(show))), wanted, atol=0.3)


@pytest.mark.parametrize("other", [music(2, 10), silence(5), silence(0.01)], ids=len)
def test_recordings_that_share_nothing(other):
    for pair in (music(1, 10), other), (other, music(1, 10)):
        result = compare(*map(wav, pair))
        assert (result.offset_seconds, result.drift_ppm, result.ranges) == (None, None, [])


def test_the_command_needs_no_catalogue(sqlite_settings, tmp_path):
    (tmp_path / "a").write_bytes(wav(cut(music(1), 2.5, 9)))
    (tmp_path / "b").write_bytes(wav(music(1)))
    out, _ = run_command(["compare", "b", "a"], tmp_path, environment(sqlite_settings))
    assert out.startswith("Offset: b starts 2.5000 s before a\nShared: 0:02.5 to 0:11.")
    assert not sqlite_settings.data_dir.exists()


def test_the_route_says_which_file_is_at_fault(sqlite_settings):
    with serving(sqlite_settings) as client:
        files = {"file": wav(music(1, 3))}
        assert_problem(client.post("/v1/compare", files=files), 422, "invalid_input", "other")
        reply = client.post("/v1/compare", files=files | {"other": b"<html>"})
        assert_problem(reply, 415, "unreadable_audio", "The other recording")
