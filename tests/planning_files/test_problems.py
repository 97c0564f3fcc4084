"""Problem files and cut lists."""

import json

import pytest

CUT_LIST = "tube_id,product,cut_s,thread_s,size\nT1,套管,40,62,11.8\nT1,套管,45,70,12.5\nT2,N80,85,48,12\n"
PIECE = {"cut_s": 40, "thread_s": 62}
LUNCH = {"machine": "cutter", "start": "12:00", "end": "12:30"}


def test_a_cut_list_has_one_piece_a_row(read):
    [problem] = read(CUT_LIST)
    assert [(tube.tube_id, tube.product, len(tube.pieces)) for tube in problem.tubes] == [
        ("T1", "套管", 2),
        ("T2", "N80", 1),
    ]
    assert problem.tubes[0].pieces[1].model_dump(exclude_none=True) == {
        "piece_id": "T1-2",
        "cut_s": 45,
        "thread_s": 70,
        "size": 12.5,
    }


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CUT_LIST.replace("\n", "\r\n"), "utf-8-sig"),
        (CUT_LIST.replace(",", "\t"), "utf-16"),
        (CUT_LIST.replace("tube_id,product", "管号,钢级"), "gbk"),
        (CUT_LIST.replace(",", ";").replace(".", ","), "utf-8"),
        (CUT_LIST.replace("11.8", '"11,8"').replace("12.5", '"12,5"'), "utf-8"),
        (CUT_LIST.replace(",", " , "), "utf-8"),
        (CUT_LIST.replace("tube_id,product,cut_s,thread_s", "Tube ID,PRODUCT,Cut (s),Thread time"), "utf-8"),
        (CUT_LIST.replace("\nT1,套管,45", "\n,,45"), "utf-8"),
        (CUT_LIST.replace("\n", ",,\n,,,,,,\n"), "utf-8"),
        (CUT_LIST.replace(",62,", ",0:01:02,").replace(",70,", ",70 s,"), "utf-8"),
        (CUT_LIST.replace("size\n", "size\n-,,[s],[s],[m]\n"), "utf-8"),
        ("```csv\n" + CUT_LIST + "```\n", "utf-8"),
        ("sep=,\nCut list, week 10\n\n" + CUT_LIST, "utf-8"),
        (CUT_LIST + "Total,,170,180,\n\nPrinted on Monday\n", "utf-8"),
        (CUT_LIST + ",,170,180,\n", "utf-8"),
        (CUT_LIST.replace(",", "\N{FULLWIDTH COMMA}"), "gbk"),
        ("管号,钢级,切割时间,车丝时间,长度\n" + CUT_LIST, "utf-8"),
    ],
)
def test_a_cut_list_reads_the_same_however_it_was_saved(read, text, encoding):
    assert read(text, encoding) == read(CUT_LIST)


@pytest.mark.parametrize(
    "headings",
    [
        "Pipe No.,Grade,Saw time [sec],Threading (seconds),Piece length (m)",
        "TubeNumber,Product,CutSeconds,ThreadSeconds,Size",
        "母管号,产品,切割时间(秒),套丝时间/s,长度(m)",
    ],
)
def test_a_heading_may_carry_its_unit(read, headings):
    assert read(CUT_LIST.replace("tube_id,product,cut_s,thread_s,size", headings)) == read(CUT_LIST)


@pytest.mark.parametrize("label", ["T2 Total", "T2 汇总", "T2 Ergebnis", "Grand Total", "Average", "Total :"])
def test_a_subtotal_or_an_average_is_not_a_tube(read, label):
    assert read(f"{CUT_LIST}{label},,85,48,12\n") == read(CUT_LIST)


def test_a_vague_heading_gives_way_to_a_better_one(read, notes):
    [problem] = read("Tube,Grade,Product,Thread,Cut (s),Cut (min),Thread time\nT1,P110,A,BTC,30,0.5,62\n")
    [tube] = problem.tubes
    assert (tube.product, tube.pieces[0].cut_s, tube.pieces[0].thread_s) == ("A", 30, 62)
    assert notes == ["list: columns not used: Grade, Thread, Cut (min)"]


