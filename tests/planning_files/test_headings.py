"""Units, languages and `--column` in a cut list's header."""

import pytest

METRES = {"size_unit": "m"}
STAGES = [
    {"name": "cutter", "machines": [{"name": "saw"}]},
    {"name": "threader", "machines": [{"name": "lathe-1", "speed": 0.5}, {"name": "lathe-2", "products": ["J55"]}]},
    {"name": "Hydro", "machines": [{"name": "tester"}]},
    {"name": "coupling", "time_s": 18, "machines": [{"name": "make-up"}]},
]


def pieces(problems):
    return [piece for tube in problems[0].tubes for piece in tube.pieces]


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Cut (min)", "1.5"),
        ("CUT TIME [MINUTES]", "1.5"),
        ("cut_min", "1.5"),
        ("Cut time in min", "1.5"),
        ("Cut (h)", "0.025"),
        ("Cut (ms)", "90000"),
        ("Cut (m:s)", "1:30"),
        ("Cut (mm:ss)", "01:30"),
        ("Cut (mm:ss)", "0:01:30"),
        ("Cut (min)", "1:30"),
        ("Cut (min)", "90 s"),
        ("Cut (h:mm:ss)", "0:01:30"),
        ("Cut time", "1.5 min"),
        ("Cut time", "01:30.0"),
        ("Cut time per piece (s)", "90"),
        ("Cut time (min/pc)", "1.5"),
        ("Cut time / piece [min]", "1.5"),
        ("Std. cut time (sec each)", "90"),
        ('"Cut time\n(min)"', "1.5"),
        ("Sägezeit pro Stück (Min.)", "1.5"),
        ("SAEGEZEIT [Sek./Stk.]", "90"),
        ("Schnittzeit in Minuten", "1.5"),
        ("单件切割时间\N{FULLWIDTH LEFT PARENTHESIS}分钟\N{FULLWIDTH RIGHT PARENTHESIS}", "1.5"),
        ("切割时间(秒/件)", "90"),
        ("切割时间 Cut time (min)", "1.5"),
    ],
)
def test_a_time_is_converted_from_its_unit(read, heading, cell):
    assert pieces(read(f"Tube,{heading},Thread time\nT1,{cell},60\n"))[0].cut_s == 90


def test_hours_and_minutes_are_told_by_the_heading(read):
    [problem] = read("Tube,Cut (h:mm),Thread (mm:ss),Haul (min),Due (h)\nT1,1:30,1:30,2,0.5\n")
    [tube] = problem.tubes
    assert (tube.pieces[0].cut_s, tube.pieces[0].thread_s, tube.haul_s, tube.due_s) == (5400, 90, 120, 1800)


@pytest.mark.parametrize(
    "header",
    [
        "Tube,Cut,Thread\n-,[min],min",
        ",Times (min),\nTube,Cut,Thread",
        "管号,切割时间,车丝时间\nTube,Cut (min),Thread (min)",
    ],
)
def test_a_unit_may_stand_above_or_below_its_heading(read, header):
    [piece] = pieces(read(f"{header}\nT1,1,2\n"))
    assert (piece.cut_s, piece.thread_s) == (60, 120)


@pytest.mark.parametrize(
    ("heading", "cell", "size"),
    [
        ("Length (mm)", "12000", 12),
        ("Finished length [cm]", "1180", 11.8),
        ("Length (ft)", "40", 12.192),
        ("Length (')", "40", 12.192),
        ("Length in", "100", 2.54),
        ("Länge in mm", "9000", 9),
        ("定尺长度(毫米)", "9000", 9),
        ("Length", "9000 mm", 9),
        ("Length (m),Cut length (mm)", "36,9000", 9),
    ],
)
def test_a_length_is_converted_to_the_lines_unit(read, heading, cell, size):
    assert pieces(read(f"Tube,Cut,Thread,{heading}\nT1,1,2,{cell}\n", buffer=METRES))[0].size == size


@pytest.mark.parametrize(
    "heading",
    [
        "Qty (pcs)",
        "QTY.",
        "Order qty",
        "Qty required",
        "No. of pieces",
        "Qty per tube",
        "Anzahl [Stk]",
        "数量(支)",
        "根数",
    ],
)
def test_a_quantity_goes_by_many_names(read, heading):
    assert len(pieces(read(f"Tube,Cut,Thread,{heading}\nT1,1,2,3\n"))) == 3


@pytest.mark.parametrize(
    "heading", ["Scrap qty", "Qty in stock", "Cut (pcs/h)", "Tube length", "Customer", "Production"]
)
def test_a_column_about_something_else_is_left_out(read, notes, heading):
    cell = "March" if heading == "Production" else "3"
    assert len(pieces(read(f"Tube,Cut,Thread,{heading}\nT1,1,2,{cell}\n"))) == 1
    assert notes == [f"list: columns not used: {heading}"]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-16"])
@pytest.mark.parametrize("case", [str, str.upper, str.lower])
def test_a_german_list_reads_in_any_encoding_and_case(read, encoding, case):
    header = case("Rohr-Nr.;Güte;Sägezeit (s);Gewindezeit (s);Stückzahl;Größe;Fällig am")
    [problem] = read(f"{header}\nR1;Ä;30,5;60;2;9;02.03.2026 09:00\n", encoding)
    [tube] = problem.tubes
    assert (tube.product, tube.due_s, [(p.cut_s, p.size) for p in tube.pieces]) == ("Ä", 3600, [(30.5, 9)] * 2)


def test_a_list_by_recipe_may_give_a_thread_type_and_the_tubes_length(read):
    recipes = {"A": {"pieces": [{"cut_s": 1, "thread_s": 2}] * 2}}
    assert len(pieces(read("Tube,Product,Thread,Length (mm)\nT1,A,BTC,36000\n", recipes=recipes))) == 2


