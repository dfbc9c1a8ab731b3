import rich.console

from chronofit.runtime import progress


def test_a_notebook_without_widgets_gets_a_bar_of_text(monkeypatch, capsys, recwarn):
    monkeypatch.setattr(rich.console, "_is_jupyter", lambda: True)
    monkeypatch.setattr(progress, "find_spec", lambda name: None)
    with progress.progress_bar("[red]mine", "series", None) as show:
        show(1200, 1200)
    shown = capsys.readouterr().err
    assert "[red]mine" in shown and "1,200 series" in shown
    assert not recwarn.list
