"""`where`, the SQL condition on track and flows."""

import pandas as pd
import pytest

from railyard_gis import InputError
from railyard_gis.io.condition import keeping_blanks, matching, without

TAGS = pd.DataFrame(
    {
        "maxspeed": ["100", "80;120", "60 mph", "none", None],
        "minspeed": ["40", "100", "9", "", None],
        "service": ["yard", None, "siding", " ", "it's"],
        "tracks": [1, 2, None, 2, 1],
        "railway:traffic_mode": ["freight", None, None, "passenger", None],
        "État": ["FERMÉE", "Exploitée", None, "fermée", "Exploitée"],
        "use": ["2020-01-01", "2021-05-01", None, "1999-01-01", "2020-06-01"],
        "value": [1, 2, 3, 4, 5],
        "wired": [True, False, None, "yes", "no"],
    },
    index=[7, 7, 3, 2, 9],
)


def rows(where):
    return matching(TAGS, where, "rail").nonzero()[0].tolist()


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("maxspeed >= 90", [0, 1, 2]),
        ("maxspeed > '100'", [1]),
        ("90 > maxspeed", [1]),
        ("maxspeed * 2 = 200", [0]),
        ("maxspeed BETWEEN 90 AND 100 AND tracks = 1", [0]),
        ("maxspeed NOT BETWEEN 90 AND 100", [1, 3, 4]),
        ("MAXSPEED IN (80, 100)", [0, 1]),
        ("maxspeed <> 100", [1, 2, 3, 4]),
        ("maxspeed = 'none'", [3]),
        ("NOT maxspeed > 99", [2, 3, 4]),
        ("coalesce(maxspeed, 0) >= 100", [0, 1]),
        ("ifnull(maxspeed, 200) >= '100'", [0, 1, 4]),
        ("trim(maxspeed) > 100", [1]),
        ("(maxspeed) >= (100)", [0, 1]),
        ("min(maxspeed, 90) = 90", [0, 2]),
        ("maxspeed > minspeed", [0, 2]),
        ("CASE WHEN tracks = 2 THEN minspeed ELSE maxspeed END >= 100", [0, 1]),
        ("value > 3 AND tracks < value - 2", [4]),
        ("service <> 'yard'", [1, 2, 3, 4]),
        ("lower(service) <> 'yard'", [1, 2, 3, 4]),
        ("NOT instr(service, 'ar')", [1, 2, 3, 4]),
        ("lower(État) != 'fermée'", [1, 2, 4]),
        ("service != 'it''s' and tracks>1", [1, 3]),
        ("NOT (service = 'yard' OR tracks = 2)", [2, 4]),
        ("service NOT IN ('yard', 'siding')", [1, 3, 4]),
        ("service NOT LIKE 's%'", [0, 1, 3, 4]),
        ("service NOT LIKE 's%' ESCAPE '!'", [0, 1, 3, 4]),
        ("service IS NULL", [1, 3]),
        ("service = ''", [1, 3]),
        ("service <> ''", [0, 2, 4]),
        ("tracks = '2'", [1, 3]),
        ("use >= '2020-01-01'", [0, 1, 4]),
        ("date(use) < date('2020-03-01')", [0, 3]),
        ("upper(service) = 'YARD' OR service = 'tracks > 1'", [0]),
        ("railway:traffic_mode <> 'passenger'", [0, 1, 2, 4]),
        ("\"railway:traffic_mode\" = 'freight'", [0]),
        ("[railway:traffic_mode] IN('freight')", [0]),
        ("wired", [0, 3]),
        ("NOT (wired) AND value > 1", [1, 2, 4]),
        ("wired <> true", [1, 2, 4]),
        ("(wired) = 'yes'", [3]),
        ("1 = 1", [0, 1, 2, 3, 4]),
    ],
)
def test_numbers_and_blanks_are_read_as_meant(where, kept):
    assert rows(where) == kept


@pytest.mark.parametrize(
    ("where", "cause"),
    [
        ('service = "yard"', "no such column: yard"),
        ("servce <> 'yard'", "no such column: servce"),
        ("service = 'yard", "cannot apply"),
        ("1) OR (1", "syntax error near"),
        ("tracks >", "syntax error"),
        ("tracks; DROP TABLE cells", "cannot apply"),
        ("speed(tracks) > 1", "no such function"),
        ("(" * 2000, "cannot apply"),
    ],
    ids=range(8),
)
def test_a_faulty_condition_is_refused_with_the_columns(where, cause):
    with pytest.raises(InputError, match=f"(?s)rail: .*{cause}.*columns maxspeed, minspeed"):
        rows(where)


@pytest.mark.parametrize(
    ("where", "rewritten", "kept"),
    [
        ("tracks > 1", "tracks > 1 OR tracks IS NULL", [1, 2, 3]),
        ("maxspeed < 90", "maxspeed < 90 OR number(maxspeed) IS NULL", [1, 3, 4]),
        ("tracks = 2 AND value < 4", "(tracks = 2 OR tracks IS NULL) AND value < 4", [1, 2]),
        ("service <> 'yard'", "service <> 'yard'", [1, 2, 3, 4]),
        ("tracks", "tracks OR tracks IS NULL", [0, 1, 2, 3, 4]),
        ("tracks > 1 AND tracks NOTNULL", None, [1, 3]),
        ("railway:traffic_mode LIKE 'f%' ESCAPE '!'", None, [0, 1, 2, 4]),
    ],
)
def test_a_condition_is_rewritten_to_keep_blanks(where, rewritten, kept):
    assert rewritten in (None, keeping_blanks(TAGS, where))
    assert rows(keeping_blanks(TAGS, where)) == kept


@pytest.mark.parametrize(
    ("column", "values", "kept"),
    [
        ("service", ["it's", "yard"], [1, 2, 3]),
        ("service", [""], [0, 2, 4]),
        ("tracks", ["2"], [0, 2, 4]),
    ],
)
def test_the_condition_that_leaves_values_out(column, values, kept):
    assert rows(without(TAGS[column], values)) == kept
