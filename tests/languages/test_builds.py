from tests.languages import builds

PAGE = builds.ROOT / "docs/languages.md"


def test_the_docs_give_the_build_commands_that_the_tests_run():
    rows = [line.split("|") for line in PAGE.read_text().splitlines() if line.startswith("| `")]
    documented = {cells[1].strip(" `"): cells[2].strip(" `") for cells in rows}
    for language, recipe in builds.RECIPES.items():
        assert documented.get(language, "") == recipe.build
