"""Run tasks on a Dask cluster. Each batch owns its children, so studies that share workers never meet."""

import threading
from collections import defaultdict
from collections.abc import Generator
from dataclasses import replace

import cloudpickle

from lvreml.harness.datasets import Dataset
from lvreml.harness.datasets.simulation import Simulation
from lvreml.harness.study.execution.child_pool import Pool
from lvreml.harness.study.execution.tasks import Task
from lvreml.harness.study.record import Run
from lvreml.parallel.cluster import connected, is_lost


def on_cluster(tasks: list[Task], address: str) -> Generator[tuple[Task, Run]]:
    """A batch is one method on one draw of the data, at every p."""
    with connected(address) as client:
        import distributed

        batches = defaultdict(list)
        for task in tasks:
            batches[task.data_key, task.seed, task.method.name].append(task)
        sources = {task.data_key: task.source for task in tasks}
        held = {key: client.submit(lambda data: data, source, pure=False) for key, source in sources.items()}
        futures = {}
        for (key, _, _), batch in batches.items():
            packed = cloudpickle.dumps([replace(task, source=Simulation()) for task in batch])
            futures[client.submit(_run_batch, packed, held[key], pure=False)] = batch
        for future in distributed.as_completed(futures, loop=client.loop):
            try:
                attempts = future.result()
            except Exception as error:  # the batch killed its workers, or they lack a user's library
                if is_lost(client, error):
                    raise
                reason = f"{type(error).__name__} on the cluster: {error}"
                attempts = [replace(task.blank, status="failed", reason=reason) for task in futures[future]]
            yield from zip(futures[future], attempts, strict=True)


def _run_batch(packed: bytes, source: Simulation | Dataset) -> list[Run]:
    """Dask cannot interrupt a task, so this one watches for its own cancellation when the study is gone."""
    import distributed

    worker, over = distributed.get_worker(), threading.Event()
    state = worker.state.tasks[worker.get_current_task()]

    def watch() -> None:
        while not over.wait(0.5):
            if state.state == "cancelled":
                over.set()
                pool.close()

    with Pool() as pool:
        threading.Thread(target=watch, daemon=True).start()
        try:
            return [
                pool.run(replace(task, source=source))
                for task in cloudpickle.loads(packed)
                if not over.is_set()
            ]
        finally:
            over.set()
