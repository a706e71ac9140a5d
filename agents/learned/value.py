"""Policy iteration with a fitted value function. Importing this needs the `rl` extra.

A policy gradient has one noisy reward to judge N actions by. The HJB equation says outright what
each action should be: λ_i = (V(s) − V(s with i treated)) / Q_i. So each round simulates the policy,
fits a critic V to its costs by TD(λ), and fits the policy to that formula.
"""

import math

import numpy as np
import torch
from numpy.typing import NDArray

from sis_gym.engine import HEALTHY, TREATED, UNTREATED, Simulator
from sis_gym.problem import Problem
from sis_gym.support.arrays import Status
from sis_gym.support.storage import Arrays

from .graph_net import Design, Graph, Weights, pace
from .learner import Learner, fading
from .module import GraphModule

_ENVS, _SAMPLES, _HOLDS = 512, 8, 3  # a round keeps 8 states of each env, 3 decisions apart
_DT = 0.08  # in units of 1/pace: short enough to stand for deciding at every event
_TRACE = 1.0  # in the same units, how far a return looks before it trusts the critic
_BATCH, _POLICY_BATCHES = 128, 8
_LEARNING_RATE = 5e-3
_IDLE_WEIGHT = 0.02  # how much the rate of a node that is not treatable now counts
_FIRST_NOISE = 1.0


