"""A program written against a release keeps working: nothing in interface.json may go or change.

After adding to the interface, record the additions with `python -m tests.test_interface`.
"""

import argparse
import inspect
import json
from pathlib import Path

import numpy as np

from jaxrs.cli.main import COMMANDS
from tests.public import members, public_objects, signature

RECORD = Path(__file__).with_name("interface.json")


def described(value):
    """Each argument's name, position and default."""

    def default(given):
        plain = given is None or isinstance(given, bool | int | float | str | tuple)
        return (
            repr(given) if plain else "required" if given is inspect.Parameter.empty else "object"
        )

    found = signature(value)
    return [
        f"{p.name} {number if p.kind <= p.POSITIONAL_OR_KEYWORD else 'keyword'} "
        + ("any" if p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL) else default(p.default))
        for number, p in enumerate(found.parameters.values() if found else [])
    ]


def interface():
    found = {}
    for name, value in public_objects():
        found[name] = described(value)
        if inspect.isclass(value):
            found |= {f"{name}.{own}": described(member) for own, member in members(value).items()}
    commands = argparse.ArgumentParser().add_subparsers()
    for command in COMMANDS:
        command.register(commands)
    for name, parser in commands.choices.items():
        found[f"jaxrs {name}"] = [
            f"{' '.join(a.option_strings) or a.dest} {'required' if a.required else a.default}"
            for a in parser._actions
        ]
    return found


def test_nothing_released_has_gone_changed_or_become_required():
    current = interface()
    for name, recorded in json.loads(RECORD.read_text()).items():
        assert name in current
        # An argument that was required may gain a default.
        present = {entry.rpartition(" ")[0] + " required" for entry in current[name]}
        assert set(recorded) <= present | set(current[name]), name
        assert not [new for new in set(current[name]) - set(recorded) if new.endswith("required")]


def test_every_sample_takes_the_same_sampling_arguments():
    samplers = [arguments for name, arguments in interface().items() if name.endswith(".sample")]
    assert len(samplers) >= 6  # five families, and a model of the user's own
    assert len({tuple(arguments[-7:]) for arguments in samplers}) == 1


def test_the_module_that_the_manual_offers_stays_where_it_was():
    from jaxrs.inference.linalg import cholesky, solve_positive

    np.testing.assert_allclose(solve_positive(cholesky(4 * np.eye(2)), np.ones(2)), 0.5, 1e-6)


if __name__ == "__main__":
    before = json.loads(RECORD.read_text())
    merged = {n: list(dict.fromkeys(now + before.get(n, []))) for n, now in interface().items()}
    lines = [f"{json.dumps(name)}: {json.dumps(own)}" for name, own in (before | merged).items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
