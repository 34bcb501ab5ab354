import pytest
import systems

from xrcc.models import ForceField

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

OLD = """SCALING FREQUENCIES N_FRQS=2
0.25
0.0625
DALTON_FOR_MIDAS a title
0.125 1 1
0.03 2 2
-1.5e-03 1 2 2
2e-05 1 1 2 2
"""
NEW = """#0 MidasOperator
#1 ModeNames
Q0 Q1
#1 ScaleFactors
0.5 0.25
#1 OperatorTerms
0.125 Q^2(Q0)
0.03 Q^2(Q1)
-1.5e-03 Q^1(Q0) Q^2(Q1)
2e-05 Q^2(Q0) Q^2(Q1)
#0 MidasOperatorEnd
"""
MONOMIALS = {(0, 0): 0.125, (1, 1): 0.03, (0, 1, 1): -1.5e-3, (0, 0, 1, 1): 2e-5}


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8"):
        (tmp_path / "field.mop").write_bytes(text.encode(encoding))
        return ForceField.read(tmp_path / "field.mop")

    return write_and_read


def assert_is_the_field(field):
    assert field.frequencies.tolist() == [0.25, 0.0625]
    assert field.monomials == MONOMIALS


@pytest.mark.parametrize("text", [OLD, NEW], ids=["old", "new"])
@pytest.mark.parametrize(
    "change",
    [
        str,
        str.lower,
        str.upper,
        str.rstrip,
        lambda text: text.replace(" ", " \t "),
        lambda text: text.replace("\n", "\n\n  "),
        lambda text: text.replace("\n", " // not /* opened\n"),
        lambda text: text.replace("\n", " ! note\n"),
        lambda text: text.replace("\n", " # note\n# 1.0 note\n"),
        lambda text: "# header\n/* two\nlines */" + text.replace("\n", "/* // */\n"),
        lambda text: text.replace("0.03", "# from runs/*.out\n0.03") + "/* end */\n",
        lambda text: text.replace("a title", "runs/*.out") + "/* end */\n",
        lambda text: text.replace("e-0", "D-0"),
        lambda text: text.replace("-1.5e-03", "\u2212.15-002"),
    ],
)
def test_as_people_type_it(read, text, change):
    assert_is_the_field(read(change(text)))


@pytest.mark.parametrize("text", [OLD, NEW], ids=["old", "new"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_as_windows_saves_it(read, text, encoding):
    assert_is_the_field(read(f"// Ångström\n{text}".replace("\n", "\r\n"), encoding))


@pytest.mark.parametrize(
    "text",
    [
        OLD.replace("2e-05 1 1 2 2", "1e-05 2 1 2 1\n1e-05 1 1 2 2"),
        OLD.replace("0.25\n", "0.25 ").replace("=", " = "),
        NEW.replace("2e-05 Q^2(Q0) Q^2(Q1)", "1e-05 Q^2(Q1)*Q^2(Q0)\n1e-05 Q(Q0)Q^2(Q1) Q(Q0)"),
        NEW.replace("#0 ", "#0").replace("#1 ", "#1").replace("Q^1", "Q"),
        NEW.replace("Q0", "bend").replace("bend Q1", "Bend\nQ1"),
    ],
)
def test_other_spellings_and_repeated_monomials(read, text):
    assert_is_the_field(read(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("3\nwater\n", "line 1: a .mop file begins"),
        ("/*" + OLD, "line 1: the comment"),
        (OLD.replace("=2", "=3"), "line 4: N_FRQS is 3"),
        (OLD.replace("0.25", "-0.25"), "line 2: a frequency must be positive"),
        (OLD.replace("0.03", "0,03"), "line 6: .*decimal point"),
        (OLD.replace("0.03", "nan"), "line 6: a coefficient must be a number"),
        (OLD.replace("0.03", "1e999"), "line 6: .*too large"),
        (OLD.replace("0.03", "1e300"), "line 6: .*too large"),
        (OLD.replace("1 2 2\n2", "0 2 2\n2"), "line 7: '0' is not a mode"),
        (OLD.replace("1 2 2\n2", "3 2 2\n2"), "line 7: '3' is not a mode"),
        (OLD.replace("0.03 2 2\n", ""), "mode 2 has no quadratic term"),
        (OLD + "1.0" + " 1" * 50 + "\n", "line 9: the degree"),
        (OLD + OLD, "line 9: .*'SCALING'"),
        (NEW + NEW, "line 12: .*after MidasOperatorEnd"),
        (NEW.replace("Q^1(Q0)", "EXP(-Q)(Q0)"), r"line 9: 'EXP\(-Q\).* not supported"),
        (NEW.replace("Q^1(Q0)", "Q^-1(Q0)"), "line 9: .*not supported"),
        (NEW.replace("Q^1(Q0)", "Q^999999999(Q0)"), "line 9: the degree"),
        (NEW.replace("Q^1(Q0)", "DDQ^2(Q0)"), "line 9: the explicit kinetic term"),
        (NEW.replace("Q^1(Q0)", "Q^1(Q7)"), "line 9: the mode 'Q7'"),
        (NEW.replace("#1 Op", "#1 Constants\nA 1\n#1 Op"), "line 6: '#1 Constants' is not supp"),
        (NEW.replace("#1 ScaleFactors\n0.5 0.25\n", ""), "ScaleFactors.*kinetic energy"),
        (NEW.replace("0.5 0.25", "0.5"), "line 4: there are 1 scale factors for 2"),
        (NEW.replace("Q0 Q1", "Q0 q0"), "line 3: .*repeated"),
        (NEW.replace("0.03", "#1 OperatorTerms\n0.03"), "line 8: .*second OperatorTerms"),
    ],
    ids=lambda value: value[-30:],
)
def test_refusals_name_the_line_and_the_cause(read, text, message):
    with pytest.raises(ValueError, match=rf"field\.mop, .*{message}"):
        read(text)


@pytest.mark.slow
def test_every_cut_of_the_new_dialect_is_refused(read):
    for length in range(len(NEW) - 1):
        with pytest.raises(ValueError, match="line"):
            read(NEW[:length])


@pytest.mark.parametrize("lost", range(4, 14))
def test_a_cut_inside_the_last_term_of_the_old_dialect_is_refused(read, lost):
    with pytest.raises(ValueError, match="line 8"):
        read(OLD[:-lost])


def test_a_last_term_that_may_be_whole_or_cut_brings_a_warning(read):
    with pytest.warns(RuntimeWarning, match="line 8.*may be cut short"):
        read(OLD[:-3])


@pytest.mark.parametrize(
    ("name", "modes", "terms"),
    [
        ("water", 3, 18),
        ("ethylene", 12, 1819),
        ("acetonitrile", 12, 311),
        ("naphthalene", 48, 4173),
    ],
)
def test_public_files(read, name, modes, terms):
    field = read(systems.data_file(f"vibrational/{name}.mop").read_text().rstrip())
    assert (len(field.frequencies), len(field.monomials)) == (modes, terms)
