"""The exact posterior of a small hidden problem, by the forward algorithm over all its states."""

import gymnasium as gym
import numpy as np
import scipy.linalg

import sis_gym
from sis_gym.optimum.exact.states import all_codes
from sis_gym.wrappers import BeliefObservation


def generator(problem, rates):
    """Of the chain of all states, under these (C, N) rates."""
    table, n, k = problem.disease.rates, problem.n_nodes, len(problem.disease.states)
    codes, links = all_codes(k, n), problem.network.adjacency().toarray()
    matrix, rows = np.zeros((k**n, k**n)), np.arange(k**n)
    for i in range(n):
        own, near = codes[:, i], np.einsum("j,sjk->sk", links[i], np.eye(k)[codes])
        for to in range(k):
            rate = table.transitions[own, to] + (table.transmissions[own, to] * near).sum(axis=1)
            rate += rates[:, i] @ (table.chances * (table.moves == to))[:, own]
            matrix[rows, rows + (to - own.astype(int)) * k**i] += rate
    return matrix - np.diag(matrix.sum(axis=1))


def chances_of_infection(problem, rate, episodes, dt=0.05):
    """The filter's, the exact ones and the truth, at each step, for nodes that look healthy."""
    disease, k = problem.disease, len(problem.disease.states)
    env = BeliefObservation(gym.make("SIS-v0", problem=problem, dt=dt))
    action, codes = np.full(env.action_space.shape, rate), all_codes(k, problem.n_nodes)
    step = scipy.linalg.expm(dt * generator(problem, action.reshape(-1, problem.n_nodes)))
    cases, infected = (codes == disease.code(disease.initial)).sum(axis=1), disease.rates.infected
    found = []
    for episode in range(episodes):
        env.reset(seed=episode)
        exact = 1.0 * ((cases == problem.initial_count) & (cases == (codes > 0).sum(axis=1)))
        if problem.initial_nodes is not None:
            exact *= codes[:, problem.initial_nodes].all(axis=1)
        over = False
        while not over:
            obs, _, terminated, truncated, _ = env.step(action)
            seen = sis_gym.node_features(obs, problem)[:, :k].argmax(axis=1)
            exact = (exact @ step) * (disease.visible(codes) == seen).all(axis=1)
            exact, over = exact / exact.sum(), terminated or truncated
            truth = infected[env.unwrapped.snapshot().status]
            rows = np.column_stack([env.belief @ infected, exact @ infected[codes], truth])
            found.append(rows[seen == 0])
    return np.concatenate(found).T
