"""Games and twins as PettingZoo and Gymnasium environments. Needs the extra `envs`."""

from conjectural.support.extras import require_extra

require_extra("envs", "conjectural.envs")

from conjectural.interop.bridges import EnvPlayer, policy_strategy  # noqa: E402
from conjectural.interop.environments import GameEnv, SeatEnv  # noqa: E402
from conjectural.rehearsal.environment import TwinEnv  # noqa: E402

__all__ = ["EnvPlayer", "GameEnv", "SeatEnv", "TwinEnv", "policy_strategy"]
