import pytest

PROBLEM = """\
title = "León"
start = 2000
years = 2

[[census]]
file = "census.csv"
date = 2000-01-01

[mortality]
file = "mortality.csv"

[[registered]]
event = "births"
file = "births.csv"
"""
CENSUS = "region,sex,age,count\n" + "".join(
    f"{region},{sex},{age},{count}\n"
    for region in ("Norte", "León")
    for sex in ("female", "male")
    for age, count in (("0-14", 300), ("15-64", 550), ("65+", 100), ("unknown", 50))
)
FILES = {
    "problem.toml": PROBLEM,
    "census.csv": CENSUS,
    "mortality.csv": "age,rate\n0,0.02\n1-14,0.001\n15-64,0.004\n65+,0.06\n",
    "births.csv": "year,region,count\n2000,Norte,40\n2000,LEON,42\n",
}


@pytest.fixture
def check(cli, tmp_path):
    def run(changes=(), encoding="utf-8"):
        for name, text in (FILES | dict(changes)).items():
            (tmp_path / name).write_bytes(text.encode(encoding))
        return cli("check", tmp_path / "problem.toml")

    return run


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_sound_problem_lists_its_censuses_and_assumptions(check, encoding):
    found = check(encoding=encoding)
    assert found.code == 0
    assert "Census census.csv (2000-01-01): 4,000 people\n  unknown age 5.00%; sex ratio 1.000" in found.out
    assert "Assumed: census.csv: 200 of unknown age (5.00%) were spread" in found.out
    assert "Assumed: Nothing is registered in 2001" in found.out
    assert found.out.endswith("No faults found.\n")


def test_all_faults_are_listed_at_once_with_file_and_row(check):
    census = CENSUS.replace("Norte,female,0-14,300", "Norte,female,0-14,-300").replace(
        "León,male,65+,100", "León,male,65+,"
    )
    found = check(
        {
            "problem.toml": PROBLEM.replace("2000-01-01", "1990-01-01"),
            "census.csv": census.replace("Norte,male,15-64,550\n", "") + "Norte,female,65+,100\n",
            "mortality.csv": "age,rate\n0,20\n1-14,1\n20-64,4\n65+,60\n",
            "births.csv": "year,region,count\n2000,Nortes,40\n2000,León,-1\n",
        }
    )
    wanted = [
        "census.csv: its date, 1990-01-01, is outside the account",
        "census.csv, row 2: -300 is negative",
        "census.csv, row 17: Norte, female, age 65+ is a duplicate of row 4",
        "census.csv, row 15: León, male, age 65+ is blank",
        "census.csv, row 6: there is a gap in the ages: Norte, male is missing age 15-64",
        "mortality.csv, row 5: a rate of 60 is impossible, and the table looks per thousand",
        'births.csv, row 2: region "Nortes" is not in census.csv',
        "births.csv, row 3: -1 is negative",
        "mortality.csv, row 3: there is a gap in the ages: it is missing age 15-19",
    ]
    assert (found.code, found.out) == (2, "")
    assert [line[: len(start)] for line, start in zip(found.err.splitlines(), wanted, strict=True)] == wanted


def test_overlapping_ages_are_one_fault(check):
    found = check({"mortality.csv": FILES["mortality.csv"].replace("15-64", "10-60")})
    assert found.err == "mortality.csv, row 4: age 10-60 overlaps the ages of row 3. Remove one.\n"


def test_exact_totals_that_disagree_exit_3(check):
    more = '[[registered]]\nevent = "births"\nfile = "nation.csv"\n'
    found = check({"problem.toml": PROBLEM + more, "nation.csv": "year,count\n2000,90\n"})
    assert found.code == 3 and "nation.csv" in found.err and "births.csv" in found.err


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"census.csv"', '"data\\census.csv"', "write / for"),
        ('"León"', "“León”", "straight quotes"),
        ("years = 2", "years =\xa02", "no-break space"),
        ("[mortality]", "[mortalty]", "Did you mean `mortality`?"),
        ("[[registered]]", "[registered]\n[registered]", "double brackets"),
        ("2000-01-01", "14/02/2000", "year first"),
    ],
)
def test_a_mistyped_problem_file_gets_a_remedy(check, old, new, words):
    found = check({"problem.toml": PROBLEM.replace(old, new)})
    assert found.code == 2 and words in found.err


def test_a_table_is_not_taken_for_a_problem(check, cli, tmp_path):
    check()
    found = cli("check", tmp_path / "census.csv")
    assert found.code == 2 and "concilia tidy" in found.err
