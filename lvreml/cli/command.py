"""What every command has in common: its help, its words for errors, its hold on --out, no option ignored."""

import textwrap
from collections import Counter, defaultdict
from contextlib import nullcontext
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from typer.core import TyperCommand, TyperOption

from lvreml.base.errors import InputError, LvremlError
from lvreml.cli.globs import one_flag_each

_PLACEHOLDERS = {Path: "FILE", int: "N", float: "X", str: "TEXT"}


class Subcommand(TyperCommand):
    """Its epilog is an example. Contexts and formatters are Click's, which Typer keeps private."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        valued = {
            flag
            for one in self.params
            if isinstance(one, TyperOption) and not one.is_flag
            for flag in one.opts
        }
        bare = ["" if one.required else ".toml" for one in self.params if not isinstance(one, TyperOption)]
        args = one_flag_each(args, valued, next(iter(bare), None))
        given = self.make_parser(ctx).parse_args(list(args))[2]
        for option, times in Counter(given).items():
            if times > 1 and isinstance(option, TyperOption) and not option.multiple and not _switch(option):
                raise InputError(
                    f"{_flags(option)} takes one value, and was given {times}. Keep one of them."
                )
        return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        from lvreml.io.stored.folder import claimed

        given = ctx.params
        page = given.get("page", True) or self.name == "compare"  # which otherwise removes the page
        try:
            with nullcontext() if given.get("replay") else claimed(Path(given["out"]), str(self.name), page):
                return super().invoke(ctx)
        except LvremlError as error:
            raise InputError(error.for_command(ctx.params.get("expression"))) from error

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        arguments = [one for one in self.params if not isinstance(one, TyperOption)]
        needed = [one for one in self.params if isinstance(one, TyperOption) and one.required]
        return [
            *(one.opts[0].upper() if one.required else f"[{one.opts[0].upper()}]" for one in arguments),
            *(f"{one.opts[0]} {self._placeholder(one)}" for one in needed),
            "[OPTIONS]",
        ]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        panels = defaultdict(list)
        for one in self.get_params(ctx):
            if isinstance(one, TyperOption):
                term = f"{_flags(one)} {self._placeholder(one)}".strip()
                shown = one.show_default and not one.is_flag and one.default not in (None, ())
                text = f"{one.help} [default: {one.default}]" if shown else one.help
                panels[one.rich_help_panel or "Options"].append((term, text))
            else:
                panels["Arguments"].append((one.opts[0].upper(), getattr(one, "help", None) or ""))
        for title in sorted(panels, key=lambda title: title == "Options"):
            with formatter.section(title):
                formatter.write_dl(panels[title], col_max=26)

    def format_epilog(self, ctx: Any, formatter: Any) -> None:
        if further_help := getattr(
            self.callback, "further_help", None
        ):  # loaded only for this command's help
            for paragraph in further_help().split("\n\n"):
                lines = textwrap.wrap(
                    paragraph, formatter.width, subsequent_indent="  ", break_on_hyphens=False
                )
                formatter.write("\n" + "\n".join(lines) + "\n")
        formatter.write(f"\nExample:\n  {self.epilog}\n")  # unwrapped, so that it can be pasted

    def _placeholder(self, option: TyperOption) -> str:
        if option.is_flag:
            return ""
        return option.metavar or _placeholder(get_type_hints(self.callback)[str(option.name)])


def _placeholder(kind: object) -> str:
    """Name the value of an option from its annotation, looking inside lists and optionals."""
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    return _PLACEHOLDERS[kind] if kind in _PLACEHOLDERS else _placeholder(get_args(kind)[0])


def _flags(option: TyperOption) -> str:
    return " / ".join(", ".join(names) for names in (option.opts, option.secondary_opts) if names)


def _switch(option: TyperOption) -> bool:
    """Say whether the option can only be turned on, so that a second mention changes nothing."""
    return option.is_flag and not option.secondary_opts
