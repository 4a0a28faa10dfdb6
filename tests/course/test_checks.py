import numpy as np
import pytest

import pvalab as pva
from pvalab._errors import collected_warnings
from pvalab.course import check
from pvalab.course._checks import exercises


@pytest.mark.parametrize("name", exercises())
def test_each_common_mistake_gets_its_own_hint(name):
    mistakes = exercises()[name].mistakes
    assert mistakes
    for hint, mistake in mistakes.items():
        with collected_warnings():
            wrong = mistake()
        feedback = check(name, wrong)
        assert (feedback.correct, feedback.message) == (False, hint)


@pytest.mark.parametrize("answer", [-12345.6, "nonsense", np.zeros((7, 3)), {}, np.nan, print])
def test_any_other_answer_gets_the_general_hint(answer):
    feedback = check("1.1", answer)
    assert feedback.correct is False
    assert exercises()["1.1"].hint in feedback.message


def test_unanswered_is_neither_right_nor_wrong():
    assert check("1.1", None).correct is None


def test_unknown_exercise():
    with pytest.raises(pva.DataError, match="Unknown exercise '9.9'"):
        check("9.9", 1)
