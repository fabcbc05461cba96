import re
import shlex

import pytest
import typer.main

from lvreml.cli.main import app, main

COMMANDS = typer.main.get_command(app).commands


def printed(capsys, *arguments, code=0):
    with pytest.raises(SystemExit) as ending:
        main(arguments)
    assert ending.value.code == code
    return "".join(capsys.readouterr())


@pytest.mark.parametrize("name", COMMANDS)
def test_help_names_every_flag_with_a_plain_placeholder_and_an_example_that_parses(name, capsys):
    text, command = printed(capsys, name, "--help"), COMMANDS[name]
    assert not re.search(r"<\w+|\{\w+\}", text)
    assert all(flag in text for one in command.params for flag in one.opts if flag.startswith("--"))
    program, called, *arguments = shlex.split(text.partition("Example:")[2])
    assert (program, called) == ("lvreml", name)
    assert command.make_context(name, arguments).args == []


def test_placeholders_follow_the_types(capsys):
    text = printed(capsys, "fit", "--help")
    for term in ("--covariates FILE", "--top-genes N", "--rho X", "--center both|samples", "--scale  "):
        assert term in text
    assert text.index("Model:") < text.index("--rho X") < text.index("Input:")


@pytest.mark.parametrize(
    "line",
    [
        "fit Y.csv --rho 0.5 --rho=0.6",
        "scan Y.csv --genotypes G.csv --window 5 --cis-window 6",
        "compare --claims --no-claims",
        "simulate --out a --out b",
    ],
)
def test_an_option_with_one_value_is_refused_twice(line, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "takes one value, and was given 2" in printed(capsys, *line.split(), code=2)


def test_a_switch_or_a_list_may_be_repeated():
    arguments = ["Y.csv", "--scale", "--scale", "--covariates", "a", "--covariates", "b"]
    assert len(COMMANDS["fit"].make_context("fit", arguments).params["covariates"]) == 2
