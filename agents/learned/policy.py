"""The graph network as a Stable-Baselines3 policy. Importing this needs the `rl` extra."""

from typing import Any, Self, cast

import gymnasium as gym
import numpy as np
import torch
from numpy.typing import NDArray
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch.distributions import LowRankMultivariateNormal

from sis_gym.engine.actions import action_unit
from sis_gym.envs.config import EnvConfig, check_layout, origin_of
from sis_gym.envs.layout import Layout
from sis_gym.envs.observation import are_raw, status_of
from sis_gym.problem import Problem
from sis_gym.support.arrays import Floats
from sis_gym.support.errors import InputError, notify

from . import archive
from .agent import GraphAgent
from .graph_net import Design, Graph, Weights, pace
from .module import GraphModule

_HALF_STEP = 0.15  # about half of the usual dt, in the network's unit of time
_LEAST_RELEVANCE = 0.03


class GraphPolicy(ActorCriticPolicy):
    """A graph neural network policy for Stable-Baselines3's PPO and A2C.

    Pass this class in place of "MlpPolicy", with the problem in `policy_kwargs`. All nodes share
    the actor's and the critic's weights, so the number of parameters does not grow with the graph.
    The env must have normalised actions and unnormalised observations, as `make_sb3_env` gives.

    Untrained, the policy treats every node at rate sqrt(q/Q). Its exploration noise has one part
    for each node, and one that all nodes share. Unless the problem has a capacity, the gradient is
    weighted towards the nodes that are infected and untreated, or soon may be, since the other
    nodes' actions add only variance.

    For any other disease it reads every state, and has an output for each control, with noise of
    its own. Its weights then fit any graph, and any disease with the same states and controls.
    With hidden infections, wrap each env in `BeliefObservation`, and it reads the belief instead.

    Args:
        observation_space: The env's observation space. The algorithm passes it.
        action_space: The env's action space. The algorithm passes it.
        lr_schedule: The learning rate as a function of remaining progress. The algorithm passes it.
        problem: The env's problem, from which the policy takes the graph. It is required.
        log_std_init: The initial log standard deviation of both parts of the noise.
        **options: The optimiser's options, as for `ActorCriticPolicy`.

    Example:
        >>> import sis_gym
        >>> from stable_baselines3 import PPO
        >>> from sis_agents.learned import GraphPolicy
        >>> problem = sis_gym.Problem("kite", horizon=1)
        >>> venv = sis_gym.make_sb3_env(problem, n_envs=4, reward="steady")
        >>> options = {"gamma": venv.discount, "n_steps": 16, "n_epochs": 1}
        >>> model = PPO(GraphPolicy, venv, policy_kwargs={"problem": problem}, **options)
        >>> model.learn(64).num_timesteps  # real training takes several hundred thousand
        64
    """

    reads_belief = False  # this value serves pickles that lack it

    def __init__(
        self,
        observation_space: gym.Space[Any],
        action_space: gym.Space[Any],
        lr_schedule: Schedule,
        problem: Problem | None = None,
        log_std_init: float = -2.2,
        **options: Any,
    ) -> None:
        if not isinstance(problem, Problem):
            raise InputError('GraphPolicy needs the graph: pass policy_kwargs={"problem": problem}')
        self.reads_belief = _check_spaces(observation_space, action_space, problem)
        for name in ("use_sde", "net_arch", "features_extractor_kwargs"):
            if options.get(name):
                raise InputError(f"GraphPolicy has its own network and noise: leave out {name}")
        self.problem = problem
        super().__init__(
            observation_space, action_space, lr_schedule, log_std_init=log_std_init, **options
        )

    def weights(self) -> Weights:
        """Copy the actor's weights. `GraphAgent.from_model` makes an agent of them.

        Returns:
            A dict of numpy arrays, whose shapes do not depend on the graph.

        Example:
            >>> import sis_gym
            >>> from stable_baselines3 import PPO
            >>> from sis_agents.learned import GraphPolicy
            >>> problem = sis_gym.Problem("kite", horizon=1)
            >>> venv = sis_gym.make_sb3_env(problem, n_envs=4, reward="steady")
            >>> model = PPO(GraphPolicy, venv, policy_kwargs={"problem": problem})
            >>> {type(array).__name__ for array in model.policy.weights().values()}
            {'ndarray'}
        """
        return cast(_Heads, self.mlp_extractor).actor.weights()

    def _moved_to(self, config: EnvConfig) -> Any:
        """What evaluation plays in place of this policy, whose graph is built in, on another."""
        if config.problem.network.fingerprint == self.problem.network.fingerprint:
            return None
        if self.reads_belief:
            raise InputError("a GraphPolicy that reads a belief plays only on its own network")
        record = archive.describe(self.problem, {})
        check_layout("the model", record, config.problem)
        notify(f"the model's weights move from {self.problem.network!r} to this network")
        return GraphAgent(config, self.weights(), record)

    def _build(self, lr_schedule: Schedule) -> None:
        self.mlp_extractor = _Heads(self.problem, self.reads_belief)  # type: ignore[assignment]
        self.action_net = self.value_net = torch.nn.Identity()  # type: ignore[assignment]
        controls = len(self.problem.disease.controls)
        self.action_dist = _SharedNoise(controls * self.problem.n_nodes)
        self.log_std = torch.nn.Parameter(torch.full((2 * controls,), float(self.log_std_init)))
        options = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {**super()._get_constructor_parameters(), "net_arch": None, "problem": self.problem}


