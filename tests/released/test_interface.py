"""A program written against a release keeps working. Lines may be added to the product, never lost."""

from pathlib import Path

from released.interface import interface


def test_the_released_commands_flags_keys_and_names_remain():
    released = Path(__file__).with_name("interface.txt").read_text(encoding="utf-8").splitlines()
    assert len(released) > 400
    assert sorted(set(released) - set(interface())) == []