def test_what_is_left_out_of_a_cut_list_is_said(read, notes):
    read("tube_id,cut_s,thread_s,customer\nT1,40,62,ACME\nTotal,40,62\n")
    assert notes == ["list: columns not used: customer", "list: lines left out as totals or remarks: 3"]


@pytest.mark.parametrize(("other", "cut_s"), [("11,8", 1.25), ("11.8", 1250)])
def test_the_other_numbers_in_a_file_settle_one_with_two_meanings(read, other, cut_s):
    [problem] = read(f"tube_id;cut_s;thread_s\nT1;1,250;{other}\n")
    assert problem.tubes[0].pieces[0].cut_s == cut_s


def test_a_quantity_repeats_its_piece(read):
    [problem] = read("tube,piece,cut,thread,qty\nT1,a,40,62,2\n")
    assert [piece.piece_id for piece in problem.tubes[0].pieces] == ["a-1", "a-2"]


@pytest.mark.parametrize("due", ["5400", "2026-03-02 09:30", "2026-03-02T01:30:00Z", "9:30", "1772415000"])
def test_a_due_time_counts_from_the_start(read, due):
    [problem] = read(f"tube_id,cut_s,thread_s,due\nT1,40,62,{due}\n")
    assert problem.tubes[0].due_s == 5400


def test_the_config_gives_rules_hauls_and_recipes(read):
    [problem] = read(
        "tube_id,product,haul_s\nT1,A,\nT2,A,30\n",
        buffer={"slots": 2},
        transport={"haul_s": 90, "return_s": 60},
        recipes={"A": {"pieces": [PIECE] * 3, "fixed_order": True}},
    )
    assert problem.buffer.slots == 2
    assert [(t.haul_s, t.return_s, len(t.pieces), t.fixed_order) for t in problem.tubes] == [
        (90, 60, 3, True),
        (30, 30, 3, True),
    ]


def test_a_product_in_another_case_is_the_same_product(read):
    [problem] = read("tube_id,product\nT1,p110\nT2,P110\n", recipes={"P110": {"pieces": [PIECE]}})
    assert [tube.product for tube in problem.tubes] == ["P110", "P110"]


def test_a_problem_keeps_its_own_rules(read):
    [problem] = read(json.dumps({"tubes": [], "buffer": {"slots": 1}, "stops": []}), buffer={"slots": 2}, stops=[LUNCH])
    assert (problem.buffer.slots, problem.stops) == (1, ())


def test_recurring_breaks_count_from_the_start(read):
    [problem] = read(CUT_LIST, start="2026-03-02 12:10", stops=[LUNCH])
    assert [(stop.start_s, stop.end_s) for stop in problem.stops[:2]] == [(0, 1200), (85_800, 87_600)]


def test_without_a_start_the_plan_begins_now_and_says_so(read, notes):
    read(CUT_LIST, start=None)
    assert notes == []
    read(CUT_LIST, start=None, stops=[LUNCH])
    assert "--start" in notes[0]