def test_flags_name_a_plants_own_headings_and_count_first(read):
    flags = ["tube_id=traveller", "CUT_S=Op 10 (min)", "thread_s=Station H", "quantity=Lot qty A", "ignore=Size"]
    text = "Traveller,Tube,Op 10 (min),Station H,Lot qty A,Size\nT1,x,2,70,2,5 1/2\n"
    [problem] = read(text, columns=flags)
    assert [(p.piece_id, p.cut_s, p.thread_s) for p in problem.tubes[0].pieces] == [
        ("T1-1", 120, 70),
        ("T1-2", 120, 70),
    ]


@pytest.mark.parametrize(
    ("text", "flags", "message"),
    [
        ("Week 10\nJob,Op 10,Op 20\nT1,1,2", [], "list:2: no column is named tube_id or cut_s or thread_s; the head"),
        ("Tube,Op 10,Thread\nT1,1,2", [], "are 'Tube', 'Op 10', 'Thread'; say which is which with --column 'cut_s="),
        ("Tube,Product,Op 10,Thread\nT1,A,1,2", [], "no column is named cut_s"),
        ("Tube,Cut,Thread\nT1,1,2", ["quantity=Lot"], "no column is named 'Lot'; the headings are 'Tube'"),
        ("Tube,Cut,Thread\nT1,1,2", ["thred_s=Thread"], "--column: no column is called 'thred_s'; did you mean"),
        ("Tube,Cut,Thread\nT1,1,2", ["Thread"], "--column: write NAME=HEADING"),
        ("Tube,Cut,Thread,Lot qty A\nT1,1,2,3", [], "did you mean 'quantity'? If so, add --column 'quantity=Lot qty"),
        ("Tube,Cut,Thread,Due (UTC)\nT1,1,2,2026-03-02", [], "did you mean 'due'?"),
        ("Tube,Cut (mm:ss),Thread\nT1,90,2", [], "'90' is not written as mm:ss"),
        ("Tube,Cut (mm:ss),Thread\nT1,1:30:00,2", [], "a spreadsheet takes a typed 1:30 for hours"),
        ("Tube,Cut,Thread,Length\nT1,1,2,9000 mm", [], "size_unit"),
    ],
)
def test_a_header_that_could_change_the_plan_is_refused(refusal, text, flags, message):
    assert message in refusal(text, columns=flags)


@pytest.mark.parametrize(
    ("heading", "cell", "flags"),
    [("hydro_s", 30, []), ("HYDRO", 30, []), ("Hydro time (min)", 0.5, []), ("Op 30", 30, ["hydro=Op 30"])],
)
def test_a_mills_list_has_a_column_for_each_further_stage(read, heading, cell, flags):
    text = f"Tube,Cut,Thread,{heading},Coupling,Coupling (s)\nT1,1,2,{cell},BTC,\nT1,1,2,{cell},BTC,20\n"
    found = read(text, columns=flags, stages=STAGES)
    assert [piece.times_s for piece in pieces(found)] == [{"Hydro": 30}, {"Hydro": 30, "coupling": 20}]
    assert found[0].variant == "mill"


def test_a_piece_without_a_time_at_a_stage_is_named(refusal):
    error = refusal("Tube,Cut,Thread,Hydro\nT1,1,2,3\nT1,1,2,\n", stages=STAGES)
    assert error.startswith("list:3: tube 'T1', piece 2: times_s: the piece has no time at stage 'Hydro'")


def test_work_must_fit_a_shift_on_some_machine_that_makes_it(read, refusal):
    mill = {"stages": STAGES, "shifts": [{"start": "08:00", "end": "16:00"}]}
    assert read("Tube,Product,Cut,Thread (h),Hydro\nT1,J55,1,5,3\n", **mill)
    error = refusal("Tube,Product,Cut,Thread (h),Hydro\nT1,N80,1,5,3\n", **mill)
    assert "thread_s: 18000 s is impossible: lathe-1, the best threader for it, needs 36000 s" in error
    assert "times_s.Hydro: 32400 s is impossible" in refusal("Tube,Cut,Thread,Hydro (h)\nT1,1,5,9\n", **mill)


def test_a_setup_flag_counts_before_the_config(read, refusal):
    text, mill = "Tube,Cut,Thread,Hydro\nT1,1,2,3\n", {"stages": STAGES}
    flags = ["Lathe-2=J55", "threader=N80"]
    [problem] = read(text, setup=flags, config_setup={"lathe-1": "P110", "saw": "L80"}, **mill)
    assert problem.setup == {"saw": "L80", "threader": "N80", "lathe-2": "J55"}
    assert "--setup: the line has no machine 'lathe'; did you mean" in refusal(text, setup=["lathe=N80"], **mill)


@pytest.mark.parametrize(
    ("heading", "cell", "flags"),
    [("Due (yyyy-mm-dd hh:mm)", "2026-03-02 09:00", []), ("Due (UTC)", "2026-03-02 01:00", ["due=Due (UTC)"])],
)
def test_a_dates_heading_may_give_its_format_or_zone(read, heading, cell, flags):
    assert read(f"Tube,Cut,Thread,{heading}\nT1,1,2,{cell}\n", columns=flags)[0].tubes[0].due_s == 3600


def test_a_list_with_too_many_columns_is_refused(refusal):
    titles = ",".join(f"c{number}" for number in range(498))
    assert refusal(f"Tube,Cut,Thread,{titles}\nT1,1,2\n") == "list:1: the list has more than the limit of 500 columns"
