"""A setting that a run cannot use is named in its notes."""

import pytest

import gridclear as gc


@pytest.mark.parametrize(
    ("flag", "unused", "used"),
    [
        ("--gap", {"gap": 0.1}, {"commit": True}),
        ("--look-ahead", {"look_ahead": 2, "commit": True}, {"commit": False}),
        ("--rounds", {"rounds": 2, "sensitivities": gc.Mixed()}, {"sensitivities": "ac"}),
    ],
)
def test_a_setting_without_effect_gets_a_note(flag, unused, used):
    def is_noted(settings):
        notes = gc.clear("pjm5", **{"sensitivities": "dc", "security": "none"} | settings).notes
        return any(note.startswith(f"{flag} has no effect") for note in notes)

    assert is_noted(unused) and not is_noted(unused | used)
