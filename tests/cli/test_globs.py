import pytest

from lvreml.cli.globs import one_flag_each


@pytest.mark.parametrize(
    ("typed", "argument", "read"),
    [
        ("e G a b c --out d", "", "e G a G b G c --out d"),
        ("G a e", "", "G a e"),
        ("--out d G a b e --nearest", "", "--out d G a G b e --nearest"),
        ("G a b --nearest e", "", "G a G b --nearest e"),
        ("G=a b -- e", "", "G=a G b -- e"),
        ("G a b", ".toml", "G a G b"),
        ("G a b s.toml", ".toml", "G a G b s.toml"),
        ("G a b", None, "G a G b"),
        ("e --out d x", "", "e --out d x"),
    ],
)
def test_the_files_after_the_flag_each_get_one(typed, argument, read):
    words, expected = (text.replace("G", "--genotypes").split() for text in (typed, read))
    assert one_flag_each(words, {"--genotypes", "--out"}, argument) == expected
