"""`adc-sim explain`."""

from adc_sim.cli import options


def explain(
    scenario: options.ScenarioName,
    settings: options.Settings = None,
    jobs: options.Jobs = None,
    allow_code: options.AllowCode = False,
    json: options.Json = False,
) -> None:
    """Rank a scenario's impairments by the dB that each costs.

    The study chooses how many frames to run, unless you add --set frames=F.
    """
    import adc_sim
    from adc_sim.report.explain_summary import print_explanation

    loaded = options.load_scenario(scenario, settings, allow_code)
    frames = options.frames_if_set(loaded, settings)
    with options.progress_bar("runs") as progress:
        answer = adc_sim.explain(loaded, frames=frames, jobs=jobs, progress=progress)
    if json:
        options.print_json(answer.to_dict())
    else:
        print_explanation(answer)
