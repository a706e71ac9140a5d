"""The reference agents. Make them with `sis_gym.make_agent`; `learned` has the trainable ones."""

__all__: list[str] = []
