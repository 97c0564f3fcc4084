"""Totals are left out, and pieces that only look like them are planned."""

import random

import pytest

PLAIN = "Tube,Cut time,Thread time\n"
NOTED = "Tube,Note,Cut time,Thread time\n"
COUNTED = "Tube,Qty,Cut time,Thread time\n"


def cuts(problem):
    return [piece.cut_s for tube in problem.tubes for piece in tube.pieces]


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        (PLAIN, "T1,20,60|T2,30,70|,50,130", [20, 30]),
        (PLAIN, "T1,20,60|,30,70|T2,40,80|,90,210", [20, 30, 40]),
        (PLAIN, "T1,20,60|T1,30,70|,50,130|T2,40,80|,90,210", [20, 30, 40]),
        (PLAIN, "T1,20,60|T1,30,70|,50,130|T2,40,80|,40,80|,90,210", [20, 30, 40]),
        (PLAIN, "T1,20,60|,30,70|,50,130|T2,40,80|,45,85|,85,165|,135,295", [20, 30, 40, 45]),
        (PLAIN, "T1,20,60|T2,30,70|,50,130|T3,40,80|T4,45,85|,85,165|,135,295", [20, 30, 40, 45]),
        (PLAIN, "T1,13:00:00,14:00:00|T2,12:00:00,11:00:00|,1:00:00,1:00:00", [46800, 43200]),
        (PLAIN, "T1,20,60|T2,30,70|,,130", [20, 30]),
        (PLAIN, "Total,50,130|T1,20,60|T2,30,70", [20, 30]),
        (PLAIN, "T1,20,60|Total T1,20,60|T2,30,70|Total for T2:,30,70|Total (2 tubes),50,130", [20, 30]),
        (PLAIN, "T1,20,60|T2,30,70|Total week 10,50,130", [20, 30]),
        (PLAIN, "T1,20,60|T2,30,70|Total,55,140", [20, 30]),
        (PLAIN, "T1,20,60|T2,30,70|Subtotal,20,60|平均值,25,65", [20, 30]),
        (PLAIN, "T1,20,60|T2,30,70|Total,#REF!,0", [20, 30]),
        (PLAIN, "G1,20,60|G1小计,20,60|G2,30,70|合 计\N{FULLWIDTH COLON},50,130", [20, 30]),
        (PLAIN, "R1,20,60|Zwischensumme,20,60|R2,30,70|GESAMTSUMME,50,130", [20, 30]),
        (PLAIN, "T1,20,60|T2,30,70|Total: 2 tubes,,", [20, 30]),
        ("Tube,Cut (min),Thread (min)\n", "T1,0.33,1.33|T2,0.33,1.33|,0.67,2.67", [19.8, 19.8]),
        (COUNTED, "T1,2,20,60|T2,1,30,70|,3,50,130", [20, 20, 30]),
        (COUNTED, "T1,2,20,60|T2,1,30,70|,,70,190", [20, 20, 30]),
        (COUNTED, "T1,2,20,60|T2,1,30,70|,3,,", [20, 20, 30]),
        (COUNTED, "T1,2,20,60|,2,40,120|T2,1,30,70|,1,30,70", [20, 20, 30]),
        (COUNTED, "T1,2,20,60|,2,40,120|T2,1,30,70|T2,1,5,5|,2,35,75", [20, 20, 30, 5]),
        (COUNTED, "T1,2,20,60|T2,1,30,70|,Total,70,190", [20, 20, 30]),
        (NOTED, "T1,,20,60|T1,Subtotal,20,60|T2,,30,70|T2,Subtotal,30,70", [20, 30]),
        (NOTED, "T1,,20,60|T2,,30,70|2,Total,50,130", [20, 30]),
        (NOTED, "T1,,20,60|T2,,30,70|,本页合计,50,130", [20, 30]),
        (NOTED, "T1,,20,60|T2,,30,70|,Total time for the week,50,130", [20, 30]),
        (NOTED, "T1,,20,60|T2,,30,70|,Average,25,65", [20, 30]),
        ("No.,Tube,Cut time,Thread time\n", "1,T1,20,60|2,T2,30,70|Total,,,", [20, 30]),
        ("Tube,Cut time,Thread time,Length\n", "T1,20,60,9|T2,30,70,11|,50,130,20", [20, 30]),
    ],
)
def test_a_total_is_left_out_and_said(read, notes, header, rows, expected):
    [problem] = read(header + rows.replace("|", "\n"))
    assert cuts(problem) == expected
    assert any("left out as totals" in note for note in notes)


