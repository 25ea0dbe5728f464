import multiprocessing

from pdalive.batch.measuring import Workers


def test_a_worker_of_another_programs_pool_does_the_work_itself(monkeypatch):
    """Python lets such a process start none of its own."""
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert list(Workers(parallel=True).map(abs, [-1, -2])) == [1, 2]
