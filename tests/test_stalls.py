from pathlib import Path

import pytest

FAILS_ONCE = """
import pathlib, signal, time, pytest, stalls

@pytest.mark.realtime
def test_once(request):
    tried = pathlib.Path("tried")
    if not tried.exists():
        tried.touch()
        if {stalled}:
            sleeper = request.config.stash[stalls.SLEEPERS].processes[0]
            for number in (signal.SIGSTOP, signal.SIGCONT):
                sleeper.send_signal(number)
                time.sleep(0.2)
        pytest.fail("once")
"""


@pytest.mark.realtime
@pytest.mark.parametrize(("stalled", "outcome"), [(False, {"failed": 1}), (True, {"passed": 1, "rerun": 1})])
def test_failure_is_tried_again_only_after_a_stall(pytester, monkeypatch, stalled, outcome):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parent))
    pytester.makeini("[pytest]\nmarkers = realtime")
    pytester.makepyfile(FAILS_ONCE.format(stalled=stalled))
    result = pytester.runpytest_subprocess("-p", "stalls", "--reruns=1", "--only-rerun=MachineStalledError")
    assert result.parseoutcomes() == outcome
