"""`lvreml.compare`: a study from Python's arguments, as `cli.compare` makes one from flags."""

from collections.abc import Iterable
from dataclasses import replace

from lvreml.base.errors import caught_warnings, warn
from lvreml.harness.metrics import Metric
from lvreml.harness.study.design.arguments import DataLike, Entries, MethodLike, data_grids, method_grids
from lvreml.harness.study.design.assembly import listed, new_study
from lvreml.harness.study.running import Running, run_study
from lvreml.report.comparison import Comparison
from lvreml.report.study_findings import method_warnings


def compare(
    methods: Entries[MethodLike],
    data: Entries[DataLike],
    *,
    n_factors: int | str | Iterable[int | str] | None = None,
    seeds: int | Iterable[int] = (0,),
    metrics: str | Metric | Iterable[str | Metric] | None = None,
    rank_by: str | None = None,
    center: str = "both",
    scale: bool = False,
    time_limit: float = 600.0,
    threads: int = 1,
    jobs: int = 1,
    scheduler: str | None = None,
    title: str = "Methods compared",
    preparations: str | Iterable[str] | None = None,
    tests: str | Iterable[str] | None = None,
    isolate: bool = True,
) -> Comparison:
    """Run methods side by side, each fit in a child process and always afresh.

    Parameters
    ----------
    methods : list, or dict by label
        Built-in names, functions ``f(Y, Z, p)``, `Program` objects, or pairs of one of these and its options.
    data : list, or dict by label
        Names ("model", "cross", or a public data set), `Dataset`, `Simulation`, `Spiked` and `Treated`
        objects, and functions ``f(seed)`` that return a `Dataset`. These too may be paired with settings.
        A list among any options or settings makes a grid, as in ``("model", {"samples": [50, 100]})``.
    n_factors : int or list, optional
        "auto" in the list asks each method for its own choice. The default is a range, and "auto".
    seeds : int or list of int
        Each simulator draws once for each seed. Fixed data run once, unless a method is random.
    metrics : list of names and `Metric` objects, optional
    rank_by : str, optional
        The leaderboard's metric. The default is your own, or else the built-in one that suits the data.
    center, scale
        As for `lvreml.fit`. Every method gets the same prepared data.
    time_limit : float
        Seconds for each fit.
    threads, jobs : int
        BLAS threads for each run, and runs at a time.
    scheduler : str, optional
        The address of a Dask scheduler to run on.
    preparations : list of {"given", "scaled", "inverse-normal"}, optional
        Run each method on each of these forms of the genes.
    tests : list of {"covariates", "leave-out"}, optional
        Test each method's factors in each of these ways.
    isolate : bool
        False runs the fits in this process, which starts a second sooner and suits tests and debuggers. There
        is then no time limit, and a method that crashes Python ends the study.

    Returns
    -------
    Comparison
        A crash or a time-out is a row of `runs`, not an exception.

    Examples
    --------
    >>> from lvreml.harness import Simulation
    >>> methods = {"lvreml": "lvreml", "first genes": lambda Y, Z, p: Y[:, :p]}
    >>> data = Simulation(samples=30, genes=100, factors=2)
    >>> results = compare(methods, data, n_factors=2, seeds=range(5), metrics="span_recovery", isolate=False)
    >>> results.leaderboard[["method", "verdict"]].to_numpy().tolist()
    [['lvreml', 'best'], ['first genes', 'trails']]
    """
    study = new_study(
        data_grids(data),
        method_grids(methods),
        () if metrics is None else listed(metrics, "metrics"),
        () if preparations is None else listed(preparations, "preparations"),
        () if tests is None else listed(tests, "tests"),
        title=str(title),
        n_factors=n_factors,
        seeds=seeds,
        rank_by=rank_by,
        center=center,
        scale=bool(scale),
        time_limit=time_limit,
        threads=threads,
    )
    running = Running(jobs=jobs, scheduler=scheduler, isolate=isolate)
    with running.pool, caught_warnings() as warned:
        finished = run_study(study, running)
    results = finished.results() | {"warnings": warned}
    for message in [*warned, *method_warnings(finished.runs)]:
        warn(message)
    # What is run later, for a gate or for verdicts, runs on this machine: a cluster may be gone by then.
    return Comparison(results, replace(finished, running=replace(running, scheduler=None)))
