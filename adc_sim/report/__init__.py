"""Results for people: terminal summaries, plots, HTML reports and waveforms."""
