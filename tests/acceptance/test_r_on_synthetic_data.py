from econsurvey import notebook
from econsurvey.simulate.responses import simulate_responses


def test_r_gives_our_standard_errors_for_both_segments(agrees_with_r, finished, export, tmp_path):
    names = ["estimates", "replicates", "amounts", "weights", "outliers"]
    tables = {name: export(finished, finished.year, name, tmp_path) for name in names}
    assert set(tables["weights"]["segment"]) == {"employer", "nonemployer"}
    assert "nonrespondent" in set(tables["weights"]["response"])
    assert len(tables["outliers"])
    agrees_with_r("replicates", tmp_path, item="total")


def test_r_gives_our_totals_with_full_response(agrees_with_r, in_memory, tmp_path):
    untreated = in_memory.settings.estimation.model_copy(update={"outliers": "none"})
    settings = in_memory.settings.model_copy(update={"estimation": untreated})
    design, sample, year = in_memory.design, in_memory.sample, in_memory.year
    responses = simulate_responses(
        in_memory.register,
        in_memory.nonemployers,
        items=untreated.items,
        seed=1,
        year=year,
        response_rate=1,
    )
    results = notebook.estimate(design, sample, responses, settings, year=year)
    tables = {
        "sample": sample,
        "strata": design.strata,
        "amounts": results.responses.amounts,
        "estimates": results.estimates,
    }
    for name, table in tables.items():
        table.to_csv(tmp_path / f"{name}.csv", index=False)
    agrees_with_r("strata", tmp_path, item="total")