def test_a_piece_that_fits_between_no_two_breaks_is_named(refusal):
    error = refusal("tube_id,cut_s,thread_s\nT1,40,62\nT1,90000,62\n", stops=[LUNCH])
    assert error.startswith("list:3: tube 'T1', piece 2: cut_s: 90000 s is impossible")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CUT_LIST.replace("45", "-45"), "list:3: tube 'T1', piece 2: cut_s: must be 0 or more, not -45"),
        (CUT_LIST.replace("45", "#N/A"), "list:3: tube 'T1': cut_s: must be a number, not '#N/A'"),
        (CUT_LIST.replace("45", ""), "list:3: tube 'T1', piece 2: cut_s: is missing"),
        (CUT_LIST.replace("45", "1:30"), "list:3: tube 'T1': cut_s: '1:30' is ambiguous"),
        (CUT_LIST.replace("套管,45", "B,45"), "list:3: tube 'T1': product: is 'B' here, but '套管' on line 2"),
        (CUT_LIST.replace("11.8", "11,8"), "list:2: the row has 6 cells, but the header has 5; a decimal comma"),
        (CUT_LIST.replace("T1,套管,45", '"T1,套管,45'), "list:3: a quote is never closed"),
        (CUT_LIST.replace("size", "sizes"), "list:1: unknown column 'sizes'; did you mean 'size'?"),
        (CUT_LIST.replace("size", "cut"), "list:1: the columns 'cut_s' and 'cut' both mean cut_s"),
        ("tube_id;cut_s;thread_s\nT1;1.250;62\n", "list:2: tube 'T1': cut_s: '1.250' is ambiguous"),
        ("tube_id,cut_s,thread_s,due\nT1,4,6,03/02/2026\n", "list:2: tube 'T1': due: '03/02/2026' is ambiguous"),
        ("tube_id,cut_s,thread_s,due\nT1,4,6,46083.5\n", "list:2: tube 'T1': due: '46083.5' is ambiguous"),
        (
            CUT_LIST.replace("size", "Length (mm)"),
            "list:1: the column 'Length (mm)' is in mm, and the unit of size_limit",
        ),
        (CUT_LIST.replace("T2", "2.60302E+11"), "list:4: '2.60302E+11' has lost digits in a spreadsheet"),
        ("tube_id,product,qty\nT1,L80,3\n", "list:2: tube 'T1': quantity: repeats a piece, but this row is a whole"),
        ("tube_id,product\nT1,L80\n", "list:2: tube 'T1': product: 'L80' has no recipe"),
        ("Week 10\ntube_id,cut_s\nT1,40\n", "list:2: no column is named thread_s"),
        ("tube_id,cut_s,thread_s\n", "list:1: no row follows the header"),
        ("", "list: the file holds no problem"),
        ("hello", "list: not a JSON problem"),
    ],
)
def test_a_mistake_in_a_cut_list_is_named(refusal, text, message):
    assert refusal(text).startswith(message)


def pretty(*tubes):
    return json.dumps({"tubes": tubes}, indent=1)


GOOD = {"tube_id": "T1", "pieces": [PIECE]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            pretty(GOOD, {"tube_id": "T2", "pieces": [{**PIECE, "thread_s": -1}]}),
            "list:17: tube 'T2', piece 1: thread_s: must be 0 or more, not -1",
        ),
        (pretty(GOOD, GOOD), "list:13: tube 'T1': tube_id: appears twice"),
        (pretty({"pieces": [PIECE]}), "list:3: tube number 1: tube_id: is missing"),
        (pretty({**GOOD, "hual_s": 1}), "list:11: tube 'T1': hual_s: unknown key; did you mean 'haul_s'?"),
        (pretty(GOOD).replace("40", "NaN"), "list:7: tube 'T1', piece 1: cut_s: must be a finite number, not nan"),
        (pretty(GOOD).replace("40", "40,5"), "list:7: not valid JSON"),
        ('{"tubes": []}\n\n{"tubes": [], "buffer": {"slots": -1}}', "list:3: buffer.slots: must be 0 or more, not -1"),
        ('{"tubes": []}\n{"tubes": [', "list:2: the JSON is cut short"),
        ('{"tubes": [], "tubes": []}', "list:1: the key 'tubes' appears twice"),
        (json.dumps([GOOD]), "list:1: this is one tube"),
    ],
)
def test_a_mistake_in_a_json_problem_is_named(refusal, text, message):
    assert refusal(text).startswith(message)


@pytest.mark.parametrize("layout", ["{0}\n{1}\n", "[{0}, {1}]", "# two problems\n{0}\r\n\r\n{1}"])
def test_a_file_may_hold_several_problems(read, layout):
    problems = read(layout.format(*(json.dumps({"name": name, "tubes": [GOOD]}) for name in "ab")), "utf-16")
    assert [problem.name for problem in problems] == ["a", "b"]


@pytest.mark.parametrize(
    ("early", "late"),
    [
        ("02/03/2026", "14/03/2026"),
        ("3/2/2026", "3/14/2026"),
        ("2. März 2026", "14-Mrz-2026"),
        ("2026年3月2日", "14.3.2026"),
    ],
)
def test_a_lists_other_dates_settle_one_with_two_meanings(read, early, late):
    [problem] = read(f"tube_id,cut_s,thread_s,due\nT1,1,2,{early} 09:00\nT2,1,2,{late} 08:00\n")
    assert [tube.due_s for tube in problem.tubes] == [3600, 12 * 86_400]
