from types import SimpleNamespace

from varprosd_experiments import progress


def test_the_time_left_leaves_out_the_first_compilation(monkeypatch, capsys):
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=iter([0, 100, 130]).__next__))
    with progress.Progress(10) as bar:
        bar.describe("[my]")
        bar.advance(1)
        bar.advance(3)
    assert capsys.readouterr().err == "[my]: 40% of the run, about 0:01:00 left\n"