class ValueLearner(Learner):
    """Learns to decide at every event, over an infinite horizon. It needs a discount."""

    steps_per_round = _ENVS * _SAMPLES * _HOLDS

    def __init__(self, problem: Problem, seed: int) -> None:
        super().__init__(seed)
        self._problem, self._graph = problem, Graph(problem)
        rng, design = self._generator(-1), Design.for_one(problem)
        self._actor = GraphModule(design.initial_weights(rng))
        self._critic = GraphModule(design.initial_weights(rng))
        self.module = torch.nn.ModuleDict({"actor": self._actor, "critic": self._critic})
        self.optimizer = torch.optim.Adam(self.module.parameters(), fused=True)
        self._dt = _DT / pace(problem)
        self._decay = math.exp(-problem.discount_rate * self._dt)
        # Values are counted in what one node costs if it stays infected for good.
        self._unit = (problem.infection_costs.mean() or 1.0) / problem.discount_rate
        beyond_a_round = 2 * _SAMPLES * _HOLDS * self._dt  # so only extinction ends an episode
        endless = problem.replace(horizon=beyond_a_round, max_rate=problem.max_rate)
        self._simulator = Simulator(endless, _ENVS, dt=self._dt)
        self._status = np.zeros((_ENVS, problem.n_nodes), np.int8)  # where the envs stopped

    def weights(self) -> Weights:
        return self._actor.weights()

    def state(self) -> Arrays:
        return {**super().state(), "status": self._status}

    def restore(self, state: Arrays) -> None:
        super().restore(state)
        self._status = state["status"]

    def improve(self, number: int, rounds: int) -> None:
        rng = self._generator(number)
        self.optimizer.param_groups[0]["lr"] = _LEARNING_RATE * fading(number, rounds)
        self._restart_envs(rng, number)
        # Cost has two basins, so at first each env scales the policy by a wide random factor.
        noise = _FIRST_NOISE * max(0.0, 1 - 3 * number / rounds)
        states, costs = self._simulate(rng.lognormal(0, noise, (_ENVS, 1)))
        self._status = states[-1].copy()
        returns = self._returns(states, costs)
        alive = states[:-1].any(axis=2)
        self._fit_critic(rng, states[:-1][alive], returns[alive])
        self._fit_actor(rng, states[:-1][alive])

    def _restart_envs(self, rng: np.random.Generator, number: int) -> None:
        """Let most envs go on. Ending them at the discount rate weighs states as the cost does."""
        status, shape = self._status.copy(), self._status.shape
        ended = ~status.any(axis=1) | (rng.random(_ENVS) > self._decay ** (_SAMPLES * _HOLDS))
        anywhere = ended & (rng.random(_ENVS) < 0.5)  # the rest start as the problem does
        status[anywhere] = (rng.random(shape) < rng.random((_ENVS, 1)))[anywhere]
        # Treating nodes at random tells the critic what treatment does, apart from who gets it.
        shuffled = anywhere | (rng.random(_ENVS) < 0.5)
        status[shuffled] = self._treated_at_random(rng, status != HEALTHY)[shuffled]
        for env_index in range(_ENVS):
            self._simulator.seed(env_index, self._key, number * _ENVS + env_index)
            as_given = ended[env_index] and not anywhere[env_index]
            self._simulator.reset(np.array([env_index]), None if as_given else status[env_index])

    def _treated_at_random(self, rng: np.random.Generator, infected: NDArray[np.bool_]) -> Status:
        """States in which a random share of the infected is treated, as far as there is room."""
        lots = np.where(infected, rng.random(infected.shape), 1)
        treated = lots < rng.random((_ENVS, 1))
        if self._problem.capacity is not None:
            treated &= lots.argsort(axis=1).argsort(axis=1) < self._problem.capacity
        return infected.astype(np.int8) + treated

    def _simulate(self, gains: NDArray[np.float64]) -> tuple[Status, NDArray[np.float64]]:
        """The states (samples + 1, envs, N), and the discounted cost from each to the next."""
        simulator, weights = self._simulator, self.weights()
        states, costs = [simulator.status.copy()], np.zeros((_SAMPLES, _ENVS))
        for sample in range(_SAMPLES):
            for hold in range(_HOLDS):
                running = simulator.episodes["over"] == 0
                rates = np.zeros(simulator.actions.shape)
                rates[running] = self._graph.rates(weights, simulator.status[running])
                simulator.step(gains * rates)
                costs[sample] -= self._decay**hold * simulator.report[:, 0] * running
            states.append(simulator.status.copy())
        return np.array(states), costs / self._unit

    def _values(self, status: Status) -> NDArray[np.float32]:
        outputs = self._graph.outputs(self._critic.weights(), status)
        return np.asarray(outputs.sum(axis=1) * status.any(axis=1))

    def _returns(self, states: Status, costs: NDArray[np.float64]) -> NDArray[np.float32]:
        """The λ-return of each state but the last."""
        decay, trace = self._decay**_HOLDS, math.exp(-_HOLDS * _DT / _TRACE)
        returns = np.empty(costs.shape, np.float32)
        later = self._values(states[-1])
        for sample in reversed(range(_SAMPLES)):
            returns[sample] = costs[sample] + decay * later
            later = trace * returns[sample] + (1 - trace) * self._values(states[sample])
        return returns

    def _fit_critic(
        self, rng: np.random.Generator, states: Status, returns: NDArray[np.float32]
    ) -> None:
        order = rng.permutation(len(states))
        for batch in np.array_split(order, math.ceil(len(states) / _BATCH)):
            values = self._critic(self._graph, states[batch]).sum(1)
            errors = values - torch.from_numpy(returns[batch])
            self._descend(errors.square().mean())

    def _fit_actor(self, rng: np.random.Generator, states: Status) -> None:
        chances = np.where(states == UNTREATED, 1.0, _IDLE_WEIGHT).ravel()
        rows = np.arange(_BATCH)
        for picks in rng.choice(len(chances), (_POLICY_BATCHES, _BATCH), p=chances / chances.sum()):
            chosen, nodes = np.divmod(picks, self._problem.n_nodes)
            wanted = self._greedy_rates(rng, states[chosen], nodes) / self._graph.unit_rates[nodes]
            logs = self._actor(self._graph, states[chosen])[rows, nodes]
            # Poisson's loss has the least squares answer, and is convex in the log of the rate.
            self._descend((logs.exp() - torch.from_numpy(wanted).float() * logs).mean())

    def _greedy_rates(
        self, rng: np.random.Generator, states: Status, nodes: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """For one node of each state, the HJB equation's rate if that node were treatable."""
        before, rows = states.copy(), np.arange(len(nodes))
        before[rows, nodes] = UNTREATED
        if self._problem.capacity is not None:
            # With no place free, a held rate counts only once some treated node has recovered.
            full = np.flatnonzero((before == TREATED).sum(axis=1) >= self._problem.capacity)
            lots = rng.random(before[full].shape) + (before[full] == TREATED)
            before[full, lots.argmax(axis=1)] = HEALTHY
        after = before.copy()
        after[rows, nodes] = TREATED
        saving = (self._values(before) - self._values(after)) * self._unit
        return np.clip(saving / self._problem.treatment_costs[nodes], 0, self._problem.max_rate)

    def _descend(self, loss: torch.Tensor) -> None:
        self.optimizer.zero_grad()
        torch.autograd.backward(loss)
        self.optimizer.step()
