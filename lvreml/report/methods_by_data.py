"""One short table of methods by data sets, with an overall rank. Studies and reports/ open with it."""

from collections.abc import Mapping, Sequence

from lvreml.harness.study.summary import Analysis, Board
from lvreml.harness.study.summary.overall import mean_places
from lvreml.harness.study.varied import Column
from lvreml.report.answers import false_share
from lvreml.report.blocks import Marked, Table
from lvreml.report.score_wording import figure, settings_of, with_arrow

LEGEND = (
    "Each method has the best of the numbers of factors tried. A score in bold, or with a star, is not "
    "clearly behind in its column. The rank goes by mean place, and is no verdict. A method comes last where "
    "it cannot win or has no score."
)


def methods_by_data(analyses: Sequence[Analysis], settings: Mapping[str, Column]) -> Table:
    """Return a row for each method by its rank, with the controls last. `settings` describe the data sets."""
    boards = {analysis: analysis.ranking for analysis in analyses if analysis.ranking}
    places = mean_places(list(boards.values()))
    columns = [_column(analysis, board) for analysis, board in boards.items()]
    methods = {name: method for analysis in boards for name, method in analysis.sheet.methods.items()}
    rivals = [name for name, method in methods.items() if not method.traits.control]
    controls = [name for name, method in methods.items() if method.traits.control and not method.family]
    rows = [
        [method, _rank(method, places), *(column.get(method, "–") for column in columns)]
        for method in dict.fromkeys([*places, *rivals, *controls])
    ]
    scores = [with_arrow(board.metric) for board in boards.values()]
    shared = scores[0] if len(set(scores)) == 1 else ""
    headings = []
    for board, score in zip(boards.values(), scores, strict=True):
        notes = ["" if "=" in board.data else settings_of(board.data, settings), "" if shared else score]
        headings.append(Marked(board.data, note="; ".join(filter(None, notes))))
    return Table([Marked("Method", note=shared), "Overall rank", *headings], rows)


def _rank(method: str, places: Mapping[str, float]) -> str:
    return str(1 + sum(place < places[method] for place in places.values())) if method in places else "–"


def _column(analysis: Analysis, board: Board) -> dict[str, str]:
    leading = [standing.method for standing in board.leading] if board.judged else []
    cells: dict[str, str] = {}
    for standing in board.standings:
        false = false_share(analysis, standing)
        note = f"{false:.0%} false" if false else standing.barred
        tone = "good" if standing.method in leading else ""
        cells[standing.method] = Marked(figure(standing.score.mean, 3), tone, note)
    return cells
