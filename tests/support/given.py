"""Small studies whose results are given."""


def with_results(client, name, rows, objectives=None, **spec):
    """A study whose trial n has x = n and the outputs of the n-th row: a dict, or a pair a, b."""
    spec = {
        "name": name,
        "variables": {"x": {"low": 0.0, "high": 1e6}},
        "objectives": objectives or {"a": "minimize", "b": "minimize"},
    } | spec
    study = client.create_study(spec)
    add_results(study, rows)
    return study


def add_results(study, rows):
    outputs = [row if isinstance(row, dict) else dict(zip("ab", row, strict=True)) for row in rows]
    numbered = enumerate(outputs, start=study.status().counts.total + 1)
    if outputs:
        study.import_results(({"x": float(number)}, row) for number, row in numbered)
