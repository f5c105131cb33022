"""`calib batch`"""

import json


def test_batch_answers_each_line_at_once_and_survives_bad_ones(cli):
    design = {"process": "u2", "zeta": 5, "kappa": 0.3}
    exchanges = [
        (json.dumps({**design, "id": "a"}), "id", "a"),
        ("{not json", "line", 2),
        (json.dumps({**design, "command": "pvalue", "statistic": 99}), "bound", "<"),
        (json.dumps({**design, "zeta": float("nan")}), "line", 4),
        ("[" * 100_000, "line", 5),
        ("x" * 3_000_000, "line", 6),
        ("\n5", "line", 8),
        (json.dumps({**design, "alpha": [0.01, 0.1]}), "alpha", [0.01, 0.1]),
    ]
    with cli.start("batch") as running:
        for line, key, expected in exchanges:
            print(line, file=running.stdin, flush=True)
            answer = json.loads(running.stdout.readline())
            assert answer[key] == expected and ("error" in answer) == (key == "line")
        running.stdin.close()
        assert running.wait(60) == 0


def answers(cli, requests):
    done = cli("batch", input="\n".join(map(json.dumps, requests)))
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_batch_names_the_quotes_around_a_number(cli):
    design = {"process": "u2", "zeta": 5, "kappa": 0.3}
    changes = [
        {"zeta": "5"},
        {"alpha": [0.01, "0.05"]},
        {"command": "pvalue", "statistic": "2.9e0"},
        {"horizon": "100"},
        {"horizon": 100, "finite": "true"},
        {"horizon": 100, "finite": True, "lags": "4"},
        {"zeta": "five"},
    ]
    errors = [answer["error"] for answer in answers(cli, [design | c for c in changes])]
    assert ["without quotes" in error for error in errors] == [True] * 6 + [False]


def test_batch_names_the_command_that_a_statistic_needs(cli):
    (answer,) = answers(cli, [{"process": "u2", "zeta": 5, "kappa": 0.3, "statistic": 2}])
    assert '"command": "pvalue"' in answer["error"]


def test_batch_names_a_code_page(cli):
    (cli.folder / "lines").write_bytes('{"id": "é"}'.encode("cp1252"))
    with (cli.folder / "lines").open("rb") as lines:
        assert "not UTF-8" in cli("batch", stdin=lines).stdout