class _SharedNoise(DiagGaussianDistribution):
    """Gaussian noise in two parts: each node's own, and one for all nodes under a control.

    Independent noise alone all but cancels over N nodes. The reward then says little about the
    overall level of treatment, and PPO's clipping lets that level move by only 1/sqrt(N) as much.
    """

    distribution: Any

    def proba_distribution(self, mean_actions: torch.Tensor, log_std: torch.Tensor) -> Self:
        controls = len(log_std) // 2
        n = self.action_dim // controls
        own, shared = log_std.exp()[:, None].expand(-1, n).reshape(2, -1)
        of_control = torch.eye(controls).to(log_std).repeat_interleave(n, dim=0)
        self.distribution = LowRankMultivariateNormal(
            mean_actions, shared[:, None] * of_control, own**2, validate_args=False
        )
        return self

    def log_prob(self, actions: torch.Tensor) -> Any:
        return self.distribution.log_prob(actions)

    def entropy(self) -> Any:
        return self.distribution.entropy()


class _Heads(torch.nn.Module):
    """Stands where an MLP policy has its hidden layers, and gives the final outputs."""

    _reads_belief = False  # for pickles that lack it

    def __init__(self, problem: Problem, reads_belief: bool) -> None:
        super().__init__()
        self._problem, self._reads_belief = problem, reads_belief
        self.graph, design = Graph(problem), Design.for_one(problem)
        design = design._replace(extras=design.extras + ("belief",) * reads_belief)
        rng = np.random.default_rng(int(torch.randint(2**62, ())))  # follows the model's seed
        self.actor = GraphModule(design.initial_weights(rng))
        self.critic = GraphModule(design._replace(outputs=1).initial_weights(rng))
        self._weighs = problem.capacity is None  # under one, an untreated node may have to wait
        unit, self._growth = action_unit(problem)
        self._unit_rates = torch.tensor(self.graph.unit_rates / unit, dtype=torch.float32)

    def forward(self, obs: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor]:
        return self.forward_actor(obs), self.forward_critic(obs)

    def forward_actor(self, obs: torch.Tensor) -> torch.Tensor:
        """`rate_to_action` of the network's rates, left unclipped for the gradient's sake."""
        rates = self.actor(self.graph, self._status(obs)).exp() * self._unit_rates.to(obs.device)
        mean: Any = 2 * torch.log1p(rates) / self._growth - 1
        if mean.requires_grad and self._weighs:
            mean.register_hook(lambda gradient: gradient * self._relevance(obs))
        return cast(torch.Tensor, mean)

    def forward_critic(self, obs: torch.Tensor) -> torch.Tensor:
        return torch.mean(self.critic(self.graph, self._status(obs)), dim=1, keepdim=True)

    def _relevance(self, obs: torch.Tensor) -> torch.Tensor:
        """The weight of each action's gradient: about the share of a step that it is in force.

        The other nodes' actions hardly touch the reward, and would only add noise to all weights.
        """
        if not self._problem.is_paper_model:
            return torch.from_numpy(self._in_force(obs.numpy(force=True))).to(obs)
        infected, treated, near, _ = obs.chunk(4, dim=1)
        exposure = near * torch.as_tensor(self.graph.reach.T, device=obs.device)
        falls_ill = (1 - infected) * (_HALF_STEP * exposure).clip(max=0.5)
        return (infected - treated + falls_ill).clip(min=_LEAST_RELEVANCE)

    def _in_force(self, obs: NDArray[np.float32]) -> Floats:
        """The same for any table: a control can move the node now, or after one more event."""
        problem, rates = self._problem, self._problem.disease.rates
        features = obs.reshape(len(obs), -1, problem.n_nodes)[:, : Layout.of(problem).features]
        flags, shares = np.split(features, [len(problem.disease.states)], axis=1)
        movable = (rates.targets >= 0).astype(float)
        caught = np.einsum("ktm,ct->ckm", rates.transmissions[..., rates.infectious], movable)
        near = shares * (1.0 if problem.timed else problem.network.incoming.strengths)
        entering = movable @ rates.transitions.T @ flags
        for source in np.flatnonzero(caught.any(axis=(0, 2))):
            entering += caught[:, source] @ near * flags[:, None, source]
        share = movable @ flags + np.minimum(_HALF_STEP / pace(problem) * entering, 0.5)
        return np.asarray(share.clip(_LEAST_RELEVANCE, 1).reshape(len(obs), -1))

    def _status(self, obs: torch.Tensor) -> NDArray[Any]:
        layout, n = Layout.of(self._problem), self._problem.n_nodes
        flat, belief = np.split(obs.numpy(force=True), [layout.features * n], axis=1)
        if not are_raw(flat, layout):
            raise InputError("GraphPolicy reads raw observations: give VecNormalize norm_obs=False")
        if self._reads_belief:
            return belief.reshape(len(flat), -1, n).swapaxes(1, 2)
        return status_of(flat, self._problem)


def _check_spaces(observations: gym.Space[Any], actions: gym.Space[Any], problem: Problem) -> bool:
    """Returns whether the observations have the belief of `BeliefObservation`."""
    if not problem.disease.controls:
        raise InputError("GraphPolicy drives a disease's controls, and this one has none")
    if origin := origin_of(observations):
        check_layout("the env", origin, problem)
    wanted = EnvConfig(problem, normalize_actions=True)
    size = (Layout.of(problem).features + len(problem.disease.states)) * problem.n_nodes
    has_belief = problem.hidden and observations == gym.spaces.Box(0.0, 1.0, (size,), np.float32)
    if observations != wanted.observation_space() and not has_belief:
        raise InputError(
            f"the env's observations, {observations}, are not those of this problem's "
            f"{problem.n_nodes} nodes: pass the env's own problem"
        )
    if actions != wanted.action_space():
        raise InputError("GraphPolicy acts in [-1, 1]: make the env with normalize_actions=True")
    return bool(has_belief)
