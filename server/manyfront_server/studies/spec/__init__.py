"""What a study is: checking a spec, and translating it for the engine."""
