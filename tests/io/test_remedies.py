"""Whatever a reader's error or warning offers settles the matter."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import pvalab as pva
from pvalab._basics.errors import collected_warnings, offers_of

COUNTS, MATRICES, FATES = pva.read_counts, pva.read_matrices, pva.read_fates


def outcome(read, content, options):
    """The messages that a reading gives, and whether it stopped."""
    try:
        with collected_warnings() as doubts:
            read(content, **options)
    except pva.DataError as error:
        return [error.args[0]], True
    return doubts, False


def remedies(message):
    return [offer.options for offer in offers_of(message)]


def assert_every_remedy_works(read, content, options=None):
    """Returns how many were followed. One may uncover another fault, but must end in a reading."""
    options = options or {}
    (messages, _), followed = outcome(read, content, options), 0
    for message in messages:
        for remedy in [remedy for remedy in remedies(message) if not remedy.keys() & options]:
            after, stopped = outcome(read, content, options | remedy)
            assert message not in after, remedy
            assert not stopped or assert_every_remedy_works(read, content, options | remedy), after
            followed += 1
    return followed


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (COUNTS, "year,index\n2001,1.25\n2002,-0.123456789\n2003,0.9"),
        (COUNTS, "year;n\n2001;1,5\n2002;-9999999,25\n2003;2"),
        (COUNTS, "year,n\n2001,1\n2002,-1e-9\n2003,2"),
        (COUNTS, f"year,n\n2001,1\n2002,{'the boat sank ' * 9}again\n2003,2\n2004,3"),
        (COUNTS, "year,n\n2001,1\n2002,didn't go\n2003,2\n2004,3"),
        (COUNTS, "year,n\n2001,1\n2002,#DIV/0!\n2003,2"),
        (COUNTS, "year,n\n2001,10\n2002,9999\n2003,12"),
        (COUNTS, "year;n\n2001;1,200\n2002;1,300"),
        (COUNTS, "12,5\n14,5\n11,5\n9,5"),
        (COUNTS, "a,b\n5,7\n3,9\n8,2"),
        (COUNTS, "a,b\n5,7\n6,9\n7,2\n8,4"),
        (COUNTS, "n\n5\n3\n8"),
        (COUNTS, "year,n\n2000,5\n2005,6\n2010,8"),
        (COUNTS, "site,2000,2005,2010\nfen,5,6,8"),
        (COUNTS, "id,2001,2002,2003\n" + "".join(f"p{i},1,2,3\n" for i in range(2100))),
        (MATRICES, "0,0.3\n3,0.5"),
        (FATES, "stage,fate,offspring\na,a,1\na,,0\na,dead,0"),
        (FATES, "stage,fate,offspring\na,a,1\na,NA,0\na,dead,0"),
        (FATES, "stage,fate,offspring\na,a,1\na,b,0"),
        (pva.read_vital_rates, "rate,mean,sd,se\ns,0.5,0.1,0.02\nf,2,0.3,0.1"),
    ],
    ids=lambda value: repr(value)[:40] if isinstance(value, str) else value.__name__,
)
def test_each_remedy_works(read, text):
    assert assert_every_remedy_works(read, text.encode()) > 0


@given(
    st.floats(-1e12, -1e-12) | st.from_regex(r"[a-z?<>]{2,9}( [a-z']{1,30}){0,4}", fullmatch=True)
)
def test_any_code_for_a_gap(code):
    content = f"year,n\n2001,1\n2002,{code}\n2003,2\n2004,3".encode()
    assert_every_remedy_works(COUNTS, content)
    messages, stopped = outcome(COUNTS, content, {})
    assert not stopped or remedies(messages[0])


def test_the_remedies_for_the_made_up_files(cases):
    followed = 0
    for path in sorted(cases.glob("*.csv")):
        read = getattr(pva, f"read_{pva.io.guess_kind(path)}")
        followed += assert_every_remedy_works(read, path.read_bytes())
    assert followed >= 1
