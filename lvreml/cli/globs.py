"""Let a shell's pattern follow `--genotypes`, though the parser gives an option one value."""

from collections.abc import Collection, Sequence

_FLAG = "--genotypes"


def one_flag_each(words: Sequence[str], valued: Collection[str], argument: str | None) -> list[str]:
    """Turn `--genotypes a b` into `--genotypes a --genotypes b`.

    `valued` are the command's options that take a value. `argument` is "" if the command needs a bare word,
    an ending if it may have one with that ending, and None if it takes none. Where that word is nowhere
    else, it is the last of the files, as in `scan --genotypes g.vcf expression.bed`.
    """
    further, bare, option = list[int](), list[str](), ""
    for i, word in enumerate(words):
        if word == "--":
            bare += words[i + 1 :]
            break
        if i and words[i - 1] == option and option in valued:
            continue
        if word.startswith("-"):
            option = word
        elif option.partition("=")[0] == _FLAG:
            further.append(i)
        else:
            bare.append(word)
    if further and not bare and argument is not None and words[further[-1]].endswith(argument):
        further.pop()
    return [one for i, word in enumerate(words) for one in ([_FLAG, word] if i in further else [word])]