@pytest.mark.parametrize(
    ("header", "rows"),
    [
        (PLAIN, "T1,20,60|T2,30,70|T3,50,130"),
        (PLAIN, "T1,20,60|T2,30,70|Total-7,50,130"),
        (PLAIN, "T1,20,60|T2,30,70|Total 7,50,130"),
        (PLAIN, "T1,20,60|SUM1,20,60|Summer,40,120|TOTAL_2,80,240"),
        (PLAIN, "T1,30,60|TOTAL,25,70|T2,40,80"),
        (PLAIN, "T1,20,60|T2,30,70|Total,45,85"),
        (PLAIN, "Sum,30,60|T1,25,70|T2,40,80"),
        (PLAIN, "T1,20,60|T1,30,70|T1,50,130"),
        (PLAIN, "T1,20,60|,20,60|T2,30,70|,30,70"),
        (PLAIN, "T1,20,60|,30,70|,50,130|T2,40,80|,45,85"),
        (PLAIN, "T1,20,60|,20,60|,40,120|,25,65"),
        (PLAIN, "T1,20,60|T2,30,70|,50,131"),
        (PLAIN, "T1,0:00:20,0:01:00|T2,0:00:30,0:01:10|,0:00:50,0:02:15"),
        (NOTED, "T1,Total,20,60|,Total,20,60|T2,Total,40,120"),
        (NOTED, "T1,Shell,20,60|T2,Total,30,70|,Total,35,75"),
        (NOTED, "T1,,20,60|,total length 12 m,30,70"),
        ("Tube,Product,Cut time,Thread time\n", "T1,L80,20,60|T2,Total,30,70"),
        ("Tube,Piece,Cut time,Thread time\n", "T1,a,20,60|,b,30,70|,c,50,130"),
        ("Tube,Length,Cut time,Thread time\n", "T1,9,20,60|,11,30,70|,12,50,130"),
    ],
)
def test_a_piece_that_looks_like_a_total_is_planned(read, header, rows):
    [problem] = read(header + rows.replace("|", "\n"))
    assert len(cuts(problem)) == len(rows.split("|"))


def test_a_doubtful_piece_is_pointed_out(read, notes):
    read(PLAIN + "T1,20,60\n,30,70\n,50,130\nT2,40,80\n,45,85\n")
    assert notes == ["list: lines planned as pieces, though they look like totals: 4"]


@pytest.mark.parametrize("seed", range(150))
def test_totals_in_any_style_change_nothing(read, seed):
    rng = random.Random(seed)
    merged, counted, multiplied, clock, subtotals, grand = (rng.random() < 0.5 for _ in range(6))
    word, column = rng.choice(["", "", "Total", "合计", "Summe:"]), rng.randrange(3)

    def line(texts, count, cut_s, thread_s):
        times = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}" if clock else s for s in (cut_s, thread_s)]
        return ",".join(map(str, [*texts, count if counted else "", *times]))

    def total(pieces):
        sums = [sum(piece[n] * (piece[0] if multiplied else 1) for piece in pieces) for n in (1, 2)]
        return line([word if n == column else "" for n in range(3)], sum(piece[0] for piece in pieces), *sums)

    clean, noisy, everything = [], [], []
    for tube in range(rng.randint(2, 5)):
        count = rng.randint(2 if tube < 2 else 1, 4)
        pieces = [(rng.randint(1, 3) if counted else 1, rng.randint(20, 90), rng.randint(40, 99)) for _ in range(count)]
        rows = [line([n, "" if merged and n else f"T{tube}", "pup joint"], *piece) for n, piece in enumerate(pieces)]
        clean += rows
        noisy += rows + [total(pieces)] * subtotals
        everything += pieces
    noisy += [total(everything)] * grand
    header = "No.,Tube,Description,Qty,Cut time,Thread time"
    assert read("\n".join([header, *noisy])) == read("\n".join([header, *clean]))
